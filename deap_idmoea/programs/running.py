"""One run of a program: its exit status and the ends of its output."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from .reading import decoded
from .termination import GRACE, descendants, members, terminate_gracefully, watchdog

OUTPUT_KEPT = 4 * 2**20
"""The bytes at the end of a program's standard output in which its results are looked for."""
ERRORS_KEPT = 2**16
"""The bytes at the end of each output stream that are saved in a folder that is kept."""
_POLL = 0.1
"""The seconds between checks that the run still wants a program's result."""

_running: dict[int, str | None] = {}
"""By process id, the run that each program of this process is for."""
_stopped: set[str] = set()
_EVERY_RUN = "*"


class Stopped(RuntimeError):
    """The run has ended while one of its calls was under way in another thread."""


class ProgramResult(NamedTuple):
    """What came of a program. ``status`` is None after a time-out."""

    status: int | None
    output: str
    errors: str
    is_complete: bool
    """Whether ``output`` is all that was printed."""


def stop_programs(run: str = _EVERY_RUN) -> None:
    """End the programs that other threads of this process started for a run, and start no more."""
    _stopped.add(run)
    deadline = time.monotonic() + GRACE + 1
    while any(map(_is_stopped, list(_running.values()))) and time.monotonic() < deadline:
        time.sleep(0.01)


def _is_stopped(run: str | None) -> bool:
    return run in _stopped or _EVERY_RUN in _stopped


def run_program(
    command: Sequence[str], folder: Path, given: Path, timeout: float | None, run: str | None
) -> ProgramResult:
    """Run a program in a folder, with the file ``given`` as its input. Nothing of it is left."""
    if _is_stopped(run):
        raise Stopped
    # A worker leads a session. The program stays in that, to be found if the worker dies.
    leader = sys.platform != "win32" and os.getsid(0) == os.getpid()
    with contextlib.ExitStack() as guards, given.open("rb") as source:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=not leader,
            process_group=0 if leader else None,
        )
        try:
            _running[process.pid] = run
            guards.enter_context(watchdog(process))
            output, errors = _Tail(process.stdout, OUTPUT_KEPT), _Tail(process.stderr, ERRORS_KEPT)
            status = _wait(process, output, timeout, run)
        finally:
            try:
                terminate_gracefully(lambda: _processes_of(process))
                process.wait()
            finally:
                _running.pop(process.pid, None)
    return ProgramResult(status, output.text(), errors.text(), not output.is_cut)


def _wait(
    process: "subprocess.Popen[bytes]", output: "_Tail", timeout: float | None, run: str | None
) -> int | None:
    deadline = time.monotonic() + (timeout or float("inf"))
    while (left := deadline - time.monotonic()) > 0:
        if _is_stopped(run):
            raise Stopped
        output.join(min(left, _POLL))  # that ends at once with the program, whereas wait polls
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(0 if output.is_alive() else min(left, _POLL))
    return process.poll()


def _processes_of(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    """A program and its descendants, and the orphans that are left in its group."""
    found = []
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            found += [psutil.Process(process.pid), *descendants(process.pid)]
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, 0)  # raises if the group is empty, which spares the search
            found += members(process.pid, os.getpgid)
    return found


class _Tail(threading.Thread):
    """A thread that reads a pipe until it closes, and keeps the last ``size`` bytes."""

    def __init__(self, pipe: IO[bytes] | None, size: int) -> None:
        super().__init__(daemon=True)
        assert pipe is not None
        self.pipe, self.size, self.kept, self.is_cut = pipe, size, bytearray(), False
        self.start()

    def run(self) -> None:
        with self.pipe:
            while chunk := self.pipe.read(2**16):
                self.kept += chunk
                self.is_cut |= len(self.kept) > self.size
                del self.kept[: -self.size]

    def text(self) -> str:
        self.join(2.0)  # a daemon that the program left behind may hold the pipe open
        return decoded(bytes(self.kept))
