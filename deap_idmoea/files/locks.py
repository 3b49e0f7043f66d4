"""One writer at a time."""

import errno
import io
import sys
from pathlib import Path

from ..errors import StorageError
from .atomic import cannot_write


def open_locked(path: Path, what: str) -> io.FileIO:
    """Open a file to read and append, as its only writer. The lock ends with the process."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = io.FileIO(path, "a+")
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
    return stream
