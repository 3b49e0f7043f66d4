"""A simulator's input files, written from Jinja templates."""

import codecs
import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from jinja2 import meta, nodes

from ..errors import InputError, unknown
from ..tables.opening import BYTE_ORDER_MARK, wide_encoding
from .syntax import ADVICE_ON_BRACES, DEFAULT_DELIMITERS, DeckEnvironment

_HIDDEN_RETURN = "\x1f"
"""Stands for a carriage return while Jinja has the text. It is white space, but no line end, so
Jinja does not make all line ends alike."""
_UNDECODED = re.compile("[\udc80-\udcff]")
"""The bytes of a legacy encoding, which are written back as they were."""


class _Source(NamedTuple):
    text: str
    encoding: str
    mark: str
    """The byte order mark to write. UTF-8's is left out, since few simulators can read it."""


def _source(path: Path) -> _Source:
    try:
        data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise InputError(f"cannot read the template {path}: {error.strerror}") from None
    encoding = wide_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text or _HIDDEN_RETURN in text:
        raise InputError(f"the template {path} is not text: to copy it as it is, list it in files=")
    mark = BYTE_ORDER_MARK if text.startswith(BYTE_ORDER_MARK) else ""
    return _Source(text.removeprefix(mark).replace("\r", _HIDDEN_RETURN), encoding, mark)


@lru_cache(maxsize=64)
def _environment(folder: Path, delimiters: tuple[str, str]) -> DeckEnvironment:
    def load(name: str) -> str | None:
        return _source(folder / name).text if (folder / name).exists() else None

    return DeckEnvironment(jinja2.FunctionLoader(load), delimiters)


@lru_cache(maxsize=64)
def _compiled(environment: DeckEnvironment, text: str) -> jinja2.Template:
    return environment.from_string(text)


class Template:
    """A Jinja template at ``path``, from which the file ``target`` is written for each design."""

    def __init__(self, target: str, path: Path, delimiters: tuple[str, str]) -> None:
        self.target, self.path, self._delimiters = target, path, delimiters
        list(self._trees(path, set()))

    @property
    def optional_includes(self) -> list[Path]:
        """Those that are there today, of the files that it could also do without."""
        trees = (tree for _, tree in self._trees(self.path, set()))
        paths = (self.path.parent / name for tree in trees for name in _optional_in(tree))
        return [path for path in paths if path.exists()]

    def _trees(self, path: Path, seen: set[Path]) -> Iterator[tuple[Path, nodes.Template]]:
        """Parse a template, and each template that it includes."""
        seen.add(path)
        folder = self.path.parent
        try:
            tree = _environment(folder, self._delimiters).parse(_source(path).text)
            meta.find_undeclared_variables(tree)  # this also finds unknown filters
        except jinja2.TemplateSyntaxError as error:
            message = f"the template {path}, line {error.lineno}: {error.message}".rstrip(".")
            clear = isinstance(error, jinja2.TemplateAssertionError)
            if not clear and self._delimiters == DEFAULT_DELIMITERS:
                message += f". {ADVICE_ON_BRACES}"
            raise InputError(message) from None
        yield path, tree
        optional = _optional_in(tree)
        for name in meta.find_referenced_templates(tree):
            is_absent = name in optional and not (folder / str(name)).exists()
            if name and folder / name not in seen and not is_absent:
                yield from self._trees(folder / name, seen)

    def check_names(self, variables: Collection[str]) -> None:
        """Refuse a name that is no variable, is not set by the template, and has no default."""
        trees = list(self._trees(self.path, set()))
        used = {node.name for _, tree in trees for node in tree.find_all(nodes.Name)}
        if "self" in used.intersection(variables):
            raise InputError(f"the template {self.path} can't use a variable named self")
        if used.isdisjoint(variables) and self._delimiters != DEFAULT_DELIMITERS:
            for name in set(re.findall(r"\{\{\s*(\w+)", _source(self.path).text)) & set(variables):
                start, end = self._delimiters
                raise InputError(
                    f"the template {self.path} has {{{{ {name} }}}}, which is plain text under "
                    f"these delimiters: write {start} {name} {end}"
                )
        defined = {name for _, tree in trees for name in _provided_for(tree)}
        for path, tree in trees:
            undeclared = meta.find_undeclared_variables(tree) - defined - set(variables)
            for node in tree.find_all(nodes.Name):
                if node.name in undeclared:
                    error = unknown("name", node.name, variables)
                    raise InputError(f"the template {path}, line {node.lineno}: {error}")

    def write(self, folder: Path, variables: Mapping[str, Any]) -> None:
        """Write one design's file in ``folder``, with the template's encoding and line ends."""
        values = {
            name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for name, value in variables.items()
        }
        source, environment = _source(self.path), _environment(self.path.parent, self._delimiters)
        try:
            text = _compiled(environment, source.text).render(values)
        except jinja2.TemplateNotFound as error:
            raise InputError(f"the template {self.path} finds no file {error.name}") from None
        except jinja2.TemplateError as error:
            raise InputError(f"the template {self.path}: {error}") from None
        if _UNDECODED.search(source.text) and (
            foreign := {c for c in set(_UNDECODED.sub("", text)) - set(source.text) if c > "\x7f"}
        ):
            raise InputError(
                f"the template {self.path} is in an unknown encoding, so {min(foreign)!r} can't be "
                "written in it: save it as UTF-8"
            )
        text = source.mark + text.replace(_HIDDEN_RETURN, "\r")
        (path := folder / self.target).parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # a copied namesake may be read-only
        path.write_bytes(text.encode(source.encoding, "surrogateescape"))


def _optional_in(tree: nodes.Template) -> list[str]:
    """The files that it includes with ``ignore missing``, or as one of several alternatives."""
    return [
        name
        for node in tree.find_all(nodes.Include)
        if node.ignore_missing or isinstance(node.template, nodes.List | nodes.Tuple)
        for name in meta.find_referenced_templates(nodes.Template([node]))
        if name
    ]


def _provided_for(tree: nodes.Template) -> Iterator[str]:
    """The names that need not be variables: those that a template sets, or has a default for."""
    yield from (node.name for node in tree.find_all(nodes.Name) if node.ctx != "load")
    yield from (node.name for node in tree.find_all(nodes.Macro))
    for node in tree.find_all((nodes.Filter, nodes.Test)):
        optional = node.name in ("default", "d", "defined", "undefined")
        if optional and isinstance(node.node, nodes.Name):
            yield node.node.name
