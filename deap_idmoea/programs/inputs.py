"""Staging a program's input files: those in ``files=``, and those that its arguments name.

An argument may name an input, which may include its neighbours. It may as well name an output, of
which a run by hand has left an old version, and a program may write beside its input. So the
program gets a copy of the file and of its small neighbours, among links to all the rest.
"""

import contextlib
import ctypes
import itertools
import os
import re
import shutil
import stat
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from ..errors import InputError
from ..formulation.program import Call
from ..storage.folders import remove_folder

Copies = dict[str, Path]
"""By its path within a call's folder, the file or folder to copy there."""
_OUTPUT_FLAG = re.compile(r"--?(o|(?i:(out|output|log)([-_]?file)?|o[-_]?file))")
"""A capital ``-O`` is more often a switch, as for Python's optimiser."""
_SCRIPTS = {
    *(".py", ".pyz", ".sh", ".bash", ".pl", ".rb", ".js", ".jl", ".m", ".r", ".tcl", ".lua"),
    *(".jar", ".dll", ".exe", ".bat", ".cmd", ".ps1", ".vbs"),
}
_INTERPRETER = re.compile(
    r"(python|pypy|py|(ba|z|da|k|tcl|pw)?sh|perl|ruby|node|julia|octave|matlab|rscript|lua|java"
    r"|dotnet|mono|wine|cmd|powershell|cscript)[\w.-]*",
    re.IGNORECASE,
)
_MAX_COPIED, _MAX_BYTES_COPIED = 200, 2**25
"""Of a file's neighbours in its own folder. Any beyond that are linked."""
_STAGING = "idmoea-arguments"
"""The folder, within a call's, that holds the copies and links while the program runs."""
_LEVELS_ABOVE = 3
"""This many folders above a file's own are linked too, for includes such as ``../models``."""
_MAX_LINKS_ABOVE = 500
"""One of those with more entries, such as the system's temporary folder, is not."""
_BYTECODE = "__pycache__"
"""It is not linked, so that a program neither runs the user's cached code nor writes to it."""
_LARGEST_NEAR, _LARGEST_FAR = 2**25, 2**18
"""The bytes of a file that Windows copies: in or below the argument's folder, and above it."""
_MAX_ENTRIES = 200
"""Of a folder that is copied because it can't have a junction, as on a network drive."""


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
            places = " or ".join(dict.fromkeys(map(os.path.abspath, folders)))
            raise InputError(f"files lists {name}, which is not in {places}")
        target = within_folder("a copy", source.name if place is None else place)
        if copies.setdefault(target, source) != source:
            raise InputError(
                f"files lists two of the name {target}: give each its place, as in "
                f'{{"a/{target}": {str(name)!r}}}'
            )
    return copies


def copy_into(folder: Path, copies: Copies) -> None:
    """Copy files and folders. A link is followed, so nothing can be written through it."""
    for target, source in copies.items():
        (path := folder / target).parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, path, dirs_exist_ok=True)
        else:
            shutil.copy2(source, path)


def copied_files(copies: Copies) -> list[Path]:
    """Each file that is copied, those within folders too."""
    return [
        path
        for source in copies.values()
        for path in (sorted(source.rglob("*")) if source.is_dir() else [source])
        if path.is_file()
    ]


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
    command: Sequence[str], folders: Sequence[Path], in_call_folder: Collection[str]
) -> tuple[list[str], dict[int, NamedFile]]:
    """The command with absolute paths, and by position the files that must not be written to.

    An argument is left as it is if it is absolute, or one of the paths ``in_call_folder``.
    """
    located, named, awaits_script = list(command), {}, False
    for position, (flag, text) in enumerate(itertools.pairwise(command), 1):
        awaits_script |= bool(_INTERPRETER.fullmatch(PurePath(flag).name))
        path = PurePath(text)
        base = next((each for each in folders if os.path.isfile(each / text)), None)
        if base is None or any(path.is_relative_to(each) for each in in_call_folder):
            continue
        is_output = bool(_OUTPUT_FLAG.fullmatch(flag))
        is_script = awaits_script and path.suffix.lower() in _SCRIPTS and flag[:2] != "--"
        awaits_script, located[position] = False, os.path.abspath(base / text)
        if not (path.anchor or (not is_output and (is_script or _is_program(base / text)))):
            target = path.name if ".." in path.parts else str(path)
            named[position] = NamedFile(_real(base / text), base.resolve(), target, is_output)
    return located, named


def _is_program(path: Path) -> bool:
    if sys.platform == "win32":  # where every file counts as executable
        return path.suffix.lower() == ".exe"
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return os.access(path, os.X_OK) and stream.read(4).startswith((b"#!", b"\x7fELF"))
    return False


@contextlib.contextmanager
def copied_arguments(
    folder: Path, named: Mapping[int, NamedFile], in_call_folder: Collection[str], call: Call
) -> Iterator[dict[int, str]]:
    """Give, by position, the paths to pass to a program in place of the user's files.

    The paths ``in_call_folder`` shadow the user's neighbours of the same name. Afterwards, what the
    program wrote over or beside a copy is moved to the call's ``folder``, and the ``call`` notes
    the original of each argument that it wrote to.
    """
    paths, copies = {}, []
    try:
        for position, file in named.items():
            if file.is_output or not file.original.exists():
                (folder / file.target).parent.mkdir(parents=True, exist_ok=True)
                paths[position] = file.target
                continue
            shadowing = {_real(file.base / each): folder / each for each in in_call_folder}
            copy = _mirrored(file.original, folder / _STAGING / str(position), shadowing)
            copied = {each: _signature(each) for each in (copy, *_copy_neighbours(copy))}
            copies.append((file, copy, copied, _entries(copy.parent)))
            paths[position] = str(copy)
        yield paths
        for file, copy, copied, entries in copies:
            written = {
                each for each, then in copied.items() if _signature(each) not in (then, None)
            }
            if copy in written:
                call.output_arguments.add(str(file.original))
            with contextlib.suppress(OSError):
                new = {path for path, _ in _entries(copy.parent) - entries}
                _move(written | new, (folder / file.target).parent)
    finally:
        remove_folder(folder / _STAGING)


def _real(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _mirrored(original: Path, place: Path, shadowing: Mapping[Path, Path]) -> Path:
    """Copy a file into a tree of links at ``place`` that is like the folders around it."""
    top = original.parents[min(_LEVELS_ABOVE, len(original.parents) - 1)]

    def mirror(source: Path) -> None:
        (place / source.relative_to(top)).mkdir(parents=True)
        entries: set[Path] = set()
        with contextlib.suppress(OSError):
            entries = set(source.iterdir()) - {source / _BYTECODE}
        if source in original.parent.parents and len(entries) > _MAX_LINKS_ABOVE:
            entries = set()
        replaced = [path for path in (original, *shadowing) if source in path.parents]
        on_the_way = {source / path.relative_to(source).parts[0] for path in replaced}
        for entry in (entries | on_the_way) - {original}:
            if entry in on_the_way and (entry not in shadowing or entry in original.parents):
                mirror(entry)
            elif (source_of_link := shadowing.get(entry, entry)).exists():
                is_near = entry in shadowing or source.is_relative_to(original.parent)
                _link_to(source_of_link, place / entry.relative_to(top), is_near=is_near)

    mirror(top)
    shutil.copy2(original, copy := place / original.relative_to(top))
    return copy


def _copy_neighbours(copy: Path) -> Iterator[Path]:
    """Replace the links beside a copy by copies: those of its stem first, and then the smallest."""
    sizes = {}
    for each in set(copy.parent.iterdir()) - {copy}:
        with contextlib.suppress(OSError):  # it may be gone by now
            if each.is_file():
                sizes[each] = each.stat().st_size
    room = _MAX_BYTES_COPIED
    order = sorted(sizes, key=lambda each: (each.stem != copy.stem, sizes[each]))
    for link in order[:_MAX_COPIED]:
        if sizes[link] <= room:
            room -= sizes[link]
            with contextlib.suppress(OSError):
                shutil.copy2(link, spare := link.with_name(f"{link.name}.idmoea"))
                yield spare.replace(link)


def _entries(folder: Path) -> set[tuple[Path, bool]]:
    """Each entry, and whether it is a link, which a program may replace by a file."""
    return {(each, each.is_symlink()) for each in folder.iterdir()}


def _signature(copy: Path) -> tuple[int, int] | None:
    """What writing to a file changes. A copy keeps its original's time, by which caches go."""
    return (copy.stat().st_mtime_ns, copy.stat().st_size) if copy.is_file() else None


def _move(paths: Collection[Path], folder: Path) -> None:
    for path in paths:
        if not (folder / path.name).exists():
            folder.mkdir(parents=True, exist_ok=True)
            path.rename(folder / path.name)


def _link_to(source: Path, link: Path, *, is_near: bool) -> None:
    """Make ``link`` stand for a file or folder, as far as that can be done.

    Windows allows symbolic links to few users, so there it is a junction or a copy. A hard link
    would not do: one to an open file, such as the journal, can't be removed.
    """
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            link.symlink_to(source)
        elif not source.is_dir():
            _copy_on_windows(source, link, _LARGEST_NEAR if is_near else _LARGEST_FAR)
        elif not _made_junction(source, link) and is_near:
            for path in itertools.islice(source.rglob("*"), _MAX_ENTRIES):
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
