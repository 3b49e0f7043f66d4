"""Polynomial mutation, for reals, integers and choices.

A choice's gene is the index of its option. The distribution is that of DEAP's bounded operator.
"""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np
from deap import tools

from ..pareto.arrays import Floats
from .individuals import Individual, generator, set_genes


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


def mutPolynomialNumPy(
    individual: Individual,
    eta: float,
    low: Any,
    up: Any,
    indpb: float,
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> tuple[Individual]:
    """Mutate an individual as DEAP's ``mutPolynomialBounded`` does, in NumPy.

    Registered as ``mutate``, with :func:`cxSimulatedBinaryNumPy` as ``mate``, it lets ``varPairs``
    breed a whole generation at once.

    Args:
        individual: The individual to mutate, which is changed in place.
        eta: The distribution index: the larger it is, the smaller the steps.
        low: The lower bound of each gene, or one number for all.
        up: The upper bound of each gene, or one number for all.
        indpb: The probability that each gene mutates.
        integers: The positions of the genes that are whole numbers.
        choices: The positions of the genes that are indices of unordered options.

    Returns:
        A tuple of the one individual.
    """
    genes = np.array([individual], float)
    mutated = mutate_rows(genes, generator(), eta, low, up, indpb, integers, choices)
    set_genes(individual, mutated[0].tolist())
    return (individual,)


def mutate_rows(
    genes: Floats,
    rng: np.random.Generator,
    eta: float,
    low: Any,
    up: Any,
    indpb: float,
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> Floats:
    """A mutated copy of the rows of ``genes``."""
    zeros = np.zeros(genes.shape[1])
    low, up = zeros + low, zeros + up
    rows, columns = np.nonzero((rng.random(genes.shape) < indpb) & (up > low))
    low, up = low[columns], up[columns]
    old = np.minimum(np.maximum(genes[rows, columns], low), up)
    span = up - low
    draw = rng.random(len(old))
    down = draw < 0.5
    tail = 2.0 * np.minimum(draw, 1.0 - draw)
    far_side = np.where(down, up - old, old - low) / span
    size = span * (1.0 - (tail + (1.0 - tail) * far_side ** (eta + 1.0)) ** (1.0 / (eta + 1.0)))
    step = np.where(down, -1.0, 1.0)
    new = old + step * size
    if len(integers):
        moved = np.rint(old) + step * np.maximum(np.rint(size), 1.0)
        moved = np.where((moved < low) | (moved > up), np.rint(old) - step, moved)
        new = np.where(_mask_of(integers, zeros)[columns], np.where(span < 1, old, moved), new)
    if len(choices):
        other = low + (np.rint(old) - low + 1.0 + np.floor(draw * span)) % np.rint(span + 1.0)
        new = np.where(_mask_of(choices, zeros)[columns], other, new)
    mutated = genes.copy()
    mutated[rows, columns] = np.minimum(np.maximum(new, low), up)
    return mutated


def _mask_of(positions: Sequence[int], zeros: Floats) -> Any:
    mask = zeros.astype(bool)
    mask[list(positions)] = True
    return mask
