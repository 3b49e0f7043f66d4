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
from ..pareto.arrays import Floats, Indices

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
    """Finds some designs by told values, through an index of each variable's sorted values."""

    def __init__(self, encoding: Encoding, keys: Sequence[Key]) -> None:
        self._entries = dict(zip(encoding.titles, encoding.entries))
        self._titles, self._keys = encoding.titles, keys
        self._columns: dict[str, _Column] = {}
        self._places: dict[Key, list[int]] = {}
        self._listed = [i for i, entry in enumerate(encoding.entries) if isinstance(entry, Listed)]
        self._by_options: dict[Key, list[int]] = {}
        for place, key in enumerate(keys):
            self._places.setdefault(key, []).append(place)
            self._by_options.setdefault(tuple(key[i] for i in self._listed), []).append(place)

    def _column(self, name: str) -> "_Column":
        if name not in self._columns:
            i = self._titles.index(name)
            self._columns[name] = _Column(self._entries[name], [key[i] for key in self._keys])
        return self._columns[name]

    def near(self, values: Mapping[str, Any], reach: float) -> dict[int, float]:
        """The places of the designs within ``reach`` of some variables' values, the nearest first.

        Each has its distance, which is 0 if the values are equal.
        """
        labels = {n: legal_or_none(self._entries[n], x, bounded=False) for n, x in values.items()}
        if not reach and len(labels) == len(self._titles):
            return dict.fromkeys(self._places.get(tuple(map(labels.get, self._titles)), ()), 0.0)
        windows: list[Any] = [self._column(name).window(label) for name, label in labels.items()]
        if len(labels) == len(self._titles):
            options = tuple(labels[self._titles[i]] for i in self._listed)
            windows.append(self._by_options.get(options, ()))
        places = np.sort(np.array(min(windows, key=len), int))
        distances = np.zeros(len(places))
        for name, label in labels.items() if len(places) else ():
            asked = self._column(name).labels[places]
            distances = np.maximum(distances, _distances(self._entries[name], asked, label))
        order = distances.argsort(kind="stable")[: np.count_nonzero(distances <= reach)]
        return dict(zip(places[order].tolist(), distances[order].tolist()))

    def gaps(self, values: Mapping[str, Any]) -> Floats:
        """From some variables' values to each design, as a sum of shares of their ranges."""
        gaps = np.zeros(len(self._keys))
        for name, value in values.items():
            variable, asked = self._entries[name], self._column(name).labels
            if isinstance(variable, Listed) or not isinstance(value, RealNumber):
                label = legal_or_none(variable, value, bounded=False)
                gaps += _distances(variable, asked, label) > FINE
            else:
                shares = np.abs(asked - float(value)) / (variable.high - variable.low or 1.0)
                gaps += np.nan_to_num(shares, nan=1.0)
        return gaps

    def claim(self, rows: Mapping[int, Mapping[str, Any]], most: float) -> dict[int, int]:
        """For each row, the place of the nearest design within ``most`` that no other row has."""
        claimed: dict[int, int] = {}
        taken: set[int] = set()
        for reach in sorted({0.0, min(FINE, most), most}):  # exact rows choose before rounded ones
            for row in [row for row in rows if row not in claimed]:
                free = (place for place in self.near(rows[row], reach) if place not in taken)
                if (place := next(free, None)) is not None:
                    claimed[row] = place
                    taken.add(place)
        return claimed


class _Column:
    """One variable's values in some designs."""

    def __init__(self, variable: Variable, labels: Sequence[Any]) -> None:
        self._variable, self.labels = variable, _as_array(variable, labels)
        self._codes: dict[Any, int] = {}
        numbers = self.labels
        if isinstance(variable, Listed):
            numbers = np.array([self._codes.setdefault(x, len(self._codes)) for x in labels])
        self._order = numbers.argsort()
        self._sorted = numbers[self._order]

    def window(self, label: Any) -> Indices:
        """The places of the designs whose value could have been rounded to ``label``."""
        if isinstance(self._variable, Listed):
            middle, slack = self._codes.get(label, -1), 0.0
        elif label is None:
            return np.isnan(self.labels).nonzero()[0]  # where the variable does not exist
        else:
            middle, span = label, self._variable.high - self._variable.low
            slack = 2 * (_FIVE_DIGITS * abs(label) + _NEGLIGIBLE * span) + _unit_of(label)[1] / 2
        start = self._sorted.searchsorted(middle - slack, "left")
        return self._order[start : self._sorted.searchsorted(middle + slack, "right")]


def distance(encoding: Encoding, values: Mapping[str, Any], design: Key) -> float:
    """From some variables' values to a design: 0 if equal, and inf if not even rounded."""
    columns = zip(encoding.entries, design)
    return max((_distance(e, values[e.name], x) for e, x in columns if e.name in values), default=0)


def changed_in(encoding: Encoding, values: Mapping[str, Any], design: Key) -> list[str]:
    """The variables whose told values are not a design's, even allowing for rounding.

    >>> from deap_idmoea import Real
    >>> encodings = [Encoding([Real("nm", low, 1550.1)]) for low in (0, 1550)]
    >>> [changed_in(each, {"nm": 1550.1}, (1550.06,)) for each in encodings]
    [[], ['nm']]
    """
    told = ((e, asked) for e, asked in zip(encoding.entries, design) if e.name in values)
    return [e.name for e, asked in told if _distance(e, values[e.name], asked) > FINE]


def legal_or_none(variable: Variable, value: Any, *, bounded: bool) -> Any:
    """A value as a journal writes it; None if the variable can't have it."""
    try:
        return legal_label(variable, value, bounded=bounded)
    except InputError:
        return None


def _as_array(variable: Variable, labels: Sequence[Any]) -> Any:
    return np.fromiter(labels, object if isinstance(variable, Listed) else float)


def _distance(variable: Variable, told: Any, asked: Any) -> float:
    if type(told) is type(asked) and told == asked:
        return 0.0
    label = legal_or_none(variable, told, bounded=False)
    return float(_distances(variable, _as_array(variable, [asked]), label)[0])


def _unit_of(told: float) -> tuple[float, float]:
    """The value of a number's last digit, and the unit to which it may have been rounded."""
    _, digits, exponent = Decimal(repr(told)).normalize().as_tuple()
    last_digit = 10.0**exponent if isinstance(exponent, int) else 0.0
    return last_digit, last_digit * (5 if digits[-1:] == (5,) else 1)  # as to fives and halves


def _distances(variable: Variable, asked: Any, label: Any) -> Floats:
    if isinstance(variable, Listed):
        return np.array([0.0 if each == label else np.inf for each in asked])
    if label is None:
        return np.where(np.isnan(asked), 0.0, np.inf)
    gaps, (fine, coarse) = np.abs(asked - label), _slacks(variable, asked, float(label))
    with np.errstate(all="ignore"):
        further = np.where(gaps <= coarse, FINE + (COARSE - FINE) * gaps / coarse, np.inf)
        return np.where(gaps <= fine, FINE * gaps / (fine + 1e-300), further)


def _slacks(variable: Number, asked: Floats, told: float) -> tuple[Floats, Floats]:
    """How far fine and coarse rounding could have moved each asked value, to give the told one."""
    size, span = np.abs(asked), variable.high - variable.low
    floor = 0.0 if variable.log else _NEGLIGIBLE * span
    spans = size * math.log(variable.high / variable.low) if variable.log else span
    last_digit, unit = _unit_of(told)
    within_step = _OF_STEP * (variable.step or math.inf)
    fine = np.minimum(_FIVE_DIGITS * size + floor, _OF_RANGE * spans)
    fine = np.minimum(fine, np.maximum(last_digit, _SINGLE_PRECISION * size))
    coarse = np.minimum(_COARSE_OF_RANGE * spans, unit / 2 + _SINGLE_PRECISION * size)
    return np.minimum(fine, within_step), np.minimum(coarse, within_step)
