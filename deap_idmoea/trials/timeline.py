"""How a run's front grew with its evaluations."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import moocore
import numpy as np

from ..pareto.arrays import Floats, Mask
from ..pareto.hypervolume import REFERENCE
from ..pareto.ranking import nondominated
from .thinning import sparse

_SPACING = 1.08
"""Each milestone is at this many times the evaluations of the one before."""
_FRONT_KEPT = 2000, 300
"""The most designs of a milestone's front: the first up to three objectives, the second beyond."""
_MOST_EXACT, _SAMPLES = 5, 2000
"""Beyond this many objectives, hypervolume is estimated from that many samples."""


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
        fronts = [each.front for each in self.milestones]
        least: list[list[float]] = [f.min(axis=0).tolist() if len(f) else [] for f in fronts]
        shares = volumes.round(7).tolist()
        return Convergence(numbers, shares, feasible, failed, least, spans.tolist())


def _volume(points: Floats) -> float:
    points, reference = points[(points < REFERENCE).all(axis=1)], [REFERENCE] * points.shape[1]
    if not len(points):
        return 0.0
    if points.shape[1] == 1:
        return float(REFERENCE - points.min())
    if points.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(points, ref=reference))
    return float(moocore.hv_approx(points, ref=reference, nsamples=_SAMPLES))
