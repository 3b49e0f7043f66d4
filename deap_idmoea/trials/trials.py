"""The one owner of a run's evaluations."""

import dataclasses
import itertools
import secrets
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..formulation.definition import changes, definition_of
from ..formulation.outcomes import Evaluation, Outcome, State
from ..formulation.problem import Problem
from ..formulation.variables import Key
from .journal import MEASURED, Event, Journal, Log
from .judge import Judge
from .known import KnownRow, KnownRows
from .lengths import Lengths
from .provenance import JournalStamp
from .trial import Feasibility, Numbered, Run, Segment, Trial, TrialState

OPEN, DONE, RETRY, CANCELLED, WITHDRAWN = TrialState
UNKNOWN = Feasibility.UNKNOWN


class Trials:
    """The trials of the runs in a log, and the answers that they and ``known`` give.

    It changes only by :meth:`apply`, when a log is read and when an event is added to it alike.
    Memory holds each trial's design and state, and the log holds its outputs.

    Args:
        reuse: Whether a design is answered wherever it was measured before. If not, it is only
            answered under the same number, which still lets a noisy run resume.
        retry_errors: Whether a stored error is no answer.
        counts_only: Whether trials are only counted, in a run that never looks back.

    Attributes:
        runs: By seed and algorithm.
        run: The one that events are being added to.
        withdrawn: The trials whose measurements were withdrawn or replaced, as they were then.
        folders: By design, the folders that programs kept. Some may since have been removed.
    """

    def __init__(
        self,
        problem: Problem,
        log: Log,
        known: Mapping[Key, Sequence[KnownRow]] | None = None,
        *,
        reuse: bool = True,
        retry_errors: bool = False,
        counts_only: bool = False,
    ) -> None:
        self.problem, self.log, self.judge = problem, log, Judge(problem)
        lengths = log.revisions.lengths if isinstance(log, Journal) else Lengths()
        self.known = KnownRows(known or {}, self.judge, lengths)
        self.reuse, self._retry_errors, self._counts_only = reuse, retry_errors, counts_only
        self.caching = reuse and log.path is not None
        """Whether a design's measurement answers other trials of it. With no journal that begins
        only when the run is first revised, so that until then it is the run of ``optimize``."""
        self._writing = threading.RLock()
        self.read()

    # Events

    def read(self) -> None:
        """Begin again from the log's first event."""
        self.runs: dict[tuple[int, str | None], Run] = {}
        self.run = Run(0, None, Segment(definition_of(self.problem)))
        self.withdrawn: list[Trial] = []
        self.folders: dict[Key, list[str]] = {}
        self._first: dict[Key, Trial] = {}
        self._later: dict[Key, list[Trial]] = {}
        """By design, the first trial with a measurement, and the later ones that few have."""
        self._held_back: list[Event] = []
        self._written: dict[int, tuple[Event, Any]] = {}
        for place, event in self.log.events():
            self.apply(event, place)
        if isinstance(self.log, Journal) and self.log.has_unread_constants:
            self.read()

    def choose_seed(self, given: int | None) -> int:
        """The given seed, or else that of the log's last run, or else a new one."""
        last = self.run.seed if self.runs else secrets.randbelow(2**32)
        return last if given is None else given

    def start_run(self, seed: int, algorithm: str | None, **facts: Any) -> None:
        """Have later events belong to a run. The ``facts`` are as for :meth:`note`."""
        if self.runs.get((seed, algorithm)) is not self.run:
            self.note("start", seed=seed, algorithm=algorithm, **facts)

    def stamp(self) -> JournalStamp:
        """Where the log is, and how much of it these trials reflect."""
        stamp = self.log.stamp()
        return stamp._replace(size=0) if self._written else stamp  # a line is not applied yet

    def note(
        self, kind: str, designs: Numbered = (), *, at_once: bool = True, **facts: Any
    ) -> None:
        """Add an event. Unless ``at_once``, it is logged only if another follows."""
        event = Event(kind, list(designs), facts=facts)
        with self._writing:
            if at_once:
                self._append(event)
            else:
                self._held_back.append(event)
            self.apply(event, None)

    def record(
        self,
        number: int,
        key: Key,
        outcome: Outcome,
        replaces: Sequence[Trial] = (),
        design: Mapping[str, Any] | None = None,
    ) -> Evaluation:
        """Add a measurement, and return the design's evaluation.

        It ``replaces`` the measurements of some trials. Passing the ``design`` saves some work.
        """
        with self._writing:
            if (written := self._written.pop(number, None)) is None:
                withdraws = [self.log.mention_at(trial.line) for trial in replaces]
                event = Event(MEASURED, [(number, key)], outcome, withdraws)
                written = event, self._append(event)
            evaluation = self.apply(*written, design)
        assert evaluation is not None
        if key in self._later and len(self._answering(number, key)) > 1:
            return self.answer(number, key) or evaluation
        return evaluation

    def log_early(self, number: int, key: Key, outcome: Outcome) -> None:
        """Make a measurement safe ahead of :meth:`record`. Any thread may call this."""
        with self._writing:
            if number not in self._written and self.run.state_of(number) is not DONE:
                event = Event(MEASURED, [(number, key)], outcome)
                self._written[number] = event, self._append(event)

    def _append(self, event: Event) -> Any:
        while self._held_back:
            self.log.append(self._held_back.pop(0))
        return self.log.append(event)

    def apply(
        self, event: Event, place: Any, design: Mapping[str, Any] | None = None
    ) -> Evaluation | None:
        """Take in the event at a place in the log. A measurement's evaluation is returned."""
        run, evaluation, revised = self.run, None, list[Key]()
        for number, _ in event.designs:
            if number > run.highest:
                run.highest = number
        for mention in event.withdraws:
            revised += self._withdraw(mention)
        if event.outcome is None:
            self._apply_note(event.kind, event.designs, event.facts)
        elif (key := event.designs[0][1]) is not None:
            evaluation = self._measure(event.designs[0][0], key, event.outcome, place, design)
            if run.generations is None:
                _infer_version_1(run, event.facts)
        for key in revised:
            self._recount_repeats(key)
        return evaluation

    def _apply_note(
        self, kind: str, listed: Sequence[tuple[int, Key | None]], facts: Mapping[str, Any]
    ) -> None:
        run, designs = self.run, [(number, key) for number, key in listed if key is not None]
        if "children" in facts:
            run.children[facts["generation"]] = facts["children"], facts["restricted"]
        match kind:
            case "repeated" | "shared":
                for number, key in designs:
                    self._repeat(number, key)
            case "counted":
                run.counts.update(facts["counts"])
            case "asked":
                self._leave_unfinished(designs, OPEN)
            case "cancelled":
                self._leave_unfinished(designs, CANCELLED)
                self.caching = self.reuse
                _mark_revised(run)
            case "generation":
                _note_generation(run, facts)
            case "start":
                self._start(facts)
            case "leg":
                self._begin_segment(designs, facts)
            case "forget_failures":
                self._forget_failures(everywhere=facts.get("all", False))
            case "folder":
                run.folder = facts["path"]
            case "timed":
                run.derive_is_slow = facts["derive_is_slow"]
            case "confirming":
                run.confirms_until = facts["until"]
            case "noise":
                run.noise_seen = facts["sign"]
            case "unasked":
                _mark_revised(run)
            case "rechecked" | "length":
                for each in self.runs.values():
                    _mark_revised(each)

    def _measure(
        self, number: int, key: Key, outcome: Outcome, place: Any, design: Mapping[str, Any] | None
    ) -> Evaluation:
        run, evaluation = self.run, self.judge(key, [outcome], design)
        counted_as = self.judge.counted_as(evaluation)
        if outcome.folders:
            self.folders.setdefault(key, []).extend(outcome.folders)
        if self._counts_only:
            run.counts[counted_as] += 1
            return evaluation
        trial = self._trial(number, key)
        is_retry, state = trial.state is DONE, DONE
        if outcome.partial and evaluation.state is State.INCOMPLETE:
            state, self.caching = OPEN, self.reuse
        else:
            run.stopped_by = None
        self._set(trial, state, place, counted_as)
        if is_retry:
            self._recount_repeats(key)
        return evaluation

    def _repeat(self, number: int, key: Key) -> None:
        run = self.run
        key = self._first[key].key if key in self._first else key  # one copy takes less memory
        if run.unlisted > run.segment.unlisted and number not in run.trials:
            run.unlisted -= 1
        if self._counts_only:
            run.counts[self._counted_as(number, key)] += 1
        else:
            self._set(self._trial(number, key), DONE, None, self._counted_as(number, key))

    def _leave_unfinished(self, designs: Numbered, state: TrialState) -> None:
        """A trial keeps any part of a measurement that it has."""
        for number, key in designs:
            if (trial := self.run.unfinished.get(number)) is None or trial.key != key:
                trial = self._trial(number, key)
            self._set(trial, state, None if trial.state is DONE else trial.line)

    def _withdraw(self, mention: Sequence[Any]) -> Iterator[Key]:
        """Go on as if a measurement had never been made, and yield its design."""
        number, _, line_id = mention
        self.caching = self.reuse
        for run in self.runs.values():
            for trial in filter(None, [run.trials.get(number), *run.displaced]):
                if trial.number != number or trial.line is None:
                    continue
                if self.log.mention_at(trial.line)[-1] == line_id:
                    self.withdrawn.append(dataclasses.replace(trial, state=WITHDRAWN))
                    self.known.leave_out(trial.key, self.outcome_of(trial))
                    self._set(trial, WITHDRAWN if trial.state is DONE else trial.state, None)
                    _mark_revised(run)
                    yield trial.key

    def _recount_repeats(self, key: Key) -> None:
        """A design's repeats follow its measurements, and are withdrawn with the last of them."""
        for run in self.runs.values():
            for trial in list(run.repeats.get(key, ())):
                if any(each.state is DONE for each in self.measurements_of(key)):
                    self._set(trial, DONE, None, self._counted_as(trial.number, key))
                else:
                    self._set(trial, WITHDRAWN, None)
                if run is not self.run or trial.state is WITHDRAWN:
                    _mark_revised(run)

    def _forget_failures(self, *, everywhere: bool) -> None:
        runs = self.runs.values()
        failed = [trial for run in runs for trial in run if trial.failed]
        failed = [trial for trial in failed if not self.has_success(trial.number, trial.key)]
        keys = {trial.key for trial in failed if everywhere or trial.run is self.run}
        for trial in failed:
            if trial.key in keys:
                self._set(trial, RETRY, None)

    def _start(self, facts: Mapping[str, Any]) -> None:
        seed, algorithm = name = facts["seed"], facts.get("algorithm")
        if facts.get("adopts") and (seed, None) in self.runs:
            self.runs[name] = self.runs.pop((seed, None))
            self.runs[name].algorithm = algorithm
        if name not in self.runs:
            segment = Segment(facts.get("problem") or definition_of(self.problem))
            self.runs[name] = Run(seed, algorithm, segment, generations=0 if algorithm else None)
        self.run = self.runs[name]

    def _begin_segment(self, reopened: Numbered, facts: Mapping[str, Any]) -> None:
        run, numbers = self.run, dict(reopened)
        if (run.trials or run.displaced) and changes(run.segment.problem, facts["problem"]):
            run.earlier_problems.append(run.segment.problem)
            run.stopped_by = run.stop_reason = run.final_front = None
        if run.trials:
            self.caching = self.reuse
        abandoned = set(facts.get("abandoned", ()))
        for trial in list(run.unfinished.values()):
            if trial.number in abandoned:
                self._set(trial, WITHDRAWN, None)
            elif trial.number not in numbers and trial.state is OPEN:
                self._set(trial, CANCELLED, trial.line)
        for number, key in reopened:
            if run.state_of(number) is not OPEN:
                self._set(self._trial(number, key), RETRY, None)
        run.unlisted = facts.get("unlisted", max(0, facts["evaluations"] - run.counts.total()))
        stored = {name: facts[name] for name in Segment._fields if name in facts}
        run.segment = Segment(**stored)._replace(reopened=tuple(reopened), unlisted=run.unlisted)
        run.generations, run.children, run.derive_is_slow = run.segment.generations, {}, None

    def _trial(self, number: int, key: Key) -> Trial:
        """The present run's trial that an event about this design means, which may be new."""
        run, old = self.run, self.run.trials.get(number)
        if old is not None:
            is_measured = old.worked and old.line is not None
            if old.key == key and old.state in (DONE, RETRY) and not is_measured:
                return old  # it is evaluated again, and keeps its place in the order of finishing
            del run.trials[number]
            if old.state is DONE:
                run.displaced.append(old)
            else:
                self._set(old, WITHDRAWN, None)
        run.trials[number] = trial = Trial(run, number, key)
        return trial

    def _set(
        self, trial: Trial, state: TrialState, line: Any, counted_as: Feasibility | str = UNKNOWN
    ) -> None:
        """The one place where a trial changes, and with it the counts and the indexes."""
        run, number, key = trial.run, trial.number, trial.key
        if trial.line is not None:
            others = [each for each in self.measurements_of(key) if each is not trial]
            del self._first[key]
            self._later.pop(key, None)
            for other in others:
                self._index(other)
        if trial.state is DONE:
            if trial.line is None:
                run.repeats[key].remove(trial)
            run.counts[trial.counted_as] -= 1
            run.duplicates -= self.has_finished(key, run)
        run.unfinished.pop(number, None)

        trial.state, trial.line, trial.counted_as = state, line, counted_as
        run.stop_reason = run.final_front = None
        if state is DONE:
            run.counts[counted_as] += 1
            run.duplicates += self.has_finished(key, run)
            if line is None:
                run.repeats.setdefault(key, []).append(trial)
        elif state is not WITHDRAWN:
            run.unfinished[number] = trial
        if line is not None:
            self._index(trial)

    def _index(self, trial: Trial) -> None:
        if self._first.setdefault(trial.key, trial) is not trial:
            self._later.setdefault(trial.key, []).append(trial)

    # Answers

    def measurements_of(self, key: Key) -> list[Trial]:
        """The trials of any run that have a measurement of a design, or a part of one."""
        return [self._first[key], *self._later.get(key, ())] if key in self._first else []

    def outcome_of(self, trial: Trial) -> Outcome:
        """A trial's measurement."""
        return self.log.outcome_at(trial.line)

    def evaluation_of(self, trial: Trial) -> Evaluation:
        """A trial's own measurement under today's problem."""
        return self.judge(trial.key, [self.outcome_of(trial)])._replace(number=trial.number)

    def answer(self, number: int, key: Key) -> Evaluation | None:
        """The evaluation for the trial of this number and design; None if it has to be made."""
        if key not in self._first and key not in self.known.whole:
            return None
        trials = self._answering(number, key)
        outcomes = [self.log.outcome_at(trial.line) for trial in trials]
        if self.reuse and key in self.known.whole:
            outcomes += self.known.besides(key, outcomes)
        if not outcomes:
            return None
        evaluation = self.judge(key, outcomes)
        if evaluation.state is State.ERROR and self._retry_errors:
            is_own = any(trial.run is self.run for trial in trials)
            return None if is_own or not (self.reuse and key in self.known.whole) else evaluation
        return evaluation

    def has_success(self, number: int, key: Key) -> bool:
        """Whether a measurement that worked answers the trial of this number and design."""
        return any(trial.worked for trial in self._answering(number, key))

    def has_worked(self, key: Key) -> bool | None:
        """Whether a design worked, in the present run or in ``known``; None if neither has it."""
        own = self.measurements_of(key) if self.has_finished(key) else []
        worked = [trial.worked for trial in own if trial.is_judged]
        worked += [not row.outcome.failure for row in self.known.whole.get(key, ())]
        return any(worked) if worked else None

    def to_retry(self) -> list[Trial]:
        """The present run's failed trials that have no answer, since they are to be tried again."""
        failed = (trial for trial in self.run if trial.state is RETRY or trial.failed)
        return [trial for trial in failed if not self.answer(trial.number, trial.key)]

    def has_finished(self, key: Key, run: Run | None = None) -> bool:
        """Whether a run, by default the present one, has a finished trial of a design."""
        run = run or self.run
        if key not in self._first:
            return bool(run.repeats.get(key))
        trials = itertools.chain([self._first[key]], reversed(self._later.get(key, ())))
        return bool(run.repeats.get(key)) or any(t.run is run and t.state is DONE for t in trials)

    def _answering(self, number: int, key: Key) -> list[Trial]:
        """The trials whose measurements count. One that worked overrules those that failed."""
        if key not in self._first:
            return []
        if self.caching and key not in self._later:  # the usual case
            return [] if self._first[key].counted_as is UNKNOWN else [self._first[key]]
        if self.caching:
            trials = self.measurements_of(key)
        else:
            numbered = filter(None, (run.trials.get(number) for run in self.runs.values()))
            trials = [each for each in numbered if each.key == key and each.line is not None]
        return [t for t in trials if t.worked] or [t for t in trials if t.failed][-1:]

    def _counted_as(self, number: int, key: Key) -> Feasibility | str:
        """What a repeat is counted as. Where one measurement answers it, that is not read again."""
        trials = self._answering(number, key) or self.measurements_of(key)[-1:]
        if len(trials) == 1 and key not in self.known.whole:
            return trials[0].counted_as
        evaluation = self.answer(number, key)
        return self.judge.counted_as(evaluation) if evaluation else UNKNOWN

    # Evaluations to start from, or to report

    def evaluated(self, before: int | None = None) -> Iterator[Trial]:
        """The run's finished trials with a whole measurement; when caching, one for each design.

        With ``before``, only those with a lower number.
        """
        run, seen = self.run, set[Key]()
        for trial in run:
            if (before and trial.number >= before) or trial.state is not DONE:
                continue
            if not trial.is_judged or trial.key in seen:
                continue
            if self.caching and (trial.key in self._later or trial.key in run.repeats):
                seen.add(trial.key)
            if trial.line is not None or self._answering(trial.number, trial.key):
                yield trial

    def evaluations(self, trials: Iterable[Trial]) -> Iterator[Evaluation]:
        """The answers of some trials, each with its number."""
        for trial in trials:
            if evaluation := self.answer(trial.number, trial.key):
                yield evaluation._replace(number=trial.number)

    def known_evaluations(self) -> Iterator[Evaluation]:
        """The known evaluations, less those that join the run's own measurements of a design."""
        for key in self.known.whole:
            own = [t for t in self.measurements_of(key) if t.is_judged]
            own = [t for t in own if t.run is self.run or self.run.repeats.get(key)]
            if self.reuse and own:
                continue
            if outcomes := self.known.besides(key, list(map(self.outcome_of, own))):
                yield self.judge(key, outcomes)

    def incomplete(self) -> Iterator[Evaluation]:
        """The evaluations that lack an output, whether or not their designs were measured anew."""
        yield from (self.judge(key, [outcome]) for key, outcome in self.known.partial)
        for trial in self.run:
            if trial.is_incomplete:
                yield self.evaluation_of(trial)


def _mark_revised(run: Run) -> None:
    """Note that the present segment can no longer be replayed."""
    run.segment = run.segment._replace(exact=False)
    run.stop_reason = run.final_front = None


def _note_generation(run: Run, facts: Mapping[str, Any]) -> None:
    """Release 1.2 noted only ``repeats``: its evaluations less its different designs."""
    duplicates = run.duplicates if run.segment.settings.get("reuse", True) else 0
    run.unlisted = facts.get("unlisted", max(0, facts["repeats"] - duplicates))
    run.generations, run.stopped_by = facts["generation"], facts.get("stopped_by")
    run.stop_reason, run.final_front = facts.get("stop_reason"), facts.get("front")


def _infer_version_1(run: Run, facts: Mapping[str, Any]) -> None:
    """Version 1 noted no counts and no segments, but its repeats left gaps in the numbers."""
    run.unlisted = max(0, run.highest - run.counts.total())
    if (problem := facts.get("problem", run.segment.problem)) is not run.segment.problem:
        run.segment = Segment(problem, exact=run.segment.exact and problem == run.segment.problem)
