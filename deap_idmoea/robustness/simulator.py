"""Simulating made parts: as they are, on the workers of a run, and with a journal of their own."""

import zlib
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..errors import InputError, notify
from ..formulation.outcomes import Evaluation, Outcome, State
from ..formulation.problem import Problem
from ..formulation.variables import Key, Real, entries_of
from ..run.evaluating.evaluator import Observations, without_folders
from ..run.evaluating.pool import Designs, EvaluationPool
from ..run.options import Options
from ..run.progress import Progress
from ..staleness.guard import Guard
from ..trials.contents import runs_in
from ..trials.journal import Journal, Log
from ..trials.journal_file import OF_PARTS, is_journal
from ..trials.trial import TrialState
from ..trials.trials import Trials
from ..workers import interrupts

_UNBOUNDED = 1e300
_BLOCK, _BLOCKS = 10**7, 200
"""A design's replications are numbered in one of so many blocks of this size. So their random
numbers are none that its run had, even under the same seed."""


def as_made(problem: Problem) -> Problem:
    """The problem whose designs are made parts: they know no bounds, no steps and no repair."""
    titles = {problem.internals.encoding.titles[i] for i in problem.internals.tolerances}
    variables = [
        Real(each.name, -_UNBOUNDED, _UNBOUNDED, size=each.size, was=each.was, when=each.when)
        if isinstance(each, Real) or titles & {entry.name for entry in entries_of(each)}
        else each
        for each in problem.variables
    ]
    return problem.replace(variables=variables, repair=None, tolerances=None)


def beside(journal: Path) -> Path:
    """The journal for the made parts of a run's designs."""
    return journal.with_name(f"{journal.stem}.parts{journal.suffix}")


def _journal_at(path: Path, problem: Problem) -> Journal:
    """The one at this path; or if that is a run's journal, one beside it."""
    if is_journal(path) and any(run.identity != OF_PARTS for run in runs_in(path)):
        notify(f"{path} is a run's journal, so the made parts go to {beside(path)}.")
        path = beside(path)
    return Journal(path, problem)


class Simulator:
    """Evaluates parts of a problem :func:`as_made`, each only once unless it is noisy.

    Attributes:
        seed: The one in the options, or else the journal's, or else a new one.
        count: How many different parts it has been asked for that needed a simulation.
        calls: How many of those the journal did not have.
        draws_random_numbers: Whether ``evaluate`` was seen to.
    """

    def __init__(
        self, problem: Problem, design: Key, options: Options, most: int, stack: ExitStack
    ) -> None:
        """The parts are of a ``design``, and progress is shown as a share of ``most``.

        The ``stack`` closes what this opens.
        """
        if options.stale == "guide":
            raise InputError('stale="guide" is for a search. For made parts, use "fresh"')
        self._problem, self._most = problem, most
        self.count, self._evaluations = 0, dict[Key, Evaluation]()
        self._block = _BLOCK * (1 + zlib.crc32(repr(design).encode()) % _BLOCKS)
        self.calls, self.draws_random_numbers = 0, False
        self._guard: Guard | None = None
        self._workers = stack.enter_context(closing(EvaluationPool(problem, options, self._saw)))
        log = Log() if options.journal is None else _journal_at(Path(options.journal), problem)
        stack.callback(log.close)
        self._retries_errors = options.on_error == "raise"
        trials = Trials(problem, log, reuse=not problem.noisy, retry_errors=self._retries_errors)
        self._trials = trials
        if isinstance(log, Journal):
            self._guard = Guard(trials, log, parts_of=design)
            self._guard.admit(options.stale, self._workers.evaluate_again)
            stack.callback(self._guard.after_calls)
        self.seed = trials.choose_seed(options.seed)
        trials.start_run(self.seed, OF_PARTS)
        progress = Progress(problem.name, shown=options.progress)
        self._progress = stack.enter_context(closing(progress))

    def __call__(self, parts: Sequence[Key]) -> list[Evaluation]:
        """Their evaluations. Unless errors are skipped, the first is raised."""
        if self._problem.noisy:
            return self.replicated(parts)
        waiting: dict[int, Key] = {}
        for key in dict.fromkeys(parts):
            if key not in self._evaluations and self.passes_check(key):
                self.count += 1
                if stored := self._trials.answer(self.count, key):
                    self._evaluations[key] = stored
                else:
                    waiting[self.count] = key
        self._evaluations |= {waiting[n]: each for n, each in self._evaluate(waiting).items()}
        return [self._evaluations[key] for key in parts]

    def replicated(self, parts: Sequence[Key]) -> list[Evaluation]:
        """The same with a measurement of its own for each, however often its part has come."""
        trials, numbers = self._trials, dict[int, int]()
        for place, key in enumerate(parts):
            if self.passes_check(key):
                self.count += 1
                numbers[place] = self._block + self.count
        self._evaluate(
            {n: parts[i] for i, n in numbers.items() if not self._is_stored(n, parts[i])}
        )
        return [
            trials.evaluation_of(trials.run.trials[numbers[place]])
            if place in numbers
            else self._evaluations[key]
            for place, key in enumerate(parts)
        ]

    def _is_stored(self, number: int, key: Key) -> bool:
        trial = self._trials.run.trials.get(number)
        if not (trial and trial.key == key and trial.state is TrialState.DONE and trial.is_judged):
            return False
        return not (self._retries_errors and self._trials.evaluation_of(trial).state is State.ERROR)

    def passes_check(self, key: Key) -> bool:
        """Whether a part meets the limits in ``check``. If not, that is its evaluation."""
        cheap = self._trials.judge.cheap_outputs(key) or {}
        if all(past <= 0 for _, past in self._problem.internals.required.excesses(cheap)):
            return True
        self._evaluations[key] = self._trials.judge(key, [Outcome(cheap, checked=None)])
        return False

    def _evaluate(self, waiting: dict[int, Key]) -> dict[int, Evaluation]:
        encoding, done = self._problem.internals.encoding, self.count - len(waiting)
        evaluations, self.calls = {}, self.calls + len(waiting)
        unsent = ({number: encoding.design_of(key) or {}} for number, key in waiting.items())
        interrupts.check()
        take = partial(next, unsent, Designs())
        for outcomes in self._workers.evaluate(take, self.seed, "evaluate failed for the part"):
            for number, outcome in outcomes.items():
                kept = without_folders(outcome, ["front"])  # no part is on a front
                evaluations[number] = self._trials.record(number, waiting[number], kept)
            done += len(outcomes)
            if self._progress.due:
                self._progress.update(done / self._most, f"{done:,} of {self._most:,} parts")
        interrupts.check()
        return evaluations

    def _saw(self, seen: Observations) -> None:
        self.draws_random_numbers |= seen.random_state is not None
        if seen.files and self._guard:
            self._guard.saw(seen.files)
