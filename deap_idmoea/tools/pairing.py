"""Mating pools: lists in which places 0 and 1 mate, then 2 and 3, and so on."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..pareto.arrays import Indices
from .cohort import Cohort
from .individuals import Individual, generator


def selTournamentPairs(
    population: Sequence[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """Fill NSGA-II's mating pool, by two passes of binary tournaments without replacement.

    The better front wins, then the larger crowding distance (Deb et al., 2002). Unlike DEAP's
    ``selTournamentDCD`` it takes any size and needs no ``crowding_dist``.

    Args:
        population: The evaluated individuals to choose parents from.
        extremes: Ignored. The slot ``pair`` is called with what ``track`` returned.

    Returns:
        As many parents as ``population`` has members. Places 0 and 1 mate, then 2 and 3, and so on.
    """
    cohort = Cohort.of(population)
    entrants = np.arange(len(cohort))
    return cohort.at(_binary_tournaments(cohort, entrants, len(cohort), 0, generator()))


def selRestrictedPairs(
    population: Sequence[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """Fill IDMOEA's mating pool, restricted pairs first (Sharma and Soren, section II-A2).

    The front's best in each objective never meet each other and always win, so each gets two
    places. One of them mates with ``extremes[j]``, provided that is at least as good in objective
    j. The infeasible extremes mate with nobody else. While nothing is feasible, this is
    :func:`selTournamentPairs`.

    Args:
        population: The evaluated individuals to choose parents from.
        extremes: The best infeasible individual in each objective, from :func:`trackExtremes`.

    Returns:
        As many parents as ``population`` has members. Places 0 and 1 mate, then 2 and 3, and so on.
    """
    cohort = Cohort.of(population)
    front = cohort.front_rows()
    if not len(front):
        return selTournamentPairs(cohort)
    best_rows = front[cohort.costs.take(front, axis=0).argmin(axis=0)].tolist()
    distinct = list(dict.fromkeys(best_rows))
    places = 2 * distinct

    pairs: dict[tuple[int, int], tuple[Individual, Individual]] = {}
    for j, (i, extreme) in enumerate(zip(best_rows, extremes)):
        ahead = extreme.fitness.wvalues[j] >= cohort[i].fitness.wvalues[j]
        if ahead and i in places and (i, id(extreme)) not in pairs:
            places.remove(i)
            pairs[i, id(extreme)] = cohort[i], extreme

    excluded = np.zeros(len(cohort), bool)
    excluded.put(distinct + cohort.rows_of(extremes), True)
    entrants = front if excluded.all() else (~excluded).nonzero()[0]
    count = max(0, len(cohort) - 2 * len(pairs) - len(places))
    rng = generator()
    others = cohort.at(_binary_tournaments(cohort, entrants, count, len(distinct), rng))
    for i, draw in zip(places, rng.random(len(places)).tolist()):
        others.insert(int(draw * (len(others) + 1)), cohort[i])
    return [*chain.from_iterable(pairs.values()), *others][: len(cohort)]


def _binary_tournaments(
    cohort: Cohort, entrants: Indices, count: int, eliminated: int, rng: np.random.Generator
) -> Indices:
    """``count`` winners. In each pass, ``eliminated`` entrants have lost to the front's best."""
    eliminated = min(eliminated, len(entrants) - 1)
    passes = 1 + max(0, 2 * count - 1) // (len(entrants) - eliminated)
    shuffles = rng.random((passes, len(entrants))).argsort()
    queue = entrants[shuffles[:, eliminated:].ravel()[: 2 * count]]
    # Distances within a front are below 2, apart from the extremes' infinity.
    merit = (np.minimum(cohort.distances, 2.0) - 3 * cohort.ranks)[queue]
    winners = np.where(merit[0::2] >= merit[1::2], queue[0::2], queue[1::2])
    rng.shuffle(winners)
    return winners
