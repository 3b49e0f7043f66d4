"""The evaluations that it takes to fit a model to measurements, beside DFO-LS.

    python experiments/fitting.py [FIT ...] [--seeds 1 10] [--algorithms surrogate DFO-LS]

A fit is solved when its sum of squares has come down all but 1e-5 of the way from the median of
random parameters to the least (Moré and Wild, 2009). This needs the ``bench`` extra.
"""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from fit_problems import FITS
from markdown_table import markdown_table
from scipy.optimize import least_squares
from studies import geometric_mean, preset
from threadpoolctl import threadpool_limits

from deap_idmoea import MaxEvaluations, Problem, optimize
from deap_idmoea.pareto.arrays import Floats

BUDGET, MISS, SHARE = 300, 600, 1e-5
ALGORITHMS = "surrogate", "DFO-LS", "formula hidden"


class Solved(BaseException):
    """It ends a search. The argument is the evaluations that it took."""


def parameters_at(name: str, point: Floats) -> Floats:
    """From the unit cube, which is in logarithms where ours is."""
    variable = FITS[name].parameters
    low, high = np.array(variable.low), np.array(variable.high)
    return low * (high / low) ** point if variable.log else low + (high - low) * point


@cache
def goal_of(name: str) -> float:
    fit, data = FITS[name], FITS[name].data
    least = 2 * least_squares(lambda p: fit.model(p) - data, fit.truth, x_scale="jac").cost
    sample = parameters_at(name, np.random.default_rng(1).random((200, len(fit.truth))))
    typical = np.median([((fit.model(p) - data) ** 2).sum() for p in sample])
    return float(least + SHARE * (typical - least))


def needed(name: str, algorithm: str, seed: int) -> int:
    fit, data, goal, counts = FITS[name], FITS[name].data, goal_of(name), itertools.count(1)

    def simulate(p: Floats) -> dict[str, Any]:
        curve, count = fit.model(p), next(counts)
        if ((curve - data) ** 2).sum() <= goal:
            raise Solved(count)
        if count == BUDGET:
            raise Solved(MISS)
        return {"curve": curve}

    def misfit(variables: dict[str, Any], outputs: dict[str, Any]) -> dict[str, Any]:
        return {"misfit": ((outputs["curve"] - data) ** 2).sum()}

    try:
        with warnings.catch_warnings(action="ignore"):
            if algorithm == "DFO-LS":
                dfo_ls(lambda x: simulate(parameters_at(name, x))["curve"] - data, name, seed)
            problem = Problem(
                name, [fit.parameters], {"misfit": "min"}, [], simulate, derive=misfit
            )
            make = preset("surrogate", ["formulas"] if algorithm == "formula hidden" else [])
            optimize(problem, make, seed=seed, stop=MaxEvaluations(BUDGET))
    except Solved as solved:
        return int(solved.args[0])
    return MISS


def dfo_ls(residuals: Any, name: str, seed: int) -> None:
    """With its defaults, from one random point after another."""
    import dfols

    rng, width = np.random.default_rng(seed), len(FITS[name].truth)
    np.random.seed(seed)
    while True:
        bounds = np.zeros(width), np.ones(width)
        dfols.solve(residuals, rng.random(width), bounds=bounds, rhoend=1e-5, do_logging=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs="*", default=list(FITS), help=", ".join(FITS))
    parser.add_argument("--algorithms", nargs="+", default=ALGORITHMS[:2], choices=ALGORITHMS)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 10], metavar=("FIRST", "LAST"))
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        started = [
            [pool.map(partial(needed, name, each), seeds) for each in options.algorithms]
            for name in options.fits
        ]
        costs = np.array([list(map(list, each)) for each in started], float)

    def cell(runs: Floats) -> str:
        median, worst = (f"{n:.0f}" if n <= BUDGET else "-" for n in (np.median(runs), runs.max()))
        return f"{median} ({worst})"

    rows = [
        [name + " †" * FITS[name].aside, str(len(FITS[name].truth)), *map(cell, each)]
        for name, each in zip(options.fits, costs)
    ]
    means = [f"**{geometric_mean(each):.0f}**" for each in costs.swapaxes(0, 1)]
    rows.append(["**Geometric mean**", "", *means])
    print(markdown_table(["Fit", "Parameters", *options.algorithms], rows))


if __name__ == "__main__":
    main()
