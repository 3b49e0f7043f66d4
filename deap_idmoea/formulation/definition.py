"""A problem apart from its function, as the plain data that files hold."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, get_args

from ..files.values import dumps
from .constraints import Constraint
from .problem import Problem
from .variables import Choice, Variable, label_of

Definition = Mapping[str, Any]


def definition_of(problem: Problem) -> dict[str, Any]:
    """What defines a problem, apart from its function, as plain data."""

    def entry(part: Variable | Constraint) -> dict[str, Any]:
        if isinstance(part, Choice):
            labels = [label_of(option) for option in part.options]
            return {"kind": "Choice", "name": part.name, "options": labels}
        return {"kind": type(part).__name__, **asdict(part)}

    return {
        "name": problem.name,
        "variables": [entry(variable) for variable in problem.variables],
        "objectives": dict(problem.objectives),
        "constraints": [entry(constraint) for constraint in problem.constraints],
        "units": dict(problem.units),
    }


def axis_labels(definition: Definition) -> list[str]:
    """The objectives of a definition with their units, and a note on those that are maximised."""
    units = definition["units"]
    return [
        name + (f" ({units[name]})" if name in units else "") + (", maximised" * (way == "max"))
        for name, way in definition["objectives"].items()
    ]


def constraints_of(definition: Definition) -> list[Constraint]:
    """The constraints of a definition."""
    kinds = {kind.__name__: kind for kind in get_args(Constraint)}
    return [
        kinds[entry["kind"]](**{key: value for key, value in entry.items() if key != "kind"})
        for entry in definition["constraints"]
    ]


def changes(old: Definition, new: Definition) -> list[str]:
    """In words, what differs between two definitions and bears on a search."""
    before, after = _described(old), _described(new)
    found = [
        f"{before[part]} is now {after[part]}"
        if part in before and part in after
        else f"{before[part]} is gone"
        if part in before
        else f"{after[part]} is new"
        for part in before | after
        if before.get(part) != after.get(part)
    ]
    parts = ("variables", "objectives", "constraints")
    return found or [
        f"the {part} are stated otherwise" for part in parts if dumps(old[part]) != dumps(new[part])
    ]


def _described(definition: Definition) -> dict[tuple[str, str], str]:
    words = {}
    for entry in definition["variables"]:
        values = entry.get("options") or (entry["low"], entry["high"])
        words["variable", entry["name"]] = f"{entry['kind']} {entry['name']} in {list(values)}"
    for name, direction in definition["objectives"].items():
        words["objective", name] = f"the objective {direction} {name}"
    for constraint in constraints_of(definition):
        part = "constraint", constraint.output
        words[part] = f"{words[part]} and {constraint}" if part in words else str(constraint)
    return words
