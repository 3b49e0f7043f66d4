"""Graceful termination of process trees: SIGTERM first, and SIGKILL after a grace period.

That lets ``srun`` and ``mpirun`` end what they started elsewhere, and a solver return its licence.
"""

import contextlib
import ctypes
import os
import signal
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from ctypes import wintypes
from typing import Any

import psutil

GRACE = 5
"""The seconds between asking a program to end and killing it."""

_WATCHDOG_SCRIPT = f"""
exec 3<&1 4<&2 >/dev/null 2>&1
read line  # nothing is ever written, so this returns when the run has died
cat <&3 & cat <&4 &  # the program may print as it ends, which a pipe with no reader would kill
kill -s TERM -- -$1 || exit
seconds=0
while [ $((seconds += 1)) -le {GRACE} ]; do
    sleep 1
    kill -s 0 -- -$1 || exit
done
kill -s KILL -- -$1
"""
"""A shell script that ends the process group ``$1`` once the writer of its input has died. It is
given the reading ends of that program's two output pipes as its descriptors 1 and 2."""

# For Windows' job objects.
_EXTENDED_LIMITS = 9
_LIMITS_SIZE = 144 if struct.calcsize("P") == 8 else 112
"""The bytes of a JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose flags are at offset 16."""
_KILL_ON_JOB_CLOSE, _BREAKAWAY_OK = 0x2000, 0x800
_SET_QUOTA_AND_TERMINATE = 0x0101

if sys.platform == "win32":
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE
else:
    _kernel: Any = None


def descendants(pid: int) -> list[psutil.Process]:
    """The children of a process, and theirs."""
    with contextlib.suppress(psutil.Error):
        return psutil.Process(pid).children(recursive=True)
    return []


def members(leader: int, leader_of: Callable[[int], int]) -> list[psutil.Process]:
    """The rest of a group (by ``os.getpgid``) or session (``os.getsid``), with descendants."""
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            if pid != leader and leader_of(pid) == leader:
                found += [psutil.Process(pid), *descendants(pid)]
    return found


def is_alive(process: psutil.Process) -> bool:
    """Whether a process still runs. A zombie does not."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def wait_for(processes: Collection[psutil.Process], seconds: float) -> None:
    """Wait until some processes have ended, or for this long."""
    deadline = time.monotonic() + seconds
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)


def terminate_gracefully(find: Callable[[], list[psutil.Process]]) -> None:
    """Send SIGTERM to the processes that ``find`` gives, and SIGKILL to any that are left later.

    Windows has no SIGTERM, so there they are killed at once.
    """
    if not (asked := set(filter(is_alive, find()))):
        return
    try:
        for process in asked:
            with contextlib.suppress(psutil.Error):
                process.terminate()
        deadline = time.monotonic() + GRACE
        wait_for(asked, GRACE)
        wait_for(find(), deadline - time.monotonic())  # those that they started to tidy up
    finally:  # a second Ctrl-C cuts the wait short
        for process in asked.union(find()):
            with contextlib.suppress(psutil.Error):
                process.kill()


@contextlib.contextmanager
def watchdog(process: "subprocess.Popen[bytes]") -> Iterator[None]:
    """Within the block, have a program ended if this process is killed."""
    if sys.platform == "win32":
        with _windows_job(process.pid):
            yield
        return
    assert process.stdout and process.stderr
    reading, writing = os.pipe()
    given = reading, process.stdout.fileno(), process.stderr.fileno()
    actions = [(os.POSIX_SPAWN_DUP2, each, number) for number, each in enumerate(given)]
    pid = None
    try:
        with contextlib.suppress(OSError):  # a system without a shell does without the watchdog
            shell = ["/bin/sh", "-c", _WATCHDOG_SCRIPT, "idmoea-guard", str(process.pid)]
            pid = os.posix_spawn(shell[0], shell, os.environ, file_actions=actions, setpgroup=0)
        yield
    finally:
        if pid is not None:
            with contextlib.suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        os.close(reading)
        os.close(writing)


@contextlib.contextmanager
def _windows_job(pid: int) -> Iterator[None]:
    """Put a program in a job object, which ends its process tree when the block ends."""
    handle = wintypes.HANDLE(_kernel.CreateJobObjectW(None, None))
    limits = ctypes.create_string_buffer(_LIMITS_SIZE)
    struct.pack_into("I", limits, 16, _KILL_ON_JOB_CLOSE | _BREAKAWAY_OK)
    _kernel.SetInformationJobObject(handle, _EXTENDED_LIMITS, limits, _LIMITS_SIZE)
    process = wintypes.HANDLE(_kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
    _kernel.AssignProcessToJobObject(handle, process)
    _kernel.CloseHandle(process)
    try:
        yield
    finally:
        _kernel.CloseHandle(handle)
