"""With one objective: how far from the best design the models are trusted."""

from typing import NamedTuple

import numpy as np

from ..models.scales import warped
from .space import Designs, Space, keys_of

_GROWTH = 2.0
"""After a success, the radius is at least this many times the length of that step."""
_AFTER_FAILURE, AFTER_PROBE = 0.85, 0.7
"""The factors on the radius for a step that failed, and for a probe that found nothing."""
_FEW_GENES = 8
"""With more genes, it takes more failures to shrink the radius as much."""
_LEAST_RADIUS = 1e-3
"""Below this, the search has converged."""
_KEPT_PROMISE = 0.1
"""A step succeeds with this share of its predicted gain."""
CLOSER = 0.9
"""Until something is feasible, it succeeds if it cuts the violation to this share."""


class Trial(NamedTuple):
    """A design that is out for evaluation."""

    promise: float
    """The predicted gain in the objective."""
    is_probe: bool
    weight: float
    """One over the number of designs that were out together, which share a verdict."""


class TrustRegion:
    """A box around the best design, in the logarithm of positive ranges.

    It grows with steps that succeed, and shrinks with those that fail.
    """

    def __init__(self, space: Space, first: int) -> None:
        """Rows before ``first`` are never the centre."""
        self._space, self._size = space, first
        self.centre = -1
        """The row of the best feasible design, or else of the least violating."""
        self.radius = 1.0
        self.failures = 0.0
        """How many steps have failed since the last success."""
        self.overshot = False
        """Whether the last of its designs broke a limit."""
        self.trials: dict[bytes, Trial] = {}

    @property
    def has_collapsed(self) -> bool:
        """Whether the search has converged here."""
        return self.radius < _LEAST_RADIUS

    def learn(self, designs: Designs) -> None:
        """Take in those of all the archive's designs that are new, whichever move made them."""
        for row, key in enumerate(keys_of(designs.points[self._size :]), self._size):
            trial = self.trials.pop(key, None)
            if self.centre >= 0:
                self._judge(designs.take([self.centre, row]), trial)
            rows = [self.centre, row] if self.centre >= 0 else [row]
            if np.isfinite(designs.violations[row]):
                both = designs.take(rows)
                self.centre = rows[np.lexsort((both.objectives[:, 0], both.violations))[0]]
        self._size = len(designs.points)

    def shrink(self, factor: float, weight: float = 1.0) -> None:
        """Note a failure."""
        self.radius *= factor ** (weight * min(1.0, _FEW_GENES / self._space.width))
        self.failures += weight

    def _judge(self, pair: Designs, trial: Trial | None) -> None:
        """``pair`` has the centre, and then a new design."""
        (before, after), (cost, new_cost) = pair.violations, pair.objectives[:, 0]
        if before > 0:
            succeeded = after < CLOSER * before
        else:
            promise = trial.promise if trial else 0.0
            succeeded = not after and cost - new_cost > _KEPT_PROMISE * promise
        if succeeded:
            length = np.ptp(warped(pair.points, self._space.warp), axis=0).max()
            self.radius = min(1.0, max(self.radius, _GROWTH * length))
        if trial:
            self.overshot = after > 0
            if succeeded:
                self.failures = 0.0
            else:
                self.shrink(AFTER_PROBE if trial.is_probe else _AFTER_FAILURE, trial.weight)
