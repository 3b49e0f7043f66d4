"""Whether told values are those of a design that was asked for, apart from rounding."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real as RealNumber
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulation.designs import legal_label
from ..formulation.encoding import Encoding
from ..formulation.variables import Key, Listed, Number, Variable
from ..pareto.arrays import Floats

_FIVE_DIGITS = 1e-4
"""Rounding to five digits changes a number by less than this share of itself."""
_NEGLIGIBLE = 1e-6
"""A number near 0 may also be off by this share of its variable's range, as in fixed decimals."""
_OF_RANGE = 1e-3
"""A change by more than this share of the variable's range is never taken for rounding."""
_OF_STEP = 0.25
"""Nor is a change by more than this share of the variable's step."""
_SINGLE_PRECISION = 2.0**-23


class Matcher:
    """Compares told values with some designs."""

    def __init__(self, encoding: Encoding, keys: Sequence[Key]) -> None:
        self._count = len(keys)
        self._columns = {
            entry.name: (entry, np.fromiter(labels, object if isinstance(entry, Listed) else float))
            for entry, labels in zip(encoding.entries, zip(*keys))
        }

    def distances(self, values: Mapping[str, Any]) -> Floats:
        """From some variables' values to each design: 0 if equal, at most 1 if rounded, or inf."""
        distances = np.zeros(self._count)
        for name, value in values.items() if self._count else ():
            distances = np.maximum(distances, _distances(*self._columns[name], value))
        return distances

    def gaps(self, values: Mapping[str, Any]) -> Floats:
        """From some variables' values to each design, as a sum of shares of their ranges."""
        gaps = np.zeros(self._count)
        for name, value in values.items():
            variable, asked = self._columns[name]
            if isinstance(variable, Listed) or not isinstance(value, RealNumber):
                gaps += _distances(variable, asked, value) > 1
            else:
                gaps += np.abs(asked - float(value)) / (variable.high - variable.low or 1.0)
        return gaps

    def claim(self, rows: Mapping[int, Mapping[str, Any]]) -> dict[int, int]:
        """For each row that matches one, the place of the nearest design that no other row has."""
        distances = {row: self.distances(values) for row, values in rows.items()}
        claimed: dict[int, int] = {}
        free = np.ones(self._count, bool)
        for reach in (0.0, 1.0):  # a rounded row must not take the design of an exact one
            for row, each in distances.items():
                if row not in claimed and (near := (free & (each <= reach)).nonzero()[0]).size:
                    claimed[row] = place = int(near[each[near].argmin()])
                    free[place] = False
        return claimed


def is_rounding(variable: Variable, told: Any, asked: Any) -> bool:
    """Whether a told value is the asked one, perhaps rounded.

    >>> from deap_idmoea import Real
    >>> [is_rounding(Real("nm", low, 1550.1), 1550.1, 1550.06) for low in (0, 1550)]
    [True, False]
    """
    column = np.fromiter([asked], object if isinstance(variable, Listed) else float)
    return bool(_distances(variable, column, told)[0] <= 1)


def _distances(variable: Variable, asked: Any, told: Any) -> Floats:
    try:
        label = legal_label(variable, told, bounded=False)
    except InputError:
        return np.full(len(asked), np.inf)
    if isinstance(variable, Listed):
        return np.array([0.0 if each == label else np.inf for each in asked])
    assert isinstance(label, RealNumber)
    gaps, slack = np.abs(asked - float(label)), _slack(variable, asked, float(label))
    return np.where(gaps <= slack, gaps / (slack + 1e-300), np.inf)


def _slack(variable: Number, asked: Floats, told: float) -> Floats:
    """How far rounding could have moved each asked value, if it gave the told one."""
    size = np.abs(asked)
    if variable.log:
        span, floor = size * math.log(variable.high / variable.low), 0.0
    else:
        span = np.full(len(asked), variable.high - variable.low)
        floor = _NEGLIGIBLE * (variable.high - variable.low)
    exponent = Decimal(repr(told)).normalize().as_tuple().exponent
    last_digit = 10.0**exponent if isinstance(exponent, int) else 0.0
    limits = [
        _FIVE_DIGITS * size + floor,
        _OF_RANGE * span,
        np.maximum(last_digit, _SINGLE_PRECISION * size),
        np.full(len(asked), _OF_STEP * (variable.step or math.inf)),
    ]
    return np.minimum.reduce(limits)
