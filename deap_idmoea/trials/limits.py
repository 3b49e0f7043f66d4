"""How near designs are to their limits."""

from typing import NamedTuple

import numpy as np

from ..formulation.constraints import Constraint, Equal
from ..formulation.definition import constraints_of
from .batch import Batch

ON, NEAR = 0.01, 0.1
"""A design is on a limit, or near it, within these shares of the limit's size."""


class Limit(NamedTuple):
    """A constraint, its number, and the distance from it that counts as 1."""

    constraint: Constraint
    value: float
    size: float


def limits_of(evaluations: Batch) -> list[Limit]:
    """A limit's size is its scale. A limit of 0 with no scale takes its output's typical size."""
    limits = []
    for constraint in constraints_of(evaluations.definition):
        value = constraint.value if isinstance(constraint, Equal) else constraint.limit
        size = constraint.scale or 1.0
        if value == 0 and size == 1:
            distances = np.abs(evaluations.excess(constraint))
            distances = distances[np.isfinite(distances) & (distances > 0)]
            size = float(np.median(distances)) if len(distances) else size
        limits.append(Limit(constraint, value, size))
    return limits
