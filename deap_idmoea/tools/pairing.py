"""Mating pools: lists in which places 0 and 1 mate, then 2 and 3, and so on."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, Indices, Individual, costs_of, generator, violations_of
from .ranking import constrained_ranks, crowding


def selTournamentPairs(
    population: Sequence[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """NSGA-II's mating pool: two passes of binary tournaments without replacement.

    The better front wins, then the larger crowding distance (Deb et al., 2002). Unlike DEAP's
    ``selTournamentDCD`` it takes any size and needs no ``crowding_dist``. ``extremes`` is ignored.
    """
    costs = costs_of(population)
    ranks = constrained_ranks(costs, violations_of(population))
    entrants = np.arange(len(population))
    winners = _tournaments(entrants, len(population), 0, costs, ranks, generator())
    return [population[i] for i in winners.tolist()]


def selRestrictedPairs(
    population: Sequence[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """IDMOEA's mating pool, restricted pairs first (Sharma and Soren, section II-A2).

    The front's best in each objective never meet each other and always win, so each gets two
    places. One of them mates with ``extremes[j]``, provided that is at least as good in objective
    j. The infeasible extremes mate with nobody else. While nothing is feasible, this is
    :func:`selTournamentPairs`.
    """
    violations = violations_of(population)
    if violations.all():
        return selTournamentPairs(population)
    costs = costs_of(population)
    ranks = constrained_ranks(costs, violations)
    front = np.flatnonzero(ranks == 0)
    champions = front[costs[front].argmin(axis=0)].tolist()
    places = 2 * list(dict.fromkeys(champions))

    entering = np.ones(len(population), bool)
    entering[champions] = False
    for i in np.flatnonzero(violations).tolist():
        entering[i] = not any(population[i] is extreme for extreme in extremes)
    entrants = np.flatnonzero(entering) if entering.any() else np.array(champions)
    beaten = len(places) // 2

    pairs: dict[tuple[int, int], tuple[Individual, Individual]] = {}
    for j, (i, extreme) in enumerate(zip(champions, extremes)):
        ahead = extreme.fitness.wvalues[j] >= population[i].fitness.wvalues[j]
        if ahead and i in places and (i, id(extreme)) not in pairs:
            places.remove(i)
            pairs[i, id(extreme)] = population[i], extreme

    rng = generator()
    count = max(0, len(population) - 2 * len(pairs) - len(places))
    others = np.append(_tournaments(entrants, count, beaten, costs, ranks, rng), places)
    rng.shuffle(others)
    pool = [mate for pair in pairs.values() for mate in pair]
    return (pool + [population[i] for i in others.astype(int).tolist()])[: len(population)]


def _tournaments(
    entrants: Indices,
    count: int,
    beaten: int,
    costs: Floats,
    ranks: Indices,
    rng: np.random.Generator,
) -> Indices:
    """``count`` winners. In each pass, ``beaten`` entrants have already lost to a champion."""
    beaten = min(beaten, len(entrants) - 1)
    passes = 1 + max(0, 2 * count - 1) // (len(entrants) - beaten)
    queue = np.concatenate([rng.permutation(entrants)[beaten:] for _ in range(passes)])
    a, b = queue[0 : 2 * count : 2], queue[1 : 2 * count : 2]
    distances = crowding(costs, ranks)
    first_wins = np.where(ranks[a] == ranks[b], distances[a] >= distances[b], ranks[a] < ranks[b])
    return np.where(first_wins, a, b)
