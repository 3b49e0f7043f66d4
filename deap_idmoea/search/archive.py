"""The archive: every evaluation of a run, and the state that the search adapts."""

from array import array
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..pareto.arrays import HUGE, Floats, Indices
from ..pareto.hypervolume import HypervolumeImprovement, best_subset
from ..pareto.ranking import nondominated
from .composite import Responses
from .hints import Hints
from .means import Means
from .model_state import ModelState
from .operator_selection import OperatorStatistics
from .space import Designs, Space, keys_of
from .trust_region import TrustRegion

_FRONT_KEPT = 500, 250
"""The front that the moves see is thinned to this many whenever it has twice as many, which bounds
an iteration's time: the first for two objectives, the second for more."""
_RANGE_WINDOW = 30
"""While the front has no range in an objective, that of this many evaluations stands in."""
_INFEASIBLE_KEPT = 20
"""The infeasible front is thinned to this many whenever it has twice as many."""
_VIOLATION_RATIO, _VIOLATION_REWARD = 0.99, 1e-3
"""Until something is feasible, cutting the least violation to this share earns that reward."""


class Archive:
    """All evaluated designs, the two fronts among them, and the moves' statistics."""

    def __init__(self, space: Space, seen: set[bytes] | None = None) -> None:
        self.space = space
        self.size = 0
        self.seen = set() if seen is None else seen
        self.statistics = OperatorStatistics()
        self.improvements = array("d")
        """Each evaluation's hypervolume improvement (HVI) when it came."""
        self.hvi: HypervolumeImprovement | None = None
        """Over the front; None until something is feasible."""
        self.newest = 0
        """The first row of the last generation."""
        self.front_rows: Indices = np.zeros(0, np.intp)
        """The feasible non-dominated designs, or the best of them, by their first objective."""
        self.infeasible_front_rows: Indices = np.zeros(0, np.intp)
        """Infeasible designs that are non-dominated in the objectives alone."""
        self.pending: Floats = np.empty((0, space.width))
        """The points that are being evaluated."""
        self.hints = Hints.none(space)
        self.guides: list[Hints] = []
        """The evaluations of like simulators, the most alike last."""
        self.responses: Responses | None = None
        """Only a problem with formulas has them."""
        self.means: Means | None = None
        """Only a noisy problem has them."""
        self.is_restarted = False
        self.trust_region: TrustRegion | None = None
        """Only ``surrogate`` with one objective has one."""
        self.relaxed: Archive | None = None
        """The same evaluations without their constraints. Only a long ``boundary`` has it."""
        self._least_violation = np.inf
        self._store: Designs | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes without what holds the problem's functions, and the models built on that."""
        if not (self.responses or self.means or self.hints or self.guides):
            return vars(self)
        kept = {name: value for name, value in vars(self).items() if name != "model_state"}
        kept |= {"responses": None, "means": None}
        return kept | {"guides": [], "hints": Hints.none(self.space)}

    @cached_property
    def model_state(self) -> ModelState:
        """Only ``surrogate`` has one."""
        return ModelState(self.space, self.hints, self.guides, self.responses)

    @property
    def designs(self) -> Designs:
        """All evaluations, in order."""
        assert self._store is not None
        return self._store.take(slice(self.size))

    @property
    def n_objectives(self) -> int:
        """Known from the first evaluation on."""
        return self.designs.objectives.shape[1]

    def add(self, new: Designs, generator: Callable[[], np.random.Generator]) -> list[int]:
        """Take in a generation. Returns the feasible rows, old or new, that it leaves dominated."""
        new = self._conformed(new)
        keys = keys_of(new.points)
        self.seen.update(keys)
        improvements = self._improvements(new)
        self.improvements.extend(improvements.tolist())
        self.statistics.assign_credit(keys, improvements, self.size)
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
            latest = objectives[min(self.newest, max(0, self.size - _RANGE_WINDOW)) :]
            ranges = np.ptp(latest[np.isfinite(latest[:, 0])], axis=0)
            self.hvi = HypervolumeImprovement(objectives[self.front_rows], ranges, generator())
        if len(infeasible := self.newest + (usable & (new.violations > 0)).nonzero()[0]):
            rows = np.concatenate((self.infeasible_front_rows, infeasible))
            rows = rows[nondominated(objectives[rows])]
            if len(rows) > 2 * _INFEASIBLE_KEPT:
                rows = rows[best_subset(objectives[rows], _INFEASIBLE_KEPT)]
            self.infeasible_front_rows = rows
        return dominated

    def restarted(self) -> "Archive":
        """An archive that knows what has been tried, and only the outputs of the first design."""
        fresh = Archive(self.space, self.seen)
        fresh.is_restarted, fresh.means = True, self.means
        fresh.responses = self.responses and Responses(self.responses.formulas)
        fresh._append(self.designs.take([0]))  # an iteration needs one, and this is no optimum
        fresh.improvements.append(0.0)
        return fresh

    def exclude(self, points: Floats) -> None:
        """Note designs that must not be proposed, though they were never evaluated."""
        self.seen.update(keys_of(points))

    def expect(self, points: Floats) -> None:
        """Note the pending designs, which must not be proposed again."""
        self.pending = points
        keys = keys_of(points)
        self.seen.update(keys)
        self.statistics.keep_pending(keys)
        if region := self.trust_region:
            region.update(self.designs)
            region.pending = {key: step for key, step in region.pending.items() if key in keys}

    def _conformed(self, new: Designs) -> Designs:
        """New designs with clipped values, and as many constraints as the others.

        A design that was ruled out or penalised may know only the first of them.
        """
        width = new.constraints.shape[1]
        if self._store is not None:
            if self._store.constraints.shape[1] < width:
                self._store = self.designs.padded(width)
            width = self._store.constraints.shape[1]
        objectives = np.where(np.isinf(new.objectives), np.inf, new.objectives.clip(-HUGE, HUGE))
        constraints = np.where(np.isinf(new.constraints), np.nan, new.constraints.clip(-HUGE, HUGE))
        return new._replace(objectives=objectives, constraints=constraints).padded(width)

    def _improvements(self, new: Designs) -> Floats:
        """Each design's HVI; before there is a front, a reward for less violation."""
        if self.hvi is None:
            is_closer = new.violations < _VIOLATION_RATIO * self._least_violation
            return np.where(is_closer, _VIOLATION_REWARD, 0.0)
        improvements, feasible = np.zeros(len(new.points)), new.violations == 0
        improvements[feasible] = self.hvi.exact(new.objectives[feasible])
        return improvements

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
