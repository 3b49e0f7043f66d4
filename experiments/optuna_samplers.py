"""``surrogate`` beside Optuna's samplers, where evaluations are fewest.

    python experiments/optuna_samplers.py [--out results/optuna]

This needs the ``optuna`` extra, PyTorch and ngspice.
"""

import argparse
from pathlib import Path

import numpy as np
from gain import stored_curves
from markdown_table import markdown_table
from studies import study
from suite_problems import problem_named

from deap_idmoea.assessment.traces import found_by

PROBLEMS = "welded_beam", "absorbers", "reactor", "amplifier"
ALGORITHMS = "surrogate", "optuna:GPSampler", "optuna:TPESampler"
MARKS, SEEDS = (25, 50, 100), range(1, 6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/optuna"))
    problems, algorithms = list(map(problem_named, PROBLEMS)), dict(zip(ALGORITHMS, ALGORITHMS))
    runs = study(problems, algorithms, SEEDS, parser.parse_args().out, MARKS[-1])
    curves, rows = stored_curves(), []
    for name in PROBLEMS:
        for mark in MARKS:
            shares = [
                [curves[name].share(found_by(run.trace, mark)) for run in each[name]]
                for each in runs.values()
            ]
            cells = [f"{np.median(each):.2f} ({min(each):.2f})" for each in shares]
            rows.append([name * (mark == MARKS[0]), str(mark), *cells])
    print(markdown_table(["Problem", "Evaluations", *(f"`{name}`" for name in runs)], rows))


if __name__ == "__main__":
    main()
