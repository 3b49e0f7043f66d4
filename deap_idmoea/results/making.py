"""The one way in which a ``Result`` is made: by a run, from a journal, or from a saved file."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..formulation.definition import Definition, logarithmic_in
from ..formulation.variables import Key
from ..pareto.thinning import best_subset
from ..trials.record import Record
from ..trials.repeats import design_id
from .design import Design, design_at
from .result import Result, record_of

FRONT_SIZE = 100
"""The most designs on a front that is taken from all evaluations, unless the user says more."""


class Facts(NamedTuple):
    """The fields of a ``Result`` that do not follow from its record."""

    algorithm: str
    seed: int
    stop_reason: str
    generations: int
    evaluations: int
    reused: int
    infeasible: int
    failure_causes: dict[str, int]
    logbook: Any


class Kept(NamedTuple):
    """The designs that a search kept. They have all their outputs, which a record may not."""

    nondominated: Sequence[Design] = ()
    population: Sequence[Design] = ()
    closest: Design | None = None
    front: Sequence[Design] | None = None
    """The front, if it has been chosen already, as in a saved result."""


def make_result(
    definition: Definition,
    record: Record | None,
    facts: Facts,
    kept: Kept | None = None,
    front_size: int | None = None,
) -> Result:
    """The result of a run. Only a saved result of format version 1 has no record.

    The front is chosen from the designs that the search ``kept``. It is chosen from the whole
    record if there are none, or if repeated measurements have changed the search's verdicts.
    """
    if record and (kept is None or (kept.front is None and record.revised)):
        kept = _from_record(record, kept or Kept())
        front_size = front_size or max(FRONT_SIZE, len(kept.population))
    assert kept is not None
    front = kept.nondominated if kept.front is None else kept.front
    if front_size and len(front) > 1:
        front = [front[row] for row in best_subset(_costs(definition, front), front_size)]

    def objectives(design: Design) -> list[float]:
        return [design.outputs[name] for name in definition["objectives"]]

    return Result(
        problem=dict(definition),
        **facts._asdict(),
        closest=kept.closest,
        front=sorted(front, key=objectives),
        nondominated=sorted(kept.nondominated, key=objectives),
        population=list(kept.population),
        internals=record,
    )


def with_folders(result: Result, folders: Mapping[Key, str]) -> Result:
    """A result whose designs, and whose record, have the folders that programs kept for them."""
    if not folders:
        return result
    record = record_of(result)
    genes, legal = record.encoding.genes_of(list(folders))
    ids = map(design_id, record.encoding.numbers(genes[legal]))
    kept = dict(zip(ids, itertools.compress(folders.values(), legal)))
    record.provenance = dataclasses.replace(record.provenance, folders=kept)

    def placed(design: Design) -> Design:
        folder = folders.get(record.encoding.key_of(design.variables))
        return dataclasses.replace(design, folder=Path(folder) if folder else None)

    return dataclasses.replace(
        result,
        closest=result.closest and placed(result.closest),
        front=list(map(placed, result.front)),
        nondominated=list(map(placed, result.nondominated)),
        population=list(map(placed, result.population)),
    )


def _from_record(record: Record, kept: Kept) -> Kept:
    """The best designs of the record, with the fuller outputs of those that were ``kept``."""
    key_of, table = record.encoding.key_of, record.evaluations
    means = [design_at(record, table, row) for row in record.rows_of_means()]
    averaged = {key_of(mean.variables): mean for mean in means}
    fuller = {key_of(each.variables): each for each in kept.nondominated} | averaged

    def design(row: int) -> Design:
        found = design_at(record, table, row)
        return fuller.get(key_of(found.variables), found)

    best = list(map(design, np.sort(table.front).tolist()))
    closest = design(int(table.violations.argmin())) if table and not best else None
    population = [averaged.get(key_of(each.variables), each) for each in kept.population]
    return Kept(best, population, closest)


def _costs(definition: Definition, designs: Sequence[Design]) -> Any:
    objectives: Mapping[str, str] = definition["objectives"]
    costs = np.array([[design.outputs[name] for name in objectives] for design in designs], float)
    logarithmic = logarithmic_in(definition)
    costs[:, logarithmic] = np.log10(costs[:, logarithmic])
    return costs * [1 if way == "min" else -1 for way in objectives.values()]
