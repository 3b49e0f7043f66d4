"""What the moves with models carry from step to step: the models, and how bold a step may be."""

import numpy as np

from ..models.additive import AdditiveModel
from ..models.ensemble import Ensemble, Features
from ..models.gaussian_process import Kernel
from ..models.scales import NO_WARP, unwarped, warps_of, warps_of_decades
from ..pareto.arrays import Floats
from .operator_selection import MoveStatistics
from .space import Designs, Space, keys_of

REACHES = {"near": 1.2, "beyond": 3.5, "far": 10.0, "anywhere": np.inf}
"""How far from the data a step may go, in their spacing. Models that err are exploited far out."""
_REACH_FLOOR = 0.4
"""The share of steps that ignores which reach has paid."""
_LARGEST_GAIN = 0.05
"""Far more than counts for a move: else a short reach would win by many small, safe gains."""
_WARP_FROM_ZERO = 100.0
"""A range from 0 has no logarithm, and is warped as if it spanned this ratio."""
_BOLDER, _WARIER, _CAUTIONS = 0.9, 1.15, (0.05, 4.0)
"""The factors on caution for a feasible and an infeasible child. They balance at 57% feasible."""
_CAUTION_DEVIATION = 0.5
"""Each step's caution varies by this in the logarithm, since no one value suits all of a front."""
_OPTIMISM, _OPTIMISTIC_STEPS = 1.0, 0.2
"""Deviations taken off the objectives in a step that may go anywhere, and that share of others."""


class ModelMemory:
    """``cautions`` are each reach's margin to a predicted boundary, in standard deviations.

    ``hinted`` are the features of the run's hints, which the models must have room for.
    """

    def __init__(self, space: Space, hinted: Floats) -> None:
        self._space = space
        warp = warps_of(space.least, space.extent, ~(space.unordered | space.logarithmic))
        warp[(space.least == 0) & ~(space.discrete | space.logarithmic)] = _WARP_FROM_ZERO
        levels = np.where(space.unordered, space.span + 1, 0).astype(np.intp)
        self._further = further = hinted.shape[1] - space.width
        warp, levels = (
            np.pad(warp, (0, further), constant_values=NO_WARP),
            np.pad(levels, (0, further)),
        )
        warp[hinted.min(axis=0, initial=0.0) * warp <= -1] = (
            NO_WARP  # no logarithm is defined there
        )
        self.features = Features(levels, warp)
        self.ensemble = Ensemble(self.features)
        self._logarithmic = np.pad(space.logarithmic, (0, further))
        self._size_warp = warp.copy()
        self._size_warp[self._logarithmic] = warps_of_decades(space.span[space.logarithmic])
        self.additive = AdditiveModel(self._size_warp)
        self.additive_judged = 0
        """How many of the archive's designs the additive model has been judged by."""
        self.failure_kernel = Kernel(self.features.groups)
        self.cautions = dict.fromkeys(REACHES, 0.7)
        self._reaches = MoveStatistics(_LARGEST_GAIN)
        self._size = 0

    def features_of(self, points: Floats) -> Floats:
        """Legal points as the models see them."""
        features = self._space.features(points)
        return np.pad(features, ((0, 0), (0, self._further))) if self._further else features

    def additive_features(self, points: Floats) -> Floats:
        """Legal points as the additive model sees them, which takes powers of plain numbers."""
        features = self.features_of(points)
        return np.where(self._logarithmic, unwarped(features, self._size_warp), features)

    def learn(self, latest: Designs, gains: Floats, size: int, *, has_front: bool) -> None:
        """Take in those of the latest evaluations that are new, in an archive of this size."""
        first = max(0, len(gains) - (size - self._size))
        new, keys = latest.take(slice(first, None)), keys_of(latest.points[first:])
        self.ensemble.learn(self.features_of(new.points), new.values)
        for key, violation in zip(keys, new.violations.tolist()):
            if (reach := self._reaches.makers.get(key)) and has_front and violation < np.inf:
                factor = _WARIER if violation else _BOLDER
                self.cautions[reach] = float(np.clip(self.cautions[reach] * factor, *_CAUTIONS))
        self._reaches.credit(keys, gains[first:], self._size)
        self._reaches.await_only(list(self._reaches.makers.keys() - keys))
        self._size = size

    def draw_reach(self, rng: np.random.Generator) -> str:
        """One of ``REACHES``, mostly by its recent gains."""
        shares = self._reaches.shares(dict.fromkeys(REACHES, 1.0), _REACH_FLOOR)
        return list(REACHES)[rng.choice(len(REACHES), p=shares)]

    def draw_shifts(self, reach: str, known: Designs, rng: np.random.Generator) -> Floats:
        """The standard deviations to add to each predicted objective and constraint."""
        margin = self.cautions[reach] * rng.lognormal(0, _CAUTION_DEVIATION)
        optimism = _OPTIMISM * (reach == "anywhere" or rng.random() < _OPTIMISTIC_STEPS)
        return np.repeat(
            [-optimism, margin], [known.objectives.shape[1], known.constraints.shape[1]]
        )

    def proposed(self, points: Floats, reach: str) -> None:
        """Note the children of a step."""
        self._reaches.makers |= dict.fromkeys(keys_of(points), reach)
