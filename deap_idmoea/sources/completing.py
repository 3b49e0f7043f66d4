"""Giving rows the variables that they lack, by ``when``, ``was`` and ``repair``."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError, listed
from ..formulation.designs import (
    advice_on_was,
    checked_key,
    earlier_values,
    lacks_value,
    moved,
)
from ..formulation.encoding import Encoding
from ..formulation.hooks import repaired
from ..formulation.problem import Problem
from ..formulation.variables import described, label_of
from .rows import ReadMode, Row


def with_all_variables(rows: list[Row], problem: Problem, mode: ReadMode) -> list[Row]:
    """The rows that fit today's variables. Their sources note what was assumed or left out."""
    encoding = problem.internals.encoding
    rows = list(_under_todays_conditions(rows, encoding, mode))
    rows = _with_earlier_values(rows, encoding, mode)
    return [_with_pinned_values(row, problem) for row in rows] if problem.repair else rows


def _under_todays_conditions(rows: list[Row], encoding: Encoding, mode: ReadMode) -> Iterator[Row]:
    """The rows, less those of a run whose ``when`` gave them other variables than they need now.

    One that lacks a value takes the variable's ``was``, if it has one.
    """
    was, conditions, titles = earlier_values(encoding), encoding.conditions, set(encoding.titles)
    for row in rows:
        source, variables = row.source, row.variables
        if not (conditions or source.conditional):
            yield row
            continue
        unset = conditions.unset(variables) if source.from_run else []
        if misfits := [name for name in unset if name not in was] + [*variables.keys() - titles]:
            source.notices.setdefault(
                "misfits",
                f"{source.name}: rows are left out in which {listed(misfits)} existed and no "
                f"longer does, or would exist now and has no was=, starting with {row.place}.",
            )
            continue
        absent = conditions.absent([label_of(variables.get(title)) for title in encoding.titles])
        entries = (encoding.entries[column] for column in absent)
        ignored = [e.name for e in entries if not lacks_value(e, variables.get(e.name))]
        if ignored and mode.reads_outputs:
            source.notices.setdefault(
                "ignored",
                f"{source.name}: outputs are taken not to depend on {listed(ignored)} where it "
                f"does not exist, starting with {row.place}.",
            )
        yield row._replace(variables={n: x for n, x in variables.items() if n not in unset})


def _with_earlier_values(rows: list[Row], encoding: Encoding, mode: ReadMode) -> list[Row]:
    """Give the rows that were made before a variable was one the value that it ``was``."""
    was, completed = earlier_values(encoding), []
    for row in rows:
        absent = encoding.conditions.completed(was | row.variables).keys() - {*was, *row.variables}
        row = row._replace(variables=row.variables | dict.fromkeys(absent)) if absent else row
        lacking = [title for title in encoding.titles if title not in row.variables]
        if (unstated := [title for title in lacking if title not in was]) and row.variables:
            advice = "" if mode is ReadMode.DESIGNS else f". {advice_on_was(unstated, encoding)}"
            raise InputError(f"{row.place}, column {unstated[0]!r}: the value is missing{advice}")
        if assumed := {title: was[title] for title in lacking if title in was}:
            row.source.notices.setdefault(
                "was",
                f"{row.source.name}: rows that have no {listed(list(assumed))} are taken at "
                f"{described(assumed)}, starting with {row.place}.",
            )
        completed.append(row._replace(variables=row.variables | assumed) if assumed else row)
    return completed


def _with_pinned_values(row: Row, problem: Problem) -> Row:
    """Fill in the blank variables to which ``repair`` gives one value, whatever they were."""
    encoding = problem.internals.encoding
    blank = [
        entry.name
        for entry in encoding.entries
        if not entry.when and entry.name in row.variables
        if lacks_value(entry, row.variables[entry.name])
    ]
    if not (blank and problem.repair):
        return row
    found = []
    for end in encoding.keys(np.array([encoding.low, encoding.up])):
        guesses = {title: x for title, x in zip(encoding.titles, end) if title in blank}
        key = checked_key(row.variables | guesses, encoding, row.place, bounded=False)
        (design,) = encoding.designs(encoding.genes_of(moved([key], encoding))[0])
        found.append(dict(zip(encoding.titles, repaired(problem.repair, design, encoding))))
    for title in blank:
        if found[0][title] != found[1][title]:
            raise InputError(
                f"{row.place}, column {title!r}: it is empty, and repair does not fix it"
            )
    return row._replace(variables=row.variables | {title: found[0][title] for title in blank})
