"""What noise does to a front: the truss of 30 bars, with each output off by 1% at random.

python experiments/noise.py
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from engineering import TRUSS_30, truss
from gain import costs_in, stored_curves
from markdown_table import markdown_table
from suite import BUDGETS
from threadpoolctl import threadpool_limits

from deap_idmoea import MaxEvaluations, optimize

NOISE, SEEDS = 0.01, range(1, 4)


def noisy(area: Any) -> dict[str, Any]:
    return {k: x * np.random.normal(1, NOISE, np.shape(x)) for k, x in truss(area).items()}


def run(algorithm: str, seed: int) -> list[float]:
    """The reported and the true share of NSGA-II's hypervolume, the bias, and the broken share."""
    problem, curve = TRUSS_30.replace(evaluate=noisy), stored_curves()["truss_30"]
    with warnings.catch_warnings(action="ignore"):
        stop = MaxEvaluations(BUDGETS[algorithm])
        result = optimize(problem, algorithm, seed=seed, stop=stop, reuse=False)
    truths = [TRUSS_30.evaluate(**design.variables) for design in result.front]
    costs = np.array([costs_in(outputs, TRUSS_30) for outputs in truths])
    exact = [[outputs[name] for name in problem.objectives] for outputs in truths]
    shares = [curve.measure(each) / curve.volumes[-1] for each in (result.objectives, costs)]
    return [*shares, np.mean(result.objectives / exact - 1), np.isinf(costs[:, 0]).mean()]


def main() -> None:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        runs = {name: pool.map(partial(run, name), SEEDS) for name in BUDGETS}
        rows = [
            [name, *(f"{value:.1%}" for value in np.median(list(each), axis=0))]
            for name, each in runs.items()
        ]
    header = ["Preset", "Reported share", "True share", "Bias of the values", "Truly infeasible"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
