"""Tracking of the extreme infeasible individuals: A and B in the paper."""

from collections.abc import Iterable, Sequence
from math import inf

from .cohort import Cohort
from .individuals import Individual


def trackExtremes(
    individuals: Iterable[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """For each objective, the infeasible individual with the best value of it so far.

    This is steps 4 and 9 of Sharma and Soren's algorithm 1. Pass the previous answer as
    ``extremes``. The list is empty until something is infeasible, and one individual may stand
    in it several times. A tie goes to the smaller violation. Designs with no objectives never
    qualify.
    """
    cohort = Cohort.of(individuals)
    best = list(extremes)
    for individual in cohort.at(cohort.violations.nonzero()[0]):
        fitness = individual.fitness
        if fitness.violation == inf or fitness.wvalues[0] == -inf:
            continue
        best = best or [individual] * len(fitness.wvalues)
        for j, value in enumerate(fitness.wvalues):
            holder = best[j].fitness
            if value >= holder.wvalues[j] and (
                value > holder.wvalues[j] or fitness.violation < holder.violation
            ):
                best[j] = individual
    return best


def trackNothing(
    individuals: Iterable[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """Keep no infeasible individuals, as NSGA-II does."""
    return []
