"""What noise does to a front: the truss of 30 bars, with each output off by 1% at random.

python experiments/noise.py [--out results/noise]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from engineering import TRUSS_30, truss
from gain import stored_curves
from markdown_table import markdown_table
from studies import Run, study
from suite import BOUNDARY_BUDGET
from suite_problems import SUITE

NOISE, SEEDS = 0.01, range(1, 4)


def noisy(area: Any) -> dict[str, Any]:
    return {k: x * np.random.normal(1, NOISE, np.shape(x)) for k, x in truss(area).items()}


def judged(run: Run) -> list[float]:
    """The reported and the true share of NSGA-II's hypervolume, the bias, and the broken share."""
    curve = stored_curves()["truss_30"]
    truths = [truss(np.array(design["area"])) for design in run.variables]
    exact = np.array([[outputs[name] for name in TRUSS_30.objectives] for outputs in truths])
    sound = np.array(list(map(TRUSS_30.is_feasible, truths)))
    shares = curve.share(run.front), curve.share(exact[sound])
    return [*shares, np.mean(run.front / exact - 1), 1 - sound.mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/noise"))
    folder, problem, rows = parser.parse_args().out, TRUSS_30.replace(evaluate=noisy), []
    for name, budget in (("surrogate", SUITE["truss_30"].budget), ("boundary", BOUNDARY_BUDGET)):
        runs = study([problem], {name: name}, SEEDS, folder / name, budget)[name][problem.name]
        rows.append([name, *(f"{x:.1%}" for x in np.median(list(map(judged, runs)), axis=0))])
    header = ["Preset", "Reported share", "True share", "Bias of the values", "Truly infeasible"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
