"""Between DEAP individuals and NumPy arrays."""

import random
import struct
import threading
from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from ..pareto.arrays import Floats

Individual: TypeAlias = Any
"""A list, ``array.array`` or ndarray with a ``FeasibilityFitness`` as its ``fitness``."""

_threads = threading.local()


def generator() -> np.random.Generator:
    """A NumPy generator seeded from ``random``, so that ``random.seed`` governs it as in DEAP.

    Each thread has one, seeded again at each call, which is far quicker than making another.
    """
    if not hasattr(_threads, "generator"):
        _threads.generator = np.random.Generator(np.random.PCG64(0))
    _threads.generator.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": random.getrandbits(128), "inc": random.getrandbits(128) | 1},
        "has_uint32": 0,
        "uinteger": 0,
    }
    return _threads.generator


def matrix(rows: Sequence[Sequence[float]]) -> Floats:
    """Rows of equal length as an array. For short rows this beats ``np.array`` severalfold."""
    shape = len(rows), len(rows[0]) if len(rows) else 0
    numbers: list[float] = reduce(list.__iadd__, rows, [])
    array = np.empty(shape)
    struct.pack_into(f"{array.size}d", array.data, 0, *numbers)
    return array


def costs_of(individuals: Sequence[Individual]) -> Floats:
    """The objectives, turned so that less is better in each."""
    return -matrix([individual.fitness.wvalues for individual in individuals])


def set_genes(individual: Individual, genes: Sequence[float]) -> None:
    """Overwrite the genes of any kind of individual."""
    for i, gene in enumerate(genes):
        individual[i] = gene


def offspring(parents: Sequence[Individual], genes: Floats, clone: Any) -> list[Individual]:
    """One unevaluated individual for each row of genes, each like its parent in all else."""
    children: list[Individual] = []
    if parents and issubclass(type(parents[0]), list) and len(vars(parents[0])) == 1:
        # A list with only a fitness has nothing to inherit, and cloning would be most of the cost.
        kind, fitness = type(parents[0]), type(parents[0].fitness)
        new_list, new_object = list.__new__, object.__new__
        for row in genes.tolist():
            child: Individual = new_list(kind)
            child.extend(row)
            child.fitness = new_object(fitness)
            children.append(child)
        return children
    for parent, row in zip(parents, genes.tolist()):
        children.append(clone(parent))
        set_genes(children[-1], row)
        del children[-1].fitness.values
    return children
