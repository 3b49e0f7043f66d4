"""Every evaluation of a run, as the memory of the boundary and surrogate operators."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Indices, Individual, generator, matrix
from .cohort import Cohort
from .hypervolume import Gauge, best_subset
from .ledger import Ledger
from .ranking import nondominated
from .space import Space, keys_of

_MATES = 20


class Designs(NamedTuple):
    """Points of the unit cube with their minimised objectives, constraints and violations."""

    points: Floats
    costs: Floats
    limits: Floats
    violations: Floats

    def take(self, rows: Any) -> "Designs":
        """Some of the designs."""
        return Designs(*[column[rows] for column in self])

    def joined(self, *others: "Designs") -> "Designs":
        """These designs and then the others."""
        return Designs(*map(np.concatenate, zip(self, *others)))


class Archive(list[Individual]):
    """What :func:`trackArchive` keeps. As a list it is empty: it takes no place in a population."""

    def __init__(self, space: Space) -> None:
        super().__init__()
        self.space = space
        self.size = 0
        self.seen: set[bytes] = set()
        self.ledger = Ledger()
        self.gauge: Gauge | None = None
        self.newest = 0
        """The first row of the last generation."""
        self.front_rows: Indices = np.zeros(0, np.intp)
        """The feasible non-dominated designs, sorted by the first objective."""
        self.mate_rows: Indices = np.zeros(0, np.intp)
        """Infeasible designs that are non-dominated in the objectives alone."""
        self._least_violation = np.inf
        self._front: dict[int, Individual] = {}
        self._store: Designs | None = None

    @property
    def front(self) -> list[Individual]:
        """The feasible individuals that no other evaluated one dominates."""
        return list(self._front.values())

    @property
    def designs(self) -> Designs:
        """All evaluations, in order."""
        assert self._store is not None
        return self._store.take(slice(self.size))

    def add(self, cohort: Cohort) -> None:
        """Take in a generation."""
        new = self._designs_of(cohort)
        keys = keys_of(new.points)
        self.seen.update(keys)
        self.ledger.credit(keys, self._gains(new), self.size)
        self._append(new)
        self._least_violation = min(self._least_violation, new.violations.min())

        costs, usable = self.designs.costs, np.isfinite(new.violations)
        feasible = self.newest + (new.violations == 0).nonzero()[0]
        if len(feasible):
            rows = np.concatenate((self.front_rows, feasible))
            best = nondominated(costs[rows])
            self._front.update((row, cohort[row - self.newest]) for row in feasible.tolist())
            for row in rows[~best].tolist():
                del self._front[row]
            self.front_rows = rows[best][costs[rows[best], 0].argsort(kind="stable")]
            spread = np.ptp(new.costs[usable], axis=0)
            self.gauge = Gauge(costs[self.front_rows], spread, generator())
        if len(infeasible := self.newest + (usable & (new.violations > 0)).nonzero()[0]):
            rows = np.concatenate((self.mate_rows, infeasible))
            rows = rows[nondominated(costs[rows])]
            self.mate_rows = (
                rows[best_subset(costs[rows], _MATES)] if len(rows) > 2 * _MATES else rows
            )

    def _gains(self, new: Designs) -> Floats:
        """What each design adds to the front; before there is one, whether it came closer."""
        if self.gauge is None:
            return np.where(new.violations < 0.99 * self._least_violation, 1e-3, 0.0)
        gains, feasible = np.zeros(len(new.points)), new.violations == 0
        gains[feasible] = self.gauge.gain(new.costs[feasible])
        return gains

    def _designs_of(self, cohort: Cohort) -> Designs:
        given = [ind.fitness.constraints for ind in cohort]
        width = max(map(len, given)) if self._store is None else self._store.limits.shape[1]
        limits = matrix([row if len(row) == width else (np.nan,) * width for row in given])
        return Designs(self.space.unit(matrix(cohort)), cohort.costs, limits, cohort.violations)

    def _append(self, new: Designs) -> None:
        end = self.size + len(new.points)
        if self._store is None or end > len(self._store.points):
            store = Designs(*(np.empty((2 * end, *column.shape[1:])) for column in new))
            for target, column in zip(store, self._store or ()):
                target[: self.size] = column[: self.size]
            self._store = store
        for target, column in zip(self._store, new):
            target[self.size : end] = column
        self.newest, self.size = self.size, end


def trackArchive(
    individuals: Iterable[Individual],
    archive: Sequence[Individual],
    low: Sequence[float],
    up: Sequence[float],
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> Sequence[Individual]:
    """Remember every evaluation, for ``varBoundary`` and ``varSurrogate``.

    Pass the previous answer as ``archive``, or [] at the start. The answer's ``front`` lists the
    feasible non-dominated individuals of the whole run.
    """
    if not isinstance(archive, Archive):
        archive = Archive(Space(low, up, integers, choices))
    archive.add(Cohort.of(individuals))
    return archive
