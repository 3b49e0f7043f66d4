"""Designs as arrays."""

from typing import Any, NamedTuple

import numpy as np

from ..pareto.arrays import Floats


class Designs(NamedTuple):
    """Points of the unit cube with their minimised objectives, constraints and violations."""

    points: Floats
    objectives: Floats
    constraints: Floats
    violations: Floats

    @property
    def values(self) -> Floats:
        """The objectives and then the constraints."""
        return np.hstack([self.objectives, self.constraints])

    def take(self, rows: Any) -> "Designs":
        """Some of the designs."""
        return Designs(*[column[rows] for column in self])

    def joined(self, *others: "Designs") -> "Designs":
        """These designs and then the others."""
        return Designs(*map(np.concatenate, zip(self, *others)))

    def widened(self, width: int) -> "Designs":
        """The designs with this many constraints. Unknown ones are NaN, or just met if feasible."""
        missing = np.full((len(self.points), width - self.constraints.shape[1]), np.nan)
        constraints = np.hstack([self.constraints, missing])
        constraints[np.isnan(constraints) & (self.violations == 0)[:, None]] = 0.0
        return self._replace(constraints=constraints)
