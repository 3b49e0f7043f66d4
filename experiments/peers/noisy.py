"""Optuna's GPSampler and PyBADS on a noisy problem. They need Optuna, PyTorch and PyBADS."""

from typing import Any

import numpy as np

from deap_idmoea import AtMost, Design, Integer, Problem
from deap_idmoea.formulation.noise import seed_of_call
from deap_idmoea.pareto.arrays import Floats

from ..problems.noisy import BUDGET, true_front

PENALTY = 3.0
"""For PyBADS, which takes no noisy limits: breaking one by 1% counts as 3% of a typical cost."""


def excesses(problem: Problem, outputs: dict[str, Any]) -> list[float]:
    limits: Any = problem.constraints
    return [
        (outputs[c.output] / c.limit - 1) * (1 if isinstance(c, AtMost) else -1) for c in limits
    ]


def simulated(problem: Problem, genes: Any, seed: int, number: int) -> Design:
    (design,) = problem.internals.encoding.designs(np.array([genes], float))
    return Design(design, problem.evaluate(**design, seed=seed_of_call(seed, number)), 0.0)


def gp_sampler(problem: Problem, seed: int) -> list[Design]:
    """Its ``best_trials``, which are the best single draws that met the limits."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    encoding, designs = problem.internals.encoding, []
    entries: list[Any] = encoding.entries

    def objectives(trial: Any) -> list[float]:
        genes = [
            (trial.suggest_int if isinstance(each, Integer) else trial.suggest_float)(
                each.name,
                each.low,
                each.high,
            )
            for each in entries
        ]
        genes = encoding.genes_of([tuple(genes)])[0][0]
        designs.append(design := simulated(problem, genes, seed, trial.number))
        for place, excess in enumerate(excesses(problem, design.outputs)):
            trial.set_constraint(str(place), excess)
        return [design.outputs[name] for name in problem.objectives]

    directions = [f"{way}imize" for way in problem.objectives.values()]
    study = optuna.create_study(directions=directions, sampler=optuna.samplers.GPSampler(seed=seed))
    study.optimize(objectives, n_trials=BUDGET)
    return [designs[trial.number] for trial in study.best_trials]


def pybads(problem: Problem, seed: int) -> list[Design]:
    """From a random start, with whole numbers by rounding. It has its own final estimate."""
    from pybads import BADS

    encoding, ((name, way),) = problem.internals.encoding, problem.objectives.items()
    low, up, calls = np.array(encoding.low), np.array(encoding.up), iter(range(10 * BUDGET))
    typical = float(np.abs(true_front(problem.name)).max())

    def cost(genes: Floats) -> float:
        outputs = simulated(problem, genes.ravel(), seed, next(calls)).outputs
        penalty = PENALTY * typical * sum(max(0, each) for each in excesses(problem, outputs))
        return float(outputs[name] * (1 if way == "min" else -1) + penalty)

    inner = low + 0.05 * (up - low), up - 0.05 * (up - low)
    options = {"uncertainty_handling": True, "max_fun_evals": BUDGET, "display": "off"}
    start = np.random.default_rng(seed).uniform(*inner)
    found = BADS(cost, start, low, up, *inner, options=options | {"random_seed": seed}).optimize()
    return [Design(encoding.designs(np.atleast_2d(found["x"]))[0], {}, 0.0)]


PEERS = {"GPSampler": gp_sampler, "PyBADS": pybads}
