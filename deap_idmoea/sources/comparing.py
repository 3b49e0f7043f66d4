"""Whether two sets of outputs can be the same measurement."""

import math
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

from ..formulation.outputs import entries, first_difference
from ..storage.formats import plain

_RESAVED = 1e-5
"""A spreadsheet may round a number by up to this share of itself, when it saves what it shows."""
_EXACT = 1e-12
"""A number that was written and read at full precision is within this share of itself."""


class Change(IntEnum):
    """What has become of a cell, from the slightest change on."""

    NONE = 0
    ROUNDING = 1
    """A number has lost its last digits, as when a spreadsheet saves what it shows."""
    NOTE = 2
    """A text on which no result depends, such as "pending", has become something else."""
    RESULT = 3


class Difference(NamedTuple):
    """The greatest change among some cells, and the first such cell in words."""

    change: Change
    words: str = ""


def difference(
    old: Mapping[str, Any], new: Mapping[str, Any], needed: Callable[[], Collection[str]] = tuple
) -> Difference:
    """How the outputs that both have differ. ``needed`` gives those that results depend on."""
    found = Difference(Change.NONE)
    for name in (name for name in new if old.get(name) is not None):
        change = _change(old[name], new[name])
        if change is Change.NOTE and name in needed():
            change = Change.RESULT
        if change > found.change:
            title, there, here = first_difference(
                name, old[name], plain(new[name]), partial(_is_less, change)
            )
            found = Difference(change, f"{title} is {here} here and {there} there")
    return found


def _is_less(change: Change, old: Any, new: Any) -> bool:
    return _change(old, new) < change


def _change(old: Any, new: Any) -> Change:
    if old == (new := plain(new)) or str(old).split() == str(new).split():
        return Change.NONE
    then, now = entries(old), entries(new)
    if not all(isinstance(each, int | float) for each in then):
        return Change.NOTE
    if len(then) != len(now) or not all(isinstance(each, int | float) for each in now):
        return Change.RESULT
    return max(map(_change_of_number, then, now), default=Change.NONE)


def _change_of_number(old: float, new: float) -> Change:
    if math.isclose(old, new, rel_tol=_EXACT) or (math.isnan(old) and math.isnan(new)):
        return Change.NONE
    if not math.isclose(old, new, rel_tol=_RESAVED):
        return Change.RESULT
    last_digit = 10.0 ** int(Decimal(repr(new)).normalize().as_tuple().exponent)
    return Change.ROUNDING if abs(old - new) <= 0.51 * last_digit else Change.RESULT
