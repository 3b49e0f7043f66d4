"""The user's files that a program needs: those in ``files=``, and those that its arguments name.

An argument may as well name an output, of which a run by hand has left a copy. So a program is
given copies, and never the user's own file, unless that is a script or the path is absolute.
"""

import contextlib
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath

from ..errors import InputError

Copies = dict[str, Path]
"""By its path within a call's folder, the file or folder to copy there."""

_OUTPUT_FLAG = re.compile(r"--?(o|out|output|log|result|results)([-_]?file)?", re.IGNORECASE)
_SCRIPTS = {
    *(".py", ".pyz", ".sh", ".bash", ".pl", ".rb", ".js", ".jl", ".m", ".r", ".tcl", ".lua"),
    *(".jar", ".dll", ".exe", ".bat", ".cmd", ".ps1", ".vbs"),
}
"""These run where they are, since they may import the files beside them."""
_SEARCHED_BYTES = 2**20
"""This much of a file is searched for the names of the files that it includes."""
_LONG_AGO = 10**9
"""The time that a copy is given, so that any writing shows even where times are coarse."""
_NAME = re.compile(r"""[^\s"'=,;:()<>\[\]{}]+""")


def located(name: str, folders: Sequence[Path]) -> Path:
    """The absolute path of a name in the first folder that has it, or else in the current one."""
    paths = (folder / name for folder in folders)
    return Path(os.path.abspath(next(filter(os.path.exists, paths), name)))


def within_folder(role: str, name: object) -> str:
    """A path that must lie within a call's folder, in its plain form."""
    path = PurePath(str(name))
    if path.anchor or ".." in path.parts or not path.parts:
        raise InputError(f"{role} must be within the call's folder, which {name!r} is not")
    return str(path)


def listed_files(files: object, folders: Sequence[Path]) -> Copies:
    """What ``files=`` asks for: a list of paths, or a dict of them by their place in the folder."""
    if isinstance(files, str | os.PathLike) or not isinstance(files, Iterable):
        raise InputError(f'files takes a list of paths, such as ["wing.msh"], not {files!r}')
    pairs = files.items() if isinstance(files, Mapping) else ((None, each) for each in files)
    copies: Copies = {}
    for place, name in pairs:
        if not (source := located(str(name), folders)).exists():
            raise InputError(f"files lists {name}, which is not in {_places(folders)}")
        target = within_folder("a copy", source.name if place is None else place)
        if copies.setdefault(target, source) != source:
            raise InputError(
                f"files lists two of the name {target}: give each its place, as in "
                f'{{"a/{target}": {str(name)!r}}}'
            )
    return copies


def _places(folders: Sequence[Path]) -> str:
    return " or ".join(dict.fromkeys(map(os.path.abspath, folders)))


def located_arguments(
    arguments: Sequence[str], folders: Sequence[Path], own: Collection[str]
) -> tuple[list[str], Copies]:
    """The arguments to give a program, and the user's files to copy for them.

    ``own`` are the paths that the call's folder has, or gets from the program.
    """
    given, copies = [], Copies()
    for before, text in zip(["", *arguments], arguments):
        path, source = PurePath(text), located(text, folders)
        is_own = any(path.is_relative_to(each) for each in own)
        if is_own or path.anchor or not os.path.isfile(source):
            given.append(text)
        elif (needed := _to_copy(source, before)) is None:
            given.append(str(source))
        else:
            place = PurePath() if ".." in path.parts else path.parent
            given.append(str(place / path.name))
            copies |= {str(place / each.relative_to(source.parent)): each for each in needed}
    return given, {target: source for target, source in copies.items() if target not in own}


def _to_copy(path: Path, flag: str) -> list[Path] | None:
    """What to copy for a file that is named after a flag; None if it is used where it is."""
    if _OUTPUT_FLAG.fullmatch(flag):
        return [path]
    return None if _runs_in_place(path) else _with_included(path)


def _runs_in_place(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return path.suffix.lower() in _SCRIPTS or stream.read(4).startswith((b"#!", b"\x7fELF"))
    return True


def _with_included(first: Path) -> list[Path] | None:
    """A file, with those that it names and that they name; None if one is in a folder above."""
    found = [first]
    for path in found:
        with contextlib.suppress(OSError), path.open("rb") as stream:
            text = stream.read(_SEARCHED_BYTES).decode(errors="replace")
            names = set() if "\0" in text else set(_NAME.findall(text))
            for name in sorted(name for name in names if not os.path.isabs(name)):
                other = Path(os.path.abspath(path.parent / name))
                if os.path.isfile(other) and other not in found:
                    found.append(other)
    return found if all(each.is_relative_to(first.parent) for each in found) else None


def copy_into(folder: Path, copies: Copies) -> None:
    """Copy files and folders. A link is followed, so nothing can be written through it."""
    for target, source in copies.items():
        (path := folder / target).parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, path, dirs_exist_ok=True)
        else:
            shutil.copy2(source, path)


@contextlib.contextmanager
def lent(folder: Path, copies: Copies, outputs: set[str]) -> Iterator[None]:
    """Copy files for a ``with`` block, and then remove those that were not written to.

    So an old result can't pass for that of a program that wrote none. The originals of the others
    are added to ``outputs``.
    """
    there = {t: source for t, source in copies.items() if source.exists()}
    copy_into(folder, there)
    for target in there:
        os.utime(folder / target, (_LONG_AGO, _LONG_AGO))
    yield
    for target, source in there.items():
        with contextlib.suppress(OSError):
            if (folder / target).stat().st_mtime == _LONG_AGO:
                (folder / target).unlink()
            else:
                outputs.add(str(source))


def files_in(copies: Copies) -> list[Path]:
    """Each file that is copied, those within folders too."""
    return [
        path
        for source in copies.values()
        for path in (sorted(source.rglob("*")) if source.is_dir() else [source])
        if path.is_file()
    ]
