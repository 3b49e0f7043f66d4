"""A problem as a peer meets it: repaired, checked, seeded and counted just as for our own runs."""

from typing import Any, NamedTuple

import numpy as np

from ...assessment.traces import Tracer
from ...errors import InputError
from ...formulation.outcomes import failure_in
from ...formulation.outputs import entries
from ...formulation.preparing import repaired
from ...formulation.problem import Problem, cheap_outputs_of
from ...journal.evidence import news_in
from ...journal.watch import Files
from ...pareto.arrays import Floats
from ...run.evaluator import evaluator_for, job_for
from ...run.first_failures import error_for
from ...run.options import Options
from ...run.seeding import own_random_state

_MOST_RULED_OUT = 100_000
"""So many designs in a row may fail the check before a run is given up."""


class Score(NamedTuple):
    """``costs`` are minimised, and None if the design was ruled out. Each limit has one excess."""

    design: dict[str, Any]
    outputs: dict[str, Any]
    costs: list[float] | None
    excesses: list[float]

    @property
    def feasible(self) -> bool:
        """Whether it could be on a front."""
        return self.costs is not None and max(self.excesses, default=0) <= 0


class Meter:
    """Evaluates one design at a time, until the budget is ``spent``."""

    def __init__(self, problem: Problem, options: Options, seed: int, budget: int) -> None:
        self.problem, self.seed, self._budget = problem, seed, budget
        self._skipping = options.on_error == "skip"
        self._evaluator = evaluator_for(problem, options.retries, watching=True)
        self.evaluations = self.failures = self._ruled_out = 0
        self.files = Files()
        self.tracer: Tracer | None = None

    @property
    def spent(self) -> bool:
        """Whether no evaluation is left."""
        return self.evaluations >= self._budget

    def __call__(self, genes: Floats) -> Score | None:
        """None for a design that failed."""
        with own_random_state():  # the peer may be drawing from the global generators
            score = self._score(genes)
        if self.tracer and score and score.feasible:
            self.tracer.add(
                [self.evaluations], [[score.outputs[n] for n in self.problem.objectives]]
            )
        return score

    def _score(self, genes: Floats) -> Score | None:
        problem, (encoding, required) = self.problem, self.problem.internals[:2]
        (design,) = encoding.designs(genes[None])
        if problem.repair:
            design = encoding.design_of(repaired(problem.repair, design, encoding)) or design
        cheap = cheap_outputs_of(problem, design) or {}
        if any(not past <= 0 for _, past in required.excesses(cheap)):
            self._ruled_out += 1
            if self._ruled_out > _MOST_RULED_OUT:
                raise InputError(f"{_MOST_RULED_OUT:,} designs in a row failed the problem's check")
            return Score(design, cheap, None, self._excesses(cheap))

        self.evaluations, self._ruled_out = self.evaluations + 1, 0
        (outcome,), seen = self._evaluator(job_for(problem, design, self.seed, self.evaluations))
        self.files.update(news_in(seen.files, self.files)[0])
        if outcome.failure and not self._skipping:
            raise error_for(design, outcome.failure, "evaluate failed for")
        if failure_in(outcome, required):
            self.failures += 1
            return None
        outputs = outcome.outputs or {}
        costs = self._costs(outputs) if required.has_objectives(outputs) else None
        return Score(design, outputs, costs, self._excesses(outputs))

    def _costs(self, outputs: dict[str, Any]) -> list[float]:
        return [
            (1 if way == "min" else -1)
            * (float(np.log10(outputs[name])) if name in self.problem.log_scale else outputs[name])
            for name, way in self.problem.objectives.items()
        ]

    def _excesses(self, outputs: dict[str, Any]) -> list[float]:
        """For an array, the sum of what its entries break; or if none does, the nearest."""
        found = []
        for side in self.problem.internals.required.sides:
            each = [side.excess(x) for x in entries(outputs.get(side.output, ()))]
            each = [excess for excess in each if np.isfinite(excess)]
            found.append(sum(excess for excess in each if excess > 0) or max(each, default=0.0))
        return found
