"""A trial, and the run that it belongs to.

A run is a seed and an algorithm, and goes in segments. A segment starts from all the evaluations
before it, and from there follows from the seed, so that it can be replayed. A new one begins when
the problem changes, or when a replay would take another path. In a journal it is called a "leg".
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from types import MappingProxyType
from typing import Any, NamedTuple

from ..formulation.definition import Definition
from ..formulation.variables import Key

Numbered = Sequence[tuple[int, Key]]
"""Some trials, each as its number and its design."""


class TrialState(Enum):
    """Only a trial that is done counts against the budget."""

    OPEN = "open"
    """It was handed out, and some or all of its outputs have yet to be told."""
    DONE = "done"
    RETRY = "retry"
    """It had failed, and is to be evaluated again."""
    CANCELLED = "cancelled"
    """It was given up, or is now out of bounds. It may yet be told."""
    WITHDRAWN = "withdrawn"


class Feasibility(IntEnum):
    """What a trial that did not fail is counted as, under today's limits."""

    FEASIBLE = 1
    INFEASIBLE = 2
    UNKNOWN = 3
    """It lacks an output that is needed."""


_WORKED = Feasibility.FEASIBLE, Feasibility.INFEASIBLE


@dataclass(slots=True, eq=False)
class Trial:
    """One number of a run, with its design. A design that is measured twice has two trials."""

    run: "Run"
    number: int
    key: Key
    state: TrialState = TrialState.WITHDRAWN
    line: Any = None
    """Where the log has its measurement. One that is done without any is a *repeat*: it took the
    answer that another trial, or ``known``, had for its design."""
    counted_as: Feasibility | str = Feasibility.UNKNOWN
    """Its feasibility, or the cause of its failure."""

    @property
    def worked(self) -> bool:
        """Whether it has outputs that today's problem can judge."""
        return self.counted_as in _WORKED

    @property
    def is_judged(self) -> bool:
        """Whether it worked or failed."""
        return self.counted_as is not Feasibility.UNKNOWN

    @property
    def is_incomplete(self) -> bool:
        """Whether it has a measurement that lacks an output."""
        return self.line is not None and not self.is_judged

    @property
    def is_repeat(self) -> bool:
        """Whether it is done without a measurement of its own."""
        return self.state is TrialState.DONE and self.line is None

    @property
    def failed(self) -> bool:
        """Whether it is counted as a failure."""
        return isinstance(self.counted_as, str)


class Segment(NamedTuple):
    """How a segment of a run begins. Its event has these fields."""

    problem: Definition
    exact: bool = True
    """Whether a replay would take the same path."""
    evaluations: int = 0
    generations: int = 0
    first: int = 1
    """The number of its first new trial."""
    settings: Mapping[str, Any] = MappingProxyType({})
    """The options that bear on its path."""
    reopened: tuple[tuple[int, Key], ...] = ()
    """The numbers and keys of earlier trials that are still to be evaluated."""
    unlisted: int = 0
    """How many of its ``evaluations`` have no trial. See :attr:`Run.unlisted`."""
    seed_lag: int = 0
    """How far the numbers that seed its steps are behind those of its trials. The repeats that
    earlier segments ended with have numbers, but take no seeds."""
    known: int = 0
    """How many designs it was given as ``known``."""
    initial: str | None = None
    """A digest of the designs that it was given as ``initial``. Release 1.2 did not note it."""
    initial_from: int = 1
    """The first number since the run has had those designs."""


@dataclass(eq=False)
class Run:
    """One run's trials and counts. Only :class:`Trials` changes it."""

    seed: int
    algorithm: str | None
    """None in a journal of version 1, which did not note it."""
    segment: Segment
    trials: dict[int, Trial] = field(default_factory=dict)
    """By number. Those that are done stand in the order in which they finished."""
    displaced: list[Trial] = field(default_factory=list)
    """Finished trials whose number a later one has: made parts, and some of release 1.2's."""
    unfinished: dict[int, Trial] = field(default_factory=dict)
    """Those that are open, cancelled or to be retried."""
    repeats: dict[Key, list[Trial]] = field(default_factory=dict)
    counts: Counter[Feasibility | str] = field(default_factory=Counter)
    """The trials that are done, by what they are counted as."""
    unlisted: int = 0
    """Repeats that release 1.2 and earlier counted without noting their numbers. A replay finds
    those of its own segment, and lists them."""
    duplicates: int = 0
    """How many of the finished trials are of a design that an earlier one had."""
    highest: int = 0
    """The highest number that any event has had, also for a design with other variables."""
    earlier_problems: list[Definition] = field(default_factory=list)
    """The definitions that it had before the present one."""
    generations: int | None = 0
    """The last generation in which it evaluated anything. None in a journal of version 1."""
    children: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By generation of the present segment, how many children were proposed, and how many of them
    by restricted mating. Release 1.1 did not note this."""
    derive_is_slow: bool | None = None
    """How the problem's ``derive`` was timed in the present segment, if it was."""
    confirms_until: int | None = None
    """If the problem is noisy and the search has ended, the evaluations to have in the end."""
    noise_seen: str | None = None
    """In words, a sign of noise that the problem does not declare."""
    folder: str | None = None
    """Where ``idmoea run`` last saved it, if the journal is not that folder's own."""
    stop_reason: str | None = None
    """Why it ended, unless it has changed since."""
    stopped_by: str | None = None
    """The adaptive rule that ended it, or the reason if it found no further design."""
    final_front: list[int] | None = None
    """The numbers on its final population's front, for as long as that is its result's front."""

    @property
    def evaluations(self) -> int:
        """How many evaluations count against its budget."""
        return self.counts.total() + self.unlisted

    @property
    def failure_causes(self) -> dict[str, int]:
        """How many trials failed of each cause, the commonest first."""
        return {cause: n for cause, n in self.counts.most_common() if n and isinstance(cause, str)}

    @property
    def next_number(self) -> int:
        """A number above all that it has used."""
        return 1 + max(self.highest, self.evaluations, self.segment.first - 1)

    def __iter__(self) -> Iterator[Trial]:
        yield from self.displaced
        yield from self.trials.values()

    def designs_that_are(self, state: TrialState) -> dict[int, Key]:
        """By number, the designs of the unfinished trials in this state."""
        return {n: trial.key for n, trial in self.unfinished.items() if trial.state is state}

    def is_told_in_part(self, number: int) -> bool:
        """Whether the trial with this number is unfinished, but has some of its outputs."""
        return number in self.unfinished and self.unfinished[number].line is not None

    def state_of(self, number: int) -> TrialState | None:
        """The state of the trial with this number; None if there is none."""
        return trial.state if (trial := self.trials.get(number)) else None
