"""The interface between a problem and an outside program, such as a ``Command``."""

from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Protocol, Self, runtime_checkable

from ..storage.folders import remove_folder


class InputTemplate(Protocol):
    """A file from which the program's input is written for each design."""

    @property
    def path(self) -> Path:
        """The path of the template's file."""

    def check_names(self, variables: Sequence[str]) -> None:
        """Refuse a template that uses a name that is not among ``variables``."""


@runtime_checkable
class Program(Protocol):
    """An ``evaluate`` that runs an outside program."""

    @property
    def input_templates(self) -> Sequence[InputTemplate]:
        """The templates of the files that the program reads."""

    @property
    def copied_files(self) -> Sequence[Path]:
        """The files that the program is given as they are."""

    @property
    def patterns(self) -> Sequence[str]:
        """The outputs that are read from the program's text by a regular expression."""


def templates_of(evaluate: object) -> Sequence[InputTemplate]:
    """The templates of an ``evaluate`` that is a program; none for a plain function."""
    return evaluate.input_templates if isinstance(evaluate, Program) else ()


def inputs_of(evaluate: object) -> list[Path]:
    """The templates and other files of an ``evaluate`` that is a program."""
    copied = evaluate.copied_files if isinstance(evaluate, Program) else ()
    return [*(each.path for each in templates_of(evaluate)), *copied]


def patterns_of(evaluate: object) -> Sequence[str]:
    """The outputs that a program reads by a pattern; none for a plain function."""
    return evaluate.patterns if isinstance(evaluate, Program) else ()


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
        self._token = _call.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _call.reset(self._token)

    def succeeded(self) -> None:
        """Remove the folders that were left only in case the design failed."""
        for folder in [each for each, keep in self.folders.items() if keep == "failed"]:
            del self.folders[folder]
            remove_folder(Path(folder))


_call: ContextVar[Call | None] = ContextVar("call", default=None)


def current_call() -> Call | None:
    """The call of ``evaluate`` that is under way in this thread, if any."""
    return _call.get()
