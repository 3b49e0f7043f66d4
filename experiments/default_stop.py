"""The share of the best-known hypervolume at which a preset's default stop ends a run.

    python experiments/default_stop.py [PROBLEM ...] [--algorithm surrogate] [--seeds 1 5]

The best known is the greater of NSGA-II's final one and that of the best run here.
"""

import argparse
from pathlib import Path

import numpy as np
from gain import stored_curves
from markdown_table import markdown_table
from studies import study
from suite_problems import problem_named

PROBLEMS = "osy", "coil_spring", "linkage", "mw11"
"""Those with a far arm or more than one basin, where a run can get trapped."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--algorithm", choices=("surrogate", "boundary"), default="surrogate")
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 5], metavar=("FIRST", "LAST"))
    parser.add_argument("--out", type=Path, default=Path("results/default_stop"))
    options = parser.parse_args()
    seeds, rows = range(options.seeds[0], options.seeds[1] + 1), []
    problems, name = list(map(problem_named, options.problems)), options.algorithm
    runs = study(problems, {name: name}, seeds, options.out, None, adaptive_stop=True)
    for problem, each in runs[name].items():
        shares = np.array([stored_curves()[problem].share(run.trace[:, 1:]) for run in each])
        shares /= max(shares.max(), 1.0)
        stalled = sum(run.stop_reason == "stalled" for run in each)
        counts = f"{np.median([run.evaluations for run in each]):,.0f}", f"{stalled} of {len(each)}"
        rows.append([problem, *counts, f"{np.median(shares):.3f}", f"{shares.min():.3f}"])
    print(markdown_table(["Problem", "Evaluations", "Stalled", "Median share", "Worst seed"], rows))


if __name__ == "__main__":
    main()
