"""One generation's designs, from when they are proposed until their fitness is set."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from ..fitness import assign_all
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Failure, Outcome, non_finite
from ..formulation.outputs import rows_of
from ..formulation.problem import Problem
from ..pareto.arrays import Floats
from ..tools.cohort import Cohort
from ..tools.individuals import matrix


class Scorer:
    """From a problem's required outputs to DEAP's weighted values and constraints."""

    def __init__(self, problem: Problem) -> None:
        self.required = problem.internals.required
        self.weights = tuple(-1.0 if way == "min" else 1.0 for way in problem.objectives.values())
        self._rows = [self.required.index(side.output) for side in problem.internals.sides]
        sides = np.array([side[1:] for side in problem.internals.sides]).reshape(-1, 2)
        self._limits, self._divisors = sides[:, :1], sides[:, 1:]
        self._weights = np.array(self.weights)[:, None]

    def __call__(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Weighted objectives, constraints and violations; one column of ``values`` per design."""
        with np.errstate(all="ignore"):
            constraints = (values[self._rows] - self._limits) / self._divisors
            violations = np.maximum(constraints, 0.0).sum(axis=0)
        wvalues = values[: len(self.weights)] * self._weights
        if not np.isfinite(values).all():
            failed = ~np.isfinite(values).all(axis=0)
            violations[failed], wvalues[:, failed] = np.inf, -np.inf
        return wvalues, constraints, violations


class Answers:
    """A batch's outputs, as one dict per design or as a vectorized function's columns.

    Each fitness refers to its batch's answers and a row, so that no dict is built for the many
    designs whose outputs nobody asks for.
    """

    def __init__(self, size: int) -> None:
        self.rows: list[dict[str, Any] | None] = [None] * size
        self.columns: dict[str, Any] | None = None

    def outputs(self, row: int) -> dict[str, Any]:
        """The outputs of one design; none where it failed."""
        if self.columns is not None:
            return rows_of({name: column[row : row + 1] for name, column in self.columns.items()})[
                0
            ]
        return dict(self.rows[row] or {})


class Batch:
    """Designs numbered from ``first``, of which the rows in ``waiting`` still need an answer."""

    def __init__(self, individuals: Cohort, first: int, encoding: Encoding) -> None:
        self.individuals, self.first, self.encoding = individuals, first, encoding
        self.genes = matrix(individuals).reshape(len(individuals), len(encoding.names))
        self.answers = Answers(len(individuals))
        self.waiting = dict.fromkeys(range(len(individuals)))
        self.twins: dict[int, list[int]] = {}  # rows that will share a waiting row's answer
        self.failures: dict[int, Failure] = {}
        self.infeasible = 0

    @cached_property
    def designs(self) -> list[dict[str, Any]]:
        """Each row's variables by name."""
        return self.encoding.designs(self.genes)

    @cached_property
    def keys(self) -> list[Any]:
        """Each row's values as the journal knows them."""
        return self.encoding.keys(self.genes)

    def fill(self, row: int, outcome: Outcome) -> None:
        """Answer a row and its twins."""
        for each in (row, *self.twins.pop(row, ())):
            self.answers.rows[each] = outcome.outputs
            if outcome.failure is not None:
                self.failures[each] = outcome.failure
        self.waiting.pop(row, None)

    def fill_all(self, columns: dict[str, Any]) -> None:
        """Answer every row at once."""
        self.answers.columns = columns
        self.waiting = {}

    def is_answered(self, row: int) -> bool:
        """Whether a row has its outputs or its failure."""
        answers = self.answers
        return answers.columns is not None or answers.rows[row] is not None or row in self.failures

    def score(self, scorer: Scorer) -> Counter[str]:
        """Set every fitness, with unanswered rows as failed; count the failures by cause."""
        answers, required = self.answers, scorer.required
        if answers.columns is not None:
            values = np.array([answers.columns[name] for name in required])
        else:
            blank = [np.nan] * len(required)
            rows = [[row[name] for name in required] if row else blank for row in answers.rows]
            values = matrix(rows).reshape(len(rows), len(required)).T
        wvalues, constraints, violations = scorer(values)
        limits = zip(*constraints.tolist()) if len(constraints) else [()] * len(violations)
        fitnesses = [individual.fitness for individual in self.individuals]
        assign_all(fitnesses, zip(*wvalues.tolist()), limits, violations.tolist(), answers)
        self.individuals.costs = np.negative(wvalues.T, order="C")
        self.individuals.violations = violations
        failed = (violations == np.inf).nonzero()[0].tolist()
        self.infeasible = int(np.count_nonzero(violations)) - len(failed)
        for row in failed:
            if (outputs := answers.outputs(row)) and (failure := non_finite(outputs, required)):
                self.failures[row] = failure
        return Counter([failure.cause for failure in self.failures.values()])
