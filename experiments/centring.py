"""How well ``center`` reaches a target of 95% on the amplifier and the arm.

    python experiments/centring.py [PROBLEM ...] [--seeds 1 2]

It starts from the ends and the knee of a run of ``surrogate``. The true share is that of 1,000
further parts. This needs ngspice and ccx.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from markdown_table import markdown_table
from threadpoolctl import threadpool_limits

from deap_idmoea import MaxEvaluations, center, get_problem, optimize, verify
from deap_idmoea.results.result import notable

EXAMPLES = Path(__file__).parents[1] / "examples"
EVALUATIONS, FURTHER_PARTS, PARTS_BEFORE = 150, 1000, 100


def rows_of(name: str, seed: int) -> list[list[str]]:
    problem = get_problem(EXAMPLES / f"{name}.py")
    result = optimize(
        problem, "surrogate", seed=seed, stop=MaxEvaluations(EVALUATIONS), on_error="skip"
    )
    rows = []
    for label, design in notable(result).items():
        found = center(problem, design, seed=seed, on_error="skip")
        before, after = (
            verify(problem, each, samples=count, seed=1000 + seed, on_error="skip").share
            for each, count in ((design, PARTS_BEFORE), (found.design, FURTHER_PARTS))
        )
        ratios = [found.design.outputs[n] / design.outputs[n] for n in problem.objectives]
        losses = np.subtract(ratios, 1) * [
            1 if way == "min" else -1 for way in problem.objectives.values()
        ]
        shares = (f"{share:.1%}" for share in (before, found.share, after))
        loss = ", ".join(f"{each:+.1%}" for each in losses)
        rows.append([problem.name, str(seed), label, *shares, loss, str(found.simulations)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["amplifier", "arm"])
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 2], metavar=("FIRST", "LAST"))
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        runs = [pool.map(partial(rows_of, name), seeds) for name in options.problems]
        rows = [row for run in runs for each in run for row in each]
    header = ["Problem", "Seed", "Design", "Before", "Reported", "True", "Losses", "Simulations"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
