"""What a journal knows of each run: a seed and an algorithm.

A run goes in legs. A leg starts from all the evaluations of the legs before it, and from there
follows from the seed, so that it can be replayed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from ..formulation.definition import Definition
from ..formulation.variables import Key

Entry = Any
"""What an answer is found by: a design's key or, where answers are not reused, (number, key)."""


class Leg(NamedTuple):
    """How a leg begins."""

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
"""The fields of a leg that its event holds as they are."""


@dataclass
class RunLog:
    """One run's part of a journal."""

    seed: int
    leg: Leg
    entries: dict[Entry, int] = field(default_factory=dict)
    """The number of each design that it evaluated, or found evaluated by another run."""
    asked: dict[int, Key] = field(default_factory=dict)
    """By number, the designs that ``ask`` handed out and that were never told."""
    repeats: int | None = 0
    """How many more evaluations it counted than it has entries. Version 1 did not note this."""
    generations: int | None = 0
    """The last in which it evaluated anything. Version 1 did not note this either."""
    stopped_by: str | None = None
    """The adaptive rule that ended it."""

    @property
    def evaluations(self) -> int:
        """How many evaluations it has counted against its budget."""
        if self.repeats is None:
            return max(len(self.entries), max(self.entries.values(), default=0))
        return len(self.entries) + self.repeats

    @property
    def next_number(self) -> int:
        """A number above all that it has used."""
        used = max(self.entries.values(), default=0), max(self.asked, default=0)
        return 1 + max(*used, self.evaluations, self.leg.first - 1)
