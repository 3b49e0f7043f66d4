"""Links to the user's files. Windows allows symbolic links to few users, so there they are copies.

A hard link would not do there: one to an open file, such as the journal, can't be removed.
"""

import contextlib
import ctypes
import itertools
import stat
import sys
from pathlib import Path

_LARGEST_NEAR, _LARGEST_FAR = 2**25, 2**18
"""The bytes of a file that Windows copies: in or below the argument's folder, and above it."""
_MOST_ENTRIES = 200
"""Of a folder that is copied because it can't have a junction, as on a network drive."""


def link_to(source: Path, link: Path, *, is_near: bool) -> None:
    """Make ``link`` stand for a file or folder, as far as that can be done."""
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            link.symlink_to(source)
        elif not source.is_dir():
            _copy_on_windows(source, link, _LARGEST_NEAR if is_near else _LARGEST_FAR)
        elif not _made_junction(source, link) and is_near:
            for path in itertools.islice(source.rglob("*"), _MOST_ENTRIES):
                _copy_on_windows(path, link / path.relative_to(source), _LARGEST_NEAR)


def _made_junction(source: Path, link: Path) -> bool:
    if sys.platform == "win32":
        import _winapi

        with contextlib.suppress(OSError):
            _winapi.CreateJunction(str(source), str(link))
            return link.samefile(source)
    return False


def _copy_on_windows(source: Path, copy: Path, largest: int) -> None:
    """Python's own copying would have the journal take each such file for an input."""
    if sys.platform == "win32" and source.is_file() and source.stat().st_size <= largest:
        copy.parent.mkdir(parents=True, exist_ok=True)
        if ctypes.windll.kernel32.CopyFileW(str(source), str(copy), True):
            copy.chmod(stat.S_IREAD | stat.S_IWRITE)
