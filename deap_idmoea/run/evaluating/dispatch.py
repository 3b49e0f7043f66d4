"""Getting a session's designs evaluated: here, or by workers, an executor, SCOOP or a map."""

import builtins
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...errors import InputError, StorageError
from ...formulation.outcomes import Outcome, failure_of
from ...formulation.outputs import OutputError
from ...pareto.arrays import Floats
from ...workers import interrupts
from ...workers.pools import MapPool, SerialPool
from ..presets import PRESETS
from ..seeding import seed_globals
from ..session import Session
from .evaluator import Observations
from .pool import Designs, EvaluationPool

_SLOW = 0.01
"""Seconds an evaluation, above which models and busy workers repay their own cost."""
_BUSY = 0.75
"""Workers that were evaluating for less than this share of the time have idled."""
_ONE_AT_A_TIME = (
    "This search proposes one design at a time. To use all the workers, add --asynchronous "
    "(asynchronous=True), or give a batch."
)


class Dispatcher:
    """Drives a session to its end."""

    def __init__(self, session: Session) -> None:
        options, toolbox = session.options, session.setup.toolbox
        self._session = session
        registered = getattr(getattr(toolbox, "map", None), "func", builtins.map)
        chosen = (options.workers, options.map, options.executor) != (None, None, None)
        if not chosen and registered is not builtins.map:
            options = replace(options, map=toolbox.map if toolbox.map.keywords else registered)
        on_early = self._log_early if options.asynchronous and options.journal else None
        self._workers = EvaluationPool(session.problem, options, self._saw, on_early)
        self._pool = self._workers.pool
        if options.asynchronous and isinstance(self._pool, MapPool):
            raise InputError(
                "a map takes a whole generation at once, so it can't be asynchronous: "
                "use workers, executor, SCOOP, or an Optimizer with ask(n)"
            )
        has_idle_workers = self._pool.size > 1 and session.setup.batch == 1
        if has_idle_workers and not (options.asynchronous or options.in_study):
            session.notify([_ONE_AT_A_TIME])
        self._share = 1
        self._made, self._seconds = 0, 0.0
        self._first_start = self._last_end = 0.0

    def begin(self) -> None:
        """Open the session."""
        problem = self._session.problem
        plain = not (problem.check or problem.derive)
        whole = problem.vectorized and plain and isinstance(self._pool, SerialPool)
        self._session.begin(self._workers.evaluate_again, self._at_once if whole else None)

    def finish(self, on_progress: Callable[[], None]) -> None:
        """Evaluate until a rule fires. After a fatal failure, finish those under way and raise."""
        session = self._session
        while not session.done:
            interrupts.check()
            if session.schedule.waiting:
                self._evaluate_waiting(on_progress)
            else:
                session.advance()
            on_progress()

    def _evaluate_waiting(self, on_progress: Callable[[], None]) -> None:
        session, schedule = self._session, self._session.schedule
        schedule.unsent = deque(schedule.waiting)  # also any that an Optimizer handed out
        self._share = len(schedule.unsent)
        for outcomes in self._workers.evaluate(self._take, session.seed, "evaluate failed for"):
            for number, outcome in outcomes.items():
                session.answer(number, outcome)
                self._time(outcome.seconds)
            on_progress()

    def _take(self) -> Designs:
        """The next design; or for a vectorized function, a worker's share of the generation."""
        if (first := self._session.take()) is None:
            return {}
        schedule, numbers = self._session.schedule, [first]
        if self._session.problem.vectorized and self._pool.size:
            self._share = max(self._share, 1 + len(schedule.unsent))
            size = min(1 + len(schedule.unsent), -(-self._share // self._pool.size))
            numbers += [schedule.unsent.popleft() for _ in range(size - 1)]
        return {number: schedule.designs[number] for number in numbers}

    def _log_early(self, number: int, outcome: Outcome) -> None:
        """Journal what worked as it comes in: an asynchronous run may be busy proposing."""
        if key := self._session.schedule.waiting.get(number):
            with suppress(StorageError):  # the main thread will meet it too
                self._session.trials.log_early(number, key, outcome)

    def _saw(self, seen: Observations) -> None:
        self._session.saw(seen)
        if seen.files and (on_files := self._session.options.on_files):
            on_files(seen.files)

    def _at_once(self, genes: Floats, first: int) -> dict[str, Any] | None:
        """A generation in one call, with no dict per design."""
        session, evaluator, seen = self._session, self._workers.evaluator, Observations()
        seed_globals(session.seed, 1, first)
        seeds = evaluator.seeds(session.seed, range(first, first + len(genes)))
        began = time.perf_counter()
        try:
            columns = evaluator.columns(session.encoding.columns(genes) | seeds, len(genes), seen)
        except OutputError as error:
            if self._workers.is_fatal(failure_of(error), first):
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
        if session.setup.identity in PRESETS.keys() - {"surrogate"}:
            advice.append(
                f"An evaluation took {self._seconds / self._made:.2g} s. "
                "--algorithm surrogate usually needs far fewer of them."
            )
        return advice

    def close(self) -> None:
        """End the workers, and any programs that threads of this process are running."""
        self._workers.close()
