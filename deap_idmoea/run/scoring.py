"""From a problem's outputs to DEAP fitnesses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import Any, NamedTuple, Self

import numpy as np

from ..fitness import assign_all, outputs_of
from ..formulation.definition import Criteria, definition_of
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Evaluation, Failure, State, failure_in, outcome_of
from ..formulation.outputs import entries, rows_of
from ..formulation.problem import Problem, cheap_outputs_of
from ..formulation.variables import Key
from ..pareto.arrays import Floats
from ..results.design import Design
from ..tools.cohort import Cohort
from ..tools.individuals import Individual, matrix
from ..trials.columns import Columns, further_in_columns, further_in_rows
from ..trials.judge import OVERFLOW
from ..trials.lengths import Lengths
from ..trials.record import Record
from ..trials.replicates import Measurements
from ..trials.trial import Feasibility


@dataclass
class Answers:
    """Some designs' outputs, as one dict per design or as a vectorized function's columns.

    Each fitness refers to its answers and a row, so that no dict is built for the many designs
    whose outputs nobody asks for.
    """

    rows: list[dict[str, Any] | None] = field(default_factory=list)
    columns: dict[str, Any] | None = None
    failures: dict[int, Failure] = field(default_factory=dict)
    means: dict[int, Measurements] = field(default_factory=dict)
    """By row, the measurements of each design whose outputs are a mean."""
    checked: set[str] | None = None
    """The outputs that came from ``check`` in every design that worked; None if none did."""
    numbers: Sequence[int] = ()
    """Each design's number in the run."""

    @classmethod
    def of(cls, evaluations: Sequence[Evaluation], numbers: Sequence[int] = ()) -> Self:
        """The answers in some evaluations. One with a NaN keeps its other outputs."""
        numbers = numbers or [each.number for each in evaluations]
        answers = cls([each.outputs for each in evaluations], numbers=numbers)
        for row, each in enumerate(evaluations):
            if each.failure and not (each.state is State.FAILED and each.outputs):
                answers.failures[row] = each.failure
            if each.measurements:
                answers.means[row] = each.measurements
            if not each.failure and answers.checked != set():
                answers.checked = set(each.checked) & (answers.checked or set(each.checked))
        return answers

    def outputs(self, row: int) -> dict[str, Any]:
        """The outputs of one design; none where it failed."""
        return {} if row in self.failures else self.returned(row)

    def count_at(self, row: int) -> int:
        """How many outputs one design has."""
        return len((self.rows[row] or ()) if self.columns is None else self.columns)

    def returned(self, row: int) -> dict[str, Any]:
        """The outputs of one design, even if they are too few."""
        if self.columns is None:
            return dict(self.rows[row] or {})
        return rows_of({name: column[row : row + 1] for name, column in self.columns.items()})[0]


class Scored(NamedTuple):
    """Individuals that have their fitness, with their genes, outputs and failures."""

    cohort: Cohort
    genes: Floats
    outputs: Columns
    failures: dict[int, Failure]
    answers: Answers

    @property
    def counts(self) -> dict[Feasibility | str, int]:
        """How many are feasible, infeasible, and failures of each cause."""
        not_feasible = int(np.count_nonzero(self.cohort.violations))
        counts: dict[Feasibility | str, int] = {
            Feasibility.FEASIBLE: len(self.cohort) - not_feasible,
            Feasibility.INFEASIBLE: not_feasible - len(self.failures),
        }
        for failure in self.failures.values():
            counts[failure.cause] = counts.get(failure.cause, 0) + 1
        return counts

    def add_to(self, record: Record, spent: float | None = None) -> None:
        """Enter them in a record, with the budget that they ``spent``: by default 1 each."""
        genes, answers = self.genes, self.answers
        record.add(
            genes,
            self.outputs,
            answers.numbers,
            self.failures,
            spent,
            answers.means,
            answers.returned,
        )
        if answers.checked is not None:
            before = answers.checked if record.checked is None else record.checked
            record.checked = sorted(answers.checked.intersection(before))
        worked = next((row for row in range(len(genes)) if row not in self.failures), None)
        if worked is not None and answers.count_at(worked) > len(record.named):
            record.long_outputs = record.long_outputs.added(genes, answers.outputs, worked)


def weights_of(problem: Problem) -> tuple[float, ...]:
    """DEAP's weights for the objectives' directions."""
    return tuple(-1.0 if way == "min" else 1.0 for way in problem.objectives.values())


def keys_of(individuals: Sequence[Individual], encoding: Encoding) -> list[Key]:
    """The designs of some individuals, which may be none."""
    return encoding.keys(matrix(individuals)) if individuals else []


class Scorer:
    """One run's outputs as weighted values and constraints. It learns the lengths of arrays."""

    def __init__(self, problem: Problem) -> None:
        self._required = problem.internals.required
        self._problem, self._encoding = problem, problem.internals.encoding
        self._criteria = Criteria(definition_of(problem))
        self.lengths = Lengths()
        self._entries: list[tuple[int, int]] = []
        """For each constraint value, its side and its entry. Later ones only ever go at the end."""
        self._laid_out_for: list[int] = []

    def values(self, answers: Answers, size: int) -> list[Floats]:
        """Each required output, with a row per entry and a column per design; NaN if lacking."""
        if answers.columns is not None:
            return [self._of_column(name, answers.columns, size) for name in self._required.names]
        rows = [None if row in answers.failures else each for row, each in enumerate(answers.rows)]
        return [self._block(name, rows) for name in self._required.names]

    def _of_column(self, name: str, columns: Mapping[str, Any], size: int) -> Floats:
        if name not in columns:
            return np.full((self.lengths.get(name, 1), size), np.nan)
        block = columns[name].reshape(size, -1).T
        self.lengths.learn(name, len(block))
        return block

    def _block(self, name: str, rows: Sequence[Mapping[str, Any] | None]) -> Floats:
        cells = [row.get(name, nan) if row else nan for row in rows]
        found = [len(c) if type(c) is list else 1 for c in cells if type(c) is list or isfinite(c)]
        for length in dict.fromkeys(found):
            self.lengths.learn(name, length)
        length = self.lengths.get(name, 1)
        if length > 1:
            cells = [cell if type(cell) is list else [cell] * length for cell in cells]
        return np.array(cells, float).reshape(len(rows), length).T

    def _lay_out(self, lengths: list[int]) -> None:
        names, sides = self._required.names, self._required.sides
        places = [names.index(side.output) for side in sides]
        wanted = [(i, entry) for i, place in enumerate(places) for entry in range(lengths[place])]
        self._entries = list(dict.fromkeys(self._entries + wanted))
        starts = np.cumsum([0, *lengths])
        self._rows = [starts[places[i]] + entry for i, entry in self._entries]
        numbers = np.array([sides[i][1:] for i, _ in self._entries]).reshape(-1, 2)
        self._limits, self._divisors = numbers[:, :1], numbers[:, 1:]
        self._laid_out_for = lengths

    def constraints(self, blocks: list[Floats]) -> tuple[Floats, Floats]:
        """The objectives and the constraint values in some :meth:`values`."""
        if (lengths := list(map(len, blocks))) != self._laid_out_for:
            self._lay_out(lengths)
        values = np.concatenate(blocks)
        with np.errstate(all="ignore"):
            constraints = (values[self._rows] - self._limits) / self._divisors
        return values[: len(self._required.objectives)], constraints

    def partial_values(self, rows: Sequence[Mapping[str, Any]]) -> Floats:
        """A row of costs and then constraints for each design, with NaN for what it lacks.

        An array counts as lacking unless it has the length that the run's evaluations have shown.
        """
        blocks = []
        for name in self._required.names:
            lacking = [nan] * self.lengths.get(name, 1)
            cells = [entries(row.get(name, ())) for row in rows]
            cells = [cell if len(cell) == len(lacking) else lacking for cell in cells]
            blocks.append(np.array(cells, float).reshape(len(rows), len(lacking)).T)
        objectives, constraints = self.constraints(blocks)
        values = np.hstack([self._criteria.costs(objectives.T), constraints.T])
        return np.where(np.isfinite(values), values, nan)

    def scored(self, cohort: Cohort, answers: Answers, genes: Floats | None = None) -> Scored:
        """Set every fitness. NaN and infinite outputs are among the failures."""
        blocks, names = self.values(answers, len(cohort)), self._required.names
        outputs = {name: each[0] if len(each) == 1 else each.T for name, each in zip(names, blocks)}
        if answers.columns is None:
            outputs |= further_in_rows(answers.rows, names)
        elif len(answers.columns) > len(names):
            outputs |= further_in_columns(answers.columns, names)
        if genes is None:
            genes = matrix(cohort).reshape(len(cohort), self._encoding.width)

        objectives, constraints = self.constraints(blocks)
        with np.errstate(all="ignore"):
            wvalues = -self._criteria.costs(objectives.T).T
            violations = Criteria.violations(constraints.T)
            whole = np.isfinite(wvalues).all(axis=0) & np.isfinite(constraints).all(axis=0)
            doubtful = (~whole | np.isinf(violations)).nonzero()[0]
            failures = self._settle(doubtful.tolist(), answers, violations)
        wvalues[:, doubtful] = -np.inf
        limits = zip(*constraints.tolist()) if len(constraints) else [()] * len(violations)
        fitnesses = [individual.fitness for individual in cohort]
        assign_all(fitnesses, zip(*wvalues.tolist()), limits, violations.tolist(), answers)
        cohort.costs, cohort.violations = np.negative(wvalues.T, order="C"), violations
        return Scored(cohort, genes, outputs, failures, answers)

    def designs(self, individuals: list[Individual]) -> list[Design]:
        """Scored individuals as the user sees them. One that failed the check has its outputs."""
        found = []
        rows = self._encoding.designs(matrix(individuals)) if individuals else []
        for individual, variables in zip(individuals, rows):
            if (outputs := outputs_of(individual.fitness)) is None:
                outputs = cheap_outputs_of(self._problem, variables) or {}
            found.append(Design(variables, outputs, individual.fitness.violation))
        return found

    def _settle(self, rows: list[int], answers: Answers, violations: Floats) -> dict[int, Failure]:
        """Of the designs that lack some number, find those that failed and are not ruled out."""
        failures = {}
        for row in rows:
            outputs = answers.outputs(row)
            if not (self._required.rules_out(outputs) and np.isfinite(violations[row])):
                outcome = outcome_of(outputs, self._required, None, 0.0)
                failure = answers.failures.get(row) or failure_in(outcome, self._required)
                failures[row] = failure or OVERFLOW
                violations[row] = np.inf
        return failures
