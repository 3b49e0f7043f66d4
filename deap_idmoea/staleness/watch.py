"""The files that ``evaluate`` really reads, seen by an audit hook in whichever process it runs.

An *input* is a file that is opened for reading, or named in a program's arguments, and that the
calls leave alone. Python sources and the programs themselves are *code*.
"""

import contextlib
import importlib.util
import modulefinder
import os
import re
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ..formulation.sources import file_digest, is_installed, loaded_digest

INPUT, CODE, WRITTEN = "input", "code", "written"

Files = dict[str, list[Any]]
"""The role and the digest of each file, by its path. A relative path starts with "./"."""
Signature = tuple[int, int, int] | None

_SYSTEM = ("/dev/", "/proc/", "/sys/", "/etc/", "/usr/share/", "/usr/lib/")
_WRITING = os.O_WRONLY | os.O_RDWR
_CHANGES_OF_AN_OUTPUT = 3
"""A file that changes in this many calls in a row is a program's log, and not being edited."""


def _signature(path: str) -> Signature:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    regular = stat.S_ISREG(status.st_mode)
    return (status.st_ctime_ns, status.st_mtime_ns, status.st_size) if regular else None


@lru_cache(maxsize=4096)
def _digest(path: str, signature: Signature) -> str | None:
    return file_digest(Path(path))


def _modules_beside(script: str) -> list[str]:
    """The files that a Python script imports from its own folder, which its process would read."""
    finder = modulefinder.ModuleFinder([os.path.dirname(script)])
    with contextlib.suppress(Exception):  # it may be for another version of Python
        finder.run_script(script)
    return [path for module in finder.modules.values() if (path := vars(module)["__file__"])]


class _Call:
    """What one call has opened so far."""

    def __init__(self, folder: str, modules_of: Callable[[str], list[str]]) -> None:
        self.began, self._folder, self._modules_of = time.time_ns(), folder, modules_of
        self.read: dict[str, tuple[str, str, Signature]] = {}
        """By absolute path: the name to report, the role, and the signature when opened."""
        self.written: set[str] = set()

    def reads(self, name: str, role: str) -> None:
        path = os.path.abspath(name)
        if path not in self.read and (signature := _signature(path)):
            relative = not os.path.isabs(name) and os.getcwd() == self._folder
            self.read[path] = f"./{name}" if relative else path, role, signature

    def opens(self, name: Any, mode: object, flags: int) -> None:
        if isinstance(name, int):
            return
        name = os.fsdecode(name)
        path = os.path.abspath(name)
        if is_installed(path) or path.startswith(_SYSTEM):
            return
        if flags & _WRITING:
            self.written.add(path)
        elif name.endswith(".pyc"):
            self.reads(importlib.util.source_from_cache(path), CODE)
        else:
            self.reads(name, CODE if name.endswith(".py") else INPUT)

    def starts(self, program: Any, arguments: Any, folder: Any, environment: object) -> None:
        given = [arguments] if isinstance(arguments, str | bytes) else list(arguments)
        words = list(map(os.fsdecode, given))
        if sys.platform == "win32":  # there a program gets one line, which a shell has in quotes
            line = re.sub(r'(?i)^\S*cmd(\.exe)? /c "(.*)"$', r"\2", " ".join(words))
            words = [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^\s"])+', line)]
        if words[1:2] == ["-c"]:  # a shell's line
            words = [words[0], *(word.strip("'\";") for word in " ".join(words[2:]).split())]
        if found := shutil.which(words[0]):
            self.reads(found, CODE)
        for word in words[1:]:
            self.reads(name := os.path.join(os.fsdecode(folder or ""), word), INPUT)
            if name.endswith(".py") and not is_installed(script := os.path.abspath(name)):
                for module in self._modules_of(script):
                    self.reads(module, CODE)


_calls: list[_Call] = []


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _calls and event in ("open", "subprocess.Popen", "os.system"):
        for call in tuple(_calls):  # threads of a call count too, so threads can't be told apart
            with contextlib.suppress(Exception):  # or it would be raised in the user's code
                if event == "open":
                    call.opens(*arguments)
                elif event == "os.system":
                    shell = [] if sys.platform == "win32" else ["sh", "-c"]
                    call.starts(None, [*shell, arguments[0]], None, None)
                else:
                    call.starts(*arguments)


@cache
def _listen() -> None:
    sys.addaudithook(_hear)


@lru_cache(maxsize=16)
def _watch_named(name: str, folder: str) -> "FileWatch":
    return FileWatch(name, folder)


class FileWatch:
    """Watches the calls of one run. Sent to a process again, it is the same watch there."""

    def __init__(self, name: str | None = None, folder: str | None = None) -> None:
        self._name = name or uuid.uuid4().hex
        self._folder = folder or os.getcwd()
        self._modules_of = lru_cache(maxsize=16)(_modules_beside)
        self._written: set[str] = set()
        self._last: dict[str, tuple[Signature, int]] = {}
        """Each file's signature after the last call that read it, and its changes in a row."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _watch_named, (self._name, self._folder)

    @contextlib.contextmanager
    def call(self, files: Files) -> Iterator[None]:
        """Add to ``files`` those that are read within this."""
        _listen()
        _calls.append(call := _Call(self._folder, self._modules_of))
        try:
            yield
        finally:
            _calls.remove(call)
            if call.read or call.written:
                self._report(call, files)

    def _report(self, call: _Call, files: Files) -> None:
        self._written.update(filter(_signature, call.written))
        for path, (name, role, opened) in tuple(call.read.items()):
            if (now := _signature(path)) is None:  # a temporary file
                continue
            rewritten = path in self._last and path in self._written
            before, changes = self._last.get(path, (opened, 0))
            steady = before == opened == now and now[0] < call.began
            self._last[path] = now, (changes := 0 if steady else changes + 1)
            if rewritten or changes >= _CHANGES_OF_AN_OUTPUT:
                files[name] = [WRITTEN, None]
            elif steady and path not in self._written:
                source = role == CODE and path.endswith(".py")
                files[name] = [role, loaded_digest(path) if source else _digest(path, now)]
