"""Getting a session's requests evaluated: here, or by workers, an executor, SCOOP or a map."""

import builtins
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...errors import InputError, StorageError
from ...formulation.outcomes import WORKER_DIED, Failure, Outcome, failure_in, failure_of
from ...formulation.outputs import BAD_OUTPUT, OutputError
from ...formulation.problem import cheap_outputs_of
from ...pareto.arrays import Floats
from ...staleness.watch import Files
from ...tools.individuals import matrix
from ...workers import interrupts
from ...workers.interface import Died
from ...workers.pools import MapPool, SerialPool
from ..requests import Request
from ..seeding import seed_globals
from ..session import Session
from .evaluator import Job, Observations, Reply, job_for
from .first_failures import error_for
from .workforce import Workforce

_SLOW = 0.01
"""Seconds an evaluation, above which models and busy workers repay their own cost."""
_BUSY = 0.75
"""Workers that were evaluating for less than this share of the time have idled."""
_ONE_AT_A_TIME = (
    "This search proposes one design at a time. To use all the workers, add --asynchronous "
    "(asynchronous=True), or give a batch."
)


class Dispatcher:
    """Drives a session to its end. ``on_files`` is told what the evaluations read."""

    def __init__(self, session: Session, on_files: Callable[[Files], None] | None) -> None:
        options, toolbox = session.options, session.setup.toolbox
        self._session, self._on_files = session, on_files
        watching = options.journal is not None or on_files is not None
        registered = getattr(getattr(toolbox, "map", None), "func", builtins.map)
        chosen = (options.workers, options.map, options.executor) != (None, None, None)
        if not chosen and registered is not builtins.map:
            options = replace(options, map=toolbox.map if toolbox.map.keywords else registered)
        self._workforce = Workforce(
            session.problem, options, self._saw, self._write_early, watching=watching
        )
        self._evaluator, self._pool = self._workforce.evaluator, self._workforce.pool
        if options.asynchronous and isinstance(self._pool, MapPool):
            raise InputError(
                "a map takes a whole generation at once, so it can't be asynchronous: "
                "use workers, executor, SCOOP, or an Optimizer with ask(n)"
            )
        has_idle_workers = self._pool.size > 1 and session.setup.batch == 1
        if has_idle_workers and not (options.asynchronous or options.in_study):
            session.notify([_ONE_AT_A_TIME])
        self._singly: deque[Request] = deque()
        self._fatal: list[Request] = []
        self._deaths: Counter[int] = Counter()
        self._share = 1
        self._made, self._seconds = 0, 0.0
        self._first_start = self._last_end = 0.0

    def begin(self) -> None:
        """Open the session."""
        problem = self._session.problem
        plain = not (problem.check or problem.derive)
        whole = problem.vectorized and plain and isinstance(self._pool, SerialPool)
        self._session.begin(self._workforce.evaluate_again, self._at_once if whole else None)

    def finish(self, on_progress: Callable[[], None]) -> None:
        """Evaluate until a rule fires. After a fatal failure, finish those under way and raise."""
        session = self._session
        while not session.done:
            interrupts.check()
            if session.requests.waiting:
                self._evaluate_waiting(on_progress)
            else:
                session.advance()
            on_progress()

    def _evaluate_waiting(self, on_progress: Callable[[], None]) -> None:
        requests = self._session.requests
        requests.unsent = deque(requests.waiting.values())  # also any that an Optimizer handed out
        self._share = len(requests.unsent)
        for job, reply in self._pool.run(self._take):
            self._accept(job, reply)
            on_progress()
        if self._fatal:
            first = min(self._fatal, key=lambda request: request.number)
            assert first.evaluation is not None and first.evaluation.failure is not None
            cause = self._evaluator.errors.get(first.number)
            raise error_for(
                first.design, first.evaluation.failure, "evaluate failed for"
            ) from cause

    def _take(self) -> Job | None:
        session = self._session
        if self._fatal or interrupts.is_pending():
            return None
        first = self._singly.popleft() if (singly := bool(self._singly)) else session.take()
        if first is None:
            return None
        if not session.problem.vectorized:
            return job_for(session.problem, first.design, session.seed, first.number)
        unsent, part = session.requests.unsent, [first]
        if not singly and self._pool.size:
            self._share = max(self._share, 1 + len(unsent))
            size = min(1 + len(unsent), -(-self._share // self._pool.size))
            part += [unsent.popleft() for _ in range(size - 1)]
        columns = session.encoding.columns(matrix([request.individual for request in part]))
        return Job(
            session.seed,
            [request.number for request in part],
            columns,
            [cheap_outputs_of(session.problem, request.design) for request in part],
        )

    def _write_early(self, job: Job, reply: Reply) -> None:
        """Journal what worked as it comes in: an asynchronous run may be busy proposing."""
        session = self._session
        if session.options.asynchronous:
            for number, outcome in zip(job.numbers, reply.outcomes):
                if request := session.requests.waiting.get(number):
                    completed = self._workforce.completed(request.design, outcome)
                    if not failure_in(completed, session.problem.internals.required):
                        with suppress(StorageError):  # the main thread will meet it too
                            session.history.write(request, completed)

    def _accept(self, job: Job, reply: Reply | Died) -> None:
        session = self._session
        part = [session.requests.waiting[number] for number in job.numbers]
        if isinstance(reply, Died):
            self._deaths[part[0].number] += len(part) == 1
            spent = self._deaths[part[0].number] > self._evaluator.retries
            reply = Reply(
                [Outcome(None, Failure(WORKER_DIED, reply.message))] * spent, Observations()
            )
        if not reply.outcomes:
            self._singly.extend(part)
        self._saw(reply.seen)
        required = session.problem.internals.required
        for request, returned in zip(part, reply.outcomes):
            outcome = self._workforce.completed(request.design, returned)
            if interrupts.is_pending() and failure_in(outcome, required):
                continue  # the same signal may have ended its simulator
            session.answer(request, outcome)
            self._time(outcome.seconds)
            if outcome.failure and self._is_fatal(outcome.failure, request.number):
                self._fatal.append(request)

    def _saw(self, seen: Observations) -> None:
        self._session.saw(seen)
        if seen.files and self._on_files:
            self._on_files(seen.files)

    def _is_fatal(self, failure: Failure, number: int) -> bool:
        """Even when skipping, a misshapen output at the first evaluation is a bug to report."""
        skipping = self._session.options.on_error == "skip"
        return not skipping or (failure.cause == BAD_OUTPUT and number == 1)

    def _at_once(self, genes: Floats, first: int) -> dict[str, Any] | None:
        """A generation in one call, with no dict per design."""
        session, seen = self._session, Observations()
        seed_globals(session.seed, 1, first)
        began = time.perf_counter()
        try:
            columns = self._evaluator.columns(session.encoding.columns(genes), len(genes), seen)
        except OutputError as error:
            if self._is_fatal(failure_of(error), first):
                raise InputError(str(error)) from None
            return None
        except (Exception, SystemExit):
            return None
        self._saw(seen)
        self._time(time.perf_counter() - began, len(genes))
        return columns

    def _time(self, seconds: float, made: int = 1) -> None:
        self._last_end = time.monotonic()
        self._first_start = self._first_start or self._last_end - seconds
        self._made, self._seconds = self._made + made, self._seconds + seconds

    def advice(self) -> list[str]:
        """What would make a run like this one quicker."""
        if self._seconds <= _SLOW * self._made:
            return []
        advice, session = [], self._session
        busy = self._seconds / (max(1, self._pool.size) * (self._last_end - self._first_start))
        if self._pool.size > 1 and busy < _BUSY and not session.options.asynchronous:
            advice.append(
                f"The {self._pool.size} workers were busy {busy:.0%} of the time. "
                "With --asynchronous, a free worker gets a design at once."
            )
        if session.setup.identity in ("idmoea", "nsga2", "boundary"):
            advice.append(
                f"An evaluation took {self._seconds / self._made:.2g} s. "
                "--algorithm surrogate usually needs far fewer of them."
            )
        return advice

    def close(self) -> None:
        """End the workers, and any programs that threads of this process are running."""
        self._workforce.close()
