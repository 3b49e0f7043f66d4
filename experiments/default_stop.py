"""The share of the best-known hypervolume at which a preset's default stop ends a run.

    python experiments/default_stop.py [PROBLEM ...] [--algorithm surrogate] [--seeds 1 5]

The best known is the greater of NSGA-II's final one and that of the best run here.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from gain import costs_in, stored_curves
from markdown_table import markdown_table
from suite_problems import problem_named
from threadpoolctl import threadpool_limits

from deap_idmoea import optimize

PROBLEMS = "osy", "coil_spring", "linkage", "mw11"
"""Those with a far arm or more than one basin, where a run can get trapped."""


def stopped(algorithm: str, name: str, seed: int) -> tuple[float, int, bool]:
    """The hypervolume, the evaluations, and whether the run was said to have stalled."""
    problem = problem_named(name)
    with warnings.catch_warnings(action="ignore"):
        result = optimize(problem, algorithm, seed=seed, on_error="skip")
    costs = [costs_in(design.outputs, problem) for design in result.nondominated]
    volume = stored_curves()[name].measure(np.array(costs)) if costs else 0.0
    return volume, result.evaluations, result.stop_reason == "stalled"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--algorithm", choices=("surrogate", "boundary"), default="surrogate")
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 5], metavar=("FIRST", "LAST"))
    options = parser.parse_args()
    seeds, rows = range(options.seeds[0], options.seeds[1] + 1), []
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        runs = {
            n: pool.map(partial(stopped, options.algorithm, n), seeds) for n in options.problems
        }
        for name, each in runs.items():
            volumes, evaluations, stalled = np.array(list(each)).T
            shares = volumes / max(volumes.max(), stored_curves()[name].volumes[-1])
            counts = f"{np.median(evaluations):,.0f}", f"{stalled.sum():.0f} of {len(seeds)}"
            rows.append([name, *counts, f"{np.median(shares):.3f}", f"{shares.min():.3f}"])
    print(markdown_table(["Problem", "Evaluations", "Stalled", "Median share", "Worst seed"], rows))


if __name__ == "__main__":
    main()
