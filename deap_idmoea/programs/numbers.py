"""Numbers as text for a deck, with the most digits that fit."""

import math
from collections.abc import Iterator
from typing import Any

from ..errors import brief

DEFAULT_WIDTH = 20
"""CalculiX and other Fortran programs read this many characters of a number, and drop the rest."""
_MAX_DIGITS = 17
_MIN_DIGITS = 3
"""A field gives up its exponent's letter rather than round a number to fewer digits."""


def as_text(value: Any) -> Any:
    """A value for a deck, in which each float has all the digits that fit in 20 characters.

    >>> as_text([0.1, 1.234567890123456e-05, "steel"])
    "[0.1, 1.234567890123456e-5, 'steel']"
    """
    if isinstance(value, complex):
        raise ValueError(f"{value} is complex: is that a root of a negative number?")
    if type(value) in (list, tuple):
        return str(type(value)(map(_Shown, value)))
    if not isinstance(value, float) or len(str(value)) <= DEFAULT_WIDTH:
        return value
    texts = (_scientific(value, digits) for digits in range(_MAX_DIGITS, 1, -1))
    return next(text for text in texts if len(text) <= DEFAULT_WIDTH)


def _scientific(number: float, digits: int) -> str:
    """With a digit after the point for JSON and TOML, and a signed exponent for YAML."""
    mantissa, _, power = f"{number:.{digits - 1}e}".partition("e")
    whole, _, decimals = mantissa.partition(".")
    return f"{whole}.{decimals.rstrip('0') or '0'}e{int(power):+}"


class _Shown:
    """An entry of a list, as ``str`` of the list should show it."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __repr__(self) -> str:
        return repr(self._value) if isinstance(self._value, str) else str(as_text(self._value))


def field(value: Any, width: int, keep_e: bool = False) -> str:
    """A value in exactly ``width`` characters. A float has a point, and the most digits that fit.

    Unless ``keep_e``, it may be spelt as only Nastran and Fortran read it.

    >>> [field(value, 8) for value in (1 / 3, -1.23456e-5, 210e9, 2.5, 7)]
    ['.3333333', '-1.23e-5', '  2.1e11', '     2.5', '       7']
    >>> field(-1.049e-11, 8), field(-1.0e-11, 8), field(-4.76e-12, 8, keep_e=True)
    ('-1.05-11', ' -1.e-11', '-4.8e-12')
    """
    if isinstance(value, float) and math.isfinite(value):
        texts = _ever_shorter(value, keep_e)
    elif isinstance(value, int | str):
        texts = iter([str(value)])
    else:
        raise ValueError(f"field takes one finite number or a text, not {brief(value)}")
    for text in texts:
        if len(text) <= width:
            return text.rjust(width)
    raise ValueError(f"{value!r} does not fit a field of {width} characters")


def _ever_shorter(number: float, keep_e: bool) -> Iterator[str]:
    if "e" not in (plain := repr(float(number))):
        yield plain
    exact = next(n for n in range(1, _MAX_DIGITS + 1) if float(f"{number:.{n}g}") == number)
    for digits in range(exact, 0, -1):
        yield from _spellings(number, digits)
        if digits == min(exact, _MIN_DIGITS) and not keep_e:  # 1.5-3 for 1.5e-3
            yield from (text.replace("e-", "-") for text in _spellings(number, digits))


def _spellings(number: float, digits: int) -> Iterator[str]:
    """A number rounded to some digits: as in 1.5e-3, as in .0015, and with the point elsewhere."""
    mantissa, _, power = f"{abs(number):.{digits - 1}e}".partition("e")
    sign, exponent = "-" if number < 0 else "", int(power)
    figures = mantissa.replace(".", "").rstrip("0") or "0"
    yield f"{sign}{figures[0]}.{figures[1:]}e{exponent}"
    if exponent < 0:
        yield f"{sign}.{'0' * (-exponent - 1)}{figures}"
    else:
        yield f"{sign}{figures[: exponent + 1].ljust(exponent + 1, '0')}.{figures[exponent + 1 :]}"
    for point in range(len(figures) + 1):
        yield f"{sign}{figures[:point]}.{figures[point:]}e{exponent + 1 - point}"
