"""Which trial each row is of, for sheets, ``tell`` and ``cancel`` alike.

Outputs are stored under the values that produced them. So a row's variables have the last word,
and its ``id``, its position or ``designs=`` only says which design it was meant for.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..formulation.variables import Key
from ..trials.trial import TrialState
from ..trials.trials import Trials
from .matching import COARSE, FINE, Matcher, distance
from .rows import Row


@dataclass(eq=False)
class Located:
    """A row, and its place in the run."""

    row: Row
    key: Key
    """Its values; once it is located, those to store it under."""
    meant_for: int | None = None
    """The trial that its ``id`` or its position names."""
    number: int | None = None
    """The trial that it is of, or was made in place of; None for a design of the user's own."""
    near: bool = False
    """Whether its values are those of that trial, however far they were rounded."""


class Locator:
    """A run's designs, among which rows are sought.

    ``waiting`` are the designs that need an evaluation, and ``unsent`` those not handed out yet.

    Attributes:
        tellable: By number, the designs that a row may close: those, and any that were cancelled or
            that today's budget leaves out.
        handed_out: The numbers of those that the user has been given, and has not cancelled.
    """

    def __init__(self, trials: Trials, waiting: Mapping[int, Key], unsent: Collection[int]) -> None:
        self.trials, self.encoding = trials, trials.problem.internals.encoding
        asked = trials.run.designs_that_are(TrialState.OPEN)
        self._unsent = set(unsent).difference(asked)
        out = {n: key for n, key in waiting.items() if n not in self._unsent} | asked
        self.handed_out = list(out)
        self.tellable = out | dict(waiting) | trials.run.designs_that_are(TrialState.CANCELLED)

    def design_of(self, number: int | None) -> Key | None:
        """The design of the trial with this number; None if there is none."""
        trial = self.trials.run.trials.get(number or 0)
        return self.tellable.get(number or 0, trial.key if trial else None)

    def values_of(self, key: Key) -> dict[str, Any]:
        """A design's values, by their columns' titles."""
        return dict(zip(self.encoding.titles, key))

    @cached_property
    def _finished(self) -> dict[Key, int | None]:
        """The designs that are known, done or withdrawn, each with its first trial, if any."""
        found: dict[Key, int | None] = {}
        for state in (TrialState.DONE, TrialState.WITHDRAWN):
            for trial in self.trials.run:
                if trial.state is state:
                    found.setdefault(trial.key, trial.number)
        return dict.fromkeys(self.trials.known.whole) | found

    def locate(self, rows: Sequence[Located], *, correcting: bool = False) -> None:
        """Settle each row's trial and key. The closest fits choose first.

        Rows that are ``correcting`` are of designs that were told, rather than of open ones nearby.
        """
        with_ids = [each for each in rows if each.row.number is not None]
        # 1. A row with an id is of that trial, if its values fit.
        for each in with_ids:
            self._fit_to_own(each, COARSE if each.meant_for in self.tellable else FINE)
        # 2. Others answer the open design whose values they have, exactly or to five digits.
        free = self._free(rows)
        self._assign_own(rows, free, 0.0)
        self._assign_nearest(_unsettled(rows), free, 0.0)
        unfinished = [each for each in _unsettled(rows) if each.key not in self._finished]
        self._assign_nearest(unfinished, free, FINE)
        # 3. Then the design that they were told for, however far they are rounded.
        if not correcting:
            self._assign_own(rows, free, COARSE)
        # 4. A finished design with the row's values goes before any other open one nearby.
        of_finished = self._match_finished(rows)
        for each in _unsettled(with_ids):
            if each not in of_finished:
                self._fit_to_own(each, COARSE)
        rest = [each for each in _unsettled(rows) if each not in of_finished]
        if not correcting:
            handed_out = {n: key for n, key in free.items() if n not in self._unsent}
            self._assign_nearest(rest, handed_out, COARSE)
        self._assign_first_parts(_unsettled(rest), self._free(rows))
        # 5. What is left was made with other values, in place of the design that it was meant for.
        self._assign_by_position([e for e in _unsettled(rest) if e.row.number is None], rows)
        for each in _unsettled(with_ids):
            if each.meant_for in self.tellable or each not in of_finished:
                each.number = each.meant_for
        for each in _unsettled(list(of_finished)):
            each.number = self._finished.get(each.key)
            each.near = each.number is not None

    def _assign_own(self, rows: Sequence[Located], free: dict[int, Key], reach: float) -> None:
        """Give rows the ``free`` trials that they were meant for, if within ``reach`` of them."""
        for each in _unsettled(rows):
            if each.meant_for in free and self._fit_to_own(each, reach):
                del free[each.meant_for]

    def _free(self, rows: Sequence[Located]) -> dict[int, Key]:
        closed = {each.number for each in rows}
        return {number: key for number, key in self.tellable.items() if number not in closed}

    def _fit_to_own(self, each: Located, reach: float) -> bool:
        """Give a row the trial that it was meant for, if its values are within ``reach`` of it."""
        if (design := self.design_of(each.meant_for)) is None:
            return False
        if (found := distance(self.encoding, self.values_of(each.key), design)) <= reach:
            each.number, each.near = each.meant_for, True
            each.key = design if found <= FINE else each.key
        return found <= reach

    def _assign_nearest(self, rows: Sequence[Located], free: dict[int, Key], reach: float) -> None:
        """Let each row close, and take out of ``free``, a design within ``reach`` of its values."""
        if not (rows and free):
            return
        numbers, matcher = list(free), Matcher(self.encoding, list(free.values()))
        values = {i: self.values_of(each.key) for i, each in enumerate(rows)}
        for i, place in matcher.claim(values, reach).items():
            rows[i].number, rows[i].near, design = numbers[place], True, free.pop(numbers[place])
            rows[i].key = design if reach <= FINE else rows[i].key

    def _match_finished(self, rows: Sequence[Located]) -> set[Located]:
        """Give rows the keys of finished designs whose values they have, and return them."""
        others = [each for each in rows if each.key != self.design_of(each.number)]
        if not others:
            return set()
        keys = [*{e.key: None for e in rows if e.key == self.design_of(e.number)}, *self._finished]
        matcher, matched = Matcher(self.encoding, keys), set()
        for each in others:
            if nearest := matcher.near(self.values_of(each.key), FINE):
                each.key = keys[next(iter(nearest))]
                matched.add(each)
        return matched

    def _assign_first_parts(self, rows: Sequence[Located], free: Mapping[int, Key]) -> None:
        """Give a row with an asked design's own values to the part of it that was told rounded."""
        parts = {n: key for n, key in free.items() if self.trials.run.is_told_in_part(n)}
        if parts and rows:
            matcher = Matcher(self.encoding, [each.key for each in rows])
            claimed = matcher.claim({n: self.values_of(key) for n, key in parts.items()}, COARSE)
            for number, place in claimed.items():
                rows[place].number, rows[place].near, rows[place].key = number, True, parts[number]

    def _assign_by_position(self, rows: Sequence[Located], all_rows: Sequence[Located]) -> None:
        """Let a row with values of its own close the nearest design that the rows were told for."""
        positions = {each.meant_for for each in all_rows}
        free = {n: key for n, key in self._free(all_rows).items() if n in positions}
        numbers, matcher = list(free), Matcher(self.encoding, list(free.values()))
        taken = np.zeros(len(free))
        for each in [each for each in rows if each.meant_for is not None][: len(free)]:
            place = int((matcher.gaps(self.values_of(each.key)) + taken).argmin())
            each.number, taken[place] = numbers[place], np.inf


def _unsettled(rows: Sequence[Located]) -> list[Located]:
    return [each for each in rows if each.number is None]
