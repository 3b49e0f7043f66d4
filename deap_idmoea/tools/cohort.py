"""Individuals together with their fitness as arrays."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ..pareto.arrays import Floats, Indices
from ..pareto.ranking import constrained_ranks, crowding
from .individuals import Individual, costs_of


class Cohort(list[Individual]):
    """A list of evaluated individuals that remembers its arrays, each made when first needed.

    Reading the same fitnesses for every operator would take most of a generation, so the loop
    passes these along. Operators give one back only when they were given one, so a user's own
    loop, which may change a fitness at any time, never sees remembered values.
    """

    def __init__(self, individuals: Iterable[Individual]) -> None:
        super().__init__(individuals)
        self._members = self[:]
        self.pending: Sequence[Individual] = ()
        """With a generation's arrivals: the individuals that are still being evaluated."""

    @cached_property
    def costs(self) -> Floats:
        return costs_of(self)

    @cached_property
    def violations(self) -> Floats:
        return np.array([ind.fitness.violation for ind in self], float)

    @cached_property
    def ranks(self) -> Indices:
        return constrained_ranks(self.costs, self.violations)

    @cached_property
    def distances(self) -> Floats:
        return crowding(self.costs, self.ranks)

    @classmethod
    def of(cls, individuals: Iterable[Individual]) -> "Cohort":
        """``individuals`` itself where that is a cohort whose members have not been changed."""
        try:
            if isinstance(individuals, Cohort) and individuals._members == individuals:
                return individuals
        except ValueError:  # two different ndarray individuals were compared
            pass
        return cls(individuals)

    def joined(self, other: "Cohort") -> "Cohort":
        """Both cohorts as one."""
        if not (self and other):
            return self or other
        both = Cohort(self + other)
        both.costs = np.concatenate((self.costs, other.costs))
        both.violations = np.concatenate((self.violations, other.violations))
        return both

    def at(self, rows: Indices) -> list[Individual]:
        """The individuals in these rows."""
        return [self[row] for row in rows.tolist()]

    def front_rows(self) -> Indices:
        """Where the feasible non-dominated members are."""
        if not self:
            return np.zeros(0, np.intp)
        rows = (self.ranks == 0).nonzero()[0]
        return rows[:0] if self.violations[rows[0]] else rows

    def rows_of(self, infeasible: Sequence[Individual]) -> list[int]:
        """Where those of some infeasible individuals are that are members."""
        wanted = set(map(id, infeasible))
        return [row for row in self.violations.nonzero()[0].tolist() if id(self[row]) in wanted]
