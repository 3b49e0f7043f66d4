"""What ``tell`` was given, as outcomes of designs. Nothing here changes a run."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError, listed
from ..formulation.outcomes import Outcome, outcome_of
from ..formulation.outputs import MISSING
from ..formulation.problem import Problem
from ..formulation.variables import Key, described
from ..results.result import Result
from .judging import Judge
from .placing import RunDesigns, place_rows
from .reading import read_rows
from .rows import Door, Kind, Row, joined_outputs
from .table_rows import is_frame


class Told(NamedTuple):
    """The outcome of one design, and the number of the open design that it answers, if any.

    ``key`` has the values that produced the outcome, which need not be those that were asked.
    """

    number: int | None
    key: Key
    outcome: Outcome
    place: str
    """Where its row is, in words."""
    given: Mapping[str, Any]
    """The outputs as they were given."""


def told_outcomes(
    outputs: object, designs: object, problem: Problem, run: RunDesigns, *, reuse: bool
) -> tuple[list[Told], list[str]]:
    """The outcomes in ``tell``'s arguments, and the notices to give once they are taken."""
    _check_many(outputs, "a list of dicts of outputs, one per design, or a table of them")
    rows, notices = read_rows(outputs, problem, Door.TELL)
    named, encoding = None, problem.internals.encoding
    if designs is not None:
        _check_many(designs, "designs as a list of dicts, or a table of them")
        named, more = read_rows(designs, problem, Door.DESIGNS)
        notices += more
        if len(named) != len(rows):
            raise InputError(f"tell got {len(rows)} outputs for {len(named)} designs")
    if any(len(row.variables) < encoding.width for row in rows):
        _check_index(outputs, designs)
    placed, more = place_rows(rows, named, encoding, run)
    judge, told = Judge(problem), []
    for each in placed:
        assert each.key is not None
        if reuse and each.repeats and (run.answered()[each.key] or each.row.failure):
            raise InputError(  # it may as well be a correction or an oversight as a measurement
                f"{each.row.place}: {described(each.values)} was told already, or is in known. To "
                "measure it again and judge it by the mean, open an Optimizer with reuse=False, "
                "on the same journal or with this one's result as known"
            )
        outcome = _outcome(each.row, each.key, problem, judge)
        told.append(Told(each.closes, each.key, outcome, each.row.place, each.row.outputs))
    return told, notices + more


def _check_many(given: object, wanted: str) -> None:
    if isinstance(given, Mapping) or not isinstance(given, Iterable | os.PathLike | Result):
        raise InputError(f"tell takes {wanted}")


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


def _outcome(row: Row, key: Key, problem: Problem, judge: Judge) -> Outcome:
    if row.failure:
        return Outcome(None, row.failure)
    required = problem.internals.required
    if row.source.kind is Kind.FRAME:
        blank = [n for n, x in row.outputs.items() if isinstance(x, float) and math.isnan(x)]
        row = row._replace(outputs=row.outputs | dict.fromkeys(blank))
    given = joined_outputs(row, required.names)
    if row.source.kind is Kind.DICTS:  # None may be the value of a further output
        given = {n: None for n, x in row.outputs.items() if x is None and "[" not in str(n)} | given
    outcome = outcome_of(given, required, judge.cheap_outputs(key), 0.0)
    if outcome.failure is None:
        return outcome
    if not (cause := outcome.failure.cause).startswith(MISSING):
        raise InputError(f"{row.place}: {outcome.failure.message}")
    had = listed([str(name) for name, value in given.items() if value is not None])
    way = (
        "tell None for the whole row"
        if row.source.kind is Kind.DICTS
        else "give the cause in a column 'failure'"
    )
    raise InputError(
        f"{row.place}: the output {cause.removeprefix(MISSING)!r} is missing, and the row has "
        f"{had or 'no outputs'}. For a design that failed, {way}"
    )
