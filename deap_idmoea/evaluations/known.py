"""Evaluations that were made elsewhere: ``known=``."""

import contextlib
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, notify
from ..files.logs import NO_VALUE, cause_in, is_export, is_optunas, own_column
from ..files.tables import Row, Table
from ..formulation.outcomes import Failure, Outcome
from ..formulation.outputs import BAD_OUTPUT, OutputError, is_slip
from ..formulation.problem import Problem, judged_for
from ..formulation.variables import Key
from ..journal.format import JOURNAL_NAME, evaluations_in, is_journal
from ..results.design import Design
from ..results.loading import load_result
from ..results.result import Result
from .initial import is_result, key_in, keys_in, table_for

Evaluation: TypeAlias = Mapping[str, Any] | Design
Source: TypeAlias = Result | str | os.PathLike[str] | Evaluation
Known: TypeAlias = Source | Iterable[Source]

_Read = tuple[str, Mapping[str, Any], Mapping[str, Any], str | None]
"""An evaluation's place in words, its variables, its outputs, and the cause of its failure."""

_ATTRIBUTE = "user_attrs_"


def known_evaluations(known: Known, problem: Problem) -> dict[Key, Outcome]:
    """The outcomes of the designs in dicts, tables, results, journals and runs' folders."""
    encoding, required = problem.internals.encoding, problem.internals.required
    found: dict[Key, Outcome] = {}
    named: set[str] = set()
    for place, variables, outputs, cause in _read(known, problem, "known"):
        key = key_in(variables, problem, place, bounded=False)
        outcome = _outcome(problem, key, place, outputs, cause)
        named.update(outputs, outcome.outputs or ())
        if outcome.failure is None or key not in found:
            found[key] = outcome
    lacking = [name for name in required.names if name not in named]
    if lacking and any(each.failure and is_slip(each.failure.cause) for each in found.values()):
        raise InputError(
            f"known has no values of {', '.join(lacking)}: it needs each objective and each "
            "constrained output. Designs without outputs go in initial"
        )
    if outside := list(itertools.compress(found, ~encoding.genes_of(list(found))[1])):
        try:
            key_in(dict(zip(encoding.titles, outside[0])), problem, "the first")
        except InputError as error:
            notify(f"{len(outside):,} of {len(found):,} known evaluations are not used; {error}.")
    return found


def _outcome(
    problem: Problem, key: Key, place: str, outputs: Mapping[str, Any], cause: str | None
) -> Outcome:
    if cause and not (is_slip(cause) and outputs):
        return Outcome(None, Failure("failed" if is_slip(cause) else cause, f"{place} had failed"))
    try:
        given = problem.internals.required.converted(_with_arrays(outputs, problem))
    except OutputError as error:
        raise InputError(f"{place}: {error}") from None
    incomplete = Outcome(given, Failure(BAD_OUTPUT, f"{place} lacks an output"))
    return judged_for(problem, key, incomplete) or incomplete


def _with_arrays(outputs: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """Outputs in which ``stress[0]``, ``stress[1]``, ... have become ``stress``."""
    joined = {name: value for name, value in outputs.items() if value is not None}
    for name in problem.internals.required.names:
        titles = list(
            itertools.takewhile(outputs.__contains__, (f"{name}[{i}]" for i in itertools.count()))
        )
        if titles:
            joined[name] = [joined.pop(title, math.nan) for title in titles]
    return joined


def _read(source: Any, problem: Problem, place: str) -> Iterator[_Read]:
    if isinstance(source, str | os.PathLike):
        yield from _read_path(Path(source), problem)
    elif isinstance(source, Result):
        closest = [source.closest] if source.closest else []
        yield from _read([*source.population, *source.nondominated, *closest], problem, place)
    elif isinstance(source, Design):
        failed = source.violation == math.inf and not source.outputs
        yield place, source.variables, source.outputs, "failed" if failed else None
    elif isinstance(source, Mapping):
        yield _from_dict(source, problem, place)
    elif hasattr(source, "columns") and hasattr(source, "to_dict"):  # a pandas frame
        yield from _read(source.to_dict("records"), problem, place)
    elif isinstance(source, Iterable):
        for number, each in enumerate(source, 1):
            yield from _read(each, problem, f"{place}, row {number}")
    else:
        raise InputError(
            f"{place}: expected a dict of variables and outputs, a Result or a path, "
            f"not {source!r:.80}"
        )


def _read_path(path: Path, problem: Problem) -> Iterator[_Read]:
    if (path / JOURNAL_NAME).is_file():
        path /= JOURNAL_NAME
    if is_journal(path):
        for record in evaluations_in(path):
            place = f"{path}, evaluation {record['n']}"
            if others := record["variables"].keys() - set(problem.internals.encoding.titles):
                raise InputError(f"{place} has other variables: {', '.join(sorted(others))}")
            cause = record.get("failure", {}).get("cause")
            yield place, record["variables"], record.get("outputs", {}), cause
    elif is_result(path):
        yield from _read(load_result(path), problem, str(path))
    else:
        yield from _from_table(table_for(problem, path), problem)


def _from_dict(row: Mapping[str, Any], problem: Problem, place: str) -> _Read:
    """Variables and outputs side by side, or under those two keys as in a journal."""
    names = [*problem.internals.encoding.titles, *(v.name for v in problem.variables)]
    required = problem.internals.required.names
    failure = None if "failure" in (*names, *required) else row.get("failure")
    cause = failure.get("cause") if isinstance(failure, Mapping) else failure
    cause = str(cause) if cause and cause == cause else None  # pandas has NaN for an empty cell
    if isinstance(row.get("variables"), Mapping):
        return place, row["variables"], row.get("outputs") or {}, cause
    outputs = {k: v for k, v in row.items() if k in required or k not in (*names, "failure")}
    return place, row, outputs, cause


def _from_table(table: Table, problem: Problem) -> Iterator[_Read]:
    names, columns = problem.internals.encoding.titles, dict[str, int]()
    for name in problem.internals.required.names:
        titles = [f"{name} (output)", name]
        if is_optunas(table) and name in problem.objectives:  # which go by their order there
            titles.append(f"values_{list(problem.objectives).index(name)}")
        column = next((i for i in map(table.column, titles) if i is not None), None)
        if column is not None:
            columns[name] = column
        elif table.column(f"{name}[0]") is None and not problem.check:
            raise InputError(
                f"{table.path} has no column {name!r}: known needs each objective and each "
                "constrained output. Designs without outputs go in initial"
            )
        for entry in itertools.count():
            if (column := table.column(f"{name}[{entry}]")) is None:
                break
            columns[f"{name}[{entry}]"] = column
    designs = [dict(zip(names, key)) for key in keys_in(table, problem, bounded=False)]
    marks = "failure", "evaluation", "seconds", *["feasible"] * is_export(table)
    own = {title: own_column(table, title) for title in marks}
    failure = None if own["failure"] in columns.values() else own["failure"]
    taken = {*columns.values(), *map(table.column, names), *own.values()}
    further = {title: i for i, title in enumerate(table.header or ()) if title and i not in taken}
    if is_optunas(table):  # the rest is its bookkeeping
        further = {
            t.removeprefix(_ATTRIBUTE): i for t, i in further.items() if t.startswith(_ATTRIBUTE)
        }
    for row, design in zip(table.rows, designs):
        outputs: dict[str, Any] = {name: _number(table, row, i) for name, i in columns.items()}
        outputs |= {title: _any_value(table, row, i) for title, i in further.items()}
        yield f"{table.path}, row {row.line}", design, outputs, cause_in(table, row, failure)


def _number(table: Table, row: Row, column: int) -> Any:
    if row.cells[column].startswith("["):  # an exported journal has an array in one cell
        with contextlib.suppress(ValueError):
            return json.loads(row.cells[column].replace("nan", "NaN").replace("inf", "Infinity"))
    return None if row.cells[column].casefold() in NO_VALUE else table.number(row, column)


def _any_value(table: Table, row: Row, column: int) -> Any:
    try:
        return _number(table, row, column)
    except InputError:
        return row.cells[column]
