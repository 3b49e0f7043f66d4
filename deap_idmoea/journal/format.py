"""The journal's file: JSON Lines that are only ever appended, each ending with a checksum.

The first line describes the problem. Each later one is an evaluation or an event.
"""

import contextlib
import io
import os
import threading
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from ..files.atomic import cannot_write
from ..files.locks import open_locked
from ..files.values import dumps, loads
from ..files.versions import checked, stamp

JOURNAL_NAME = "journal.jsonl"
"""In a run's folder."""

_CHECKSUM = b',"crc":'
_OPENING = dumps(stamp("journal")).partition(",")[0].encode()


def _line(record: dict[str, Any]) -> bytes:
    body = dumps(record).encode()[:-1]
    return b"%b%b%d}\n" % (body, _CHECKSUM, zlib.crc32(body))


def _record(line: bytes) -> dict[str, Any] | None:
    body, _, checksum = line.rpartition(_CHECKSUM)
    if checksum.rstrip() != b"%d}" % zlib.crc32(body):
        return None
    return loads(body.decode() + "}")


def _records(
    stream: BinaryIO, path: Path, evaluations: bool
) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each record with where it starts and ends. A torn last line is left out."""
    end = 0
    for number, line in enumerate(stream, 1):
        start, end = end, end + len(line)
        if not evaluations and number > 1 and line.startswith(b'{"n":'):
            continue
        torn = not line.endswith(b"\n")
        record = _record(line)
        if number == 1 and not (torn and _OPENING.startswith(line[: len(_OPENING)])):
            header = None
            with contextlib.suppress(ValueError):
                header = loads(line.decode())
            if header is not None or not line.startswith(_OPENING):
                checked(header, "journal", path)
        if record is not None:
            yield start, end, record
        elif not torn and line.strip():
            remedy = "move the file away" if number == 1 else "delete that line to go on without it"
            raise InputError(
                f"the journal {path} is damaged at line {number}, and was left as it is: "
                f"restore it from a copy, or {remedy}"
            )


def is_journal(path: Path) -> bool:
    """Whether a file begins as a journal does, whatever its name."""
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return stream.read(len(_OPENING)) == _OPENING
    return False


def records_in(path: Path, *, evaluations: bool = True) -> Iterator[dict[str, Any]]:
    """The records of a journal, which a run may be writing."""
    with contextlib.closing(JournalReader(path)) as reader:
        yield from (record for _, record in reader.records(evaluations=evaluations))


def evaluations_in(path: Path) -> Iterator[dict[str, Any]]:
    """Its evaluations alone."""
    return (record for record in records_in(path) if "variables" in record)


class JournalReader:
    """The file, open for reading."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"there is no journal {path}; check the path")
        self.path, self.size = path, 0
        self._reader = path.open("rb")

    def records(self, *, evaluations: bool = True) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each record, with where it starts. It is far quicker without the evaluations."""
        for start, end, record in _records(self._reader, self.path, evaluations):
            self.size = end
            yield start, record

    def record_at(self, start: int) -> dict[str, Any]:
        """The record that starts here."""
        self._reader.seek(start)
        record = _record(self._reader.readline())
        if record is None:
            raise InputError(f"the journal {self.path} was changed while in use")
        return record

    def append(self, record: dict[str, Any]) -> int:
        """Write a line, and return where it starts."""
        raise io.UnsupportedOperation(f"the journal {self.path} is open for reading only")

    def close(self) -> None:
        """Release the file."""
        self._reader.close()


class JournalFile(JournalReader):
    """The file, open and locked for one writer. Read :meth:`records` before appending."""

    def __init__(self, path: Path) -> None:
        self._file = open_locked(path, f"the journal {path}")
        if not path.is_file():
            self._file.close()
            raise InputError(f"the journal {path} must be a regular file")
        self._mend, self._synced = True, time.monotonic()
        self._appending = threading.Lock()
        super().__init__(path)

    def append(self, record: dict[str, Any]) -> int:
        with self._appending:
            return self._write(_line(record))

    def _write(self, line: bytes) -> int:
        try:
            if self._mend:
                self._end_last_line()
            self._mend, written = True, 0
            while written < len(line):
                written += self._file.write(line[written:])
            # A kill loses nothing once written. Syncing is against power cuts, and is slow.
            if time.monotonic() - self._synced > 1.0:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise cannot_write(self.path, error) from None
        start, self.size, self._mend = self.size, self.size + len(line), False
        return start

    def _end_last_line(self) -> None:
        """Cut off a torn line, or end one that lacks only its newline."""
        self._file.truncate(self.size)
        if self.size:
            self._file.seek(self.size - 1)
            if self._file.read(1) != b"\n":
                self.size += self._file.write(b"\n")
        self._reader.close()  # its buffer may hold the torn line
        self._reader = self.path.open("rb")

    def close(self) -> None:
        if not self._file.closed:
            with contextlib.suppress(OSError):
                os.fsync(self._file.fileno())
        super().close()
        self._file.close()

    def __del__(self) -> None:
        if hasattr(self, "_reader"):
            self.close()
