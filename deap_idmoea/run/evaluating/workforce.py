"""A problem's evaluator on its pool of workers. A run and a verification each have one."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...formulation.deriving import as_stored
from ...formulation.outcomes import WORKER_DIED, Failure, Outcome
from ...formulation.problem import Problem
from ...programs.running import stop_programs
from ...workers import interrupts
from ...workers.executors import is_dask_client
from ...workers.interface import Died
from ...workers.pools import open_pool
from ..options import Options
from .evaluator import Job, Observations, Reply, evaluator_for, job_for, without_folders


class Workforce:
    """Opens the pool that the options ask for.

    ``on_seen`` is told what was noticed of each call. ``on_reply`` may be told of a reply early,
    from another thread. With ``watching``, the files that calls read are noticed too.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        on_seen: Callable[[Observations], None],
        on_reply: Callable[[Job, Reply], None] = lambda job, reply: None,
        *,
        watching: bool,
    ) -> None:
        self._problem, self._on_seen = problem, on_seen
        self._repeats: list[Job] = []
        self.evaluator = evaluator_for(problem, options.retries, watching)
        self.evaluator.on_cluster = is_dask_client(options.executor)
        self._stop_programs = partial(stop_programs, self.evaluator.run)

        def unless_repeated(job: Job, reply: Reply) -> None:
            if not any(job is each for each in self._repeats):
                on_reply(job, reply)

        chosen = options.workers, options.map, options.executor
        self.pool = open_pool(self.evaluator, *chosen, unless_repeated, self._stop_programs)

    def completed(self, design: dict[str, Any], outcome: Outcome) -> Outcome:
        """What a call returned, with the problem's derived outputs."""
        problem = self._problem
        outcome = as_stored(problem.derive, design, outcome, problem.internals.required)
        return without_folders(outcome, ["failed"])  # derive may have supplied what was missing

    def outcome(self, design: dict[str, Any], reply: Reply | Died) -> Outcome:
        """The completed outcome of a job for one design."""
        if isinstance(reply, Died):
            return Outcome(None, Failure(WORKER_DIED, reply.message))
        self._on_seen(reply.seen)
        return self.completed(design, reply.outcomes[0])

    def evaluate_again(self, design: dict[str, Any], seed: int, number: int) -> Outcome:
        """Repeat a stored evaluation, to see whether it is still true."""
        jobs = [job_for(self._problem, design, seed, number)]
        self._repeats += jobs
        ((_, reply),) = self.pool.run(lambda: jobs.pop() if jobs else None)
        interrupts.check()
        return without_folders(self.outcome(design, reply))

    def close(self) -> None:
        """End the workers, and any programs that threads of this process are running."""
        try:
            self.pool.close()
        finally:
            self._stop_programs()
