"""The evaluations around a design, from which local models are fitted."""

import numpy as np

from ..formulation.definition import constraints_of
from ..formulation.variables import Choice, Ordered, numbers_of
from ..models.scales import warps_of
from ..pareto.arrays import HUGE, Floats, Indices
from ..trials.batch import Batch
from .bounds import entries_in, is_continuous, own_range, range_of

_LEAST_FITTED, _FITTED_PER_VARIABLE, _MOST_FITTED = 50, 12, 220
_SAMPLED = 0.85
"""A sample has at most this share of the evaluations, so that samples differ."""
_JITTER = 0.7
"""The deviation of the logarithm of a factor on each distance, which makes them differ too."""
_TWINS = 2e-3
"""Of evaluations within this share of the whole span, only one is fitted. A long run has crowds."""


def own_numbers(evaluations: Batch) -> Floats:
    """The variables, with a catalogue's numbers in place of their places."""
    numbers = evaluations.variables.copy()
    for column, entry in enumerate(entries_in(evaluations.definition)):
        if isinstance(entry, Ordered) and (options := numbers_of(entry)):
            numbers[:, column] = np.array(options)[numbers[:, column].astype(np.intp)]
    return numbers


class Neighbours:
    """The evaluations that have a design's choices and all their outputs, as points.

    The design is the first row of ``table``, and ``numbers`` are as from :func:`own_numbers`. The
    bounds are at 0 and 1, but a made part may lie outside them.
    """

    def __init__(self, table: Batch, numbers: Floats, trusted: float) -> None:
        self.trusted = trusted
        """Their models are trusted for a step of this many of their standard deviations."""
        self.entries = entries = entries_in(table.definition)
        low, high = np.array([own_range(each) or range_of(each) for each in entries], float).T
        is_log = np.array([getattr(each, "log", False) for each in entries], bool)
        scaled = np.vstack([low, high, numbers])
        scaled[:, is_log] = np.log(scaled[:, is_log])
        points = (scaled[2:] - scaled[0]) / np.where(low < high, scaled[1] - scaled[0], 1.0)

        is_choice = np.array([isinstance(each, Choice) for each in entries], bool)
        usable = np.isfinite(table.costs[:, 0] + points.sum(axis=1))
        usable &= (points == points[0])[:, is_choice].all(axis=1)
        for constraint in constraints_of(table.definition):
            usable &= (np.abs(table.entries(constraint.output)) < HUGE).all(axis=1)
        rows = usable.nonzero()[0]
        spans = np.ptp(points[rows], axis=0) if len(rows) else np.zeros(len(entries))
        self.columns = spans.nonzero()[0]
        """The variables that models can see."""
        cells = np.rint(points[np.ix_(rows, self.columns)] / (_TWINS * spans[self.columns]))
        rows = rows[np.sort(np.unique(cells, True, axis=0)[1])] if len(self.columns) else rows[:1]
        self.table, self.points = table.take(rows), points[np.ix_(rows, self.columns)]
        self.free = np.array([is_continuous(entries[i]) for i in self.columns], bool).nonzero()[0]
        self.suffice = usable[0] and len(self.free) and len(rows) > 3 * (len(self.columns) + 2)
        can_warp = ~is_log & (numbers[rows] > 0).all(axis=0)
        self.warp = warps_of(low, high - low, can_warp)[self.columns]
        self._zeros = np.where(can_warp, -low / np.maximum(high - low, 1e-300), np.nan)[
            self.columns
        ]

    def in_logarithms(self, points: Floats) -> Floats:
        """Points with each positive variable as its logarithm, in which a power law is a plane."""
        logarithms = np.log(np.maximum(points - self._zeros, 1e-12))
        return np.where(np.isnan(self._zeros), points, logarithms)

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
