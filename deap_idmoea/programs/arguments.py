"""The user's files that a program's arguments name.

An argument may name an input, which may include its neighbours. It may as well name an output, of
which a run by hand has left an old version. So the program gets a copy of the file, among links to
those neighbours, and writing to it does no harm.
"""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from ..files.folders import remove_folder

_OUTPUT_FLAG = re.compile(r"--?(o|out|output|log)([-_]?file)?", re.IGNORECASE)
_SCRIPTS = {
    *(".py", ".pyz", ".sh", ".bash", ".pl", ".rb", ".js", ".jl", ".m", ".r", ".tcl", ".lua"),
    *(".jar", ".dll", ".exe", ".bat", ".cmd", ".ps1", ".vbs"),
}
_MIRRORS = "idmoea-arguments"
"""The folder, within a call's, that holds the copies and links while the program runs."""
_LEVELS_ABOVE = 3
"""This many folders above a file's own are linked too, for includes such as ``../models``."""
_MOST_LINKS_ABOVE = 500
"""One of those with more entries, such as the system's temporary folder, is not."""
_LONG_AGO = 10**9
"""The time that a copy is given, so that any writing shows even where times are coarse."""


class NamedFile(NamedTuple):
    """A file of the user's that an argument names."""

    original: Path
    base: Path
    """The folder from which it was found, for which a call's folder stands."""
    target: str
    """Where it goes in the call's folder if the program writes it."""
    is_output: bool
    """Whether it follows a flag such as ``-o``. Then the program gets no copy."""


def named_files(
    arguments: Sequence[str], folders: Sequence[Path], in_call_folder: Collection[str]
) -> tuple[list[str], dict[int, NamedFile]]:
    """The arguments with absolute paths, and by position the files that must not be written to.

    An argument is left as it is if it is absolute, or one of the paths ``in_call_folder``.
    """
    given, named, has_script = list(arguments), {}, False
    for position, (before, text) in enumerate(zip(["", *arguments], arguments)):
        path = PurePath(text)
        base = next((each for each in folders if os.path.isfile(each / text)), None)
        is_own = any(path.is_relative_to(each) for each in in_call_folder)
        is_output = bool(_OUTPUT_FLAG.fullmatch(before))
        may_be_script = not (has_script or is_output or before.startswith("--"))
        if base is None or is_own:
            continue
        original = (base / text).parent.resolve() / path.name
        given[position] = os.path.abspath(base / text)
        if may_be_script and path.suffix.lower() in _SCRIPTS:
            has_script = True
        elif not (path.anchor or _is_program(original)):
            target = path.name if ".." in path.parts else str(path)
            named[position] = NamedFile(original, base.resolve(), target, is_output)
    return given, named


def _is_program(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return os.access(path, os.X_OK) and stream.read(4).startswith((b"#!", b"\x7fELF"))
    return False


@contextlib.contextmanager
def stand_ins(
    folder: Path, named: Mapping[int, NamedFile], written_here: Collection[str], outputs: set[str]
) -> Iterator[dict[int, str]]:
    """Give, by position, the paths to pass to a program in place of the user's files.

    The files that were ``written_here``, in the call's ``folder``, take the place of neighbours of
    the same name. Afterwards, what the program wrote over or beside a copy is moved to ``folder``,
    and the original of such a copy is added to ``outputs``.
    """
    paths, copies = {}, []
    try:
        for position, file in named.items():
            if file.is_output or not file.original.exists():
                (folder / file.target).parent.mkdir(parents=True, exist_ok=True)
                paths[position] = file.target
                continue
            own = {_real(file.base / each): folder / each for each in written_here}
            copy = _mirrored(file.original, folder / _MIRRORS / str(position), own)
            copies.append((file, copy, set(copy.parent.iterdir())))
            paths[position] = str(copy)
        yield paths
        for file, copy, before in copies:
            if _collect(copy, before, folder / file.target):
                outputs.add(str(file.original))
    finally:
        remove_folder(folder / _MIRRORS)


def _real(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _mirrored(original: Path, place: Path, own: Mapping[Path, Path]) -> Path:
    """Copy a file into a tree of links at ``place`` that is like the folders around it."""
    top = original.parents[min(_LEVELS_ABOVE, len(original.parents) - 1)]

    def mirror(source: Path) -> None:
        (place / source.relative_to(top)).mkdir(parents=True)
        entries: set[Path] = set()
        with contextlib.suppress(OSError):
            entries = set(source.iterdir())
        if source in original.parent.parents and len(entries) > _MOST_LINKS_ABOVE:
            entries = set()
        replaced = [path for path in (original, *own) if source in path.parents]
        on_the_way = {source / path.relative_to(source).parts[0] for path in replaced}
        for entry in (entries | on_the_way) - {original}:
            if entry in on_the_way and (entry not in own or entry in original.parents):
                mirror(entry)
            else:
                _link(own.get(entry, entry), place / entry.relative_to(top))

    mirror(top)
    shutil.copy2(original, copy := place / original.relative_to(top))
    os.utime(copy, (_LONG_AGO, _LONG_AGO))
    return copy


def _link(source: Path, link: Path) -> None:
    """Windows allows symbolic links to few users, so there it is a junction or a hard link."""
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            link.symlink_to(source)
        elif source.is_dir():
            import _winapi

            _winapi.CreateJunction(str(source), str(link))
        elif os.access(source, os.W_OK):  # a link to a read-only file could not be removed
            link.hardlink_to(source)
        else:
            shutil.copyfile(source, link)


def _collect(copy: Path, before: Collection[Path], target: Path) -> bool:
    """Move what a program wrote over or beside a copy to ``target``; say if it wrote over it."""
    is_written = False
    with contextlib.suppress(OSError):
        is_written = copy.stat().st_mtime != _LONG_AGO
    with contextlib.suppress(OSError):
        moves = {new: target.with_name(new.name) for new in set(copy.parent.iterdir()) - {*before}}
        for path, place in (moves | {copy: target} if is_written else moves).items():
            if not place.exists():
                place.parent.mkdir(parents=True, exist_ok=True)
                path.rename(place)
    return is_written
