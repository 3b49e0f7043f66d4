"""Warm starts: designs that the user already has."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real as RealNumber
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.tables import Row, Table, folded, read_table
from ..formulation.problem import Problem
from ..formulation.variables import Choice, Integer, Variable, label_of
from .result import Design, Result, load_result

Initial = Result | str | os.PathLike[str] | Mapping[str, Any] | Iterable[Mapping[str, Any] | Design]


def initial_designs(initial: Initial, problem: Problem) -> list[dict[str, Any]]:
    """Checked designs from dicts, a result or its folder, or a table."""
    if isinstance(initial, str | os.PathLike):
        path = Path(initial)
        if not path.is_dir() and path.suffix != ".json":
            return designs_in(read_table(path, problem.internals.names), problem)
        initial = load_result(path)
    if isinstance(initial, Result):
        initial = initial.front or initial.population
    if isinstance(initial, Mapping | Design):
        initial = [initial]
    if not isinstance(initial, Iterable):
        raise InputError(f"initial takes dicts, a Result or a file's path, not {initial!r}")

    return [
        checked_design(given, problem, f"initial, row {number}")
        for number, given in enumerate(initial, 1)
    ]


def checked_design(
    given: object, problem: Problem, place: str, *, bounded: bool = True
) -> dict[str, Any]:
    """The variables in a dict or a ``Design``. Unless ``bounded``, they may be out of bounds."""
    values = given.variables if isinstance(given, Design) else given
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: expected a dict of variables, not {given!r}")
    design = {}
    for variable in problem.variables:
        cell = f"{place}, column {variable.name!r}"
        if variable.name not in values:
            raise InputError(f"{cell}: the value is missing")
        design[variable.name] = _legal(variable, values[variable.name], cell, bounded)
    return design


def designs_in(table: Table, problem: Problem, *, bounded: bool = True) -> list[dict[str, Any]]:
    """The variables in each row of a table."""
    columns = []
    for variable in problem.variables:
        column = table.column(variable.name)
        if column is None:
            found = (
                f"its columns are {', '.join(table.header)}" if table.header else "it has no header"
            )
            raise InputError(f"{table.path} has no column {variable.name!r}: {found}")
        columns.append((variable, column))
    if not table.rows:
        raise InputError(f"{table.path} has a header, but no designs")
    return [
        {
            v.name: _legal(v, _cell(v, table, row, i), table.place(row, i), bounded)
            for v, i in columns
        }
        for row in table.rows
    ]


def _cell(variable: Variable, table: Table, row: Row, column: int) -> Any:
    """A cell's number, or the option that it spells."""
    if not isinstance(variable, Choice):
        return table.number(row, column)
    text = row.cells[column]
    spellings = [("" if label is None else str(label)) for label in map(label_of, variable.options)]
    for same in (str.strip, folded):
        matches = [o for o, name in zip(variable.options, spellings) if same(name) == same(text)]
        if len(matches) == 1:
            return matches[0]
    try:
        return table.number(row, column)
    except InputError:
        return text


def _legal(variable: Variable, value: Any, place: str, bounded: bool) -> Any:
    if isinstance(variable, Choice):
        labels = [label_of(option) for option in variable.options]
        if label_of(value) not in labels:
            if not bounded:
                return value
            raise InputError(f"{place}: {value!r} is not among {', '.join(map(str, labels))}")
        return variable.options[labels.index(label_of(value))]
    if not isinstance(value, RealNumber) or math.isnan(value):
        raise InputError(f"{place}: {value!r} is not a number")
    number = float(value)
    if bounded and not variable.low <= number <= variable.high:
        raise InputError(
            f"{place}: {number:.15g} is outside the bounds "
            f"{variable.low:.15g} to {variable.high:.15g}"
        )
    if bounded and isinstance(variable, Integer) and not number.is_integer():
        raise InputError(f"{place}: {number:.15g} is not a whole number")
    return number
