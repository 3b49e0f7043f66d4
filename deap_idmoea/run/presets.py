"""Toolboxes for a problem: the named algorithms as sets of registrations."""

import copy
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from deap import base, creator, tools

from .. import tools as ours
from ..errors import InputError, unknown, whole_number
from ..fitness import FeasibilityFitness, LogScaledFitness
from ..formulation.encoding import Encoding
from ..formulation.hooks import cheap_outputs, repaired
from ..formulation.loading import get_problem, reload_problem
from ..formulation.problem import Problem
from ..loop import POPULATION
from ..search.surrogate import MAX_FIRST_SAMPLE_SIZE, first_sample_size
from ..stopping import StalledTwice
from ..tools.guards import repair, room_to_mutate
from ..tools.individuals import Individual, generator, set_genes
from ..workers.portable import Portable
from .projection import cheap_equalities, projection_of
from .scoring import Answers, Scorer, weights_of

OPERATORS = ("deap", "numpy")
ETA_MATE = 15
"""The distribution index of simulated binary crossover."""
ETA_MUTATE = 20
"""The distribution index of polynomial mutation."""
INDPB = 0.1
"""The probability that each gene of a child mutates."""
_NOISY_BATCH = 5
"""One noisy evaluation changes the models too little to be worth a fit."""


def _design(problem: Problem, individual: Individual) -> dict[str, Any]:
    return problem.internals.encoding.designs(np.array([individual], float))[0]


def evaluate_genes(
    portable: Portable[Problem], scorer: Scorer, individual: Individual
) -> tuple[tuple[float, ...] | None, tuple[float, ...]]:
    """``(objectives, constraints)`` of an individual; no objectives if it is ruled out."""
    problem = portable.get()
    outputs = problem.evaluate(**_design(problem, individual))
    objectives, constraints = scorer.constraints(scorer.values(Answers([outputs]), 1))
    values, limits = tuple(objectives[:, 0].tolist()), tuple(constraints[:, 0].tolist())
    return None if problem.internals.required.rules_out(outputs) else values, limits


def repair_genes(portable: Portable[Problem], individual: Individual) -> Individual:
    """Give an individual the genes of its repaired design, and of no other that means the same.

    Without a ``repair``, it is moved onto any equalities in ``check``.
    """
    problem = portable.get()
    if projection := projection_of(problem):
        set_genes(individual, projection(np.array(individual, float)).tolist())
    encoding, design = problem.internals.encoding, _design(problem, individual)
    key = repaired(problem.repair, design, encoding) if problem.repair else encoding.key_of(design)
    set_genes(individual, encoding.genes_of([key])[0][0].tolist())
    return individual


def check_genes(portable: Portable[Problem], individual: Individual) -> tuple[float, ...]:
    """The values of the constraints that the problem's ``check`` decides."""
    problem = portable.get()
    assert problem.check is not None
    required = problem.internals.required
    outputs = cheap_outputs(problem.check, _design(problem, individual), required)
    return tuple([excess for _, excess in required.excesses(outputs)])


PROBLEM_SLOTS = evaluate_genes, repair_genes, check_genes


def make_toolbox(
    problem: Problem | str,
    algorithm: str = "idmoea",
    operators: str = "deap",
    *,
    batch: int | None = None,
) -> Any:
    """Make the DEAP toolbox of a named algorithm, for ``optimize`` or ``eaIDMOEA``.

    Any part of it may be registered anew. An individual has a gene for each variable or entry of a
    vector: its value, its logarithm, its count of steps, or the index of its option.

    Args:
        problem: A ``Problem``, or anything that ``get_problem`` takes.
        algorithm: "idmoea", "boundary" or "surrogate"; or one of the baselines "nsga2", "idea",
            "epsilon" and "ccmo".
        operators: "deap" for DEAP's own three operators, "numpy" for their faster equivalents.
        batch: The children in each step of "boundary" (by default 10, growing to 60) and of
            "surrogate" (by default 5, and 1 with one objective and no noise).

    Returns:
        A ``deap.base.Toolbox``. Its ``population(n=)`` makes the initial individuals.

    Raises:
        InputError: If a name is unknown, or ``batch`` is given for another algorithm than those.

    >>> toolbox = make_toolbox("welded_beam")
    >>> toolbox.select.func.__name__, len(toolbox.population(n=8))
    ('selNSGA2', 8)
    """
    if algorithm not in PRESETS:
        raise unknown("algorithm", algorithm, PRESETS)
    if operators not in OPERATORS:
        raise unknown("operators", operators, OPERATORS)
    batch = None if batch is None else whole_number("batch", batch, 1)
    problem = get_problem(problem)
    encoding = problem.internals.encoding
    space: dict[str, Any] = {"low": encoding.low, "up": encoding.up}
    discrete = {"integers": encoding.integers, "choices": encoding.choices}
    space |= {kind: columns for kind, columns in discrete.items() if columns}

    toolbox = base.Toolbox()
    toolbox.register("individual", individual_class(problem))
    toolbox.register("population", _uniform, toolbox.individual.func, encoding, n=POPULATION)
    toolbox.register("clone", _clone)
    toolbox.register("evaluate", evaluate_genes, portable(problem), Scorer(problem))
    register_preparation(toolbox, problem)
    if operators == "numpy":
        mate, mutate = ours.cxSimulatedBinaryNumPy, ours.mutPolynomialNumPy
        toolbox.register("select", ours.selNSGA2NumPy)
        bounds = space
    else:
        mate, mutate = tools.cxSimulatedBinaryBounded, tools.mutPolynomialBounded
        if encoding.integers or encoding.choices:
            mate, mutate = ours.cxMixed, ours.mutMixed
        sorting = "log" if len(problem.objectives) > 1 else "standard"  # "log" needs two
        toolbox.register("select", tools.selNSGA2, nd=sorting)
        bounds = space | {"up": room_to_mutate(encoding.low, encoding.up)}
    toolbox.register("mate", mate, eta=ETA_MATE, **bounds)
    toolbox.register("mutate", mutate, eta=ETA_MUTATE, indpb=INDPB, **bounds)
    if problem.noisy and algorithm == "surrogate":
        batch = batch or _NOISY_BATCH
    PRESETS[algorithm](toolbox, space, len(problem.objectives), batch)
    if encoding.catalogues and toolbox.track.func is ours.trackArchive:
        toolbox.track.keywords["catalogues"] = encoding.catalogues
    # For boundary this would change little, yet set users' stored runs apart: see study/editions.
    if encoding.logarithms and algorithm == "surrogate":
        toolbox.track.keywords["logarithms"] = encoding.logarithms
    if batch is not None and "batch" not in toolbox.vary.keywords:
        raise InputError(
            f"batch is for boundary and surrogate; {algorithm} makes one child for each member "
            "of its population"
        )
    return toolbox


def _idmoea(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    toolbox.register("track", ours.trackExtremes)
    toolbox.register("pair", ours.selRestrictedPairs)
    toolbox.register("vary", ours.varPairs)
    toolbox.register("survive", ours.selFeasibleFirst)


def _nsga2(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    _idmoea(toolbox, space, objectives, batch)
    toolbox.register("track", ours.trackNothing)
    toolbox.register("pair", ours.selTournamentPairs)


def _idea(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    _nsga2(toolbox, space, objectives, batch)
    toolbox.register("pair", ours.selOrderedPairs)
    toolbox.register("survive", ours.selIDEA)


def _epsilon(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    _nsga2(toolbox, space, objectives, batch)
    toolbox.register("track", ours.trackEpsilon)
    toolbox.register("pair", ours.selEpsilonPairs)
    toolbox.register("survive", ours.selEpsilon)


def _ccmo(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    _nsga2(toolbox, space, objectives, batch)
    toolbox.register("track", ours.trackHelpers)
    toolbox.register("pair", ours.selCCMOPairs)
    toolbox.register("select", ours.selSPEA2NumPy)
    # The crossover and the rate of mutation are its authors'.
    toolbox.register("mate", ours.cxSimulatedBinaryClipped, eta=20, **space)
    toolbox.mutate.keywords["indpb"] = 1 / len(space["low"])


def _boundary(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    kind, size = toolbox.individual.func, max(20, 2 * objectives)
    toolbox.register("population", ours.initLatinHypercube, kind, n=size, **space)
    toolbox.register("select", ours.selNSGA2NumPy)
    toolbox.register("track", ours.trackArchive, **space)
    toolbox.register("pair", ours.selTournamentPairs)
    toolbox.register("vary", ours.varBoundary, batch=batch)
    toolbox.register("survive", ours.selGrowing)
    toolbox.register("stop", StalledTwice())


def _surrogate(toolbox: Any, space: dict[str, Any], objectives: int, batch: int | None) -> None:
    _boundary(toolbox, space, objectives, batch)
    batch = batch or (1 if objectives == 1 else 5)
    size = max(first_sample_size(len(space["low"])), min(2 * batch, MAX_FIRST_SAMPLE_SIZE))
    toolbox.population.keywords["n"] = max(size, 2 * objectives)
    toolbox.register("vary", ours.varSurrogate, batch=batch)
    toolbox.register("survive", ours.selFeasibleFirst)
    toolbox.register("stop", StalledTwice(evaluations=100, tolerance=2e-3))


PRESETS: dict[str, Callable[[Any, dict[str, Any], int, int | None], None]] = {
    "idmoea": _idmoea,
    "nsga2": _nsga2,
    "idea": _idea,
    "epsilon": _epsilon,
    "ccmo": _ccmo,
    "boundary": _boundary,
    "surrogate": _surrogate,
}
BASELINES = "nsga2", "idea", "epsilon", "ccmo"


def individual_class(problem: Problem) -> type:
    """The ``creator`` class of a problem's individuals. Problems with like objectives share one."""
    logarithmic = tuple(name in problem.log_scale for name in problem.objectives)
    ways = zip(problem.objectives.values(), logarithmic)
    suffix = "_".join(f"{way}log" if log else way for way, log in ways)
    individual, fitness = f"IDMOEAIndividual_{suffix}", f"IDMOEAFitness_{suffix}"
    if not hasattr(creator, individual):
        weights = weights_of(problem)
        if any(logarithmic):
            creator.create(fitness, LogScaledFitness, weights=weights, logarithmic=logarithmic)
        else:
            creator.create(fitness, FeasibilityFitness, weights=weights)
        creator.create(individual, list, fitness=getattr(creator, fitness))
    return getattr(creator, individual)


def _uniform(kind: type, encoding: Encoding, n: int) -> list[Individual]:
    low, up = np.array(encoding.low, float), np.array(encoding.up, float)
    draws = generator().random((n, len(low)))
    genes = low + draws * (up - low)
    for i in encoding.integers + encoding.choices:
        genes[:, i] = low[i] + np.floor(draws[:, i] * (up[i] - low[i] + 1))
    return [kind(row) for row in genes.tolist()]


def _clone(individual: Individual) -> Individual:
    """Copy an individual. A plain list avoids ``deepcopy``, which would take most of the time."""
    if not issubclass(type(individual), list) or len(individual.__dict__) != 1:
        return copy.deepcopy(individual)
    twin: Any = list.__new__(type(individual))
    twin += individual
    twin.fitness = individual.fitness.__deepcopy__(None)
    return twin


def portable(problem: Problem) -> Portable[Problem]:
    """Wrap a problem so that it can be sent to worker processes."""
    origin, function = problem.internals.origin, problem.internals.function
    return Portable(problem, origin and partial(reload_problem, origin), function)


def register_preparation(toolbox: Any, problem: Problem) -> None:
    """Register a problem's ``repair`` and ``check``, to run after any that the toolbox has."""
    needs_repair = problem.repair or problem.internals.encoding.snaps or cheap_equalities(problem)
    for slot, needed, function, both in (
        ("repair", needs_repair, repair_genes, _repair_twice),
        ("check", problem.check, check_genes, _check_twice),
    ):
        own = getattr(toolbox, slot, None)
        if getattr(own, "func", None) is function:  # perhaps another problem's
            toolbox.unregister(slot)
            own = None
        if needed:
            toolbox.register(slot, function, portable(problem))
        if needed and own:
            toolbox.register(slot, both, own, getattr(toolbox, slot))


def _repair_twice(first: Any, second: Any, individual: Individual) -> Individual:
    repair(individual, SimpleNamespace(repair=first))
    return second(individual)


def _check_twice(first: Any, second: Any, individual: Individual) -> tuple[float, ...]:
    return *first(individual), *second(individual)
