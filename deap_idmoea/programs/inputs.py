"""The user's files that a program is given in its folder."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePath

from ..errors import InputError

Copies = dict[str, Path]
"""By its path within a call's folder, the file or folder to copy there."""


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


def copy_into(folder: Path, copies: Copies) -> None:
    """Copy files and folders. A link is followed, so nothing can be written through it."""
    for target, source in copies.items():
        (path := folder / target).parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, path, dirs_exist_ok=True)
        else:
            shutil.copy2(source, path)


def files_in(copies: Copies) -> list[Path]:
    """Each file that is copied, those within folders too."""
    return [
        path
        for source in copies.values()
        for path in (sorted(source.rglob("*")) if source.is_dir() else [source])
        if path.is_file()
    ]
