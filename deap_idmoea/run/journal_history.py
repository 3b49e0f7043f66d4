"""A run's past in its journal, and how the present segment of the run follows from it.

A segment is replayed from its seed for as long as the journal answers. If the problem has changed,
or the replay strays from the stored path, a new segment starts from all the run's evaluations.
"""

import itertools
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..algorithms import EXHAUSTED, Rule, RunState
from ..errors import listed, notify
from ..formulation.definition import changes, definition_of, has_one_objective, other_units
from ..formulation.outcomes import Evaluation, Outcome
from ..formulation.problem import Problem
from ..formulation.sources import digest
from ..formulation.variables import Key
from ..journal.guard import Guard
from ..journal.journal import Journal, Line
from ..journal.runs import Entry, Segment
from ..sources.table import EvaluationTable, KnownMeasurements
from ..staleness.spot_check import Evaluate
from ..stopping import NormalizedDistance, Stalled
from ..text.notation import counted
from ..trials.judge import Judge
from .history import FirstDesigns, History
from .kept_folders import KeptFolders
from .options import Options, Setup
from .requests import Request
from .shortcut import Children, stored_generations


class JournalHistory(History):
    """The past of a run with a journal, which it opens."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        setup: Setup,
        known: KnownMeasurements,
    ) -> None:
        super().__init__(problem, options, setup, known)
        path, reuse = Path(options.journal or ""), options.reuse
        retrying = options.on_error == "raise"
        self._journal = journal = Journal(path, problem, Judge(problem), reuse=reuse)
        self.table = EvaluationTable(problem, known, journal, reuse=reuse, retry_errors=retrying)
        self.guard: Guard = Guard(journal, problem)
        self._writing = threading.Lock()
        self._encoding, self._definition = problem.internals.encoding, definition_of(problem)
        self._settings: dict[str, Any] = {
            "population": setup.size,
            "batch": setup.batch,
            "operators": options.operators,
            "reuse": options.reuse,
            "on_error": options.on_error,
        }
        self._unreplayed: dict[Entry, Evaluation | None] = {}
        """The segment's designs that the loop has yet to propose again, and any read answers."""
        self._generation: dict[str, int] | None = None
        """What to note of the present generation, with its first evaluation."""

    def begin(self, evaluate: Evaluate, first_designs: FirstDesigns) -> int:
        journal, options = self._journal, self._options
        self.guard.admit(options.stale, evaluate)
        resumed = options.seed is None and journal.seed is not None
        self._seed = seed = (
            (journal.seed or 0) if resumed else super().begin(evaluate, first_designs)
        )
        self._select_run(first_designs)
        run = self.run
        if units := other_units(run.segment.problem, self._definition):
            notify(f"{journal.path} has {units}. Its numbers are taken as they are.")
        if not (run.entries or run.asked):
            self.new_segment()
        elif changed := changes(run.segment.problem, self._definition):
            self.new_segment(f"The problem has changed: {'; '.join(changed)}.")
        elif self.guard.found_other_outputs:
            self.new_segment("The outputs of check or derive have changed.")
        else:
            had = counted(run.evaluations, "evaluation")
            notify(f"Resuming the run of seed {seed} in {journal.path}, which has {had}.")
            if options.asynchronous or not run.segment.exact:
                self.new_segment(at_once=False)  # so a command that is refused leaves no trace
            else:
                own = itertools.islice(run.entries, run.segment.inherited, None)
                asked = itertools.starmap(journal.entry, run.asked.items())
                self._unreplayed = dict.fromkeys(itertools.chain(own, asked))
        return seed

    def rules_that_ended_it(self) -> list[Rule]:
        stopped_by = None if self._unreplayed else self.run.stopped_by
        return [_Fired(rule) for rule in self._setup.rules if repr(rule) == stopped_by]

    def stored_generations(self, state: RunState, number: int) -> dict[int, Children]:
        replaying = bool(self._unreplayed)
        return stored_generations(self._journal, self._setup, state, number) if replaying else {}

    def _select_run(self, first_designs: FirstDesigns) -> None:
        """Version 1 noted no algorithm. Its run is ours unless it began with other designs."""
        journal, name = self._journal, (self._seed, self._setup.identity)
        old, adopts = journal.runs.get((self._seed, None)), False
        if old and old.entries and name not in journal.runs:
            keys = set(map(journal.key_of, old.entries))
            same_space = old.segment.problem["variables"] == self._definition["variables"]
            adopts = not same_space or not keys.isdisjoint(first_designs(self._seed))
            if not adopts:
                notify(
                    f"The {len(keys):,} evaluations of seed {self._seed} in {journal.path} began "
                    "with other designs, so this is a new run. --known (known=) brings them in."
                )
        if journal.runs.get(name) is not journal.run:
            marks = {"adopts": True} if adopts else {}
            journal.note("start", seed=self._seed, algorithm=self._setup.identity, **marks)
        self.run = journal.run

    def close(self) -> None:
        self._journal.close()

    def reopen(self) -> None:
        self._journal.reopen()
        self._select_run(lambda seed: ())

    def new_segment(self, why: str | None = None, *, at_once: bool = True) -> None:
        """Have the run start again from all its evaluations, and tell the user ``why``."""
        journal, run, index = self._journal, self.run, self._journal.index
        failed = [entry for entry in run.entries if not index.has_success(entry)]
        short = {e for e in failed if e in index.incomplete and not index.has_answer(e)}
        failed = [entry for entry in failed if entry not in short]
        asked = [each for each in run.asked.items() if not index.has_success(journal.entry(*each))]
        skipping = self._options.on_error == "skip"
        retried = [entry for entry in failed if journal.needs_retry(entry, skipping)]
        again = self._legal([(run.entries[entry], journal.key_of(entry)) for entry in retried])
        reopened = tuple(dict([*again, *self._legal(asked)]).items())
        if dropped := sorted(dict(asked).keys() - dict(reopened).keys()):
            notify(
                f"Out of bounds, and no longer open: id {listed(list(map(str, dropped)), 12)}. "
                "Any that were made can still be told."
            )
        carried = len(run.entries) - sum(self._answer(entry) is None for entry in failed)
        evaluations = max(carried, run.evaluations - len(again)) if carried else 0
        journal.note_segment(
            Segment(
                problem=self._definition,
                exact=not self._options.asynchronous,
                evaluations=evaluations,
                generations=self._generations(evaluations) if carried else 0,
                first=run.next_number,
                settings=self._settings,
                reopened=reopened,
            ),
            at_once=at_once,
        )
        self._unreplayed, self._generation = {}, None
        if why:
            keys = list(map(journal.key_of, run.entries))
            outside = int((~self._encoding.genes_of(keys)[1]).sum())
            fate = (
                "can't be the best" if has_one_objective(self._definition) else "stay off the front"
            )
            off = f"; {outside:,} are now out of bounds, and {fate}" * bool(outside)
            off += f"; {len(short):,} lack an output, and {fate}" * bool(short)
            notify(f"{why} {carried:,} evaluations carry over{off}.")

    def _generations(self, evaluations: int) -> int:
        """How many generations the earlier evaluations stand for."""
        run, size = self.run, self._setup.size
        estimate = 1 - min(0, size - evaluations) // (self._setup.batch or size)
        if run.generations is None:
            return estimate
        # Segments of one tell each never finish a generation, and must still reach a limit on them.
        stuck = run.generations == run.segment.generations < estimate and not run.segment.exact
        return run.generations + stuck

    def _legal(self, designs: list[tuple[int, Key]]) -> list[tuple[int, Key]]:
        legal = self._encoding.genes_of([key for _, key in designs])[1]
        return list(itertools.compress(designs, legal))

    def _answer(self, entry: Entry) -> Evaluation | None:
        number = self.run.entries[entry]
        found = self.table.answer(number, self._journal.key_of(entry))
        return found and found._replace(number=number)

    def kept_folders(self) -> KeptFolders:
        run = f"{self._setup.identity}, seed {self._seed}, in {self._journal.path.resolve()}"
        version = digest([repr(self._definition).encode()])
        return KeptFolders(self._journal.folders, f"{run}, for the problem's version {version}")

    def inherited(self) -> Iterator[Evaluation]:
        segment = self.run.segment
        reopened = set(itertools.starmap(self._journal.entry, segment.reopened))
        entries = itertools.islice(self.run.entries, segment.inherited)
        return filter(None, (self._answer(entry) for entry in entries if entry not in reopened))

    def not_replayed(self) -> list[Evaluation]:
        for entry, evaluation in self._unreplayed.items():
            if evaluation is None and entry in self.run.entries and not self._journal.closed:
                self._unreplayed[entry] = self._answer(entry)
        return list(filter(None, self._unreplayed.values()))

    def follows(self, requests: Sequence[Request], facts: dict[str, int]) -> bool:
        shared, strayed = dict[Entry, tuple[int, Key]](), False
        short = self._journal.index.incomplete
        for request in requests:
            entry = self._journal.entry(request.number, request.key)
            own = entry in self.run.entries and (request.evaluation or entry not in short)
            if not (own or self.table.knows_from_elsewhere(request.key)):
                if request.evaluation is not None:  # another run in the journal made it
                    shared.setdefault(entry, (request.number, request.key))
                strayed |= entry not in self._unreplayed
            self._unreplayed.pop(entry, None)
        if strayed and self._unreplayed:
            old = self.run.segment.settings
            changed = [
                f"{name} was {old[name]} and is now {value}"
                for name, value in self._settings.items()
                if old.get(name, value) != value
            ]
            guess = "the given designs, an operator, the release or the processor may differ"
            self.new_segment(f"The run now takes another path: {'; '.join(changed) or guess}.")
            return False
        self._journal.note_designs("shared", shared.values(), **facts)
        return True

    def begin_generation(self, facts: dict[str, int], answered: int) -> None:
        if not self._unreplayed:
            self._generation = {**facts, "repeats": answered - len(self.run.entries)}

    def asked(self, requests: Iterable[Request]) -> None:
        self._journal.note_designs("asked", [(each.number, each.key) for each in requests])

    def add(
        self, request: Request, outcome: Outcome, replaces: Sequence[Line], *, unasked: bool
    ) -> None:
        journal, run = self._journal, self.run
        if unasked and run.segment.exact:
            journal.note("unasked")
        if self._generation:
            journal.note("generation", **self._generation)
            self._generation = None
        self.write(request, outcome, replaces)
        assert request.written is not None
        journal.learn(request.written)
        if outcome.partial:  # the rest will have a line of its own
            request.written = None
        self._unreplayed.pop(journal.entry(request.number, request.key), None)

    def write(self, request: Request, outcome: Outcome, replaces: Sequence[Line] = ()) -> None:
        with self._writing:
            if request.written is None:
                request.written = self._journal.write(
                    request.number, request.key, outcome, replaces
                )

    def amend(
        self, number: int | None, key: Key, outcome: Outcome, replaces: Sequence[Line]
    ) -> None:
        """Store a correction, or a result out of bounds. The caller must then begin a segment."""
        self._journal.note("unasked")
        number = number or self.run.next_number
        self._journal.learn(self._journal.write(number, key, outcome, replaces))

    def cancel(self, designs: Iterable[tuple[int, Key]]) -> None:
        """Note that some designs will not be evaluated."""
        self._journal.note_designs("cancelled", designs)

    def copy_from(self, past: History, seed: int, handed_out: Iterable[Request]) -> None:
        """Begin an empty journal with what a run without one has done so far."""
        self._seed = seed
        self._select_run(lambda seed: ())
        self.new_segment()
        for evaluation in past.told or ():
            self._journal.learn(self._journal.write(*evaluation))
        self.asked(handed_out)

    def count(self, generation: int, evaluations: int, stopped_by: str | None = None) -> None:
        """Note how far the run has got."""
        repeats = evaluations - len(self.run.entries)
        self._journal.note(
            "generation", generation=generation, repeats=repeats, stopped_by=stopped_by
        )

    def forget_failures(self) -> None:
        self._journal.note("forget_failures")

    def end(self, state: RunState) -> None:
        run, stopped_by = self.run, _lasting_stop(self._setup.rules, state.stop_reason)
        if later := len(self.not_replayed()):
            notify(
                f"The run stops before the last {later:,} of its evaluations in "
                f"{self._journal.path}. They are in the result all the same."
            )
        elif state.evaluations > run.evaluations or stopped_by not in (None, run.stopped_by):
            self.count(state.generation, state.evaluations, stopped_by)


def _lasting_stop(rules: Sequence[Rule], reason: str | None) -> str | None:
    """What ended a run, if it was no mere limit: an adaptive rule, or a lack of designs."""
    for rule in rules:
        if isinstance(rule, NormalizedDistance | Stalled) and rule.reason == reason:
            return repr(rule)
    return EXHAUSTED if reason == EXHAUSTED else None


class _Fired:
    """Stands for a stop rule that has fired already."""

    def __init__(self, rule: Rule) -> None:
        self.reason = getattr(rule, "reason", None)

    def __call__(self, state: RunState) -> bool:
        return True
