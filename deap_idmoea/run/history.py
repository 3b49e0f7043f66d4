"""A run's past: what its journal and ``known`` say, and how the present leg follows from that.

A leg is replayed from its seed for as long as the journal answers. If the definition has changed,
or the replay strays from the stored path, a new leg starts from all the run's evaluations.
"""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ..algorithms import RunState
from ..errors import notify
from ..formulation.definition import changes, definition_of
from ..formulation.outcomes import Outcome
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..journal.journal import Journal
from ..journal.runs import Entry, Leg
from .options import Options, Setup
from .requests import Request


class History:
    """For a run with no journal: only the evaluations from elsewhere."""

    def __init__(self, problem: Problem, known: dict[Key, Outcome], options: Options) -> None:
        self.known = known
        self.leg = Leg(definition_of(problem))
        self.stopped_by: str | None = None
        """The adaptive rule that had ended the run, if nothing has changed since."""
        self._options = options

    @property
    def merging(self) -> bool:
        """Whether equal designs that are proposed together are evaluated once."""
        return False

    def inherited(self) -> Iterator[tuple[Key, Outcome]]:
        """The run's own evaluations that the leg starts from."""
        return iter(())

    def spent_by_each(self) -> float:
        """The budget behind each of those. It is above 1 where designs were repeated."""
        return 1.0

    def has(self, key: Key) -> bool:
        """Whether the run has an outcome for this design that it would use again."""
        return self._options.reuse and key in self.known

    def look_up(self, requests: Sequence[Request]) -> bool:
        """Fill in the outcomes that are known. False if the leg must be given up for a new one."""
        if self.known and self._options.reuse:
            for request in requests:
                request.outcome = self.known.get(request.key)
        return True

    def was_asked(self, request: Request) -> bool:
        """Whether an earlier process handed out this request."""
        return False

    def asked(self, requests: Iterable[Request]) -> None:
        """Note that designs were handed out to a caller, who may tell another process."""

    def add(self, request: Request, outcome: Outcome, *, unasked: bool = False) -> None:
        """Note an evaluation."""

    def write(self, request: Request, outcome: Outcome) -> None:
        """Make an evaluation safe ahead of :meth:`add`. Any thread may call this."""

    def forget_failures(self) -> None:
        """Have the run's failed designs evaluated again, as when nothing at all worked."""

    def begin_generation(self, generation: int, answered: int) -> None:
        """Note a generation, before which the run has that many evaluations that need no call."""

    def end(self, state: RunState, stopped_by: str | None) -> None:
        """Note that the run has stopped, perhaps by an adaptive rule."""


class JournalHistory(History):
    """For a run with a journal. ``first_designs`` gives the designs that a new run begins with."""

    def __init__(
        self,
        problem: Problem,
        known: dict[Key, Outcome],
        options: Options,
        setup: Setup,
        journal: Journal,
        seed: int,
        first_designs: Callable[[], Iterable[Key]],
    ) -> None:
        super().__init__(problem, known, options)
        self._journal, self._setup, self._writing = journal, setup, threading.Lock()
        self._encoding, self._definition = problem.internals.encoding, self.leg.problem
        self._settings: dict[str, Any] = {
            "population": setup.size,
            "batch": getattr(getattr(setup.toolbox, "vary", None), "keywords", {}).get("batch"),
            "operators": options.operators,
            "reuse": options.reuse,
            "on_error": options.on_error,
        }
        self._start(seed, first_designs)
        run = self._run = journal.run
        for key in map(journal.key_of, run.entries) if known else ():
            known.pop(key, None)  # its own evaluations count against its budget
        self._unreplayed: set[Entry] = set()
        self._progress: dict[str, int] | None = None
        """To be noted with the generation's first evaluation."""
        changed = changes(run.leg.problem, self._definition)
        if not (run.entries or run.asked):
            self._new_leg()
        elif changed:
            self._new_leg(f"The problem has changed: {'; '.join(changed)}.")
        elif options.asynchronous or not run.leg.exact:
            self._new_leg()
        else:
            self.leg = run.leg
            self._unreplayed.update(itertools.islice(run.entries, run.leg.inherited, None))
            self._unreplayed.update(itertools.starmap(journal.entry, run.asked.items()))
        self.stopped_by = None if changed or known or self._unreplayed else run.stopped_by

    def _start(self, seed: int, first_designs: Callable[[], Iterable[Key]]) -> None:
        """Version 1 noted no algorithm. Its run is ours unless it began with other designs."""
        journal, identity = self._journal, self._setup.identity
        if journal.runs.get((seed, identity)) is journal.run:
            return
        released, adopts = journal.runs.get((seed, None)), False
        if released and released.entries and (seed, identity) not in journal.runs:
            keys = set(map(journal.key_of, released.entries))
            same_space = released.leg.problem["variables"] == self._definition["variables"]
            adopts = not same_space or not keys.isdisjoint(first_designs())
            if not adopts:
                notify(
                    f"The {len(keys):,} evaluations of seed {seed} in {journal.path} began with "
                    "other designs, so this is a new run. --known (known=) would bring them in."
                )
        journal.note("start", seed=seed, algorithm=identity, **{"adopts": True} if adopts else {})

    def _new_leg(self, why: str | None = None) -> None:
        journal, run = self._journal, self._run
        failures = {
            entry: self._outcome(entry) for entry in run.entries if not journal.has_success(entry)
        }
        retried = [entry for entry in failures if journal.needs_retry(entry, self._skipping)]
        again = self._inside([(run.entries[entry], journal.key_of(entry)) for entry in retried])
        reopened = tuple(dict([*again, *self._inside(list(run.asked.items()))]).items())
        carried = len(run.entries) - sum(outcome is None for outcome in failures.values())
        evaluations = max(carried, run.evaluations - len(again)) if carried else 0
        generations = self._generations(evaluations) if carried else 0
        exact = not self._options.asynchronous
        journal.note_leg(
            Leg(
                self._definition,
                exact,
                evaluations,
                generations,
                run.next_number,
                self._settings,
                reopened,
            )
        )
        self.leg = run.leg
        self._unreplayed, self._progress = set(), None
        if why:
            keys = list(map(journal.key_of, run.entries))
            outside = int((~self._encoding.genes_of(keys)[1]).sum())
            off = f"; {outside:,} are now out of bounds, and stay off the front" * bool(outside)
            notify(f"{why} {carried:,} evaluations carry over{off}.")

    def _generations(self, evaluations: int) -> int:
        """How many generations the earlier evaluations stand for."""
        run, size = self._run, self._setup.size
        estimate = 1 - min(0, size - evaluations) // (self._settings["batch"] or size)
        if run.generations is None:
            return estimate
        # Legs of one tell each never finish a generation, and must still reach a limit on them.
        return run.generations + (
            run.generations == run.leg.generations < estimate and not run.leg.exact
        )

    def _inside(self, designs: list[tuple[int, Key]]) -> list[tuple[int, Key]]:
        inside = self._encoding.genes_of([key for _, key in designs])[1]
        return list(itertools.compress(designs, inside))

    @property
    def _skipping(self) -> bool:
        return self._options.on_error == "skip"

    def _outcome(self, entry: Entry) -> Outcome | None:
        """An error is tried again, unless the run skips errors."""
        outcome = self._journal.answer(entry)
        return None if outcome and outcome.failure and not self._skipping else outcome

    @property
    def merging(self) -> bool:
        return self._options.reuse

    def inherited(self) -> Iterator[tuple[Key, Outcome]]:
        reopened = set(itertools.starmap(self._journal.entry, self.leg.reopened))
        for entry in itertools.islice(self._run.entries, self.leg.inherited):
            if entry not in reopened and (outcome := self._outcome(entry)) is not None:
                yield self._journal.key_of(entry), outcome

    def spent_by_each(self) -> float:
        first = set(itertools.islice(self._run.entries, self.leg.inherited))
        first -= set(itertools.starmap(self._journal.entry, self.leg.reopened))
        return self.leg.evaluations / max(1, len(first))

    def has(self, key: Key) -> bool:
        own = self.merging and key in self._run.entries and self._outcome(key) is not None
        return own or super().has(key)

    def look_up(self, requests: Sequence[Request]) -> bool:
        super().look_up(requests)
        shared, strayed = dict[Entry, tuple[int, Key]](), False
        for request in requests:
            if request.outcome is None:
                entry = self._journal.entry(request.number, request.key)
                request.outcome = self._outcome(entry)
                if entry not in self._run.entries:
                    if request.outcome is not None:
                        shared.setdefault(entry, (request.number, request.key))
                    strayed |= entry not in self._unreplayed
                self._unreplayed.discard(entry)
        if strayed and self._unreplayed:
            self.stopped_by = None if self.known else self._run.stopped_by
            old = self.leg.settings
            changed = [
                f"{k} was {old[k]} and is now {v}"
                for k, v in self._settings.items()
                if old.get(k, v) != v
            ]
            guess = "the given designs, an operator, the release or the processor may differ"
            self._new_leg(f"The run now takes another path: {'; '.join(changed) or guess}.")
            return False
        self._journal.note_designs("shared", shared.values())
        return True

    def was_asked(self, request: Request) -> bool:
        return self._run.asked.get(request.number) == request.key

    def asked(self, requests: Iterable[Request]) -> None:
        self._journal.note_designs("asked", [(each.number, each.key) for each in requests])

    def add(self, request: Request, outcome: Outcome, *, unasked: bool = False) -> None:
        if unasked and self._run.leg.exact:
            self._journal.note("unasked")
        if self._progress:
            self._journal.note("generation", **self._progress)
            self._progress = None
        self.write(request, outcome)
        assert request.written is not None
        self._journal.learn(request.written)

    def write(self, request: Request, outcome: Outcome) -> None:
        with self._writing:
            if request.written is None:
                request.written = self._journal.write(request.number, request.key, outcome)

    def forget_failures(self) -> None:
        self._journal.note("forget_failures")

    def begin_generation(self, generation: int, answered: int) -> None:
        if not self._unreplayed:
            self._progress = {
                "generation": generation,
                "repeats": answered - len(self._run.entries),
            }

    def end(self, state: RunState, stopped_by: str | None) -> None:
        run = self._run
        if self._unreplayed:
            notify(
                f"The run stopped before the last {len(self._unreplayed):,} of its evaluations "
                f"in {self._journal.path}. A larger budget would use them."
            )
        elif state.evaluations > run.evaluations or stopped_by not in (None, run.stopped_by):
            repeats = state.evaluations - len(run.entries)
            self._journal.note(
                "generation", generation=state.generation, repeats=repeats, stopped_by=stopped_by
            )
