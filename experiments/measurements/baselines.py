"""The presets ``epsilon`` and ``ccmo`` beside other people's programs, which run by themselves."""

from itertools import product
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

from deap_idmoea import MaxEvaluations, make_toolbox, optimize
from deap_idmoea.tools import selTournamentPairs

from ..jobs import RECORDED, Jobs
from ..peers.constraint_handling import SIZES, last_population
from ..tables import Table
from ..traces import Target

PROBLEMS, SEEDS = ("mw2", "mw3", "mw11", "osy", "tnk"), 11


def baselines_front(name: str, preset: str, seed: int) -> list[list[float]]:
    toolbox, (population, evaluations) = make_toolbox(f"pymoo:{name}", preset), SIZES[preset]
    if preset == "epsilon":  # pymoo's tournaments go by the true violation
        toolbox.register("pair", selTournamentPairs)
    stop = MaxEvaluations(evaluations)
    result = optimize(f"pymoo:{name}", toolbox, seed=seed, population=population, stop=stop)
    return result.objectives.tolist()


def _cell(ours: list[Any], theirs: list[Any]) -> str:
    """Each side's median share of the hypervolume of all the runs together, and their test."""
    fronts = [np.reshape(front, (-1, 2)) for front in ours + theirs]
    volume = Target.of(fronts).measure
    shares = np.divide(list(map(volume, fronts)), volume(np.vstack(fronts))).reshape(2, -1)
    return "{:.3f}, {:.3f} ({:.2f})".format(*np.median(shares, 1), mannwhitneyu(*shares).pvalue)


def table(jobs: Jobs) -> Table:
    ours = jobs.by_seed(baselines_front, product(PROBLEMS, SIZES), SEEDS)
    theirs = jobs.by_seed(last_population, product(PROBLEMS, ["epsilon"]), SEEDS)  # it is quick
    theirs |= RECORDED.by_seed(last_population, product(PROBLEMS, ["ccmo"]), SEEDS)
    return [["Problem", "`epsilon`, pymoo", "`ccmo`, DDMTOLab"]] + [
        [name, *(_cell(ours[name, each], theirs[name, each]) for each in SIZES)]
        for name in PROBLEMS
    ]
