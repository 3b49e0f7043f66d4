"""Rows from what an earlier run left: its designs, its result and its journal."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..decision.thinning import Loss
from ..errors import notify
from ..formulation.definition import by_columns
from ..formulation.outcomes import Failure
from ..formulation.problem import Problem
from ..formulation.variables import label_of
from ..journal.format import evaluations_in
from ..journal.journal import outcome_in
from ..results.design import Design, design_at
from ..results.result import Result, record_of
from .rows import Door, Kind, Row, Source


def _own_variables(
    variables: Mapping[str, Any], problem: Problem, source: Source
) -> dict[str, Any]:
    """The variables that the problem has. The source takes note of the others."""
    titles = set(problem.internals.encoding.titles)
    vectors = [name for name in variables if name not in titles]
    given = by_columns(
        {
            n: list(x) if isinstance(x, tuple) and f"{n}[0]" in titles else x
            for n, x in variables.items()
        },
        vectors,
    )
    source.note_dropped({name: label_of(x) for name, x in given.items() if name not in titles})
    return {name: value for name, value in given.items() if name in titles}


def design_row(design: Design, problem: Problem, source: Source, place: str) -> Row:
    """The row of one design."""
    failed = design.violation == math.inf and not design.outputs
    failure = Failure("failed", f"{place} had failed") if failed else None
    variables = _own_variables(design.variables, problem, source)
    return Row(source, place, variables, dict(design.outputs), failure)


def journal_rows(path: Path, problem: Problem) -> Iterator[Row]:
    """A row for each evaluation of every run in a journal."""
    source = Source(str(path), Kind.RUN)
    for record in evaluations_in(path):
        outputs, failure, _, checked = outcome_in(record, None)
        variables = _own_variables(record["variables"], problem, source)
        place = f"{path}, evaluation {record['n']}"
        yield Row(source, place, variables, outputs or {}, failure, checked)


def result_rows(result: Result, problem: Problem, door: Door, place: str) -> Iterator[Row]:
    """A row for each measurement that a result holds; for ``initial``, for its best designs."""
    source = Source(place, Kind.RUN)
    if door is Door.INITIAL:
        designs = result.front or result.population or [*filter(None, [result.closest])]
    else:
        designs = list(_measured_in(result))
        if (record := record_of(result)).loss is not Loss.NOTHING:
            notify(
                f"{place} kept only {len(record.evaluations):,} of its {result.evaluations:,} "
                "evaluations. Its journal, if it had one, has them all."
            )
    for number, design in enumerate(designs, 1):
        yield design_row(design, problem, source, f"{place}, row {number}")


def _measured_in(result: Result) -> Iterator[Design]:
    """The designs of the record in their order, with all their outputs where the result has them.

    Then come the members of the population that failed, which a record does not keep.
    """
    record = record_of(result)
    key_of, table = record.encoding.key_of, record.evaluations
    kept = [*result.population, *result.nondominated, *filter(None, [result.closest])]
    fuller = {key_of(design.variables): design for design in kept}
    recorded = (design_at(record, table, row) for row in range(len(table)))
    designs = {key_of(design.variables): design for design in recorded}
    # A design that failed the check was never evaluated, and so is not worth bringing in.
    designs |= {
        key: design
        for key, design in fuller.items()
        if key in designs or design.feasible or np.isinf(design.violation)
    }
    repeats = {key_of(variables): measurements for variables, measurements in record.repeats}
    for key, design in designs.items():
        for outputs in repeats.get(key, [design.outputs]):
            yield Design(design.variables, dict(outputs), design.violation)
