"""The prices of limits against re-optimising the true function.

Each run is 300 evaluations of ``surrogate``. Prices are compared at the front's ends and its knee,
where the true one changes the objective by at least 0.02% for 1% of the limit. They come from the
run alone, from ``verify`` with 100 probes, and from its 200 made parts. Those have the amplifier's
own tolerances, and elsewhere 1% in each real variable.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize

from deap_idmoea import AtMost, Design, MaxEvaluations, Problem, optimize, verify
from deap_idmoea.analysis.bounds import is_continuous
from deap_idmoea.analysis.sensitivity import Price, prices, prices_around
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.results.design import table_of
from deap_idmoea.results.result import notable, record_of

from ..jobs import Jobs
from ..problems.suite import problem_named
from ..tables import Table

SIMULATED = "amplifier", "truss_30", "suspension", "ladder", "absorbers"
FORMULAS = (
    *("two_bar_truss", "welded_beam", "i_beam", "disc_brake", "pressure_vessel", "speed_reducer"),
    *("stepped_cantilever", "carside"),
)
STEP, LEAST_ELASTICITY, PROBES = 0.01, 0.02, 100
SOURCES = "The run", "100 probes", "Made parts"


class TrueProblem:
    """A problem over its real variables from one design, for SLSQP."""

    def __init__(self, problem: Problem, design: Design, objective: str, *, free: bool) -> None:
        self._problem, self._design, self._objective, self._free = problem, design, objective, free
        self._encoding = encoding = problem.internals.encoding
        self._key = encoding.key_of(design.variables)
        self._reals: dict[int, Any] = {
            i: e for i, e in enumerate(encoding.entries) if is_continuous(e)
        }
        self._bounds = np.array([[entry.low, entry.high] for entry in self._reals.values()])
        start = np.array([self._key[i] for i in self._reals], float)
        is_log = [entry.log for entry in self._reals.values()]
        widths = np.where(is_log, 0.0, 0.05 * np.ptp(self._bounds, axis=1))
        self._scale = np.maximum(np.abs(start), widths)
        self._outputs = cache(self._simulated)
        self._best, self._least = self._solved(
            start / self._scale, problem.constraints, self._bounds
        )

    def _simulated(self, x: tuple[float, ...]) -> Any:
        key: list[Any] = list(self._key)
        for i, value in zip(self._reals, (x * self._scale).tolist()):
            key[i] = value
        return self._problem.evaluate(**self._encoding.design_of(tuple(key)) or {})

    def _values(self, x: Floats, limits: Any) -> Floats:
        """The objective's loss as a share, and then all that must be at least 0."""
        outputs, before = self._outputs(tuple(x)), self._design.outputs
        worse = {
            name: (outputs[name] - before[name]) / abs(before[name]) * (1 if way == "min" else -1)
            for name, way in self._problem.objectives.items()
        }
        rows = [[worse.pop(self._objective)], [] if self._free else [-x for x in worse.values()]]
        for c in limits:
            past = np.subtract(outputs[c.output], c.limit)
            rows.append(np.ravel(past / c.scale * (-1 if isinstance(c, AtMost) else 1)).tolist())
        return np.concatenate(rows)

    def _solved(self, start: Floats, limits: Any, bounds: Floats) -> tuple[Floats, float]:
        """The best point and its loss, which is NaN if it breaks a limit."""
        is_rounded = self._problem.name == "amplifier"  # ngspice prints seven digits
        slack, precision = (1e-4, {"ftol": 1e-6, "eps": 2e-3}) if is_rounded else (1e-6, {})
        solution = minimize(
            lambda x: self._values(x, limits)[0],
            start,
            method="SLSQP",
            bounds=bounds / self._scale[:, None],
            constraints={"type": "ineq", "fun": lambda x: self._values(x, limits)[1:]},
            options={"maxiter": 40 if is_rounded else 200, "ftol": 1e-10} | precision,
        )
        is_met = (self._values(solution.x, limits)[1:] > -slack).all()
        return solution.x, solution.fun if is_met else math.nan

    def elasticity(self, price: Price) -> float:
        """The objective's change for that of a limit or a bound, both as shares; NaN if unknown."""
        limits: list[Any] = list(self._problem.constraints)
        bounds, step = self._bounds.copy(), price.loosening_sign * STEP * price.size
        names = [entry.name for entry in self._reals.values()]
        if price.kind == "limit":
            is_meant = [(c.output, c.limit) == (price.name, price.value) for c in limits]
            limits = [
                replace(c, limit=c.limit + step) if m else c for c, m in zip(limits, is_meant)
            ]
        elif price.name in names:
            bounds[names.index(price.name), int(price.loosening_sign > 0)] += step
        else:
            return math.nan
        sign = 1 if self._problem.objectives[self._objective] == "min" else -1
        change = self._solved(self._best, limits, bounds)[1] - self._least
        return sign * change / (price.loosening_sign * STEP)


def with_tolerances(problem: Problem) -> Problem:
    reals = [entry.name for entry in problem.internals.encoding.entries if is_continuous(entry)]
    return problem.replace(tolerances=problem.tolerances or dict.fromkeys(reals, "1%"))


def prices_and_truth(name: str, seed: int) -> list[list[float]]:
    """The true elasticity of each price, and its estimate from each of the ``SOURCES``."""
    problem = problem_named(name)
    options: dict[str, Any] = {"seed": seed, "on_error": "skip"}
    result = optimize(problem, "surrogate", stop=MaxEvaluations(300), **options)
    names, rows = list(problem.objectives), []
    record = record_of(result)

    def estimates(design: Design, objective: str, free: bool) -> Iterator[list[Price]]:
        yield prices(record.evaluations, table_of(record, [design]), objective)
        for each, probes in (
            (problem.replace(tolerances=None), PROBES),
            (with_tolerances(problem), 0),
        ):
            samples = verify(each, design, probes=probes, **options).internals
            yield prices_around(samples.for_prices, objective, others_free=free)

    for (label, design), objective in zip(notable(result).items(), [*names, names[0]]):
        true = TrueProblem(problem, design, objective, free=label != "knee")
        sources = list(estimates(design, objective, label != "knee"))
        slopes = [{price[:3]: price.slope for price in each} for each in sources]
        for price in sources[0]:
            if math.isfinite(truth := true.elasticity(price)):
                factor = price.size / abs(design.outputs[objective])
                rows.append([truth, *(each[price[:3]] * factor for each in slopes)])
    return rows


def row_for(name: str, rows: list[list[float]]) -> list[str]:
    """How many are told, their median error and that of 9 in 10, and free limits with a price."""
    truths, *columns = np.reshape(rows, (-1, 1 + len(SOURCES))).T
    priced = np.abs(truths) >= LEAST_ELASTICITY
    cells = [name, f"{priced.sum()} of {len(priced)}"]
    for estimates in columns:
        told = np.isfinite(estimates)
        errors = np.abs(estimates[priced & told] / truths[priced & told] - 1)
        spread = f"{np.median(errors):.0%} ({np.quantile(errors, 0.9):.0%})" if len(errors) else ""
        false = (np.abs(estimates[told & ~priced]) > 2 * LEAST_ELASTICITY).sum()
        cells.append(
            str(len(errors)) + (spread and f": {spread}") + f"; {false} false" * bool(false)
        )
    return cells


def table(jobs: Jobs) -> Table:
    found = jobs.by_seed(prices_and_truth, product(SIMULATED + FORMULAS), 2)
    groups = {f"{len(FORMULAS)} formulas": FORMULAS} | {name: (name,) for name in SIMULATED}
    return [["Problem", "Priced", *SOURCES]] + [
        row_for(title, [row for name in names for run in found[name,] for row in run])
        for title, names in groups.items()
    ]
