"""What a run has found and spent so far, and the ``Result`` made of it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algorithms import KeepsFront, RunState
from ..fitness import outputs_of
from ..formulation.definition import definition_of
from ..formulation.outcomes import Failure
from ..formulation.problem import Problem, cheap_outputs_of
from ..pareto.ranking import nondominated
from ..pareto.thinning import best_subset
from ..tools.cohort import Cohort
from ..tools.individuals import Individual, costs_of, matrix
from .options import Setup
from .result import Design, Result

FRONT_SIZE = 100


class Findings:
    """The counts that the loop does not keep, and the front of the evaluations it started from."""

    def __init__(self, problem: Problem, state: RunState, reused: int) -> None:
        self._problem, self._state = problem, state
        self._encoding = problem.internals.encoding
        self.reused = reused
        self._infeasible = 0
        self._failures: Counter[str] = Counter()
        self._earlier: list[Individual] = []

    def count(self, cohort: Cohort, failures: Mapping[int, Failure]) -> None:
        """Book some of the run's evaluations."""
        self._infeasible += int(np.count_nonzero(cohort.violations)) - len(failures)
        self._failures.update([failure.cause for failure in failures.values()])

    def inherit(self, cohort: Cohort, failures: Mapping[int, Failure] | None) -> None:
        """Book earlier evaluations; ``failures`` is None for those made elsewhere.

        A population has no room for all the best of them, so their front is kept here.
        """
        if failures is not None:
            self.count(cohort, failures)
        if not isinstance(self._state.extremes, KeepsFront):
            self._earlier = _front_of(self._earlier + cohort)

    def result(
        self,
        late: Cohort,
        failures: Mapping[int, Failure],
        setup: Setup,
        front_size: int | None,
        seed: int,
        stop_reason: str,
    ) -> Result:
        """The result, with some ``late`` evaluations that the loop has not had."""
        state = self._state
        individuals = _front_of(state.front + self._earlier + late)
        front = best = self._designs(individuals)
        size = front_size or (FRONT_SIZE if isinstance(state.extremes, KeepsFront) else None)
        size = size or (max(FRONT_SIZE, setup.size) if self._earlier else None)
        if size and best:
            front = [best[i] for i in best_subset(costs_of(individuals), size)]
        members = [ind for ind in state.population + late if not ind.fitness.failed]
        closest = [max(members, key=lambda ind: ind.fitness)] if members and not front else []
        causes = self._failures + Counter(failure.cause for failure in failures.values())
        return Result(
            problem=definition_of(self._problem),
            algorithm=setup.name,
            seed=seed,
            stop_reason=stop_reason,
            generations=state.generation,
            evaluations=state.evaluations + len(late),
            reused=self.reused,
            infeasible=self._infeasible + int(np.count_nonzero(late.violations)) - len(failures),
            failure_causes=dict(causes.most_common()),
            closest=next(iter(self._designs(closest)), None),
            front=sorted(front, key=self._objectives),
            nondominated=sorted(best, key=self._objectives),
            population=self._designs(state.population),
            logbook=state.logbook,
        )

    def _objectives(self, design: Design) -> list[float]:
        return [design.outputs[name] for name in self._problem.objectives]

    def _designs(self, individuals: list[Individual]) -> list[Design]:
        if not individuals:
            return []
        return [
            Design(variables, self._outputs(ind, variables), ind.fitness.violation)
            for ind, variables in zip(individuals, self._encoding.designs(matrix(individuals)))
        ]

    def _outputs(self, individual: Individual, variables: dict[str, Any]) -> dict[str, Any]:
        """One that failed the check was never evaluated, and has only the check's."""
        outputs = outputs_of(individual.fitness)
        return cheap_outputs_of(self._problem, variables) or {} if outputs is None else outputs


def _front_of(individuals: list[Individual]) -> list[Individual]:
    feasible = [ind for ind in individuals if ind.fitness.feasible]
    return [feasible[row] for row in np.flatnonzero(nondominated(costs_of(feasible)))]
