"""Equalities, which reach the search as two inequalities with a narrow band between them.

Two models, each with a margin, would leave no such band. So one side is predicted from the other,
and both aim at the middle.
"""

from typing import NamedTuple, Self

import numpy as np

from ..pareto.arrays import Floats, Indices

_NARROW = 0.1
"""A band is an equality's if it is narrower than this share of its output's standard deviation."""
_MAX_MARGIN = 0.4
"""Each side keeps at most this share of the band as its margin."""


class Equalities(NamedTuple):
    """The columns of each one's two sides, which always add up to minus its ``band``."""

    first: Indices
    second: Indices
    band: Floats

    @classmethod
    def among(cls, values: Floats, columns: Indices) -> Self:
        """Those in some ``columns`` of evaluated designs' values."""
        known = values[:, columns]
        known = known[np.isfinite(known).all(axis=1)]
        if len(known) < 2:
            return cls(columns[:0], columns[:0], np.zeros(0))
        changes = known[-1] - known[0]
        first, second = np.triu(np.isclose(changes[:, None], -changes, atol=0), 1).nonzero()
        sums, limits = known[:, first] + known[:, second], _NARROW * known[:, first].std(axis=0)
        band = -sums.mean(axis=0)
        is_equality = (np.ptp(sums, axis=0) < 1e-9 * limits) & (np.abs(band) < limits)
        return cls(columns[first[is_equality]], columns[second[is_equality]], band[is_equality])

    @property
    def sides(self) -> Indices:
        """The columns of all their sides."""
        return np.concatenate((self.first, self.second))

    def add_margins(self, means: Floats, margins: Floats) -> None:
        """Turn their columns of ``means`` into values with these margins, as far as they fit."""
        middle = means[:, self.first]
        margins = np.minimum(margins[:, self.first], _MAX_MARGIN * self.band)
        means[:, self.first], means[:, self.second] = middle + margins, margins - self.band - middle
