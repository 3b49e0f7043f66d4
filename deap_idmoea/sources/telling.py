"""The three ways in: ``tell``, a sheet and ``cancel``. Each gives its rows all their variables, and
has them located and reconciled. Nothing here changes the run.
"""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError, listed
from ..formulation.designs import advice_on_was, checked_key, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.variables import Key, described, differences
from ..results.result import Result
from .locating import Located, Locator
from .matching import is_rounding
from .ordering import check_not_shared, order_of, outputs_named_like_variables
from .reading import read_rows
from .reconciling import News, Reconciler
from .rows import Kind, ReadMode, Row, if_an_output
from .table_rows import is_frame


def news_in_call(
    outputs: object,
    designs: object,
    locator: Locator,
    last_ask: Sequence[int],
    *,
    replace: bool,
    partial: bool,
) -> News:
    """What ``tell``'s arguments bring. ``last_ask`` has the numbers that ``ask`` has just given."""
    _check_many(
        outputs, "tell takes a list of dicts of outputs, one per design, or a table of them"
    )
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
    located = _with_their_designs(rows, named, locator, last_ask, notices)
    locator.locate(located, correcting=replace)
    news = Reconciler(locator, replace=replace, partial=partial).of_call(located)
    news.notices[:0] = notices
    return news


def news_in_sheet(
    rows: Sequence[Row], locator: Locator, *, replace: bool, restore: Collection[int]
) -> News:
    """What is new in those rows of a lab's sheet that have results."""
    located = [_with_its_id(row, locator) for row in rows]
    locator.locate(located)
    if absent := sorted(set(restore) - {each.number for each in located}):
        raise InputError(f"--restore {absent[0]}: the table has no result with that id")
    return Reconciler(locator, replace=replace, partial=True).of_sheet(located, restore)


def news_in_cancel(designs: object, locator: Locator) -> News:
    """The open trials in ``cancel``'s argument, whose values may be rounded."""
    _check_many(designs, "cancel takes a list of designs, or a table of them")
    encoding, news = locator.encoding, News()
    rows, _ = read_rows(designs, locator.trials.problem, ReadMode.DESIGNS)
    locator.locate(located := [Located(row, _key_in(row, {}, encoding)) for row in rows])
    for each in located:
        if each.number is None or each.number not in locator.open:
            raise InputError(
                f"{each.row.place}: {described(dict(zip(encoding.titles, each.key)))} is not open, "
                "so nothing was cancelled. ask() gives the open designs"
            )
        news.cancelled.append(each.number)
        if each.key != (asked := locator.open[each.number]):
            given, meant = differences(encoding.titles, each.key, asked)
            news.notices.append(
                f"{each.row.place}: {given} is taken for the open design's {meant}."
            )
    return news


def _key_in(row: Row, others: Mapping[str, Any], encoding: Encoding) -> Key:
    """A row's variables, with the ``others`` where it has none."""
    try:
        return checked_key({**others, **row.variables}, encoding, row.place, bounded=False)
    except InputError as error:
        raise InputError(f"{error}{if_an_output(row, encoding)}") from None


def _with_its_id(row: Row, locator: Locator) -> Located:
    """The values that a sheet's row lacks are its id's, or else what their variable ``was``."""
    encoding, design = locator.encoding, None
    if row.number in locator.trials.run.trials:
        design = locator.design_of(row.number)
    others = earlier_values(encoding) if row.variables else {}
    others = dict(zip(encoding.titles, design)) if design else others
    if lacking := [t for t in encoding.titles if t not in others and t not in row.variables]:
        advice = f". {advice_on_was(lacking, encoding)}" if row.variables else ""
        raise InputError(
            f"{row.place} has neither the id of a design that was asked for with today's "
            f"variables, nor a value of {listed(lacking)}{advice}"
        )
    return Located(row, _key_in(row, others, encoding), row.number if design else None)


def _with_their_designs(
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
            return [Located(row, _key_in(row, {}, encoding)) for row in rows]
        designs = [locator.open[number] for number in asked]
    else:
        designs = [_key_in(row, {}, encoding) for row in named]
        locator.locate(given := list(map(Located, named, designs)), correcting=True)
        numbers = [each.number if each.number in locator.open else None for each in given]
    outputs = outputs_named_like_variables(rows, designs, encoding)
    carried = [{n: x for n, x in row.variables.items() if n not in outputs} for row in rows]
    order = order_of(rows, carried, designs, encoding, named=named is not None)
    entries, located = dict(zip(encoding.titles, encoding.entries)), []
    for row, own, place in zip(rows, carried, order):
        design = dict(zip(encoding.titles, key := designs[place]))
        changed = {n: x for n, x in own.items() if not is_rounding(entries[n], x, design[n])}
        check_not_shared(row, changed)
        further = {name: row.variables[name] for name in outputs if name in row.variables}
        row = row._replace(variables=own, outputs=further | row.outputs)
        located.append(
            Located(row, _key_in(row, design, encoding) if changed else key, numbers[place])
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
