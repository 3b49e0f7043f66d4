"""Simulating made parts: as they are, on the workers of a run, and with a journal of their own."""

import secrets
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from ..errors import StorageError, notify
from ..formulation.outcomes import Evaluation, Failure, Outcome, failure_in
from ..formulation.problem import Problem
from ..formulation.variables import Key, Real, entries_of
from ..journal.guard import Guard
from ..journal.journal import Journal
from ..run.evaluating.evaluator import Job, Observations, job_for, without_folders
from ..run.evaluating.first_failures import error_for
from ..run.evaluating.workforce import Workforce
from ..run.options import Options
from ..run.progress import Progress
from ..trials.journal_file import OF_PARTS, is_journal, records_in
from ..trials.judge import Judge
from ..workers import interrupts
from ..workers.interface import Died

_UNBOUNDED = 1e300


def as_made(problem: Problem) -> Problem:
    """The problem whose designs are made parts: they know no bounds, no steps and no repair."""
    titles = {problem.internals.encoding.titles[i] for i in problem.internals.tolerances}
    variables = [
        Real(each.name, -_UNBOUNDED, _UNBOUNDED, size=each.size, was=each.was)
        if isinstance(each, Real) or titles & {entry.name for entry in entries_of(each)}
        else each
        for each in problem.variables
    ]
    return problem.replace(variables=variables, repair=None, tolerances=None)


def beside(journal: Path) -> Path:
    """The journal for the made parts of a run's designs."""
    return journal.with_name(f"{journal.stem}.parts{journal.suffix}")


def journal_of_parts(path: Path) -> Path:
    """The path itself; or if that is a run's journal, one beside it."""
    if not is_journal(path):
        return path
    starts = (each for each in records_in(path, evaluations=False) if each.get("event") == "start")
    is_a_runs = any(start.get("algorithm") != OF_PARTS for start in starts)
    return beside(path) if is_a_runs else path


class Simulator:
    """Evaluates parts of a problem :func:`as_made`, each only once.

    Attributes:
        seed: The one in the options, or else the journal's, or else a new one.
        count: How many different parts it has been asked for that needed a simulation.
    """

    def __init__(self, problem: Problem, options: Options, most: int, stack: ExitStack) -> None:
        """Progress is shown as a share of ``most``. The ``stack`` closes what this opens."""
        self._problem, self._options, self._most = problem, options, most
        self._judge, self.count = Judge(problem), 0
        self._known: dict[Key, Evaluation] = {}
        workforce = Workforce(problem, options, self._saw, watching=options.journal is not None)
        self._workforce = stack.enter_context(closing(workforce))
        self._journal: Journal | None = None
        self._guard: Guard | None = None
        self.seed = secrets.randbelow(2**32) if options.seed is None else options.seed
        if options.journal is not None:
            self._open_journal(Path(options.journal), stack)
        self._progress = stack.enter_context(
            closing(Progress(problem.name, shown=options.progress))
        )

    def _open_journal(self, given: Path, stack: ExitStack) -> None:
        if (path := journal_of_parts(given)) != given:
            notify(f"{given} is a run's journal, so the made parts go to {path}.")
        journal = stack.enter_context(
            closing(Journal(path, self._problem, self._judge, reuse=True))
        )
        self._journal, self._guard = journal, (guard := Guard(journal, self._problem))
        guard.admit(self._options.stale, self._workforce.evaluate_again)

        @stack.callback
        def accept_changed_caches() -> None:
            with suppress(StorageError):  # it must not hide why the work ended
                guard.after_calls()

        if self._options.seed is None and journal.seed is not None:
            self.seed = journal.seed
        if journal.runs.get((self.seed, OF_PARTS)) is not journal.run:
            journal.note("start", seed=self.seed, algorithm=OF_PARTS)

    def __call__(self, parts: Sequence[Key]) -> list[Evaluation]:
        """Their evaluations. Unless errors are skipped, the first is raised."""
        waiting: dict[int, Key] = {}
        for key in dict.fromkeys(parts):
            if key not in self._known and self.passes_check(key):
                self.count += 1
                if stored := self._stored(key):
                    self._known[key] = stored
                else:
                    waiting[self.count] = key
        self._evaluate(waiting)
        return [self._known[key] for key in parts]

    def passes_check(self, key: Key) -> bool:
        """Whether a part meets the limits in ``check``. If not, that is its evaluation."""
        cheap = self._judge.cheap_outputs(key) or {}
        if all(past <= 0 for _, past in self._problem.internals.required.excesses(cheap)):
            return True
        self._known[key] = self._judge(key, [Outcome(cheap, checked=None)])
        return False

    def _stored(self, key: Key) -> Evaluation | None:
        journal, skipping = self._journal, self._options.on_error == "skip"
        return None if not journal or journal.needs_retry(key, skipping) else journal.answer(key)

    def _design(self, key: Key) -> dict[str, Any]:
        design = self._problem.internals.encoding.design_of(key)
        assert design is not None
        return design

    def _evaluate(self, waiting: dict[int, Key]) -> None:
        unsent, deaths = deque(waiting), Counter[int]()
        errors: dict[int, Failure] = {}
        done = self.count - len(waiting)

        def take() -> Job | None:
            if errors or not unsent or interrupts.is_pending():
                return None
            number = unsent.popleft()
            return job_for(self._problem, self._design(waiting[number]), self.seed, number)

        while unsent and not errors:  # a dead worker's part may be put back after the last is taken
            interrupts.check()
            for job, reply in self._workforce.pool.run(take):
                (number,) = job.numbers
                deaths[number] += isinstance(reply, Died)
                if isinstance(reply, Died) and deaths[number] <= self._options.retries:
                    unsent.append(number)
                    continue
                outcome = self._workforce.outcome(self._design(key := waiting[number]), reply)
                outcome = without_folders(outcome, ["front"])  # no part is on a front
                if interrupts.is_pending() and failure_in(
                    outcome, self._problem.internals.required
                ):
                    continue  # the same signal may have ended its simulator
                if self._journal:
                    self._journal.learn(self._journal.write(number, key, outcome))
                self._known[key], done = self._judge(key, [outcome]), done + 1
                if outcome.failure and self._options.on_error == "raise":
                    errors[number] = outcome.failure
                if self._progress.due:
                    self._progress.update(done / self._most, f"{done:,} of {self._most:,} parts")
        interrupts.check()
        if errors:
            design, cause = (
                self._design(waiting[min(errors)]),
                self._workforce.evaluator.errors.get(min(errors)),
            )
            raise error_for(design, errors[min(errors)], "evaluate failed for the part") from cause

    def _saw(self, seen: Observations) -> None:
        if seen.files and self._guard:
            self._guard.saw(seen.files)
