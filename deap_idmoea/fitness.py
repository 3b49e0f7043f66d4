"""A DEAP fitness that ranks by Deb's constrained domination."""

import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from operator import mul
from typing import Any, Protocol, Self

from deap import base

from .errors import InputError, brief

_ALL = slice(None)
REJECTED = sys.float_info.max
"""The violation of a design that a penalty decorator rejects. Such designs rank after all that
have a real violation, and among themselves by their penalties."""

warned_of_booleans: set[type] = set()
"""The fitness classes for which that was said. ``eaIDMOEA`` says it again in each run."""


def _is_part(first: Any, objectives: int) -> bool:
    """Whether the first of two values is all the objectives, rather than one of them."""
    return first is None or (
        isinstance(first, Iterable) and (getattr(first, "size", 0) != 1 or objectives == 1)
    )


def _number(value: Any) -> float:
    return float(value.item() if getattr(value, "ndim", 0) else value)


def _entries(values: Any) -> Iterator[Any]:
    """Constraint values, with arrays taken entry by entry."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        yield values
        return
    for value in values:
        if type(value) is float:
            yield value
        else:
            yield from _entries(value)


class OutputTable(Protocol):
    """The named outputs of some evaluations."""

    def outputs(self, row: int) -> dict[str, Any]: ...


class FeasibilityFitness(base.Fitness):  # type: ignore[misc]
    """A DEAP fitness: feasible first, then less violation, then dominance (Deb et al., 2002).

    Use it as the base of a fitness class with ``weights``, in place of ``deap.base.Fitness``.

    Args:
        values: The objectives, or ``(objectives, constraints)``; by default none yet. The attribute
            ``values`` is assigned the same, and reads as the objectives. A design that breaks a
            constraint may have None for its objectives.

    Attributes:
        weights: For each objective, a negative number to minimise it or a positive one to maximise
            it.
        wvalues: The objectives times their weights, as in DEAP.
        constraints: The constraint values. Each is met where it is at most 0.
        violation: The sum of the constraint values that are above 0.
        feasible: Whether the design has been evaluated and breaks no constraint.
        failed: Whether an objective or a constraint is NaN or infinite. The violation is then
            infinite, the values are the worst possible, and the design ranks last.

    Raises:
        InputError: If ``values`` are not numbers, or there is not one objective for each weight.

    >>> class Fitness(FeasibilityFitness):
    ...     weights = (-1.0, -1.0)
    >>> safe, bold = Fitness(), Fitness()
    >>> safe.values = (5.0, 5.0), (-1.0, 0.0)
    >>> bold.values = (1.0, 1.0), (0.5, 0.25)
    >>> bold.violation, bold.feasible, safe.dominates(bold)
    (0.75, False, True)
    """

    weights: tuple[float, ...]
    wvalues: tuple[float, ...] = ()
    violation: float = 0.0
    """The sum of the positive constraints."""
    _constraints: tuple[float, ...] = ()
    _table: OutputTable | None = None
    _row: int

    def _set_values(self, values: Any) -> None:
        try:
            paired = len(values) == 2 and _is_part(values[0], len(self.weights))
            given = values[0] if paired else values
            objectives = () if given is None else tuple(map(_number, given))
        except (TypeError, ValueError):
            raise InputError(
                f"evaluate must return (objectives, constraints) as numbers, not {brief(values)}"
            ) from None
        if paired and not objectives:
            self.wvalues = ()
            self.constraints = values[1]
            self.violation = self.violation or math.inf
            self.wvalues = (-math.inf,) * len(self.weights)
            return
        if len(objectives) != len(self.weights):
            raise InputError(
                f"evaluate returned {len(objectives)} objectives, but the fitness has "
                f"{len(self.weights)} weights; return (objectives, constraints)"
            )
        was_failed = self.failed
        self.wvalues = tuple(map(mul, self._ranked(objectives), self.weights))
        if paired or was_failed:
            self.constraints = values[1] if paired else self._constraints
        else:
            self._fail_unless_finite()

    def _ranked(self, objectives: tuple[float, ...]) -> Iterable[float]:
        return objectives

    def _delete_values(self) -> None:
        self._table = None
        self.wvalues = self._constraints = ()
        self.violation = 0.0
        self.__dict__.pop("crowding_dist", None)

    values = property(base.Fitness.getValues, _set_values, _delete_values, "The objectives.")

    @property
    def constraints(self) -> tuple[float, ...]:
        """The constraint values. Setting them sets ``violation``."""
        return self._constraints

    @constraints.setter
    def constraints(self, values: Any) -> None:
        try:
            given = list(_entries(values))
            numbers = tuple(map(float, given))
        except (TypeError, ValueError):
            raise InputError(f"constraints must be numbers, not {brief(values)}") from None
        if bool in (kinds := list(map(type, given))) and type(self) not in warned_of_booleans:
            warned_of_booleans.add(type(self))
            warnings.warn(
                f"constraint {kinds.index(bool)} (from 0) is True or False, and True counts as "
                "broken: return a number that is at most 0 where the design is feasible",
                stacklevel=3,
            )
        self._constraints = numbers
        self.violation = sum([number for number in numbers if number > 0], 0.0)
        self._fail_unless_finite()

    def _fail_unless_finite(self) -> None:
        if not all(map(math.isfinite, self.wvalues + self._constraints)):
            self.violation = math.inf
            self.wvalues = (-math.inf,) * len(self.wvalues)

    @property
    def feasible(self) -> bool:
        """Whether the design has been evaluated and breaks no constraint."""
        return not self.violation and bool(self.wvalues)

    @property
    def failed(self) -> bool:
        """Whether the evaluation gave no usable numbers."""
        return self.violation == math.inf

    def dominates(self, other: Self, obj: slice = _ALL) -> bool:
        """Compare two fitnesses by constrained domination.

        Args:
            other: The fitness to compare with.
            obj: The slice of the objectives to compare; by default all.

        Returns:
            Whether this fitness has less violation than ``other``, or the same violation and
                objectives that dominate the other's.
        """
        if self.violation != other.violation:
            return self.violation < other.violation
        return base.Fitness.dominates(self, other, obj)

    # DEAP groups individuals by hash and equality, and orders its halls of fame by comparison.
    def __hash__(self) -> int:
        return hash((self.violation, self.wvalues))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FeasibilityFitness):
            return NotImplemented
        return self.wvalues == other.wvalues and self.violation == other.violation

    def __le__(self, other: Self) -> bool:
        return (other.violation, self.wvalues) <= (self.violation, other.wvalues)

    def __lt__(self, other: Self) -> bool:
        return (other.violation, self.wvalues) < (self.violation, other.wvalues)

    def __deepcopy__(self, memo: object) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin


def has_objectives(fitness: FeasibilityFitness) -> bool:
    """Whether an evaluated design's objectives were measured, rather than missing or a penalty."""
    return fitness.wvalues[0] > -math.inf and fitness.violation < REJECTED


class LogScaledFitness(FeasibilityFitness):
    """Its ``wvalues``, by which designs are ranked and spread, hold some objectives' logarithms."""

    logarithmic: tuple[bool, ...]

    def _ranked(self, objectives: tuple[float, ...]) -> Iterable[float]:
        return [
            (math.log10(value) if value > 0 else math.nan) if log else value
            for value, log in zip(objectives, self.logarithmic)
        ]

    def _get_values(self) -> tuple[float, ...]:
        return tuple(
            float(f"{10**value:.14g}") if log and math.isfinite(value) else value
            for value, log in zip(self.getValues(), self.logarithmic)
        )

    values = property(
        _get_values, FeasibilityFitness._set_values, FeasibilityFitness._delete_values
    )

    def in_logarithms(self) -> FeasibilityFitness:
        """A fitness whose ``values`` are the logarithms too, for selections that read those."""
        twin: FeasibilityFitness = object.__new__(_plain_fitness(self.weights))
        twin.__dict__.update(self.__dict__)
        return twin


@cache
def _plain_fitness(weights: tuple[float, ...]) -> type:
    return type("Fitness", (FeasibilityFitness,), {"weights": weights})


def assign_all(
    fitnesses: Iterable[FeasibilityFitness],
    wvalues: Iterable[tuple[float, ...]],
    constraints: Iterable[tuple[float, ...]],
    violations: Iterable[float],
    table: OutputTable,
) -> None:
    """Set many fitnesses from checked numbers, which came from the rows of ``table`` in order."""
    for row, (fitness, weighted, limits, violation) in enumerate(
        zip(fitnesses, wvalues, constraints, violations)
    ):
        fitness.wvalues = weighted
        fitness._constraints = limits
        fitness.violation = violation
        fitness._table = table
        fitness._row = row


def outputs_of(fitness: FeasibilityFitness) -> dict[str, Any] | None:
    """The outputs behind a fitness, if :func:`assign_all` set it."""
    return None if fitness._table is None else fitness._table.outputs(fitness._row)


class _OneRow(dict[str, Any]):
    def outputs(self, row: int) -> dict[str, Any]:
        return dict(self)


def detach(fitness: FeasibilityFitness) -> None:
    """Give a fitness its own outputs, so that it does not keep a large table alive."""
    fitness._table = _OneRow(outputs_of(fitness) or {})
