"""What ``tell`` and ``cancel`` were given, checked against a run. Nothing here changes the run."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..formulation.designs import checked_key
from ..formulation.problem import Problem
from ..formulation.variables import Key, described
from ..journal.journal import Line
from ..results.result import Result
from .comparing import disagreement
from .matching import COARSE, Matcher
from .placing import Placed, RunDesigns, place_rows
from .reading import read_rows
from .row_outcomes import RowOutcomes, Told
from .rows import Door
from .table_rows import is_frame


def told_outcomes(
    outputs: object,
    designs: object,
    problem: Problem,
    run: RunDesigns,
    *,
    replace: bool,
    partial: bool,
) -> tuple[list[Told], list[str]]:
    """The outcomes in ``tell``'s arguments, and the notices to give once they are taken."""
    _check_many(
        outputs, "tell takes a list of dicts of outputs, one per design, or a table of them"
    )
    rows, notices = read_rows(outputs, problem, Door.TELL)
    named, encoding = None, problem.internals.encoding
    if designs is not None:
        _check_many(designs, "tell takes designs as a list of dicts, or a table of them")
        named, more = read_rows(designs, problem, Door.DESIGNS)
        notices += more
        if len(named) != len(rows):
            raise InputError(f"tell got {len(rows)} outputs for {len(named)} designs")
    if any(len(row.variables) < encoding.width for row in rows):
        _check_index(outputs, designs)
    placed, more = place_rows(rows, named, encoding, run, correcting=replace)
    call = _Call(RowOutcomes(problem, partial=partial), run, replace=replace, partial=partial)
    for each in placed:
        call.add(each)
    return call.told, notices + more


class _Call:
    """The rows of one call, each held against what the run has of its design."""

    def __init__(self, rows: RowOutcomes, run: RunDesigns, *, replace: bool, partial: bool) -> None:
        self._rows, self._run, self._replace, self._partial = rows, run, replace, partial
        self.told: list[Told] = []
        self._latest: dict[Key, int] = {}
        """For each design, the place in ``told`` of its last row."""

    def add(self, placed: Placed) -> None:
        row, key = placed.row, placed.key
        assert key is not None
        if self._partial and not (row.failure or self._rows.given(row)):
            return  # an empty row leaves its design open
        earlier = self.told[self._latest[key]] if key in self._latest else None
        if earlier and earlier.outcome.partial and not row.failure:
            self._check_agrees(placed, earlier.outcome.outputs, f"in {earlier.row.place}")
            outcome = self._rows.told(row, key, earlier.outcome)
            self.told[self._latest[key]] = earlier._replace(outcome=outcome)
            return
        lines = [] if earlier else self._run.lines(key, self._replace)
        if not self._replace:
            self._check_new(placed, key)
            lines = self._completed_by(placed, key, lines)
        elif not (lines or earlier or placed.closes):
            where = "is in known: correct it there" if placed.repeats else "has not been told"
            raise InputError(
                f"{row.place}: nothing can be replaced, as {described(placed.values)} {where}"
            )
        base = None
        if lines and (self._partial or not self._replace or lines[-1].outcome.partial):
            base = lines[-1].outcome
            if self._replace and len(lines) > 1 and not self._rows.is_enough(row, key):
                raise InputError(
                    f"{row.place}: its design has {len(lines)} measurements, which would all be "
                    "replaced, so give all its outputs"
                )
        number = placed.closes or (lines[-1].number if lines else None)
        self._latest[key] = len(self.told)
        self.told.append(Told(number, key, self._rows.told(row, key, base), row, lines))

    def _check_new(self, placed: Placed, key: Key) -> None:
        """A second result may as well be a correction or an oversight as a measurement."""
        had = self._run.answered().get(key) if self._run.reuse and placed.repeats else None
        if had or (had is not None and placed.row.failure):
            raise InputError(
                f"{placed.row.place}: {described(placed.values)} was told already, or is in known. "
                "To correct it, tell with replace=True. To measure it again and judge it by the "
                "mean, open an Optimizer with reuse=False, on the same journal or with this one's "
                "result as known"
            )

    def _completed_by(self, placed: Placed, key: Key, lines: list[Line]) -> list[Line]:
        """The incomplete measurement that a row adds to, if it is no measurement of its own."""
        lines = list(filter(self._rows.is_incomplete, lines))[-1:]
        if not lines or placed.row.failure:
            return []
        if not lines[0].outcome.partial and self._rows.is_enough(placed.row, key):
            return []
        self._check_agrees(placed, lines[0].outcome.outputs, "before")
        return lines

    def _check_agrees(self, placed: Placed, earlier: Mapping[str, Any] | None, when: str) -> None:
        if found := disagreement(earlier or {}, self._rows.given(placed.row)):
            raise InputError(
                f"{placed.row.place} contradicts what was told of its design {when}: {found}. "
                "To correct that, tell it in a call with replace=True"
            )


def cancelled_numbers(designs: object, problem: Problem, open_: Mapping[int, Key]) -> list[int]:
    """The numbers of the open designs in ``cancel``'s argument, which may be rounded."""
    _check_many(designs, "cancel takes a list of designs, or a table of them")
    encoding, (rows, _) = problem.internals.encoding, read_rows(designs, problem, Door.DESIGNS)
    keys = [checked_key(row.variables, encoding, row.place, bounded=False) for row in rows]
    values = dict(enumerate(dict(zip(encoding.titles, key)) for key in keys))
    claimed = Matcher(encoding, list(open_.values())).claim(values, COARSE)
    for i in (i for i in values if i not in claimed):
        raise InputError(
            f"{rows[i].place}: {described(values[i])} is not open, so nothing was cancelled. "
            "ask() gives the open designs"
        )
    return [list(open_)[place] for place in claimed.values()]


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
