"""Jobs on a ``concurrent.futures.Executor`` or a Dask cluster, which belong to the user."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import partial
from typing import Any

from ..errors import EvaluationError, InputError, notify
from . import interrupts
from .interface import Died, JobSource, ResultCallback

_POLL_INTERVAL = 0.1
"""Seconds between checks for a signal."""
_RECOUNT_INTERVAL = 2.0
"""Seconds between counts of a cluster's workers, which come and go."""
_NO_WORKER_NOTICE = 10.0
"""Seconds without a worker after which the user is told what the run is waiting for."""


def is_dask_client(executor: object) -> bool:
    """Whether something is a Dask client. Dask is not imported for this."""
    return isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ()))


class ExecutorPool:
    """A ``Pool`` that keeps ``size`` jobs submitted; by default, one for each worker."""

    _shares_workers = False
    """Whether a worker that dies may take several jobs with it."""
    _waiting = 0
    """How many jobs to submit beyond ``size``."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        executor: Executor,
        size: int | None,
        on_result: ResultCallback,
    ) -> None:
        self._function, self._executor, self._on_result = function, executor, on_result
        self.size: int = size or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._running: dict[Future[Any], Any] = {}
        self._suspects: list[Any] = []
        """Jobs that shared a worker that died. Each is run alone, to find the culprit."""
        self._isolated: Future[Any] | None = None

    def run(self, next_job: JobSource) -> Iterator[tuple[Any, Any]]:
        while True:
            stopping = interrupts.is_pending()
            self._recount_workers()
            finished = [future for future in self._running if future.done()]
            for future in sorted(finished, key=_has_failed):  # an error must not lose the others
                job, result = self._running.pop(future), self._result(future)
                was_shared = self._shares_workers and future is not self._isolated
                if isinstance(result, Died) and was_shared:
                    self._suspects.append(job)
                else:
                    yield job, result
            if stopping:  # only now, with every finished job handed over
                interrupts.check()
            has_room = len(self._running) < self.size + self._waiting
            has_room &= self._isolated not in self._running
            if self._suspects and not self._running:
                self._isolated = self._start(self._suspects.pop(0))
            elif has_room and not self._suspects and (job := next_job()) is not None:
                self._start(job)
            elif self._running:
                wait(self._running, _POLL_INTERVAL, FIRST_COMPLETED)
            else:
                return

    def _recount_workers(self) -> None:
        """Follow any change in the number of workers."""

    def _start(self, job: Any) -> "Future[Any]":
        self._running[future := self._submit(job)] = job
        future.add_done_callback(partial(self._report_result, job))
        return future

    def _submit(self, job: Any) -> "Future[Any]":
        try:
            return self._executor.submit(self._function, job)
        except RuntimeError as error:  # it is broken, or was shut down
            (failed := Future[Any]()).set_exception(BrokenExecutor(error))
            return failed

    def _result(self, future: "Future[Any]") -> Any:
        if future.cancelled():
            cause, advice = "its jobs were cancelled", ""
        elif isinstance(future.exception(), BrokenExecutor):
            cause = str(future.exception()).rstrip(".")
            advice = ". If one crashes its process, resume with workers= and no executor"
        else:
            return future.result()
        raise EvaluationError(
            f"the executor can't go on: {cause}. The designs that were under way have not failed, "
            f"and are evaluated when the run is resumed{advice}"
        )

    def _report_result(self, job: Any, future: "Future[Any]") -> None:
        if future in self._running and not _has_failed(future):
            self._on_result(job, future.result())

    def close(self) -> None:
        """Cancel the jobs that have not started. The executor itself stays open."""
        running, self._running = self._running, {}
        for future in running:
            future.cancel()


def _has_failed(future: "Future[Any]") -> bool:
    return future.cancelled() or future.exception() is not None


class DaskPool(ExecutorPool):
    """Dask itself starts a job again if its worker dies. ``stop`` ends the jobs in a process."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        client: Any,
        size: int | None,
        on_result: ResultCallback,
        stop: Callable[[], None],
    ) -> None:
        super().__init__(function, client.get_executor(pure=False), size or 1, on_result)
        self._client, self._stop, self._follows_cluster = client, stop, size is None
        self._counted_at = -_RECOUNT_INTERVAL
        self._had_worker_at, self._said_waiting = time.monotonic(), False
        self._recount_workers()

    def _recount_workers(self) -> None:
        if (now := time.monotonic()) < self._counted_at + _RECOUNT_INTERVAL:
            return
        try:
            threads = list(self._client.nthreads().values())
        except Exception as error:
            if any(not _has_failed(future) for future in self._running if future.done()):
                return
            raise EvaluationError(f"the Dask scheduler can't be reached: {error}") from None
        self._counted_at = now
        if self._follows_cluster:
            self.size, self._waiting = max(1, sum(threads)), self._to_grow(threads)
        # Dask counts a death against the jobs that were only queued on that worker too.
        self._shares_workers |= self.size + self._waiting > 1
        if threads:
            self._had_worker_at, self._said_waiting = now, False
        elif not self._said_waiting and now > self._had_worker_at + _NO_WORKER_NOTICE:
            self._said_waiting = True
            notify("The Dask cluster has no worker. The run waits for one.")

    def _to_grow(self, threads: list[int]) -> int:
        """An adaptive cluster adds workers only for waiting jobs. So many let it double.

        One that is known only by its scheduler's address may be adaptive too, and gets one.
        """
        if self._client.cluster is None:
            return 1
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        return max(1, sum(threads)) if adaptive and len(threads) < adaptive.maximum else 0

    def _result(self, future: "Future[Any]") -> Any:
        from distributed import KilledWorker

        if not future.cancelled() and isinstance(error := future.exception(), KilledWorker):
            return Died(f"{1 + error.allowed_failures} Dask workers in a row died on this design")
        return super()._result(future)

    def close(self) -> None:
        busy = bool(self._running)
        with contextlib.suppress(Exception):  # the scheduler may be gone
            super().close()
            if busy:  # Dask can't end a task that has started
                self._client.run(_in_a_thread, self._stop, on_error="ignore")


async def _in_a_thread(function: Callable[[], None]) -> None:
    """Call a function on a Dask worker without holding up its event loop."""
    import asyncio

    await asyncio.to_thread(function)


def dask_client(address: str) -> Any:
    """A client of the scheduler at an address, or in a scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask: pip install distributed") from None
    is_file = address.endswith(".json")
    if is_file and not os.path.isfile(address):
        raise InputError(f"there is no scheduler file {address}; check the path")
    try:
        return Client(**{"scheduler_file" if is_file else "address": address}, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot join a Dask scheduler at {address}: {error}") from None
