"""The working folder, which a user's ``evaluate`` may change, and the folders of its calls."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@contextlib.contextmanager
def same_folder_after() -> Iterator[None]:
    """Return to the present working folder when the block ends, if that folder still exists."""
    home = None
    with contextlib.suppress(OSError):
        home = os.getcwd()
    try:
        yield
    finally:
        if home is not None:
            with contextlib.suppress(OSError):
                os.chdir(home)


def remove_folder(folder: Path) -> None:
    """Remove a folder as far as that is possible, read-only copies in it too."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists() and not folder.is_symlink():
        for path in [folder, *folder.rglob("*")]:
            if not path.is_symlink():
                with contextlib.suppress(OSError):
                    path.chmod(path.stat().st_mode | stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


def relative_path(path: Path, start: Path) -> str:
    """A path as seen from a folder, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # on Windows, it may be on another drive
        return str(path.resolve())


def existing_folders(folders: Mapping[T, Sequence[str]]) -> dict[T, str]:
    """Of each list of folders, the last that still exists."""
    return {key: path for key, paths in folders.items() for path in paths if os.path.isdir(path)}


class Relocation:
    """Finds the folders of calls again after their project was moved or renamed.

    Their parent, such as ``idmoea-calls``, is then sought by its name in ``near`` and above it.
    """

    def __init__(self, near: Path) -> None:
        self._places = [near.absolute(), *near.absolute().parents]
        self._parents: dict[str, str] = {}

    def of(self, folder: str) -> str:
        """Where a folder is now; as it was, if it is still there or is nowhere."""
        parent, name = os.path.split(folder)
        if parent not in self._parents:
            places = (os.path.join(each, os.path.basename(parent)) for each in self._places)
            self._parents[parent] = next(filter(os.path.isdir, [parent, *places]), parent)
        return os.path.join(self._parents[parent], name)
