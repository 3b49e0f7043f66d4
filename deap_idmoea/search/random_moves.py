"""Blind moves, mostly random, which keep a search going where interpolation misleads."""

import numpy as np

from ..pareto.arrays import Floats
from .iteration import Step

_JUMP_OVERSHOOT = 0.15
"""A jump is drawn this far past each bound, so that about a quarter land on a bound."""
_GRAFTED_SHARES = 0.1, 0.9
"""The share of genes that a graft takes from its donor is drawn from this range."""


def anywhere(step: Step, n: int) -> Floats:
    """Every gene at random."""
    return step.archive.space.latin_hypercube(n, step.rng)


def jump(step: Step, n: int) -> Floats:
    """One gene starts again anywhere in its range, or on a bound."""
    points = step.parents(n)
    at = np.arange(n), step.rng.integers(points.shape[1], size=n)
    draws = step.rng.uniform(-_JUMP_OVERSHOOT, 1 + _JUMP_OVERSHOOT, points.shape)
    points[at] = step.archive.space.spread(draws)[at]
    return points


def graft(step: Step, n: int) -> Floats:
    """Some genes come from elsewhere on the front, or from the infeasible front."""
    rng, points = step.rng, step.parents(n)
    donors = step.parents(n)
    if len(step.infeasible_front):
        infeasible = step.infeasible_front[rng.integers(len(step.infeasible_front), size=n)]
        donors = np.where(rng.random((n, 1)) < 0.5, infeasible, donors)
    return np.where(
        rng.random(points.shape) < rng.uniform(*_GRAFTED_SHARES, (n, 1)), donors, points
    )
