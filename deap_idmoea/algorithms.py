"""The one generational loop. An algorithm is a set of toolbox registrations on it."""

import operator
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from deap import tools

from .errors import InputError, whole_number
from .fitness import FeasibilityFitness, warned_of_booleans
from .tools.cohort import Cohort
from .tools.extremes import trackExtremes
from .tools.guards import bounds_of, clip
from .tools.individuals import Individual
from .tools.nadir import NadirWatch
from .tools.pairing import selRestrictedPairs
from .tools.preparation import prepare, prepares
from .tools.search import check_moves
from .tools.survival import selFeasibleFirst
from .tools.variation import Offspring, varPairs

POPULATION, GENERATIONS, CXPB = 100, 1000, 0.9
"""The paper's population, cap and crossover probability."""
EXHAUSTED = "exhausted"
"""The ``stop_reason`` of a run that found no further design to evaluate."""


@runtime_checkable
class KeepsFront(Protocol):
    """An answer of ``track`` that has the front of all evaluations, not just the population's."""

    @property
    def front(self) -> list[Individual]: ...


@dataclass
class StopMemory:
    """What the library's stop rules share with the loop. They keep no state of their own."""

    front: list[Individual] = field(default_factory=list)
    """The population's feasible non-dominated members."""
    nadir: NadirWatch = field(default_factory=NadirWatch)
    by_rule: dict[int, Any] = field(default_factory=dict)
    fresh_until: int | None = None
    """The evaluations by which the search's last fresh start was to have added something."""
    began: float = field(default_factory=time.monotonic)
    """When the run began its own work, by ``time.monotonic``."""


class RunState:
    """What stop rules and callbacks see after each generation.

    Attributes:
        generation: The generations so far. The initial population is the first.
        evaluations: The evaluations so far.
        seconds: The wall-clock time since the run began.
        population: The present population, as DEAP individuals.
        front: The feasible non-dominated individuals: of all evaluations under "boundary" and
            "surrogate", and otherwise of the population.
        extremes: What the toolbox's ``track`` returned last. Under "idmoea", that is the best
            infeasible individual in each objective.
        logbook: DEAP's logbook, with a row for each generation.
        stop_reason: The name of the rule that ended the run, or None while it goes on.
    """

    def __init__(self) -> None:
        self.generation = 0
        self.evaluations = 0
        self.population: list[Individual] = []
        self.extremes: Sequence[Individual] = []
        self.logbook = tools.Logbook()
        self.logbook.header = [
            *("gen", "nevals", "evaluations", "feasible", "nd", "restricted", "entered")
        ]
        self.stop_reason: str | None = None
        self.memory = StopMemory()

    @property
    def seconds(self) -> float:
        """The time since the run began, not counting any replay of its journal."""
        return time.monotonic() - self.memory.began

    @property
    def front(self) -> list[Individual]:
        """The feasible non-dominated individuals, of all evaluations where ``track`` keeps them."""
        return self.extremes.front if isinstance(self.extremes, KeepsFront) else self.memory.front


Rule = Callable[[RunState], object]
Stop = Rule | Iterable[Rule] | None


def rules_of(stop: Stop) -> list[Rule]:
    """``stop`` as a list of rules."""
    rules = [] if stop is None else list(stop) if isinstance(stop, Iterable) else [stop]
    for rule in rules:
        if isinstance(rule, type) or not callable(rule):
            raise InputError(
                "stop takes a rule such as MaxGenerations(100), a function of the run's state, "
                f"or a list of them, not {stop!r}"
            )
    return rules


@runtime_checkable
class Budgeted(Protocol):
    """A stop rule that also limits how many evaluations the loop hands out."""

    @property
    def budget(self) -> int: ...


class Budget:
    """How many evaluations a run may start: the least that any of its stop rules allows.

    It limits only what is started. An evaluation that has been made is always taken.
    """

    def __init__(self, rules: Iterable[object]) -> None:
        self.limit = min(
            (each.budget for each in rules if isinstance(each, Budgeted)), default=None
        )

    def room(self, wanted: int, committed: int) -> int:
        """How many ``wanted`` evaluations may start, after ``committed`` finished or open ones."""
        return wanted if self.limit is None else max(0, min(wanted, self.limit - committed))


def check_size(size: int, objectives: int) -> None:
    """Refuse a population with no room for a feasible and an infeasible extreme per objective."""
    if size < 2 * objectives:
        need = "one objective needs" if objectives == 1 else f"{objectives} objectives need"
        raise InputError(
            f"a population of {size} is too small: {need} at least {2 * objectives}, "
            "to leave room for the extremes"
        )


class Arrivals(NamedTuple):
    """The caller's answer to the loop: who has been evaluated, and who is still under way."""

    evaluated: Cohort
    pending: Sequence[Individual] = ()


def evolve(
    state: RunState,
    newcomers: list[Individual],
    size: int,
    toolbox: Any,
    cxpb: float,
    rules: Sequence[Rule],
    observe: Callable[[list[Individual]], dict[str, Any]] | None = None,
) -> Generator[Cohort, Arrivals, None]:
    """Sharma and Soren's algorithm 1. It yields the individuals that the caller must evaluate.

    The caller need not wait for them all: those still pending join a later generation, and the
    loop does not end before they have.
    """
    pair = getattr(toolbox, "pair", selRestrictedPairs)
    vary = getattr(toolbox, "vary", varPairs)
    budget = Budget(rules)
    restricted: list[Individual] = []
    pending: Sequence[Individual] = ()
    idle = 0  # generations in a row with nothing to evaluate, as when no child passes the check

    while True:
        fresh = [ind for ind in newcomers if not ind.fitness.wvalues]
        ready = (
            [ind for ind in newcomers if ind.fitness.wvalues] if len(fresh) < len(newcomers) else []
        )
        allowed = budget.room(len(fresh), state.evaluations + len(pending))
        evaluated, pending = yield Cohort(fresh[:allowed])

        arrivals = _in_order(newcomers, ready, evaluated) if ready else evaluated
        arrivals.pending = pending
        take_in(state, arrivals, size, toolbox, together=True)
        if arrivals or not state.logbook:
            _record(state, len(evaluated), restricted, observe(arrivals) if observe else {})
            state.stop_reason = state.stop_reason or next(
                (_reason(rule) for rule in rules if rule(state)), None
            )

        newcomers = []
        if state.population and not state.stop_reason:
            newcomers = vary(pair(state.population, state.extremes), toolbox, cxpb, state.extremes)
        children = newcomers if isinstance(newcomers, Offspring) else Offspring(newcomers, 0)
        restricted = children[: children.restricted]
        if prepares(toolbox) and not children.prepared:
            prepare(newcomers, toolbox)
        idle = 0 if evaluated or pending else idle + 1
        if not (len(newcomers) or pending) or idle > GENERATIONS:
            state.stop_reason = state.stop_reason or EXHAUSTED
            return


def resume(loop: Generator[Cohort, Arrivals, None], arrivals: Arrivals) -> Cohort | None:
    """The loop's next individuals to evaluate; None if it has ended."""
    try:
        return loop.send(arrivals)
    except StopIteration:
        return None


def take_in(
    state: RunState, arrivals: Cohort, size: int, toolbox: Any, *, together: bool = False
) -> None:
    """Track evaluated individuals, and let them compete with the population for its places.

    Unless ``together``, they do so a population at a time: selection may take cubic time.
    """
    state.extremes = getattr(toolbox, "track", trackExtremes)(arrivals, state.extremes)
    survive = getattr(toolbox, "survive", selFeasibleFirst)
    step = max(size, POPULATION)
    for start in range(0, len(arrivals), len(arrivals) + 1 if together else step):
        part = arrivals if together else Cohort(arrivals[start : start + step])
        candidates = Cohort.of(state.population).joined(part)
        state.population = Cohort.of(survive(candidates, size, state.extremes, toolbox.select))


def _in_order(newcomers: list[Individual], ready: list[Individual], evaluated: Cohort) -> Cohort:
    """Newcomers that came with a fitness and those just evaluated; in order, if that is all."""
    whole = len(ready) + len(evaluated) == len(newcomers)
    whole = whole and set(map(id, evaluated)) <= set(map(id, newcomers))
    return Cohort(newcomers if whole else ready + evaluated)


def _reason(rule: Rule) -> str:
    name = getattr(rule, "reason", None) or getattr(rule, "__name__", "")
    return name if name.isidentifier() else "custom_rule"


def _record(
    state: RunState, evaluated: int, restricted: list[Individual], extra: dict[str, Any]
) -> None:
    cohort = Cohort.of(state.population)
    feasible, front = (cohort.violations == 0).nonzero()[0], cohort.front_rows()
    state.memory.front = cohort.at(front)
    state.generation += state.stop_reason is None  # late arrivals belong to the last one
    state.evaluations += evaluated
    restricted = [child for child in restricted if child.fitness.wvalues]
    state.logbook.record(
        **{
            "gen": state.generation,
            "nevals": evaluated,
            "evaluations": state.evaluations,
            "feasible": len(feasible),
            "nd": state.memory.nadir.observe(
                cohort.costs.take(feasible, 0), cohort.costs.take(front, 0)
            ),
            "restricted": len(restricted),
            "entered": len(set(map(id, restricted)).intersection(map(id, state.memory.front))),
            **extra,
        }
    )


def normalized_distance(state: RunState) -> bool:
    """``NormalizedDistance()``, for the default of :func:`eaIDMOEA`."""
    return state.memory.nadir.settled()


def eaIDMOEA(
    population: list[Individual],
    toolbox: Any,
    cxpb: float = CXPB,
    ngen: int = GENERATIONS,
    stop: Stop = normalized_distance,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
) -> tuple[list[Individual], Any]:
    """The infeasibility driven MOEA of Sharma and Soren, in the manner of ``deap.algorithms``.

    Args:
        population: The initial individuals, each with a ``FeasibilityFitness``; at least two for
            each objective. The list is changed in place.
        toolbox: Needs ``evaluate``, which returns ``(objectives, constraints)``, and ``mate``,
            ``mutate`` and ``select``. It may register its own ``track``, ``pair``, ``vary`` and
            ``survive``, and a ``repair`` and a ``check`` for every new individual.
        cxpb: The probability that a pair of parents crosses.
        ngen: The most generations. The initial population is the first.
        stop: A rule, a function of the ``RunState``, or a list; the first to fire ends the run. By
            default ``NormalizedDistance()``. With None, the run goes on until ``ngen``.
        stats: DEAP's ``Statistics``, compiled from each generation's population for the logbook.
        halloffame: DEAP's ``ParetoFront`` or ``HallOfFame``. It is offered feasible individuals
            only.
        verbose: Whether to print each row of the logbook.

    Returns:
        The final population, which includes the infeasible extremes, and the logbook.

    Raises:
        InputError: If the toolbox lacks an operator, the population is too small or has another
            kind of fitness, or an argument is out of range.
    """
    _check(population, toolbox, cxpb)
    last = whole_number("ngen", ngen, 1)
    if bounds := hasattr(toolbox, "mate") and bounds_of(toolbox, len(population[0])):
        for individual in population:
            if clip(individual, *bounds):
                del individual.fitness.values
    if isinstance(population[0], np.ndarray) and getattr(halloffame, "similar", 0) is operator.eq:
        halloffame.similar = np.array_equal

    def max_generations(state: RunState) -> bool:
        return state.generation >= last

    def observe(newcomers: list[Individual]) -> dict[str, Any]:
        if halloffame is not None:
            halloffame.update([ind for ind in newcomers if ind.fitness.feasible])
        return stats.compile(state.population) if stats is not None else {}

    warned_of_booleans.discard(type(population[0].fitness))
    prepare(population, toolbox)
    state = RunState()
    state.logbook.header += stats.fields if stats is not None else []
    rules = [*rules_of(stop), max_generations]
    loop = evolve(state, list(population), len(population), toolbox, cxpb, rules, observe)
    fresh: Cohort | None = next(loop)
    while fresh is not None:
        if verbose and state.generation:
            print(state.logbook.stream)
        for individual, answer in zip(fresh, toolbox.map(toolbox.evaluate, fresh), strict=True):
            individual.fitness.values = answer
        fresh = resume(loop, Arrivals(fresh))
    if verbose:
        print(state.logbook.stream)
    population[:] = state.population
    return population, state.logbook


def _check(population: list[Individual], toolbox: Any, cxpb: float) -> None:
    if not 0 <= cxpb <= 1:
        raise InputError(f"cxpb must be a probability from 0 to 1, not {cxpb!r}")
    for slot in ("evaluate", "select", *(() if hasattr(toolbox, "vary") else ("mate", "mutate"))):
        if not hasattr(toolbox, slot):
            raise InputError(f"the toolbox has no {slot!r}: register one")
    if not all(isinstance(getattr(ind, "fitness", None), FeasibilityFitness) for ind in population):
        raise InputError(
            "individuals need a FeasibilityFitness: "
            'creator.create("Fitness", FeasibilityFitness, weights=(-1.0, -1.0))'
        )
    check_moves(toolbox)
    check_size(len(population), len(population[0].fitness.weights) if population else 2)
