"""What points add to a front's hypervolume. Objectives are minimised."""

import numpy as np

from .arrays import Floats

_REFERENCE = 1.1
_RAYS = 200
_FAR = 100.0


class HypervolumeGain:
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

    def scaled(self, objectives: Floats) -> Floats:
        """Objectives in the front's scale."""
        return (objectives - self._ideal) / self._span

    def add(self, objectives: Floats) -> None:
        """Count these points as part of the front from now on."""
        points = self._inside(objectives)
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

    def gain(self, objectives: Floats) -> Floats:
        """What each point would add on its own."""
        points = self._inside(objectives)
        if not self._flat:
            return np.maximum(self._along_rays(points) - self._reach, 0.0).mean(axis=1)
        x, y = points.T
        first = self._xs.searchsorted(x, side="right") - 1
        last = np.maximum((-self._ys).searchsorted(-y), first)
        beneath = self._areas[last] - self._areas[first] - (x - self._xs[first]) * self._ys[first]
        gain = beneath - y * (self._xs[last] - x)
        return np.where((last > first) & (gain > 1e-13), gain, 0.0)

    def _inside(self, objectives: Floats) -> Floats:
        points = np.maximum(self.scaled(objectives), 1 - _FAR)
        past = np.minimum(np.maximum(points - 1.0, 0.0), 1e6)
        return np.minimum(points, 1.0) + (_REFERENCE - 1.0) * past / (past + 0.5)

    def _along_rays(self, points: Floats) -> Floats:
        lengths = [np.outer(_REFERENCE - column, ray) for column, ray in zip(points.T, self._rays)]
        return np.minimum.reduce(lengths) ** points.shape[1]
