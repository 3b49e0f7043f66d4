"""``surrogate`` beside Optuna and BoTorch, where evaluations are fewest."""

from itertools import product

import numpy as np

from ..jobs import RECORDED, Jobs
from ..peers.bayesian import BOTORCH, MARKS, median_shares, shares_at_marks
from ..tables import Table

FOR_OPTUNA = "welded_beam", "absorbers", "reactor", "amplifier"
FOR_BOTORCH = "amplifier", "cs1", "arm"
SAMPLERS = "GPSampler", "TPESampler"


def table(jobs: Jobs) -> Table:
    names, peers = list(dict.fromkeys(FOR_OPTUNA + FOR_BOTORCH)), (*SAMPLERS, BOTORCH)
    ours = jobs.by_seed(shares_at_marks, product(names, ["surrogate"]), 5)
    calls = [*product(FOR_OPTUNA, SAMPLERS), *product(FOR_BOTORCH, [BOTORCH])]
    found = RECORDED.results(median_shares, calls)
    found |= {call: dict(zip(map(str, MARKS), np.median(each, 0))) for call, each in ours.items()}

    def cell(shares: dict[str, float]) -> str:
        return "/".join(f"{shares[n]:.2f}" if n in shares else "-" for n in map(str, MARKS))

    rows = [["Problem", "`surrogate`", *peers]]
    for name in names:
        calls = [(name, algorithm) for algorithm in ("surrogate", *peers)]
        rows.append([name, *(cell(found[call]) if call in found else "" for call in calls)])
    return rows
