"""The evaluations that it takes to fit a model to measurements, beside DFO-LS.

A fit is solved when its sum of squares has come down all but 1e-5 of the way from the median of
random parameters to the least (Moré and Wild, 2009).
"""

import itertools
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from deap_idmoea import MaxEvaluations, Problem, optimize
from deap_idmoea.pareto.arrays import Floats

from ..jobs import Jobs
from ..peers.dfo_ls import dfo_ls
from ..problems.fits import FITS
from ..tables import Table, counts_cell, geometric_mean, median_and_worst

BUDGET, MISS, SHARE = 300, 600, 1e-5
ALGORITHMS = "surrogate", "DFO-LS"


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


def needed_to_fit(name: str, algorithm: str, seed: int) -> int:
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
        if algorithm == "DFO-LS":
            dfo_ls(lambda x: simulate(parameters_at(name, x))["curve"] - data, len(fit.truth), seed)
        problem = Problem(name, [fit.parameters], {"misfit": "min"}, [], simulate, derive=misfit)
        optimize(problem, algorithm, seed=seed, stop=MaxEvaluations(BUDGET))
    except Solved as solved:
        return int(solved.args[0])
    return MISS


def table(jobs: Jobs) -> Table:
    found = jobs.by_seed(needed_to_fit, itertools.product(FITS, ALGORITHMS), 10)
    rows = [["Fit", "Parameters", "`surrogate`", "DFO-LS"]]
    for name, fit in FITS.items():
        pairs = (median_and_worst(found[name, each]) for each in ALGORITHMS)
        cells = (counts_cell(median, worst, BUDGET) for median, worst in pairs)
        rows.append([name + "†" * fit.aside, str(len(fit.truth)), *cells])
    means = (geometric_mean([found[name, each] for name in FITS]) for each in ALGORITHMS)
    return [*rows, ["**Geometric mean**", "", *(f"**{mean:.0f}**" for mean in means)]]
