"""How near designs are to their limits and to their variables' bounds."""

from typing import NamedTuple

import numpy as np

from ..formulation.constraints import Constraint, Equal
from ..formulation.definition import Definition, constraints_of, variables_of
from ..formulation.variables import Choice, Ordered, Real, Variable, entries_of, numbers_of
from ..pareto.arrays import Floats
from .evaluations import Evaluations

ON, NEAR = 0.01, 0.1
"""A design is on a limit, or near it, within these shares of the limit's size."""
ON_BOUND = 0.002
"""A variable is on a bound within this share of its range, in logarithms if it is searched so."""


class Limit(NamedTuple):
    """A constraint, its number, and the distance from it that counts as 1."""

    constraint: Constraint
    value: float
    size: float


def limits_of(evaluations: Evaluations) -> list[Limit]:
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


def entries_in(definition: Definition) -> list[Variable]:
    """The variable of each column of :class:`Evaluations`."""
    return [entry for variable in variables_of(definition) for entry in entries_of(variable)]


def range_of(entry: Variable) -> tuple[float, float]:
    """The least and the greatest number in a variable's column."""
    if isinstance(entry, Choice | Ordered):
        return 0, len(entry.options) - 1
    steps = np.floor((entry.high - entry.low) / entry.step + 1e-6) if entry.step else None
    return entry.low, entry.high if steps is None else entry.low + steps * (entry.step or 0)


def own_range(entry: Variable) -> tuple[float, float] | None:
    """A variable's least and greatest value; None for a choice, or for options that are text."""
    if not isinstance(entry, Choice | Ordered):
        return range_of(entry)
    numbers = None if isinstance(entry, Choice) else numbers_of(entry)
    return (min(numbers), max(numbers)) if numbers else None


def is_continuous(entry: Variable) -> bool:
    """Whether a variable can take any value in a range."""
    return isinstance(entry, Real) and entry.step is None and entry.low < entry.high


def bound_size(entry: Variable, side: float) -> float:
    """The distance from a bound that counts as 1: the bound itself, or from 0 the range."""
    low, high = range_of(entry)
    return abs(high if side > 0 else low) or high - low


def unit_points(evaluations: Evaluations) -> Floats:
    """The variables from 0 to 1, in logarithms where they are searched so; 0.5 if fixed."""
    points = np.full(evaluations.variables.shape, 0.5)
    for i, entry in enumerate(entries_in(evaluations.definition)):
        scale = np.log if getattr(entry, "log", False) else np.asarray
        low, high = scale(range_of(entry))
        if high > low:
            points[:, i] = (scale(evaluations.variables[:, i]) - low) / (high - low)
    return points


def bounds_reached(evaluations: Evaluations) -> Floats:
    """-1 where a variable is on its lower bound, 1 on its upper, and else 0. Choices have none."""
    points = unit_points(evaluations)
    ordered = [not isinstance(entry, Choice) for entry in entries_in(evaluations.definition)]
    return ((points >= 1 - ON_BOUND) * 1.0 - (points <= ON_BOUND)) * ordered
