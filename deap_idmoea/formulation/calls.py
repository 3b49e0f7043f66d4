"""One call of ``evaluate``, as the programs that are run in it see it."""

from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Self

from ..storage.folders import remove_folder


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


def present_call() -> Call | None:
    """The call of ``evaluate`` that is under way in this thread, if any."""
    return _call.get()
