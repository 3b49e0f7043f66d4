"""A design problem: its variables, objectives, constraints and the function behind them."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from .constraints import Constraint, Side, excess, sides_of
from .encoding import column_of
from .outputs import checked_columns, checked_outputs, rows_of
from .sources import enter
from .variables import Variable, check_name, repeated


class Origin(NamedTuple):
    """The file that a problem was loaded from, its name there, and the sources that ran."""

    path: Path
    attribute: str
    digests: dict[str, str | None]
    """Of the file and the modules that it imported, by file name, as they were loaded."""


class Internals(NamedTuple):
    """What the rest of the library needs of a problem. It is no part of the public interface."""

    names: list[str]
    """The variables' names."""
    required: list[str]
    """The outputs that must be numbers: the objectives, and then the constrained ones."""
    sides: list[Side]
    function: Callable[..., Mapping[str, Any]] | None
    origin: Origin | None = None


class Problem:
    """A constrained problem with two or more objectives.

    ``evaluate`` takes one keyword argument per variable and returns a dict of outputs. With
    ``vectorized=True`` each argument and each output is a 1-D array. It may be left out for ask
    and tell. ``units`` labels variables and outputs. ``depends_on`` lists further files, such as
    a mesh, whose change makes stored evaluations stale.

    >>> from deap_idmoea import AtLeast, Real
    >>> can = Problem(
    ...     name="can",
    ...     variables=[Real("side", 1, 5)],
    ...     objectives={"area": "min", "volume": "max"},
    ...     constraints=[AtLeast("volume", 4)],
    ...     evaluate=lambda side: {"area": 6 * side**2, "volume": side**3},
    ... )
    >>> outputs = can.evaluate(side=2.0)
    >>> outputs, can.is_feasible(outputs)
    ({'area': 24.0, 'volume': 8.0}, True)
    """

    def __init__(
        self,
        name: str = "problem",
        variables: Iterable[Variable] = (),
        objectives: Mapping[str, str] | None = None,
        constraints: Iterable[Constraint] = (),
        evaluate: Callable[..., Mapping[str, Any]] | None = None,
        vectorized: bool = False,
        *,
        units: Mapping[str, str] | None = None,
        description: str = "",
        depends_on: Iterable[str | os.PathLike[str]] = (),
    ) -> None:
        check_name("a problem", name)
        self.name = name
        self.variables: tuple[Variable, ...] = _all_of(
            "variables", variables, Variable, "Real, Integer or Choice"
        )
        self.objectives = _checked_objectives(objectives)
        self.constraints: tuple[Constraint, ...] = _all_of(
            "constraints", constraints, Constraint, "AtMost, AtLeast or Equal"
        )
        self.vectorized = bool(vectorized)
        self.units = dict(units or {})
        self.description = description
        paths = _all_of("depends_on", depends_on, str | os.PathLike, "paths")
        self.depends_on = tuple(Path(path).resolve() for path in paths)

        names = [variable.name for variable in self.variables]
        sides = [side for constraint in self.constraints for side in sides_of(constraint)]
        required = list(dict.fromkeys([*self.objectives, *(side.output for side in sides)]))
        self.internals = Internals(names, required, sides, evaluate)

        if not self.variables:
            raise InputError(f"the problem {name!r} has no variables")
        if twice := repeated(names):
            raise InputError(f"the variable name {twice} is repeated; give each its own name")
        for path in self.depends_on:
            if not path.is_file():
                raise InputError(f"depends_on lists {path}, which is not a file")
        if evaluate is not None:
            _check_signature(evaluate, names)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.variables)} variables, "
            f"{len(self.objectives)} objectives, {len(self.constraints)} constraints>"
        )

    def evaluate(self, /, **variables: Any) -> dict[str, Any]:
        """The outputs of one design."""
        function = function_of(self)
        for name in variables:
            if name not in self.internals.names:
                raise unknown("variable", name, self.internals.names)
        if missing := [name for name in self.internals.names if name not in variables]:
            raise InputError(f"no value was given for the variable {missing[0]!r}")
        if not self.vectorized:
            return checked_outputs(function(**variables), self.internals.required)
        columns = {v.name: column_of(v, [variables[v.name]]) for v in self.variables}
        with np.errstate(all="ignore"):
            return rows_of(checked_columns(function(**columns), self.internals.required, 1))[0]

    def is_feasible(self, outputs: Mapping[str, Any]) -> bool:
        """Whether ``outputs`` meet every constraint, with no objective or constraint NaN or inf."""
        given = [
            name
            for name in self.internals.required
            if name in outputs or name not in self.objectives
        ]
        values = checked_outputs(outputs, given)
        return all(math.isfinite(values[name]) for name in given) and all(
            excess(constraint, values[constraint.output]) <= 0 for constraint in self.constraints
        )


def function_of(problem: Problem) -> Callable[..., Mapping[str, Any]]:
    """The user's own ``evaluate``, with the modules beside its file ready to be imported."""
    if problem.internals.function is None:
        raise InputError(
            f"the problem {problem.name!r} has no evaluate: give it one, or use Optimizer"
        )
    if problem.internals.origin:
        enter(problem.internals.origin.path.parent)
    return problem.internals.function


def _all_of(what: str, given: Any, kind: Any, kinds: str) -> tuple[Any, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of {kinds}, not {given!r}")
    items = tuple(given)
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{what} must be a list of {kinds}, but it holds {item!r}")
    return items


def _checked_objectives(objectives: object) -> dict[str, str]:
    if not isinstance(objectives, Mapping) or len(objectives) < 2:
        raise InputError(
            "objectives must be a dict of at least two outputs, such as "
            f'{{"mass": "min", "stiffness": "max"}}, not {objectives!r}'
        )
    for name, direction in objectives.items():
        check_name("an objective", name)
        if direction not in ("min", "max"):
            raise InputError(
                f"the objective {name!r} has the unknown direction {direction!r}: "
                "use 'min' or 'max'"
            )
    return dict(objectives)


def _check_signature(function: object, names: list[str]) -> None:
    if not callable(function):
        raise InputError(f"evaluate must be a function, not {function!r}")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have no signature
        return
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    faults = [
        f"its argument {p.name!r} is "
        + ("positional-only" if p.name in names else "not a variable")
        for p in parameters
        if p.default is p.empty
        and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        and not (p.name in names and p.name in named)
    ]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        faults += [f"it has no argument {name!r}" for name in names if name not in named]
    if faults:
        raise InputError(
            f"evaluate does not fit the variables: {'; '.join(faults)}. "
            f"It needs one keyword argument for each of {', '.join(names)}"
        )
