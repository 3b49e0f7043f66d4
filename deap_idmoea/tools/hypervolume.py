"""What points add to a front's hypervolume. Objectives are minimised."""

import moocore
import numpy as np

from .arrays import Floats, Indices
from .ranking import crowding

_REFERENCE = 1.1
_RAYS = 200
_FAR = 100.0


class Gauge:
    """Measures what points would add to a front, in the scale of that front's ideal and nadir.

    A point past the nadir counts as just inside the reference point, so that widening the front
    always gains. For two objectives the gain is exact; for more it is estimated along random rays.
    """

    def __init__(self, front: Floats, spread: Floats, rng: np.random.Generator) -> None:
        """``spread`` is the scale of any objective in which the front has no extent."""
        self._ideal = front.min(axis=0)
        span = front.max(axis=0) - self._ideal
        self._span = np.where(span > 0, span, np.where(spread > 0, spread, 1.0))
        self._flat = front.shape[1] == 2
        if not self._flat:
            rays = np.abs(rng.standard_normal((front.shape[1], _RAYS))) + 1e-9
            self._rays = np.linalg.norm(rays, axis=0) / rays
            self._reach = np.zeros(_RAYS)
        self._front = np.empty((0, 2))
        self.add(front)

    def scaled(self, costs: Floats) -> Floats:
        """Costs in the front's scale."""
        return (costs - self._ideal) / self._span

    def add(self, costs: Floats) -> None:
        """Count these points as part of the front from now on."""
        points = self._inside(costs)
        if not self._flat:
            self._reach = np.maximum(self._reach, self._along_rays(points).max(axis=0))
            return
        points = np.concatenate((self._front, points))
        points = points[points[:, 0].argsort()]
        points[:, 1] = np.minimum.accumulate(points[:, 1])
        self._front = points
        # The staircase, from far left to the reference point, and the area beneath it.
        self._xs = np.concatenate(([-_FAR], points[:, 0], [_REFERENCE]))
        self._ys = np.concatenate(([_REFERENCE], points[:, 1]))
        self._areas = np.concatenate(([0.0], (np.diff(self._xs) * self._ys).cumsum()))

    def gain(self, costs: Floats) -> Floats:
        """What each point would add on its own."""
        points = self._inside(costs)
        if not self._flat:
            return np.maximum(self._along_rays(points) - self._reach, 0.0).mean(axis=1)
        x, y = points.T
        first = self._xs.searchsorted(x, side="right") - 1
        last = np.maximum((-self._ys).searchsorted(-y), first)
        beneath = self._areas[last] - self._areas[first] - (x - self._xs[first]) * self._ys[first]
        gain = beneath - y * (self._xs[last] - x)
        return np.where((last > first) & (gain > 1e-13), gain, 0.0)

    def _inside(self, costs: Floats) -> Floats:
        points = np.maximum(self.scaled(costs), 1 - _FAR)
        past = np.minimum(np.maximum(points - 1.0, 0.0), 1e6)
        return np.minimum(points, 1.0) + (_REFERENCE - 1.0) * past / (past + 0.5)

    def _along_rays(self, points: Floats) -> Floats:
        lengths = [np.outer(_REFERENCE - column, ray) for column, ray in zip(points.T, self._rays)]
        return np.minimum.reduce(lengths) ** points.shape[1]


def best_subset(front: Floats, k: int) -> Indices:
    """The rows of ``k`` points of a front that keep its ends and most of its hypervolume.

    The points that contribute least go first, several at a time while there are many. Above three
    objectives, where contributions are slow to compute, crowding distance stands in for them.
    """
    rows = np.lexsort(front.T[::-1])
    spans = np.ptp(front, axis=0)
    scaled = (front - front.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    while (surplus := len(rows) - k) > 0:
        points = scaled[rows]
        if front.shape[1] == 2:
            worth = np.full(len(rows), np.inf)
            worth[1:-1] = (points[2:, 0] - points[1:-1, 0]) * (points[:-2, 1] - points[1:-1, 1])
            # Neighbours share their worth, so only a point that is below both of them may go.
            lowest = 1 + np.flatnonzero((worth[1:-1] < worth[:-2]) & (worth[1:-1] <= worth[2:]))
            count = (min(surplus, len(lowest)) + 1) // 2
            going = lowest[worth[lowest].argsort()[:count]] if count else [len(rows) - 1]
        else:
            if front.shape[1] == 3:
                worth = moocore.hv_contributions(points, ref=[1.1] * 3)
            else:
                worth = crowding(points, np.zeros(len(rows), np.intp))
            worth[points.argmin(axis=0)] = np.inf
            going = worth.argsort()[: 1 + surplus // 5]
        rows = np.delete(rows, going)
    return rows
