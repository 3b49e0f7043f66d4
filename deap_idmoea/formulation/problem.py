"""A design problem: its variables, objectives, constraints and the function behind them."""

import inspect
import math
import os
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..pareto.arrays import Floats
from ..text.notation import counted
from .constraints import Constraint, sides_of
from .designs import columns_in
from .encoding import Encoding
from .genes import array_of, dtype_with_gaps
from .hooks import Derive, cheap_outputs, check_derive, with_derived
from .noise import SEEDS, check_seed_argument, checked_noisy
from .outcomes import outcome_of
from .outputs import OutputError, Requirements, entries, rows_of
from .program import Call, program_of
from .reference_fronts import checked_front
from .sources import enter
from .tolerances import Tolerance, tolerances_by_column
from .variables import Variable, check_name, label_of, repeated

_BEARING_ON_THE_FRONT = {
    *("variables", "objectives", "constraints", "evaluate", "repair", "check", "derive"),
    "reference_front",
}
"""The arguments of ``replace`` after which another library's formula for the front is void."""


class Origin(NamedTuple):
    """The file that a problem was loaded from, its name there, and the sources that ran."""

    path: Path
    attribute: str
    digests: dict[str, str | None]
    """Of the file and the modules that it imported, by file name, as they were loaded."""
    changes: tuple[dict[str, Any], ...] = ()
    """The arguments of each ``replace`` since."""


class Internals(NamedTuple):
    """What the rest of the library needs of a problem. It is no part of the public interface."""

    encoding: Encoding
    required: Requirements
    function: Callable[..., Mapping[str, Any]] | None
    origin: Origin | None = None
    stated_here: bool = True
    """False for another library's problem, whose variables the user can't state better."""
    tolerances: Mapping[int, Tolerance] = {}
    """By column of the encoding."""
    front_formula: Callable[[], Floats | None] | None = None
    """Computes the true front of another library's problem, if it is known."""


class Problem:
    """A constrained problem with one or more objectives.

    Args:
        name: What results and reports call the problem.
        variables: A list of ``Real``, ``Integer``, ``Ordered`` and ``Choice``.
        objectives: "min" or "max" by output, as in ``{"mass": "min", "stiffness": "max"}``.
        constraints: A list of ``AtMost``, ``AtLeast`` and ``Equal``.
        evaluate: A function that takes one keyword argument for each variable and returns a dict of
            outputs; or a ``Command``. It may be left out for ask and tell.
        vectorized: Whether ``evaluate`` takes many designs at once. Each argument and each output
            is then an array with a row for each design.
        units: The units of variables and outputs by name, as in ``{"mass": "kg"}``. They are
            labels: no value is converted.
        description: One line that says what the problem is.
        depends_on: Further files, such as a mesh, whose change makes stored evaluations stale.
        repair: A function that takes one design's variables, and returns a dict of those to use
            instead.
        check: A function that takes one design's variables, and returns a dict of outputs that are
            cheap to compute. A design that breaks a constraint on one of them is not evaluated.
        log_scale: The outputs that span decades, which are searched and drawn by their logarithms.
        derive: A function ``derive(variables, outputs)`` of two dicts, which returns further
            outputs of one design. They are computed from stored ones, so editing it costs no
            evaluation.
        tolerances: By variable, how far a made part may be off, for ``verify`` and ``center``: an
            amount such as 0.05 or a share such as "2%", uniformly to either side; or a SciPy
            distribution of the deviation.
        reference_front: The true front, against which a study measures IGD+: a row for each point,
            with the objectives in their order, units and signs. No run depends on it.
        noisy: True if a design's outputs scatter from call to call, or the names of those that do.
            Objectives and limits are then of the outputs' means, which a result estimates.
        seed_argument: The name under which ``evaluate``, or a template, gets a whole number to seed
            its random numbers with. It differs for each call, and repeats with the run.

    Raises:
        InputError: If an argument is of the wrong kind, a name is repeated or unknown, a file is
            missing, or a function's arguments are not the variables.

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
        repair: Callable[..., Mapping[str, Any]] | None = None,
        check: Callable[..., Mapping[str, Any]] | None = None,
        log_scale: Iterable[str] = (),
        derive: Derive | None = None,
        tolerances: Mapping[str, Any] | None = None,
        reference_front: ArrayLike | None = None,
        noisy: bool | Iterable[str] = False,
        seed_argument: str | None = None,
    ) -> None:
        check_name("a problem", name)
        self.name = name
        self.variables: tuple[Variable, ...] = _all_of(
            "variables", variables, Variable, "Real, Integer or Choice (or Ordered)"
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

        self.repair, self.check, self.derive = repair, check, derive
        listed = [log_scale] if isinstance(log_scale, str) else log_scale
        self.log_scale: tuple[str, ...] = _all_of("log_scale", listed, str, "outputs' names")

        sides = [side for constraint in self.constraints for side in sides_of(constraint)]
        required = Requirements(self.objectives, sides, self.log_scale)
        self.internals = Internals(Encoding(self.variables), required, evaluate)
        self.seed_argument = seed_argument
        self._check_parts()
        names = [variable.name for variable in self.variables]
        self.noisy = checked_noisy(noisy, required.names, names, derives=derive is not None)
        by_column = tolerances_by_column(tolerances, self.internals.encoding)
        self.internals = self.internals._replace(tolerances=by_column)
        self.tolerances = dict(tolerances or {})
        self._given_front = (
            None if reference_front is None else checked_front(reference_front, self.objectives)
        )

    @property
    def reference_front(self) -> Floats | None:
        """The true front, if it is known. That of a pymoo problem is computed on demand."""
        formula = self.internals.front_formula
        return formula() if formula else self._given_front

    def _check_parts(self) -> None:
        encoding, required, function = self.internals[:3]
        if not self.variables:
            raise InputError(f"the problem {self.name!r} has no variables")
        names = [variable.name for variable in self.variables]
        if twice := repeated(names) or repeated(encoding.titles):
            raise InputError(f"the variable name {twice} is repeated; give each its own name")
        for path in self.depends_on:
            if not path.is_file():
                raise InputError(f"depends_on lists {path}, which is not a file")
        for name in self.log_scale:
            if name not in required.names:
                hint = "; for a variable, use log=True" if name in names else ""
                raise InputError(f"{unknown('output in log_scale', name, required.names)}{hint}")
        arguments = names
        if self.seed_argument is not None:
            check_seed_argument(self.seed_argument, names)
            arguments = [*names, self.seed_argument]
        for role, given in (("evaluate", function), ("repair", self.repair), ("check", self.check)):
            if given is not None:
                _check_signature(role, given, arguments if role == "evaluate" else names)
        if self.derive is not None:
            check_derive(self.derive)
        for template in program_of(function).templates:
            template.check_names(arguments)
        other = getattr(function, "__self__", None)
        if self.vectorized and isinstance(other, Problem) and not other.vectorized:
            raise InputError(f"the evaluate of {other.name!r} is not vectorized: use its replace")

    def replace(self, **changes: Any) -> "Problem":
        """Copy the problem with some of its arguments changed.

        Args:
            **changes: Any arguments of ``Problem``. Each replaces the old one whole: to add a
                constraint, give the old ones too.

        Returns:
            The new problem. This one is unchanged.

        Raises:
            InputError: If an argument is unknown, or ``Problem`` refuses it.

        >>> from deap_idmoea import AtMost, get_problem
        >>> get_problem("welded_beam").replace(name="cheap", constraints=[AtMost("cost", 9)])
        <Problem 'cheap': 4 variables, 2 objectives, 1 constraints>
        """
        known = list(inspect.signature(Problem).parameters)
        for name in changes:
            if name not in known:
                raise unknown("argument", name, known)
        objectives = _checked_objectives(changes.get("objectives", self.objectives))
        keeps_front = self._given_front is not None and "reference_front" not in changes
        if keeps_front and list(objectives) != list(self.objectives):
            raise InputError(
                f"the reference_front is of {', '.join(self.objectives)}: with other objectives, "
                "give another, or reference_front=None"
            )
        given = {"evaluate": self.internals.function, "reference_front": self._given_front}
        arguments: dict[str, Any] = {n: given[n] if n in given else getattr(self, n) for n in known}
        copied = Problem(**arguments | changes)
        origin = None if "evaluate" in changes else self.internals.origin
        if origin:  # workers load the file, and make the same changes
            normalised = {name: getattr(copied, name) for name in changes}
            origin = origin._replace(changes=(*origin.changes, normalised))
        formula = None if changes.keys() & _BEARING_ON_THE_FRONT else self.internals.front_formula
        copied.internals = copied.internals._replace(
            origin=origin, stated_here=self.internals.stated_here, front_formula=formula
        )
        return copied

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.variables)} variables, "
            f"{counted(len(self.objectives), 'objective')}, {len(self.constraints)} constraints>"
        )

    def evaluate(self, /, **variables: Any) -> dict[str, Any]:
        """Evaluate one design as it is given: without ``repair``, and even outside the bounds.

        Args:
            **variables: A value for each variable. A vectorized problem also takes NumPy arrays
                with a row for each design, and then leaves out ``check`` and ``derive``. Any
                ``seed_argument`` may be given too, and is otherwise drawn from ``random``.

        Returns:
            The outputs by name. A design that fails ``check`` has only the outputs of ``check``.

        Raises:
            InputError: If a variable is unknown or missing, the problem has no ``evaluate``, or an
                output that the problem needs is missing or is no number.
        """
        function, (encoding, required) = function_of(self), self.internals[:2]
        names = [variable.name for variable in self.variables]
        seed = variables.pop(self.seed_argument, None) if self.seed_argument else None
        for name in variables:
            if name not in names:
                raise unknown("variable", name, names)
        if self.vectorized and all(_is_column(variables.get(v.name), v) for v in self.variables):
            return self._columns(variables, seed)
        given = columns_in(variables, encoding, "evaluate")
        if missing := [title for title in encoding.titles if title not in given]:
            raise InputError(
                f"no value was given for the variable {missing[0].partition('[')[0]!r}"
            )
        absent = encoding.conditions.absent(list(map(label_of, given.values())))
        design = encoding.grouped(
            [None if i in absent else x for i, x in enumerate(given.values())]
        )
        cheap = cheap_outputs_of(self, design)
        if cheap and any(not excess <= 0 for _, excess in required.excesses(cheap)):
            return cheap
        with Call(self.units) as call:
            if self.vectorized:
                returned: object = rows_of(self._columns(as_columns(self, [design]), seed))[0]
            else:
                returned = function(**design, **self._seed(seed))
        outputs = self._completed(design, returned, cheap)
        call.succeeded()
        return outputs

    def _seed(self, given: Any, size: int | None = None) -> dict[str, Any]:
        """Any ``seed_argument`` for one call, which may be of ``size`` designs."""
        if not self.seed_argument:
            return {}
        if given is None:
            seeds = random.sample(range(1, SEEDS + 1), size or 1)
            given = seeds if size else seeds[0]
        return {self.seed_argument: np.full(size, given) if size else given}

    def _columns(self, columns: Mapping[str, Any], seed: Any) -> dict[str, Any]:
        """One call of a vectorized ``evaluate``."""
        size = len(columns[self.variables[0].name])
        with np.errstate(all="ignore"):
            returned = function_of(self)(**columns, **self._seed(seed, size))
            return self.internals.required.checked_columns(returned, size)

    def _completed(
        self, design: Mapping[str, Any], returned: object, cheap: Mapping[str, Any] | None
    ) -> dict[str, Any]:
        """What ``evaluate`` returned, with the outputs of ``check`` and ``derive``."""
        required = self.internals.required
        if self.derive is None:
            return required.checked(returned, cheap)
        outcome = outcome_of(returned, required, cheap, 0.0)
        outcome = with_derived(self.derive, design, outcome, required)
        if outcome.failure:
            raise OutputError(outcome.failure.message, outcome.failure.cause)
        return outcome.all_outputs

    def is_feasible(self, outputs: Mapping[str, Any]) -> bool:
        """Judge one design's outputs by the problem's constraints.

        Args:
            outputs: The outputs by name, as ``evaluate`` returns them.

        Returns:
            Whether they meet every constraint, with no objective or constrained output NaN or
                infinite.

        Raises:
            InputError: If a constrained output is missing, and no other breaks its constraint.
        """
        required = self.internals.required
        values = required.converted(outputs)
        if any(excess > 0 for _, excess in required.excesses(values)):
            return False
        required.checked(
            dict.fromkeys(self.objectives.keys() - {s.output for s in required.sides}, 1.0) | values
        )
        return all(
            math.isfinite(x) for name in required.names for x in entries(values.get(name, ()))
        )


def cheap_outputs_of(problem: Problem, design: Mapping[str, Any]) -> dict[str, Any] | None:
    """What the problem's ``check`` says of a design, if it has one."""
    return problem.check and cheap_outputs(problem.check, design, problem.internals.required)


def as_columns(problem: Problem, designs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Some designs as the arguments of a vectorized ``evaluate``."""
    return {v.name: _column_of(v, [each[v.name] for each in designs]) for v in problem.variables}


def _column_of(variable: Variable, values: Sequence[Any]) -> Any:
    if not variable.when:
        return np.stack(values) if variable.size else array_of(variable, values)
    shape = (len(values), variable.size) if variable.size else len(values)
    column: Any = np.empty(shape, dtype_with_gaps(variable))
    for row, value in enumerate(values):
        column[row] = value
    return column


def _is_column(given: object, variable: Variable) -> bool:
    """Whether a variable's value has a row for each design. An option may be an array itself."""
    if any(isinstance(option, np.ndarray) for option in getattr(variable, "options", ())):
        return False
    return isinstance(given, np.ndarray) and given.ndim == 1 + bool(variable.size)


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
    if not isinstance(objectives, Mapping) or not objectives:
        raise InputError(
            "objectives must be a dict of one or more outputs, such as "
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


def _check_signature(role: str, function: object, names: list[str]) -> None:
    if not callable(function):
        raise InputError(f"{role} must be a function, not {function!r}")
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
        has_seed = role == "evaluate" and any(
            "seed" in each and each not in names for each in named
        )
        hint = ". For a seed, give its name as seed_argument=" if has_seed else ""
        raise InputError(
            f"{role} does not fit the variables: {'; '.join(faults)}. "
            f"It needs one keyword argument for each of {', '.join(names)}{hint}"
        )
