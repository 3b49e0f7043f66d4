"""The one generational loop. An algorithm is a set of toolbox registrations on it."""

import operator
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from deap import tools

from .errors import InputError, whole_number
from .fitness import FeasibilityFitness, warned_of_booleans
from .pareto.arrays import Floats
from .pareto.ranking import nondominated
from .tools.archived import ArchivedIndividuals
from .tools.cohort import Cohort
from .tools.extremes import trackExtremes
from .tools.guards import bounds_of, clip, prepare, prepares
from .tools.individuals import Individual, costs_of
from .tools.nadir import NadirWatch
from .tools.pairing import selRestrictedPairs
from .tools.search import check_moves
from .tools.survival import selFeasibleFirst
from .tools.variation import Offspring, varPairs

POPULATION, GENERATIONS, CXPB = 100, 1000, 0.9
"""The paper's population, cap and crossover probability."""
EXHAUSTED = "exhausted"
"""The ``stop_reason`` of a run that found no further design to evaluate."""
_COLUMNS = "gen", "nevals", "evaluations", "feasible", "nd", "restricted", "entered"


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
    restart_wanted: bool = False
    """Set by a rule that would have the search start afresh before it gives up."""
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
        self.logbook.header = list(_COLUMNS)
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
        budgets = [rule.budget for rule in rules if isinstance(rule, Budgeted)]
        self.limit = min(budgets, default=None)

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


class Search:
    """Sharma and Soren's algorithm 1, with the evaluating left to the caller.

    Call :meth:`start` once, and then :meth:`tell` and :meth:`ask` in turn until it is ``done``.
    ``observe`` gives further columns of the logbook, from each generation's evaluated children.

    Attributes:
        state: What stop rules and callbacks see.
        offspring: The last generation's children, those that needed no evaluation too.
        done: Whether the run has ended, with no evaluation under way.
    """

    def __init__(
        self,
        toolbox: Any,
        size: int,
        rules: Sequence[Rule],
        cxpb: float = CXPB,
        observe: Callable[[list[Individual]], dict[str, Any]] | None = None,
    ) -> None:
        self.toolbox, self.size, self.rules, self.cxpb = toolbox, size, rules, cxpb
        self.state, self.offspring, self.done = RunState(), Offspring([], 0), False
        self.budget, self._observe = Budget(rules), observe
        self._ready: list[Individual] = []
        """The children that came with a fitness, as those do that fail the toolbox's ``check``."""
        self._pending = 0
        self._idle = 0
        """How many generations in a row had nothing to evaluate."""
        self._warm_front: list[Individual] = []

    def start(self, population: list[Individual]) -> Cohort:
        """Those of the initial population to evaluate, as far as the budget allows."""
        return self._to_evaluate(Offspring(population, 0))

    def tell(self, evaluated: Cohort, pending: Sequence[Individual] = ()) -> None:
        """Track the extremes, select the survivors, and ask the stop rules.

        The caller need not wait for a whole generation. Those still ``pending`` join a later one.
        """
        state, arrivals = self.state, self._with_ready(evaluated)
        arrivals.pending, self._pending = pending, len(pending)
        self._idle = 0 if evaluated or pending else self._idle + 1
        self._track(arrivals)
        self._survive(arrivals)
        if arrivals or not state.logbook:
            self._record(len(evaluated), self._observe(arrivals) if self._observe else {})
            fired = (_reason(rule) for rule in self.rules if rule(state))
            state.stop_reason = state.stop_reason or next(fired, None)
        if state.memory.restart_wanted:
            self.restart()

    def ask(self, children: list[Individual] | None = None) -> Cohort:
        """Pair and vary the population, and return the children to evaluate.

        A caller that knows the next ``children`` already, as from a journal, gives them instead.
        """
        state, toolbox = self.state, self.toolbox
        if children is None and self.can_breed:
            pool = getattr(toolbox, "pair", selRestrictedPairs)(state.population, state.extremes)
            children = getattr(toolbox, "vary", varPairs)(pool, toolbox, self.cxpb, state.extremes)
        if not isinstance(children, Offspring):
            children = Offspring([] if children is None else children, 0)
        if prepares(toolbox) and not children.prepared:
            prepare(children, toolbox)
        if not (children or self._pending) or self._idle > GENERATIONS:
            self.done, state.stop_reason = True, state.stop_reason or EXHAUSTED
        return self._to_evaluate(children)

    @property
    def can_breed(self) -> bool:
        """Whether there are parents, and no stop rule has fired."""
        return bool(self.state.population) and not self.state.stop_reason

    @property
    def keeps_front(self) -> bool:
        """Whether the toolbox's ``track`` has the front of all evaluations."""
        return isinstance(self.state.extremes, KeepsFront)

    @property
    def front(self) -> list[Individual]:
        """The non-dominated among the state's front and the individuals of the warm start."""
        return front_of(self.state.front + self._warm_front)

    def warm_start(self, evaluated: Cohort) -> None:
        """Take in individuals that were evaluated earlier. They make no generation."""
        self._track(evaluated)
        step = max(self.size, POPULATION)  # selection may take cubic time
        for start in range(0, len(evaluated), step):
            self._survive(Cohort(evaluated[start : start + step]))
        if not self.keeps_front:
            self._warm_front = front_of(self._warm_front + evaluated)

    def skip(self, evaluations: int, generations: int = 0) -> None:
        """Count evaluations and generations that were not told, as those of a warm start."""
        self.state.evaluations += evaluations
        self.state.generation += generations

    def stop_at_once(self, rule: Rule) -> None:
        """Have the first generation be the last, since this rule has ended the run before."""
        self.state.stop_reason = _reason(rule)
        self.skip(0, 1)

    def restart_clock(self, began: float | None = None) -> None:
        """Have a time limit count from now, or from a moment of ``time.monotonic``."""
        self.state.memory.began = time.monotonic() if began is None else began

    def exclude(self, genes: Floats) -> None:
        """Have a search with an archive never propose these designs."""
        if (archive := self._archive()) is not None:
            archive.exclude(genes)

    def use_hints(self, places: Floats, genes: Floats, values: Floats) -> None:
        """Have a search with an archive fit its models to these evaluations too."""
        if (archive := self._archive()) is not None:
            archive.use_hints(places, genes, values)

    def restart(self, parents: Cohort | None = None) -> None:
        """Have a search with an archive start afresh, or from ``parents``. Its front is kept."""
        self.state.memory.restart_wanted = False
        if (archive := self._archive()) is None:
            return
        if parents is None:
            archive.restart()
        else:
            archive.restart_from(parents)

    def _archive(self) -> ArchivedIndividuals | None:
        if not (self.state.logbook or isinstance(self.state.extremes, ArchivedIndividuals)):
            self._track(Cohort([]))  # track makes its archive at its first call
        extremes = self.state.extremes
        return extremes if isinstance(extremes, ArchivedIndividuals) else None

    def _track(self, arrivals: Cohort) -> None:
        track = getattr(self.toolbox, "track", trackExtremes)
        self.state.extremes = track(arrivals, self.state.extremes)

    def _survive(self, arrivals: Cohort) -> None:
        state, toolbox = self.state, self.toolbox
        if arrivals:
            survive = getattr(toolbox, "survive", selFeasibleFirst)
            candidates = Cohort.of(state.population).joined(arrivals)
            survivors = survive(candidates, self.size, state.extremes, toolbox.select)
            state.population = Cohort.of(survivors)

    def _record(self, evaluated: int, extra: dict[str, Any]) -> None:
        """Count a generation, and add its row to the logbook."""
        state, cohort = self.state, Cohort.of(self.state.population)
        feasible, front = (cohort.violations == 0).nonzero()[0], cohort.front_rows()
        state.memory.front = cohort.at(front)
        if state.stop_reason is None:  # late arrivals belong to the last generation
            state.generation += 1
        state.evaluations += evaluated
        nd = state.memory.nadir.observe(cohort.costs.take(feasible, 0), cohort.costs.take(front, 0))
        restricted = [c for c in self.offspring[: self.offspring.restricted] if c.fitness.wvalues]
        entered = len(set(map(id, restricted)).intersection(map(id, state.memory.front)))
        counts = state.generation, evaluated, state.evaluations, len(feasible)
        row = dict(zip(_COLUMNS, (*counts, nd, len(restricted), entered)))
        state.logbook.record(**row | extra)

    def _to_evaluate(self, offspring: Offspring) -> Cohort:
        unevaluated = [ind for ind in offspring if not ind.fitness.wvalues]
        self.offspring, self._ready = offspring, []
        if len(unevaluated) < len(offspring):
            self._ready = [ind for ind in offspring if ind.fitness.wvalues]
        room = self.budget.room(len(unevaluated), self.state.evaluations + self._pending)
        return Cohort(unevaluated[:room])

    def _with_ready(self, evaluated: Cohort) -> Cohort:
        """These and the children that needed no evaluation; in their order, if that is all."""
        if not self._ready:
            return evaluated
        whole = len(self._ready) + len(evaluated) == len(self.offspring)
        whole = whole and set(map(id, evaluated)) <= set(map(id, self.offspring))
        return Cohort(self.offspring if whole else self._ready + evaluated)


def front_of(individuals: list[Individual]) -> list[Individual]:
    """The feasible non-dominated among some individuals."""
    feasible = [ind for ind in individuals if ind.fitness.feasible]
    return [feasible[row] for row in np.flatnonzero(nondominated(costs_of(feasible)))]


def _reason(rule: Rule) -> str:
    name = getattr(rule, "reason", None) or getattr(rule, "__name__", "")
    return name if name.isidentifier() else "custom_rule"


def normalized_distance(state: RunState) -> bool:
    """``NormalizedDistance()``, for the default of :func:`eaIDMOEA`."""
    return state.memory.nadir.has_converged()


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
        return stats.compile(search.state.population) if stats is not None else {}

    warned_of_booleans.discard(type(population[0].fitness))
    prepare(population, toolbox)
    rules = [*rules_of(stop), max_generations]
    search = Search(toolbox, len(population), rules, cxpb, observe)
    logbook = search.state.logbook
    logbook.header += stats.fields if stats is not None else []

    children = search.start(population)
    while not search.done:
        answers = toolbox.map(toolbox.evaluate, children)
        for child, answer in zip(children, answers, strict=True):
            child.fitness.values = answer
        search.tell(children)
        if verbose:
            print(logbook.stream)
        children = search.ask()

    population[:] = search.state.population
    return population, logbook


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
