"""Whether a run was still improving."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..formulation.definition import Definition, logarithmic_in
from ..pareto.arrays import Floats
from ..trials.timeline import Convergence

STILL_IMPROVING = 0.003
"""A front is still improving if the last third of the evaluations added this much hypervolume."""
_EXTREME_CHANGE, _EXTREME_CHANGE_IN_SPAN = 0.01, 0.001
"""Or if an objective's best value moved by these fractions of itself and of the front's span."""


class Improvement(NamedTuple):
    """What about the last third of the evaluations added."""

    evaluations: int
    hypervolume: float
    """As a fraction of the final hypervolume."""
    ends: dict[int, tuple[float, float]]
    """By objective, the least cost before and after, where it fell by more than a little."""


def start_of_last_third(curve: Convergence) -> int:
    """The index of the last milestone within two thirds of the evaluations."""
    return max(0, bisect.bisect_right(curve.evaluations, curve.evaluations[-1] * 2 / 3) - 1)


def best_values(curve: Convergence, definition: Definition) -> tuple[list[int], Floats]:
    """The evaluations, and the first objective's best feasible value by then, or NaN."""
    costs = np.array([least[0] if least else np.nan for least in curve.least])
    values = costs if next(iter(definition["objectives"].values())) == "min" else -costs
    return curve.evaluations, 10**values if logarithmic_in(definition)[0] else values


def recent_improvement(curve: Convergence, logarithmic: Sequence[bool]) -> Improvement | None:
    """None with no front. An end can move far and add little hypervolume, so both count."""
    if len(curve.evaluations) < 2 or not curve.hypervolume[-1]:
        return None
    last, first = curve.evaluations[-1], start_of_last_third(curve)
    ends = {}
    for i, (before, after) in enumerate(zip(curve.least[first], curve.least[-1])):
        size = 1 / math.log(10) if logarithmic[i] else abs(before)
        if before - after > max(_EXTREME_CHANGE * size, _EXTREME_CHANGE_IN_SPAN * curve.spans[i]):
            ends[i] = before, after
    return Improvement(last - curve.evaluations[first], 1 - curve.hypervolume[first], ends)
