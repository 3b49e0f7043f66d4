"""Import isolation for users' files: each folder has its own modules, and none is stale.

Python has one ``sys.modules``. So when another folder's problem is loaded or evaluated, the last
folder's modules are swapped out and that folder's are swapped in.
"""

import contextlib
import hashlib
import os
import site
import struct
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_LIBRARY = __name__.partition(".")[0]
_INSTALLED = tuple(
    os.path.join(form(path), "")
    for form in (os.path.abspath, os.path.realpath)
    for path in (
        *map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
    )
)
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}


def digest(lines: Iterable[bytes]) -> str:
    """A digest of some lines, the same for Windows' line ends as for others'."""
    total = hashlib.sha256()
    for line in lines:
        total.update(line.replace(b"\r\n", b"\n"))
    return total.hexdigest()[:16]


def file_digest(path: Path) -> str | None:
    """The :func:`digest` of a file; None if it can't be read."""
    try:
        with path.open("rb") as stream:
            return digest(stream)
    except OSError:
        return None


def is_installed(filename: str) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    in_packages = not _PACKAGE_FOLDERS.isdisjoint(filename.split(os.sep))
    return in_packages or filename.startswith((*_INSTALLED, "<frozen"))


def source_of(module: object) -> str | None:
    """The file of a module that is the user's own."""
    members = getattr(module, "__dict__", {})
    filename, name = members.get("__file__"), str(members.get("__name__"))
    if not isinstance(filename, str) or name.partition(".")[0] == _LIBRARY:
        return None
    return None if is_installed(filename) else filename


_loaded_digests: dict[str, str | None] = {}


def loaded_digest(filename: str) -> str | None:
    """A source file's digest when it was loaded; if others loaded it, when first asked for."""
    if filename not in _loaded_digests:
        _loaded_digests[filename] = file_digest(Path(filename))
    return _loaded_digests[filename]


def compiled(filename: str) -> CodeType:
    """A file's code, compiled afresh: cached bytecode misses an edit within the same second."""
    source = Path(filename).read_bytes()
    _loaded_digests[filename] = digest([source])
    return compile(source, filename, "exec", dont_inherit=True)


@dataclass
class _Folder:
    path: Path
    packages: set[str] = field(default_factory=set)
    """The top-level names that were imported from it."""
    swapped_out: dict[str, ModuleType] = field(default_factory=dict)
    search_path: list[str] = field(default_factory=list)
    """What its files added to ``sys.path``."""


_folders: dict[Path, _Folder] = {}
_active: _Folder | None = None


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compiled(self.path)


class _Finder:
    """Finds the active folder's modules before those of any other folder of the user's."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        package = name.partition(".")[0]
        if _active is None or package == _LIBRARY or package in sys.stdlib_module_names:
            return None
        spec = _local_spec(name, _active.path) if path is None else PathFinder.find_spec(name, path)
        if spec is None and path is None:  # as from a subfolder that the file put on sys.path
            folders = set(map(str, _folders))
            spec = PathFinder.find_spec(name, [entry for entry in sys.path if entry not in folders])
        if not (spec and spec.origin and type(spec.loader) is SourceFileLoader):
            return None
        if is_installed(spec.origin) or not Path(spec.origin).is_relative_to(_active.path):
            return None
        _active.packages.add(package)
        spec.loader = _Loader(name, spec.origin)
        return spec


def _local_spec(name: str, folder: Path) -> ModuleSpec | None:
    """A folder's module of this name, unless an installed package has the name too."""
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None or spec.origin is None or name in sys.stdlib_module_names:
        return None
    installed = [entry for entry in sys.path if is_installed(os.path.join(entry, ""))]
    return None if PathFinder.find_spec(name, installed) else spec


def _unload(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}


def _user_modules() -> dict[str, str]:
    """The files of the user's imported modules, by name."""
    return {
        name: filename
        for name, module in list(sys.modules.items())
        if (filename := source_of(module)) and filename.endswith(".py")
        if getattr(getattr(module, "__spec__", None), "name", None) == name != "__main__"
    }


def enter(path: Path) -> None:
    """Make ``import`` give this folder's modules."""
    global _active
    if _active is not None and _active.path == path:
        return
    if _active is None:
        sys.meta_path.insert(0, _Finder)
    else:
        _active.swapped_out = _unload(_active.packages)
        sys.path[:] = [entry for entry in sys.path if entry not in _active.search_path]
    _active = _folders.setdefault(path, _Folder(path))
    _unload_shadowing(path)
    sys.modules.update(_active.swapped_out)
    sys.path[:0] = _active.search_path


def _unload_shadowing(folder: Path) -> None:
    shadowing = {
        name
        for name, filename in _user_modules().items()
        if "." not in name and (spec := _local_spec(name, folder))
        if os.path.realpath(filename) != os.path.realpath(spec.origin or "")
    }
    _unload(shadowing)


def _is_edited(filename: str, module: ModuleType) -> bool:
    if filename in _loaded_digests:
        return _loaded_digests[filename] != file_digest(Path(filename))
    # Others imported it. Its cached bytecode names the time and size of the source then (PEP 552).
    with (
        contextlib.suppress(OSError, struct.error),
        open(vars(module).get("__cached__") or "", "rb") as cached,
    ):
        by_hash, *then = struct.unpack("<4xIII", cached.read(16))
        now = os.stat(filename)
        return not by_hash and then != [int(now.st_mtime) % 2**32, now.st_size % 2**32]
    return False


@contextlib.contextmanager
def importing_from(path: Path) -> Iterator[dict[str, str | None]]:
    """Run a file of this folder within this. It fills in the digests of the folder's modules."""
    PathFinder.invalidate_caches()
    enter(path)
    _unload_shadowing(path)
    folder = _folders[path]
    modules = _user_modules()
    if edited := {name for name, file in modules.items() if _is_edited(file, sys.modules[name])}:
        # The folder's other modules may hold values from the edited ones.
        local = {name for name in modules if "." not in name and _local_spec(name, path)}
        outdated = folder.packages | local | {name.partition(".")[0] for name in edited}
        for name in _unload(outdated):
            _loaded_digests.pop(modules.get(name, ""), None)
    if str(path) not in sys.path:
        sys.path.append(str(path))
    before, digests = set(sys.path), dict[str, str | None]()
    try:
        yield digests
    finally:
        folder.search_path += [entry for entry in sys.path if entry not in before]
    for name, filename in _user_modules().items():
        if name.partition(".")[0] in folder.packages or name not in modules:
            digests[filename] = loaded_digest(filename)
