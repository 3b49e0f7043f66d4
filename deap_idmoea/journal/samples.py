"""The stored evaluations that are most worth making again."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..formulation.outcomes import WORKER_DIED
from ..formulation.problem import Problem
from ..formulation.variables import Label
from ..staleness.spot_check import CHECKS, Sample
from .journal import Journal

_CONSIDERED = 500
"""The latest successes, among which samples are chosen."""


def samples_of(
    journal: Journal, problem: Problem, was: Mapping[str, Label], *, with_failure: bool
) -> list[Sample]:
    """Some designs that worked, the last of which may make way for one that failed.

    Designs at the values in ``was`` are preferred, since those are to be checked too.
    """
    encoding = problem.internals.encoding
    exact = not problem.vectorized and bool(journal.evidence and journal.evidence.carried)
    worked: list[Sample] = []
    failed: list[Sample] = []
    for run in reversed(journal.runs.values()):
        for entry, number in reversed(run.entries.items()):
            if len(worked) == _CONSIDERED:
                break
            success = journal.index.has_success(entry)
            if not (success or (with_failure and not failed)):
                continue
            design, evaluation = encoding.design_of(journal.key_of(entry)), journal.answer(entry)
            if design is None or evaluation is None:
                continue
            if success:
                worked.append(Sample(design, evaluation.outputs, run.seed, number, exact))
            elif not (evaluation.failure and evaluation.failure.cause == WORKER_DIED):
                failed.append(Sample(design, None, run.seed, number, exact))
    columns = {encoding.titles.index(title): value for title, value in was.items()}
    at_was = [
        sample
        for sample in worked
        if all(encoding.key_of(sample.design)[column] == x for column, x in columns.items())
    ]
    return most_telling(at_was or worked, problem)[: CHECKS - len(failed)] + failed


def most_telling(samples: Sequence[Sample], problem: Problem) -> list[Sample]:
    """The best design in each of two objectives, and then those least like them.

    A wrong answer does most harm on the front. Designs within the bounds come first.
    """
    if not samples:
        return []
    encoding = problem.internals.encoding
    genes, inside = encoding.genes_of([encoding.key_of(sample.design) for sample in samples])
    rows = np.flatnonzero(inside | (not inside.any())).tolist()
    stored = [samples[row].outputs or {} for row in rows]
    breaking = [
        any(past > 0 for _, past in problem.internals.required.excesses(each)) for each in stored
    ]
    chosen: dict[int, None] = {}
    for name, way in list(problem.objectives.items())[:2]:
        values = [(1 if way == "min" else -1) * outputs.get(name, np.nan) for outputs in stored]
        chosen[int(np.lexsort((values, breaking))[0])] = None
    genes = np.nan_to_num(genes[rows])
    points = genes / np.maximum(np.ptp(genes, axis=0), 1e-300)
    while len(chosen) < min(CHECKS, len(rows)):
        distances = np.abs(points[:, None] - points[list(chosen)]).sum(axis=2).min(axis=1)
        distances[list(chosen)] = -1.0
        chosen[int(distances.argmax())] = None
    return [samples[rows[i]] for i in chosen]
