"""Fronts from any tool's files, as a contest."""

import glob
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, unknown
from ..files.tables import Row, Table, folded, read_table
from ..files.versions import read_json
from ..pareto.arrays import Floats
from .analysis import Contest, Run

_RUN_COLUMNS = ("run", "seed", "set")


def read_contest(
    sources: Sequence[str], objectives: Sequence[str], maximize: Sequence[str], problem: str
) -> Contest:
    """Each source is ``FILE``, an algorithm of its own, or ``NAME=FILE``, pooled by name.

    ``objectives`` and ``maximize`` give columns by name or by number from 1.
    """
    runs: dict[str, list[Run]] = {}
    names: list[str] = []
    flags: list[bool] = []
    named = False
    for algorithm, path in _files(sources):
        wanted, directions = list(objectives), _saved_objectives(path)
        table = read_table(path, [name for name in wanted or directions if not name.isdigit()])
        if not wanted and all(table.column(name) is not None for name in directions):
            wanted = list(directions)
        columns = [_column(table, name) for name in wanted] or _objective_columns(table)
        titles = [table.header[i] if table.header else f"f{i + 1}" for i in columns]
        if names and len(titles) != len(names):
            raise InputError(
                f"{path} has {len(titles)} objectives, but the files before it have {len(names)}"
            )
        if named and table.header and set(map(folded, titles)) == set(map(folded, names)):
            columns = [columns[list(map(folded, titles)).index(folded(name))] for name in names]
        elif named and table.header and not all(name.isdigit() for name in objectives or ["x"]):
            raise InputError(
                f"{path} has the objectives {', '.join(titles)}, but the files before it have "
                f"{', '.join(names)}: if they are the same, give --objectives by column number"
            )
        elif not named:
            names, named = titles, table.header is not None
        flags = [
            (bool(flags) and flags[i]) or directions.get(name) == "max"
            for i, name in enumerate(names)
        ]
        for owner, front in _fronts(table, columns, algorithm):
            each = runs.setdefault(owner, [])
            each.append(Run(len(each) + 1, front))

    if len(names) < 2:
        raise InputError("at least two objectives are needed: check the separator and --objectives")
    for name in maximize:
        keys = [*map(folded, names), *(str(i + 1) for i in range(len(names)))]
        if folded(name) not in keys:
            raise unknown("objective to maximise", name, names)
        flags[keys.index(folded(name)) % len(names)] = True
    labels = [name + ", maximised" * flag for name, flag in zip(names, flags)]
    return Contest(problem, labels, flags, runs, paired=False)


def _files(sources: Sequence[str]) -> list[tuple[str, Path]]:
    """Each file with its algorithm's name: as given, or as much of its path as sets it apart."""
    files: list[tuple[str, Path]] = []
    for source in sources:
        name, _, pattern = ("", "", source) if Path(source).exists() else source.rpartition("=")
        matches = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern)) or [pattern]
        for match in map(Path, matches):
            files.append((name, match / "front.csv" if match.is_dir() else match))
    paths = [path.resolve() for _, path in files]
    if len(set(paths)) < len(paths):
        raise InputError(f"{max(paths, key=paths.count)} is given twice")
    for depth in range(max(len(path.parts) for path in paths) + 1):
        tails = ["/".join(path.parts[-depth:]) if depth else path.stem for path in paths]
        unnamed = [tail for tail, (name, _) in zip(tails, files) if not name]
        if len(set(unnamed)) == len(unnamed):
            break
    return [
        (name or tail.removesuffix("/front.csv"), path) for tail, (name, path) in zip(tails, files)
    ]


def _saved_objectives(path: Path) -> dict[str, str]:
    """Our own front.csv holds variables too; the result.json beside it names the objectives."""
    result = path.with_name("result.json")
    if path.name != "front.csv" or not result.is_file():
        return {}
    return read_json(result, "result")["problem"]["objectives"]


def _column(table: Table, name: str) -> int:
    column = table.column(name)
    width = len(table.header or table.rows[0].cells)
    if column is None and name.isdigit() and 1 <= int(name) <= width:
        return int(name) - 1
    if column is None:
        known = table.header or [str(i + 1) for i in range(width)]
        raise unknown(f"column of {table.path}", name, known)
    return column


def _objective_columns(table: Table) -> list[int]:
    if table.header is None:
        return list(range(len(table.rows[0].cells)))
    own = [table.column(name) for name in (*_RUN_COLUMNS, "algorithm", "id", "index")]
    columns = [i for i, title in enumerate(table.header) if i not in own and title]
    columns = [i for i in columns if not table.is_text(i)]
    numbered = [
        i for i in columns if re.fullmatch(r"(f|obj|objective) ?\d+", folded(table.header[i]))
    ]
    if len(numbered) >= 2:
        return numbered
    if len(columns) > 3:
        raise InputError(
            f"{table.path} has the columns {', '.join(table.header)}: "
            "name the objectives among them with --objectives"
        )
    return columns


def _fronts(table: Table, columns: list[int], algorithm: str) -> list[tuple[str, Floats]]:
    """Runs are marked by a column or, in a file of bare numbers between spaces, by empty lines."""
    marks = [column for name in _RUN_COLUMNS if (column := table.column(name)) is not None]
    owner = table.column("algorithm")
    by_block = not marks and (not table.delimiter or (table.delimiter == "\t" and not table.header))
    groups: dict[tuple[object, ...], list[list[float]]] = {}
    for row in table.rows:
        for column in marks if owner is None else [owner, *marks]:
            if not row.cells[column]:
                raise InputError(f"{table.place(row, column)}: the cell is empty")
        name = algorithm if owner is None else row.cells[owner]
        key = (name, row.block * by_block, *(row.cells[column] for column in marks))
        groups.setdefault(key, []).append([_finite(table, row, column) for column in columns])
    fronts = [(str(key[0]), np.array(points)) for key, points in groups.items()]
    return fronts or [(algorithm, np.empty((0, len(columns))))]


def _finite(table: Table, row: Row, column: int) -> float:
    number = table.number(row, column)
    if not math.isfinite(number):
        raise InputError(f"{table.place(row, column)}: {row.cells[column]} is not a finite number")
    return number
