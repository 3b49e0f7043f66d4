"""A problem's evaluator on its pool of workers: the one worker loop, for runs and ``verify``."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...formulation.hooks import as_stored
from ...formulation.outcomes import WORKER_DIED, Failure, Outcome, failure_in
from ...formulation.outputs import BAD_OUTPUT
from ...formulation.problem import Problem
from ...programs.running import stop_programs
from ...workers import interrupts
from ...workers.executors import is_dask_client
from ...workers.interface import Died
from ...workers.pools import open_pool
from ..options import Options
from .evaluator import Evaluator, Job, Observations, Reply, job_for, without_folders
from .first_failures import error_for

Designs = dict[int, dict[str, Any]]
"""Designs by their numbers."""


class EvaluationPool:
    """Opens the pool that the options ask for.

    ``on_seen`` is told what was noticed of each call. ``on_early`` may be told a design's number
    and an outcome that worked, from another thread, before :meth:`evaluate` yields them.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        on_seen: Callable[[Observations], None],
        on_early: Callable[[int, Outcome], None] | None = None,
    ) -> None:
        self._problem, self._options = problem, options
        self._on_seen, self._on_early = on_seen, on_early
        self._under_way: Designs = {}
        watching = options.journal is not None or options.on_files is not None
        self.evaluator = Evaluator(problem, options.retries, watching=watching)
        self.evaluator.on_cluster = is_dask_client(options.executor)
        self._stop_programs = partial(stop_programs, self.evaluator.run)
        chosen = options.workers, options.map, options.executor
        self.pool = open_pool(self.evaluator, *chosen, self._report_early, self._stop_programs)

    def evaluate(
        self, take: Callable[[], Designs], seed: int, opening: str
    ) -> Iterator[dict[int, Outcome]]:
        """Evaluate designs until ``take`` has no more, and yield each call's outcomes by number.

        ``take`` gives the designs for one call. After a failure that ends the work, those under way
        are finished, and its error is raised, which begins with ``opening``.
        """
        under_way, singly, deaths = self._under_way, deque[int](), Counter[int]()
        fatal: dict[int, Exception] = {}

        def next_job() -> Job | None:
            if fatal or interrupts.is_pending():
                return None
            designs = {(n := singly.popleft()): under_way[n]} if singly else take()
            under_way.update(designs)
            return job_for(self._problem, designs, seed) if designs else None

        while True:
            for job, reply in self.pool.run(next_job):
                if isinstance(reply, Died):
                    deaths[job.numbers[0]] += len(job.numbers) == 1
                    gives_up = deaths[job.numbers[0]] > self._options.retries
                    reply = Reply([_death(reply)] if gives_up else [], Observations())
                if reply.seen.fault:
                    fatal[job.numbers[0]] = reply.seen.fault
                elif not reply.outcomes:
                    singly.extend(job.numbers)
                self._on_seen(reply.seen)
                outcomes = {}
                for number, returned in zip(job.numbers, reply.outcomes):
                    outcome = self._completed(design := under_way.pop(number), returned)
                    if interrupts.is_pending() and self._failure_in(outcome):
                        continue  # the same signal may have ended its simulator
                    outcomes[number] = outcome
                    if outcome.failure and self.is_fatal(outcome.failure, number):
                        arguments = design | self.evaluator.seeds(seed, [number])
                        fatal[number] = error_for(arguments, outcome.failure, opening)
                yield outcomes
            if fatal:
                raise fatal[min(fatal)] from self.evaluator.errors.get(min(fatal))
            if interrupts.is_pending() or not singly:
                return

    def is_fatal(self, failure: Failure, number: int) -> bool:
        """Even when skipping, a misshapen output at the first evaluation is a bug to report."""
        return self._options.on_error != "skip" or (failure.cause == BAD_OUTPUT and number == 1)

    def evaluate_again(self, design: dict[str, Any], seed: int, number: int) -> Outcome:
        """Repeat a stored evaluation, to see whether it is still true."""
        jobs = [job_for(self._problem, {number: design}, seed)]
        ((_, reply),) = self.pool.run(lambda: jobs.pop() if jobs else None)
        interrupts.check()
        if isinstance(reply, Died):
            return _death(reply)
        self._on_seen(reply.checked().seen)
        return without_folders(self._completed(design, reply.outcomes[0]))

    def _report_early(self, job: Job, reply: Reply) -> None:
        for number, returned in zip(job.numbers, reply.outcomes):
            if self._on_early and (design := self._under_way.get(number)):
                outcome = self._completed(design, returned)
                if not self._failure_in(outcome):
                    self._on_early(number, outcome)

    def _completed(self, design: dict[str, Any], outcome: Outcome) -> Outcome:
        """What a call returned, with the problem's derived outputs."""
        problem = self._problem
        outcome = as_stored(problem.derive, design, outcome, problem.internals.required)
        return without_folders(outcome, ["failed"])  # derive may have supplied what was missing

    def _failure_in(self, outcome: Outcome) -> Failure | None:
        return failure_in(outcome, self._problem.internals.required)

    def close(self) -> None:
        """End the workers, and any programs that threads of this process are running."""
        try:
            self.pool.close()
        finally:
            self._stop_programs()


def _death(died: Died) -> Outcome:
    return Outcome(None, Failure(WORKER_DIED, died.message))
