"""Noisy simulators: how good, how feasible and how well estimated the reported designs are."""

from itertools import product
from typing import Any

import numpy as np

from deap_idmoea import AtMost, Design, MaxEvaluations, optimize

from ..jobs import RECORDED, Call, Jobs
from ..peers.noisy import PEERS
from ..problems.noisy import BUDGET, MODELS, Model, true_front
from ..tables import Table
from ..traces import Target, signs_of

SEEDS = {"surrogate": 10, "boundary": 5, "GPSampler": 1, "PyBADS": 5}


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


def noisy_run(name: str, algorithm: str, seed: int) -> dict[str, Any]:
    problem = MODELS[name].problem
    if algorithm in PEERS:
        return judged(MODELS[name], PEERS[algorithm](problem, seed))
    result = optimize(problem, algorithm, seed=seed, stop=MaxEvaluations(BUDGET))
    return judged(MODELS[name], result.front)


def runs(jobs: Jobs) -> dict[Call, list[dict[str, Any]]]:
    """By model and algorithm. PyBADS takes only one objective."""
    found: dict[Call, list[dict[str, Any]]] = {}
    for algorithm, seeds in SEEDS.items():
        names = [n for n in MODELS if algorithm != "PyBADS" or not n.endswith("_2")]
        store = RECORDED if algorithm in PEERS else jobs
        found |= store.by_seed(noisy_run, product(names, [algorithm]), seeds)
    return found


def gap_and_broken(by_seed: list[dict[str, Any]]) -> tuple[float, float]:
    """The median gap, and the share of all reported designs that break a limit."""
    broken = np.concatenate([run["broken"] for run in by_seed])
    return float(np.median([run["gap"] for run in by_seed])), float(broken.mean())


def table(jobs: Jobs) -> Table:
    found = runs(jobs)
    rows = [["Model", "Truth within two errors", "`surrogate`", "`boundary`", *PEERS]]
    for name in MODELS:
        optimism = np.concatenate([run["optimism"] for run in found[name, "surrogate"]])
        rows.append([name, f"{(np.abs(optimism) <= 2).mean():.0%}"])
        for algorithm in SEEDS:
            by_seed = found.get((name, algorithm))
            rows[-1].append("{:.1%} ({:.0%})".format(*gap_and_broken(by_seed)) if by_seed else "")
    return rows
