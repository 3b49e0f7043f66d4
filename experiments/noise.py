"""Noisy simulators: how good, how feasible and how well estimated the reported designs truly are.

    python experiments/noise.py [--out results/noise] [--algorithms NAME ...] [--seeds N]

The peers need Optuna, PyTorch and PyBADS. Runs that the folder has are not made again.
"""

import argparse
import json
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from markdown_table import markdown_table
from noisy_problems import MODELS, Model
from studies import Target, signs_of

from deap_idmoea import AtMost, Design, Integer, MaxEvaluations, Problem, optimize
from deap_idmoea.formulation.noise import seed_of_call
from deap_idmoea.pareto.arrays import Floats

BUDGET = 300
SEEDS = {"surrogate": 20, "undeclared": 2, "GPSampler": 1}
PENALTY = 3.0
"""For PyBADS, which takes no noisy limits: breaking one by 1% counts as 3% of a typical cost."""


def ours(preset: str, problem: Problem, seed: int, *, noisy: bool = True) -> list[Design]:
    problem = problem.replace(noisy=noisy)
    return optimize(problem, preset, seed=seed, stop=MaxEvaluations(BUDGET)).front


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


ALGORITHMS: dict[str, Callable[[Problem, int], list[Design]]] = {
    "surrogate": partial(ours, "surrogate"),
    "boundary": partial(ours, "boundary"),
    "idmoea": partial(ours, "idmoea"),
    "undeclared": partial(ours, "surrogate", noisy=False),
    "GPSampler": gp_sampler,
    "PyBADS": pybads,
}


@cache
def true_front(name: str) -> Floats:
    """The costs that a long search finds on the formula for the means."""
    problem = MODELS[name].exact
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(6000), front_size=1000)
    return result.objectives * signs_of(problem)


def judged(model: Model, designs: list[Design]) -> dict[str, Any]:
    """A run's gap to the truth, which designs break a limit, and each estimate's optimism.

    The optimism is in standard errors. With two objectives, only truly feasible designs count in
    the gap. With one, a design that breaks its limit may have a gap below 0.
    """
    problem, front = model.problem, true_front(model.problem.name)
    truths = [model.truth(**design.variables) for design in designs]
    sound = np.array(list(map(problem.is_feasible, truths)), bool)
    values = [[each[name] for name in problem.objectives] for each in truths]
    costs, gap = np.reshape(values, (-1, front.shape[1])) * signs_of(problem), 1.0
    if front.shape[1] > 1:
        gap = 1 - (target := Target.of([front])).measure(costs[sound]) / target.volume
    elif designs:
        gap = (costs[0, 0] - front[0, 0]) / abs(front[0, 0])
    signs = {each.output: 1 if isinstance(each, AtMost) else -1 for each in problem.constraints}
    signs |= zip(problem.objectives, signs_of(problem))
    optimism = [
        sign * (truth[name] - design.outputs[name]) / design.errors[name]
        for design, truth in zip(designs, truths)
        for name, sign in signs.items()
        if design.errors.get(name)
    ]
    return {"gap": gap, "broken": (~sound).tolist(), "optimism": optimism}


def run(folder: Path, algorithm: str, name: str, seed: int) -> dict[str, Any]:
    if not (path := folder / algorithm / f"{name}-{seed}.json").exists():
        with warnings.catch_warnings(action="ignore"):
            found = judged(MODELS[name], ALGORITHMS[algorithm](MODELS[name].problem, seed))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found))
    return json.loads(path.read_text())


def cells(runs: list[dict[str, Any]]) -> list[str]:
    gaps = [each["gap"] for each in runs]
    broken, optimism = (np.concatenate([each[n] for each in runs]) for n in ("broken", "optimism"))
    shown = [str(len(runs)), f"{np.median(gaps):.1%} ({max(gaps):.0%})", f"{broken.mean():.0%}"]
    if not len(optimism):
        return [*shown, "", ""]
    return [*shown, f"{(np.abs(optimism) <= 2).mean():.0%}", f"{np.median(optimism):+.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/noise"))
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument(
        "--seeds", type=int, help="default: 20 for surrogate, and fewer for the others"
    )
    options, rows = parser.parse_args(), []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for algorithm in options.algorithms:
            count = options.seeds or SEEDS.get(algorithm, 5)
            names = [n for n in options.models if algorithm != "PyBADS" or not n.endswith("_2")]
            one = partial(run, options.out, algorithm)
            runs = {n: [pool.submit(one, n, seed + 1) for seed in range(count)] for n in names}
            for name, futures in runs.items():
                rows.append([algorithm, name, *cells([each.result() for each in futures])])
    header = ["Algorithm", "Model", "Seeds", "Gap (worst)", "Broken", "Within 2 errors", "Optimism"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
