"""Windows' job objects, which end a program and all that it started when their owner ends."""

import contextlib
import ctypes
import struct
import sys
from collections.abc import Iterator
from ctypes import wintypes
from typing import Any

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


@contextlib.contextmanager
def job(pid: int) -> Iterator[None]:
    """Have a program end with the block, at the latest."""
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
