"""What a problem's answers depend on, so that stored answers are known to be stale.

A fingerprint maps descriptions, such as "the function helper", to digests or short values.
"""

import ast
import functools
import hashlib
import inspect
import os
import sys
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..files.values import dumps, plain, text_of
from ..formulation.command import Command
from ..formulation.loading import file_digest
from ..formulation.problem import Problem, definition_of
from ..formulation.variables import Choice

Fingerprint = dict[str, str]

_INSTALLED = tuple(
    {sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib", "purelib", "platlib")}
    | {str(Path(__file__).parents[1]) + os.sep}
)
_WRITTEN_TO = (".log", ".out", ".txt", ".jsonl", ".pid", "")
_MUTATORS = {"append", "add", "extend", "update", "pop", "insert", "setdefault", "remove", "clear"}


def fingerprint(problem: Problem) -> Fingerprint:
    """The problem's definition, its file, and the code and data that its function reaches."""
    definition = definition_of(problem)
    walk = _Walk()
    for entry in definition["variables"]:
        walk.found[f"the variable {entry['name']}"] = dumps(entry)
    walk.found["the objectives"] = dumps(definition["objectives"])
    walk.found["the constraints"] = dumps(definition["constraints"])
    if problem.internals.origin:
        walk.found["the problem file"] = problem.internals.origin.digest
    for path in problem.depends_on:
        walk.file(path)
    for variable in problem.variables:
        if isinstance(variable, Choice):
            for i, option in enumerate(variable.options):
                if not isinstance(option, str | int | float):
                    walk.visit(option, f"option {i + 1} of {variable.name}")
    walk.visit(problem.internals.function, "evaluate")
    return walk.found


def code_fingerprint(function: object) -> Fingerprint:
    """The code and data that a function reaches."""
    walk = _Walk()
    walk.visit(function, "function")
    return walk.found


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """The descriptions of what differs between two fingerprints."""
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _is_installed(filename: str | None) -> bool:
    """Libraries are not followed: an upgrade must not make a journal stale."""
    return not filename or filename.startswith((*_INSTALLED, "<frozen")) or "-packages" in filename


def _is_users(kind: type) -> bool:
    if kind.__module__ == "__main__" or kind.__module__ not in sys.modules:
        return True
    return not _is_installed(getattr(sys.modules[kind.__module__], "__file__", None))


def _is_data(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_is_data, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_data, value))
    return value is None or isinstance(value, str | int | float | np.ndarray | np.generic)


def _parse(source: Any) -> ast.Module | None:
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(source)))
    except (OSError, TypeError, SyntaxError):
        return None


def _normal(tree: ast.AST) -> str:
    """Source without comments, docstrings or layout."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(tree)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _compiled(code: CodeType) -> str:
    """A stand-in for source that is not to be had, as at the interactive prompt."""
    return repr(
        [
            (part.co_code, part.co_names, [c for c in part.co_consts if _is_data(c)])
            for part in _codes(code)
        ]
    )


def _names_in(node: ast.AST) -> set[str]:
    """The name and attributes in an expression such as ``self.log[0]``."""
    names = set()
    while isinstance(node, ast.Attribute | ast.Subscript):
        names |= {node.attr} if isinstance(node, ast.Attribute) else set()
        node = node.value
    return names | ({node.id} if isinstance(node, ast.Name) else set())


def _written(tree: ast.AST | None) -> set[str]:
    """Names that some code changes: counters and caches are its state, not its parameters."""
    names: set[str] = set()
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Global | ast.Nonlocal):
            names.update(node.names)
        elif isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            names |= _names_in(node)
        elif isinstance(node, ast.Attribute) and node.attr in _MUTATORS:
            names |= _names_in(node.value)
    return names


class _Walk:
    """Collects a fingerprint by following references from a function."""

    def __init__(self) -> None:
        self.found: Fingerprint = {}
        self._seen: dict[int, object] = {}
        self._modules: dict[str, list[ast.stmt]] = {}

    def note(self, what: str, text: str) -> None:
        self.found[what] = _digest(self.found.get(what, "") + text)

    def file(self, path: Path) -> None:
        self.note(f"the file {path.name}", file_digest(path))

    def visit(self, value: Any, name: str) -> None:
        if _is_data(value):
            self.note(f"the value of {name}", repr(plain(value)))
            return
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if isinstance(value, FunctionType):
            self._function(value)
        elif isinstance(value, Command):
            self._command(value)
        elif isinstance(value, Problem):
            self.visit(value.internals.function, name)
        elif isinstance(value, MethodType):
            self.visit(value.__self__, name)
        elif isinstance(value, functools.partial):
            self.visit(value.func, name)
            for key, argument in [*enumerate(value.args), *value.keywords.items()]:
                self.visit(argument, f"the argument {key}")
        elif isinstance(value, ModuleType):
            self._module(value)
        elif isinstance(value, dict | list | tuple):
            for item in value.values() if isinstance(value, dict) else value:
                self.visit(item, name)
        elif isinstance(value, type):
            self._class(value)
        elif hasattr(value, "__wrapped__"):
            self.visit(value.__wrapped__, name)
        else:
            self._instance(value, name)

    def _command(self, command: Command) -> None:
        words = []
        for i, word in enumerate(command.command):
            path = Path(word)
            if os.path.isabs(word):  # a project may be moved
                word = "python" if i == 0 and path.name.startswith("python") else path.name
            read = i == 0 or path.suffix not in _WRITTEN_TO or os.access(path, os.X_OK)
            if word != "python" and os.path.isfile(path) and read:
                self.file(path)
            words.append(word)
        self.note("the command", repr(words))

    def _module(self, module: ModuleType) -> None:
        filename = getattr(module, "__file__", None)
        if filename and not _is_installed(filename) and os.path.isfile(filename):
            self.file(Path(filename))
            for member in list(vars(module).values()):
                if isinstance(member, ModuleType | FunctionType | type):
                    self.visit(member, module.__name__)

    def _class(self, kind: type) -> set[str]:
        """Follow a user's class; return the attributes that its methods change."""
        changed: set[str] = set()
        for base in kind.__mro__:
            if not _is_users(base):
                continue
            members = {k: getattr(v, "__func__", v) for k, v in vars(base).items()}
            for key, member in members.items():
                if isinstance(member, FunctionType) and key not in ("__init__", "__post_init__"):
                    changed |= _written(_parse(member))
            for key, member in members.items():
                if isinstance(member, FunctionType) and member.__code__.co_filename != "<string>":
                    self.visit(member, key)
                elif isinstance(member, property):
                    self.visit(member.fget, key)
                elif not key.startswith("_") and key not in changed and _is_data(member):
                    self.visit(member, key)
        return changed

    def _instance(self, value: object, name: str) -> None:
        kind = type(value)
        changed = self._class(kind)
        if not _is_users(kind):
            # A library's object may hold caches and handles. Only adapted problems are opened.
            if not kind.__module__.startswith(("pymoo.problems", "deap_idmoea.formulation")):
                return
            self.note(f"the kind of {name}", kind.__name__)
        for key, member in list(getattr(value, "__dict__", {}).items()):
            if key not in changed and not key.startswith("__"):
                self.visit(member, key)

    def _function(self, function: FunctionType) -> None:
        code = function.__code__
        if _is_installed(code.co_filename):
            if hasattr(function, "__wrapped__"):
                self.visit(function.__wrapped__, function.__name__)
            elif not any(key.startswith("the function") for key in self.found):
                self.note("the library function", f"{function.__module__}.{text_of(function)}")
            return
        tree = _parse(code)
        # A lambda's source is its whole line, which may hold a budget or a seed as well.
        text = _normal(tree) if tree and code.co_name != "<lambda>" else _compiled(code)
        self.note(f"the function {code.co_name}", text)
        state = _written(tree)
        for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
            if not isinstance(default, list | dict | set):
                self.visit(default, f"a default of {code.co_name}")
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            if name not in state and cell != _EMPTY_CELL:
                self.visit(cell.cell_contents, name)
        for name in dict.fromkeys(name for part in _codes(code) for name in part.co_names):
            if name in function.__globals__ and name not in state and not name.startswith("__"):
                self._global(function, name, sourced=tree is not None)
            elif name not in function.__globals__ and (module := _beside(code, name)):
                self.file(module)

    def _global(self, function: FunctionType, name: str, *, sourced: bool) -> None:
        """Data at a module's top level counts by value, unless it is read from the environment."""
        value = function.__globals__[name]
        if _is_data(value):
            if not sourced and isinstance(value, list | dict):
                return  # with no source, a table of parameters can't be told from a log
            filename = function.__code__.co_filename
            if filename not in self._modules:
                tree = _parse(sys.modules.get(function.__module__))
                self._modules[filename] = tree.body if tree else []
            for statement in self._modules[filename]:
                if isinstance(statement, ast.Assign | ast.AnnAssign):
                    text = ast.unparse(statement)
                    targets = {
                        node.id
                        for node in ast.walk(statement)
                        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
                    }
                    if name in targets and any(word in text for word in _SURROUNDINGS):
                        value = text
        self.visit(value, name)


_EMPTY_CELL = CellType()
_SURROUNDINGS = ("environ", "getenv", "argv", "__file__", "getpid", "time(", "mkdtemp")


def _beside(code: CodeType, name: str) -> Path | None:
    """A module next to a function's file, which the function may import when it is called."""
    path = Path(code.co_filename).with_name(f"{name}.py")
    return path if str(path) != code.co_filename and os.path.isfile(path) else None
