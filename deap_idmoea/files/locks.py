"""One writer at a time."""

import contextlib
import errno
import io
import os
import sys
import weakref
from pathlib import Path

from ..errors import StorageError
from .atomic import cannot_write

_held: weakref.WeakSet[io.FileIO] = weakref.WeakSet()


class _LockedFile(io.FileIO):
    def close(self) -> None:
        """Unlock first: a child that has just been forked may still share the lock."""
        if sys.platform != "win32" and not self.closed:
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.flock(self, fcntl.LOCK_UN)
        super().close()


def _let_go() -> None:
    """A forked child shares its parent's locks, and would keep them after the parent's death."""
    for stream in list(_held):
        if not stream.closed:
            with open(os.devnull, "rb") as nothing:
                os.dup2(nothing.fileno(), stream.fileno(), inheritable=False)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)


def open_locked(path: Path, what: str) -> io.FileIO:
    """Open a file to read and append, as its only writer. The lock ends with the process."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = _LockedFile(path, "a+")
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        if sys.platform == "win32":
            import msvcrt

            stream.seek(2**31 - 2)  # Windows' locks also bar readers, so lock far from the data
            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        stream.close()
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            raise cannot_write(path, error) from None
        raise StorageError(
            f"{what} is in use by another run: wait for it to end, or choose another place"
        ) from None
    _held.add(stream)
    return stream
