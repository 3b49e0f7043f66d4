"""Output transformations and input warping, which may make an output easier to predict."""

from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Mask

NO_WARP = 1e-6
"""A warp that is as good as none."""
_MAX_WARP = 1e9
_MAX_SCALED = 200
"""Keeps ``sinh`` finite."""


class Scales(NamedTuple):
    """``asinh((y - shift) / width)``: linear near the shift, and logarithmic far from it."""

    shifts: Floats
    widths: Floats

    @classmethod
    def candidates(cls, values: Floats) -> "Scales":
        """A row for each of five scales, and a column for each column of ``values``."""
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
        return cls(np.array(shifts), np.array(widths))

    def apply(self, values: Floats) -> Floats:
        """Values on these scales."""
        return np.arcsinh((values - self.shifts) / self.widths)

    def undo(self, scaled: Floats) -> Floats:
        """The inverse of :meth:`apply`."""
        return self.shifts + self.widths * np.sinh(np.clip(scaled, -_MAX_SCALED, _MAX_SCALED))


def warps_of(low: Floats, span: Floats, where: Mask) -> Floats:
    """Each range over its lower bound, ``where`` asked and that is positive."""
    ratios = np.divide(span, low, out=np.zeros(len(low)), where=where & (low > 0))
    return np.clip(ratios, NO_WARP, _MAX_WARP)


def warps_of_decades(decades: Floats) -> Floats:
    """The same for ranges that span so many powers of ten."""
    return np.clip(10 ** np.minimum(decades, np.log10(_MAX_WARP)) - 1, NO_WARP, None)


def warped(points: Floats, warp: Floats) -> Floats:
    """Points of the unit cube in the logarithm of a range from 1 to ``1 + warp``."""
    return np.log1p(points * warp) / np.log1p(warp)


def powered(points: Floats, warp: Floats, power: float) -> Floats:
    """The Box-Cox transformation of a range from 1 to ``1 + warp``, within the unit cube."""
    if not power:
        return warped(points, warp)
    return np.expm1(power * np.log1p(points * warp)) / np.expm1(power * np.log1p(warp))


def unwarped(points: Floats, warp: Floats) -> Floats:
    """The inverse of :func:`warped`."""
    return np.expm1(points * np.log1p(warp)) / warp
