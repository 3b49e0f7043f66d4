"""Every evaluation of a run, as the memory of the search."""

from array import array
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..pareto.arrays import HUGE, Floats, Indices
from ..pareto.hypervolume import HypervolumeGain
from ..pareto.ranking import nondominated
from ..pareto.thinning import best_subset
from .hints import no_hints
from .model_state import ModelMemory
from .operator_selection import MoveStatistics
from .space import Designs, Space, keys_of
from .trust_region import TrustRegion

_FRONT_KEPT = 500, 250
"""The front that the moves see is thinned to this many whenever it has twice as many, which bounds
a step's time: the first for two objectives, the second for more."""
_SPREAD_OVER = 30
"""While the front has no extent in an objective, that of this many evaluations stands in."""
_INFEASIBLE_KEPT = 20
"""The infeasible front is thinned to this many whenever it has twice as many."""
_CLOSER, _GAIN_OF_CLOSER = 0.99, 1e-3
"""Until something is feasible, cutting the least violation to this share counts as this gain."""


class Archive:
    """All evaluated designs, the two fronts among them, and how each move has done."""

    def __init__(self, space: Space, seen: set[bytes] | None = None) -> None:
        self.space = space
        self.size = 0
        self.seen = set() if seen is None else seen
        self.statistics = MoveStatistics()
        self.gains = array("d")
        """What each evaluation added when it came."""
        self.hypervolume: HypervolumeGain | None = None
        """None until something is feasible."""
        self.newest = 0
        """The first row of the last generation."""
        self.front_rows: Indices = np.zeros(0, np.intp)
        """The feasible non-dominated designs, or the best of them, by their first objective."""
        self.infeasible_front_rows: Indices = np.zeros(0, np.intp)
        """Infeasible designs that are non-dominated in the objectives alone."""
        self.pending: Floats = np.empty((0, space.width))
        """The points that are being evaluated."""
        self.hints = no_hints(space)
        self.is_fresh_start = False
        self.region: TrustRegion | None = None
        """Only ``surrogate`` with one objective has one."""
        self._least_violation = np.inf
        self._store: Designs | None = None

    @cached_property
    def model_memory(self) -> ModelMemory:
        """Only ``surrogate`` has one."""
        return ModelMemory(self.space, self.hints.features)

    @property
    def designs(self) -> Designs:
        """All evaluations, in order."""
        assert self._store is not None
        return self._store.take(slice(self.size))

    def add(self, new: Designs, generator: Callable[[], np.random.Generator]) -> list[int]:
        """Take in a generation. Returns the feasible rows, old or new, that it leaves dominated."""
        new = self._fitted(new)
        keys = keys_of(new.points)
        self.seen.update(keys)
        gains = self._gains(new)
        self.gains.extend(gains.tolist())
        self.statistics.credit(keys, gains, self.size)
        self._append(new)
        self._least_violation = min(self._least_violation, new.violations.min())

        objectives, usable = self.designs.objectives, np.isfinite(new.objectives[:, 0])
        dominated: list[int] = []
        if len(feasible := self.newest + (new.violations == 0).nonzero()[0]):
            rows = np.concatenate((self.front_rows, feasible))
            best = nondominated(objectives[rows])
            dominated = rows[~best].tolist()
            rows, kept = rows[best], _FRONT_KEPT[objectives.shape[1] > 2]
            if len(rows) > 2 * kept:
                rows = rows[best_subset(objectives[rows], kept)]
            self.front_rows = rows[objectives[rows, 0].argsort(kind="stable")]
            latest = objectives[min(self.newest, max(0, self.size - _SPREAD_OVER)) :]
            spread = np.ptp(latest[np.isfinite(latest[:, 0])], axis=0)
            self.hypervolume = HypervolumeGain(objectives[self.front_rows], spread, generator())
        if len(infeasible := self.newest + (usable & (new.violations > 0)).nonzero()[0]):
            rows = np.concatenate((self.infeasible_front_rows, infeasible))
            rows = rows[nondominated(objectives[rows])]
            if len(rows) > 2 * _INFEASIBLE_KEPT:
                rows = rows[best_subset(objectives[rows], _INFEASIBLE_KEPT)]
            self.infeasible_front_rows = rows
        return dominated

    def afresh(self) -> "Archive":
        """An archive that knows what has been tried, and only the outputs of the first design."""
        fresh = Archive(self.space, self.seen)
        fresh.is_fresh_start = True
        fresh._append(self.designs.take([0]))  # a step needs one, and this is no optimum
        fresh.gains.append(0.0)
        return fresh

    def exclude(self, points: Floats) -> None:
        """Note designs that must not be proposed, though they were never evaluated."""
        self.seen.update(keys_of(points))

    def expect(self, points: Floats) -> None:
        """Note the designs that are under way, which must not be proposed again."""
        self.pending = points
        keys = keys_of(points)
        self.seen.update(keys)
        self.statistics.await_only(keys)
        if self.region:
            self.region.learn(self.designs)
            self.region.trials = {k: each for k, each in self.region.trials.items() if k in keys}

    def _fitted(self, new: Designs) -> Designs:
        """New designs with tame numbers, and as many constraints as the others.

        A design that was ruled out or penalised may know only the first of them.
        """
        width = new.constraints.shape[1]
        if self._store is not None:
            if self._store.constraints.shape[1] < width:
                self._store = self.designs.widened(width)
            width = self._store.constraints.shape[1]
        objectives = np.where(
            np.isinf(new.objectives), np.inf, np.clip(new.objectives, -HUGE, HUGE)
        )
        constraints = np.where(
            np.isinf(new.constraints), np.nan, np.clip(new.constraints, -HUGE, HUGE)
        )
        return new._replace(objectives=objectives, constraints=constraints).widened(width)

    def _gains(self, new: Designs) -> Floats:
        """What each design adds to the front; before there is one, whether it came closer."""
        if self.hypervolume is None:
            return np.where(new.violations < _CLOSER * self._least_violation, _GAIN_OF_CLOSER, 0.0)
        gains, feasible = np.zeros(len(new.points)), new.violations == 0
        gains[feasible] = self.hypervolume.exact_gain(new.objectives[feasible])
        return gains

    def _append(self, new: Designs) -> None:
        end = self.size + len(new.points)
        if self._store is None or end > len(self._store.points):
            store = Designs(*(np.empty((2 * end, *column.shape[1:])) for column in new))
            for target, column in zip(store, self._store or ()):
                target[: self.size] = column[: self.size]
            self._store = store
        for target, column in zip(self._store, new):
            target[self.size : end] = column
        self.newest, self.size = self.size, end
