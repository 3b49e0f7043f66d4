"""What the moves of one step have in common."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask
from .archive import Archive
from .passing import Screen
from .space import keys_of

_RECENT = 200
"""Neighbours are sought among this many evaluations, so that a step's time is bounded."""
_END_ODDS = 0.35
"""The odds of starting from an end of the front, against 1 for all its gaps together."""
_ANCHORED = 0.7
"""The share of parents that come from the front; the population supplies the variety."""


class Step:
    """All evaluations, the mating pool as points of the unit cube, random numbers, and a
    ``screen`` where new points must be repaired or checked.
    """

    def __init__(
        self, archive: Archive, pool: Floats, rng: np.random.Generator, screen: Screen | None = None
    ) -> None:
        self.archive, self.rng, self.screen = archive, rng, screen
        self.designs, self.front, self.hypervolume = (
            archive.designs,
            archive.front_rows,
            archive.hypervolume,
        )
        self.nothing = pool[:0]
        self.infeasible_front = self.designs.points[archive.infeasible_front_rows]
        # Least violation alone can lead into a dead end. The infeasible front pulls another way.
        self.pool = (
            np.concatenate((pool, self.infeasible_front)) if self.hypervolume is None else pool
        )

    @cached_property
    def recent(self) -> Indices:
        """The rows of the latest evaluations that have all their numbers, feasible or not."""
        first = max(0, self.archive.size - _RECENT)
        latest = self.designs.take(slice(first, None))
        whole = np.isfinite(latest.objectives[:, 0] + latest.constraints.sum(axis=1))
        return first + whole.nonzero()[0]

    @cached_property
    def around(self) -> Indices:
        """The rows to look for neighbours in: the recent ones, and a sample of the front."""
        older = self.front[self.front < self.archive.size - _RECENT]
        return np.concatenate((self.recent, older[:: 1 + len(older) // _RECENT]))

    @cached_property
    def _odds(self) -> Floats:
        objectives = self.designs.objectives[self.front]
        odds = np.full(len(objectives), 1e-300)
        if objectives.shape[1] == 2 and self.hypervolume is not None:
            steps = np.diff(self.hypervolume.scaled(objectives), axis=0)
            gaps = np.sqrt(np.abs(steps[:, 0] * steps[:, 1]))
            odds[1:] += gaps
            odds[:-1] += gaps
        odds /= odds.sum()
        odds[objectives.argmin(axis=0)] += _END_ODDS / objectives.shape[1]
        return odds.cumsum()

    def is_new(self, points: Floats) -> Mask:
        """Which of some legal points have not been evaluated or sent out."""
        return np.array([key not in self.archive.seen for key in keys_of(points)], bool)

    def places(self, n: int) -> Indices:
        """Random positions along the front, mostly at its ends and beside its widest gaps."""
        return self._odds.searchsorted(self.rng.random(n) * self._odds[-1])

    def anchors(self, n: int) -> Indices:
        """The rows at such positions."""
        return self.front[self.places(n)]

    def members(self, n: int) -> Floats:
        """Random points of the pool."""
        return self.pool[self.rng.integers(len(self.pool), size=n)]

    def parents(self, n: int) -> Floats:
        """Points to start from: mostly anchors, and otherwise members."""
        if self.hypervolume is None:
            return self.members(n)
        anchored = self.rng.random((n, 1)) < _ANCHORED
        return np.where(anchored, self.designs.points[self.anchors(n)], self.members(n))


Move = Callable[[Step, int], Floats]
"""Proposes up to the given number of points."""
