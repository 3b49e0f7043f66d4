"""Simulated binary crossover and polynomial mutation on whole arrays of genes.

The distributions are those of DEAP's bounded operators (Deb and Agrawal, 1995), and for integers
and choices those of ``cxMixed`` and ``mutMixed``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..pareto.arrays import Floats
from .individuals import Individual, generator, set_genes


def cross_rows(
    first: Floats,
    second: Floats,
    rng: np.random.Generator,
    eta: float,
    low: Any,
    up: Any,
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> tuple[Floats, Floats]:
    """Cross each row of ``first`` with the same row of ``second``."""
    crossing, draw, side = rng.random((3, *first.shape))
    least, most = np.minimum(first, second), np.maximum(first, second)
    gap = most - least
    crossing = (crossing <= 0.5) & (gap > 0)
    gap[gap == 0] = 1.0
    room = np.maximum(np.array([least - low, up - most]), 0.0)
    with np.errstate(over="ignore"):
        scaled = draw * (2.0 - (1.0 + 2.0 * room / gap) ** -(eta + 1.0))
    spread = gap * np.where(scaled <= 1.0, scaled, 1.0 / (2.0 - scaled)) ** (1.0 / (eta + 1.0))
    lower = np.maximum(0.5 * (least + most - spread[0]), low)
    upper = np.minimum(0.5 * (least + most + spread[1]), up)
    swap = side <= 0.5
    one = np.where(crossing, np.where(swap, upper, lower), first)
    two = np.where(crossing, np.where(swap, lower, upper), second)
    for i in integers:
        one[:, i], two[:, i] = np.rint(one[:, i]), np.rint(two[:, i])
    for i in choices:
        one[:, i], two[:, i] = np.where(
            swap[:, i], [second[:, i], first[:, i]], [first[:, i], second[:, i]]
        )
    return one, two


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
        new = np.where(_among(integers, zeros)[columns], np.where(span < 1, old, moved), new)
    if len(choices):
        other = low + (np.rint(old) - low + 1.0 + np.floor(draw * span)) % np.rint(span + 1.0)
        new = np.where(_among(choices, zeros)[columns], other, new)
    mutated = genes.copy()
    mutated[rows, columns] = np.minimum(np.maximum(new, low), up)
    return mutated


def _among(positions: Sequence[int], zeros: Floats) -> Any:
    mask = zeros.astype(bool)
    mask[list(positions)] = True
    return mask


def cxSimulatedBinaryNumPy(
    ind1: Individual,
    ind2: Individual,
    eta: float,
    low: Any,
    up: Any,
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> tuple[Individual, Individual]:
    """Cross two individuals as DEAP's ``cxSimulatedBinaryBounded`` does, in NumPy.

    Registered as ``mate``, with :func:`mutPolynomialNumPy` as ``mutate``, it lets ``varPairs``
    breed a whole generation at once. On one pair at a time it is slower than DEAP's.

    Args:
        ind1: The first parent, which is changed in place.
        ind2: The second parent, which is changed in place.
        eta: The distribution index: the larger it is, the closer children are to their parents.
        low: The lower bound of each gene, or one number for all.
        up: The upper bound of each gene, or one number for all.
        integers: The positions of the genes that are whole numbers.
        choices: The positions of the genes that are indices of unordered options.

    Returns:
        The two individuals, now the children.
    """
    first, second = np.array([[ind1], [ind2]], float)
    one, two = cross_rows(first, second, generator(), eta, low, up, integers, choices)
    set_genes(ind1, one[0].tolist())
    set_genes(ind2, two[0].tolist())
    return ind1, ind2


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
