"""The folders that programs have kept for a run's designs, as a ``Command``'s ``keep`` asks."""

import contextlib
import os
import uuid
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from ..formulation.variables import Key
from ..storage.folders import existing_folders, remove_folder

_MARK = "idmoea-run.txt"
"""A file in each folder that is kept only while its design is on the front. It names the run."""


class KeptFolders:
    """By design, its calls' folders, beginning with those ``stored`` in the journal.

    A folder is removed only if it bears the mark of this ``run``. So those of another run are left
    alone, even of one on a copy of the journal, or before the problem was edited.
    """

    def __init__(self, stored: Mapping[Key, list[str]], run: str | None) -> None:
        self._folders = {key: list(paths) for key, paths in stored.items()}
        self._mark = f"Kept while this design is on the front of {run or uuid.uuid4().hex}\n"
        self._ranked: set[Key] = set()
        """The designs with folders that have been compared with the front."""
        self.front_only = False
        """Whether the problem, as it is now, keeps only the folders of the front."""

    def add(self, key: Key, folders: Mapping[str, str], *, failed: bool) -> None:
        """Note the folders of a call, each with its ``keep``. A failed design's always stay."""
        for path, keep in folders.items():
            self._folders.setdefault(key, []).append(path)
            if keep == "front" and not failed:
                self.front_only = True
                with contextlib.suppress(OSError):  # it may be on another host
                    Path(path, _MARK).write_bytes(os.fsencode(self._mark))

    def __bool__(self) -> bool:
        return bool(self._folders)

    def note_ranked(self, keys: Iterable[Key]) -> None:
        """Note that some designs have been compared with the front."""
        self._ranked.update(self._folders.keys() & keys)

    def keep_only(self, front: Collection[Key]) -> None:
        """Remove the marked folders of the ranked designs that are not on the ``front``."""
        for key in self._ranked.difference(front):
            self._ranked.remove(key)
            for path in map(Path, self._folders[key]):
                with contextlib.suppress(OSError):
                    if (path / _MARK).read_bytes() == os.fsencode(self._mark):
                        remove_folder(path)

    def existing(self) -> dict[Key, str]:
        """The last folder of each design that still has one."""
        return existing_folders(self._folders)
