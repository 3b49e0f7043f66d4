"""Jobs on local worker processes. No port is opened, and a worker's death is an answer."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, NamedTuple, Protocol

import loky

_function: Callable[[Any], Any]


class Died(NamedTuple):
    """In place of a job's result: the process that ran it ended."""

    message: str


class Pool(Protocol):
    """Runs one function on many jobs."""

    size: int

    def run(self, jobs: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
        """Yield each job with its result as it finishes. A job is taken only when it can start."""

    def close(self) -> None:
        """End the pool's processes."""


def _start_worker(function: Callable[[Any], Any], parent: int) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the parent to handle
    threading.Thread(target=_follow_parent, args=(parent,), daemon=True).start()


def _follow_parent(parent: int) -> None:
    """A parent that is killed can't end its workers, so they watch for that."""
    while os.getppid() == parent:
        time.sleep(0.2)
    from ..formulation.command import end_descendants

    end_descendants(os.getpid())
    os._exit(1)


def _work(job: Any) -> Any:
    return _function(job)


class WorkerProcess:
    """One worker process. In a shared executor one crash would fail every job under way."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._executor: Any = None
        self._busy = False

    def submit(self, job: Any) -> "Future[Any]":
        """Start a job, in a new process if the last one has died."""
        self._busy = True
        if self._executor is not None:
            try:
                return self._executor.submit(_work, job)
            except BrokenExecutor:
                self.close()
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(self._function, os.getpid())
        )
        self._busy = True
        return self._executor.submit(_work, job)

    def result(self, future: "Future[Any]") -> Any:
        """The result of this worker's job, or :class:`Died`."""
        try:
            result = future.result()
        except BrokenExecutor as error:
            self.close()
            code = str(error).partition("exit codes of the workers are {")[2].partition("}")[0]
            return Died(f"the worker process died{f' with {code}' if code else ''}")
        self._busy = False
        return result

    def close(self) -> None:
        """End the process, at once if it is busy."""
        if self._executor is not None:
            self._executor.shutdown(wait=True, kill_workers=self._busy)
            self._executor, self._busy = None, False


class LocalPool:
    """A :class:`Pool` of up to ``size`` processes on this machine."""

    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        self.size = size
        self._workers = [WorkerProcess(function) for _ in range(size)]

    def run(self, jobs: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
        idle = self._workers[::-1]
        running: dict[Future[Any], tuple[WorkerProcess, Any]] = {}
        while True:
            while idle and (job := next(jobs, None)) is not None:
                worker = idle.pop()
                running[worker.submit(job)] = worker, job
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, job = running.pop(future)
                idle.append(worker)
                yield job, worker.result(future)

    def close(self) -> None:
        threads = [threading.Thread(target=worker.close) for worker in self._workers]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
