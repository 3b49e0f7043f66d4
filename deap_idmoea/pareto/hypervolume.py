"""What points add to a front's hypervolume. Objectives are minimised."""

import copy

import moocore
import numpy as np

from .arrays import Floats, Indices
from .ranking import nondominated

REFERENCE = 1.1
_RAYS = 200
_FAR = 100.0
_MOST_EXACT, _SHORTLIST = 5, 36
"""Exact gains are slow beyond this many objectives, and are found for that many candidates."""


class HypervolumeGain:
    """Measures what points would add to a front, in the scale of that front's ideal and nadir.

    A point past the nadir counts as just inside the reference point, so that widening the front
    always gains. Up to two objectives the gain is exact; for more it is estimated along rays.
    """

    def __init__(
        self,
        front: Floats,
        spread: Floats,
        rng: np.random.Generator,
        *,
        frame: Floats | None = None,
        reference: float = REFERENCE,
    ) -> None:
        """The scale is that of ``frame`` if given; ``spread`` stands in where it has no extent."""
        frame, self._reference = front if frame is None else frame, reference
        self._ideal = frame.min(axis=0)
        span = frame.max(axis=0) - self._ideal
        self._span = np.where(span > 0, span, np.where(spread > 0, spread, 1.0))
        self._flat = front.shape[1] == 2
        if not self._flat:
            rays = np.abs(rng.standard_normal((front.shape[1], _RAYS))) + 1e-9
            self._rays = np.linalg.norm(rays, axis=0) / rays
            self._reach = np.zeros(_RAYS)
        self._front = np.empty((0, front.shape[1]))
        self.add(front)

    @property
    def spread(self) -> Floats:
        """The length in each objective that counts as 1."""
        return self._span

    def scaled(self, objectives: Floats) -> Floats:
        """Objectives in the front's scale."""
        return (objectives - self._ideal) / self._span

    def add(self, objectives: Floats) -> None:
        """Count these points as part of the front from now on."""
        points = self._inside(objectives)
        if not self._flat:
            self._reach = np.maximum(self._reach, self._along_rays(points).max(axis=0))
            self._front = np.concatenate((self._front, points))
            return
        points = np.concatenate((self._front, points))
        points = points[points[:, 0].argsort()]
        points[:, 1] = np.minimum.accumulate(points[:, 1])
        self._front = points
        # The staircase, from far left to the reference point, and the area beneath it.
        self._xs = np.concatenate(([-_FAR], points[:, 0], [self._reference]))
        self._ys = np.concatenate(([self._reference], points[:, 1]))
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

    def exact_gain(self, objectives: Floats) -> Floats:
        """:meth:`gain`, but exact for up to five objectives, and so for a few points only."""
        if not 2 < objectives.shape[1] <= _MOST_EXACT:
            return self.gain(objectives)
        gains, reference = np.zeros(len(objectives)), [self._reference] * objectives.shape[1]
        for row, point in enumerate(self._inside(objectives)):
            if not (self._front <= point).all(axis=1).any():
                shared = np.maximum(self._front, point)
                covered = moocore.hypervolume(shared[nondominated(shared)], ref=reference)
                gains[row] = np.prod(self._reference - point) - covered
        return np.where(gains > 1e-13, gains, 0.0)

    def best_additions(
        self, objectives: Floats, n: int, chances: Floats | None = None
    ) -> list[int]:
        """The rows of up to ``n`` points, each of which adds most after those before it.

        With ``chances``, a point's gain counts by its chance of being realised.
        """
        rows, growing, picks = np.arange(len(objectives)), copy.copy(self), list[int]()
        if chances is None:
            chances = np.ones(len(rows))
            rows = rows if self._flat else self._shortlist(objectives)
        elif not self._flat:
            rows = (-chances * self.gain(objectives)).argsort()[: 2 * _SHORTLIST]
        gains = chances[rows] * growing.exact_gain(objectives[rows])
        while len(picks) < n and gains.any():
            picks.append(int(rows[gains.argmax()]))
            growing.add(objectives[picks[-1:]])
            rows = rows[gains > 0]
            if len(picks) < n:
                gains = chances[rows] * growing.exact_gain(objectives[rows])
        return picks

    def _shortlist(self, objectives: Floats) -> Indices:
        """Points that reach furthest past the front and past each other, or gain most by rays."""
        rows = nondominated(objectives).nonzero()[0]
        points = self._inside(objectives[rows])
        leads = np.full(len(rows), np.inf)
        for member in self._front:
            leads = np.minimum(leads, (member - points).max(axis=1))
        chosen = (-self.gain(objectives[rows])).argsort()[: _SHORTLIST // 3].tolist()
        while len(chosen) < _SHORTLIST and (leads > 0).any():
            chosen.append(int(leads.argmax()))
            leads = np.minimum(leads, 2 * (points[chosen[-1]] - points).max(axis=1))
        return rows[np.unique(np.array(chosen, np.intp))]

    def _inside(self, objectives: Floats) -> Floats:
        points = np.maximum(self.scaled(objectives), 1 - _FAR)
        past = np.minimum(np.maximum(points - 1.0, 0.0), 1e6)
        return np.minimum(points, 1.0) + (self._reference - 1.0) * past / (past + 0.5)

    def _along_rays(self, points: Floats) -> Floats:
        lengths = [
            np.outer(self._reference - column, ray) for column, ray in zip(points.T, self._rays)
        ]
        return np.minimum.reduce(lengths) ** points.shape[1]
