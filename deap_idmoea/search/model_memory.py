"""What the model move carries from step to step: its models, and how bold it may be."""

import numpy as np

from ..models.ensemble import Ensemble, Features
from ..models.gaussian_process import Kernel
from ..pareto.arrays import Floats
from .designs import Designs
from .shares import MoveStatistics
from .space import Space, keys_of

REACHES = {"near": 0.7, "beyond": 2.0, "far": 6.0, "anywhere": np.inf}
"""How far from the data a step may go, in their spacing. Models that err are exploited far out."""
_REACH_FLOOR = 0.4
"""The share of steps that ignores which reach has paid."""
_WARP_FROM_ZERO = 100.0
"""A range from 0 has no logarithm, and is warped as if it spanned this ratio."""
_BOLDER, _WARIER, _CAUTIONS = 0.93, 1.15, (0.05, 10.0)
"""The factors on caution for a feasible and an infeasible child. They balance at two in three."""


class ModelMemory:
    """``caution`` is the margin kept to a predicted boundary, in typical errors of its model."""

    def __init__(self, space: Space) -> None:
        self._space = space
        positive = (space.least > 0) & ~space.unordered
        from_zero = np.where((space.least == 0) & ~space.discrete, _WARP_FROM_ZERO, 1e-6)
        with np.errstate(divide="ignore"):
            warp = np.where(positive, np.clip(space.extent / space.least, 1e-6, 1e9), from_zero)
        self.features = Features(np.where(space.unordered, space.span + 1, 0).astype(np.intp), warp)
        self.ensemble = Ensemble(self.features)
        self.failure_kernel = Kernel(self.features.groups)
        self.caution = 1.0
        self._reaches = MoveStatistics()
        self._size = 0

    def learn(self, latest: Designs, gains: Floats, size: int) -> None:
        """Take in those of the latest evaluations that are new, in an archive of this size."""
        first = max(0, len(gains) - (size - self._size))
        new, keys = latest.take(slice(first, None)), keys_of(latest.points[first:])
        self.ensemble.learn(self._space.features(new.points), new.values)
        for key, violation in zip(keys, new.violations.tolist()):
            if key in self._reaches.makers and violation < np.inf:
                factor = _WARIER if violation else _BOLDER
                self.caution = float(np.clip(self.caution * factor, *_CAUTIONS))
        self._reaches.credit(keys, gains[first:], self._size)
        self._reaches.await_only(list(self._reaches.makers.keys() - keys))
        self._size = size

    def draw_reach(self, rng: np.random.Generator) -> str:
        """One of ``REACHES``, mostly by its recent gains."""
        shares = self._reaches.shares(dict.fromkeys(REACHES, 1.0), _REACH_FLOOR)
        return list(REACHES)[rng.choice(len(REACHES), p=shares)]

    def proposed(self, points: Floats, reach: str) -> None:
        """Note the children of a step."""
        self._reaches.makers |= dict.fromkeys(keys_of(points), reach)
