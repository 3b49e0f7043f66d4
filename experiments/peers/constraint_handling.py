"""Other programs' epsilon method and CCMO. Each gives the feasible members that it ends with."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.run.presets import ETA_MUTATE, INDPB

SIZES = {"epsilon": (100, 10_000), "ccmo": (20, 4000)}
"""The population and the evaluations. DDMTOLab's CCMO is slow."""


def pymoos_epsilon(name: str, seed: int, population: int, evaluations: int) -> Floats:
    """With our rate of mutation, and with copies kept as we keep them."""
    mutation = PM(prob=1.0, prob_var=INDPB, eta=ETA_MUTATE)
    host = NSGA2(pop_size=population, mutation=mutation, eliminate_duplicates=False)
    algorithm = AdaptiveEpsilonConstraintHandling(host)
    generations = "n_gen", evaluations // population  # it counts no evaluations, so would never end
    last = minimize(get_problem(name), algorithm, generations, seed=seed).pop
    return last.get("F")[(last.get("G") <= 0).all(axis=1)]


def ddmtolabs_ccmo(name: str, seed: int, population: int, evaluations: int) -> Floats:
    """It needs DDMTOLab, which is in no extra, as it brings PyTorch."""
    from ddmtolab.Algorithms.STMO.CCMO import CCMO
    from ddmtolab.Methods.mtop import MTOP

    problem, task = get_problem(name), MTOP()
    task.add_task(
        lambda x: problem.evaluate(x, return_values_of=["F"]),
        problem.n_var,
        lambda x: problem.evaluate(x, return_values_of=["G"]),
        problem.xl,
        problem.xu,
    )
    np.random.seed(seed)
    last = CCMO(task, population, evaluations, mum=20, save_data=False).optimize()
    return last.all_objs[0][-1][(last.all_cons[0][-1] <= 0).all(axis=1)]


def last_population(name: str, preset: str, seed: int) -> list[list[float]]:
    peer = pymoos_epsilon if preset == "epsilon" else ddmtolabs_ccmo
    return peer(name, seed, *SIZES[preset]).round(4).tolist()
