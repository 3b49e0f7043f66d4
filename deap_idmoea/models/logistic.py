"""Logistic regression, for an output that only says whether a design passes."""

from collections.abc import Callable

import numpy as np

from ..pareto.arrays import Floats, Mask

_RIDGE = 0.01
"""Keeps the weights finite where the classes are linearly separable."""
_NEWTON_STEPS = 15


def separating_plane(points: Floats, failed: Mask) -> Callable[[Floats], Floats]:
    """The log-odds of failing, which is above 0 on the failed points' side."""
    if not failed.any():
        return lambda points: np.full(len(points), -1.0)
    centre, std = points.mean(axis=0), points.std(axis=0) + 1e-12

    def design_matrix(points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), (points - centre) / std])

    inputs = design_matrix(points)
    weights = np.zeros(inputs.shape[1])
    for _ in range(_NEWTON_STEPS):
        probabilities = (1 + np.tanh(inputs @ weights / 2)) / 2
        variances = probabilities * (1 - probabilities)
        hessian = inputs.T * variances @ inputs + _RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(hessian, inputs.T @ (failed - probabilities) - _RIDGE * weights)
    return lambda points: design_matrix(points) @ weights
