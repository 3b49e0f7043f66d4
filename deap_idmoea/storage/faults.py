"""Errors of the operating system as messages, with advice only where it fits the cause."""

import errno
import os
import shutil
import sys
from pathlib import Path

from ..errors import InputError, StorageError

_ADVICE_ON_WRITING = {
    errno.ENOSPC: "free some space, or choose another disk",
    errno.EDQUOT: "free some space within your quota, or choose another disk",
    errno.EFBIG: "raise the limit on a file's size (ulimit -f), if one is set",
    errno.EACCES: "choose a place that you may write to",
    errno.EPERM: "choose a place that you may write to",
    errno.EROFS: "choose a place that you may write to",
    errno.EISDIR: "give the name of a file, not of a folder",
    errno.ENOTDIR: "a file stands where the path needs a folder, so choose another path",
    errno.EEXIST: "a file stands where the path needs a folder, so choose another path",
    errno.ENAMETOOLONG: "choose a shorter name",
}
_WRONG_PATH = errno.ENOENT, errno.ENOTDIR, errno.EISDIR
_NO_INTERPRETER = errno.ENOENT, errno.EACCES, errno.ENOEXEC
_LONGEST_ON_WINDOWS = 259
"""The characters of a path, unless long paths are switched on."""


def cannot_write(path: Path, error: OSError) -> StorageError:
    """The error to raise when writing ``path`` has failed."""
    return StorageError(f"cannot write {path}: {_cause_and_advice(error, path)}")


def cannot_rename(source: Path, target: Path, error: OSError) -> StorageError:
    """The error to raise when renaming ``source`` has failed."""
    return StorageError(f"cannot rename {source} to {target}: {_cause_and_advice(error, target)}")


def cannot_run(program: str, error: OSError) -> StorageError:
    """The error to raise when preparing a program's folder, or starting it, has failed."""
    path = error.filename2 or error.filename
    if path and Path(path).name == program and shutil.which(path):  # it is there, and executable
        advice = "; check its #! line" if error.errno in _NO_INTERPRETER else ""
        return StorageError(f"cannot start {path}: {error.strerror}{advice}")
    cause = _cause_and_advice(error, Path(path or "."))
    return StorageError(f"cannot run {program}: {f'{path}: ' if path else ''}{cause}")


def cannot_read(path: Path, error: OSError) -> InputError:
    """The error to raise when reading ``path`` has failed."""
    advice = "; check the path" if error.errno in _WRONG_PATH else ""
    return InputError(f"cannot read {path}: {error.strerror or error}{advice}")


def _cause_and_advice(error: OSError, path: Path) -> str:
    cause, code = error.strerror or str(error), error.errno or 0
    if sys.platform == "win32":  # which has one code for several causes
        is_long = len(str(path.absolute())) > _LONGEST_ON_WINDOWS
        if code == errno.EACCES and os.path.isdir(path):
            code = errno.EISDIR
        elif code == errno.EACCES:
            cause += " (another program may have the file open)"
        elif code in (errno.ENOENT, errno.EINVAL) and is_long:
            code = errno.ENAMETOOLONG
    return f"{cause}; {advice}" if (advice := _ADVICE_ON_WRITING.get(code)) else cause
