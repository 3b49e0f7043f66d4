"""Jobs on local worker processes. No port is opened, and a worker's death fails only its job.

Each worker leads a POSIX session of its own. The processes that it starts stay in that session, and
so can be found and ended even after the worker has died.
"""

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

import loky
import psutil

from ..programs.running import stop_programs
from ..programs.termination import (
    GRACE,
    descendants,
    is_alive,
    members,
    terminate_gracefully,
    wait_for,
)
from . import interrupts
from .interface import Died, JobSource, ResultCallback

_POLL_INTERVAL = 0.1
"""Seconds between checks that a worker, or a worker's parent, is still alive."""

_function: Callable[[Any], Any]


def _start_worker(function: Callable[[Any], Any], parent: int) -> None:
    global _function
    _function = function
    # loky would replace a worker that has grown by 300 MB, and its successor would look dead to us.
    # This file needs that and other private parts of loky, so setup.cfg bounds its version.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the parent to handle
    if sys.platform != "win32":
        os.setsid()
        worker = os.getpid()

        def terminate(number: int, frame: object) -> None:
            if os.getpid() == worker:  # and not a forked child
                _end_started_by(worker)
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, terminate)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, interrupts.SIGNALS)
    threading.Thread(target=_watch_parent, args=(parent,), daemon=True).start()


@contextlib.contextmanager
def _signals_blocked() -> Iterator[None]:
    """Block the stop signals, so that a worker that starts meanwhile gets none before it is ready.

    If a signal ended it then, the executor could wait for ever for it to read its function.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting that would unblock them
    before = signal.pthread_sigmask(signal.SIG_BLOCK, interrupts.SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _watch_parent(parent: int) -> None:
    """End this worker when its parent is gone: a parent that was killed can't do so itself."""
    if sys.platform == "win32":  # there a process keeps the id of a parent that has ended
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    while sys.platform != "win32" and os.getppid() == parent:
        time.sleep(_POLL_INTERVAL)
    stop_programs()
    _end_started_by(os.getpid())
    os._exit(1)


def _started_by(worker: int) -> list[psutil.Process]:
    """A worker's descendants, and the orphans in its session."""
    orphans = [] if sys.platform == "win32" else members(worker, os.getsid)
    return descendants(worker) + orphans


def _end_started_by(worker: int) -> None:
    terminate_gracefully(partial(_started_by, worker))


def _terminate_programs(worker: int) -> None:
    """Let a worker end its programs. Killing it first would close the pipes that they write to."""
    if sys.platform != "win32" and (programs := descendants(worker)):
        with contextlib.suppress(OSError):
            os.kill(worker, signal.SIGTERM)
        wait_for(programs, GRACE + 1)


def _work(job: Any) -> Any:
    return _function(job)


class WorkerProcess:
    """One worker process with its own executor. In a shared one, a crash would fail every job."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._executor: Any = None
        self._started: Future[int] = Future()
        self._busy = False
        self._next_poll = 0.0

    def submit(self, job: Any) -> "Future[Any]":
        """Start a job, in a new process if the last one has died."""
        if self._executor is not None:
            self._busy = True
            try:
                return self._executor.submit(_work, job)
            except BrokenExecutor:
                self.close()
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(self._function, os.getpid())
        )
        self._busy = True
        with _signals_blocked():
            self._started = self._executor.submit(os.getpid)
        try:
            return self._executor.submit(_work, job)
        except BrokenExecutor:
            return self._started

    def has_finished(self, future: "Future[Any]") -> bool:
        """Whether the job has a result, or its process has died.

        The executor alone can miss a death: it waits for a pipe to close, which the dead worker's
        forked children keep open.
        """
        if future.done() or time.monotonic() < self._next_poll or (pid := self._pid) is None:
            return future.done()
        self._next_poll = time.monotonic() + _POLL_INTERVAL
        with contextlib.suppress(psutil.NoSuchProcess):
            if is_alive(psutil.Process(pid)):
                return False
        _end_started_by(pid)
        wait([future], 10 * _POLL_INTERVAL)
        return True

    def result(self, future: "Future[Any]") -> Any:
        """The result of a finished job, or :class:`Died`."""
        if future.done() and not isinstance(future.exception(), BrokenExecutor):
            self._busy = False
            return future.result()
        error = future.exception() if future.done() else ""
        self.close()
        code = str(error).partition("exit codes of the workers are {")[2].partition("}")[0]
        return Died(f"the worker process died{f' with {code}' if code else ''}")

    @property
    def _pid(self) -> int | None:
        started = self._started
        return started.result() if started.done() and not started.exception() else None

    def close(self) -> None:
        """End the process, at once if it is busy, and all that it left running."""
        if self._executor is not None:
            if self._busy and (pid := self._pid) is not None:
                _terminate_programs(pid)
            queue = self._executor._call_queue
            self._executor.shutdown(wait=True, kill_workers=self._busy)
            # loky does not wait for this thread. Cut off at exit, it causes a warning of a leak.
            if queue._thread is not None:
                queue._thread.join(10 * _POLL_INTERVAL)
            if (pid := self._pid) is not None:
                _end_started_by(pid)
            self._executor, self._busy = None, False


class LocalPool:
    """A ``Pool`` of up to ``size`` processes on this machine."""

    def __init__(
        self, function: Callable[[Any], Any], size: int, on_result: ResultCallback | None = None
    ) -> None:
        self.size, self._on_result = size, on_result
        self._workers = [WorkerProcess(function) for _ in range(size)]

    def run(self, next_job: JobSource) -> Iterator[tuple[Any, Any]]:
        idle = self._workers[::-1]
        running: dict[Future[Any], tuple[WorkerProcess, Any]] = {}
        while True:
            stopping = interrupts.is_pending()
            for future, (worker, job) in list(running.items()):
                if worker.has_finished(future):
                    del running[future]
                    idle.append(worker)
                    yield job, worker.result(future)
            if stopping:  # only now, with every finished job handed over
                interrupts.check()
            if idle and (job := next_job()) is not None:
                worker = idle.pop()
                running[future := worker.submit(job)] = worker, job
                future.add_done_callback(partial(self._report_result, job))
            elif running:
                wait(running, _POLL_INTERVAL, FIRST_COMPLETED)
            else:
                return

    def _report_result(self, job: Any, future: "Future[Any]") -> None:
        if self._on_result and not future.cancelled() and not future.exception():
            self._on_result(job, future.result())

    def close(self) -> None:
        threads = [threading.Thread(target=worker.close) for worker in self._workers]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
