"""What a run has found and spent so far, and the ``Result`` made of it."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import KeepsFront, RunState
from ..decision.record import Record
from ..fitness import outputs_of
from ..formulation.definition import definition_of
from ..formulation.problem import Problem, cheap_outputs_of
from ..pareto.ranking import nondominated
from ..pareto.thinning import best_subset
from ..results.design import Design
from ..results.result import Result
from ..tools.individuals import Individual, costs_of, matrix
from .options import Setup
from .scoring import Scored

FRONT_SIZE = 100


class Tally(NamedTuple):
    """Counts of evaluations, and the best feasible value of each objective."""

    evaluations: int
    feasible: int
    failed: int
    best: dict[str, float]


class Findings:
    """The counts that the loop does not keep, and the front of the evaluations it started from."""

    def __init__(self, problem: Problem, state: RunState, reused: int) -> None:
        self._problem, self._state = problem, state
        self._encoding = problem.internals.encoding
        self.reused = reused
        self._infeasible = 0
        self._failures: Counter[str] = Counter()
        self._earlier: list[Individual] = []
        self._record = Record(definition_of(problem), self._encoding)

    def count(self, scored: Scored, spent: float | None = None) -> None:
        """Book some of the run's evaluations, and the budget they ``spent``: by default 1 each."""
        self._infeasible += scored.infeasible
        self._failures.update([failure.cause for failure in scored.failures.values()])
        self._record.add(scored.genes, scored.outputs, scored.failures, spent)

    def inherit(self, scored: Scored, spent: float) -> None:
        """Book earlier evaluations. Those made elsewhere ``spent`` nothing, and are not counted.

        A population has no room for all the best of them, so their front is kept here.
        """
        if spent:
            self.count(scored, spent)
        else:
            self._record.add(scored.genes, scored.outputs, scored.failures, 0)
        if not isinstance(self._state.extremes, KeepsFront):
            self._earlier = _front_of(self._earlier + scored.cohort)

    def tally(self, late: Scored) -> Tally:
        """With some ``late`` evaluations that the loop has not had."""
        failed = self._failures.total() + len(late.failures)
        total = self._state.evaluations + len(late.cohort)
        front = self._state.front + self._earlier + late.cohort
        front = [individual for individual in front if individual.fitness.feasible]
        ends = [front[row] for row in costs_of(front).argmin(axis=0)] if front else []
        best = {
            name: design.outputs[name]
            for name, design in zip(self._problem.objectives, self._designs(ends))
        }
        return Tally(total, total - failed - self._infeasible - late.infeasible, failed, best)

    def result(
        self,
        scored: Scored,
        setup: Setup,
        front_size: int | None,
        seed: int,
        stop_reason: str,
    ) -> Result:
        """The result, with some ``scored`` evaluations that the loop has not had."""
        state, late, failures = self._state, scored.cohort, scored.failures
        record = self._record.snapshot()
        record.add(scored.genes, scored.outputs, failures)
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
            infeasible=self._infeasible + scored.infeasible,
            failure_causes=dict(causes.most_common()),
            closest=next(iter(self._designs(closest)), None),
            front=sorted(front, key=self._objectives),
            nondominated=sorted(best, key=self._objectives),
            population=self._designs(state.population),
            logbook=state.logbook,
            internals=record,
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
