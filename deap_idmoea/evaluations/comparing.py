"""Whether two sets of outputs can be the same measurement."""

import math
from collections.abc import Mapping
from typing import Any

from ..formulation.outputs import entries

RESAVED = 1e-5
"""A spreadsheet may change a number by this share of itself, when it saves what it shows."""
EXACT = 1e-12
"""A number that was written and read at full precision is within this share of itself."""


def disagreement(old: Mapping[str, Any], new: Mapping[str, Any], tolerance: float) -> str:
    """In words, the first number that both have and that differs; "" if there is none."""
    for name in (name for name in new if name in old):
        then, now = entries(old[name]), entries(new[name])
        if all(isinstance(each, int | float) for each in (*then, *now)):
            pairs = [(a, b) for a, b in zip(then, now) if not (math.isnan(a) and math.isnan(b))]
            if len(then) != len(now) or not all(math.isclose(*p, rel_tol=tolerance) for p in pairs):
                return f"{name} is {new[name]!r:.60} here and {old[name]!r:.60} there"
    return ""
