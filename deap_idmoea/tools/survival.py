"""Environmental selection: the survivors of a generation."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from operator import attrgetter

import numpy as np
from deap import tools

from ..errors import InputError
from ..fitness import FeasibilityFitness, LogScaledFitness
from ..pareto.arrays import Indices
from ..pareto.ranking import constrained_ranks, crowding, cut_front
from .cohort import Cohort
from .individuals import Individual

Select = Callable[[list[Individual], int], list[Individual]]


def selFeasibleFirst(
    individuals: Sequence[Individual],
    k: int,
    extremes: Sequence[Individual] = (),
    select: Select = tools.selNSGA2,
) -> list[Individual]:
    """Choose survivors: the ``extremes``, then the feasible, then those with least violation.

    Args:
        individuals: The parents and their evaluated children.
        k: The number of survivors.
        extremes: Infeasible individuals that survive in any case, from :func:`trackExtremes`.
        select: Chooses among feasible individuals when there are too many, as ``select(individuals,
            k)``. It sees no infeasible ones, so any of DEAP's multi-objective selections serves,
            also those that ignore ``Fitness.dominates``.

    Returns:
        The ``k`` survivors, or all the individuals if there are fewer.

    Raises:
        InputError: If ``select`` returns another number of individuals than it was asked for.
    """
    cohort = Cohort.of(individuals)
    elite = list({id(extreme): extreme for extreme in extremes}.values())
    room = k - len(elite)
    feasible = (cohort.violations == 0).nonzero()[0]
    if len(feasible) <= room:
        elite_ids = set(map(id, elite))
        others = [ind for ind in cohort if ind.fitness.violation and id(ind) not in elite_ids]
        others.sort(key=attrgetter("fitness"), reverse=True)
        return [*cohort.at(feasible), *others[: room - len(feasible)], *elite]

    rows, ranks, distances = cut_front(cohort.costs.take(feasible, axis=0), room)
    rows = feasible[rows]
    function = getattr(select, "func", select)
    if isinstance(cohort[0].fitness, LogScaledFitness):
        select = partial(_in_logarithms, select)
    if function is selNSGA2NumPy:
        best = np.lexsort((-distances, ranks))[:room]
    elif function is tools.selNSGA2:
        best = _by_deap(select, cohort.at(rows), ranks, room)
    else:
        # Other selections also weigh the fronts beyond the cut.
        beyond = constrained_ranks(cohort.costs, cohort.violations)[feasible] > ranks.max()
        chosen = select(cohort.at(np.append(rows, feasible[beyond])), room)
        if len(chosen) != room:
            raise InputError(f"select returned {len(chosen)} individuals when asked for {room}")
        return [*chosen, *elite]

    rows = rows[best]
    if individuals is not cohort or len(elite_rows := cohort.rows_of(elite)) < len(elite):
        return cohort.at(rows) + elite
    # As in NSGA-II, the tournaments go by the ranks and distances that decided survival.
    rows = np.concatenate((rows, np.array(elite_rows, np.intp)))
    survivors = Cohort(cohort.at(rows))
    survivors.costs, survivors.violations = cohort.costs.take(rows, axis=0), cohort.violations[rows]
    survivors.ranks = np.concatenate((ranks[best], np.arange(k, k + len(elite))))
    survivors.distances = np.concatenate((distances[best], np.zeros(len(elite))))
    return survivors


class _Proxy(list[float]):
    fitness: FeasibilityFitness
    individual: Individual


def _in_logarithms(select: Select, individuals: list[Individual], k: int) -> list[Individual]:
    """DEAP's crowding distance reads ``values``, and must see the scale that designs spread in."""
    proxies = list(map(_Proxy, individuals))
    for proxy, individual in zip(proxies, individuals):
        proxy.fitness, proxy.individual = individual.fitness.in_logarithms(), individual
    return [chosen.individual for chosen in select(proxies, k)]


def _by_deap(select: Select, members: list[Individual], ranks: Indices, k: int) -> Indices:
    """The positions that ``selNSGA2`` chooses. It gets only the last front: the rest all fit."""
    last = ranks == ranks.max()
    places = {id(members[i]): i for i in last.nonzero()[0].tolist()}
    safe = (~last).nonzero()[0].tolist()
    chosen = select(list(compress(members, last.tolist())), k - len(safe))
    return np.array(safe + [places[id(individual)] for individual in chosen], np.intp)


def selNSGA2NumPy(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """Select as DEAP's ``selNSGA2`` does, on arrays: in N log N time for two objectives.

    It has the same fronts and crowding, and ranks by constrained domination.

    Args:
        individuals: The evaluated individuals to choose from.
        k: The number to choose.

    Returns:
        The ``k`` best, by front and then by crowding distance. Each has ``fitness.crowding_dist``
            set.
    """
    if not individuals:
        return []
    cohort = Cohort.of(individuals)
    distances = crowding(cohort.costs / np.negative(cohort[0].fitness.weights), cohort.ranks)
    best = np.lexsort((-distances, cohort.ranks))[:k]
    chosen = cohort.at(best)
    for individual, distance in zip(chosen, distances[best].tolist()):
        individual.fitness.crowding_dist = distance
    return chosen
