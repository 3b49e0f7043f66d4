"""Tracking of the extreme infeasible individuals: A and B in the paper."""

from collections.abc import Iterable, Sequence
from math import inf

from .arrays import Individual


def trackExtremes(
    individuals: Iterable[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """For each objective, the infeasible individual with the best value of it so far.

    This is steps 4 and 9 of Sharma and Soren's algorithm 1. Pass the previous answer as
    ``extremes``. The list is empty until something is infeasible, and one individual may stand
    in it several times. A tie goes to the smaller violation. Failed designs never qualify.
    """
    candidates = [*extremes, *[ind for ind in individuals if 0 < ind.fitness.violation < inf]]
    if not candidates:
        return []
    slack = [-ind.fitness.violation for ind in candidates]
    seniority = range(0, -len(candidates), -1)
    return [
        candidates[-max(zip(column, slack, seniority))[2]]
        for column in zip(*[ind.fitness.wvalues for ind in candidates])
    ]


def trackNothing(
    individuals: Iterable[Individual], extremes: Sequence[Individual] = ()
) -> list[Individual]:
    """Keep no infeasible individuals, as NSGA-II does."""
    return []
