"""The journal's file: JSON Lines that are only ever appended, each ending with a checksum.

The first line describes the problem. Each later one is an evaluation or an event.
"""

import contextlib
import io
import os
import stat
import threading
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..storage.faults import cannot_read, cannot_write
from ..storage.formats import checked, dumps, loads, loads_whole, stamp
from ..storage.locks import open_locked

JOURNAL_NAME = "journal.jsonl"
"""The name of the journal in a run's folder."""
OF_PARTS = "verify"
"""What a journal of made parts has for the name of an algorithm."""

_CHECKSUM = b',"crc":'
_OPENING = dumps(stamp("journal")).partition(",")[0].encode()
"""The bytes with which every journal begins, whatever its version."""
_SCAN_BYTES = 2**16
"""How much is read at a time when going through the whole file."""
_LOOKUP_BYTES = 2**13
"""How much is read to find one record. A replay finds the next few in the same bytes."""
_SYNC_SECONDS = 1.0
"""The least time between syncs. They are slow, and guard only against power cuts, not kills."""


def _line(record: dict[str, Any]) -> bytes:
    body = dumps(record).encode()[:-1]
    return b"%b%b%d}\n" % (body, _CHECKSUM, zlib.crc32(body))


def _record(line: bytes) -> dict[str, Any] | None:
    """The record in a line, or None if the line does not match its checksum."""
    body, _, checksum = line.rpartition(_CHECKSUM)
    if checksum.rstrip() != b"%d}" % zlib.crc32(body):
        return None
    return loads_whole(body.decode() + "}")


def _check_header(line: bytes, path: Path) -> None:
    """Refuse a first line that is no journal's, or a newer release's. It may be cut short."""
    if line.endswith(b"\n") or not _OPENING.startswith(line[: len(_OPENING)]):
        header = None
        with contextlib.suppress(ValueError):
            header = loads(line.decode())
        if header is not None or not line.startswith(_OPENING):
            checked(header, "journal", path)


def is_journal(path: Path) -> bool:
    """Whether a file begins as a journal does, whatever its name."""
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return stream.read(len(_OPENING)) == _OPENING
    return False


def size_of(path: Path) -> int:
    """A journal's length in bytes, which grows with every event; 0 if there is none."""
    return path.stat().st_size if path.is_file() else 0


def records_in(path: Path, *, evaluations: bool = True) -> Iterator[dict[str, Any]]:
    """The records of a journal, with or without its evaluations. A run may be writing to it."""
    with contextlib.closing(JournalReader(path)) as reader:
        yield from (record for _, record in reader.records(evaluations=evaluations))


class JournalReader:
    """A journal's file, open for reading. Its path is used once, to open it.

    Attributes:
        path: The path as it was given, for messages.
        size: The offset, in bytes, just after the last whole record that was read or appended.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, 0
        self._size_is_known = False
        self._last_lookup = 0, b""  # an offset, and the bytes that were read from there
        self._file_access = threading.RLock()  # all threads share the file's one position
        self._file = self._open()

    def _open(self) -> io.FileIO:
        try:
            if not self.path.is_file():
                raise InputError(f"there is no journal {self.path}; check the path")
            return io.FileIO(self.path)
        except OSError as error:
            raise cannot_read(self.path, error) from None

    def records(self, *, evaluations: bool = True) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each record from the first on, after the offset at which it starts.

        A last line that a crash cut short is left out. Any other damage is an error. Leaving out
        the evaluations is far quicker, since they are then not parsed.
        """
        end = 0
        for number, line in enumerate(self._lines(), 1):
            start, end = end, end + len(line)
            if number == 1:
                _check_header(line, self.path)
            elif not evaluations and line.startswith(b'{"n":'):
                continue
            if (record := _record(line)) is not None:
                if not self._size_is_known:
                    self.size = end
                yield start, record
            elif line.endswith(b"\n") and line.strip():
                remedy = "delete that line to go on without it"
                if number == 1:
                    remedy = "move the file away to start afresh"
                raise InputError(
                    f"the journal {self.path} is damaged at line {number}, and was left as it is: "
                    f"restore it from a copy, or {remedy}"
                )
        self._size_is_known |= evaluations

    def record_at(self, start: int) -> dict[str, Any]:
        """The record at an offset that :meth:`records` or :meth:`append` gave."""
        offset, data = self._last_lookup
        end = data.find(b"\n", start - offset) if start >= offset else -1
        if end < 0:
            offset, data = start, b""
            while b"\n" not in data and (
                more := self._read(start + len(data), max(len(data), _LOOKUP_BYTES))
            ):
                data += more
            self._last_lookup = offset, data
            end = data.find(b"\n") if b"\n" in data else len(data)
        record = _record(data[start - offset : end])
        if record is None:
            raise InputError(f"the journal {self.path} was changed while in use")
        return record

    def _lines(self) -> Iterator[bytes]:
        offset, unfinished = 0, b""
        while data := self._read(offset, max(len(unfinished), _SCAN_BYTES)):
            offset += len(data)
            lines = io.BytesIO(unfinished + data).readlines()
            unfinished = b"" if data.endswith(b"\n") else lines.pop()
            yield from lines
        if unfinished:
            yield unfinished

    def _read(self, offset: int, count: int) -> bytes:
        try:
            with self._file_access:
                self._file.seek(offset)
                return self._file.read(count)
        except OSError as error:
            raise cannot_read(self.path, error) from None

    def append(self, record: dict[str, Any]) -> int:
        """Refuse to write: only a :class:`JournalFile` can."""
        raise io.UnsupportedOperation(f"the journal {self.path} is open for reading only")

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __del__(self) -> None:
        # While Python exits, the modules that close() uses may already have been emptied.
        try:  # noqa: SIM105
            self.close()
        except (AttributeError, TypeError):
            pass


class JournalFile(JournalReader):
    """A journal's file, created if need be, and locked so that no other run writes to it.

    All reading and writing goes through the one locked descriptor, because on an SMB share
    the lock bars every other descriptor, even in the same process.
    """

    def __init__(self, path: Path) -> None:
        self._end_may_be_cut, self._synced_at = True, time.monotonic()
        super().__init__(path)

    def _open(self) -> io.FileIO:
        file = open_locked(self.path, f"the journal {self.path}")
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            file.close()
            raise InputError(f"the journal {self.path} must be a regular file")
        return file

    def append(self, record: dict[str, Any]) -> int:
        """Add a record, from any thread, and return the offset at which it starts."""
        line = _line(record)
        with self._file_access:
            try:
                if self._end_may_be_cut:
                    self._repair_end()
                self._end_may_be_cut, written = True, 0
                while written < len(line):
                    written += self._file.write(line[written:])
                if time.monotonic() - self._synced_at > _SYNC_SECONDS:
                    os.fsync(self._file.fileno())
                    self._synced_at = time.monotonic()
            except OSError as error:
                raise cannot_write(self.path, error) from None
            start, self.size, self._end_may_be_cut = self.size, self.size + len(line), False
            return start

    def _repair_end(self) -> None:
        """Remove a last line that was cut short, or finish one that lacks only its newline."""
        if not self._size_is_known:
            for _ in self.records():
                pass
        self._file.truncate(self.size)
        self._last_lookup = 0, b""
        if self.size and self._read(self.size - 1, 1) != b"\n":
            self.size += self._file.write(b"\n")

    def close(self) -> None:
        """Put what was written on disk, and release the lock."""
        if not self._file.closed:
            with contextlib.suppress(OSError):
                os.fsync(self._file.fileno())
        super().close()
