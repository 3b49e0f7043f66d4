"""The stored evaluations that are most worth making again."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..formulation.outcomes import WORKER_DIED
from ..formulation.problem import Problem
from ..formulation.variables import Label
from ..trials.trial import TrialState
from ..trials.trials import Trials
from .evidence import Evidence
from .spot_check import CHECKS, Sample

_CONSIDERED = 500
"""The latest successes, among which samples are chosen."""


def samples_of(
    trials: Trials, evidence: Evidence | None, was: Mapping[str, Label], with_failure: bool
) -> list[Sample]:
    """Some designs that worked, the last of which may make way for one that failed.

    Designs at the values in ``was`` are preferred, since those are to be checked too.
    """
    problem, encoding = trials.problem, trials.problem.internals.encoding
    exact = not problem.vectorized and bool(evidence and evidence.carried)
    worked: list[Sample] = []
    failed: list[Sample] = []
    for run in reversed(trials.runs.values()):
        for trial in reversed(list(run)):
            if len(worked) == _CONSIDERED:
                break
            if trial.line is None or trial.state is not TrialState.DONE:
                continue
            wanted = trial.worked or (trial.failed and with_failure and not failed)
            if not wanted or (design := encoding.design_of(trial.key)) is None:
                continue
            if trial.worked:
                outputs = trials.evaluation_of(trial).outputs
                worked.append(Sample(design, outputs, run.seed, trial.number, exact))
            elif trial.counted_as != WORKER_DIED and not trials.has_success(
                trial.number, trial.key
            ):
                failed.append(Sample(design, None, run.seed, trial.number, exact))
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
