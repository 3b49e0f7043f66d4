"""Evaluations that were made elsewhere: ``known=``."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, notify
from ..files.tables import Row, Table, read_table
from ..files.values import plain
from ..formulation.encoding import Encoding
from ..formulation.outcomes import BAD_OUTPUT, Failure, Outcome, judged
from ..formulation.outputs import OutputError, checked_outputs
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..journal.format import JOURNAL_NAME, evaluations_in, is_journal
from .initial import checked_design, designs_in
from .result import Design, Result, load_result

Evaluation: TypeAlias = Mapping[str, Any] | Design
Source: TypeAlias = Result | str | os.PathLike[str] | Evaluation
Known: TypeAlias = Source | Iterable[Source]

_Read = tuple[str, Mapping[str, Any], Mapping[str, Any], str | None]
"""An evaluation's place in words, its variables, its outputs, and the cause of its failure."""

_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "none", "null")


def known_evaluations(known: Known, problem: Problem) -> dict[Key, Outcome]:
    """The outcomes of the designs in dicts, tables, results, journals and runs' folders."""
    encoding, required = Encoding(problem.variables), problem.internals.required
    found: dict[Key, Outcome] = {}
    named: set[str] = set()
    for place, variables, outputs, cause in _read(known, problem, "known"):
        key = encoding.key_of(checked_design(variables, problem, place, bounded=False))
        named.update(outputs if outputs or not cause else ())
        outcome = _outcome(place, outputs, cause, required)
        if outcome.failure is None or key not in found:
            found[key] = outcome
    lacking = [name for name in required if name not in named]
    if lacking and any(
        each.failure and each.failure.cause == BAD_OUTPUT for each in found.values()
    ):
        raise InputError(
            f"known has no values of {', '.join(lacking)}: it needs each objective and each "
            "constrained output. Designs without outputs go in initial"
        )
    if outside := int((~encoding.genes_of(list(found))[1]).sum()):
        notify(f"{outside:,} of {len(found):,} known evaluations are out of bounds, and not used.")
    return found


def _outcome(
    place: str, outputs: Mapping[str, Any], cause: str | None, required: list[str]
) -> Outcome:
    given = {name: value for name, value in outputs.items() if value is not None}
    if cause not in (None, BAD_OUTPUT):
        return Outcome(None, Failure(str(cause), f"{place} had failed"))
    if cause is None:
        try:
            given = checked_outputs(given, [name for name in required if name in given])
        except OutputError as error:
            raise InputError(f"{place}: {error}") from None
    missing = Failure(BAD_OUTPUT, f"{place} lacks an output")
    return judged(Outcome(plain(given), missing), required) or Outcome(None, missing)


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
            if others := record["variables"].keys() - set(problem.internals.names):
                raise InputError(f"{place} has other variables: {', '.join(sorted(others))}")
            cause = record.get("failure", {}).get("cause")
            yield place, record["variables"], record.get("outputs", {}), cause
    elif path.is_dir() or path.suffix == ".json":
        yield from _read(load_result(path), problem, str(path))
    else:
        yield from _from_table(read_table(path, problem.internals.names), problem)


def _from_dict(row: Mapping[str, Any], problem: Problem, place: str) -> _Read:
    """Variables and outputs side by side, or under those two keys as in a journal."""
    names, required = problem.internals.names, problem.internals.required
    failure = None if "failure" in (*names, *required) else row.get("failure")
    cause = failure.get("cause") if isinstance(failure, Mapping) else failure
    cause = str(cause) if cause and cause == cause else None  # pandas has NaN for an empty cell
    if isinstance(row.get("variables"), Mapping):
        return place, row["variables"], row.get("outputs") or {}, cause
    outputs = {k: v for k, v in row.items() if k in required or k not in (*names, "failure")}
    return place, row, outputs, cause


def _from_table(table: Table, problem: Problem) -> Iterator[_Read]:
    names, required = problem.internals.names, problem.internals.required
    designs = designs_in(table, problem, bounded=False)
    columns = {}
    for name in required:
        column = table.column(f"{name} (output)")
        columns[name] = table.column(name) if column is None else column
        if columns[name] is None:
            raise InputError(
                f"{table.path} has no column {name!r}: known needs each objective and each "
                "constrained output. Designs without outputs go in initial"
            )
    own = {
        title: table.column(
            title if table.column(f"{title} (journal)") is None else f"{title} (journal)"
        )
        for title in ("failure", "evaluation", "seconds")
    }
    failure = None if own["failure"] in columns.values() else own["failure"]
    taken = {*columns.values(), *map(table.column, names), *own.values()}
    further = {title: i for i, title in enumerate(table.header or ()) if title and i not in taken}
    for row, design in zip(table.rows, designs):
        outputs: dict[str, Any] = {
            name: _number(table, row, i) for name, i in columns.items() if i is not None
        }
        outputs |= {title: _any_value(table, row, i) for title, i in further.items()}
        cause = "" if failure is None else row.cells[failure]
        succeeded = cause.casefold() in (*_NO_VALUE, "0", "false", "no")
        yield f"{table.path}, row {row.line}", design, outputs, None if succeeded else cause


def _number(table: Table, row: Row, column: int) -> float | None:
    return None if row.cells[column].casefold() in _NO_VALUE else table.number(row, column)


def _any_value(table: Table, row: Row, column: int) -> float | str | None:
    try:
        return _number(table, row, column)
    except InputError:
        return row.cells[column]
