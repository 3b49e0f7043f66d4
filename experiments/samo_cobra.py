"""``surrogate`` with ``batch=1`` beside the published figures of SAMO-COBRA.

    python experiments/samo_cobra.py [--seeds 1 7]

samo_cobra.csv has de Winter et al.'s figures for the PHV variant. Hypervolume is of all feasible
evaluations, in the problem's own units, at their reference point.
"""

import argparse
import csv
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from markdown_table import markdown_table
from studies import Run, study

from deap_idmoea import Problem, get_problem, make_toolbox
from deap_idmoea.assessment.traces import evaluations_until
from deap_idmoea.pareto.arrays import Floats


def one_at_a_time(problem: Problem) -> Any:
    return make_toolbox(problem, "surrogate", batch=1)


def judged(published: dict[str, str], run: Run) -> tuple[float, float]:
    """The evaluations to the threshold (inf if never), and the final hypervolume."""

    def volume(costs: Floats) -> float:
        reference = list(map(float, published["reference_point"].split()))
        return float(moocore.hypervolume(costs, ref=reference))

    needed = evaluations_until(run.trace, lambda c: volume(c) >= float(published["threshold"]))
    return needed, volume(run.trace[:, 1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 7], metavar=("FIRST", "LAST"))
    parser.add_argument("--out", type=Path, default=Path("results/samo_cobra"))
    options = parser.parse_args()
    seeds, rows = range(options.seeds[0], options.seeds[1] + 1), []
    for theirs in csv.DictReader(Path(__file__).with_suffix(".csv").read_text().splitlines()):
        name, problem = theirs["problem"].removeprefix("pymoo:"), get_problem(theirs["problem"])
        folder, budget = options.out / name, int(theirs["budget"])
        runs = study([problem], {"surrogate": one_at_a_time}, seeds, folder, budget)["surrogate"]
        needed, volumes = np.transpose([judged(theirs, run) for run in runs[problem.name]])
        rows.append(
            [
                name,
                theirs["median_evaluations_to_threshold"],
                f"{np.median(needed):g}",
                f"{needed.max():g}",
                theirs["published_mean_hypervolume"],
                f"{volumes.mean():.6g}",
            ]
        )
    header = ["Problem", "Its evaluations", "Ours", "Our worst seed", "Its hypervolume", "Ours"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
