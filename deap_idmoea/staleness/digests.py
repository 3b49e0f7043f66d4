"""Digests of the user's code: of functions as they are in memory, and of source files."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..formulation.problem import Problem
from ..formulation.sources import digest, is_installed, source_of
from ..workers.portable import Portable, shared_generator

_PLAIN = {type(None), bool, int, float, complex, str, bytes, type(...), range}
_POST_PROCESSING = "derive", "objectives", "constraints", "units", "log_scale", "reference_front"
"""The arguments of ``Problem`` that ``evaluate`` does not depend on."""
_POSITIONS = slice(2, 4)
"""The places of ``objectives`` and ``constraints`` among its positional arguments."""


class ClosureDigests:
    """Digests of functions as they are in memory: their code, globals and closures.

    The user's own functions, classes and modules count by their contents. Those of libraries count
    by name, and any other object by what pickling it would keep. ``digests`` are by the name under
    which each value was found, and ``files`` are the source files that were met.
    """

    def __init__(self, **roots: object) -> None:
        self.digests: dict[str, str] = {}
        self.files: set[str] = set()
        self._seeded = id(shared_generator("random")), id(shared_generator("numpy.random"))
        self._seen: set[tuple[int, str]] = set()
        self._queue = list(roots.items())
        while self._queue:
            name, value = self._queue.pop(0)
            self._hash = hashlib.sha256(self.digests.get(name, "").encode())
            self._memo: dict[int, tuple[int, object]] = {}
            try:
                self._visit(value)
            except RecursionError:
                self._hash = hashlib.sha256(b"too deep")
            self.digests[name] = self._hash.hexdigest()[:12]

    def _write(self, *parts: object) -> None:
        self._hash.update(repr(parts).encode(errors="replace"))

    def _follow(self, namespace: dict[str, Any], names: list[str]) -> None:
        for name in names:
            if name in namespace and name[:2] != "__" and (id(namespace), name) not in self._seen:
                self._seen.add((id(namespace), name))
                self._queue.append((name, namespace[name]))

    def _visit(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN or (kind in (list, tuple) and _PLAIN.issuperset(map(type, value))):
            self._write(hex(value) if kind is int else value)
        elif id(value) in self._memo:
            self._write("met", self._memo[id(value)][0])
        elif id(value) not in self._seeded:
            if kind not in (tuple, frozenset, CodeType):  # whether equal ones are shared is chance
                self._memo[id(value)] = len(self._memo), value
            self._write(kind.__name__)
            for part in self._parts(value):
                self._visit(part)

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind is dict:
            return list(value.items())
        if kind in (set, frozenset):  # their order differs between processes
            return sorted(value, key=repr)
        if kind is np.ndarray and not value.dtype.hasobject:
            self._hash.update(value.tobytes())
            return [value.shape, value.dtype.str]
        if kind is re.Pattern:
            return [value.pattern, value.flags]
        if kind is CodeType:
            return [value.co_code, value.co_names, value.co_consts]
        if kind is FunctionType:
            return self._function(value)
        if kind in (MethodType, BuiltinFunctionType):
            return [getattr(value, "__func__", value.__name__), value.__self__]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, Problem):
            return [value.internals.function, value.check, value.repair]
        if isinstance(value, Portable):
            return [value.get()]
        if isinstance(value, property):
            return [value.fget]
        return _state_of(value)

    def _function(self, function: FunctionType) -> list[Any]:
        code, cells = function.__code__, closure_of(function)
        library = str(function.__globals__.get("__name__")).partition(".")[0] == "deap_idmoea"
        if library or is_installed(code.co_filename):  # a decorator may wrap the user's function
            wrapped = [cell for cell in cells if callable(cell) or type(cell) in _PLAIN]
            return [function.__qualname__, wrapped]
        self.files.add(code.co_filename)
        self._follow(function.__globals__, list(_names_in(code)))
        return [code, function.__defaults__, function.__kwdefaults__, cells, vars(function)]

    def _module(self, module: ModuleType) -> list[Any]:
        if filename := source_of(module):
            self.files.add(filename)
            self._follow(vars(module), list(vars(module)))
        return [vars(module).get("__name__")]

    def _class(self, kind: type) -> list[Any]:
        module = sys.modules.get(kind.__module__)
        if module and kind.__module__ != "__main__" and not source_of(module):
            return [kind.__qualname__]
        members = {
            name: member
            for name, member in vars(kind).items()
            if name[:2] != "__" or isinstance(member, FunctionType)
        }
        return [kind.__bases__, members]


def closure_of(function: FunctionType) -> list[Any]:
    """The values in a function's closure, with None for any that is not assigned yet."""
    cells = []
    for cell in function.__closure__ or ():
        try:
            cells.append(cell.cell_contents)
        except ValueError:
            cells.append(None)
    return cells


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _state_of(value: Any) -> list[Any]:
    """What pickling keeps; failing that, as with a lock or a cached function, its attributes."""
    try:
        reduced = value.__reduce_ex__(4)
        if not isinstance(reduced, str):
            return [type(value), *reduced[:3], *(list(items or ()) for items in reduced[3:5])]
    except Exception:
        pass
    inner = value.__func__ if isinstance(value, staticmethod | classmethod) else None
    name = value.__name__ if isinstance(value, np.ufunc) else None
    return [type(value), inner, name, dict(getattr(value, "__dict__", {}))]


def outline_digest(path: Path, loaded: str | None) -> str | None:
    """The digest of a file's outline; None unless the file still has the digest ``loaded``.

    The outline is the syntax tree without ``derive``, the objectives and the limits. An edit that
    leaves it the same makes no stored evaluation stale.
    """
    try:
        tree = ast.parse(source := path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return None
    if digest([source]) != loaded:
        return None
    formulas = set()
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        if ast.unparse(call.func).rpartition(".")[2] == "Problem":
            formulas |= {ast.unparse(each.value) for each in call.keywords if each.arg == "derive"}
            call.keywords = [each for each in call.keywords if each.arg not in _POST_PROCESSING]
            del call.args[_POSITIONS]
    formulas -= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}  # used elsewhere
    kept = [
        node
        for node in tree.body
        if not (isinstance(node, ast.FunctionDef) and node.name in formulas)
        if not (isinstance(node, ast.ImportFrom) and node.module == "deap_idmoea")
    ]
    return digest(ast.unparse(node).encode() + b"\n" for node in kept)
