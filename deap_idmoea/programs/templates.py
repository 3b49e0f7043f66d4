"""A simulator's input files, written from Jinja templates."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

import jinja2
import numpy as np
from jinja2 import meta, nodes

from ..errors import InputError, unknown

_MATHS = {
    name: getattr(math, name) for name in ("pi", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}


def _text(path: Path) -> str:
    """Read a template. Bytes that are not UTF-8 are kept, to be written back as they were."""
    try:
        return path.read_bytes().decode("utf-8-sig", "surrogateescape")
    except OSError as error:
        raise InputError(f"cannot read the template {path}: {error.strerror}") from None


def _environment(folder: Path, text: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: _text(folder / name)),
        undefined=jinja2.StrictUndefined,
        newline_sequence="\r\n" if "\r\n" in text else "\n",
        keep_trailing_newline=True,
        cache_size=0,  # an included file is read for each design, and so is watched
    )
    environment.globals |= _MATHS
    return environment


@lru_cache(maxsize=64)
def _compiled(folder: Path, text: str) -> jinja2.Template:
    return _environment(folder, text).from_string(text)


def _trees(path: Path, folder: Path, seen: set[Path]) -> Iterator[tuple[Path, nodes.Template]]:
    """Parse a template, and each template that it includes."""
    seen.add(path)
    text = _text(path)
    try:
        tree = _environment(folder, text).parse(text)
        meta.find_undeclared_variables(tree)  # this also finds unknown filters
    except jinja2.TemplateSyntaxError as error:
        raise InputError(f"the template {path}, line {error.lineno}: {error.message}") from None
    yield path, tree
    for name in meta.find_referenced_templates(tree):
        if name and folder / name not in seen:
            yield from _trees(folder / name, folder, seen)


class Template:
    """A Jinja template at ``path``, from which the file ``target`` is written for each design."""

    def __init__(self, target: str, path: Path) -> None:
        if PurePath(target).is_absolute() or ".." in PurePath(target).parts or not target:
            raise InputError(f"a template is written within the call's folder, not to {target!r}")
        self.target, self.path = target, path
        list(_trees(path, path.parent, set()))

    def check_names(self, variables: Collection[str]) -> None:
        """Refuse a name that is no variable, is not set by the template, and has no default."""
        trees = list(_trees(self.path, self.path.parent, set()))
        defined = {name for _, tree in trees for name in _provided_for(tree)}
        for path, tree in trees:
            strangers = meta.find_undeclared_variables(tree) - defined - set(variables)
            for node in tree.find_all(nodes.Name):
                if node.name in strangers:
                    error = unknown("name", node.name, variables)
                    raise InputError(f"the template {path}, line {node.lineno}: {error}")

    def write(self, folder: Path, variables: Mapping[str, Any]) -> None:
        """Write one design's file in ``folder``. Floats have all their digits; arrays are lists."""
        values = {
            name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for name, value in variables.items()
        }
        try:
            text = _compiled(self.path.parent, _text(self.path)).render(values)
        except jinja2.TemplateError as error:
            raise InputError(f"the template {self.path}: {error}") from None
        (path := folder / self.target).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode("utf-8", "surrogateescape"))


def _provided_for(tree: nodes.Template) -> Iterator[str]:
    """The names that need not be variables: those that a template sets, or has a default for."""
    yield from (node.name for node in tree.find_all(nodes.Name) if node.ctx != "load")
    yield from (node.name for node in tree.find_all(nodes.Macro))
    for node in tree.find_all((nodes.Filter, nodes.Test)):
        optional = node.name in ("default", "d", "defined", "undefined")
        if optional and isinstance(node.node, nodes.Name):
            yield node.node.name
