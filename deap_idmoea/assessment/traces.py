"""A run's trace: each feasible evaluation that no earlier one equalled or dominated.

It has a row for each, with its number from 1 and then its objectives. The rows up to a number hold
the front of all evaluations until then.
"""

import bisect
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..pareto.arrays import Floats
from ..pareto.ranking import nondominated

ROUNDING = 1e-12
"""By this, two hypervolumes of the same front may differ in its own scale."""


def trace_of(feasible: ArrayLike, directions: Iterable[str]) -> Floats:
    """From such a row for each of a run's feasible evaluations, in order.

    Only an earlier row can dominate another once the number is an objective too.
    """
    signs = [1, *(1 if direction == "min" else -1 for direction in directions)]
    rows = np.array(feasible, float).reshape(-1, len(signs))
    return rows[nondominated(rows * signs)]


def found_by(trace: Floats, evaluations: float) -> Floats:
    """The objectives in a trace up to that many evaluations."""
    return trace[trace[:, 0] <= evaluations, 1:]


def evaluations_until(trace: Floats, reached: Callable[[Floats], bool]) -> float:
    """The fewest whose objectives have ``reached`` something that more can't undo; or inf."""
    row = bisect.bisect_left(range(len(trace)), True, key=lambda i: reached(trace[: i + 1, 1:]))
    return float(trace[row, 0]) if row < len(trace) else math.inf
