"""The one way in which a ``Result`` is made: by a run, from a journal, or from a saved file."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from deap import tools

from ..analysis.allocation import by_likelihood
from ..errors import InputError
from ..formulation.definition import Criteria, Definition, definition_of, is_noisy, variables_of
from ..formulation.genes import array_of
from ..formulation.outcomes import Evaluation
from ..formulation.variables import Key
from ..pareto.hypervolume import best_subset
from ..storage.folders import Relocation, existing_folders
from ..storage.formats import read_json
from ..trials.columns import named_and_further
from ..trials.contents import algorithm_name
from ..trials.lengths import Lengths
from ..trials.provenance import JournalStamp
from ..trials.record import Record
from ..trials.replicates import design_id
from ..trials.trial import Feasibility
from ..trials.trials import Trials
from .design import Design, design_at
from .noise import judged_in
from .result import Result, record_of
from .summary import RUNNING

_READ_TOGETHER = 10_000
"""Evaluations are read in parts of this size, which bounds the memory that they need."""
FRONT_SIZE = 100
"""The most designs on a front that is taken from all evaluations, unless the user says more."""
_FACTS = (
    *("algorithm", "seed", "stop_reason", "generations"),
    *("evaluations", "reused", "infeasible", "failure_causes"),
)


class BestDesigns(NamedTuple):
    """The designs that a search kept. They have all their outputs, which a record may not."""

    nondominated: Sequence[Design] = ()
    population: Sequence[Design] = ()
    closest: Design | None = None
    front: Sequence[Design] | None = None
    """The front, if it has been chosen already, as in a saved result."""


def result_from_log(
    trials: Trials, front_size: int | None = None, population: Sequence[Design] = ()
) -> Result:
    """The result of the present run from its log and its ``known``, with a replay's population."""
    run, encoding = trials.run, trials.problem.internals.encoding
    record, own = Record(definition_of(trials.problem), encoding), list(trials.evaluated())
    lengths = Lengths()
    _add_all(record, trials.known_evaluations(), 0.0, lengths)
    _add_all(record, trials.evaluations(own), run.evaluations / max(1, len(own)), lengths)
    table = record.evaluations
    numbers = table.numbers[table.front].astype(int).tolist()
    if has_final_front(trials):
        numbers = run.final_front or []
    front = trials.evaluations(filter(None, map(run.trials.get, numbers)))
    designs = [Design(encoding.design_of(each.key) or {}, each.outputs, 0.0) for each in front]
    return result_of_run(trials, record, BestDesigns(designs, population), front_size)


def has_final_front(trials: Trials) -> bool:
    """Whether the paper's rule holds, by which the result is the final population's front."""
    return trials.run.final_front is not None and not trials.known


def _add_all(
    record: Record, evaluations: Iterator[Evaluation], each_spent: float, lengths: Lengths
) -> None:
    while read := list(itertools.islice(evaluations, _READ_TOGETHER)):
        genes, legal = record.encoding.genes_of([each.key for each in read])
        part = list(itertools.compress(read, legal))
        rows = [{} if each.failure else each.outputs for each in part]
        record.add(
            genes[legal],
            named_and_further(rows, record.named, lengths),
            [each.number for each in part],
            {row: each.failure for row, each in enumerate(part) if each.failure},
            each_spent * len(read),
            {row: each.measurements for row, each in enumerate(part) if each.measurements},
            [each.outputs for each in part].__getitem__,
        )


def result_of_run(
    trials: Trials,
    record: Record,
    best: BestDesigns,
    front_size: int | None,
    *,
    from_archive: bool = False,
) -> Result:
    """The result of the present run. Its counts are read from its trials.

    Its front is that of all evaluations: the ``best`` if they are ``from_archive``, or else the
    record's. But where :func:`has_final_front`, it is the ``best`` as they are.
    """
    run, record.journal, record.noise_seen = trials.run, trials.stamp(), trials.run.noise_seen
    if from_archive:
        front_size = front_size or FRONT_SIZE
    is_final = has_final_front(trials) and bool(best.nondominated or best.closest)
    if is_noisy(record.definition):
        best, front_size = _confirmed_in(record, best), front_size or FRONT_SIZE
    elif record.revised or not (from_archive or is_final):
        best = _best_in(record, best)
        front_size = front_size or max(FRONT_SIZE, run.segment.settings.get("population", 0))
    result = _result(
        record.definition,
        record,
        best,
        front_size,
        algorithm=algorithm_name(run.algorithm),
        seed=run.seed,
        stop_reason=run.stop_reason or RUNNING,
        generations=run.generations or 0,
        evaluations=run.evaluations,
        reused=0,
        infeasible=run.counts[Feasibility.INFEASIBLE],
        failure_causes=run.failure_causes,
        logbook=tools.Logbook(),
    )
    return _with_folders(result, existing_folders(trials.folders))


def saved_result(path: Path) -> Result:
    """The result in a ``result.json``."""
    stored = read_json(path, "result")
    try:
        return _result_in(stored, path.parent)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _result_in(stored: dict[str, Any], folder: Path) -> Result:
    definition, relocation = stored["problem"], Relocation(folder)
    vectors = [variable for variable in variables_of(definition) if variable.size]

    def design(entry: Mapping[str, Any]) -> Design:
        given = ((each, entry["variables"][each.name]) for each in vectors)
        arrays = {each.name: array_of(each, x) for each, x in given if x is not None}
        kept = Path(relocation.of(entry["folder"])) if "folder" in entry else None
        noise = {name: entry[name] for name in ("errors", "replications") if name in entry}
        variables = entry["variables"] | arrays
        return Design(variables, entry["outputs"], entry["violation"], kept, **noise)

    front, population = (list(map(design, stored[name])) for name in ("front", "population"))
    best = list(map(design, stored.get("nondominated", ()))) or front
    closest = stored["closest"] and design(stored["closest"])
    logbook = tools.Logbook()
    for row in stored["logbook"]:
        logbook.header = list(row)
        logbook.record(**row)
    record = None
    if "record" in stored:
        record = Record.from_stored(definition, stored["record"])
        folders = {key: relocation.of(path) for key, path in record.provenance.folders.items()}
        record.provenance = dataclasses.replace(record.provenance, folders=folders)
        if "journal" in stored:
            record.journal = JournalStamp.from_stored(stored["journal"], folder)
    designs = BestDesigns(best, population, closest, front)
    facts = {name: stored[name] for name in _FACTS}
    return _result(definition, record, designs, None, logbook=logbook, **facts)


def _result(
    definition: Definition,
    record: Record | None,
    best: BestDesigns,
    front_size: int | None,
    **facts: Any,
) -> Result:
    """A result, with the ``facts`` as its other fields. Only format version 1 has no record."""

    def objectives(design: Design) -> list[float]:
        return [design.outputs[name] for name in definition["objectives"]]

    front = best.nondominated if best.front is None else best.front
    if front_size and len(front) > 1:
        costs = Criteria(definition).costs(list(map(objectives, front)))
        front = [front[row] for row in best_subset(costs, front_size)]
    return Result(
        problem=dict(definition),
        **facts,
        closest=best.closest,
        front=sorted(front, key=objectives),
        nondominated=sorted(best.nondominated, key=objectives),
        population=list(best.population),
        internals=record,
    )


def _with_folders(result: Result, folders: Mapping[Key, str]) -> Result:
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


def _confirmed_in(record: Record, best: BestDesigns) -> BestDesigns:
    """The best designs of a noisy run by their estimates, which its population gets too."""
    table, key_of = judged_in(record), record.encoding.key_of
    front = [design_at(record, table, row) for row in table.front.tolist()]
    likeliest = [] if front else by_likelihood(table)[:1].tolist()
    closest = design_at(record, table, likeliest[0]) if likeliest else None
    rows = {design_id(variables): row for row, variables in enumerate(table.variables)}
    genes, _ = record.encoding.genes_of([key_of(each.variables) for each in best.population])
    population = [
        design_at(record, table, rows[each]) if each in rows else design
        for each, design in zip(map(design_id, record.encoding.numbers(genes)), best.population)
    ]
    return BestDesigns(front, population, closest)


def _best_in(record: Record, best: BestDesigns) -> BestDesigns:
    """The best designs of the record, with the fuller outputs of those among the ``best``."""
    key_of, table = record.encoding.key_of, record.evaluations
    means = [design_at(record, table, row) for row in record.rows_of_means()]
    averaged = {key_of(mean.variables): mean for mean in means}
    fuller = {key_of(each.variables): each for each in best.nondominated} | averaged

    def design(row: int) -> Design:
        found = design_at(record, table, row)
        return fuller.get(key_of(found.variables), found)

    front = list(map(design, np.sort(table.front).tolist()))
    closest = design(int(table.violations.argmin())) if table and not front else None
    closest = closest if table else best.closest
    population = [averaged.get(key_of(each.variables), each) for each in best.population]
    return BestDesigns(front, population, closest)
