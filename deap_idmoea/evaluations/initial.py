"""Warm starts: designs that the user already has."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.logs import finished
from ..files.opening import is_study_run
from ..files.tables import Row, Table, read_table
from ..files.titles import folded
from ..formulation.designs import checked_key, legal_label
from ..formulation.problem import Problem
from ..formulation.variables import Key, Label, Listed, Variable, label_of
from ..results.design import Design
from ..results.loading import load_result
from ..results.result import Result

Initial = Result | str | os.PathLike[str] | Mapping[str, Any] | Iterable[Mapping[str, Any] | Design]


def initial_designs(initial: Initial, problem: Problem) -> list[Key]:
    """Checked designs from dicts, a result or its folder, or a table."""
    if isinstance(initial, str | os.PathLike):
        path = Path(initial)
        if not is_result(path):
            return keys_in(table_for(problem, path), problem)
        initial = load_result(path)
    if isinstance(initial, Result):
        initial = initial.front or initial.population
    if isinstance(initial, Mapping | Design):
        initial = [initial]
    if not isinstance(initial, Iterable):
        raise InputError(f"initial takes dicts, a Result or a file's path, not {initial!r}")
    return [key_in(given, problem, f"initial, row {n}") for n, given in enumerate(initial, 1)]


def is_result(path: Path) -> bool:
    """Whether a path is to be read as a result, and not as a table."""
    return path.is_dir() or (path.suffix == ".json" and not is_study_run(path))


def table_for(problem: Problem, path: Path) -> Table:
    """A table of a problem's designs."""
    return finished(read_table(path, problem.internals.encoding.titles, problem.units))


def key_in(given: object, problem: Problem, place: str, *, bounded: bool = True) -> Key:
    """The design in a dict or a ``Design``. Unless ``bounded``, it need not be a legal one."""
    values = given.variables if isinstance(given, Design) else given
    return checked_key(values, problem.internals.encoding, place, bounded=bounded)


def keys_in(table: Table, problem: Problem, *, bounded: bool = True) -> list[Key]:
    """The design in each row of a table."""
    columns = []
    for variable in problem.internals.encoding.entries:
        column = table.column(variable.name)
        if column is None:
            found = (
                f"its columns are {', '.join(table.header)}" if table.header else "it has no header"
            )
            raise InputError(f"{table.path} has no column {variable.name!r}: {found}")
        columns.append((variable, column))
    if not table.rows:
        raise InputError(f"{table.path} has a header, but no designs")
    return [tuple(_label(v, table, row, i, bounded) for v, i in columns) for row in table.rows]


def _label(variable: Variable, table: Table, row: Row, column: int, bounded: bool) -> Label:
    value = _cell(variable, table, row, column)
    try:
        return legal_label(variable, value, bounded=bounded)
    except InputError as error:
        raise InputError(f"{table.place(row, column)}: {error}") from None


def _cell(variable: Variable, table: Table, row: Row, column: int) -> Any:
    """A cell's number, or the option that it spells."""
    if not isinstance(variable, Listed):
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
