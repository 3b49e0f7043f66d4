"""Whether a run was still improving."""

import bisect
import math

import numpy as np

from ..formulation.definition import Definition, logarithmic_in
from ..pareto.arrays import Floats
from ..trials.timeline import Convergence

STILL_IMPROVING = 0.003
"""A front is still improving if the last third of the evaluations added this much hypervolume."""
_EXTREME_CHANGE, _EXTREME_CHANGE_IN_SPAN = 0.01, 0.001
"""Or if an objective's best value moved by these fractions of itself and of the front's span."""


def start_of_last_third(curve: Convergence) -> int:
    """The index of the last milestone within two thirds of the evaluations."""
    return max(0, bisect.bisect_right(curve.evaluations, curve.evaluations[-1] * 2 / 3) - 1)


def best_values(curve: Convergence, definition: Definition) -> tuple[list[int], Floats]:
    """The evaluations, and the first objective's best feasible value by then, or NaN."""
    costs = [least[0] if least else np.nan for least in curve.least]
    return curve.evaluations, _values(costs, definition, 0)


def improved_ends(curve: Convergence, definition: Definition) -> dict[str, Floats]:
    """By objective, its best value before and after the last third, where it moved enough.

    An end can move far and add little hypervolume.
    """
    names, logarithmic, ends = list(definition["objectives"]), logarithmic_in(definition), {}
    earlier = curve.least[start_of_last_third(curve)]
    for i, (before, after) in enumerate(zip(earlier, curve.least[-1])):
        size = 1 / math.log(10) if logarithmic[i] else abs(before)
        if before - after > max(_EXTREME_CHANGE * size, _EXTREME_CHANGE_IN_SPAN * curve.spans[i]):
            ends[names[i]] = _values([before, after], definition, i)
    return ends


def _values(costs: list[float], definition: Definition, objective: int) -> Floats:
    """Costs in their objective's own unit and sign."""
    direction = list(definition["objectives"].values())[objective]
    values = np.multiply(costs, 1 if direction == "min" else -1)
    return 10**values if logarithmic_in(definition)[objective] else values
