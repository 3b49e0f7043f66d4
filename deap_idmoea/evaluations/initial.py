"""Designs that the user already has, to start from: ``initial=``."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..decision.notation import counted
from ..errors import notify
from ..formulation.designs import checked_key
from ..formulation.moving import moved
from ..formulation.problem import Problem
from ..formulation.variables import Key, differences
from ..results.design import Design
from ..results.result import Result
from .reading import read_rows
from .rows import Door

Initial = Result | str | os.PathLike[str] | Mapping[str, Any] | Iterable[Mapping[str, Any] | Design]


def initial_designs(initial: Initial, problem: Problem) -> list[Key]:
    """The designs in dicts or a table, or on the front of a run, moved onto the bounds."""
    encoding = problem.internals.encoding
    rows, notices = read_rows(initial, problem, Door.INITIAL)
    given = [checked_key(row.variables, encoding, row.place, bounded=False) for row in rows]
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
