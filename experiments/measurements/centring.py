"""How well ``center`` reaches a target of 95%, from the ends and the knee of a short run."""

from itertools import product

import numpy as np

from deap_idmoea import MaxEvaluations, center, optimize, verify
from deap_idmoea.results.result import notable

from ..jobs import Jobs
from ..problems.suite import problem_named
from ..tables import Table
from ..traces import signs_of

PROBLEMS = "arm", "amplifier"
EVALUATIONS, PARTS_BEFORE, FURTHER_PARTS = 150, 100, 1000


def centred(name: str, seed: int) -> list[list[float]]:
    """For each design: its share before, reported and true, its greatest loss, and the cost."""
    problem, stop, rows = problem_named(name), MaxEvaluations(EVALUATIONS), []
    result = optimize(problem, "surrogate", seed=seed, stop=stop, on_error="skip")
    for design in notable(result).values():
        found = center(problem, design, seed=seed, on_error="skip")
        before, after = (
            verify(problem, each, samples=count, seed=1000 + seed, on_error="skip").share
            for each, count in ((design, PARTS_BEFORE), (found.design, FURTHER_PARTS))
        )
        ratios = [found.design.outputs[n] / design.outputs[n] for n in problem.objectives]
        loss = float(max(np.subtract(ratios, 1) * signs_of(problem)))
        rows.append([before, found.share, after, loss, found.simulations])
    return rows


def table(jobs: Jobs) -> Table:
    rows = [["Problem", "Before", "Reported", "True", "Greatest loss", "Most simulations"]]
    for (name,), by_seed in jobs.by_seed(centred, product(PROBLEMS), 2).items():
        *shares, losses, simulations = np.vstack(by_seed).T
        ranges = (f"{each.min():.1%} to {each.max():.1%}" for each in shares)
        rows.append([name, *ranges, f"{losses.max():.1%}", f"{simulations.max():.0f}"])
    return rows
