"""The evaluations around a design, from which local models are fitted."""

import numpy as np

from ..formulation.definition import constraints_of
from ..formulation.variables import Choice, Ordered, Real, Variable, numbers_of
from ..models.scales import warps_of
from ..pareto.arrays import HUGE, Indices
from .evaluations import Evaluations
from .limits import entries_in, range_of, unit_points

_LEAST_FITTED, _FITTED_PER_VARIABLE, _MOST_FITTED = 50, 12, 220
_SAMPLED = 0.85
"""A sample has at most this share of the evaluations, so that samples differ."""
_JITTER = 0.7
"""The deviation of the logarithm of a factor on each distance, which makes them differ too."""
_TWINS = 2e-3
"""Of evaluations in one cell of this size, only one is fitted. A long run has crowds of them."""


class Neighbours:
    """The evaluations that have a design's choices and all their numbers, as points of a cube."""

    def __init__(self, evaluations: Evaluations, design: Evaluations) -> None:
        self.entries = entries_in(design.definition)
        both = design.joined(evaluations)
        points, usable = unit_points(both), np.isfinite(both.costs[:, 0])
        for constraint in constraints_of(design.definition):
            usable &= (np.abs(both.entries(constraint.output)) < HUGE).all(axis=1)
        for i, entry in enumerate(self.entries):
            if isinstance(entry, Choice):
                usable &= points[:, i] == points[0, i]
            elif isinstance(entry, Ordered) and (numbers := numbers_of(entry)):
                values = np.array(numbers)[both.variables[:, i].astype(np.intp)]
                points[:, i] = (values - min(numbers)) / (np.ptp(numbers) or 1.0)
        rows = usable.nonzero()[0]
        rows = rows[np.sort(np.unique(np.rint(points[rows] / _TWINS), True, axis=0)[1])]
        self.table, self.points = both.take(rows), points[rows]
        self.columns = np.ptp(self.points, axis=0).nonzero()[0] if len(rows) else rows
        """The variables that models can see."""
        self.points = self.points[:, self.columns]
        self.free = np.array([_is_real(self.entries[i]) for i in self.columns], bool).nonzero()[0]
        self.suffice = usable[0] and len(self.free) and len(rows) > 3 * (len(self.columns) + 2)
        ranges = np.array([_range(self.entries[i]) for i in self.columns], float).reshape(-1, 2)
        plain = np.array([not getattr(self.entries[i], "log", False) for i in self.columns], bool)
        self.warp = warps_of(ranges[:, 0], ranges[:, 1] - ranges[:, 0], plain)

    def sample(self, rng: np.random.Generator) -> Indices:
        """The design, all of the nearest, and ever fewer of those further off."""
        count, width = self.points.shape
        size = min(_LEAST_FITTED + _FITTED_PER_VARIABLE * width, _MOST_FITTED, _SAMPLED * count)
        distances = np.linalg.norm(self.points - self.points[0], axis=1)
        order = (distances * rng.lognormal(0, _JITTER, count)).argsort()
        places = np.arange(int(size))
        return order[
            places + (np.geomspace(1, 1 + (count - size) / 2, len(places)) - 1).astype(int)
        ]


def _is_real(entry: Variable) -> bool:
    return isinstance(entry, Real) and entry.step is None


def _range(entry: Variable) -> tuple[float, float]:
    numbers = numbers_of(entry) if isinstance(entry, Ordered) else None
    return (min(numbers), max(numbers)) if numbers else range_of(entry)
