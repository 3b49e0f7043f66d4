"""The interface of a move, and what the moves of one iteration have in common."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask
from .archive import Archive
from .operator_selection import OperatorStatistics
from .passing import CheapCheck
from .space import keys_of

_RECENT = 200
"""Neighbours are sought among this many evaluations, so that an iteration's time is bounded."""
_EXTREME_WEIGHT = 0.35
"""The sampling weight of the front's extreme points, against 1 for all its gaps together."""
_FRONT_PARENT_SHARE = 0.7
"""The share of parents that come from the front; the mating pool supplies the diversity."""


class Iteration:
    """All evaluations, the mating pool as points of the unit cube, random numbers, and a ``check``
    if new points must be repaired or meet cheap constraints.
    """

    def __init__(
        self,
        archive: Archive,
        pool: Floats,
        rng: np.random.Generator,
        check: CheapCheck | None = None,
    ) -> None:
        self.archive, self.rng, self.check = archive, rng, check
        self.space, self.designs = archive.space, archive.designs
        self.front_rows, self.hvi = archive.front_rows, archive.hvi
        self.no_points = pool[:0]
        self.infeasible_front = self.designs.points[archive.infeasible_front_rows]
        # Violation has local minima. The infeasible front pulls another way.
        self.pool = np.concatenate((pool, self.infeasible_front)) if self.hvi is None else pool

    @cached_property
    def recent_rows(self) -> Indices:
        """The latest evaluations that have all their outputs, feasible or not."""
        first = max(0, self.archive.size - _RECENT)
        latest = self.designs.take(slice(first, None))
        is_complete = np.isfinite(latest.objectives[:, 0] + latest.constraints.sum(axis=1))
        return first + is_complete.nonzero()[0]

    @cached_property
    def neighbour_rows(self) -> Indices:
        """Where to look for neighbours: the recent rows, and then a sample of the front."""
        older = self.front_rows[self.front_rows < self.archive.size - _RECENT]
        return np.concatenate((self.recent_rows, older[:: 1 + len(older) // _RECENT]))

    @cached_property
    def _cumulative_weights(self) -> Floats:
        objectives = self.designs.objectives[self.front_rows]
        weights = np.full(len(objectives), 1e-300)
        if objectives.shape[1] == 2 and self.hvi is not None:
            sides = np.diff(self.hvi.normalised(objectives), axis=0)
            gaps = np.sqrt(np.abs(sides[:, 0] * sides[:, 1]))
            weights[1:] += gaps
            weights[:-1] += gaps
        weights /= weights.sum()
        weights[objectives.argmin(axis=0)] += _EXTREME_WEIGHT / objectives.shape[1]
        return weights.cumsum()

    def is_new(self, points: Floats) -> Mask:
        """Which of some legal points are neither evaluated nor pending."""
        return np.array([key not in self.archive.seen for key in keys_of(points)], bool)

    def sample_positions(self, n: int) -> Indices:
        """Roulette-wheel selection along the front, which favours its extremes and widest gaps."""
        cumulative = self._cumulative_weights
        return cumulative.searchsorted(self.rng.random(n) * cumulative[-1])

    def sample_front(self, n: int) -> Indices:
        """The archive's rows at such positions."""
        return self.front_rows[self.sample_positions(n)]

    def sample_parents(self, n: int) -> Floats:
        """Points to start from: mostly of the front, and otherwise of the mating pool."""
        if self.hvi is None:
            return self._sample_pool(n)
        from_front = self.rng.random((n, 1)) < _FRONT_PARENT_SHARE
        return np.where(from_front, self.designs.points[self.sample_front(n)], self._sample_pool(n))

    def _sample_pool(self, n: int) -> Floats:
        return self.pool[self.rng.integers(len(self.pool), size=n)]


class Move(NamedTuple):
    """A variation operator, and what operator selection has to know of it."""

    name: str
    """As users give it in ``without``."""
    propose: Callable[[Iteration, int], Floats]
    """Gives up to that many points of the unit cube."""
    weight: float = 1.0
    """Multiplies its rewards in probability matching."""
    trust: Callable[[OperatorStatistics], float] | None = None
    """For a move with a model: from 0 to 1, how good that has proved. It sets the weight."""
    applies: Callable[[Archive], bool] = lambda archive: True
    """Whether it suits a problem's genes and objectives."""
    leads: bool = False
    """It goes before probability matching, and takes as much of the batch as it wants."""
    fits_full_surrogate: bool = False
    """It takes most of an iteration's time, so it sits out after a leading move that also does."""
    runs_once: bool = False
    """A second call in one iteration would give nothing new."""
    may_repeat: bool = False
    """Its points may be designs that have been evaluated, to be measured again."""
    is_restricted_mating: bool = False
    """It pairs feasible with infeasible designs, so the logbook counts it as ``restricted``."""
    needs_population: bool = False
    """It breeds from the population, which a restart leaves behind."""
