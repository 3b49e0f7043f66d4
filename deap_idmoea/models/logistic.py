"""Logistic regression, for an output that only says whether a design passes."""

from collections.abc import Callable

import numpy as np

from ..pareto.arrays import Floats, Mask

_RIDGE = 0.01
"""Keeps the weights finite where a plane divides the points exactly."""
_NEWTON_STEPS = 15


def separating_plane(points: Floats, failed: Mask) -> Callable[[Floats], Floats]:
    """The logarithm of the odds of failing, which is above 0 on the failed points' side."""
    if not failed.any():
        return lambda points: np.full(len(points), -1.0)
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-12

    def terms_of(points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), (points - centre) / spread])

    terms = terms_of(points)
    weights = np.zeros(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(terms @ weights / 2)) / 2
        curvature = terms.T * (chances * (1 - chances)) @ terms + _RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, terms.T @ (failed - chances) - _RIDGE * weights)
    return lambda points: terms_of(points) @ weights
