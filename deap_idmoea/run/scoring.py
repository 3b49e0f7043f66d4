"""From a problem's outputs to DEAP fitnesses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..fitness import assign_all
from ..formulation.outcomes import Failure, Outcome, non_finite
from ..formulation.outputs import rows_of
from ..formulation.problem import Problem
from ..pareto.arrays import Floats
from ..tools.cohort import Cohort
from ..tools.individuals import matrix


@dataclass
class Answers:
    """Some designs' outputs, as one dict per design or as a vectorized function's columns.

    Each fitness refers to its answers and a row, so that no dict is built for the many designs
    whose outputs nobody asks for.
    """

    rows: list[dict[str, Any] | None] = field(default_factory=list)
    columns: dict[str, Any] | None = None
    failures: dict[int, Failure] = field(default_factory=dict)

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> Self:
        """The answers in some outcomes."""
        failures = {row: each.failure for row, each in enumerate(outcomes) if each.failure}
        return cls([None if each.failure else each.outputs for each in outcomes], None, failures)

    def outputs(self, row: int) -> dict[str, Any]:
        """The outputs of one design; none where it failed."""
        if self.columns is None:
            return dict(self.rows[row] or {})
        return rows_of({name: column[row : row + 1] for name, column in self.columns.items()})[0]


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

    def score(self, cohort: Cohort, answers: Answers) -> dict[int, Failure]:
        """Set every fitness; return the failures by row, NaN and infinite outputs among them."""
        required = self.required
        if answers.columns is not None:
            values = np.array([answers.columns[name] for name in required])
        else:
            blank = [np.nan] * len(required)
            rows = [[row[name] for name in required] if row else blank for row in answers.rows]
            values = matrix(rows).reshape(len(rows), len(required)).T
        wvalues, constraints, violations = self(values)
        limits = zip(*constraints.tolist()) if len(constraints) else [()] * len(violations)
        fitnesses = [individual.fitness for individual in cohort]
        assign_all(fitnesses, zip(*wvalues.tolist()), limits, violations.tolist(), answers)
        cohort.costs, cohort.violations = np.negative(wvalues.T, order="C"), violations
        failures = dict(answers.failures)
        for row in (violations == np.inf).nonzero()[0].tolist():
            if (outputs := answers.outputs(row)) and (failure := non_finite(outputs, required)):
                failures[row] = failure
        return failures
