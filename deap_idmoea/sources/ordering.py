"""Which of some designs each told row goes with: by its position, or by the variables it has."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..formulation.encoding import Encoding
from ..formulation.variables import Key, Number, Variable
from .matching import COARSE, FINE, Matcher, distance, legal_or_none
from .rows import OUTPUT_MARK, Row

_ALL_VARIABLES = "Give all the variables in each row, or name the rows' designs with designs="


def outputs_named_like_variables(
    rows: Sequence[Row], designs: Sequence[Key], encoding: Encoding
) -> list[str]:
    """The variables' names under which the rows have an output that means something else.

    That is so if no row's value is that of any of the ``designs``, and if it is either a needed
    output or nowhere near a legal value. Rows that spell out a whole design mean what they say.
    """
    names = dict.fromkeys(name for row in rows for name in row.variables)
    if not (names and designs) or any(
        len(r.variables) == encoding.width > len(r.shared) for r in rows
    ):
        return []
    matcher, found = Matcher(encoding, designs), []
    entries = dict(zip(encoding.titles, encoding.entries))
    for name in names:
        having = [row for row in rows if name in row.variables]
        needed = all(name in row.shared for row in having)
        values = [row.variables[name] for row in having]
        may_be_output = needed or all(_is_far_from_legal(entries[name], x) for x in values)
        if may_be_output and not any(matcher.near({name: x}, FINE) for x in values):
            found.append(name)
    return found


def _is_far_from_legal(variable: Variable, value: Any) -> bool:
    """A value just past a bound is more likely a part that was made so than another quantity."""
    if not isinstance(variable, Number):
        return legal_or_none(variable, value, bounded=True) is None
    if (number := legal_or_none(variable, value, bounded=False)) is None:
        return True
    span = variable.high - variable.low
    below = min(span, abs(variable.low) or span)
    return not variable.low - below / 2 <= number <= variable.high + span / 2


def order_of(
    rows: Sequence[Row],
    carried: Sequence[Mapping[str, Any]],
    designs: Sequence[Key],
    encoding: Encoding,
    *,
    named: bool,
) -> Sequence[int]:
    """For each row, its place among as many ``designs``. ``carried`` are the rows' variables.

    The places are the rows' own, unless the variables show another order. If the designs were
    ``named`` row by row, another order is a mistake, except in rows that have all the variables.
    """
    carrying = {i: values for i, values in enumerate(carried) if values}
    partial = [i for i, values in carrying.items() if len(values) < encoding.width]
    if not carrying or (named and not partial):
        return range(len(rows))
    matcher = Matcher(encoding, designs)
    own = {i: distance(encoding, values, designs[i]) for i, values in carrying.items()}
    unmatched = [i for i in carrying if own[i] > COARSE]
    astray = [i for i in unmatched if matcher.near(carried[i], COARSE)]
    for i in set(partial).intersection(unmatched):  # it may be changed, and from another position
        gaps = matcher.gaps(carried[i])
        astray += [i] if gaps[i] > gaps[unmatched].min() else []
    astray += [i for i in carrying if 0 < own[i] <= FINE and matcher.near(carried[i], 0.0)]
    if not astray:
        return range(len(rows))
    if named:
        row = min(astray)
        raise InputError(
            f"{rows[row].place}: its {', '.join(carried[row])} fits another of the designs better "
            "than its own. Put designs= in the rows' order, or give all the variables in each row"
        )
    claimed = matcher.claim(carrying, COARSE)
    _check_clear(rows, carried, designs, matcher, claimed, encoding.width)
    left = iter(sorted(set(range(len(designs))) - set(claimed.values())))
    return [claimed[i] if i in claimed else next(left) for i in range(len(rows))]


def _check_clear(
    rows: Sequence[Row],
    carried: Sequence[Mapping[str, Any]],
    designs: Sequence[Key],
    matcher: Matcher,
    claimed: Mapping[int, int],
    width: int,
) -> None:
    """Refuse rows that are out of order, if one of them could go with more than one design."""
    unclear = []
    for i in (i for i in claimed if len(carried[i]) < width):
        places = matcher.near(carried[i], FINE) or matcher.near(carried[i], COARSE)
        if len({designs[place] for place in places}) > 1:
            unclear.append(i)
    # Rows that match nothing take the designs that are left, if it does not matter which.
    rest = [i for i in range(len(rows)) if i not in claimed]
    if len(rest) > 1 and not all(rows[i].failure and not carried[i] for i in rest):
        unclear += [i for i in rest if len(carried[i]) < width]
    if unclear:
        names = ", ".join(carried[row := min(unclear)])
        fault = (
            f"{names} does not tell their designs apart" if names else "this one has no variables"
        )
        raise InputError(
            f"{rows[row].place}: the rows are out of order, and {fault}. {_ALL_VARIABLES}"
        )


def check_not_shared(row: Row, changed: Mapping[str, Any]) -> None:
    """Refuse a changed value that may be a variable's or an output's."""
    for name in set(row.shared).intersection(changed):
        raise InputError(
            f"{row.place}: {name} is both a variable and an output, and its value is not the one "
            f"that was asked for. Give the variable as {name!r} and the output as "
            f"{name + OUTPUT_MARK!r}"
        )
