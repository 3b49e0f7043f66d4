"""What a run knows of its designs besides their outputs, to find them again."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..formulation.outcomes import Failure
from ..pareto.arrays import Floats, Mask
from ..storage.folders import relative_path
from .journal_file import JOURNAL_NAME, size_of
from .replicates import design_id

MOST_FAILED = 1000
"""Only the first this many failed designs are kept."""
_LONGEST_MESSAGE, _MOST_OUTPUTS = 600, 30


class FailedDesign(NamedTuple):
    """An evaluation that failed. Its variables are as in a row of a ``Batch``."""

    number: int
    variables: list[float]
    cause: str
    message: str = ""
    outputs: Mapping[str, float] = {}
    """Some of the finite numbers that it gave before it failed."""

    @classmethod
    def of(
        cls, number: int, variables: list[float], failure: Failure, outputs: Mapping[str, Any]
    ) -> Self:
        """Of a long message, the first line, and the end of the traceback or log that follows."""
        message = failure.message
        if len(message) > _LONGEST_MESSAGE:
            first = message[: _LONGEST_MESSAGE // 2].partition("\n")[0]
            end = message[len(first) - _LONGEST_MESSAGE :]
            message = f"{first}\n...\n{end.partition(chr(10))[2] or end}"
        numbers = [
            (name, x)
            for name, x in outputs.items()
            if type(x) in (int, float) and abs(x) <= sys.float_info.max
        ]
        return cls(number, variables, failure.cause, message, dict(numbers[:_MOST_OUTPUTS]))


class Signature(NamedTuple):
    """Of an ``evaluate`` in memory."""

    code: str
    numbers: str
    """Those in its closure and its defaults."""
    address: int

    def matches(self, other: Self) -> bool:
        """The very same function does, even if its calls have changed a counter."""
        is_same = self.address == other.address or self.numbers == other.numbers
        return self.code == other.code and is_same


class JournalStamp(NamedTuple):
    """Which journal a result is of, and how long the journals were, so that growth shows."""

    path: Path | None = None
    """None if the run kept none."""
    size: int = 0
    beside: int | None = None
    """In a saved result, the size of its folder's own journal, whichever run that holds."""

    def is_current(self, folder: Path) -> bool:
        """Whether no journal has changed since the result was made and saved in this folder."""
        has_grown = self.path is not None and size_of(self.path) not in (0, self.size)
        return not has_grown and self.beside == size_of(folder / JOURNAL_NAME)

    def stored(self, folder: Path) -> dict[str, Any]:
        """As plain data for a result in this folder, from which the journal is named."""
        name = self.path and relative_path(self.path, folder)
        return {"path": name, "size": self.size, "beside": size_of(folder / JOURNAL_NAME)}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any], folder: Path) -> Self:
        """The inverse of :meth:`stored`."""
        path = (folder.resolve() / stored["path"]).resolve() if stored["path"] else None
        return cls(path, stored["size"], stored["beside"])


@dataclass(frozen=True)
class Provenance:
    """Designs are named by :func:`design_id`."""

    folders: Mapping[bytes, str] = field(default_factory=dict)
    """By design, the folder that its program kept."""
    initial: frozenset[bytes] = frozenset()
    """The designs that the user gave to start from."""
    failed: tuple[FailedDesign, ...] = ()

    def are_initial(self, variables: Floats) -> Mask:
        """Which of some rows of variables are the user's starting designs."""
        if not self.initial:
            return np.zeros(len(variables), bool)
        return np.array([design_id(row) in self.initial for row in variables], bool)

    def stored(self) -> dict[str, Any]:
        """As plain data, without what is empty."""
        fields = {
            "folders": [[_variables(design), path] for design, path in self.folders.items()],
            "initial": sorted(map(_variables, self.initial)),
            "failed": [[*each[:-1], dict(each.outputs)] for each in self.failed],
        }
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of :meth:`stored`."""
        return cls(
            {design_id(variables): path for variables, path in stored.get("folders", ())},
            frozenset(map(design_id, stored.get("initial", ()))),
            tuple(FailedDesign(*each) for each in stored.get("failed", ())),
        )


def _variables(design: bytes) -> list[float]:
    return list(np.frombuffer(design).tolist())
