"""Cubic radial basis functions.

SciPy's ``RBFInterpolator`` does not give leave-one-out errors, on which the choice of model rests.
"""

import numpy as np

from ..pareto.arrays import Floats, squared_distances

_SMOOTHING = 1e-9
"""Keeps the system regular with near-twins, and with genes that never varied."""
_POINTS_PER_TERM = 1.5
"""The polynomial gains its squares, and then its products, once it has this many points a term."""
_LEAST_SPREAD = 0.05
"""A gene that has hardly varied is scaled as if by this share of the widest spread."""


class CubicRBF:
    """Interpolation through some points: a cubic kernel, and a polynomial as rich as they allow."""

    def __init__(self, points: Floats, warp: Floats | None) -> None:
        self._warp = warp
        points = self._warped(points)
        spread = points.std(axis=0)
        self._centre, self._spread = (
            points.mean(axis=0),
            np.maximum(spread, _LEAST_SPREAD * spread.max() + 1e-12),
        )
        self._points = (points - self._centre) / self._spread
        count, width = points.shape
        first, second = np.triu_indices(width)
        if count < _POINTS_PER_TERM * (1 + width + len(first)):
            first = second = np.arange(width if count >= _POINTS_PER_TERM * (1 + 2 * width) else 0)
        self._products = first, second

        rows = np.hstack(self._terms(self._points))
        system = np.zeros((rows.shape[1],) * 2)
        system[:count], system[count:, :count] = rows, rows[:, count:].T
        system += np.diag(np.where(np.arange(len(system)) < count, _SMOOTHING, -_SMOOTHING))
        self._inverse = np.linalg.inv(system)[:, :count]

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """Weights for each column of values, and its leave-one-out errors (Rippa, 1999)."""
        weights = self._inverse @ values
        return weights, weights[: len(values)] / self._inverse.diagonal()[:, None]

    def predict(self, points: Floats, weights: Floats) -> Floats:
        return (
            np.hstack(self._terms((self._warped(points) - self._centre) / self._spread)) @ weights
        )

    def _warped(self, points: Floats) -> Floats:
        if self._warp is None:
            return points
        return np.log1p(points * self._warp) / np.log1p(self._warp)

    def _terms(self, points: Floats) -> list[Floats]:
        cubes = squared_distances(points, self._points)
        cubes *= np.sqrt(cubes)
        first, second = self._products
        return [cubes, np.ones((len(points), 1)), points, points[:, first] * points[:, second]]
