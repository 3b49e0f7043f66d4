"""The welded beam under each peer's NSGA-II, evaluated in the fastest way that the peer offers.

Each function runs a population size for a number of generations, the first included.
"""

import math
import random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_idmoea import get_problem
from deap_idmoea.formulation.problem import function_of

Array = NDArray[np.float64]

LOW, UP = [0.125, 0.1, 0.1, 0.125], [5.0, 10.0, 10.0, 5.0]
PENALTY = 1000.0
_BEAM = function_of(get_problem("welded_beam"))


def _constraints(shear: Any, bending: Any, margin: Any, buckling: Any) -> list[Any]:
    return [shear / 13_600 - 1, bending / 30_000 - 1, -margin, 1 - buckling / 6000]


def many(genes: Array) -> tuple[Array, Array]:
    cost, deflection, *limited = _BEAM(*genes.T).values()
    return np.array([cost, deflection]).T, np.array(_constraints(*limited)).T


def one(genes: Any) -> tuple[list[float], list[float]]:
    """On floats, which is far quicker than NumPy for a single design."""
    h, l, t, b = genes
    radius = math.sqrt(0.25 * (l**2 + (h + t) ** 2))
    direct = 6000 / (math.sqrt(2) * h * l)
    torsion = 6000 * (14 + 0.5 * l) * radius / (1.414 * h * l * (l**2 / 12 + 0.25 * (h + t) ** 2))
    shear = math.sqrt(direct**2 + torsion**2 + l * direct * torsion / radius)
    buckling = 64_746.022 * (1 - 0.0282346 * t) * t * b**3
    objectives = [1.10471 * h**2 * l + 0.04811 * t * b * (14 + l), 2.1952 / (t**3 * b)]
    return objectives, _constraints(shear, 504_000 / (t**2 * b), b - h, buckling)


def _penalised(genes: Array) -> Array:
    objectives, constraints = many(genes)
    return objectives + PENALTY * np.maximum(constraints, 0).sum(axis=1, keepdims=True)


def stock_deap(size: int, generations: int, seed: int) -> object:
    """The loop of DEAP's NSGA-II example, with constraints as a penalty."""
    from deap import algorithms, base, creator, tools

    if not hasattr(creator, "BeamIndividual"):
        creator.create("BeamFitness", base.Fitness, weights=(-1.0, -1.0))
        creator.create("BeamIndividual", list, fitness=creator.BeamFitness)
    toolbox = base.Toolbox()
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=15, low=LOW, up=UP)
    toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, low=LOW, up=UP, indpb=0.1)
    random.seed(seed)
    population: list[Any] = []
    children = [creator.BeamIndividual(map(random.uniform, LOW, UP)) for _ in range(size)]
    for generation in range(generations):
        if generation:
            children = algorithms.varAnd(tools.selTournamentDCD(population, size), toolbox, 0.9, 1)
        for child, values in zip(children, _penalised(np.array(children)).tolist()):
            child.fitness.values = values
        population = tools.selNSGA2(population + children, size)
    return population


def pymoo_nsga2(size: int, generations: int, seed: int) -> object:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Beam(Problem):  # type: ignore[misc]
        def _evaluate(self, genes: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"], out["G"] = many(genes)

    problem = Beam(n_var=4, n_obj=2, n_ieq_constr=4, xl=np.array(LOW), xu=np.array(UP))
    return minimize(problem, NSGA2(pop_size=size), ("n_gen", generations), seed=seed)


def platypus_nsga2(size: int, generations: int, seed: int) -> object:
    import platypus

    problem = platypus.Problem(4, 2, 4, function=one)
    problem.types[:] = list(map(platypus.Real, LOW, UP))
    problem.constraints[:] = "<=0"
    random.seed(seed)
    algorithm = platypus.NSGAII(problem, population_size=size)
    algorithm.run(size * generations)
    return algorithm.result


class _PygmoBeam:
    def fitness(self, genes: Array) -> Array:
        return _penalised(genes[None])[0]

    def batch_fitness(self, genes: Array) -> Array:
        return _penalised(genes.reshape(-1, 4)).ravel()

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return LOW, UP

    def get_nobj(self) -> int:
        return 2


def pygmo_nsga2(size: int, generations: int, seed: int) -> object:
    import pygmo

    batches = pygmo.bfe(pygmo.member_bfe())
    method = pygmo.nsga2(gen=generations - 1, cr=0.9, eta_c=15, m=0.1, eta_m=20, seed=seed)
    method.set_bfe(batches)
    return pygmo.algorithm(method).evolve(pygmo.population(_PygmoBeam(), size, batches, seed))


def pymoors_nsga2(size: int, generations: int, seed: int) -> object:
    """pymoors has one range for all genes, so they are scaled from 0..1. It asks for objectives
    and constraints in turn, and the second call is answered from the first."""
    import pymoors

    last: list[Array] = []

    def objectives(genes: Array) -> Array:
        last[:] = many(LOW + np.clip(genes, 0, 1) * np.subtract(UP, LOW))
        return last[0]

    algorithm = pymoors.Nsga2(
        sampler=pymoors.RandomSamplingFloat(min=0.0, max=1.0),
        crossover=pymoors.SimulatedBinaryCrossover(distribution_index=15),
        mutation=pymoors.GaussianMutation(gene_mutation_rate=0.1, sigma=0.05),
        fitness_fn=objectives,
        constraints_fn=pymoors.Constraints(
            ineq=lambda genes: last[1], lower_bound=0.0, upper_bound=1.0
        ),
        num_vars=4,
        population_size=size,
        num_offsprings=size,
        num_iterations=generations - 1,
        mutation_rate=1.0,
        crossover_rate=0.9,
        keep_infeasible=True,
        verbose=False,
        seed=seed,
    )
    algorithm.run()
    return algorithm.population


PEERS = {
    "stock DEAP": stock_deap,
    "pymoo": pymoo_nsga2,
    "Platypus": platypus_nsga2,
    "pygmo (C++)": pygmo_nsga2,
    "pymoors (Rust)": pymoors_nsga2,
}
QUADRATIC_IN_PYTHON = ("stock DEAP", "Platypus")
"""These take seconds per generation at a population of 1000, and are left out there."""
