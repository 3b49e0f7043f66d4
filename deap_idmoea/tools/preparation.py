"""The optional slots ``repair`` and ``check``, through which every new individual goes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from .individuals import Individual, set_genes


def prepares(toolbox: Any) -> bool:
    """Whether a toolbox has either slot."""
    return hasattr(toolbox, "repair") or hasattr(toolbox, "check")


def repair(individual: Individual, toolbox: Any) -> None:
    """Apply ``toolbox.repair``, which works in place or returns genes, as DEAP's operators do."""
    if hasattr(toolbox, "repair"):
        genes = toolbox.repair(individual)
        if isinstance(genes, tuple) and len(genes) == 1 and isinstance(genes[0], Iterable):
            genes = genes[0]
        if genes is not None and genes is not individual:
            set_genes(individual, genes)


def worst_constraint(constraints: Sequence[float]) -> float:
    """The worst of a check's constraint values: at most 0 if it passes, and inf for a NaN."""
    return max((math.inf if math.isnan(value) else value for value in constraints), default=-1.0)


def prepare(individuals: Iterable[Individual], toolbox: Any) -> None:
    """Repair the unevaluated, and give those that fail the check a fitness of no objectives."""
    for individual in individuals:
        if not individual.fitness.wvalues:
            repair(individual, toolbox)
            constraints = toolbox.check(individual) if hasattr(toolbox, "check") else ()
            if worst_constraint(constraints) > 0:
                individual.fitness.values = None, constraints
