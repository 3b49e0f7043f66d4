"""A lab's sheet as it comes back, held against the run. Nothing here changes the run.

A sheet may be told any number of times, and grow in between. So each row first looks for itself
among the stored measurements. The others are cancellations, corrections or new results.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ..errors import InputError, listed
from ..formulation.designs import checked_key
from ..formulation.problem import Problem
from ..formulation.variables import differences
from ..journal.journal import Line
from ..text.notation import counted
from .comparing import disagreement
from .row_outcomes import RowOutcomes, Told
from .rows import Row
from .sheet_rows import LocatedRow, Stored, located_rows

_CANCEL = re.compile(r"cancel(l?ed)?\b", re.IGNORECASE)
"""How a cell in the column ``failure`` starts that gives a design up."""


@dataclass
class Returned:
    """What a sheet brings."""

    told: list[Told] = field(default_factory=list)
    cancelled: list[int] = field(default_factory=list)
    unchanged: int = 0
    """How many of its rows were told before."""
    notices: list[str] = field(default_factory=list)


def read_back(
    rows: Sequence[Row], problem: Problem, stored: Stored, replace: bool, restore: Collection[int]
) -> Returned:
    """What is new in the rows that have results.

    With ``replace``, they overrule stored ones. A row that was withdrawn or corrected is taken
    again only if its number is in ``restore``.
    """
    located = located_rows(rows, problem.internals.encoding, stored)
    if absent := sorted(set(restore) - {each.number for each in located}):
        raise InputError(f"--restore {absent[0]}: the table has no result with that id")
    sheet = _Sheet(problem, stored, replace, restore)
    for each in [each for each in located if not sheet.finds_itself(each)]:
        sheet.add(each)
    return sheet.finished()


class _Sheet:
    def __init__(
        self, problem: Problem, stored: Stored, replace: bool, restore: Collection[int]
    ) -> None:
        self._encoding, self._stored = problem.internals.encoding, stored
        self._replace, self._restore = replace, restore
        self._rows, self._returned = RowOutcomes(problem, partial=True), Returned()
        self._unclaimed, self._waiting = list(stored.lines), dict(stored.waiting)
        """The stored measurements and the open designs that no row has been found to be of."""
        self._remarks: dict[str, list[str]] = defaultdict(list)
        """For each subject of a notice, what there is to say of each row."""

    def _lines_of(self, each: LocatedRow, lines: Sequence[Line]) -> list[Line]:
        """The measurements that a row may be another version of. Its own number's come first."""
        own = [line for line in lines if line.number == each.number]
        if each.number in self._stored.waiting and each.near:  # it was asked for, even if again
            return own
        return own + [line for line in lines if line.key == each.key and line not in own]

    def _difference(self, each: LocatedRow, line: Line) -> str:
        """In words, how a row contradicts a stored measurement; "" if it does not."""
        if line.key != each.key and (self._replace or not each.near):
            here, there = differences(self._encoding.titles, each.key, line.key)
            return f"it has {here} here and {there} there"
        if (line.outcome.outputs is None) != bool(each.row.failure):
            return "it has failed here, but not there" if each.row.failure else "it had failed"
        given = {} if each.row.failure else self._rows.given(each.row)
        return disagreement(line.outcome.outputs or {}, given, resaved=True)

    def finds_itself(self, each: LocatedRow) -> bool:
        """Whether a row was told before. Any outputs that it has gained since are added."""
        lines = self._lines_of(each, self._unclaimed)
        line = next((line for line in lines if not self._difference(each, line)), None)
        if line is None:
            return False
        self._unclaimed.remove(line)
        if each.row.failure or self._rows.given(each.row).keys() <= self._rows.outputs_in(line):
            self._returned.unchanged += 1
            self._waiting.pop(line.number, None)
            self._note_cleared(each, line)
        else:
            self._take(each._replace(key=line.key), line.number, line)
        return True

    def add(self, each: LocatedRow) -> None:
        """Take a row that is new, or that differs from what is stored."""
        withdrawn = self._lines_of(each, self._stored.withdrawn)
        was_withdrawn = any(not self._difference(each, line) for line in withdrawn)
        if each.row.failure and _CANCEL.match(each.row.failure.cause):
            self._cancel(each)
        elif was_withdrawn and each.number not in self._restore:
            subject = "Left out, as withdrawn or corrected since (--restore ID takes one again)"
            self._remarks[subject].append(f"{each.row.place}, id {each.number}")
        elif line := self._contradicted(each):
            self._correct(each, line)
        elif each.number in self._waiting:
            self._take(each, each.number, self._completed(each))
        else:
            self._take(each, each.number if was_withdrawn else None, None)

    def _contradicted(self, each: LocatedRow) -> Line | None:
        """The stored measurement that a row is meant for, though it differs."""
        lines = self._lines_of(each, self._unclaimed)
        if each.number in self._stored.waiting or (lines and lines[0].number == each.row.number):
            return next((line for line in lines if line.number == each.number), None)
        lines = [line for line in lines if not self._rows.is_incomplete(line)] or lines
        if len(lines) > 1 and self._replace:
            numbers = listed([str(line.number) for line in lines])
            raise InputError(f"{each.row.place} may correct evaluations {numbers}: give it an id")
        return lines[0] if lines else None

    def _correct(self, each: LocatedRow, line: Line) -> None:
        difference = self._difference(each, line)
        worked_at_last = line.outcome.outputs is None and (line.key == each.key or each.near)
        failed_at_last = each.row.failure and line.outcome.partial
        if not (worked_at_last or failed_at_last):
            if not (self._replace or each.number in self._restore):
                raise InputError(
                    f"{each.row.place} contradicts evaluation {line.number}: {difference}. To "
                    "correct that evaluation, add --replace. For a further measurement, keep the "
                    "old row in the table too"
                )
            remark = f"{each.row.place} replaces evaluation {line.number}: {difference}"
            self._remarks["Corrected"].append(remark)
        self._take(each, line.number, line)

    def _completed(self, each: LocatedRow) -> Line | None:
        """For a design that was asked for again, its old evaluation, if the row only adds to it."""
        if self._rows.is_enough(each.row, each.key):
            return None
        old = (line for line in self._unclaimed if line.key == each.key)
        return next(filter(self._rows.is_incomplete, old), None)

    def _take(self, each: LocatedRow, number: int | None, line: Line | None) -> None:
        """Take a row under a number, in place of any ``line`` that it corrects or completes."""
        self._check_legal(each)
        row, replaces = each.row, [line] if line else []
        outcome = self._rows.told(row, each.key, line.outcome if line else None)
        self._returned.told.append(Told(number, each.key, outcome, row, replaces))
        self._unclaimed = [other for other in self._unclaimed if other is not line]
        if line:
            self._note_cleared(each, line)
        if outcome.partial:
            lacking = self._rows.lacking(each.key, outcome)
            self._remarks["Told in part, and open for the rest"].append(
                f"{row.place} lacks {lacking}"
            )
        if number is not None and (asked := self._waiting.pop(number, each.key)) != each.key:
            made, wanted = differences(self._encoding.titles, each.key, asked)
            self._remarks["Stored under the table's values, not the asked ones"].append(
                f"{row.place} has {made} for {wanted}"
            )
        if number is not None and row.number not in (None, number):
            self._remarks["Matched by its values, which its id does not fit"].append(row.place)

    def _note_cleared(self, each: LocatedRow, line: Line) -> None:
        """An empty cell takes nothing back, which someone who is correcting may not expect."""
        for name, value in (line.outcome.outputs or {}).items() if self._replace else ():
            if each.row.outputs.get(name, value) is None and not each.row.failure:
                self._remarks["An empty cell changes nothing (idmoea withdraw does)"].append(
                    f"{each.row.place} has no {name}, so the {value!r:.40} told before stands"
                )

    def _cancel(self, each: LocatedRow) -> None:
        if self._rows.is_enough(each.row._replace(failure=None), each.key):
            raise InputError(f"{each.row.place} has results, but is to be cancelled: clear either")
        if each.number is not None and each.number in self._stored.waiting:
            self._returned.cancelled.append(each.number)
        else:
            self._remarks["Not cancelled, as its design is not open"].append(each.row.place)

    def _check_legal(self, each: LocatedRow) -> None:
        """A design that the run knows is taken even if the bounds have changed since."""
        stored = self._stored
        lines = [*stored.withdrawn, *stored.lines]
        designs = {line.number: line.key for line in lines} | dict(stored.waiting)
        known = designs[each.number] if each.number is not None and each.near else None
        if known is None or self._encoding.genes_of([known])[1][0]:
            values = dict(zip(self._encoding.titles, each.key))
            try:
                checked_key(values, self._encoding, each.row.place)
            except InputError as error:
                advice = "correct it, or change the variable to allow it"
                raise InputError(f"{error}: {advice}") from None

    def finished(self) -> Returned:
        """All that the sheet brings, with the notices about it."""
        for subject, remarks in self._remarks.items():
            shown = remarks if subject == "Corrected" else remarks[:3]
            if left := len(remarks) - len(shown):
                shown.append(f"and {counted(left, 'more row')}")
            self._returned.notices.append(
                f"{subject}: {shown[0]}."
                if len(shown) == 1
                else "\n  ".join([f"{subject}:", *shown])
            )
        return self._returned
