"""Between DEAP individuals and NumPy arrays."""

import random
from collections.abc import Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Individual: TypeAlias = Any
"""A list, ``array.array`` or ndarray with a ``FeasibilityFitness`` as its ``fitness``."""
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def generator() -> np.random.Generator:
    """A NumPy generator seeded from ``random``, so that ``random.seed`` governs it as in DEAP."""
    return np.random.Generator(np.random.SFC64(random.getrandbits(64)))


def matrix(rows: Sequence[Sequence[float]]) -> Floats:
    """Rows of equal length as an array. For short rows this beats ``np.array`` severalfold."""
    width = len(rows[0]) if len(rows) else 0
    return np.fromiter(chain.from_iterable(rows), float, len(rows) * width).reshape(
        len(rows), width
    )


def costs_of(individuals: Sequence[Individual]) -> Floats:
    """The objectives, turned so that less is better in each."""
    return -matrix([individual.fitness.wvalues for individual in individuals])


def violations_of(individuals: Sequence[Individual]) -> Floats:
    """The total violation of each individual."""
    return np.array([individual.fitness.violation for individual in individuals], float)


def set_genes(individual: Individual, genes: Sequence[float]) -> None:
    """Overwrite the genes of any kind of individual."""
    for i, gene in enumerate(genes):
        individual[i] = gene


def offspring(parents: Sequence[Individual], genes: Floats, clone: Any) -> list[Individual]:
    """One unevaluated individual for each row of genes, each like its parent in all else."""
    children = []
    if parents and isinstance(parents[0], list) and len(vars(parents[0])) == 1:
        # A list with only a fitness has nothing to inherit, and cloning would be most of the cost.
        kind, fitness = type(parents[0]), type(parents[0].fitness)
        new_list, new_object = list.__new__, object.__new__
        for row in genes.tolist():
            child = new_list(kind)
            child += row
            child.fitness = new_object(fitness)
            children.append(child)
        return children
    for parent, row in zip(parents, genes.tolist()):
        children.append(clone(parent))
        set_genes(children[-1], row)
        del children[-1].fitness.values
    return children
