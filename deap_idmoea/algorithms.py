"""``eaIDMOEA``: the loop as a function in the manner of ``deap.algorithms``."""

import copy
import inspect
import operator
import warnings
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from .errors import InputError, brief, probability, whole_number
from .fitness import FeasibilityFitness, warned_of_booleans
from .loop import CXPB, OUT_OF_DESIGNS, Search, check_size
from .state import RunState, branch_random_numbers, note_checkpoint, restore_checkpoint
from .stopping import (
    GENERATIONS,
    MaxGenerations,
    NormalizedDistance,
    Rule,
    Stop,
    is_limit,
    reason_of,
    rules_of,
)
from .tools.cohort import Cohort
from .tools.epsilon import ENDED_RELAXED
from .tools.extremes import trackExtremes
from .tools.guards import bounds_of, clip, prepare
from .tools.individuals import Individual
from .tools.penalties import mark_rejected
from .tools.search import check_moves
from .tools.variation import varPairs

_PAPERS_RULE = NormalizedDistance()


def eaIDMOEA(
    population: list[Individual],
    toolbox: Any,
    cxpb: float = CXPB,
    ngen: int | None = None,
    stop: Stop = _PAPERS_RULE,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    mutpb: float = 1.0,
    state: RunState | None = None,
) -> tuple[list[Individual], Any]:
    """The infeasibility driven MOEA of Sharma and Soren, in the manner of ``deap.algorithms``.

    Args:
        population: The initial individuals, each with a ``FeasibilityFitness``; at least two for
            each objective. The list is changed in place.
        toolbox: Needs ``evaluate``, which returns ``(objectives, constraints)``, and ``mate``,
            ``mutate`` and ``select``. It may register its own ``track``, ``pair``, ``vary`` and
            ``survive``, and a ``repair`` and a ``check`` for every new individual.
        cxpb: The probability that a pair of parents crosses.
        ngen: The most generations, counted from the run's start. The initial population is the
            first. By default 1000, unless ``stop`` limits generations, evaluations or time.
        stop: A rule, a function of the ``RunState``, or a list; the first to fire ends the run. By
            default ``NormalizedDistance()``. With None, the run goes on until ``ngen``.
        stats: DEAP's ``Statistics``, compiled from each generation's population for the logbook.
        halloffame: DEAP's ``ParetoFront`` or ``HallOfFame``. It is offered feasible individuals
            only.
        verbose: Whether to print each row of the logbook.
        mutpb: The probability that a child is mutated. As in DEAP, one that is neither crossed nor
            mutated keeps its fitness, and is not evaluated.
        state: A ``RunState`` to fill in. If it holds a run, that run goes on from ``population``,
            in which members may have been replaced, as by migration.

    Returns:
        The final population, which includes the infeasible extremes, and the whole run's logbook.

    Raises:
        InputError: If the toolbox lacks an operator, the population is too small or has another
            kind of fitness, or an argument is out of range.
    """
    _check(population, toolbox, state)
    cxpb, toolbox = probability("cxpb", cxpb), _with_mutpb(toolbox, mutpb)
    rules = _with_cap(rules_of(stop), ngen)
    if isinstance(population[0], np.ndarray) and getattr(halloffame, "similar", 0) is operator.eq:
        halloffame.similar = np.array_equal

    def observe(newcomers: list[Individual]) -> dict[str, Any]:
        if halloffame is not None:
            halloffame.update([ind for ind in newcomers if ind.fitness.feasible])
        columns = stats.compile(search.state.population) if stats is not None else {}
        if state is not None:
            note_checkpoint(state, search.size, _track_of(search.toolbox))
        return columns

    size = state and restore_checkpoint(state, _track_of(toolbox))
    if state and size:
        size += len(population) - len(state.population)
    search = Search(toolbox, size or len(population), rules, cxpb, observe, state)
    logbook, before = search.state.logbook, search.state.generation
    logbook.header += [name for name in getattr(stats, "fields", ()) if name not in logbook.header]

    _prepare(population, toolbox)
    children = _continue(search, population, halloffame) if size else search.start(population)
    try:
        while not search.done:
            _evaluate(children, toolbox)
            search.tell(children)
            if verbose:
                print(logbook.stream)
            children = search.ask()
    finally:
        if state and state.population:  # after Ctrl-C too, the same call goes on from here
            population[:] = state.population
            branch_random_numbers()

    made = search.state.generation - before
    if remark := _remark_on_end(search, made, is_reason_seen=state is not None):
        warnings.warn(remark, stacklevel=2)
    population[:] = search.state.population
    return population, logbook


def _check(population: list[Individual], toolbox: Any, state: RunState | None) -> None:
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
    if state is not None and not isinstance(state, RunState):
        raise InputError(f"state must be a RunState(), not {brief(state)}")
    if state and state.population:
        had, has = state.population[0].fitness.weights, population[0].fitness.weights
        if had != has:
            raise InputError(f"state holds a run with the weights {had}, and not {has}")


def _track_of(toolbox: Any) -> str:
    track = getattr(toolbox, "track", trackExtremes)
    function = getattr(track, "func", track)
    return getattr(function, "__name__", type(function).__name__)


def _with_mutpb(toolbox: Any, mutpb: float) -> Any:
    """The toolbox, or a copy whose ``vary`` is given ``mutpb``."""
    if probability("mutpb", mutpb) == 1:
        return toolbox
    vary = getattr(toolbox, "vary", varPairs)
    try:
        inspect.signature(vary).bind_partial(mutpb=mutpb)
    except TypeError:
        raise InputError(
            "mutpb is passed on to the toolbox's vary, which does not take it"
        ) from None
    toolbox = copy.copy(toolbox)
    toolbox.vary = partial(vary, mutpb=mutpb)
    return toolbox


def _with_cap(rules: list[Rule], ngen: int | None) -> list[Rule]:
    """The rules, and ``ngen``; or with no limit at all, the paper's cap."""
    if ngen is not None:
        return [*rules, MaxGenerations(whole_number("ngen", ngen, 1))]
    return rules if any(map(is_limit, rules)) else [*rules, MaxGenerations(GENERATIONS)]


def _prepare(population: list[Individual], toolbox: Any) -> None:
    """Bring the given individuals within the bounds, and repair and check them."""
    if bounds := hasattr(toolbox, "mate") and bounds_of(toolbox, len(population[0])):
        for individual in population:
            if clip(individual, *bounds):
                del individual.fitness.values
    warned_of_booleans.discard(type(population[0].fitness))
    prepare(population, toolbox)
    mark_rejected([ind for ind in population if ind.fitness.valid], toolbox.evaluate)


def _evaluate(individuals: list[Individual], toolbox: Any) -> None:
    answers = toolbox.map(toolbox.evaluate, individuals)
    for individual, answer in zip(individuals, answers, strict=True):
        individual.fitness.values = answer
    mark_rejected(individuals, toolbox.evaluate)


def _continue(search: Search, population: list[Individual], halloffame: Any) -> Cohort:
    """Take in any changes to a stored run's population, and breed unless a limit is reached."""
    state = search.state
    members, newcomers = _matched(population, state.population)
    if newcomers or len(members) < len(state.population):
        unevaluated = [ind for ind in newcomers if not ind.fitness.valid]
        unevaluated = unevaluated[: search.budget.room(len(unevaluated), state.evaluations)]
        _evaluate(unevaluated, search.toolbox)
        search.skip(len(unevaluated))
        search.replace_population(members, Cohort(ind for ind in newcomers if ind.fitness.valid))
        if halloffame is not None:
            halloffame.update([ind for ind in newcomers if ind.fitness.feasible])
        note_checkpoint(state, search.size, _track_of(search.toolbox))
    reached = (reason_of(rule) for rule in search.rules if is_limit(rule) and rule(state))
    state.stop_reason = next(reached, None)
    return search.ask()


def _matched(
    given: list[Individual], stored: list[Individual]
) -> tuple[list[Individual], list[Individual]]:
    """The stored members that are given again, themselves or as copies; and the newcomers."""

    def key(individual: Individual) -> str:
        return repr((list(individual), individual.fitness.wvalues, individual.fitness.violation))

    unmatched = defaultdict(list)
    for member in stored:
        if member.fitness.valid:
            unmatched[key(member)].append(member)
    members, newcomers = [], []
    for individual in given:
        if twins := unmatched[key(individual)]:
            members.append(twins.pop(0))
        else:
            newcomers.append(individual)
    return members, newcomers


def _remark_on_end(search: Search, generations: int, *, is_reason_seen: bool) -> str | None:
    """A warning if the call, which made so many ``generations``, ended sooner than it seems to."""
    state, limit = search.state, search.budget.limit
    by_generations = state.stop_reason == MaxGenerations.reason
    if by_generations and (not generations or (state.generation == 1 and not state.evaluations)):
        return (
            "nothing was bred: ngen counts from the run's start, and the initial population is the "
            "first generation. To go on by n, give state= and ngen=state.generation + n"
        )
    if is_reason_seen:
        return None
    if (
        limit
        and state.evaluations < limit
        and (by_generations or state.stop_reason in OUT_OF_DESIGNS)
    ):
        cause = f"reached generation {state.generation}" if by_generations else "ran out of designs"
        return f"the run {cause} after {state.evaluations:,} of its {limit:,} evaluations"
    return ENDED_RELAXED if search.is_relaxed else None
