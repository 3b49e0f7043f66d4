"""Whether two sets of outputs can be the same measurement."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ..formulation.outputs import entries

_RESAVED = 1e-5
"""A spreadsheet may round a number by up to this share of itself, when it saves what it shows."""
_EXACT = 1e-12
"""A number that was written and read at full precision is within this share of itself."""


def disagreement(old: Mapping[str, Any], new: Mapping[str, Any], *, resaved: bool = False) -> str:
    """In words, the first number that both have and that differs; "" if there is none.

    If ``new`` may have been ``resaved``, a slight rounding of a number is no difference.
    """
    for name in (name for name in new if name in old):
        then, now = entries(old[name]), entries(new[name])
        are_numbers = all(isinstance(each, int | float) for each in (*then, *now))
        if are_numbers and not (
            len(then) == len(now) and all(_is_same(*pair, resaved) for pair in zip(then, now))
        ):
            return f"{name} is {new[name]!r:.60} here and {old[name]!r:.60} there"
    return ""


def _is_same(old: float, new: float, resaved: bool) -> bool:
    if math.isclose(old, new, rel_tol=_EXACT) or (math.isnan(old) and math.isnan(new)):
        return True
    if not (resaved and math.isclose(old, new, rel_tol=_RESAVED)):
        return False
    last_digit = 10.0 ** int(Decimal(repr(new)).normalize().as_tuple().exponent)
    return abs(old - new) <= 0.51 * last_digit
