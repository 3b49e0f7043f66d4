"""``surrogate`` with ``batch=1`` beside de Winter et al.'s figures for SAMO-COBRA's PHV variant.

Hypervolume is of all feasible evaluations, in the problem's own units, at their reference point.
"""

import csv
from itertools import product
from pathlib import Path

import moocore

from deap_idmoea import get_problem, make_toolbox
from deap_idmoea.assessment.traces import evaluations_until
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.tools.individuals import costs_of

from ..jobs import Jobs
from ..tables import Table, counts_cell, median_and_worst
from ..traces import traced

FIGURES = (Path(__file__).parents[1] / "peers" / "samo_cobra.csv").read_text().splitlines()
PUBLISHED = {row["problem"]: row for row in csv.DictReader(FIGURES)}
BUDGET = 200


def needed_for_threshold(name: str, seed: int) -> float:
    problem, published = get_problem(f"pymoo:{name}"), PUBLISHED[name]
    reference = list(map(float, published["reference_point"].split()))

    def is_reached(costs: Floats) -> bool:
        return bool(moocore.hypervolume(costs, ref=reference) >= float(published["threshold"]))

    toolbox = make_toolbox(problem, "surrogate", batch=1)
    toolbox.register("stop", lambda state: bool(state.front) and is_reached(costs_of(state.front)))
    return evaluations_until(traced(problem, toolbox, seed, BUDGET, stops=True).trace, is_reached)


def table(jobs: Jobs) -> Table:
    ours = jobs.by_seed(needed_for_threshold, product(PUBLISHED), 7).values()
    cells = (counts_cell(median, worst, BUDGET) for median, worst in map(median_and_worst, ours))
    return [
        ["", *PUBLISHED],
        ["SAMO-COBRA", *(row["median_evaluations_to_threshold"] for row in PUBLISHED.values())],
        ["`surrogate`", *cells],
    ]
