"""What a run has found and spent so far, apart from what the loop keeps."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import KeepsFront, RunState
from ..errors import notify
from ..fitness import outputs_of
from ..formulation.definition import definition_of
from ..formulation.problem import Problem, cheap_outputs_of
from ..formulation.variables import Key
from ..journal.runs import RunLog
from ..pareto.ranking import nondominated
from ..results.design import Design
from ..results.making import FRONT_SIZE, Facts, Kept, make_result
from ..results.result import Result, record_of
from ..tools.individuals import Individual, costs_of, matrix
from ..trials.record import Record
from ..trials.repeats import design_id, notice_of
from .options import Options, Setup
from .scoring import Scored


class Tally(NamedTuple):
    """Counts of evaluations, and the best feasible value of each objective."""

    evaluations: int
    feasible: int
    failed: int
    best: dict[str, float]


class Bookkeeping:
    """A run's record and counts, and the front of the evaluations that it started from."""

    def __init__(self, problem: Problem, setup: Setup, options: Options, state: RunState) -> None:
        self._options, self._repeats_noticed = options, 0
        self._problem, self._setup, self._state = problem, setup, state
        self._encoding = problem.internals.encoding
        self.reused = state.evaluations
        """How many evaluations were answered without a call."""
        self._infeasible = 0
        self._failures: Counter[str] = Counter()
        self._earlier: list[Individual] = []
        self._record = Record(definition_of(problem), self._encoding)

    def count(self, scored: Scored, spent: float | None = None) -> None:
        """Book some evaluations, and the budget they ``spent``: by default 1 each.

        Those made elsewhere spent nothing, and are recorded but not counted.
        """
        if spent != 0:
            self._infeasible += scored.infeasible
            self._failures.update([failure.cause for failure in scored.failures.values()])
        _add_to(self._record, scored, spent)

    def inherit(self, scored: Scored, spent: float) -> None:
        """Book earlier evaluations, and keep their front, which a population has no room for."""
        self.count(scored, spent)
        if not isinstance(self._state.extremes, KeepsFront):
            self._earlier = _front_of(self._earlier + scored.cohort)

    def mark_initial(self, keys: list[Key]) -> None:
        """Note the designs that the user gave to start from."""
        numbers = self._encoding.numbers(self._encoding.genes_of(keys)[0]) if keys else ()
        initial = frozenset(map(design_id, numbers))
        self._record.provenance = replace(self._record.provenance, initial=initial)

    def front(self) -> list[Individual]:
        """The feasible individuals that no other so far beats."""
        return _front_of(self._state.front + self._earlier)

    def tally(self, unprocessed: Scored) -> Tally:
        """The counts, with some ``unprocessed`` evaluations that the loop has not had."""
        failed = self._failures.total() + len(unprocessed.failures)
        total = self._state.evaluations + len(unprocessed.cohort)
        front = self._state.front + self._earlier + unprocessed.cohort
        front = [individual for individual in front if individual.fitness.feasible]
        ends = [front[row] for row in costs_of(front).argmin(axis=0)] if front else []
        best = {
            name: design.outputs[name]
            for name, design in zip(self._problem.objectives, self._designs(ends))
        }
        return Tally(
            total, total - failed - self._infeasible - unprocessed.infeasible, failed, best
        )

    def result(
        self, unprocessed: Scored, unreplayed: int, run: RunLog, seed: int, stop_reason: str
    ) -> Result:
        """The result, with some ``unprocessed`` evaluations that the loop has not had.

        ``unreplayed`` of those are in the journal's ``run``, beyond where a replay has got to.
        Then the journal's counts stand, which include the designs that it answered twice.
        """
        state, record, front_size = self._state, self._record.snapshot(), self._options.front_size
        evaluations, generations = state.evaluations + len(unprocessed.cohort), state.generation
        if unreplayed:
            unreplayed += max(0, run.evaluations - evaluations)
            evaluations = max(evaluations, run.evaluations)
            generations = run.generations or generations
        spent = evaluations - state.evaluations
        _add_to(record, unprocessed, spent)
        best = self._designs(_front_of(state.front + self._earlier + unprocessed.cohort))
        members = [ind for ind in state.population + unprocessed.cohort if not ind.fitness.failed]
        closest = [max(members, key=lambda ind: ind.fitness)] if members and not best else []
        kept = Kept(best, self._designs(state.population), next(iter(self._designs(closest)), None))
        if isinstance(state.extremes, KeepsFront):
            front_size = front_size or FRONT_SIZE
        elif self._earlier or unreplayed:
            front_size = front_size or max(FRONT_SIZE, self._setup.size)
        causes = self._failures + Counter(
            failure.cause for failure in unprocessed.failures.values()
        )
        facts = Facts(
            algorithm=self._setup.name,
            seed=seed,
            stop_reason=stop_reason,
            generations=generations,
            evaluations=evaluations,
            reused=self.reused + unreplayed,
            infeasible=self._infeasible + unprocessed.infeasible,
            failure_causes=dict(causes.most_common()),
            logbook=state.logbook,
        )
        return make_result(record.definition, record, facts, kept, front_size)

    def notice_repeats(self, result: Result | None = None) -> None:
        """Say which designs are judged by a mean, if there are new measurements of any."""
        repeats = (record_of(result) if result else self._record).repeats
        count = sum(len(measurements) for _, measurements in repeats)
        if count > self._repeats_noticed and not self._options.in_study:
            self._repeats_noticed = count
            if notice := notice_of(repeats, self._problem.internals.required.names):
                notify(notice)

    def _designs(self, individuals: list[Individual]) -> list[Design]:
        if not individuals:
            return []
        return [
            Design(variables, self._outputs(ind, variables), ind.fitness.violation)
            for ind, variables in zip(individuals, self._encoding.designs(matrix(individuals)))
        ]

    def _outputs(self, individual: Individual, variables: dict[str, Any]) -> dict[str, Any]:
        """A design that failed the check was never evaluated, and has only the check's outputs."""
        outputs = outputs_of(individual.fitness)
        return cheap_outputs_of(self._problem, variables) or {} if outputs is None else outputs


def _add_to(record: Record, scored: Scored, spent: float | None) -> None:
    answers = scored.answers
    record.add(scored.genes, scored.outputs, answers.numbers, scored.failures, spent, answers.means)
    if answers.checked is not None:
        before = answers.checked if record.checked is None else record.checked
        record.checked = sorted(answers.checked.intersection(before))
    worked = next((row for row in range(len(scored.genes)) if row not in scored.failures), None)
    if worked is not None and answers.count_at(worked) > len(record.named):
        record.long_outputs = record.long_outputs.added(scored.genes, answers.outputs, worked)


def _front_of(individuals: list[Individual]) -> list[Individual]:
    feasible = [ind for ind in individuals if ind.fitness.feasible]
    return [feasible[row] for row in np.flatnonzero(nondominated(costs_of(feasible)))]
