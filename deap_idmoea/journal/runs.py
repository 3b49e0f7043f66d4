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
    repeats: int | None = 0
    """How many more evaluations it counted than it has entries. Version 1 did not note this."""
    measured_again: int = 0
    """How many of its lines are further measurements of an entry."""
    generations: int | None = 0
    """The last generation in which it evaluated anything. Version 1 did not note this either."""
    children: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By generation of the present segment, how many children were proposed, and how many of them
    by restricted mating. Release 1.1 did not note this."""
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
        used = max(self.entries.values(), default=0), max(self.asked, default=0)
        return 1 + max(*used, self.evaluations, self.segment.first - 1)
