"""Peers: the algorithms of other libraries, which a study can run beside ours as baselines.

A peer's designs are repaired, checked, seeded and counted just as those of our own runs are.
"""

import importlib
import math
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...formulation.definition import Criteria, definition_of
from ...formulation.hooks import is_undefined, repaired, with_derived
from ...formulation.outcomes import Outcome, failure_in
from ...formulation.outputs import entries
from ...formulation.problem import Problem, as_columns, cheap_outputs_of
from ...loop import EXHAUSTED
from ...pareto.arrays import Floats
from ...pareto.hypervolume import best_subset
from ...pareto.ranking import nondominated
from ...run.evaluating.evaluator import Evaluator, Job
from ...run.evaluating.first_failures import error_for
from ...run.options import Limits, Options
from ...run.projection import projection_of
from ...run.seeding import own_random_state
from ...staleness.evidence import news_in
from ...staleness.watch import Files
from ...stopping import Budget, rules_of

_MAX_RULED_OUT = 100_000
"""So many designs in a row may fail the check before a run is given up."""
LIBRARIES = "pymoo", "optuna"
_EDITION = "release 1.3.0"
"""The last release that changed how peers are run or scored."""


class Score(NamedTuple):
    """``costs`` are minimised, and None if the design was ruled out. Each limit has one excess."""

    design: dict[str, Any]
    objectives: list[float]
    costs: list[float] | None
    excesses: list[float]

    @property
    def feasible(self) -> bool:
        """Whether it could be on a front."""
        return self.costs is not None and max(self.excesses, default=0) <= 0


class _Pending(NamedTuple):
    number: int
    design: dict[str, Any]
    cheap: dict[str, Any] | None


class BudgetedProblem:
    """The problem as a peer calls it, which evaluates designs until the budget is ``spent``."""

    def __init__(self, problem: Problem, options: Options, seed: int, budget: int) -> None:
        self.problem, self.options, self.seed, self.budget = problem, options, seed, budget
        self._encoding, self._required = problem.internals[:2]
        self._criteria = Criteria(definition_of(problem))
        self._skipping = options.on_error == "skip"
        self._evaluator = Evaluator(problem, options.retries, watching=True)
        self.evaluations = self.failures = self._ruled_out = 0
        self.proposed = 0
        """The evaluations, and the designs that were ruled out for nothing."""
        self.files = Files()
        self.feasible: list[list[float]] | None = None
        """If given, it gets the number and the objectives of each feasible evaluation."""

    @property
    def spent(self) -> bool:
        """Whether no evaluation is left."""
        return self.evaluations >= self.budget

    def __call__(self, genes: Floats) -> list[Score | None]:
        """A score for each row of genes that the budget reaches; None for a design that failed."""
        scores: list[Score | None] = []
        batch: dict[int, _Pending] = {}
        with own_random_state():  # the peer may be drawing from the global generators
            for place, proposed in enumerate(self._encoding.designs(self._projected(genes))):
                if self.spent:
                    break
                self.proposed += 1
                design = self._repaired(proposed)
                cheap = cheap_outputs_of(self.problem, design)
                scores.append(self._score_if_ruled_out(design, cheap or {}))
                if scores[place] is None:
                    self.evaluations += 1
                    batch[place] = _Pending(self.evaluations, design, cheap)
            outcomes = self._outcomes(list(batch.values()))
            for (place, pending), outcome in zip(batch.items(), outcomes):
                scores[place] = self._score(pending, outcome)
        return scores

    def _projected(self, genes: Floats) -> Floats:
        projection = projection_of(self.problem)
        return np.reshape(list(map(projection, genes)), np.shape(genes)) if projection else genes

    def _repaired(self, design: dict[str, Any]) -> dict[str, Any]:
        repair, encoding = self.problem.repair, self._encoding
        return (repair and encoding.design_of(repaired(repair, design, encoding))) or design

    def _score_if_ruled_out(self, design: dict[str, Any], cheap: dict[str, Any]) -> Score | None:
        if not cheap or all(excess <= 0 for _, excess in self._required.excesses(cheap)):
            self._ruled_out = 0
            return None
        self._ruled_out += 1
        if self._ruled_out > _MAX_RULED_OUT:
            raise InputError(f"{_MAX_RULED_OUT:,} designs in a row failed the problem's check")
        return Score(design, [], None, self._excesses(cheap))

    def _outcomes(self, batch: list[_Pending]) -> Iterator[Outcome]:
        """From one call if the problem is vectorized and that works, and else from one each."""
        together = self._call(batch) if self.problem.vectorized and batch else []
        yield from together or (self._call([pending])[0] for pending in batch)

    def _call(self, batch: list[_Pending]) -> list[Outcome]:
        numbers, designs, cheap = zip(*batch)
        arguments = as_columns(self.problem, designs) if self.problem.vectorized else designs[0]
        outcomes, seen = self._evaluator(Job(self.seed, numbers, arguments, cheap)).checked()
        self.files.update(news_in(seen.files, self.files)[0])
        return outcomes

    def _score(self, pending: _Pending, outcome: Outcome) -> Score | None:
        if self.problem.derive:
            outcome = with_derived(self.problem.derive, pending.design, outcome, self._required)
        if outcome.failure and not (self._skipping or is_undefined(outcome.failure)):
            raise error_for(pending.design, outcome.failure, "evaluate failed for")
        if failure_in(outcome, self._required):
            self.failures += 1
            return None
        outputs = outcome.all_outputs
        if not self._required.has_objectives(outputs):
            return Score(pending.design, [], None, self._excesses(outputs))
        objectives = [outputs[name] for name in self.problem.objectives]
        costs = self._criteria.costs(objectives)[0].tolist()
        score = Score(pending.design, objectives, costs, self._excesses(outputs))
        if self.feasible is not None and score.feasible:
            self.feasible.append([pending.number, *objectives])
        return score

    def _excesses(self, outputs: dict[str, Any]) -> list[float]:
        """For an array, the sum of what its entries break; or if none does, the nearest."""
        found = []
        for side in self._required.sides:
            each = [side.excess(x) for x in entries(outputs.get(side.output, ()))]
            each = [excess for excess in each if math.isfinite(excess)]
            found.append(sum(excess for excess in each if excess > 0) or max(each, default=0.0))
        return found


def library_of(algorithm: object) -> str | None:
    """The library of a name such as ``pymoo:NSGA2``, or of an object; None if it is no peer."""
    if isinstance(algorithm, str):
        roots = {algorithm.rpartition(":")[0]}
    else:
        roots = {kind.__module__.partition(".")[0] for kind in type(algorithm).__mro__}
    return next((library for library in LIBRARIES if library in roots), None)


def is_peer(algorithm: object) -> bool:
    """Whether a name or an object stands for an algorithm of another library."""
    return library_of(algorithm) is not None


class Peer:
    """An algorithm of another library, ready for one run."""

    def __init__(
        self, given: Any, problem: Problem, options: Options, seed: int, *, checked: bool = False
    ) -> None:
        """``given`` is its name, a pymoo algorithm or an Optuna sampler.

        One that can't run on the problem is refused, unless it has been ``checked`` before.
        """
        self.library = library = str(library_of(given))
        stop = options.stop
        budget = stop.evaluations if isinstance(stop, Limits) else Budget(rules_of(stop)).limit
        if budget is None:
            raise InputError(
                f"an algorithm of {library} needs a budget to be compared at: give --evaluations "
                "(evaluations=)"
            )
        self._adapter = adapter = _adapter(library)
        name = given.partition(":")[2] if isinstance(given, str) else None
        if name is not None:
            given = adapter.named(name, problem, seed, options.population)
        self.algorithm, self.budgeted = given, BudgetedProblem(problem, options, seed, budget)
        if not checked:
            adapter.check(given, self.budgeted)
        self._front_size = adapter.front_size(given, options.population)
        self.version = self.edition = f"{library} {version(library)}"
        if not adapter.matches_release_1_2(name, self.budgeted, self._front_size):
            self.edition += f", {_EDITION}"

    def steps(self) -> Iterator[list[Score]]:
        """Make the run. After each generation or trial, yield the designs that it would return."""
        yield from self._adapter.steps(self.algorithm, self.budgeted)

    @property
    def stop_reason(self) -> str:
        """Why the run has ended. With discrete designs only, a peer may run out of them."""
        if self.budgeted.spent:
            return "max_evaluations"
        encoding = self.budgeted.problem.internals.encoding
        is_discrete = len(encoding.integers) + len(encoding.choices) == encoding.width
        return EXHAUSTED if is_discrete else "own_rule"

    def front_of(self, best: list[Score]) -> list[Score]:
        """The feasible, non-dominated designs in ``best``, thinned as our own fronts are."""
        best = [score for score in best if score.feasible]
        costs = np.array([score.costs for score in best])
        rows = nondominated(costs).nonzero()[0]
        kept = rows[best_subset(costs[rows], self._front_size)] if best else ()
        return [best[row] for row in kept]


def _adapter(library: str) -> Any:
    """The module that drives a library.

    It has ``named``, ``check``, ``front_size``, ``steps``, and ``matches_release_1_2``, which says
    whether a run is what that release made, so that it may be pooled with its stored runs.
    """
    try:
        importlib.import_module(library)
    except ImportError:
        raise InputError(f"this algorithm needs {library}: pip install {library}") from None
    if library == "optuna" and int(version(library).partition(".")[0]) < 5:
        raise InputError(f"this algorithm needs Optuna 5 or later, not {version(library)}")
    return importlib.import_module(f".with_{library}", __package__)
