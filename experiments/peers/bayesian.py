"""Optuna's samplers, and BoTorch. They need the ``optuna`` extra, PyTorch and BoTorch."""

from typing import Any

import numpy as np

from deap_idmoea import Problem
from deap_idmoea.assessment.traces import found_by
from deap_idmoea.formulation.problem import function_of

from ..problems.suite import problem_named
from ..traces import traced
from .nsga2 import curves

MARKS = 25, 50, 100
BOTORCH = "qLogNEHVI"


def without_check(problem: Problem) -> Problem:
    """BoTorch learns nothing from a design that a check stops, so here those are simulated too."""
    if (check := problem.check) is None:
        return problem
    simulate = function_of(problem)
    return problem.replace(
        check=None, evaluate=lambda **design: {**check(**design), **simulate(**design)}
    )


def shares_at_marks(name: str, algorithm: Any, seed: int) -> list[float]:
    """A run's shares of NSGA-II's final hypervolume."""
    run = traced(without_check(problem_named(name)), algorithm, seed, MARKS[-1])
    return [curves()[name].share(found_by(run.trace, mark)) for mark in MARKS]


def median_shares(name: str, peer: str) -> dict[int, float]:
    """By evaluations. BoTorch has two seeds, as each takes many minutes, and Optuna five."""
    algorithm: Any = f"optuna:{peer}"
    seeds, first = range(1, 6), 0
    if peer == BOTORCH:
        from .qlognehvi import qlognehvi

        algorithm, seeds, first = qlognehvi, range(1, 3), 1  # at 25, it has hardly left its sample
    medians = np.median([shares_at_marks(name, algorithm, seed) for seed in seeds], axis=0)
    return dict(zip(MARKS[first:], medians[first:].round(2).tolist()))
