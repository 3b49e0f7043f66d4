"""A run's files go into a folder that may hold an earlier run's, which must not be lost."""

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from ..errors import InputError, notify
from ..formulation.definition import changes
from ..results.loading import load_result
from ..results.page.writing import PAGE_NAME, Prices, write_page
from ..results.result import RESULT_FILES, Result, save_data, summary_of
from ..results.summary import INTERRUPTED, RUNNING
from ..run.so_far import UNRECORDED, result_so_far

_FILES = *RESULT_FILES, PAGE_NAME


class RunFolder:
    """``inputs`` are the files and folders that the run read.

    A result replaces only one that it continues. Otherwise a finished one moves the earlier files
    to ``old1``, ``old2``, ..., an interrupted one goes to ``interrupted1``, ... itself, and one
    that is under way goes to ``running``.
    """

    def __init__(self, path: Path, inputs: Iterable[str], *, journalled: bool) -> None:
        self.path, self._aside = path, path / RUNNING
        self._saved_in = path
        read = {os.path.realpath(each) for each in inputs}
        is_input = not read.isdisjoint(map(os.path.realpath, [path, *self._earlier()]))
        self._continuing = journalled and not is_input
        self._ours = self._went_aside = False

    def _earlier(self) -> list[Path]:
        return [self.path / name for name in _FILES if (self.path / name).exists()]

    @cached_property
    def _old(self) -> Result | None:
        return _stored_in(self.path)

    def _is_free_for(self, result: Result) -> bool:
        if self._ours or self._earlier() in ([], [self.path / PAGE_NAME]):
            return True
        old = self._old
        if old is None or (old.seed, old.algorithm) != (result.seed, result.algorithm):
            return False
        kept = self._continuing and result.reused >= old.evaluations  # the journal has all of it
        if changes(old.problem, result.problem):
            return kept and old.stop_reason == RUNNING
        if kept:
            return len(result.front) >= len(old.front) or result.evaluations > old.evaluations
        same_front = old.objectives.tolist() == result.objectives.tolist()
        return same_front and old.evaluations == result.evaluations and not _edited(self.path)

    def update(self, result: Result, prices: Prices | None) -> Path:
        """Write a result that is under way, without its picture; return the page's path."""
        self._ours = not self._went_aside and self._is_free_for(result)
        self._went_aside = not self._ours  # an open page must not be left behind
        folder = self.path if self._ours else self._aside
        save_data(result, folder)
        return write_page(summary_of(result), folder / PAGE_NAME, prices)

    def save(self, result: Result) -> list[Path]:
        """Write the last result, and return the paths."""
        interrupted, folder = result.stop_reason == INTERRUPTED, self.path
        earlier = self._earlier()
        if (
            interrupted
            and result.evaluations == result.reused
            and (earlier or not result.evaluations)
        ):
            return []
        if (taken := not self._is_free_for(result)) and interrupted:
            folder = _unused(folder, "interrupted")
        elif taken:
            (aside := _unused(folder, "old")).mkdir()
            for path in earlier:
                path.rename(aside / path.name)
            notify(f"The earlier result is now in {aside}.")
        self._saved_in = folder
        return result.save(folder)

    def save_page(self, result: Result, prices: Prices | None) -> list[Path]:
        """Write the page beside what :meth:`save` wrote. Its prices take a while to estimate."""
        if self._went_aside:
            for name in RESULT_FILES:
                (self._aside / name).unlink(missing_ok=True)
            write_page(summary_of(result), self._aside / PAGE_NAME, prices)  # it may be open
        return [write_page(summary_of(result), self._saved_in / PAGE_NAME, prices)]


def latest_result(folder: Path, journal: Path) -> tuple[Result, bool]:
    """The last run in a folder, and whether its page may replace the folder's.

    The stored result serves if the journal has no more, since it has the ``known`` evaluations too.
    """
    if not journal.is_file():
        if not (folder / RESULT_FILES[2]).is_file():
            raise InputError(f"{folder} has no journal and no result; check the path")
        return load_result(folder), True
    stored, result = _stored_in(folder), result_so_far(journal)
    if stored is None:
        return result, True
    if stored.internals is None and result.algorithm == UNRECORDED:  # both are of release 1.0
        result = dataclasses.replace(result, algorithm=stored.algorithm)
    same = (stored.seed, stored.algorithm) == (result.seed, result.algorithm)
    if not same or changes(stored.problem, result.problem):
        return result, stored.stop_reason == RUNNING
    if stored.evaluations < result.evaluations:
        return result, True
    return dataclasses.replace(stored, internals=stored.internals or result.internals), True


def _stored_in(folder: Path) -> Result | None:
    with contextlib.suppress(InputError):
        return load_result(folder)
    return None


def _edited(folder: Path) -> bool:
    """Whether front.csv was changed by hand, and so is newer than the picture written after it."""
    with contextlib.suppress(OSError):
        table, picture = ((folder / name).stat().st_mtime for name in RESULT_FILES[:2])
        return table > picture
    return False


def _unused(folder: Path, stem: str) -> Path:
    return next(path for n in itertools.count(1) if not (path := folder / f"{stem}{n}").exists())
