"""For each output, the scale and the radial basis functions that predict it best."""

import numpy as np

from ..pareto.arrays import Floats, squared_distances
from .scales import Scales, warped

LINEAR, SQUARES, QUADRATIC = range(3)
"""The polynomial beside the kernel."""

_SMOOTHING = 1e-9
"""Keeps the system regular with near-twins, and with more terms than points."""
_POINTS_PER_TERM = 1.5
"""With this many points a term, a polynomial is safe to use."""
_LEAST_SPREAD = 0.05
"""A gene that has hardly varied is scaled as if by this share of the widest spread."""

_EXACT = 1e-7
"""Misses below this share of an output's size are all as good as none."""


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


def _typical_miss(guesses: Floats, values: Floats, focus: Floats, exact: Floats) -> Floats:
    """The geometric mean of the misses down the rows, which outliers can't decide."""
    return np.exp(np.average(np.log(np.abs(guesses - values) + exact), axis=0, weights=focus))


class BestRBFs:
    """Predicts each column of ``values`` on its scale; ``errors`` are its typical misses.

    Design formulas are often power laws, which are linear in logarithms. So each column takes the
    scale, the polynomial, and the points either plain or warped, that miss least when a point is
    left out where ``focus`` is high. A column's misses above ``telling`` never pass for none,
    however far its values are from 0.
    """

    def __init__(
        self,
        points: Floats,
        values: Floats,
        warp: Floats,
        focus: Floats,
        telling: Floats | float = np.inf,
    ) -> None:
        self._warp = warp
        exact = np.minimum(_EXACT * np.median(np.abs(values), axis=0), telling) + 1e-100
        bases = [
            (CubicRBF(warped(points, warp) if warps else points, trend), warps)
            for warps in ([False, True] if warp.max() > 1 else [False])
            for trend in trends_for(*points.shape)
        ]
        scales = Scales.candidates(values)
        scaled = scales.apply(values[:, None])
        means = scaled.mean(axis=0)
        fits, misses, scaled_misses = [], [], []
        for basis, _ in bases:
            weights, errors = basis.fit((scaled - means).reshape(len(values), -1))
            fits.append(weights.reshape(len(weights), *means.shape))
            guesses = scales.undo(scaled - errors.reshape(scaled.shape))
            scaled_misses.append(np.average(np.log(np.abs(errors) + 1e-100), 0, focus))
            misses.append(_typical_miss(guesses, values[:, None], focus, exact))

        all_misses = np.nan_to_num(np.concatenate(misses), nan=np.inf)
        which, scale = np.divmod(all_misses.argmin(axis=0), len(means))
        chosen = scale, np.arange(values.shape[1])
        self.errors = all_misses.min(axis=0)
        self.scaled_errors = np.exp(
            np.reshape(scaled_misses, all_misses.shape)[all_misses.argmin(axis=0), chosen[1]]
        )
        self.scales = Scales(scales.shifts[chosen], scales.widths[chosen])
        self.warps = np.array([warps for _, warps in bases])[which]
        self._means = means[chosen]
        self._parts = [
            (basis, warps, which == i, fits[i][:, *chosen][:, which == i])
            for i, (basis, warps) in enumerate(bases)
            if (which == i).any()
        ]

    def __call__(self, points: Floats) -> Floats:
        scaled = np.empty((len(points), len(self._means)))
        for basis, warps, columns, weights in self._parts:
            scaled[:, columns] = basis.predict(
                warped(points, self._warp) if warps else points, weights
            )
        return scaled + self._means
