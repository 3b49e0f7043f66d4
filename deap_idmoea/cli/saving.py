"""Writing a run's files, while it goes and at its end, without losing an earlier run's."""

import contextlib
import dataclasses
import itertools
import os
import shutil
import time
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path

from ..errors import InputError, notify
from ..formulation.definition import changes
from ..formulation.problem import Problem
from ..results.folder import VERIFICATION_NAME, front_values, run_in, saved_in, with_verification
from ..results.page.writing import PAGE_NAME, write_page
from ..results.prices import Prices, price_list
from ..results.result import (
    FRONT_NAME,
    PICTURE_NAME,
    RESULT_FILES,
    Result,
    record_of,
    save_data,
    summary_of,
)
from ..results.summary import INTERRUPTED, RUNNING, WAITING
from ..storage.atomic import is_held_open, rename
from ..text.escaping import file_name
from ..trials.contents import StoredRun, last_run_in
from ..trials.journal_file import JOURNAL_NAME
from ..workers import interrupts

CENTRED_NAME = "centered.csv"
_FILES = *RESULT_FILES, PAGE_NAME
_OF_VERIFY = CENTRED_NAME, VERIFICATION_NAME
_SHARE = 0.015
"""Of the run's time. A cost is known only afterwards, so it may come to 2%."""
_SLOW_STEP, _PROMPT, _PROMPT_SHARE = 0.25, 2.0, 0.1
"""If a step takes this many seconds, the page follows every so many, for up to that share."""
_FIRST_COST = 0.1
"""Seconds that the first writing is expected to take."""
_GROWTH = 1.2
"""Each writing is expected to take this many times as long as the last."""
_PRICING = 10.0
"""The seconds that must be to spare before prices are estimated too, as with a slow simulator."""


class RunFolder:
    """The folder that a run saves into.

    ``inputs`` are the files and folders that it read. ``to_verify`` is the command that verifies
    its designs, if it has a simulator.

    A result replaces only one that it continues. Otherwise a finished one moves the earlier files
    to ``old1``, ``old2``, ..., an interrupted one goes to ``interrupted1``, ... itself, and one
    that is under way goes to ``running``.
    """

    def __init__(
        self, path: Path, inputs: Iterable[str], to_verify: str | None = None, *, journalled: bool
    ) -> None:
        self._given, self._to_verify = path, to_verify
        self.path = path = path.absolute()  # evaluate may change the working folder
        self._aside = path / RUNNING
        read = {os.path.realpath(each) for each in inputs}
        is_input = not read.isdisjoint(map(os.path.realpath, [path, *self._earlier()]))
        self._continuing = journalled and not is_input
        self._ours = self._went_aside = False

    def _as_given(self, path: Path) -> Path:
        """A path in the folder, spelt as the user spelt the folder."""
        return self._given / path.relative_to(self.path)

    def _earlier(self) -> list[Path]:
        return [self.path / name for name in _FILES if (self.path / name).exists()]

    @cached_property
    def _old(self) -> Result | None:
        return saved_in(self.path)

    def _is_free_for(self, result: Result) -> bool:
        if self._ours or self._earlier() in ([], [self.path / PAGE_NAME]):
            return True
        old = self._old
        if old is None or (old.seed, old.algorithm) != (result.seed, result.algorithm):
            return False
        has_all = self._continuing and result.reused >= old.evaluations
        kept = has_all and _has_journal_of(result, old)
        if changes(old.problem, result.problem):
            return kept and old.stop_reason in (RUNNING, WAITING)
        if kept:
            is_as_full = len(result.front) >= len(old.front) or result.evaluations > old.evaluations
            return is_as_full or old.stop_reason == WAITING
        same_front = front_values(old) == front_values(result)
        return same_front and old.evaluations == result.evaluations and not _edited(self.path)

    def update(self, result: Result, prices: Prices | None) -> Path:
        """Write a result that is under way, without its picture; return the page's path."""
        self._ours = not self._went_aside and self._is_free_for(result)
        self._went_aside = not self._ours  # an open page must not be left behind
        folder = self.path if self._ours else self._aside
        save_data(result, folder)
        page = write_page(summary_of(result), folder / PAGE_NAME, prices, self._to_verify)
        return self._as_given(page)

    def save(self, result: Result) -> tuple[list[Path], Prices]:
        """Write the last result and then its page, whose prices take a while to estimate.

        Return the paths and the prices.
        """
        with interrupts.Held():
            if (folder := self._make_room(result)) is None:
                return [], Prices()
            written = result.save(folder)
        run = summary_of(with_verification(result, folder))
        prices = None if result.stop_reason == INTERRUPTED else price_list(run, self._to_verify)
        if self._went_aside:
            for name in RESULT_FILES:
                with contextlib.suppress(OSError):  # it may be missing, or open
                    (self._aside / name).unlink()
            write_page(run, self._aside / PAGE_NAME, prices, self._to_verify)  # it may be open
        written.append(write_page(run, folder / PAGE_NAME, prices, self._to_verify))
        return list(map(self._as_given, written)), prices or Prices()

    def _make_room(self, result: Result) -> Path | None:
        """The folder for the last result; None if it was interrupted before it had any news."""
        interrupted, earlier = result.stop_reason == INTERRUPTED, self._earlier()
        has_news = result.evaluations != result.reused or (result.evaluations and not earlier)
        if interrupted and not has_news:
            return None
        if self._is_free_for(result):
            return self.path
        if interrupted:
            return _unused(self.path, "interrupted")
        (aside := _unused(self.path, "old")).mkdir()
        for path in [*earlier, *filter(Path.exists, (self.path / name for name in _OF_VERIFY))]:
            (shutil.copy2 if is_held_open(path) else rename)(path, aside / path.name)
        notify(f"The earlier result is now in {self._as_given(aside)}.")
        return self.path


def _has_journal_of(result: Result, old: Result) -> bool:
    """Counts can't show that: another journal may have as many evaluations of the same seed."""
    then, now = record_of(old).journal, record_of(result).journal
    return then is None or now is None or (then.path == now.path and then.size <= now.size)


def folder_for(options: Namespace, problem: Problem) -> Path:
    """The run's folder that a command is given, or else the problem's own."""
    return Path(options.out or Path("results", file_name(problem.name)))


def journal_for(folder: Path) -> tuple[Path, StoredRun | None]:
    """The journal that a command on a folder works on, and the run in it, if there is one yet."""
    own, saved = folder / JOURNAL_NAME, saved_in(folder)
    with contextlib.suppress(InputError):  # a damaged journal is reported when it is opened
        if run := run_in(folder, saved):
            return run.journal, run
        earlier = last_run_in(own)
        notify(f"The result in {folder} is not from its journal. This is an earlier run's: {own}.")
        return own, earlier
    return own, None


def _edited(folder: Path) -> bool:
    """Whether front.csv was changed by hand, and so is newer than the picture written after it."""
    with contextlib.suppress(OSError):
        table, picture = ((folder / name).stat().st_mtime for name in (FRONT_NAME, PICTURE_NAME))
        return table > picture
    return False


def _unused(folder: Path, stem: str) -> Path:
    return next(path for n in itertools.count(1) if not (path := folder / f"{stem}{n}").exists())


class LivePage:
    """Call it at every step of a run, with a function that gives the result so far."""

    def __init__(
        self, folder: RunFolder, *, quiet: bool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._folder, self._told, self._clock = folder, quiet, clock
        self._began, self._spent, self._expected = clock(), 0.0, _FIRST_COST
        self._written = self._called = self._began

    def __call__(self, so_far: Callable[[], Result]) -> None:
        now = self._clock()
        spare = _SHARE * (now - self._began) - self._spent - self._expected
        is_slow, self._called = now - self._called > _SLOW_STEP, now
        is_due = now - self._written >= max(_PROMPT, self._expected / _PROMPT_SHARE)
        if spare < 0 and not (is_slow and is_due):
            return
        try:
            result = dataclasses.replace(so_far(), stop_reason=RUNNING)
            prices = price_list(summary_of(result), None) if spare > _PRICING else None
            page = self._folder.update(result, prices)
        except Exception as error:  # the run is worth more than its page
            notify(f"The page is no longer kept up to date: {error}.")
            self._spent = self._expected = float("inf")
            return
        if not self._told:
            notify(f"To watch the run, open {page}.")
        self._written = self._called = self._clock()
        cost = self._written - now
        self._told, self._spent, self._expected = True, self._spent + cost, _GROWTH * cost
