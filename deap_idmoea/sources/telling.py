"""The three ways in: ``tell``, a sheet and ``cancel``. Each gives its rows all their variables, and
has them located and reconciled. Nothing here changes the run.
"""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError, listed
from ..formulation.designs import advice_on_was, checked_key, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.variables import Key, Number, Variable, described, differences
from ..results.result import Result
from .locating import Located, Locator
from .matching import COARSE, FINE, Matcher, changed_in, distance, legal_or_none
from .reading import read_rows
from .reconciling import CallReconciler, SheetReconciler, TellPlan
from .rows import OUTPUT_MARK, Kind, ReadMode, Row, if_an_output
from .table_rows import is_frame


def plan_for_call(
    outputs: object,
    designs: object,
    locator: Locator,
    last_ask: Sequence[int],
    *,
    replace: bool,
    partial: bool,
) -> TellPlan:
    """What ``tell``'s arguments bring. ``last_ask`` has the numbers that ``ask`` has just given."""
    usage = "tell takes a list of dicts of outputs, one per design, or a table of them"
    _check_many(outputs, usage)
    problem, named = locator.trials.problem, None
    rows, notices = read_rows(outputs, problem, ReadMode.TELL)
    if designs is not None:
        _check_many(designs, "tell takes designs as a list of dicts, or a table of them")
        named, more = read_rows(designs, problem, ReadMode.DESIGNS)
        notices += more
        if len(named) != len(rows):
            raise InputError(f"tell got {len(rows)} outputs for {len(named)} designs")
    if any(len(row.variables) < locator.encoding.width for row in rows):
        _check_index(outputs, designs)
    located = _paired(rows, named, locator, last_ask, notices)
    locator.locate(located, correcting=replace)
    plan = CallReconciler(locator, replace=replace, partial=partial).plan(located)
    plan.notices[:0] = notices
    return plan


def plan_for_sheet(
    rows: Sequence[Row], locator: Locator, *, replace: bool, restore: Collection[int]
) -> TellPlan:
    """What is new in those rows of a lab's sheet that have results."""
    located = [_with_its_id(row, locator) for row in rows]
    locator.locate(located)
    if absent := sorted(set(restore) - {each.number for each in located}):
        raise InputError(f"--restore {absent[0]}: the table has no result with that id")
    return SheetReconciler(locator, replace=replace, partial=True).plan(located, restore)


def plan_for_cancel(designs: object, locator: Locator) -> TellPlan:
    """The open trials in ``cancel``'s argument, whose values may be rounded."""
    _check_many(designs, "cancel takes a list of designs, or a table of them")
    encoding, plan = locator.encoding, TellPlan()
    rows, _ = read_rows(designs, locator.trials.problem, ReadMode.DESIGNS)
    locator.locate(located := [Located(row, _key_in(row, {}, encoding)) for row in rows])
    for each in located:
        if each.number is None or each.number not in locator.tellable:
            raise InputError(
                f"{each.row.place}: {described(locator.values_of(each.key))} is not open, "
                "so nothing was cancelled. ask() gives the open designs"
            )
        plan.cancelled.append(each.number)
        if each.key != (asked := locator.tellable[each.number]):
            given, meant = differences(encoding.titles, each.key, asked)
            notice = f"{each.row.place}: {given} is taken for the open design's {meant}."
            plan.notices.append(notice)
    return plan


def _with_its_id(row: Row, locator: Locator) -> Located:
    """The values that a sheet's row lacks are its id's, or else what their variable ``was``."""
    encoding, design = locator.encoding, None
    if row.number in locator.trials.run.trials:
        design = locator.design_of(row.number)
    others = earlier_values(encoding) if row.variables else {}
    others = locator.values_of(design) if design else others
    given = encoding.conditions.completed(others | row.variables)
    if lacking := [title for title in encoding.titles if title not in given]:
        advice = f". {advice_on_was(lacking, encoding)}" if row.variables else ""
        raise InputError(
            f"{row.place} has neither the id of a design that was asked for with today's "
            f"variables, nor a value of {listed(lacking)}{advice}"
        )
    return Located(row, _key_in(row, others, encoding), row.number if design else None)


def _check_many(given: object, message: str) -> None:
    if isinstance(given, Mapping) or not isinstance(given, Iterable | os.PathLike | Result):
        raise InputError(message)


def _check_index(outputs: Any, designs: Any) -> None:
    """Refuse a sorted frame, whose index and order would pair it with different designs."""
    if is_frame(outputs):
        index = list(outputs.index)
        other = list(designs.index) if is_frame(designs) else list(range(len(index)))
        if index != other and set(index) == set(other):
            raise InputError(
                "the frame of outputs has its index in another order than the designs. To pair "
                "them by index, use sort_index(); by position, use reset_index(drop=True)"
            )


def _key_in(row: Row, others: Mapping[str, Any], encoding: Encoding) -> Key:
    """A row's variables, with the ``others`` where it has none."""
    try:
        return checked_key({**others, **row.variables}, encoding, row.place, bounded=False)
    except InputError as error:
        raise InputError(f"{error}{if_an_output(row, encoding)}") from None


def _paired(
    rows: Sequence[Row],
    named: Sequence[Row] | None,
    locator: Locator,
    last_ask: Sequence[int],
    notices: list[str],
) -> list[Located]:
    """Fill in each row's variables from the design that it was told for. Add any ``notices``.

    That is the design at the row's position among those asked, or among those ``named``.
    """
    encoding = locator.encoding
    numbers: Sequence[int | None]
    if named is None:
        numbers = asked = _asked_together(rows, locator, last_ask)
        if not asked:
            return [Located(row, _key_in(row, {}, encoding)) for row in rows]
        designs = [locator.tellable[number] for number in asked]
    else:
        designs = [_key_in(row, {}, encoding) for row in named]
        locator.locate(given := list(map(Located, named, designs)), correcting=True)
        numbers = [each.number if each.number in locator.tellable else None for each in given]
    outputs = _outputs_named_like_variables(rows, designs, encoding)
    rows = [_as_outputs(row, outputs) for row in rows]
    located = []
    for row, place in zip(rows, _order_of(rows, designs, encoding, named=named is not None)):
        key = designs[place]
        if changed := changed_in(encoding, row.variables, key):
            _check_not_shared(row, changed)
            key = _key_in(row, locator.values_of(key), encoding)
        located.append(Located(row, key, numbers[place]))
    for name in outputs:
        notices.append(f"tell: {name} matches no asked design, so it is stored as an output.")
    is_table = len(rows) > 1 and rows[0].source.kind is not Kind.DICTS
    if named is None and is_table and not any(row.variables for row in rows):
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
    spelt_out = any(len(row.variables) == encoding.width > len(row.shared) for row in rows)
    if spelt_out or not (names and designs):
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


def _as_outputs(row: Row, names: Sequence[str]) -> Row:
    """A row in which the variables with these names are outputs instead."""
    variables = {name: value for name, value in row.variables.items() if name not in names}
    further = {name: row.variables[name] for name in names if name in row.variables}
    return row._replace(variables=variables, outputs=further | row.outputs)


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
    rows: Sequence[Row], designs: Sequence[Key], encoding: Encoding, *, named: bool
) -> Sequence[int]:
    """For each row, its place among as many ``designs``.

    The places are the rows' own, unless the variables show another order. If the designs were
    ``named`` row by row, another order is a mistake, except in rows that have all the variables.
    """
    carrying = {i: row.variables for i, row in enumerate(rows) if row.variables}
    partial = [i for i, values in carrying.items() if len(values) < encoding.width]
    if not carrying or (named and not partial):
        return range(len(rows))
    matcher = Matcher(encoding, designs)
    own = {i: distance(encoding, values, designs[i]) for i, values in carrying.items()}
    unmatched = [i for i in carrying if own[i] > COARSE]
    astray = [i for i in unmatched if matcher.near(carrying[i], COARSE)]
    for i in set(partial).intersection(unmatched):  # it may be changed, and from another position
        gaps = matcher.gaps(carrying[i])
        astray += [i] if gaps[i] > gaps[unmatched].min() else []
    astray += [i for i in carrying if 0 < own[i] <= FINE and matcher.near(carrying[i], 0.0)]
    if not astray:
        return range(len(rows))
    if named:
        row = rows[min(astray)]
        raise InputError(
            f"{row.place}: its {', '.join(row.variables)} fits another of the designs better "
            "than its own. Put designs= in the rows' order, or give all the variables in each row"
        )
    claimed = matcher.claim(carrying, COARSE)
    # Rows that match nothing take the designs that are left, if it does not matter which.
    rest = [i for i in range(len(rows)) if i not in claimed]
    unclear = []
    if len(rest) > 1 and not all(rows[i].failure and not rows[i].variables for i in rest):
        unclear = [i for i in rest if len(rows[i].variables) < encoding.width]
    for i in claimed.keys() & partial:  # nor may a row go with more than one design
        places = matcher.near(carrying[i], FINE) or matcher.near(carrying[i], COARSE)
        if len({designs[place] for place in places}) > 1:
            unclear.append(i)
    if unclear:
        raise _out_of_order(rows[min(unclear)])
    left = iter(sorted(set(range(len(designs))) - set(claimed.values())))
    return [claimed[i] if i in claimed else next(left) for i in range(len(rows))]


def _out_of_order(row: Row) -> InputError:
    names = ", ".join(row.variables)
    fault = f"{names} does not tell their designs apart" if names else "this one has no variables"
    return InputError(
        f"{row.place}: the rows are out of order, and {fault}. Give all the variables in each row, "
        "or name the rows' designs with designs="
    )


def _check_not_shared(row: Row, changed: Sequence[str]) -> None:
    """Refuse a changed value that may be a variable's or an output's."""
    for name in sorted(set(row.shared).intersection(changed)):
        raise InputError(
            f"{row.place}: {name} is both a variable and an output, and its value is not the one "
            f"that was asked for. Give the variable as {name!r} and the output as "
            f"{name + OUTPUT_MARK!r}"
        )
