"""Jinja for decks: powers are Python's, numbers fit, and a deck's own braces are noticed."""

import itertools
import math
import operator
import re
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.parser import Parser

from .numbers import as_text, field

DEFAULT_DELIMITERS = "{{", "}}"
ADVICE_ON_BRACES = (
    "If those marks are the deck's own, put them between {% raw %} and {% endraw %}, or give the "
    'Command other ones, as in delimiters=("<<", ">>")'
)

_MATHS = {
    name: getattr(math, name) for name in ("pi", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_ON_TEXT = "string", "center", "indent", "lower", "replace", "trim", "upper"
"""The filters that turn a number into text before they work on it."""


class DeckEnvironment(jinja2.Environment):
    """With the ``delimiters`` ``<< >>``, a statement is in ``<<% %>>``, a comment ``<<# #>>``."""

    def __init__(self, loader: jinja2.BaseLoader, delimiters: tuple[str, str]) -> None:
        start, end = ("{", "}") if delimiters == DEFAULT_DELIMITERS else delimiters
        super().__init__(
            block_start_string=start + "%",
            block_end_string="%" + end,
            variable_start_string=delimiters[0],
            variable_end_string=delimiters[1],
            comment_start_string=start + "#",
            comment_end_string="#" + end,
            loader=loader,
            undefined=jinja2.StrictUndefined,
            keep_trailing_newline=True,
            finalize=as_text,
            cache_size=0,  # an included file is read for each design, and so is watched
        )
        self.globals |= _MATHS | {"abs": abs, "min": min, "max": max}
        self.filters |= {"field": field, "_power": operator.pow, "_text": as_text}

    def parse(
        self, source: str, name: str | None = None, filename: str | None = None
    ) -> nodes.Template:
        """A template's tree, or a ``TemplateSyntaxError`` if it would write what was not meant."""
        self._check_comments(source)
        tree = _Parser(self, source, name, filename).parse()
        if self.variable_start_string == "{{":
            _check_outputs(tree, source)
        _check_fields(tree)
        _fit_numbers_in_texts(tree)
        return tree.set_environment(self)  # type: ignore[return-value]

    def compile(self, source: Any, *arguments: Any, **options: Any) -> Any:
        """Jinja's own would not go through :meth:`parse`."""
        tree = self.parse(source) if isinstance(source, str) else source
        return super().compile(tree, *arguments, **options)

    def _check_comments(self, source: str) -> None:
        """Refuse a comment that is a brace of the deck and a ``#``, as in ``{#include "bc"}``."""
        for line, kind, text in self.lex(source) if self.comment_start_string == "{#" else ():
            depths = itertools.accumulate({"{": 1, "}": -1}.get(letter, 0) for letter in text)
            if kind == "comment" and text[0].isalpha() and min(depths) < 0:
                raise jinja2.TemplateSyntaxError(
                    f"{{#{text.split()[0]} would begin a comment, which is left out", line
                )


class _Parser(Parser):
    """Jinja's own takes ``-x**2`` for ``(-x)**2``, and ``(-1)**i`` for ``-(1**i)``."""

    def parse_pow(self) -> nodes.Expr:
        line, signs = self.stream.current.lineno, []
        while self.stream.current.type in ("add", "sub"):
            signs.append(nodes.Neg if next(self.stream).type == "sub" else nodes.Pos)
        node = self.parse_unary(with_filter=False)
        if is_power := self.stream.skip_if("pow"):
            node = _filtered(node, "_power", self.parse_pow())
        for sign in reversed(signs):
            node = sign(node, lineno=line)
        if is_power:
            return node
        node = self.parse_filter_expr(node)
        if not self.stream.skip_if("pow"):
            return node
        if signs:
            self.fail("add brackets to this power, as in -((x | abs)**2) or (-x | abs)**2", line)
        return _filtered(node, "_power", self.parse_pow())


def _filtered(node: nodes.Expr, name: str, *arguments: nodes.Expr) -> nodes.Filter:
    return nodes.Filter(node, name, list(arguments), [], None, None, lineno=node.lineno)


def _check_outputs(tree: nodes.Template, source: str) -> None:
    """Refuse an expression that is more likely a matrix of the deck, as Modelica's ``{{1,2}}``."""
    for output in tree.find_all(nodes.Output):
        for node in output.nodes:
            number = node.node if isinstance(node, nodes.Neg) else node
            is_number = isinstance(number, nodes.Const) and type(number.value) in (int, float)
            is_number = is_number and bool(re.search(r"\{\{-?[\d.]", source))  # with no space
            if is_number or isinstance(node, nodes.Tuple):
                raise jinja2.TemplateSyntaxError(
                    "{{ and }} enclose a plain number or a list, and would be left out", node.lineno
                )


def _check_fields(tree: nodes.Template) -> None:
    """A filter binds tighter than arithmetic, so ``2 * x | field(8)`` would write x twice."""
    for node in tree.find_all((nodes.BinExpr, nodes.Filter)):
        operands = [node.right] if isinstance(node, nodes.Mul | nodes.Sub | nodes.Div) else []
        operands += node.args if isinstance(node, nodes.Filter) and node.name == "_power" else []
        if isinstance(node, nodes.Add) and not _is_field(node.left):
            operands += [] if isinstance(node.left, nodes.Const) else [node.right]
        if any(map(_is_field, operands)):
            raise jinja2.TemplateAssertionError(
                "| field formats only the last term: add brackets, as in (2 * x) | field(8)",
                node.lineno,
            )


def _is_field(node: nodes.Node) -> bool:
    return isinstance(node, nodes.Filter) and node.name == "field"


def _fit_numbers_in_texts(tree: nodes.Template) -> None:
    """Have ``~``, ``join`` and the like write a number as ``{{ x }}`` does."""
    for node in list(tree.find_all((nodes.Concat, nodes.Filter))):
        if isinstance(node, nodes.Concat):
            node.nodes = [_filtered(each, "_text") for each in node.nodes]
        elif isinstance(node, nodes.Filter) and node.node is not None:
            if node.name in _ON_TEXT:
                node.node = _filtered(node.node, "_text")
            elif node.name == "join" and len(node.args) + len(node.kwargs) < 2:
                by_attribute = any(each.key == "attribute" for each in node.kwargs)
                if not by_attribute:
                    node.node = _filtered(node.node, "map", nodes.Const("_text"))
