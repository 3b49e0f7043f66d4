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

FINE = 1.0
"""The distance up to which a told value is the asked one: it was rounded to five digits or more."""
COARSE = 2.0
"""The distance up to which it is another value, but plainly the asked one rounded further."""

_FIVE_DIGITS = 1e-4
"""Rounding to five digits changes a number by less than this share of itself."""
_NEGLIGIBLE = 1e-6
"""A number near 0 may also be off by this share of its variable's range, as in fixed decimals."""
_OF_RANGE = 1e-3
"""A change by more than this share of the variable's range is never taken for rounding."""
_OF_STEP = 0.25
"""Nor is a change by more than this share of the variable's step."""
_COARSE_OF_RANGE = 0.05
"""A change by more than this share of the range is not even taken for coarse rounding."""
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
        """From some variables' values to each design: 0 if equal, and inf if not even rounded."""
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
                gaps += _distances(variable, asked, value) > FINE
            else:
                gaps += np.abs(asked - float(value)) / (variable.high - variable.low or 1.0)
        return gaps

    def claim(self, rows: Mapping[int, Mapping[str, Any]], most: float) -> dict[int, int]:
        """For each row, the place of the nearest design within ``most`` that no other row has."""
        distances = {row: self.distances(values) for row, values in rows.items()}
        claimed: dict[int, int] = {}
        free = np.ones(self._count, bool)
        for reach in sorted({0.0, min(FINE, most), most}):  # exact rows choose before rounded ones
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
    if type(told) is type(asked) and told == asked:
        return True
    column = np.fromiter([asked], object if isinstance(variable, Listed) else float)
    return bool(_distances(variable, column, told)[0] <= FINE)


def legal_or_none(variable: Variable, value: Any, *, bounded: bool) -> Any:
    """A value as a journal writes it; None if the variable can't have it."""
    try:
        return legal_label(variable, value, bounded=bounded)
    except InputError:
        return None


def _distances(variable: Variable, asked: Any, told: Any) -> Floats:
    label = legal_or_none(variable, told, bounded=False)
    if isinstance(variable, Listed):
        return np.array([0.0 if each == label else np.inf for each in asked])
    if label is None:
        return np.full(len(asked), np.inf)
    gaps, (fine, coarse) = np.abs(asked - label), _slacks(variable, asked, float(label))
    with np.errstate(all="ignore"):
        further = np.where(gaps <= coarse, FINE + (COARSE - FINE) * gaps / coarse, np.inf)
        return np.where(gaps <= fine, FINE * gaps / (fine + 1e-300), further)


def _slacks(variable: Number, asked: Floats, told: float) -> tuple[Floats, Floats]:
    """How far fine and coarse rounding could have moved each asked value, to give the told one."""
    size, span = np.abs(asked), variable.high - variable.low
    floor = 0.0 if variable.log else _NEGLIGIBLE * span
    spans = (
        size * math.log(variable.high / variable.low) if variable.log else np.full(len(asked), span)
    )
    _, digits, exponent = Decimal(repr(told)).normalize().as_tuple()
    last_digit = 10.0**exponent if isinstance(exponent, int) else 0.0
    unit = last_digit * (5 if digits[-1:] == (5,) else 1)  # people also round to fives and halves
    within_step = _OF_STEP * (variable.step or math.inf)
    fine = np.minimum(_FIVE_DIGITS * size + floor, _OF_RANGE * spans)
    fine = np.minimum(fine, np.maximum(last_digit, _SINGLE_PRECISION * size))
    coarse = np.minimum(_COARSE_OF_RANGE * spans, unit / 2 + _SINGLE_PRECISION * size)
    return np.minimum(fine, within_step), np.minimum(coarse, within_step)
