"""One run of the loop on a problem, a batch at a time. ``optimize`` and ``Optimizer`` drive it."""

import contextlib
import os
import random
import secrets
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from deap import base

from ..algorithms import (
    CXPB,
    GENERATIONS,
    KeepsFront,
    Rule,
    RunState,
    Stop,
    check_size,
    evolve,
    rules_of,
)
from ..errors import EvaluationError, InputError, unknown, whole_number
from ..files.values import text_of
from ..fitness import outputs_of
from ..formulation.encoding import Encoding
from ..formulation.outcomes import BAD_OUTPUT, Outcome
from ..formulation.problem import Problem, definition_of
from ..journal.journal import STALE_CHOICES, Journal
from ..pareto.ranking import nondominated
from ..pareto.thinning import best_subset
from ..stopping import MaxEvaluations, MaxGenerations, MaxTime, NormalizedDistance
from ..tools.individuals import Individual, costs_of, matrix, set_genes
from .batch import Batch, Scorer
from .evaluator import seed_globals
from .initial import Initial, initial_designs
from .presets import POPULATION, evaluate_genes, make_toolbox
from .result import Design, Result

Algorithm: TypeAlias = str | base.Toolbox | Callable[[Problem], base.Toolbox]

ERROR_CHOICES = ("raise", "skip")
FRONT_SIZE = 100


@dataclass(frozen=True, kw_only=True)
class Options:
    """What ``optimize`` and ``Optimizer`` have in common; ``optimize`` describes them."""

    seed: int | None
    population: int | None
    stop: Stop
    operators: str
    batch: int | None
    front_size: int | None
    initial: Initial | None
    journal: str | os.PathLike[str] | None
    reuse: bool
    stale: str
    on_error: str


@contextlib.contextmanager
def own_random_state() -> Iterator[None]:
    """Give the caller's ``random`` and ``numpy.random`` back as they were."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def toolbox_for(problem: Problem, algorithm: Algorithm, operators: str, batch: int | None) -> Any:
    """The toolbox that an ``algorithm`` argument stands for."""
    if isinstance(algorithm, str):
        return make_toolbox(problem, algorithm, operators, batch=batch)
    if operators != "deap" or batch is not None:
        raise InputError("operators and batch are for named algorithms: pass them to make_toolbox")
    toolbox = algorithm(problem) if callable(algorithm) else algorithm
    for slot in ("population", "select"):
        if not hasattr(toolbox, slot):
            raise InputError(
                f"the algorithm must be a preset's name, a toolbox, or a function that returns "
                f"one, but {toolbox!r:.60} has no {slot!r}: start from make_toolbox(problem)"
            )
    if getattr(getattr(toolbox, "evaluate", None), "func", evaluate_genes) is not evaluate_genes:
        warnings.warn(
            "the toolbox's own evaluate is not used here, only the problem's; eaIDMOEA uses it",
            stacklevel=4,
        )
    return toolbox


def limits(
    toolbox: Any,
    generations: int | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    adaptive: bool = True,
) -> list[Rule]:
    """The default stop rules, with the cap of 1000 generations replaced by any given budget.

    The adaptive rule is the toolbox's ``stop``, or else the paper's.
    """
    rules: list[Rule] = []
    if adaptive:
        rule: Any = getattr(toolbox, "stop", NormalizedDistance())
        bare = isinstance(rule, partial) and not (rule.args or rule.keywords)
        rules.append(rule.func if bare else rule)
    if evaluations is not None:
        rules.append(MaxEvaluations(evaluations))
    if seconds is not None:
        rules.append(MaxTime(seconds))
    if generations is not None or (evaluations is None and seconds is None):
        rules.append(MaxGenerations(GENERATIONS if generations is None else generations))
    return rules


class Session:
    """The loop, its waiting batch and its journal. Call it inside :func:`own_random_state`."""

    def __init__(self, problem: Problem, algorithm: Algorithm, options: Options) -> None:
        if options.on_error not in ERROR_CHOICES:
            raise unknown("on_error", options.on_error, ERROR_CHOICES)
        if options.stale not in STALE_CHOICES:
            raise unknown("stale", options.stale, STALE_CHOICES)
        for name, least in (
            ("seed", 0),
            ("population", 1),
            ("front_size", len(problem.objectives)),
        ):
            if getattr(options, name) is not None:
                whole_number(name, getattr(options, name), least)
        self.problem, self.options = problem, options
        self.toolbox = toolbox_for(problem, algorithm, options.operators, options.batch)
        self.name = (
            algorithm if isinstance(algorithm, str) else getattr(algorithm, "__name__", "custom")
        )
        self.rules = rules_of(options.stop) or limits(self.toolbox)
        self.encoding, self.scorer = Encoding(problem.variables), Scorer(problem)
        self.state = RunState()
        self.reused = self.infeasible = 0
        self.failures: Counter[str] = Counter()
        self.done = False
        own_size = getattr(self.toolbox.population, "keywords", {}).get("n", POPULATION)
        size = int(own_size if options.population is None else options.population)
        check_size(size, len(problem.objectives))
        given = [] if options.initial is None else initial_designs(options.initial, problem)

        self.journal, seed = None, options.seed
        if options.journal is not None:
            path = Path(options.journal)
            self.journal = Journal(path, problem, reuse=options.reuse, stale=options.stale)
            seed = self.journal.seed if seed is None else seed
        self.seed = secrets.randbelow(2**32) if seed is None else int(seed)
        try:
            if self.journal:
                self.journal.start(self.seed)
            seed_globals(self.seed, 0, 0)
            first = self._first_population(size, given)
            self._loop = evolve(self.state, first, size, self.toolbox, CXPB, self.rules)
            self._take_batch()
        except BaseException:
            self.close()
            raise

    def _first_population(self, size: int, given: list[dict[str, Any]]) -> list[Individual]:
        population = self.toolbox.population(n=max(size, len(given)))
        weights = getattr(getattr(population[0], "fitness", None), "weights", None)
        if len(population[0]) != len(self.encoding.names) or weights != self.scorer.weights:
            raise InputError(
                f"the toolbox's individuals do not fit {self.problem.name!r}: they need "
                f"{len(self.encoding.names)} genes and the weights {self.scorer.weights}"
            )
        for individual, design in zip(population, given):
            set_genes(individual, self.encoding.genes(design))
        for individual in population:
            del individual.fitness.values
        return population

    def _take_batch(self) -> None:
        individuals = next(self._loop, None)
        if individuals is None:
            self.done = True
            self.close()
            return
        self.batch = batch = Batch(individuals, self.state.evaluations + 1, self.encoding)
        if self.journal is None:
            return
        firsts: dict[object, int] = {}
        for row, key in enumerate(batch.keys):
            known = self.journal.answer(batch.first + row, key, failures=self.skipping)
            if known is not None:
                batch.fill(row, known)
                self.reused += 1
            elif self.journal.reuse and firsts.setdefault(key, row) != row:
                batch.twins.setdefault(firsts[key], []).append(row)
                del batch.waiting[row]

    @property
    def skipping(self) -> bool:
        """Whether an error makes a failed design, rather than ending the run."""
        return self.options.on_error == "skip"

    def answer(self, row: int, outcome: Outcome) -> None:
        """Take the outcome of one of the batch's waiting rows, journal first."""
        if self.journal is not None:
            self.journal.add(self.batch.first + row, self.batch.keys[row], outcome)
            self.reused += len(self.batch.twins.get(row, ()))
        self.batch.fill(row, outcome)

    def advance(self) -> None:
        """Hand the answered batch to the loop, and take the next."""
        batch = self.batch
        failures = batch.score(self.scorer)
        if self.state.generation == 0 and len(batch.failures) == len(batch.individuals):
            if self.journal is not None:
                self.journal.forget_failures()
            raise self.error(0, "every design of the first population failed. The first was")
        self.failures += failures
        self.infeasible += batch.infeasible
        seed_globals(self.seed, 0, self.state.generation + 1)
        self._take_batch()

    def error(self, row: int, opening: str) -> Exception:
        """The error for a failed row, with its design."""
        failure = self.batch.failures[row]
        design = ", ".join(f"{k}={_shown(v)}" for k, v in self.batch.designs[row].items())
        if failure.cause == BAD_OUTPUT:
            return InputError(f"{failure.message} (for {design})")
        return EvaluationError(f"{opening} {design}:\n{failure.message}")

    def result(self, interrupted: bool = False) -> Result:
        """The result so far. After an interruption, it takes in the unfinished batch too."""
        state, extra = self.state, []
        failures = self.failures
        if interrupted and not self.done and self.batch.first > state.evaluations:
            failures = failures + self.batch.score(self.scorer)
            numbered = enumerate(self.batch.individuals)
            extra = [ind for row, ind in numbered if self.batch.is_answered(row)]
        candidates = state.front + [ind for ind in extra if ind.fitness.feasible]
        costs = costs_of(candidates)
        rows = np.flatnonzero(nondominated(costs))
        best = self._designs([candidates[i] for i in rows])
        size = self.options.front_size or (
            FRONT_SIZE if isinstance(state.extremes, KeepsFront) else None
        )
        front = [best[i] for i in best_subset(costs[rows], size)] if size and best else best
        members = [ind for ind in state.population + extra if not ind.fitness.failed]
        closest = [max(members, key=lambda ind: ind.fitness)] if members and not front else []
        return Result(
            problem=definition_of(self.problem),
            algorithm=self.name,
            seed=self.seed,
            stop_reason="interrupted" if interrupted else state.stop_reason or "running",
            generations=state.generation,
            evaluations=state.evaluations + len(extra),
            reused=self.reused,
            infeasible=self.infeasible,
            failure_causes=dict(failures.most_common()),
            closest=next(iter(self._designs(closest)), None),
            front=sorted(front, key=self._objectives),
            nondominated=sorted(best, key=self._objectives),
            population=self._designs(state.population),
            logbook=state.logbook,
        )

    def _objectives(self, design: Design) -> list[float]:
        return [design.outputs[name] for name in self.problem.objectives]

    def _designs(self, individuals: list[Individual]) -> list[Design]:
        if not individuals:
            return []
        return [
            Design(variables, outputs_of(ind.fitness), ind.fitness.violation)
            for ind, variables in zip(individuals, self.encoding.designs(matrix(individuals)))
        ]

    def close(self) -> None:
        """Release the journal."""
        if self.journal is not None:
            self.journal.close()


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, str | int | float) else text_of(value)
