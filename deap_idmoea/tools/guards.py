"""What keeps new individuals legal: the bounds, and the optional slots ``repair`` and ``check``.

A toolbox's ``mate`` and ``mutate`` are made safe from the weak points of DEAP's bounded operators.
Those refuse bounds given as an ndarray, divide by zero where ``low == up``, give complex numbers
for a parent outside the bounds, and never cross genes that are closer than 1e-14.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from deap import tools

from .crossover import cxMixed
from .individuals import Individual, set_genes
from .mutation import mutMixed

Operator = Callable[..., Sequence[Individual]]

_BOUNDED = (tools.cxSimulatedBinaryBounded, tools.mutPolynomialBounded, cxMixed, mutMixed)


def room_to_mutate(low: Sequence[float], up: Sequence[float]) -> list[float]:
    """Upper bounds that are above the lower ones by at least the last digit."""
    return [math.nextafter(b, math.inf) if a == b else b for a, b in zip(low, up)]


def bounds_of(toolbox: Any, size: int) -> tuple[list[float], list[float]] | None:
    """The bounds with which a bounded ``mate`` or ``mutate`` was registered, if any."""
    return _bounds(toolbox.mate, size) or _bounds(toolbox.mutate, size)


def guarded(toolbox: Any, size: int) -> tuple[Operator, Operator]:
    """``mate`` and ``mutate`` for individuals of ``size`` genes."""
    limits = bounds_of(toolbox, size)
    if limits is None:
        return toolbox.mate, toolbox.mutate
    if getattr(toolbox.mate, "func", None) in _BOUNDED:
        _warn_if_tiny(*limits)
    return _guard(toolbox.mate, size, limits), _guard(toolbox.mutate, size, limits)


def _bounds(operator: Any, size: int) -> tuple[list[float], list[float]] | None:
    given = getattr(operator, "keywords", {})
    if getattr(operator, "func", None) not in _BOUNDED or not {"low", "up"} <= given.keys():
        return None
    low, up = (
        np.asarray(given[key], float).tolist() if np.ndim(given[key]) else [given[key]] * size
        for key in ("low", "up")
    )
    return low, up


def _warn_if_tiny(low: list[float], up: list[float]) -> None:
    for i, (a, b) in enumerate(zip(low, up)):
        if math.nextafter(a, math.inf) < b < a + 1e-12:
            warnings.warn(
                f"gene {i} spans only {b - a:g}, too little for DEAP's SBX to cross: "
                "state it in a smaller unit, such as pF for F, or use cxSimulatedBinaryNumPy",
                stacklevel=2,
            )


def _guard(operator: Any, size: int, limits: tuple[list[float], list[float]]) -> Operator:
    own = _bounds(operator, size)
    if own is None:
        return partial(_clipping, operator, *limits)
    low, up = own
    wide = room_to_mutate(low, up)
    safe = partial(operator.func, *operator.args, **{**operator.keywords, "low": low, "up": wide})
    return safe if wide == up else partial(_clipping, safe, low, up)


def _clipping(
    operator: Operator, low: list[float], up: list[float], *individuals: Individual
) -> Sequence[Individual]:
    children = operator(*individuals)
    for child in children:
        clip(child, low, up)
    return children


def clip(individual: Individual, low: Sequence[float], up: Sequence[float]) -> bool:
    """Move an individual inside the bounds, and say whether that changed it."""
    changed = False
    for i, (gene, lower, upper) in enumerate(zip(individual, low, up)):
        if not lower <= gene <= upper:
            individual[i], changed = lower if gene < lower else upper, True
    return changed


def prepares(toolbox: Any) -> bool:
    """Whether a toolbox has the slot ``repair`` or ``check``."""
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
