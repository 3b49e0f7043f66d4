"""For each output, the scale and the model that predict it best."""

import numpy as np

from ..pareto.arrays import Floats
from .rbf import CubicRBF


def _scales(values: Floats) -> tuple[Floats, Floats]:
    """The shifts and widths of some scales ``asinh((y - shift) / width)`` for each column."""
    low, high = values.min(axis=0), values.max(axis=0)
    size = np.maximum(high - low, 1e-100)
    typical = np.maximum(np.median(np.abs(values), axis=0), 1e-9 * size)
    zero = np.zeros_like(low)
    shifts, widths = zip(
        (zero, 1e4 * np.maximum(size, typical)),  # as good as linear
        (zero, np.where((low > 0) | (high < 0), 1e-9, 0.1) * typical),  # the logarithm
        (zero, typical),
        # A constraint is often a ratio less 1, or 1 less a ratio: take the ratio's logarithm.
        (np.where(low > -1, -1.0, 0.0), np.where(low > -1, 1e-9, 0.01 * typical)),
        (np.where(high < 1, 1.0, 0.0), np.where(high < 1, 1e-9, 0.001 * typical)),
    )
    return np.array(shifts), np.array(widths)


class BestModels:
    """Predicts each column of ``values``; ``errors`` are its typical leave-one-out misses.

    Design formulas are often power laws, which are linear in logarithms. So each column takes the
    scale, and the points either plain or as ``log(1 + warp * point)``, that miss least where
    ``focus`` is high.
    """

    def __init__(self, points: Floats, values: Floats, warp: Floats, focus: Floats) -> None:
        bases = [CubicRBF(points, None), *([CubicRBF(points, warp)] if warp.max() > 1 else [])]
        shifts, widths = _scales(values)
        scaled = np.arcsinh((values[:, None] - shifts) / widths)
        means = scaled.mean(axis=0)
        exact = 1e-7 * np.median(np.abs(values), axis=0) + 1e-100
        fits, losses = [], []
        for basis in bases:
            weights, errors = basis.fit((scaled - means).reshape(len(values), -1))
            guesses = shifts + widths * np.sinh(
                np.clip(scaled - errors.reshape(scaled.shape), -200, 200)
            )
            fits.append(weights.reshape(len(weights), *shifts.shape))
            misses = np.log(np.abs(guesses - values[:, None]) + exact)
            losses.append(np.average(misses, axis=0, weights=focus))

        which, scale = np.divmod(np.concatenate(losses).argmin(axis=0), len(shifts))
        columns = np.arange(values.shape[1])
        self.errors = np.exp(np.concatenate(losses).min(axis=0))
        self._shift, self._width, self._mean = (a[scale, columns] for a in (shifts, widths, means))
        chosen = scaled[:, scale, columns]
        reach = np.ptp(chosen, axis=0)
        self._range = chosen.min(axis=0) - reach, chosen.max(axis=0) + reach
        self._parts = [
            (basis, which == i, fits[i][:, scale, columns][:, which == i])
            for i, basis in enumerate(bases)
            if (which == i).any()
        ]

    def __call__(self, points: Floats) -> Floats:
        scaled = np.empty((len(points), len(self._mean)))
        for basis, columns, weights in self._parts:
            scaled[:, columns] = basis.predict(points, weights)
        return self._shift + self._width * np.sinh(np.clip(scaled + self._mean, *self._range))
