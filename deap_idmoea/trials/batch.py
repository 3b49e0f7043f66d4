"""A run's evaluations as columns of numbers, and the sizes of the limits on them."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import unknown
from ..formulation.constraints import Constraint, Equal, sides_of
from ..formulation.definition import Criteria, Definition, constraints_of
from ..pareto.arrays import HUGE, Floats, Indices, Mask
from ..pareto.ranking import nondominated
from .columns import Columns, joined_columns, packed, unpacked

ON, NEAR = 0.01, 0.1
"""A design is on a limit, or near it, within these shares of the limit's size."""
CONFIDENCE, Z = 0.95, 1.645
"""An estimated mean meets a limit if it does so with this confidence: by that many errors."""
MIN_REPLICATIONS = 2
"""No design of a noisy problem is reported on the word of a model and a single measurement."""


@dataclass(frozen=True, eq=False)
class Batch:
    """``variables`` has a column for each entry, with its own value or the place of its option.

    With ``errors``, the outputs are estimated means, and each limit has to be met with confidence.
    """

    definition: Definition
    variables: Floats
    outputs: Columns
    numbers: Floats = field(default_factory=lambda: np.empty(0))
    """Each one's number in its run; NaN where that is not known, as by default."""
    errors: Columns = field(default_factory=dict)
    """The standard errors of numeric outputs; NaN for a design that has no estimate."""
    replications: Floats | None = None
    """How often each design was measured, if these are estimates of measured designs."""

    def __post_init__(self) -> None:
        if not len(self.numbers):
            object.__setattr__(self, "numbers", np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.variables)

    def take(self, rows: Any) -> Self:
        """Some of the evaluations."""
        outputs = {name: column[rows] for name, column in self.outputs.items()}
        errors = {name: column[rows] for name, column in self.errors.items()}
        replications = None if self.replications is None else self.replications[rows]
        variables, numbers = self.variables[rows], self.numbers[rows]
        return type(self)(self.definition, variables, outputs, numbers, errors, replications)

    def joined(self, other: Self) -> Self:
        """These evaluations and then the others."""
        sizes, replications = [len(self), len(other)], None
        outputs = joined_columns([self.outputs, other.outputs], sizes)
        errors = joined_columns([self.errors, other.errors], sizes)
        if self.replications is not None and other.replications is not None:
            replications = np.concatenate((self.replications, other.replications))
        variables = np.concatenate((self.variables, other.variables))
        numbers = np.concatenate((self.numbers, other.numbers))
        return type(self)(self.definition, variables, outputs, numbers, errors, replications)

    def place_of(self, objective: str) -> int:
        """An objective's column in :attr:`costs`."""
        names = list(self.definition["objectives"])
        if objective not in names:
            raise unknown("objective", objective, names)
        return names.index(objective)

    def entries(self, name: str) -> Floats:
        """A numeric output, with a column for each entry."""
        column = self.outputs[name] if name in self.outputs else np.full(len(self), np.nan)
        return column if column.ndim == 2 else column[:, None]

    def entry_errors(self, name: str) -> Floats:
        """The standard errors of an output's :meth:`entries`; 0 unless they are estimates."""
        shape = self.entries(name).shape
        return self.errors[name].reshape(shape) if name in self.errors else np.zeros(shape)

    def titles(self, name: str) -> list[str]:
        """Those of an output's :meth:`entries`: ``stress[0]``, ``stress[1]``, or its name."""
        width = self.entries(name).shape[1]
        return [f"{name}[{i}]" for i in range(width)] if width > 1 else [name]

    @cached_property
    def costs(self) -> Floats:
        """The objectives to be minimised, in logarithms under ``log_scale``; NaN if lacking."""
        objectives = np.hstack(list(map(self.entries, self.definition["objectives"])))
        costs = Criteria(self.definition).costs(objectives)
        costs[~np.isfinite(costs).all(axis=1)] = np.nan
        return np.clip(costs, -HUGE, HUGE)

    def excess(self, constraint: Constraint) -> Floats:
        """How far each worst entry is past a constraint, in the output's unit: at most 0 if met."""
        return self.entry_excesses(constraint).max(axis=1)

    def worst(self, constraint: Constraint) -> Floats:
        """The entry of each that is furthest past a constraint, or nearest to it."""
        return self._at_worst(self.entries(constraint.output), constraint)

    def worst_errors(self, constraint: Constraint) -> Floats:
        """The standard errors of the :meth:`worst` entries."""
        return self._at_worst(self.entry_errors(constraint.output), constraint)

    def _at_worst(self, entries: Floats, constraint: Constraint) -> Floats:
        return entries[np.arange(len(self)), self.entry_excesses(constraint).argmax(axis=1)]

    def entry_excesses(self, constraint: Constraint) -> Floats:
        """How far each entry is past a constraint, in the output's unit; NaN if it is not known."""
        entries = self.entries(constraint.output)
        with np.errstate(all="ignore"):
            sides = [(entries - s.limit) * np.sign(s.divisor) for s in sides_of(constraint)]
        excesses = np.where(np.isfinite(entries), np.maximum.reduce(sides), np.nan)
        return excesses + Z * self.entry_errors(constraint.output) if self.errors else excesses

    @cached_property
    def violations(self) -> Floats:
        """The sum of what is known to be past a limit, each in its constraint's scale."""
        sums = np.zeros(len(self))
        for side in itertools.chain(*map(sides_of, constraints_of(self.definition))):
            with np.errstate(all="ignore"):
                excesses = (self.entries(side.output) - side.limit) / side.divisor
                if self.errors:
                    excesses += Z * self.entry_errors(side.output) / abs(side.divisor)
                sums += Criteria.violations(excesses)
        return sums

    @cached_property
    def feasible(self) -> Mask:
        """Which have every objective, meet every constraint, and if need be are replicated."""
        feasible = np.isfinite(self.costs[:, 0])
        if self.replications is not None:
            feasible &= self.replications >= MIN_REPLICATIONS
        for name in self.definition["objectives"] if self.errors else ():
            feasible &= ~np.isnan(self.entry_errors(name)[:, 0])
        for constraint in constraints_of(self.definition):
            feasible &= self.excess(constraint) <= 0
        return feasible

    @cached_property
    def front(self) -> Indices:
        """The rows that are feasible and non-dominated, by their first cost."""
        rows = self.feasible.nonzero()[0]
        rows = rows[nondominated(self.costs[rows])]
        return rows[self.costs[rows, 0].argsort(kind="stable")]

    def outputs_at(self, row: int) -> dict[str, Any]:
        """One evaluation's outputs, as plain values."""
        cells = {name: column[row : row + 1].tolist()[0] for name, column in self.outputs.items()}
        return {name: cell for name, cell in cells.items() if cell == cell}

    def stored(self) -> dict[str, Any]:
        """As plain data."""
        outputs = {
            name: column.tolist() if column.dtype == object else packed(column)
            for name, column in self.outputs.items()
        }
        variables, numbers = packed(self.variables), packed(self.numbers)
        return {"variables": variables, "outputs": outputs, "numbers": numbers}

    @classmethod
    def from_stored(cls, definition: Definition, stored: Mapping[str, Any]) -> Self:
        """The inverse of :meth:`stored`."""
        outputs = {
            name: np.array(column, object) if isinstance(column, list) else unpacked(column)
            for name, column in stored["outputs"].items()
        }
        variables = unpacked(stored["variables"])
        numbers = unpacked(stored["numbers"]) if "numbers" in stored else np.empty(0)
        found = cls(definition, variables, outputs, numbers)
        if any(len(column) != len(variables) for column in [*outputs.values(), found.numbers]):
            raise ValueError("its evaluations' columns differ in length")
        return found


class Limit(NamedTuple):
    """A constraint, its number, and the distance from it that counts as 1."""

    constraint: Constraint
    value: float
    size: float


def limits_of(evaluations: Batch) -> list[Limit]:
    """A limit's size is its scale. A limit of 0 with no scale takes its output's typical size."""
    limits = []
    for constraint in constraints_of(evaluations.definition):
        value = constraint.value if isinstance(constraint, Equal) else constraint.limit
        size = constraint.scale or 1.0
        if value == 0 and size == 1:
            distances = np.abs(evaluations.excess(constraint))
            distances = distances[np.isfinite(distances) & (distances > 0)]
            size = float(np.median(distances)) if len(distances) else size
        limits.append(Limit(constraint, value, size))
    return limits
