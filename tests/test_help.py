"""``help(name)`` gives every argument, result and attribute of every public name."""

import ast
import dataclasses
import functools
import inspect
import re
import textwrap

import pytest

import deap_idmoea
from deap_idmoea import problems, tools
from deap_idmoea.report.writing import Report

TITLES = ["Args", "Attributes", "Returns", "Raises"]
SCREEN = 60  # lines
INTERNAL = {
    "Command": {"input_files", "patterns"},
    "Problem": {"internals"},
    "Result": {"internals"},
    "Verification": {"internals"},
    "RunState": {"memory"},
}
"""Attributes that only the library reads, though they have no underscore."""


def own_classes(kind):
    return [each for each in kind.__mro__ if each.__module__.startswith("deap_idmoea")]


def members_of(kind):
    members = {name: m for each in own_classes(kind)[::-1] for name, m in vars(each).items()}
    return {name: member for name, member in members.items() if not name.startswith("_")}


def public_names():
    found = {"Report": Report}  # what run_study returns
    for module in (deap_idmoea, tools, problems):
        found |= {name: getattr(module, name) for name in module.__all__}
    for owner, kind in list(found.items()):
        if inspect.isclass(kind):
            methods = [name for name in members_of(kind) if inspect.isroutine(getattr(kind, name))]
            found |= {f"{owner}.{name}": getattr(kind, name) for name in methods}
    return {name: x for name, x in found.items() if inspect.isclass(x) or inspect.isfunction(x)}


def sections_of(docstring):
    """The indented text under each title. A title is a word or two alone on a line."""
    return dict(re.findall(r"^(\w+(?: \w+)?):\n((?: {4}.*\n)*)", docstring + "\n", re.M))


def entries_of(section):
    """The names that a section explains, as in ``low: ...`` or ``low, up: ...``."""
    heads = re.findall(r"^ {4}(\*{0,2}\w+(?:, \w+)*): \S", section, re.M)
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


def nodes_of(function):
    try:
        return list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except (OSError, TypeError):  # written by dataclass, or compiled
        return []


def parameters_of(thing):
    function = thing.__init__ if inspect.isclass(thing) else thing
    if not inspect.isfunction(function):
        return set()
    names = {name for name in inspect.signature(function).parameters if name[0] != "_"}
    return names - {"self"} - INTERNAL.get(thing.__name__, set())


def attributes_of(kind):
    """Fields, properties, class variables, and what ``__init__`` assigns."""
    names = (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    names |= {
        name
        for name, member in members_of(kind).items()
        if isinstance(member, functools.cached_property) or not inspect.isroutine(member)
    }
    names |= {name for each in own_classes(kind) for name in inspect.get_annotations(each)}
    names |= {
        node.attr
        for node in nodes_of(kind.__init__)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }
    return {name for name in names if name[0] != "_"} - INTERNAL.get(kind.__name__, set())


def faults_of(thing):
    """What is wrong with a docstring. An argument that is kept as an attribute is told once."""
    docstring = inspect.cleandoc(thing.__doc__ or "")
    sections, is_class = sections_of(docstring), inspect.isclass(thing)
    args, listed = (entries_of(sections.get(title, "")) for title in ("Args", "Attributes"))
    parameters, attributes = parameters_of(thing), attributes_of(thing) if is_class else set()
    returns = not is_class and inspect.signature(thing).return_annotation not in (None, "None")
    code = nodes_of(getattr(thing, "__post_init__", thing.__init__) if is_class else thing)
    faults = {
        "no docstring": not docstring,
        "longer than a screen": docstring.count("\n") >= SCREEN,
        "unknown titles": sections.keys() - TITLES,
        "markup of another style": re.findall(r"^(?::param|:return|---)", docstring, re.M),
        "empty sections": {title for title, text in sections.items() if not text},
        "not under Args": parameters - args - listed,
        "under Args, but no argument": args - parameters,
        "not under Attributes": attributes - listed - args - parameters,
        "under Attributes, but no attribute": listed - attributes,
        "no Returns": returns and "Returns" not in sections,
        "Returns, but nothing is returned": "Returns" in sections and not returns,
        "no Raises": any(isinstance(n, ast.Raise) for n in code) and "Raises" not in sections,
    }
    return {fault: found for fault, found in faults.items() if found}


PUBLIC = public_names()


@pytest.mark.parametrize("name", PUBLIC)
def test_help_tells_all_of_a_public_name(name):
    assert faults_of(PUBLIC[name]) == {}


def test_a_docstring_that_fell_behind_its_code_is_noticed():
    def scaled(width, factor) -> float:
        """A width, scaled.

        Args:
            width: In mm.
            ratio: What it is multiplied by.

        Notes:
            None.
        """
        if factor < 0:
            raise ValueError(factor)
        return width * factor

    class Plate:
        """A plate.

        Attributes:
            mass: In kg.
        """

        def __init__(self):
            self.area = 1.0

    assert faults_of(scaled) == {
        "unknown titles": {"Notes"},
        "not under Args": {"factor"},
        "under Args, but no argument": {"ratio"},
        "no Returns": True,
        "no Raises": True,
    }
    assert faults_of(Plate) == {
        "not under Attributes": {"area"},
        "under Attributes, but no attribute": {"mass"},
    }
