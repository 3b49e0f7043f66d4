"""The interface between a problem and an outside program, such as a ``Command``."""

from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Protocol, Self

from ..storage.folders import remove_folder


class InputTemplate(Protocol):
    """A file from which the program's input is written for each design."""

    path: Path

    def check_names(self, variables: Sequence[str]) -> None:
        """Refuse a template that uses a name that is not among ``variables``."""


class Program:
    """The base of an ``evaluate`` that runs an outside program."""

    templates: Sequence[InputTemplate] = ()
    """Of the files that the program reads."""
    patterns: Sequence[str] = ()
    """The outputs that are read from the program's text by a regular expression."""

    @property
    def input_files(self) -> list[Path]:
        """The templates, and the files that the program is given as they are."""
        return []


def program_of(evaluate: object) -> Program:
    """An ``evaluate`` as a program. A plain function is one with no files and no patterns."""
    return evaluate if isinstance(evaluate, Program) else Program()


class Call:
    """A ``with`` block around one call of ``evaluate``.

    Through it programs learn the problem's ``units`` and the name of the ``run``, and report their
    folders, even if the user's own function stands between.
    """

    def __init__(self, units: Mapping[str, str], run: str | None = None) -> None:
        self.units, self.run = units, run
        self.folders: dict[str, str] = {}
        """The folders that programs have left, each with its program's ``keep``."""
        self.output_arguments: set[str] = set()
        """The user's files that arguments named, and that turned out to be outputs."""

    def __enter__(self) -> Self:
        self._token = current_call.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        current_call.reset(self._token)

    def succeeded(self) -> None:
        """Remove the folders that were left only in case the design failed."""
        for folder in [each for each, keep in self.folders.items() if keep == "failed"]:
            del self.folders[folder]
            remove_folder(Path(folder))


current_call: ContextVar[Call | None] = ContextVar("call", default=None)
"""The call of ``evaluate`` that is under way in this thread, if any."""
