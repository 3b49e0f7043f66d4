"""The three ways in: ``tell``, a sheet and ``cancel``. Each gives its rows all their variables, and
has them located and reconciled. Nothing here changes the run.
"""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError, listed
from ..formulation.designs import advice_on_was, earlier_values
from ..formulation.variables import described, differences
from ..results.result import Result
from .locating import Located, Locator
from .pairing import key_in, paired
from .reading import read_rows
from .reconciling import CallReconciler, SheetReconciler, TellPlan
from .rows import ReadMode, Row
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
    located = paired(rows, named, locator, last_ask, notices)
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
    locator.locate(located := [Located(row, key_in(row, {}, encoding)) for row in rows])
    for each in located:
        if each.number is None or each.number not in locator.tellable:
            raise InputError(
                f"{each.row.place}: {described(dict(zip(encoding.titles, each.key)))} is not open, "
                "so nothing was cancelled. ask() gives the open designs"
            )
        plan.cancelled.append(each.number)
        if each.key != (asked := locator.tellable[each.number]):
            given, meant = differences(encoding.titles, each.key, asked)
            plan.notices.append(
                f"{each.row.place}: {given} is taken for the open design's {meant}."
            )
    return plan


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
    return Located(row, key_in(row, others, encoding), row.number if design else None)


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
