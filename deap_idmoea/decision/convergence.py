"""How a run's front grew with its evaluations."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import moocore
import numpy as np

from ..formulation.definition import Definition, logarithmic_in
from ..pareto.arrays import Floats, Mask
from ..pareto.hypervolume import REFERENCE
from ..pareto.ranking import nondominated
from .thinning import sparse

STILL_IMPROVING = 0.003
"""A front is, if its hypervolume grew by this share in the last third of the evaluations."""
_END_MOVED, _END_MOVED_IN_SPAN = 0.01, 0.001
"""Or if an objective's best value did by this share of itself, and by that of the front's span."""
_SPACING = 1.08
"""Each milestone is at this many times the evaluations of the one before."""
_FRONT_KEPT = 2000, 300
"""The most designs of a milestone's front: the first up to three objectives, the second beyond."""
_MOST_EXACT, _SAMPLES = 5, 2000
"""Beyond this many objectives, hypervolume is estimated from that many samples."""


class Growth(NamedTuple):
    """What about the last third of the evaluations added."""

    evaluations: int
    hypervolume: float
    """As a share of the last."""
    ends: dict[int, tuple[float, float]]
    """By objective, the least cost before and after, where it fell by more than a little."""


class Convergence(NamedTuple):
    """At some numbers of evaluations: the share of the final hypervolume, the shares of all
    evaluations so far that were feasible and that failed, and the least of each cost, if any.
    """

    evaluations: list[int]
    hypervolume: list[float]
    feasible: list[float]
    failed: list[float]
    least: list[list[float]]
    spans: list[float]
    """Of the last front's costs."""

    @property
    def start_of_last_third(self) -> int:
        """The place of the last milestone within two thirds of the evaluations."""
        return max(0, bisect.bisect_right(self.evaluations, self.evaluations[-1] * 2 / 3) - 1)

    def best_values(self, definition: Definition) -> tuple[list[int], Floats]:
        """The evaluations, and the first objective's best feasible value by then, or NaN."""
        costs = np.array([least[0] if least else np.nan for least in self.least])
        values = costs if next(iter(definition["objectives"].values())) == "min" else -costs
        return self.evaluations, 10**values if logarithmic_in(definition)[0] else values

    def recent_growth(self, logarithmic: Sequence[bool]) -> Growth | None:
        """None with no front. An end can move far and add little hypervolume, so both count."""
        if len(self.evaluations) < 2 or not self.hypervolume[-1]:
            return None
        last, first = self.evaluations[-1], self.start_of_last_third
        ends = {}
        for i, (then, now) in enumerate(zip(self.least[first], self.least[-1])):
            size = 1 / math.log(10) if logarithmic[i] else abs(then)
            if then - now > max(_END_MOVED * size, _END_MOVED_IN_SPAN * self.spans[i]):
                ends[i] = then, now
        return Growth(last - self.evaluations[first], 1 - self.hypervolume[first], ends)


class _Milestone(NamedTuple):
    evaluations: float
    front: Floats
    counts: tuple[int, int, int]
    """Of the run's own evaluations: all, the feasible and the failed."""


@dataclass
class Timeline:
    """The front at growing numbers of evaluations. Its last milestone is the present."""

    milestones: list[_Milestone] = field(default_factory=list)

    def add(self, costs: Floats, feasible: Mask, failed: Mask, spent: Floats) -> None:
        """Take in evaluations in their order, each with the budget that it ``spent``."""
        now = self.milestones.pop() if self.milestones else _Milestone(0, costs[:0], (0, 0, 0))
        numbers = np.round(now.evaluations + spent.cumsum(), 6)
        stages = np.floor(np.log(np.maximum(numbers, 0.5)) / math.log(_SPACING))
        stage = np.floor(math.log(max(now.evaluations, 0.5)) / math.log(_SPACING))
        for rows in np.split(np.arange(len(costs)), np.diff(stages).nonzero()[0] + 1):
            if stages[rows[0]] != stage and (now.evaluations or len(now.front)):
                self.milestones.append(now)
            front = np.concatenate((now.front, costs[rows[feasible[rows]]]))
            front = front[nondominated(front)]
            front = front[sparse(front, _FRONT_KEPT[costs.shape[1] > 3])]
            own = rows[spent[rows] > 0]
            counts = np.add(now.counts, (len(own), feasible[own].sum(), failed[own].sum()))
            now, stage = _Milestone(numbers[rows[-1]], front, tuple(counts)), stages[rows[0]]
        self.milestones.append(now)

    def convergence(self) -> Convergence:
        """Hypervolume is measured in the scale of the last front."""
        if not self.milestones:
            return Convergence([], [], [], [], [], [])
        volumes, last = np.zeros(len(self.milestones)), self.milestones[-1].front
        spans = np.zeros(0)
        if len(last):
            ideal, spans = last.min(axis=0), np.ptp(last, axis=0)
            spans = np.where(spans > 0, spans, np.abs(ideal) + 1e-100)
            volumes[:] = [_volume((each.front - ideal) / spans) for each in self.milestones]
            volumes = np.minimum(np.maximum.accumulate(volumes) / volumes[-1], 1.0)
        counts = np.array([each.counts for each in self.milestones])
        feasible, failed = (counts[:, 1:] / np.maximum(counts[:, :1], 1)).T.round(5).tolist()
        numbers = [round(each.evaluations) for each in self.milestones]
        least: list[list[float]] = [
            each.front.min(axis=0).tolist() if len(each.front) else [] for each in self.milestones
        ]
        return Convergence(
            numbers, volumes.round(7).tolist(), feasible, failed, least, spans.tolist()
        )


def _volume(points: Floats) -> float:
    points, reference = points[(points < REFERENCE).all(axis=1)], [REFERENCE] * points.shape[1]
    if not len(points):
        return 0.0
    if points.shape[1] == 1:
        return float(REFERENCE - points.min())
    if points.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(points, ref=reference))
    return float(moocore.hv_approx(points, ref=reference, nsamples=_SAMPLES))
