"""A run's files go into a folder that may hold an earlier run's, which must not be lost."""

import contextlib
import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError, notify
from ..formulation.definition import changes
from ..run.result import RESULT_FILES, Result, load_result


def save(result: Result, folder: Path, inputs: Iterable[str], journalled: bool) -> list[Path]:
    """Write a result, and return the paths. ``inputs`` are the files and folders that it read.

    A result replaces only one that it continues. Otherwise a finished one moves the earlier files
    to ``old1``, ``old2``, ..., and an interrupted one goes to ``interrupted1``, ... itself.
    """
    interrupted = result.stop_reason == "interrupted"
    earlier = [folder / name for name in RESULT_FILES if (folder / name).exists()]
    if interrupted and result.evaluations == result.reused and (earlier or not result.evaluations):
        return []
    read = {os.path.realpath(path) for path in inputs}
    is_input = not read.isdisjoint(map(os.path.realpath, [folder, *earlier]))
    if earlier and not _supersedes(result, folder, continuing=journalled and not is_input):
        if interrupted:
            return result.save(_unused(folder, "interrupted"))
        (aside := _unused(folder, "old")).mkdir()
        for path in earlier:
            path.rename(aside / path.name)
        notify(f"The earlier result is now in {aside}.")
    return result.save(folder)


def _supersedes(result: Result, folder: Path, *, continuing: bool) -> bool:
    with contextlib.suppress(InputError):
        old = load_result(folder)
        same_run = (old.seed, old.algorithm) == (result.seed, result.algorithm)
        if same_run and not changes(old.problem, result.problem):
            if continuing and result.reused >= old.evaluations:
                return len(result.front) >= len(old.front) or result.evaluations > old.evaluations
            same_front = old.objectives.tolist() == result.objectives.tolist()
            return same_front and old.evaluations == result.evaluations and not _edited(folder)
    return False


def _edited(folder: Path) -> bool:
    """Whether front.csv was changed by hand, and so is newer than the picture written after it."""
    with contextlib.suppress(OSError):
        table, picture = ((folder / name).stat().st_mtime for name in RESULT_FILES[:2])
        return table > picture
    return False


def _unused(folder: Path, stem: str) -> Path:
    return next(path for n in itertools.count(1) if not (path := folder / f"{stem}{n}").exists())
