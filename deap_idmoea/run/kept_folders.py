"""The folders that programs have kept for a run's designs, as a ``Command``'s ``keep`` asks."""

import contextlib
import os
import uuid
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from ..files.folders import existing_folders, remove_folder
from ..formulation.variables import Key

_MARK = "idmoea-run.txt"
"""A file in each folder that is kept only while its design is on the front. It names the run."""


class KeptFolders:
    """By design, its calls' folders. ``stored`` are those in the journal, which has ``run``.

    A folder is removed only if it bears this run's mark. So those of another run, even one on a
    copy of the journal, are left alone.
    """

    def __init__(self, stored: Mapping[Key, list[str]], run: str | None) -> None:
        self._folders = {key: list(paths) for key, paths in stored.items()}
        self._mark = f"Kept while this design is on the front of {run or uuid.uuid4().hex}\n"
        self._judged: set[Key] = set()
        """The designs with folders that the loop has had."""
        self.thinning = False
        """Whether the problem, as it is now, keeps only the folders of the front."""

    def add(self, key: Key, folders: Mapping[str, str], *, failed: bool) -> None:
        """Note the folders of a call, each with its ``keep``. A failed design's always stay."""
        for path, keep in folders.items():
            self._folders.setdefault(key, []).append(path)
            if keep == "front" and not failed:
                self.thinning = True
                with contextlib.suppress(OSError):  # it may be on another host
                    Path(path, _MARK).write_bytes(os.fsencode(self._mark))

    def __bool__(self) -> bool:
        return bool(self._folders)

    def judged(self, keys: Iterable[Key]) -> None:
        """Note that the loop has had some designs, so that the front can tell their fate."""
        self._judged.update(self._folders.keys() & keys)

    def keep_only(self, front: Collection[Key]) -> None:
        """Remove the marked folders of the judged designs that are not on the ``front``."""
        for key in self._judged.difference(front):
            self._judged.remove(key)
            for path in map(Path, self._folders[key]):
                with contextlib.suppress(OSError):
                    if (path / _MARK).read_bytes() == os.fsencode(self._mark):
                        remove_folder(path)

    def existing(self) -> dict[Key, str]:
        """The last folder of each design that still has one."""
        return existing_folders(self._folders)
