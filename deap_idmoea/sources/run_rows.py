"""Rows from what an earlier run left: its designs, its result and its journal."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import listed
from ..formulation.definition import Definition, by_columns, definition_of, other_units
from ..formulation.outcomes import Failure
from ..formulation.problem import Problem
from ..formulation.variables import label_of
from ..results.design import Design, design_at
from ..results.result import Result, record_of
from ..trials.contents import evaluations_in, last_run_in, outcome_in
from ..trials.thinning import Loss
from .rows import Kind, ReadMode, Row, Source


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
    source.dropped.note({name: label_of(x) for name, x in given.items() if name not in titles})
    return {name: value for name, value in given.items() if name in titles}


def design_row(design: Design, problem: Problem, source: Source, place: str) -> Row:
    """The row of one design."""
    failed = design.violation == math.inf and not design.outputs
    failure = Failure("failed", f"{place} had failed") if failed else None
    variables = _own_variables(design.variables, problem, source)
    return Row(source, place, variables, dict(design.outputs), failure)


def _source(name: str, definition: Definition, problem: Problem) -> Source:
    source = Source(name, Kind.RUN, from_run=True)
    if units := other_units(definition, definition_of(problem)):
        source.notices["units"] = f"{name} has {units}. Its numbers are taken as they are."
    return source


def journal_rows(path: Path, problem: Problem) -> Iterator[Row]:
    """A row for each evaluation of every run in a journal."""
    source = None
    for record in evaluations_in(path):
        source = source or _source(str(path), last_run_in(path).definition, problem)
        outputs, failure, _, checked = outcome_in(record, None)[:4]
        variables = _own_variables(record["variables"], problem, source)
        place = f"{path}, evaluation {record['n']}"
        yield Row(source, place, variables, outputs or {}, failure, checked)


def result_rows(result: Result, problem: Problem, mode: ReadMode, place: str) -> Iterator[Row]:
    """A row for each measurement that a result holds; for ``initial``, for its best designs."""
    source, record = _source(place, result.problem, problem), record_of(result)
    if mode is ReadMode.INITIAL:
        designs = result.front or result.population or [*filter(None, [result.closest])]
    else:
        designs = list(_measured_in(result))
        if record.loss is not Loss.NOTHING:
            source.notices["thinned"] = (
                f"{place} kept only {len(record.evaluations):,} of its {result.evaluations:,} "
                "evaluations. Its journal, if it had one, has them all."
            )
        worked = [design.outputs.keys() for design in designs if design.feasible]
        if lost := [
            n
            for n in (result.front[0].outputs if result.front else ())
            if not all(n in w for w in worked)
        ]:
            source.notices["lost"] = (
                f"{place} kept {listed(lost)} only for its best designs. Its journal, if it had "
                "one, has that for all."
            )
    for number, design in enumerate(designs, 1):
        yield design_row(design, problem, source, f"{place}, row {number}")._replace(
            checked=record.checked
        )


def _measured_in(result: Result) -> Iterator[Design]:
    """The record's measurements in their order, with all their outputs where the result has them.

    Then come the members of the population that failed, which a record does not keep.
    """
    record = record_of(result)
    key_of, table = record.encoding.key_of, record.evaluations
    kept = [*result.population, *result.nondominated, *filter(None, [result.closest])]
    fuller = {key_of(design.variables): design for design in kept}
    replicates = {key_of(variables): measurements for variables, measurements in record.replicates}
    recorded = [design_at(record, table, row) for row in range(len(table))]
    keys = [key_of(design.variables) for design in recorded]
    for key, design in zip(keys, recorded):
        design = fuller.get(key, design)
        for outputs in replicates.get(key, [{}]):
            yield Design(design.variables, design.outputs | dict(outputs), design.violation)
    # Those that failed the check were never evaluated, and so are not worth bringing in.
    unrecorded = fuller.keys() - set(keys)
    yield from (
        d for key, d in fuller.items() if key in unrecorded and d.violation in (0, math.inf)
    )
