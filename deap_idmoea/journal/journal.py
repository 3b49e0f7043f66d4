"""The journal: checkpoint, cache and log in one append-only JSON Lines file.

A run is resumed by replaying it from its seed and answering from the journal. The first line
describes the problem. Each later one is an evaluation or an event, and each ends with a checksum.
"""

import contextlib
import itertools
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from ..files.atomic import cannot_write, write_csv
from ..files.locks import open_locked
from ..files.tables import column_titles
from ..files.values import dumps, loads
from ..files.versions import checked, stamp
from ..formulation.outcomes import Failure, Outcome
from ..formulation.problem import Problem, definition_of
from ..formulation.variables import Label
from ..journal.fingerprint import differences, fingerprint

Key = tuple[Label, ...]

STALE_CHOICES = ("refuse", "keep", "fresh")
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


def _records(stream: BinaryIO, path: Path) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each record with where it starts and ends. A torn last line is left out."""
    end = 0
    for number, line in enumerate(stream, 1):
        start, end = end, end + len(line)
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


def _outcome(record: dict[str, Any]) -> Outcome:
    failure = Failure(**record["failure"]) if "failure" in record else None
    return Outcome(record.get("outputs"), failure, record["seconds"])


class Journal:
    """A journal, open and locked for one run. Memory holds only where each answer is.

    With ``reuse`` a design is answered wherever it was evaluated before. Without, only at the
    same evaluation number, which still lets a noisy run resume.
    """

    def __init__(self, path: Path, problem: Problem, *, reuse: bool, stale: str) -> None:
        self.path, self.reuse = path, reuse
        self.seed: int | None = None
        self._names = problem.internals.names
        self._required = problem.internals.required
        self._fingerprint = fingerprint(problem)
        self._synced = time.monotonic()
        self._open()
        try:
            changed = self._load()
            if changed and self._answers and stale == "refuse":
                raise InputError(
                    f"the journal {path} may be stale, since these have changed: "
                    f"{', '.join(changed)}. Keep its answers with --stale keep "
                    '(stale="keep"), or set it aside and start afresh with --stale fresh '
                    '(stale="fresh")'
                )
            if changed and self._answers and stale == "fresh":
                self._set_aside()
            elif changed and not self._answers:
                self.forget_failures()
            if not self._size:
                header = {"problem": definition_of(problem), "fingerprint": self._fingerprint}
                self._append({**stamp("journal"), **header})
            elif changed:
                self._append({"event": "changed", "fingerprint": self._fingerprint})
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self._file = open_locked(self.path, f"the journal {self.path}")
        self._size, self._mend = 0, True
        self._answers: dict[object, int] = {}
        self._failures: dict[object, int] = {}
        self._reader = self.path.open("rb")

    def _load(self) -> list[str]:
        """Index the file, and return what has changed in the problem since it was written."""
        if not self.path.is_file():
            raise InputError(f"the journal {self.path} must be a regular file")
        known, names = self._fingerprint, set(self._names)
        for start, end, record in _records(self._reader, self.path):
            self._size = end
            if "variables" in record:
                if record["variables"].keys() == names:
                    key = tuple(map(record["variables"].get, self._names))
                    self._index(record["n"], key, "failure" in record, start)
            elif record.get("event") == "forget_failures":
                self._failures.clear()
            else:
                known = record.get("fingerprint", known)
                self.seed = record.get("seed", self.seed)
        return differences(known, self._fingerprint)

    def _set_aside(self) -> None:
        names = (self.path.with_stem(f"{self.path.stem}.old{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        self.close()
        self.path.rename(aside)
        self._open()

    def _index(self, number: int, key: Key, failed: bool, start: int) -> None:
        (self._failures if failed else self._answers)[key if self.reuse else (number, key)] = start

    def start(self, seed: int) -> None:
        """Note the seed, which a later run without one takes up."""
        if seed != self.seed or not self._answers:
            self._append({"event": "start", "seed": seed})

    def forget_failures(self) -> None:
        """Have the failed designs so far evaluated again, as when nothing at all worked."""
        self._append({"event": "forget_failures"})
        self._failures.clear()

    def answer(self, number: int, key: Key, *, failures: bool) -> Outcome | None:
        """What is known of a design. Its failure counts only with ``failures``."""
        entry = key if self.reuse else (number, key)
        start = self._answers.get(entry) or (self._failures.get(entry) if failures else None)
        if start is None:
            return None
        self._reader.seek(start)
        record = _record(self._reader.readline())
        if record is None:
            raise InputError(f"the journal {self.path} was changed while in use")
        outputs = record.get("outputs")
        if outputs and not all(isinstance(outputs.get(n), int | float) for n in self._required):
            return None  # a kept journal may predate an objective or a constraint
        return _outcome(record)

    def add(self, number: int, key: Key, outcome: Outcome) -> None:
        """Append an evaluation."""
        record: dict[str, Any] = {"n": number, "variables": dict(zip(self._names, key))}
        if outcome.outputs is not None:
            record["outputs"] = outcome.outputs
        if outcome.failure is not None:
            record["failure"] = outcome.failure._asdict()
        record["seconds"] = round(outcome.seconds, 6)
        self._index(number, key, outcome.failure is not None, self._append(record))

    def _append(self, record: dict[str, Any]) -> int:
        """Write a line, and return where it starts."""
        line = _line(record)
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
        start, self._size, self._mend = self._size, self._size + len(line), False
        return start

    def _end_last_line(self) -> None:
        """Cut off a torn line, or end one that lacks only its newline."""
        self._file.truncate(self._size)
        if self._size:
            self._file.seek(self._size - 1)
            if self._file.read(1) != b"\n":
                self._size += self._file.write(b"\n")
        self._reader.close()  # its buffer may hold the torn line
        self._reader = self.path.open("rb")

    def close(self) -> None:
        """Release the file."""
        if not self._file.closed:
            with contextlib.suppress(OSError):
                os.fsync(self._file.fileno())
        self._reader.close()
        self._file.close()

    def __del__(self) -> None:
        if hasattr(self, "_reader"):
            self.close()


def export_journal(journal: str | os.PathLike[str], out: str | os.PathLike[str]) -> int:
    """Write a journal's evaluations as CSV, and return how many there are. A run may be going."""
    path, target = Path(journal), Path(out)
    if not path.is_file():
        raise InputError(f"there is no journal {path}; check the path")
    if target.exists() and target.samefile(path):
        raise InputError(f"{target} is the journal itself: choose another file for the CSV")

    def evaluations() -> Iterator[dict[str, Any]]:
        with path.open("rb") as stream:
            yield from (record for _, _, record in _records(stream, path) if "variables" in record)

    variables: dict[str, object] = {}
    outputs: dict[str, object] = {}
    count = 0
    for record in evaluations():
        variables |= record["variables"]
        outputs |= record.get("outputs", {})
        count += 1
    rows = (
        [
            record["n"],
            *map(record["variables"].get, variables),
            *map(record.get("outputs", {}).get, outputs),
            record.get("failure", {}).get("cause"),
            record["seconds"],
        ]
        for record in itertools.islice(evaluations(), count)
    )
    titles = column_titles(variables, outputs)
    own = [
        f"{name} (journal)" if name in titles else name
        for name in ("evaluation", "failure", "seconds")
    ]
    write_csv(target, [own[0], *titles, *own[1:]], rows)
    return count
