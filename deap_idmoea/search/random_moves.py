"""Moves that ignore the outputs, which keep a search going where interpolation misleads."""

import numpy as np

from ..pareto.arrays import Floats
from .iteration import Iteration, Move

_JUMP_OVERSHOOT = 0.15
"""A jump is drawn this far past each bound, so that about a quarter land on a bound."""
_CROSSOVER_RATES = 0.1, 0.9
"""The share of genes that a graft takes from its donor is drawn from this range."""


def _latin_hypercube(iteration: Iteration, n: int) -> Floats:
    return iteration.space.latin_hypercube(n, iteration.rng)


def _jump(iteration: Iteration, n: int) -> Floats:
    """Random resetting of one gene: anywhere in its range, or on a bound."""
    points = iteration.sample_parents(n)
    at = np.arange(n), iteration.rng.integers(points.shape[1], size=n)
    draws = iteration.rng.uniform(-_JUMP_OVERSHOOT, 1 + _JUMP_OVERSHOOT, points.shape)
    points[at] = iteration.space.from_uniform(draws)[at]
    return points


def _graft(iteration: Iteration, n: int) -> Floats:
    """Uniform crossover with a donor from the front, or from the infeasible front."""
    rng, infeasible = iteration.rng, iteration.infeasible_front
    points, donors = iteration.sample_parents(n), iteration.sample_parents(n)
    if len(infeasible):
        others = infeasible[rng.integers(len(infeasible), size=n)]
        donors = np.where(rng.random((n, 1)) < 0.5, others, donors)
    crossed = rng.random(points.shape) < rng.uniform(*_CROSSOVER_RATES, (n, 1))
    return np.where(crossed, donors, points)


RANDOM = Move("random", _latin_hypercube)
# A jump seldom succeeds, but then opens a region for all the other moves.
JUMP = Move("jump", _jump, weight=5.0)
GRAFT = Move("graft", _graft)
