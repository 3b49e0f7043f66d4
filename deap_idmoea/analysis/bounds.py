"""How near designs are to their variables' bounds."""

import numpy as np

from ..formulation.definition import Definition, variables_of
from ..formulation.variables import Choice, Ordered, Real, Variable, entries_of, numbers_of
from ..models.ensemble import Features
from ..models.scales import warps_of
from ..pareto.arrays import Floats
from ..trials.batch import Batch

ON_BOUND = 0.002
"""A variable is on a bound within this share of its range, in logarithms if it is searched so."""


def entries_in(definition: Definition) -> list[Variable]:
    """The variable of each column of :class:`Batch`."""
    return [entry for variable in variables_of(definition) for entry in entries_of(variable)]


def range_of(entry: Variable) -> tuple[float, float]:
    """The least and the greatest number in a variable's column."""
    if isinstance(entry, Choice | Ordered):
        return 0, len(entry.options) - 1
    steps = np.floor((entry.high - entry.low) / entry.step + 1e-6) if entry.step else None
    return entry.low, entry.high if steps is None else entry.low + steps * (entry.step or 0)


def numeric_range(entry: Variable) -> tuple[float, float] | None:
    """A variable's least and greatest value; None for a choice, or for options that are text."""
    if not isinstance(entry, Choice | Ordered):
        return range_of(entry)
    numbers = None if isinstance(entry, Choice) else numbers_of(entry)
    return (min(numbers), max(numbers)) if numbers else None


def is_continuous(entry: Variable) -> bool:
    """Whether a variable can take any value in a range."""
    return isinstance(entry, Real) and entry.step is None and entry.low < entry.high


def bound_scale(entry: Variable, side: float) -> float:
    """The distance from a bound that counts as 1: the bound itself, or from 0 the range."""
    low, high = range_of(entry)
    return abs(high if side > 0 else low) or high - low


def unit_points(evaluations: Batch) -> Floats:
    """The variables from 0 to 1, in logarithms where they are searched so; 0.5 if fixed."""
    points = np.full(evaluations.variables.shape, 0.5)
    for i, entry in enumerate(entries_in(evaluations.definition)):
        scale = np.log if getattr(entry, "log", False) else np.asarray
        low, high = scale(range_of(entry))
        if high > low:
            points[:, i] = (scale(evaluations.variables[:, i]) - low) / (high - low)
    return points


def features_of(entries: list[Variable]) -> Features:
    """How a model encodes the :func:`unit_points` of some variables."""
    low, high = np.array(list(map(range_of, entries)), float).T
    levels = [len(entry.options) if isinstance(entry, Choice) else 0 for entry in entries]
    is_plain = np.array([not getattr(entry, "log", True) for entry in entries])
    return Features(np.array(levels, np.intp), warps_of(low, high - low, is_plain))


def bounds_reached(evaluations: Batch) -> Floats:
    """-1 where a variable is on its lower bound, 1 on its upper, and else 0. Choices have none."""
    points = unit_points(evaluations)
    ordered = [not isinstance(entry, Choice) for entry in entries_in(evaluations.definition)]
    return ((points >= 1 - ON_BOUND) * 1.0 - (points <= ON_BOUND)) * ordered
