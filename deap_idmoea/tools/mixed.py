"""Crossover and mutation for individuals that mix reals, integers and choices.

``integers`` and ``choices`` list the positions of those genes. A choice's gene is the index of its
option, from ``low`` to ``up``.
"""

import random
from collections.abc import Sequence

from deap import tools

from .individuals import Individual


def cxMixed(
    ind1: Individual,
    ind2: Individual,
    eta: float,
    low: Sequence[float],
    up: Sequence[float],
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> tuple[Individual, Individual]:
    """Cross two individuals by DEAP's bounded SBX, with integers rounded.

    Choices have no order, so each is swapped between the two with a probability of one half.

    Args:
        ind1: The first parent, which is changed in place.
        ind2: The second parent, which is changed in place.
        eta: The distribution index: the larger it is, the closer children are to their parents.
        low: The lower bound of each gene.
        up: The upper bound of each gene.
        integers: The positions of the genes that are whole numbers.
        choices: The positions of the genes that are indices of unordered options.

    Returns:
        The two individuals, now the children.
    """
    options = [(ind1[i], ind2[i]) for i in choices]
    tools.cxSimulatedBinaryBounded(ind1, ind2, eta, low, up)
    for i in integers:
        ind1[i], ind2[i] = round(ind1[i]), round(ind2[i])
    for i, (first, second) in zip(choices, options):
        ind1[i], ind2[i] = (first, second) if random.random() < 0.5 else (second, first)
    return ind1, ind2


def mutMixed(
    individual: Individual,
    eta: float,
    low: Sequence[float],
    up: Sequence[float],
    indpb: float,
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> tuple[Individual]:
    """DEAP's polynomial mutation, but an integer moves by at least 1 and a choice changes.

    Mutating and rounding would hardly ever move a small integer.

    Args:
        individual: The individual to mutate, which is changed in place.
        eta: The distribution index: the larger it is, the smaller the steps.
        low: The lower bound of each gene.
        up: The upper bound of each gene.
        indpb: The probability that each gene mutates.
        integers: The positions of the genes that are whole numbers.
        choices: The positions of the genes that are indices of unordered options.

    Returns:
        A tuple of the one individual.

    >>> mutMixed([0, 1], eta=20, low=[0, 0], up=[1, 1], indpb=1.0, integers=[0], choices=[1])
    ([1, 0],)
    """
    for i, (lower, upper) in enumerate(zip(low, up)):
        if random.random() >= indpb or upper <= lower:
            continue
        old = individual[i]
        if i in choices:
            first, count = round(lower), round(upper - lower) + 1
            if count > 1:
                individual[i] = first + (round(old) - first + random.randrange(1, count)) % count
            continue
        ((new,),) = tools.mutPolynomialBounded([old], eta, lower, upper, indpb=1.0)
        if i in integers:
            old, step = round(old), 1 if new > old else -1
            new = round(new)
            if new == old and upper - lower >= 1:
                new = old + step if lower <= old + step <= upper else old - step
        individual[i] = new
    return (individual,)
