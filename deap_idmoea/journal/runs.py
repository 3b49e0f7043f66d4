"""What a journal knows of each run. A run is a seed and an algorithm.

A run goes in segments. A segment starts from all the evaluations of the segments before it, and
from there follows from the seed, so that it can be replayed. A new one begins when the problem
changes, or when a replay would take another path. In the file, its event is called "leg".
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from ..formulation.definition import Definition
from ..formulation.variables import Key

Entry = Any
"""What an answer is found by: a design's key or, where answers are not reused, (number, key)."""


class Segment(NamedTuple):
    """How a segment of a run begins."""

    problem: Definition
    exact: bool = True
    """Whether a replay would take the same path."""
    evaluations: int = 0
    generations: int = 0
    first: int = 1
    """The number of its first new design."""
    settings: Mapping[str, Any] = MappingProxyType({})
    """The options that bear on its path."""
    reopened: tuple[tuple[int, Key], ...] = ()
    """The numbers and keys of earlier designs that are still to be evaluated."""
    inherited: int = 0
    """How many of the run's entries came before it."""


STORED = "problem", "exact", "evaluations", "generations", "first", "settings"
"""The fields of a segment that its event holds as they are."""


@dataclass
class RunLog:
    """One run's part of a journal."""

    seed: int
    segment: Segment
    entries: dict[Entry, int] = field(default_factory=dict)
    """The number of each design that it evaluated, or found evaluated by another run."""
    asked: dict[int, Key] = field(default_factory=dict)
    """By number, the designs that ``ask`` handed out and that were never told."""
    given_up: dict[int, Key] = field(default_factory=dict)
    """By number, those that were cancelled, or that are now out of bounds. They may yet be told."""
    withdrawn: dict[int, Key] = field(default_factory=dict)
    """By number, the designs whose evaluations were withdrawn."""
    earlier_problems: list[Definition] = field(default_factory=list)
    """The definitions that it had before the present one."""
    repeats: int | None = 0
    """How many more evaluations it counted than it has entries. Version 1 did not note this."""
    measured_again: int = 0
    """How many of its lines are further measurements of an entry."""
    generations: int | None = 0
    """The last generation in which it evaluated anything. Version 1 did not note this either."""
    children: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By generation of the present segment, how many children were proposed, and how many of them
    by restricted mating. Release 1.1 did not note this."""
    highest: int = 0
    """The highest number among its lines."""
    stopped_by: str | None = None
    """The adaptive rule that ended it, or "exhausted" if it ran out of designs."""

    @property
    def evaluations(self) -> int:
        """How many evaluations it has counted against its budget."""
        if self.repeats is None:
            return max(len(self.entries), max(self.entries.values(), default=0))
        return len(self.entries) + max(self.repeats, self.measured_again)

    @property
    def spent_by_each_inherited(self) -> float:
        """The budget behind each entry that the segment starts from: above 1 with repeats."""
        reopened = {number for number, _ in self.segment.reopened}
        numbers = itertools.islice(self.entries.values(), self.segment.inherited)
        return self.segment.evaluations / max(1, sum(each not in reopened for each in numbers))

    @property
    def next_number(self) -> int:
        """A number above all that it has used."""
        used = *self.asked, *self.given_up
        return 1 + max(0, *used, self.evaluations, self.highest, self.segment.first - 1)

    def join(self, entry: Entry, number: int) -> None:
        """Count an evaluation as the run's own."""
        self.entries[entry], self.stopped_by = number, None
        self.highest = max(self.highest, number)
        for designs in (self.asked, self.given_up, self.withdrawn):
            designs.pop(number, None)

    def evaluate_anew(self, entry: Entry) -> None:
        """Make way for a new evaluation of a design whose old one lacks an output. Both count."""
        self.leave(entry)
        self.measured_again += 1
        self.repeats = None if self.repeats is None else self.repeats + 1

    def leave(self, entry: Entry) -> None:
        """Drop an entry, and its place among those that the segment starts from."""
        inherited = entry in itertools.islice(self.entries, self.segment.inherited)
        self.segment = self.segment._replace(inherited=self.segment.inherited - inherited)
        del self.entries[entry]

    def uncount(self, repeats: int) -> None:
        """Take some further measurements of an entry out of the count."""
        repeats = min(repeats, self.measured_again)
        self.measured_again -= repeats
        self.repeats = self.repeats and max(0, self.repeats - repeats)

    def mark_not_replayable(self) -> None:
        """Note that the present segment can no longer be replayed."""
        self.segment = self.segment._replace(exact=False)
