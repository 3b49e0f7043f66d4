"""Which design each row of ``tell`` was told for: by its position, or by ``designs=``."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, listed
from ..formulation.designs import checked_key
from ..formulation.encoding import Encoding
from ..formulation.variables import Key, Number, Variable
from .locating import Located, Locator
from .matching import COARSE, FINE, Matcher, distance, is_rounding, legal_or_none
from .rows import OUTPUT_MARK, Kind, Row, if_an_output

_ALL_VARIABLES = "Give all the variables in each row, or name the rows' designs with designs="


def key_in(row: Row, others: Mapping[str, Any], encoding: Encoding) -> Key:
    """A row's variables, with the ``others`` where it has none."""
    try:
        return checked_key({**others, **row.variables}, encoding, row.place, bounded=False)
    except InputError as error:
        raise InputError(f"{error}{if_an_output(row, encoding)}") from None


def paired(
    rows: Sequence[Row],
    named: Sequence[Row] | None,
    locator: Locator,
    last_ask: Sequence[int],
    notices: list[str],
) -> list[Located]:
    """Fill in each row's variables from the design that it was told for. Add any ``notices``."""
    encoding = locator.encoding
    numbers: Sequence[int | None]
    if named is None:
        numbers = asked = _asked_together(rows, locator, last_ask)
        if not asked:
            return [Located(row, key_in(row, {}, encoding)) for row in rows]
        designs = [locator.tellable[number] for number in asked]
    else:
        designs = [key_in(row, {}, encoding) for row in named]
        locator.locate(given := list(map(Located, named, designs)), correcting=True)
        numbers = [each.number if each.number in locator.tellable else None for each in given]
    outputs = _outputs_named_like_variables(rows, designs, encoding)
    carried = [{n: x for n, x in row.variables.items() if n not in outputs} for row in rows]
    order = _order_of(rows, carried, designs, encoding, named=named is not None)
    entries, located = dict(zip(encoding.titles, encoding.entries)), []
    for row, own, place in zip(rows, carried, order):
        design = dict(zip(encoding.titles, key := designs[place]))
        changed = {n: x for n, x in own.items() if not is_rounding(entries[n], x, design[n])}
        _check_not_shared(row, changed)
        further = {name: row.variables[name] for name in outputs if name in row.variables}
        row = row._replace(variables=own, outputs=further | row.outputs)
        located.append(
            Located(row, key_in(row, design, encoding) if changed else key, numbers[place])
        )
    notices += [
        f"tell: {n} matches no asked design, so it is stored as an output." for n in outputs
    ]
    is_table = len(rows) > 1 and rows[0].source.kind is not Kind.DICTS
    if named is None and is_table and not any(carried):
        notices.append(
            f"{rows[0].source.name} has no column of a variable, so its rows are taken in the "
            "order in which they were asked."
        )
    return located


def _asked_together(
    rows: Sequence[Row], locator: Locator, last_ask: Sequence[int]
) -> Sequence[int]:
    """The open trials that the rows answer one for one; none if each row says which it is."""
    for asked in (last_ask, locator.handed_out) if last_ask else ():
        if len(rows) == len(asked):
            return asked
    titles = locator.encoding.titles
    partial = next((row for row in rows if len(row.variables) < len(titles)), None)
    if rows and partial is None:
        return ()
    if not last_ask and partial and partial.variables:
        lacking = listed([title for title in titles if title not in partial.variables])
        raise InputError(
            f"{partial.place} has no value of {lacking}, so its design is unclear: give all the "
            "variables in each row, or name the rows' designs with designs="
        )
    if not last_ask:
        raise InputError(
            "tell was called twice, or before ask: call ask for the next designs, "
            "or name those told with designs="
        )
    raise InputError(
        f"tell got {len(rows)} outputs, but ask gave {len(last_ask)} designs: "
        "to tell only some, name them with designs="
    )


def _outputs_named_like_variables(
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


def _order_of(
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


def _check_not_shared(row: Row, changed: Mapping[str, Any]) -> None:
    """Refuse a changed value that may be a variable's or an output's."""
    for name in set(row.shared).intersection(changed):
        raise InputError(
            f"{row.place}: {name} is both a variable and an output, and its value is not the one "
            f"that was asked for. Give the variable as {name!r} and the output as "
            f"{name + OUTPUT_MARK!r}"
        )
