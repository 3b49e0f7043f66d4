"""Designs that the user already has, to start from: ``initial=``."""

import difflib
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, notify
from ..formulation.designs import checked_key, moved
from ..formulation.problem import Problem
from ..formulation.variables import Key, Label, Listed, differences, label_of, numbers_of
from ..results.design import Design
from ..results.result import Result
from ..text.notation import counted
from .reading import read_rows
from .rows import ReadMode

Initial = Result | str | os.PathLike[str] | Mapping[str, Any] | Iterable[Mapping[str, Any] | Design]


def initial_designs(initial: Initial, problem: Problem) -> list[Key]:
    """The designs in dicts or a table, or on the front of a run, moved onto the bounds."""
    encoding = problem.internals.encoding
    rows, notices = read_rows(initial, problem, ReadMode.INITIAL)
    given = [checked_key(row.variables, encoding, row.place, bounded=False) for row in rows]
    for row, key in zip(rows, given):
        for entry, label in zip(encoding.entries, key):
            if isinstance(entry, Listed) and not row.source.from_run:
                _check_spelling(entry, label, row.place)
    keys = moved(given, encoding)
    if changed := [i for i, key in enumerate(keys) if key != given[i]]:
        first = changed[0]
        old, new = differences(encoding.titles, given[first], keys[first])
        notices.append(
            f"{counted(len(changed), 'initial design')} had to be moved onto the bounds, steps and "
            f"options, starting with {rows[first].place}: {old} is now {new}."
        )
        keys = list(dict.fromkeys(keys))
    for notice in notices:
        notify(notice)
    return keys


def _check_spelling(variable: Listed, label: Label, place: str) -> None:
    """Refuse a text that is more likely a slip of the pen than an option that was removed."""
    options = [str(label_of(option)) for option in variable.options]
    if not isinstance(label, str) or label in options:
        return
    lower = [option.casefold() for option in options]
    if numbers_of(variable) or difflib.get_close_matches(label.casefold(), lower, cutoff=0.8):
        raise InputError(
            f"{place}, column {variable.name!r}: {label!r} is not among {', '.join(options)}"
        )
