"""``surrogate`` with ``batch=1`` beside the published figures of SAMO-COBRA.

    python experiments/samo_cobra.py [--seeds 1 7]

samo_cobra.csv has de Winter et al.'s figures for the PHV variant. Hypervolume is of all feasible
evaluations, in the problem's own units, at their reference point.
"""

import argparse
import csv
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from markdown_table import markdown_table
from suite import history_of
from threadpoolctl import threadpool_limits

from deap_idmoea import MaxEvaluations, get_problem, make_toolbox


def run(published: dict[str, str], seed: int) -> tuple[float, float]:
    """The evaluations to the threshold (inf if never), and the final hypervolume."""
    problem, budget = get_problem(published["problem"]), int(published["budget"])
    toolbox = make_toolbox(problem, "surrogate", batch=1)
    costs = np.minimum(history_of(problem, toolbox, seed, stop=MaxEvaluations(budget))[0], 1e30)
    reference = list(map(float, published["reference_point"].split()))
    volumes = [moocore.hypervolume(costs[:n], ref=reference) for n in range(1, budget + 1)]
    reached = (n for n, volume in enumerate(volumes, 1) if volume >= float(published["threshold"]))
    return next(reached, np.inf), volumes[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 7], metavar=("FIRST", "LAST"))
    first, last = parser.parse_args().seeds
    rows = []
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for theirs in csv.DictReader(Path(__file__).with_suffix(".csv").read_text().splitlines()):
            needed, volumes = np.array(
                list(pool.map(partial(run, theirs), range(first, last + 1)))
            ).T
            rows.append(
                [
                    theirs["problem"].removeprefix("pymoo:"),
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
