"""Hypervolume improvement (HVI) over a front, and subset selection. Objectives are minimised."""

import copy

import moocore
import numpy as np

from .arrays import HUGE, Floats, Indices
from .ranking import crowding, nondominated

REFERENCE = 1.1
"""The reference point in each objective, where the ideal point is 0 and the nadir point 1."""
_DIRECTIONS = 200
_FAR = 100.0
_MAX_EXACT_OBJECTIVES = 5
_SHORTLIST = 36
"""With more than two objectives, the exact HVI is computed for this many candidates."""
_MAX_ORDERED = 100
_SHRINK_FACTOR = 0.8
"""A front is put in order by reducing it to this share, again and again."""


class HypervolumeImprovement:
    """The HVI of points over a front, normalised by that front's ideal and nadir points.

    A point beyond the nadir is mapped to just inside the reference point, so that extending the
    front is always an improvement. With two objectives the HVI is exact. Otherwise it is a Monte
    Carlo estimate by hypervolume scalarisation along random directions.
    """

    def __init__(
        self,
        front: Floats,
        default_ranges: Floats,
        rng: np.random.Generator,
        *,
        normalise_by: Floats | None = None,
        reference: float = REFERENCE,
    ) -> None:
        """``normalise_by`` has other points to take the ideal and nadir from.

        ``default_ranges`` stand in for those objectives in which the two coincide.
        """
        normalise_by, self._reference = front if normalise_by is None else normalise_by, reference
        self._ideal = normalise_by.min(axis=0)
        ranges = normalise_by.max(axis=0) - self._ideal
        self.ranges = np.where(ranges > 0, ranges, np.where(default_ranges > 0, default_ranges, 1))
        """The length in each objective that is normalised to 1."""
        self._is_2d = front.shape[1] == 2
        if not self._is_2d:
            directions = np.abs(rng.standard_normal((front.shape[1], _DIRECTIONS))) + 1e-9
            self._weights = np.linalg.norm(directions, axis=0) / directions
            self._attained = np.zeros(_DIRECTIONS)
        self._front = np.empty((0, front.shape[1]))
        self.add(front)

    def normalised(self, objectives: Floats) -> Floats:
        """Objectives with the ideal point at 0 and the nadir point at 1."""
        return (objectives - self._ideal) / self.ranges

    def add(self, objectives: Floats) -> None:
        """Add points to the front."""
        points = self._inside_reference(objectives)
        if not self._is_2d:
            self._attained = np.maximum(self._attained, self._scalarised(points).max(axis=0))
            self._front = np.concatenate((self._front, points))
            return
        points = np.concatenate((self._front, points))
        points = points[points[:, 0].argsort()]
        points[:, 1] = np.minimum.accumulate(points[:, 1])
        self._front = points
        # The attainment surface, from far left to the reference point, and the area beneath it.
        self._xs = np.concatenate(([-_FAR], points[:, 0], [self._reference]))
        self._ys = np.concatenate(([self._reference], points[:, 1]))
        self._areas = np.concatenate(([0.0], (np.diff(self._xs) * self._ys).cumsum()))

    def __call__(self, objectives: Floats) -> Floats:
        """The HVI of each point on its own."""
        points = self._inside_reference(objectives)
        if not self._is_2d:
            return np.maximum(self._scalarised(points) - self._attained, 0.0).mean(axis=1)
        x, y = points.T
        first = self._xs.searchsorted(x, side="right") - 1
        last = np.maximum((-self._ys).searchsorted(-y), first)
        beneath = self._areas[last] - self._areas[first] - (x - self._xs[first]) * self._ys[first]
        improvements = beneath - y * (self._xs[last] - x)
        return np.where((last > first) & (improvements > 1e-13), improvements, 0.0)

    def exact(self, objectives: Floats) -> Floats:
        """The same, but exact for up to five objectives, and too slow for many points."""
        if not 2 < objectives.shape[1] <= _MAX_EXACT_OBJECTIVES:
            return self(objectives)
        improvements, reference = np.zeros(len(objectives)), [self._reference] * objectives.shape[1]
        for row, point in enumerate(self._inside_reference(objectives)):
            if not (self._front <= point).all(axis=1).any():
                shared = np.maximum(self._front, point)
                covered = moocore.hypervolume(shared[nondominated(shared)], ref=reference)
                improvements[row] = np.prod(self._reference - point) - covered
        return np.where(improvements > 1e-13, improvements, 0.0)

    def greedy_subset(self, objectives: Floats, n: int, weights: Floats | None = None) -> list[int]:
        """Greedy subset selection: up to ``n`` rows, each with the most HVI after those before it.

        ``weights``, such as probabilities of feasibility, multiply the points' HVI.
        """
        rows, hvi, selected = np.arange(len(objectives)), copy.copy(self), list[int]()
        if weights is None:
            weights = np.ones(len(rows))
            rows = rows if self._is_2d else self._shortlist(objectives)
        elif not self._is_2d:
            rows = (-weights * self(objectives)).argsort()[: 2 * _SHORTLIST]
        scores = weights[rows] * hvi.exact(objectives[rows])
        while len(selected) < n and scores.any():
            selected.append(int(rows[scores.argmax()]))
            hvi.add(objectives[selected[-1:]])
            rows = rows[scores > 0]
            if len(selected) < n:
                scores = weights[rows] * hvi.exact(objectives[rows])
        return selected

    def _shortlist(self, objectives: Floats) -> Indices:
        """The best rows by estimated HVI, and by additive epsilon over the front and each other."""
        rows = nondominated(objectives).nonzero()[0]
        points = self._inside_reference(objectives[rows])
        epsilons = np.full(len(rows), np.inf)
        for member in self._front:
            epsilons = np.minimum(epsilons, (member - points).max(axis=1))
        chosen = (-self(objectives[rows])).argsort()[: _SHORTLIST // 3].tolist()
        while len(chosen) < _SHORTLIST and (epsilons > 0).any():
            chosen.append(int(epsilons.argmax()))
            epsilons = np.minimum(epsilons, 2 * (points[chosen[-1]] - points).max(axis=1))
        return rows[np.unique(np.array(chosen, np.intp))]

    def _inside_reference(self, objectives: Floats) -> Floats:
        points = np.maximum(self.normalised(objectives), 1 - _FAR)
        beyond = np.minimum(np.maximum(points - 1.0, 0.0), 1e6)
        return np.minimum(points, 1.0) + (self._reference - 1.0) * beyond / (beyond + 0.5)

    def _scalarised(self, points: Floats) -> Floats:
        """By point and direction: the ray's dominated length, to the power of the dimension."""
        lengths = [
            np.outer(self._reference - column, weights)
            for column, weights in zip(points.T, self._weights)
        ]
        return np.minimum.reduce(lengths) ** points.shape[1]


def best_subset(front: Floats, k: int) -> Indices:
    """The rows of ``k`` points of a front that keep its extremes and most of its hypervolume.

    The points that contribute least go first, several at a time while there are many. Above three
    objectives, where contributions are slow to compute, crowding distance stands in for them.
    """
    rows = np.lexsort(front.T[::-1])
    front = np.clip(front, -HUGE, HUGE)
    spans = np.ptp(front, axis=0)
    scaled = (front - front.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    while (surplus := len(rows) - k) > 0:
        points = scaled[rows]
        if front.shape[1] == 2:
            contributions = np.full(len(rows), np.inf)
            inner = (points[2:, 0] - points[1:-1, 0]) * (points[:-2, 1] - points[1:-1, 1])
            contributions[1:-1] = inner
            # Removing a point raises its neighbours' contributions, so only local minima may go.
            lowest = 1 + np.flatnonzero((inner < contributions[:-2]) & (inner <= contributions[2:]))
            count = (min(surplus, len(lowest)) + 1) // 2
            removed = lowest[contributions[lowest].argsort()[:count]] if count else [len(rows) - 1]
        else:
            if front.shape[1] == 3:
                contributions = moocore.hv_contributions(points, ref=[REFERENCE] * 3)
            else:
                contributions = crowding(points, np.zeros(len(rows), np.intp))
            contributions[points.argmin(axis=0)] = np.inf
            removed = contributions.argsort()[: 1 + surplus // 5]
        rows = np.delete(rows, removed)
    return rows


def spread_order(costs: Floats) -> list[int]:
    """The rows of the front of some costs, from its extremes to those that contribute least.

    It has at most 100, and any first few of them are well spread.
    """
    if costs.shape[1] == 1:
        return [int(costs.argmin())]
    rows, size, order = np.flatnonzero(nondominated(costs)), _MAX_ORDERED, list[int]()
    while size >= costs.shape[1]:
        rows = rows[best_subset(costs[rows], size)]
        order, size = rows.tolist() + order, int(_SHRINK_FACTOR * len(rows))
    return list(dict.fromkeys(order))
