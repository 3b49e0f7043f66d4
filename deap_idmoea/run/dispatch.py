"""Getting a session's waiting designs evaluated: here, on workers, on SCOOP or by a user's map."""

import builtins
import pickle
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import EvaluationError, InputError, whole_number
from ..formulation.loading import reload_function
from ..formulation.outcomes import BAD_OUTPUT, Failure, Outcome, failure_of
from ..formulation.outputs import OutputError
from ..formulation.problem import function_of
from ..workers.portable import Portable
from .evaluator import Evaluator, Job, seed_globals
from .session import Session

if TYPE_CHECKING:
    from ..workers.processes import Pool

Map = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


def _numbered(evaluator: Evaluator, job: Job) -> tuple[int, list[Outcome]]:
    return job.numbers[0], evaluator(job)


class _MapPool:
    """A ``map`` as a pool. Results carry their number, so they may come in any order."""

    size = 0  # unknown

    def __init__(self, evaluator: Evaluator, map: Map) -> None:
        self._function, self._map = partial(_numbered, evaluator), map

    def run(self, jobs: Iterator[Job]) -> Iterator[tuple[Job, Any]]:
        waiting = {job.numbers[0]: job for job in jobs}
        for number, outcomes in self._map(self._function, list(waiting.values())):
            yield waiting.pop(number), outcomes
        if waiting:
            raise EvaluationError(f"map returned no result for {len(waiting)} of its items")

    def close(self) -> None:
        """The map is the user's to close."""


class _SerialPool:
    size = 1

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def run(self, jobs: Iterator[Job]) -> Iterator[tuple[Job, Any]]:
        return ((job, self._evaluator(job)) for job in jobs)

    def close(self) -> None:
        """There is nothing to end."""


def _pool(evaluator: Evaluator, workers: int | None, map: Map | None) -> "Pool":
    if workers is not None and map is not None:
        raise InputError("give workers or map, not both")
    if map is not None and not callable(map):
        raise InputError(f"map must be a function such as Pool.imap, not {map!r}")
    if workers is None and "scoop" in sys.modules:
        from ..workers.scoop_pool import ScoopPool, under_scoop

        scoops = getattr(sys.modules.get("scoop.futures"), "map", None)
        if under_scoop() and (map is None or map is scoops):
            return ScoopPool(evaluator)
    if map is not None:
        return _MapPool(evaluator, map)
    if workers is None or whole_number("workers", workers, 1) == 1:
        return _SerialPool(evaluator)
    from ..workers.processes import LocalPool

    pickle.dumps(evaluator)  # a function that can't travel is refused before any process starts
    return LocalPool(evaluator, int(workers))


class Dispatcher:
    """Answers each batch of a session."""

    def __init__(
        self, session: Session, workers: int | None, map: Map | None, retries: int
    ) -> None:
        problem = session.problem
        self._session = session
        reload = problem.internals.origin and partial(reload_function, problem.internals.origin)
        self._evaluator = Evaluator(
            Portable(function_of(problem), reload),
            problem.internals.required,
            problem.vectorized,
            session.seed,
            whole_number("retries", retries, 0),
        )
        registered = getattr(getattr(session.toolbox, "map", None), "func", builtins.map)
        if workers is None and map is None and registered is not builtins.map:
            map = session.toolbox.map if session.toolbox.map.keywords else registered
        self._pool = _pool(self._evaluator, workers, map)
        self._in_columns = (
            problem.vectorized and session.journal is None and isinstance(self._pool, _SerialPool)
        )

    def evaluate(self, on_answer: Callable[[], None]) -> None:
        """Answer the waiting rows. After a fatal failure, finish those under way, then raise."""
        session, batch = self._session, self._session.batch
        if not batch.waiting:
            return
        rows = list(batch.waiting)
        if self._in_columns and self._as_columns():
            return
        vectorized = session.problem.vectorized
        pieces = min(len(rows), self._pool.size or len(rows))
        if vectorized and not self._in_columns:
            queue = deque(part.tolist() for part in np.array_split(rows, pieces))
        else:
            queue = deque([row] for row in rows)
        fatal: list[int] = []
        deaths: Counter[int] = Counter()

        def jobs() -> Iterator[Job]:
            while queue and not fatal:
                part = queue.popleft()
                arguments = (
                    session.encoding.columns(batch.genes[part])
                    if vectorized
                    else batch.designs[part[0]]
                )
                yield Job([batch.first + row for row in part], arguments)

        while queue and not fatal:
            for job, outcomes in self._pool.run(jobs()):
                part = [number - batch.first for number in job.numbers]
                if not isinstance(outcomes, list):  # the worker died
                    deaths[part[0]] += len(part) == 1
                    spent = deaths[part[0]] > self._evaluator.retries
                    failure = Failure("worker died", outcomes.message)
                    outcomes = [Outcome(None, failure)] if spent else []
                if not outcomes:
                    queue.extend([row] for row in part)
                for row, outcome in zip(part, outcomes):
                    session.answer(row, outcome)
                    if outcome.failure and self._is_fatal(outcome.failure, batch.first + row):
                        fatal.append(row)
                on_answer()
        if fatal:
            cause = self._evaluator.errors.get(batch.first + min(fatal))
            raise session.error(min(fatal), "evaluate failed for") from cause

    def _is_fatal(self, failure: Failure, number: int) -> bool:
        """Even when skipping, a bad output at the very first evaluation is a slip to report."""
        return not self._session.skipping or (failure.cause == BAD_OUTPUT and number == 1)

    def _as_columns(self) -> bool:
        """Answer the batch in one call, with no dict per design; False if that call fails."""
        batch = self._session.batch
        seed_globals(self._session.seed, 1, batch.first)
        try:
            arguments = batch.encoding.columns(batch.genes)
            batch.fill_all(self._evaluator.columns(arguments, len(batch.genes)))
        except OutputError as error:
            if self._is_fatal(failure_of(error), batch.first):
                raise InputError(str(error)) from None
            return False
        except (Exception, SystemExit):
            return False
        return True

    def close(self) -> None:
        """End the workers."""
        self._pool.close()
