"""A problem apart from its function, as the plain data that files hold, and what that tells."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, listed
from ..pareto.arrays import Floats
from ..storage.formats import dumps
from ..tables.titles import same_unit
from .constraints import Constraint
from .problem import Problem
from .variables import Variable, entries_of, label_of, non_default_fields

Definition = Mapping[str, Any]

_DETAILS = "log", "step", "size", "was", "when"


def definition_of(problem: Problem) -> dict[str, Any]:
    """What defines a problem, apart from its function, as plain data."""

    def entry(part: Variable | Constraint) -> dict[str, Any]:
        fields = non_default_fields(part) if isinstance(part, Variable) else asdict(part)
        for name in fields.keys() & {"options", "values"}:
            fields[name] = list(map(label_of, fields[name]))
        for name in fields.keys() & {"low", "high", "was"}:
            per_entry = fields.get("size") and isinstance(fields[name], tuple)
            fields[name] = (
                list(map(label_of, fields[name])) if per_entry else label_of(fields[name])
            )
        return {"kind": type(part).__name__, **fields}

    return {
        "name": problem.name,
        "variables": [entry(variable) for variable in problem.variables],
        "objectives": dict(problem.objectives),
        "constraints": [entry(constraint) for constraint in problem.constraints],
        "units": dict(problem.units),
        **({"log_scale": list(problem.log_scale)} if problem.log_scale else {}),
        **({"noisy": noisy if noisy is True else list(noisy)} if (noisy := problem.noisy) else {}),
    }


def axis_labels(definition: Definition) -> list[str]:
    """The objectives of a definition with their units, and a note on those that are maximised."""
    units, labels = definition["units"], []
    for name, direction in definition["objectives"].items():
        label = f"{name} ({units[name]})" if name in units else name
        labels.append(f"{label}, maximised" if direction == "max" else label)
    return labels


def output_names(definition: Definition) -> list[str]:
    """The objectives and the constrained outputs of a definition."""
    limited = [constraint["output"] for constraint in definition["constraints"]]
    return list(dict.fromkeys([*definition["objectives"], *limited]))


def objective_named(definition: Definition, name: str | None) -> str:
    """The name that the user gave, or with none, that of the only objective."""
    names = list(definition["objectives"])
    if name is None and len(names) > 1:
        raise InputError(f"name one of the objectives: {listed(names)}")
    return names[0] if name is None else name


def has_one_objective(definition: Definition) -> bool:
    """Whether a run seeks one best design, and no front."""
    return len(definition["objectives"]) == 1


def is_noisy(definition: Definition) -> bool:
    """Whether objectives and limits are of means, which have to be estimated."""
    return "noisy" in definition


def logarithmic_in(definition: Definition) -> list[bool]:
    """For each objective, whether it is in ``log_scale``."""
    return [name in definition.get("log_scale", ()) for name in definition["objectives"]]


class Criteria:
    """A problem's objectives as costs, which are minimised, and its constraints as one violation.

    Arrays have a row for each design, and NaN where an output is lacking.
    """

    def __init__(self, definition: Definition) -> None:
        ways = definition["objectives"].values()
        self._signs = np.array([1.0 if way == "min" else -1.0 for way in ways])
        self._logarithmic = np.flatnonzero(logarithmic_in(definition))

    def scaled(self, objectives: ArrayLike) -> Floats:
        """The objectives, with those in ``log_scale`` as their logarithms."""
        scaled = np.array(objectives, float).reshape(-1, len(self._signs))
        if len(self._logarithmic):
            with np.errstate(all="ignore"):
                scaled[:, self._logarithmic] = np.log10(scaled[:, self._logarithmic])
        return scaled

    def costs(self, objectives: ArrayLike) -> Floats:
        """The :meth:`scaled` objectives, negated where they are to be maximised."""
        return self.scaled(objectives) * self._signs

    @staticmethod
    def violations(constraints: Floats) -> Floats:
        """The sum of each design's finite constraint values that are above 0."""
        with np.errstate(all="ignore"):
            is_broken = np.isfinite(constraints) & (constraints > 0)
            return np.where(is_broken, constraints, 0).sum(axis=1)


def by_columns(values: Mapping[str, Any], vectors: Collection[str]) -> dict[str, Any]:
    """Variables or outputs with the named vectors as their entries: ``area[0]``, ``area[1]``."""
    columns: dict[str, Any] = {}
    for name, value in values.items():
        if name in vectors and isinstance(value, list | np.ndarray):
            columns |= {f"{name}[{i}]": entry for i, entry in enumerate(value)}
        else:
            columns[name] = value
    return columns


def variables_by_columns(definition: Definition, variables: Mapping[str, Any]) -> dict[str, Any]:
    """A design's variables with each vector as its entries, also one that does not exist in it."""
    sizes = {each["name"]: each["size"] for each in definition["variables"] if each.get("size")}
    absent = {name: [None] * size for name, size in sizes.items() if variables.get(name) is None}
    return by_columns({**variables, **absent}, sizes)


def conditional_in(definition: Definition) -> list[str]:
    """The columns of the variables that have a ``when``."""
    variables = _parts((each for each in definition["variables"] if "when" in each), Variable)
    return [entry.name for variable in variables for entry in entries_of(variable)]


def variables_of(definition: Definition) -> list[Variable]:
    """The variables of a definition. Their options are the labels that files hold."""
    return _parts(definition["variables"], Variable)


def constraints_of(definition: Definition) -> list[Constraint]:
    """The constraints of a definition."""
    return _parts(definition["constraints"], Constraint)


def _parts(entries: Iterable[Mapping[str, Any]], union: Any) -> list[Any]:
    kinds = {kind.__name__: kind for kind in get_args(union)}
    return [
        kinds[entry["kind"]](**{key: value for key, value in entry.items() if key != "kind"})
        for entry in entries
    ]


def problem_of(definition: Definition) -> Problem:
    """The problem of a definition, with no function."""
    problem = Problem(
        definition["name"],
        variables_of(definition),
        definition["objectives"],
        constraints_of(definition),
        units=definition["units"],
        log_scale=definition.get("log_scale", ()),
    )
    problem.noisy = definition.get("noisy", False)  # it may name only what a derive read
    return problem


def unit_of(definition: Definition, name: str) -> str:
    """The unit of a variable or an output, or of one of its entries; "" if it has none."""
    units = definition["units"]
    return str(units.get(name, units.get(name.partition("[")[0], "")))


def other_units(old: Definition, new: Definition) -> str:
    """In words, the names that two definitions have in different units; "" if there are none."""
    before, after = old.get("units", {}), new["units"]
    names = [name for name in before if not same_unit(before[name], after.get(name, ""))]
    return listed([f"{name} in {before[name]}, which is now in {after[name]}" for name in names])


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
        values = entry.get("options") or entry.get("values") or (entry["low"], entry["high"])
        more = "".join(f", {key}={entry[key]}" for key in _DETAILS if key in entry)
        words["variable", entry["name"]] = (
            f"{entry['kind']} {entry['name']} in {list(values)}{more}"
        )
    for name, direction in definition["objectives"].items():
        scale = " on a log scale" if name in definition.get("log_scale", ()) else ""
        words["objective", name] = f"the objective {direction} {name}{scale}"
    for constraint in constraints_of(definition):
        part = "constraint", constraint.output
        words[part] = f"{words[part]} and {constraint}" if part in words else str(constraint)
    if noisy := definition.get("noisy"):
        words["noise", ""] = f"noisy={noisy}"
    return words
