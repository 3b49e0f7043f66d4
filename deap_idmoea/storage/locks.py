"""File locks, which keep two runs from writing to one journal or one study."""

import contextlib
import errno
import io
import os
import sys
import weakref
from pathlib import Path

from ..errors import StorageError, notify
from .atomic import make_folder, sync_folder
from .faults import cannot_write

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_LOCKED_BY_ANOTHER = errno.EAGAIN, errno.EACCES
_KERNEL_ENOTSUPP = 524
"""Linux's internal "not supported", which some cluster file systems pass on to programs."""
_NO_LOCKS = (
    *(errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL),
    _KERNEL_ENOTSUPP,
)
"""The answers of file systems that have no locks, such as NFS without its lock daemon."""

_open_files: weakref.WeakSet[io.FileIO] = weakref.WeakSet()


class _LockedFile(io.FileIO):
    def close(self) -> None:
        """Unlock, then close: a child that has just been forked may still share the lock."""
        if sys.platform != "win32" and not self.closed:
            with contextlib.suppress(OSError):
                fcntl.flock(self, fcntl.LOCK_UN)
        super().close()


def _drop_inherited_locks() -> None:
    """Detach a forked child from the locked files, or it would hold them if its parent died."""
    for stream in list(_open_files):
        if not stream.closed:
            with open(os.devnull, "rb") as nothing:
                os.dup2(nothing.fileno(), stream.fileno(), inheritable=False)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_drop_inherited_locks)


def open_locked(path: Path, what: str) -> io.FileIO:
    """Open or create a file to read and append, as its only writer.

    The lock ends when the file is closed or the process ends. On a file system without locks
    the file is opened all the same, with a notice. ``what`` names the locked thing in messages,
    as in "the journal run.jsonl".
    """
    try:
        make_folder(path.parent)
        with contextlib.ExitStack() as on_failure:
            stream = on_failure.enter_context(_LockedFile(path, "a+"))
            if _try_to_lock(stream, what):
                if not os.fstat(stream.fileno()).st_size:  # so it may have just been created
                    sync_folder(path.resolve().parent)
                _open_files.add(stream)
                on_failure.pop_all()
                return stream
    except OSError as error:
        raise cannot_write(path, error) from None
    raise StorageError(
        f"{what} is in use by another run: wait for it to end, or choose another place"
    )


def _try_to_lock(stream: io.FileIO, what: str) -> bool:
    """Lock a file if its file system has locks. Return False if another run holds the lock."""
    try:
        if sys.platform == "win32":
            stream.seek(2**31 - 2)  # Windows' locks also bar readers, so lock far from the data
            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _LOCKED_BY_ANOTHER:
            return False
        if error.errno not in _NO_LOCKS:
            raise
        notify(
            f"This file system cannot lock {what} ({error.strerror}), so the run goes on without "
            "a lock. A second run there at the same time would not be stopped, and could damage it."
        )
    return True
