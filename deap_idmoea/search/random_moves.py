"""Random moves, which keep a search going where interpolation misleads."""

import numpy as np

from ..pareto.arrays import Floats, squared_distances
from .step import Step

_DIFFERENCE_SHARES = 0.2, 1.0
"""Differential evolution's factor F is drawn from this range, since no one value suits all."""
_CROSSOVER_RATES = 1.0, 0.3
"""Half of its children move in all genes, for coupled problems, and half in a few."""
_SCATTER_DECADES = -1, 0.3
"""From a tenth of the front's spacing, to refine it, to twice that spacing, to leave it."""
_JUMP_OVERSHOOT = 0.15
"""A jump is drawn this far past each bound, so that about a quarter land on a bound."""
_GRAFTED_SHARES = 0.1, 0.9
"""The share of genes that a graft takes from its donor is drawn from this range."""


def differential(step: Step, n: int) -> Floats:
    """Differential evolution: a parent plus a share of the difference between two members.

    It serves to find the first feasible design. After that the other moves do better.
    """
    if step.hypervolume is not None:
        return step.nothing
    rng, base = step.rng, step.parents(n)
    difference = rng.uniform(*_DIFFERENCE_SHARES, (n, 1)) * (step.members(n) - step.members(n))
    rate = np.where(rng.random((n, 1)) < 0.5, *_CROSSOVER_RATES)
    return base + difference * (rng.random(base.shape) < rate)


def scatter(step: Step, n: int) -> Floats:
    """From the front in any direction, about as far as its designs are apart there."""
    if len(step.front) < 3:
        return step.nothing
    rng, points = step.rng, step.designs.points
    start = points[step.anchors(n)]
    spacing = np.sqrt(np.partition(squared_distances(start, points[step.front]), 2, axis=1)[:, 2:3])
    direction = rng.standard_normal(start.shape)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    return start + spacing * 10 ** rng.uniform(*_SCATTER_DECADES, (n, 1)) * direction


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
