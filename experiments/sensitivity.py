"""``result.sensitivity`` against re-optimising the true function.

    python experiments/sensitivity.py [--seeds 1 3] [--out results/sensitivity]

Each run is 300 evaluations of ``surrogate``. Prices are compared at the front's ends and its knee,
where the true one changes the objective by at least 0.02% for 1% of the limit.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from markdown_table import markdown_table
from scipy.optimize import minimize
from suite_problems import SUITE, problem_named
from threadpoolctl import threadpool_limits
from yardstick import load

from deap_idmoea import AtMost, Design, MaxEvaluations, Problem, Real, load_result, optimize
from deap_idmoea.decision.sensitivity import Price, prices
from deap_idmoea.results.design import table_of
from deap_idmoea.results.result import notable, record_of

PROBLEMS = (
    *("two_bar_truss", "welded_beam", "i_beam", "disc_brake", "pressure_vessel", "speed_reducer"),
    *("stepped_cantilever", "carside", "ladder", "suspension", "absorbers", "truss_30"),
)
STEP, LEAST_ELASTICITY = 0.01, 0.02


def true_optimum(
    problem: Problem, design: Design, objective: str, free: bool, relaxed: Price | None
) -> float:
    """By SLSQP from the design, over the real variables; NaN if that fails."""
    encoding, key = problem.internals.encoding, problem.internals.encoding.key_of(design.variables)
    reals = [(i, entry) for i, entry in enumerate(encoding.entries) if isinstance(entry, Real)]
    bounds = np.array([[entry.low, entry.high] for _, entry in reals])
    limits: list[Any] = list(problem.constraints)
    if relaxed and relaxed.kind == "limit":
        moved = relaxed.value + relaxed.outwards * STEP * relaxed.size
        limits = [
            replace(c, limit=moved) if (c.output, c.limit) == (relaxed.name, relaxed.value) else c
            for c in limits
        ]
    elif relaxed and relaxed.name in (names := [entry.name for _, entry in reals]):
        bounds[names.index(relaxed.name), int(relaxed.outwards > 0)] += (
            relaxed.outwards * STEP * relaxed.size
        )
    elif relaxed:
        return math.nan
    start = np.array([key[i] for i, _ in reals], float)
    scale = np.maximum(np.abs(start), 0.05 * np.ptp(bounds, axis=1))

    def values(x: Any) -> Any:
        """The objective, and then all that must be at least 0."""
        changed: list[Any] = list(key)
        for (i, _), value in zip(reals, (x * scale).tolist()):
            changed[i] = value
        outputs = problem.evaluate(**encoding.design_of(tuple(changed)) or {})
        worse = {
            name: (outputs[name] - design.outputs[name]) / abs(design.outputs[name]) * sign
            for name, way in problem.objectives.items()
            for sign in [1 if way == "min" else -1]
        }
        rows = [[worse.pop(objective)], [] if free else [-each for each in worse.values()]]
        for c in limits:
            past = np.subtract(outputs[c.output], c.limit)
            rows.append(np.ravel(past / c.scale * (-1 if isinstance(c, AtMost) else 1)).tolist())
        return np.concatenate(rows)

    solution = minimize(
        lambda x: values(x)[0],
        start / scale,
        method="SLSQP",
        bounds=bounds / scale[:, None],
        constraints={"type": "ineq", "fun": lambda x: values(x)[1:]},
        options={"maxiter": 200, "ftol": 1e-10},
    )
    sign = 1 if problem.objectives[objective] == "min" else -1
    met = (values(solution.x)[1:] > -1e-6).all()
    return sign * solution.fun * abs(design.outputs[objective]) if met else math.nan


def compared(folder: Path, name: str, seed: int) -> list[tuple[float, float]]:
    """The estimated and the true elasticity of each price."""
    problem, path = problem_named(name) if name in SUITE else load(name), folder / f"{name}-{seed}"
    if not path.exists():
        optimize(problem, "surrogate", seed=seed, stop=MaxEvaluations(300)).save(path)
    result, names, pairs = load_result(path), list(problem.objectives), []
    for (label, design), objective in zip(notable(result).items(), [*names, names[0]]):
        best = partial(true_optimum, problem, design, objective, label != "knee")
        before, value = best(None), abs(design.outputs[objective])
        for price in prices(
            record_of(result).evaluations, table_of(record_of(result), [design]), objective
        ):
            truth = (best(price) - before) / (price.outwards * STEP * value)
            if math.isfinite(truth):
                pairs.append((price.slope * price.size / value, truth))
    return pairs


def row_for(name: str, pairs: list[tuple[float, float]]) -> list[str]:
    estimates, truths = np.reshape(pairs, (-1, 2)).T
    priced, told = np.abs(truths) >= LEAST_ELASTICITY, np.isfinite(estimates)
    errors = np.abs(estimates[priced & told] / truths[priced & told] - 1)
    false = (np.abs(estimates[told & ~priced]) > 2 * LEAST_ELASTICITY).sum()
    spread = [f"{np.quantile(errors, q):.0%}" if len(errors) else "" for q in (0.5, 0.9)]
    return [name, str(priced.sum()), str(len(errors)), *spread, f"{false} of {(~priced).sum()}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 3], metavar=("FIRST", "LAST"))
    parser.add_argument("--out", type=Path, default=Path("results/sensitivity"))
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        runs = {name: pool.map(partial(compared, options.out, name), seeds) for name in PROBLEMS}
        pairs = {name: [pair for run in each for pair in run] for name, each in runs.items()}
    pairs["**All**"] = [pair for each in pairs.values() for pair in each]
    header = [
        "Problem",
        "True prices",
        "Told",
        "Median error",
        "9 in 10 within",
        "Free, but priced",
    ]
    print(markdown_table(header, [row_for(*each) for each in pairs.items()]))


if __name__ == "__main__":
    main()
