"""Who goes on to the next generation."""

from collections.abc import Callable, Sequence
from operator import attrgetter

import moocore
import numpy as np
from deap import tools

from ..errors import InputError
from .arrays import Individual, costs_of, violations_of
from .ranking import constrained_ranks, crowding

Select = Callable[[list[Individual], int], list[Individual]]


def selFeasibleFirst(
    individuals: Sequence[Individual],
    k: int,
    extremes: Sequence[Individual] = (),
    select: Select = tools.selNSGA2,
) -> list[Individual]:
    """``k`` survivors: the ``extremes``, then the feasible, then the least violating.

    ``select`` chooses among the feasible when there are too many, and sees no others. So any of
    DEAP's multi-objective selections serves, also those that ignore ``Fitness.dominates``.
    """
    held = {id(extreme): extreme for extreme in extremes}
    room = k - len(held)
    feasible = [ind for ind in individuals if not ind.fitness.violation]
    if len(feasible) <= room:
        others = [ind for ind in individuals if ind.fitness.violation and id(ind) not in held]
        others.sort(key=attrgetter("fitness"), reverse=True)
        return [*feasible, *others[: room - len(feasible)], *held.values()]
    chosen = _without_surplus_copies(feasible, room)
    if len(chosen) > room:
        chosen = select(chosen, room)
        if len(chosen) != room:
            raise InputError(f"select returned {len(chosen)} individuals when asked for {room}")
    return [*chosen, *held.values()]


def _without_surplus_copies(individuals: list[Individual], k: int) -> list[Individual]:
    """In the front that does not fit whole, repeats of an objective vector go first.

    Copies of an end point can each get an infinite crowding distance and push out the interior.
    """
    vectors = [ind.fitness.wvalues for ind in individuals]
    firsts = dict(zip(reversed(vectors), range(len(vectors) - 1, -1, -1)))
    if len(firsts) == len(vectors):
        return individuals
    ranks = moocore.pareto_rank(costs_of(individuals))
    filled = np.bincount(ranks).cumsum()
    cut = filled.searchsorted(k)
    surplus = ranks == cut
    surplus[list(firsts.values())] = False
    kept = individuals.copy()
    # The oldest copies go, so that different designs with equal objectives keep turning over.
    for i in np.flatnonzero(surplus)[: filled[cut] - k][::-1].tolist():
        del kept[i]
    return kept


def selNSGA2NumPy(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """DEAP's ``selNSGA2`` on arrays: the same fronts and crowding, in N log N for two objectives.

    It ranks by constrained domination, and sets ``fitness.crowding_dist`` on those it returns.
    """
    if not individuals:
        return []
    costs = costs_of(individuals)
    ranks = constrained_ranks(costs, violations_of(individuals))
    distances = crowding(costs / np.negative(individuals[0].fitness.weights), ranks)
    best = np.lexsort((-distances, ranks))[:k]
    chosen = [individuals[i] for i in best.tolist()]
    for individual, distance in zip(chosen, distances[best].tolist()):
        individual.fitness.crowding_dist = distance
    return chosen
