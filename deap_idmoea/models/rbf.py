"""Cubic radial basis functions.

SciPy's ``RBFInterpolator`` does not give leave-one-out errors, on which the choice of model rests.
"""

import numpy as np

from ..pareto.arrays import Floats, squared_distances

LINEAR, SQUARES, QUADRATIC = range(3)
"""The polynomial beside the kernel."""

_SMOOTHING = 1e-9
"""Keeps the system regular with near-twins, and with more terms than points."""
_POINTS_PER_TERM = 1.5
"""With this many points a term, a polynomial is safe to use."""
_LEAST_SPREAD = 0.05
"""A gene that has hardly varied is scaled as if by this share of the widest spread."""


def trends_for(count: int, width: int) -> list[int]:
    """The richest polynomial that is safe for some points, and the next if it is worth a try."""
    terms = 1 + width, 1 + 2 * width, (width + 1) * (width + 2) // 2
    safe = sum(count >= _POINTS_PER_TERM * each for each in terms[1:])
    richer = safe < QUADRATIC and count > terms[safe + 1]
    return [safe, safe + 1] if richer else [safe]


class CubicRBF:
    """Interpolation through some points, by a cubic kernel and a polynomial."""

    def __init__(self, points: Floats, trend: int) -> None:
        spread = points.std(axis=0)
        self._centre = points.mean(axis=0)
        self._spread = np.maximum(spread, _LEAST_SPREAD * spread.max() + 1e-12)
        self._points = (points - self._centre) / self._spread
        count, width = points.shape
        squared = np.arange(width if trend == SQUARES else 0)
        self._products = np.triu_indices(width) if trend == QUADRATIC else (squared, squared)

        rows = self._terms(self._points)
        system = np.zeros((rows.shape[1],) * 2)
        system[:count], system[count:, :count] = rows, rows[:, count:].T
        system += np.diag(np.where(np.arange(len(system)) < count, _SMOOTHING, -_SMOOTHING))
        self._inverse = np.linalg.inv(system)[:, :count]

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """Weights for each column of values, and its leave-one-out errors (Rippa, 1999)."""
        weights = self._inverse @ values
        return weights, weights[: len(values)] / self._inverse.diagonal()[:, None]

    def predict(self, points: Floats, weights: Floats) -> Floats:
        """A column of predictions for each column of weights."""
        return self._terms((points - self._centre) / self._spread) @ weights

    def _terms(self, points: Floats) -> Floats:
        cubes = squared_distances(points, self._points)
        cubes *= np.sqrt(cubes)
        first, second = self._products
        products = points[:, first] * points[:, second]
        return np.hstack([cubes, np.ones((len(points), 1)), points, products])
