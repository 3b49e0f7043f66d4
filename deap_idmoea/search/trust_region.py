"""With one objective: the trust region's centre and radius, and their update."""

from typing import NamedTuple

import numpy as np

from ..models.scales import warped
from .space import Designs, Space, keys_of

_EXPANSION = 2.0
"""After a successful step, the radius is at least this many times its length."""
_CONTRACTION, GEOMETRY_CONTRACTION = 0.85, 0.7
"""The factors on the radius after an unsuccessful trust-region step, and geometry step."""
_FEW_GENES = 8
"""With more genes, it takes more unsuccessful steps to shrink the radius as much."""
_MIN_RADIUS = 1e-3
"""Below this, the search has converged."""
_ACCEPTANCE_RATIO = 0.1
"""A step is successful if the actual reduction is above this share of the predicted one."""
VIOLATION_RATIO = 0.9
"""Until something is feasible, it is successful if it cuts the violation to this share."""


class TrialStep(NamedTuple):
    """What is known of a pending design."""

    predicted_reduction: float
    is_geometry_step: bool
    weight: float
    """One over the number of designs that were pending together, which share one contraction."""


class TrustRegion:
    """A box around the best design, in the logarithm of positive ranges."""

    def __init__(self, space: Space, first_row: int) -> None:
        """Rows before ``first_row`` are never the centre."""
        self._space, self._size = space, first_row
        self.centre = -1
        """The row of the best feasible design, or else of the least violating."""
        self.radius = 1.0
        self.unsuccessful = 0.0
        """The number of steps since the last successful one."""
        self.last_was_infeasible = False
        self.pending: dict[bytes, TrialStep] = {}

    @property
    def has_converged(self) -> bool:
        """Whether the radius is too small to go on."""
        return self.radius < _MIN_RADIUS

    def update(self, designs: Designs) -> None:
        """Take in those of all the archive's designs that are new, whichever move made them."""
        for row, key in enumerate(keys_of(designs.points[self._size :]), self._size):
            step = self.pending.pop(key, None)
            if self.centre >= 0:
                self._update_radius(designs.take([self.centre, row]), step)
            rows = [self.centre, row] if self.centre >= 0 else [row]
            if np.isfinite(designs.violations[row]):
                both = designs.take(rows)
                self.centre = rows[np.lexsort((both.objectives[:, 0], both.violations))[0]]
        self._size = len(designs.points)

    def contract(self, factor: float, weight: float = 1.0) -> None:
        """Note an unsuccessful step."""
        self.radius *= factor ** (weight * min(1.0, _FEW_GENES / self._space.width))
        self.unsuccessful += weight

    def _update_radius(self, pair: Designs, step: TrialStep | None) -> None:
        """The ratio test. ``pair`` has the centre, and then a new design."""
        (violation, new_violation), (cost, new_cost) = pair.violations, pair.objectives[:, 0]
        if violation > 0:
            is_successful = new_violation < VIOLATION_RATIO * violation
        else:
            predicted = step.predicted_reduction if step else 0.0
            is_successful = not new_violation and cost - new_cost > _ACCEPTANCE_RATIO * predicted
        if is_successful:
            length = np.ptp(warped(pair.points, self._space.warp), axis=0).max()
            self.radius = min(1.0, max(self.radius, _EXPANSION * length))
        if step:
            self.last_was_infeasible = new_violation > 0
            if is_successful:
                self.unsuccessful = 0.0
            else:
                factor = GEOMETRY_CONTRACTION if step.is_geometry_step else _CONTRACTION
                self.contract(factor, step.weight)
