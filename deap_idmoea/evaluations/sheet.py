"""A lab's sheet as it comes back, held against the run. Nothing here changes the run.

A sheet may be told any number of times, and grow in between. So each row first looks for itself
among the stored measurements. A row's ``id`` says which design was asked for, and its variables say
which was made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..decision.notation import counted
from ..errors import InputError, listed
from ..formulation.designs import checked_key
from ..formulation.encoding import Encoding
from ..formulation.problem import Problem
from ..formulation.variables import Key, differences
from ..journal.journal import Line
from .comparing import EXACT, RESAVED, disagreement
from .matching import COARSE, FINE, Matcher
from .rows import Row
from .telling import RowOutcomes, Told

_CANCEL = "cancel", "cancelled", "canceled"
"""The words in the column ``failure`` that give a design up."""


class Stored(NamedTuple):
    """What a run has that a sheet's row may be of."""

    waiting: Mapping[int, Key]
    """By number, the designs that were handed out and have no result, cancelled ones too."""
    lines: Sequence[Line]
    withdrawn: Sequence[Line]


@dataclass
class Returned:
    """What a sheet brings."""

    told: list[Told] = field(default_factory=list)
    cancelled: list[int] = field(default_factory=list)
    unchanged: int = 0
    """How many of its rows were told before."""
    notices: list[str] = field(default_factory=list)


class _Located(NamedTuple):
    row: Row
    number: int | None
    """The design that it is of, or was made in place of."""
    key: Key
    near: bool
    """Whether its values are those of that design, however far they were rounded."""


def read_back(rows: Sequence[Row], problem: Problem, stored: Stored, *, replace: bool) -> Returned:
    """What is new in the rows that have results. With ``replace``, they overrule stored ones."""
    located = _located(rows, problem.internals.encoding, stored)
    sheet = _Sheet(problem, stored, replace=replace)
    for each in [each for each in located if not sheet.finds_itself(each)]:
        sheet.add(each)
    return sheet.finished()


def _located(rows: Sequence[Row], encoding: Encoding, stored: Stored) -> list[_Located]:
    designs = {line.number: line.key for line in [*stored.withdrawn, *stored.lines]}
    designs |= stored.waiting
    numbers, matcher = list(designs), Matcher(encoding, list(designs.values()))
    measured = []
    for row in rows:
        values = dict(zip(encoding.titles, designs.get(row.number or 0, ()))) | row.variables
        if lacking := [title for title in encoding.titles if title not in values]:
            raise InputError(
                f"{row.place} has neither the id of a design that was asked for, nor a value of "
                f"{listed(lacking)}"
            )
        key = checked_key(values, encoding, row.place, bounded=False)
        measured.append((row, key, dict(zip(numbers, matcher.distances(values).tolist()))))
    spoken_for = {row.number for row, _, far in measured if far.get(row.number or 0, 9) <= COARSE}
    located = []
    for row, key, far in measured:
        number = row.number if row.number in designs else None
        equal = [n for n in numbers if far[n] <= FINE]
        if number not in equal and equal and number not in stored.waiting:
            number = min(equal, key=far.__getitem__)
        elif number is None or far[number] > COARSE:  # the values have the last word
            free = [n for n in stored.waiting if far[n] <= COARSE and n not in spoken_for]
            number = min(free, key=far.__getitem__, default=number)
            spoken_for.add(number)
        if equal:
            key = designs[number if number and number in equal else min(equal, key=far.__getitem__)]
        located.append(_Located(row, number, key, number is not None and far[number] <= COARSE))
    return located


class _Sheet:
    def __init__(self, problem: Problem, stored: Stored, *, replace: bool) -> None:
        self._encoding, self._stored, self._replace = problem.internals.encoding, stored, replace
        self._rows, self._returned = RowOutcomes(problem, partial=True), Returned()
        self._unclaimed, self._waiting = list(stored.lines), dict(stored.waiting)
        self._outdated: list[Row] = []

    def _lines_of(self, each: _Located, lines: Sequence[Line]) -> list[Line]:
        """The measurements that a row may be another version of. Its own number's come first."""
        of_design = [line for line in lines if line.key == each.key and line.number != each.number]
        own = [line for line in lines if line.number == each.number]
        return own if each.number in self._stored.waiting else own + of_design

    def _difference(self, each: _Located, line: Line) -> str:
        """In words, how a row contradicts a stored measurement; "" if it does not."""
        if line.key != each.key and (self._replace or not each.near):
            here, there = differences(self._encoding.titles, each.key, line.key)
            return f"it has {here} here and {there} there"
        if (line.outcome.outputs is None) != bool(each.row.failure):
            return "it has failed here, but not there" if each.row.failure else "it had failed"
        given, tolerance = self._rows.given(each.row), EXACT if self._replace else RESAVED
        return (
            "" if each.row.failure else disagreement(line.outcome.outputs or {}, given, tolerance)
        )

    def finds_itself(self, each: _Located) -> bool:
        """Whether a row was told before. Any outputs that it has gained since are added."""
        lines = self._lines_of(each, self._unclaimed)
        line = next((line for line in lines if not self._difference(each, line)), None)
        if line is None:
            return False
        self._unclaimed.remove(line)
        self._waiting.pop(line.number, None)
        if each.row.failure or self._rows.given(each.row).keys() <= set(line.outcome.outputs or ()):
            self._returned.unchanged += 1
        else:
            outcome = self._rows.told(each.row, line.key, line.outcome)
            self._returned.told.append(Told(line.number, line.key, outcome, each.row, [line]))
        return True

    def add(self, each: _Located) -> None:
        """Take a row that is new, or that differs from what is stored."""
        row, number = each.row, each.number
        if row.failure and row.failure.cause.casefold() in _CANCEL:
            self._cancel(each)
            return
        withdrawn = [] if self._replace else self._lines_of(each, self._stored.withdrawn)
        if any(not self._difference(each, line) for line in withdrawn):
            self._outdated.append(row)
            return
        replaces, base = self._lines_of(each, self._unclaimed)[:1], None
        for line in replaces:
            had_failed = line.outcome.outputs is None and (line.key == each.key or each.near)
            now_fails = row.failure and line.outcome.partial
            if not (self._replace or had_failed or now_fails):
                raise InputError(
                    f"{row.place} contradicts evaluation {line.number}: "
                    f"{self._difference(each, line)}. To correct that evaluation, add --replace. "
                    "For a further measurement, keep the old row in the table too"
                )
            number, base = line.number, line.outcome
        if not replaces and number in self._waiting and not self._rows.is_enough(row, each.key):
            old = [line for line in self._unclaimed if line.key == each.key]
            replaces = list(filter(self._rows.is_incomplete, old))[:1]  # it was asked for again
            base = replaces[0].outcome if replaces else None
        elif not (replaces or number in self._waiting):
            number = None
        self._check_legal(each)
        self._unclaimed = [line for line in self._unclaimed if line not in replaces]
        self._waiting.pop(number or 0, None)
        outcome = self._rows.told(row, each.key, base)
        self._returned.told.append(Told(number, each.key, outcome, row, replaces))

    def _cancel(self, each: _Located) -> None:
        if self._rows.is_enough(each.row._replace(failure=None), each.key):
            raise InputError(f"{each.row.place} has results, but is to be cancelled: clear either")
        if each.number not in self._stored.waiting or each.number is None:
            raise InputError(
                f"{each.row.place} is to be cancelled, but its design is not open. To take back a "
                "result, use idmoea withdraw"
            )
        self._returned.cancelled.append(each.number)

    def _check_legal(self, each: _Located) -> None:
        """A design that was asked for is taken even if the bounds have changed since."""
        stored = self._stored
        designs = {line.number: line.key for line in stored.lines} | dict(stored.waiting)
        old = designs.get(each.number or 0)
        if not (old and each.near and not self._encoding.genes_of([old])[1][0]):
            try:
                checked_key(
                    dict(zip(self._encoding.titles, each.key)), self._encoding, each.row.place
                )
            except InputError as error:
                raise InputError(
                    f"{error}: correct it, or change the variable to allow it"
                ) from None

    def finished(self) -> Returned:
        """All that the sheet brings, with the notices about it."""
        returned, waiting = self._returned, self._stored.waiting
        if others := [t for t in returned.told if waiting.get(t.number or 0, t.key) != t.key]:
            first = others[0]
            made, asked = differences(self._encoding.titles, first.key, waiting[first.number or 0])
            returned.notices.append(
                f"Stored under the values in the table, in place of those asked for: "
                f"{_rows([each.row for each in others])}, which has {made} for {asked}."
            )
        misnumbered = [t.row for t in returned.told if t.row.number not in (None, t.number)]
        subjects = {
            "Told in part, and open for the rest": [
                each.row for each in returned.told if each.outcome.partial
            ],
            "Taken by the values of the variables, which the id does not fit": [
                row for row in misnumbered if row.number not in {t.number for t in returned.told}
            ],
            "Left out, as withdrawn or corrected since (--replace takes them)": self._outdated,
        }
        returned.notices += [f"{words}: {_rows(rows)}." for words, rows in subjects.items() if rows]
        return returned


def _rows(rows: Sequence[Row]) -> str:
    first = rows[0].place
    return first if len(rows) == 1 else f"{counted(len(rows), 'row')}, starting with {first}"
