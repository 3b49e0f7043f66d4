"""Atomic writes, by a temporary file and a rename: a crash leaves the old contents or the new."""

import contextlib
import csv
import errno
import io
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError, notify
from .faults import cannot_rename, cannot_write

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet takes a cell that starts with one of these for a formula."""
_DISK_FAULTS = errno.EIO, errno.ENOSPC, errno.EDQUOT
"""The errors of a sync that mean lost data. Any other means that the system has no such sync."""
_RETRY_DELAYS = 0.02, 0.05, 0.1
"""The seconds between attempts to replace a file that is open on Windows."""
_written_beside: set[Path] = set()
"""The files that stand in for open ones, and that the user has been told of."""


def sync_folder(folder: Path) -> None:
    """Put a folder's list of names on disk, so that a new or renamed file survives a power cut.

    This does nothing where a folder cannot be synced, as on Windows and some network drives.
    """
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno in _DISK_FAULTS:
            raise


def make_folder(folder: Path) -> None:
    """Create a folder and any missing parents, so that they survive a power cut."""
    missing = list(itertools.takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
    folder.mkdir(parents=True, exist_ok=True)
    for created in reversed(missing):
        sync_folder(created.parent)


def rename(source: Path, target: Path) -> None:
    """Rename a file so that the new name survives a power cut. A file at ``target`` is replaced.

    Raises:
        StorageError: If the file cannot be renamed.
    """
    try:
        _replace(source, target)
        for folder in dict.fromkeys([target.parent, source.parent]):
            sync_folder(folder)
    except OSError as error:
        raise cannot_rename(source, target, error) from None


def set_aside(path: Path) -> Path:
    """Rename ``a.csv`` to ``a.old1.csv``, or to the next such name that is free; return that."""
    names = (path.with_stem(f"{path.stem}.old{n}") for n in itertools.count(1))
    rename(path, aside := next(name for name in names if not name.exists()))
    return aside


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written to, before a run spends time on its results."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to: choose another")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents replace ``path`` when the block ends without an error."""
    temporary = path.parent / f".{os.getpid()}-{os.urandom(4).hex()}.tmp"
    try:
        make_folder(path.parent)
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _replace(temporary, path)
        sync_folder(path.parent)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while anything has the file open, which a virus scanner does for a moment."""
    for delay in _RETRY_DELAYS if sys.platform == "win32" else ():
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(delay)
        else:
            return
    source.replace(target)


def is_held_open(path: Path) -> bool:
    """Whether another program keeps a file from being replaced or renamed, as on Windows."""
    if sys.platform != "win32" or not path.is_file():
        return False
    try:
        _replace(path, path)
    except PermissionError:
        return True
    return False


def write_or_beside(path: Path, write: Callable[[Path], object]) -> Path:
    """Write a file; or if it is open in another program, as ``NAME.new.csv``. Return its path."""
    names = (path.with_stem(f"{path.stem}.new{n if n > 1 else ''}") for n in itertools.count(1))
    free = next(name for name in itertools.chain([path], names) if not is_held_open(name))
    write(free)
    if free != path and free not in _written_beside:
        notify(f"{path} is open in another program, and is out of date. The new one is {free}.")
        _written_beside.add(free)
    return free


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as stream:
        stream.write(text.encode())


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically, with floats at full precision."""
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_formula_escaped, header))
        writer.writerows(map(_formula_escaped, row) for row in rows)
        text.detach()


def _formula_escaped(value: object) -> object:
    """Against CSV injection: an apostrophe before text that a spreadsheet would run."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def without_formula_escape(cell: str) -> str:
    """A cell without the apostrophe that :func:`write_csv` may have put before it."""
    return cell[1:] if cell[:1] == "'" and cell.startswith(_FORMULA_STARTS, 1) else cell
