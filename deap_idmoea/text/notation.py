"""Numbers as text for engineers, and the choice of a logarithmic axis."""

import math
from collections.abc import Iterable

import numpy as np

from ..pareto.arrays import Floats

_PREFIXES = dict(zip(range(-18, 15, 3), [*"afpnµm", "", *"kMGT"]))
PREFIXED = (
    *("m", "s", "A", "V", "W", "Hz", "F", "H", "Ω", "ohm", "Ohm", "S"),
    *("N", "Pa", "J", "Wb", "VA", "Wh", "Ah", "N m", "Nm", "N/m", "V/s", "m/s"),
)
"""Units that take an SI prefix with no risk of being misread."""
_MIN_PLAIN = 0.01
"""A smaller number gets an exponent, if its unit takes no prefix."""
_PLAIN_BELOW = 1e5
"""A number this large or larger gets an exponent, if its unit takes no prefix."""
_MIN_RATIO = 30
"""A logarithmic axis needs the greatest value to be at least this many times the least."""
_MAX_RATIO = 1e15
"""A value this many times smaller than the greatest is taken for zero with a rounding error."""


def quantity(value: float, unit: str = "", digits: int = 5, like: float = 0.0) -> str:
    """A value and its unit as text, rounded to ``digits`` significant digits.

    The unit gets an SI prefix if it takes one. With any other unit, a very small or very large
    number gets an exponent that is a multiple of 3. The prefix is that of the value ``like``, if
    one is given and that reads well.

    >>> quantity(4.7e-12, "F"), quantity(0.00044, "in"), quantity(999.9996, "Hz"), quantity(2e-7)
    ('4.7 pF', '440e-6 in', '1 kHz', '2e-07')
    >>> quantity(1.02, "m", like=0.985), quantity(20.0, "m", like=0.985)
    ('1020 mm', '20 m')
    """
    if not unit or not value or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}".rstrip()
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    rounded, power = float(f"{mantissa}e{exponent}"), int(exponent) // 3 * 3
    if like and unit in PREFIXED:
        shared = math.floor(math.log10(abs(like)) / 3) * 3
        power = shared if -1 <= int(exponent) - shared <= 3 else power
    scaled = f"{float(f'{mantissa}e{int(exponent) - power}'):.15g}"
    if unit in PREFIXED and power in _PREFIXES:
        return f"{scaled} {_PREFIXES[power]}{unit}"
    if _MIN_PLAIN <= abs(rounded) < _PLAIN_BELOW:
        return f"{rounded:.15g} {unit}"
    return f"{scaled}e{power} {unit}"


def estimate(value: float, error: float, unit: str = "", like: float = 0.0) -> str:
    """A value with its standard error, to the digits that the error leaves; with none, as it is.

    >>> estimate(1.42633, 0.0021, "min"), estimate(0.0123, 0.0004, "s"), estimate(2.5, 0.0)
    ('1.4263 ± 0.0021 min', '12.3 ± 0.4 ms', '2.5')
    """
    if not (0 < error < math.inf and math.isfinite(value)):
        return quantity(value, unit, like=like)
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    mean = quantity(value, unit, min(max(digits, 1), 7), like)
    spread = quantity(error, unit, 2, like or value)
    if "e" not in mean.partition(" ")[0] and unit not in PREFIXED:
        spread = (
            f"{np.format_float_positional(error, 2, fractional=False, trim='-')} {unit}".strip()
        )
    if mean.partition(" ")[2] == spread.partition(" ")[2]:
        mean = mean.partition(" ")[0]
    return f"{mean} ± {spread}"


def typical(values: Iterable[object]) -> float:
    """The middle size among some numbers, whose prefix the others should share; 0 with none."""
    sizes = sorted(abs(x) for x in values if isinstance(x, int | float) and 0 < abs(x) < math.inf)
    return sizes[(len(sizes) - 1) // 2] if sizes else 0.0


def counted(count: int, noun: str) -> str:
    """A count with its noun in the right number: ``1 design``, ``2 designs``."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """A share as a percentage with two significant digits.

    >>> percent(0.025), percent(0.00004), percent(1.2)
    ('2.5%', '0.004%', '120%')
    """
    return f"{float(f'{100 * share:.2g}'):g}%"


def suits_logarithm(values: Floats) -> bool:
    """Whether positive values span well over a decade, and spread more evenly in the logarithm.

    >>> suits_logarithm(np.geomspace(1, 1000, 9)), suits_logarithm(np.linspace(1e-9, 1, 9))
    (True, False)
    """
    values = values[np.isfinite(values)]
    if not len(values) or values.min() <= 0:
        return False
    if not values.max() / _MAX_RATIO < values.min() <= values.max() / _MIN_RATIO:
        return False
    plain, logarithmic = (
        np.abs((np.sort(x) - x.min()) / np.ptp(x) - np.linspace(0, 1, len(x))).mean()
        for x in (values, np.log(values))
    )
    return bool(logarithmic < plain)
