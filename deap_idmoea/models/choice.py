"""Cubic radial basis function (RBF) models, selected by leave-one-out cross-validation."""

import numpy as np

from ..pareto.arrays import Floats, squared_distances
from .scales import Scales, warped

LINEAR, SQUARES, QUADRATIC = range(3)
"""The polynomial tail. ``SQUARES`` is a quadratic without interactions."""

_NUGGET = 1e-9
"""Keeps the system non-singular with near-duplicates, and with more terms than points."""
_SAMPLES_PER_TERM = 1.5
"""With this many points a term, a tail is safe to use."""
_MIN_STD = 0.05
"""A gene that has hardly varied is standardised by this share of the largest deviation."""
_ERROR_FLOOR = 1e-7
"""Errors below this share of an output's magnitude all count as 0."""


def _tails_for(count: int, width: int) -> list[int]:
    """The richest tail that is safe for ``count`` points, and the next if they determine it."""
    terms = 1 + width, 1 + 2 * width, (width + 1) * (width + 2) // 2
    safe = sum(count >= _SAMPLES_PER_TERM * each for each in terms[1:])
    richer = safe < QUADRATIC and count > terms[safe + 1]
    return [safe, safe + 1] if richer else [safe]


class CubicRBF:
    """An interpolant with a cubic kernel and a polynomial tail."""

    def __init__(self, points: Floats, tail: int) -> None:
        std = points.std(axis=0)
        self._centre = points.mean(axis=0)
        self._std = np.maximum(std, _MIN_STD * std.max() + 1e-12)
        self._points = (points - self._centre) / self._std
        count, width = points.shape
        squared = np.arange(width if tail == SQUARES else 0)
        self._products = np.triu_indices(width) if tail == QUADRATIC else (squared, squared)

        rows = self._design_matrix(self._points)
        system = np.zeros((rows.shape[1],) * 2)
        system[:count], system[count:, :count] = rows, rows[:, count:].T
        system += np.diag(np.where(np.arange(len(system)) < count, _NUGGET, -_NUGGET))
        self._inverse = np.linalg.inv(system)[:, :count]

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """Weights for each column of values, and its leave-one-out errors (Rippa, 1999)."""
        weights = self._inverse @ values
        return weights, weights[: len(values)] / self._inverse.diagonal()[:, None]

    def predict(self, points: Floats, weights: Floats) -> Floats:
        """A column of predictions for each column of weights."""
        return self._design_matrix((points - self._centre) / self._std) @ weights

    def _design_matrix(self, points: Floats) -> Floats:
        cubes = squared_distances(points, self._points)
        cubes *= np.sqrt(cubes)
        first, second = self._products
        products = points[:, first] * points[:, second]
        return np.hstack([cubes, np.ones((len(points), 1)), points, products])


def geometric_mean_error(errors: Floats, sample_weight: Floats, floor: Floats | float) -> Floats:
    """The weighted geometric mean of each column's absolute errors. It is robust to outliers."""
    return np.exp(np.average(np.log(np.abs(errors) + floor), axis=0, weights=sample_weight))


class BestRBFs:
    """Predicts each column of ``values`` on its scale; ``errors`` are its leave-one-out errors.

    Design formulas are often power laws, which are linear in logarithms. So each column takes the
    output transformation, the tail, and the inputs either plain or warped, that have the least
    leave-one-out error, weighted by ``sample_weight``. An error above ``max_floor`` never counts as
    0, however large the column's values are.

    With the values of a ``trend``, it predicts the difference from that on the column's scale.
    """

    def __init__(
        self,
        points: Floats,
        values: Floats,
        warp: Floats,
        sample_weight: Floats,
        max_floor: Floats | float = np.inf,
        trend: Floats | None = None,
    ) -> None:
        self._warp = warp
        floor = np.minimum(_ERROR_FLOOR * np.median(np.abs(values), axis=0), max_floor) + 1e-100
        bases = [
            (CubicRBF(warped(points, warp) if is_warped else points, tail), is_warped)
            for is_warped in ([False, True] if warp.max() > 1 else [False])
            for tail in _tails_for(*points.shape)
        ]
        scales = Scales.candidates(values)
        scaled = scales.apply(values[:, None])
        targets = scaled if trend is None else scaled - scales.apply(trend[:, None])
        means = targets.mean(axis=0)
        fits, errors, all_residuals = [], [], []
        for basis, _ in bases:
            weights, residuals = basis.fit((targets - means).reshape(len(values), -1))
            fits.append(weights.reshape(len(weights), *means.shape))
            all_residuals.append(residuals.reshape(scaled.shape))
            predictions = scales.undo(scaled - all_residuals[-1])
            errors.append(geometric_mean_error(predictions - values[:, None], sample_weight, floor))

        all_errors = np.nan_to_num(np.concatenate(errors), nan=np.inf)
        best, columns = all_errors.argmin(axis=0), np.arange(values.shape[1])
        which, scale = np.divmod(best, len(means))
        chosen = scale, columns
        self.errors = all_errors.min(axis=0)
        self.residuals = np.concatenate(all_residuals, axis=1)[:, best, columns]
        """The leave-one-out error at each point, on each column's scale."""
        self.scaled_errors = geometric_mean_error(self.residuals, sample_weight, 1e-100)
        self.scales = Scales(scales.shifts[chosen], scales.widths[chosen])
        self.is_warped = np.array([is_warped for _, is_warped in bases])[which]
        self._means = means[chosen]
        self._parts = [
            (basis, is_warped, which == i, fits[i][:, *chosen][:, which == i])
            for i, (basis, is_warped) in enumerate(bases)
            if (which == i).any()
        ]

    def __call__(self, points: Floats) -> Floats:
        scaled = np.empty((len(points), len(self._means)))
        for basis, is_warped, columns, weights in self._parts:
            inputs = warped(points, self._warp) if is_warped else points
            scaled[:, columns] = basis.predict(inputs, weights)
        return scaled + self._means
