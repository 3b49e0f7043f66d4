"""What ``tell`` was given, as outcomes of designs. Nothing here changes a run."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import InputError, listed
from ..formulation.designs import checked_key
from ..formulation.outcomes import Outcome, outcome_of
from ..formulation.outputs import MISSING
from ..formulation.problem import Problem
from ..formulation.variables import Key, described
from ..results.result import Result
from .judging import Judge
from .matching import Matcher
from .placing import Open, Placed, place_rows
from .reading import read_rows
from .rows import Door, Kind, Row, joined_outputs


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
    outputs: object,
    designs: object,
    problem: Problem,
    open_designs: Open,
    answered: Callable[[], Mapping[Key, bool]],
) -> tuple[list[Told], list[str]]:
    """The outcomes in ``tell``'s arguments, and the notices to give once they are taken.

    ``answered`` gives the designs that have an answer already, and whether each had worked.
    """
    _check_many(outputs, "a list of dicts of outputs, one per design, or a table of them")
    rows, notices = read_rows(outputs, problem, Door.TELL)
    named = None
    if designs is not None:
        _check_many(designs, "designs as a list of dicts, or a table of them")
        named, more = read_rows(designs, problem, Door.DESIGNS)
        notices += more
        if len(named) != len(rows):
            raise InputError(f"tell got {len(rows)} outputs for {len(named)} designs")
    placed, more = place_rows(rows, named, problem, open_designs)
    placed = _with_repeats(rows, placed, problem, answered, once=open_designs.once)
    encoding, judge, told = problem.internals.encoding, Judge(problem), []
    for position, (row, each) in enumerate(zip(rows, placed), 1):
        key = each.key or checked_key(each.values, encoding, row.place)
        place = f"tell, design {position}" if row.source.kind is Kind.DICTS else row.place
        row = row._replace(place=place, outputs=each.further | row.outputs)
        told.append(Told(each.number, key, _outcome(row, key, problem, judge), place, row.outputs))
    return told, notices + more


def _check_many(given: object, wanted: str) -> None:
    if isinstance(given, Mapping) or not isinstance(given, Iterable | os.PathLike | Result):
        raise InputError(f"tell takes {wanted}")


def _with_repeats(
    rows: Sequence[Row],
    placed: Sequence[Placed],
    problem: Problem,
    answered: Callable[[], Mapping[Key, bool]],
    *,
    once: bool,
) -> list[Placed]:
    """Give a row that repeats a design, perhaps rounded, the key of that design.

    Repeats within a call are further measurements. A repeat from an earlier call may as well be a
    correction or an oversight, so with ``once`` it is refused, unless it follows a failure.
    """
    if all(each.key for each in placed):
        return list(placed)
    encoding, worked = problem.internals.encoding, answered()
    now = [each.key for each in placed if each.key]
    keys = now + list(itertools.compress(worked, encoding.genes_of(list(worked))[1]))
    matcher, found = Matcher(encoding, keys), []
    for row, each in zip(rows, placed):
        if each.key is None and (distances := matcher.distances(each.values)).min(initial=2) <= 1:
            each = each._replace(key=keys[nearest := int(distances.argmin())])
            if once and nearest >= len(now) and (worked[keys[nearest]] or row.failure):
                raise InputError(
                    f"{row.place}: {described(each.values)} was told already. To measure it again "
                    "and judge it by the mean, open the Optimizer with reuse=False"
                )
        found.append(each)
    return found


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
    way = "tell None" if row.source.kind is Kind.DICTS else "give the cause in a column 'failure'"
    raise InputError(
        f"{row.place}: the output {cause.removeprefix(MISSING)!r} is missing, and the row has "
        f"{had or 'no outputs'}. For a design that failed, {way}"
    )
