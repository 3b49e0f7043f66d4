import json
import math

import moocore
import numpy as np
import pytest
from support import DATA

from deap_idmoea import MaxEvaluations, MaxGenerations, get_problem, optimize, problems

VALUES = json.loads((DATA / "problem_values.json").read_text())


@pytest.mark.parametrize("name", VALUES)
def test_reference_values(name):
    problem = get_problem(name)
    assert problem is getattr(problems, name)
    for case in VALUES[name]:
        outputs = problem.evaluate(**case["design"])
        assert {key: outputs[key] for key in problem.objectives} == pytest.approx(
            case["objectives"], rel=1e-12
        )
        assert problem.is_feasible(outputs) == case["feasible"]


def test_a_bar_with_no_area_has_infinite_stress_and_no_warning():
    outputs = problems.two_bar_truss.evaluate(x1=0, x2=0.005, y=2)
    assert outputs["stress"] == math.inf and not problems.two_bar_truss.is_feasible(outputs)


def test_force_limits_apply_per_operation():
    design = VALUES["milling"][0]["design"]
    outputs = problems.milling.evaluate(**design)
    force = 60_000 * 0.95 * outputs["power3"] / design["v3"]
    assert problems.milling_with_force_limits([None, None, force + 1, None, None]).is_feasible(
        outputs
    )
    assert not problems.milling_with_force_limits([None, None, force - 1, None, None]).is_feasible(
        outputs
    )


@pytest.mark.parametrize("name", VALUES)
@pytest.mark.parametrize(
    ("algorithm", "stop", "within"),
    [
        ("idmoea", MaxGenerations(600), 0.03),
        ("boundary", MaxEvaluations(6000), 0.004),
        ("surrogate", MaxEvaluations(300), 0.01),
    ],
)
@pytest.mark.slow
def test_fronts_are_close_to_the_best_known_and_never_better(name, algorithm, stop, within):
    best = np.loadtxt(DATA / "fronts" / f"{name}.csv", delimiter=",", skiprows=1)
    found = optimize(name, algorithm, seed=1, stop=stop, operators="numpy").objectives
    # Milling's front is a sliver, 0.03 by 0.03, so distances are taken against the values' size.
    low, span = best.min(axis=0), np.maximum(np.ptp(best, axis=0), 0.1 * best.min(axis=0))
    best, found = (best - low) / span, (found - low) / span
    assert moocore.igd_plus(found, best) < within
    resolution = 0 if name == "gear_train" else np.abs(np.diff(best, axis=0)).min(axis=1).max()
    assert not (found[:, None] < best - resolution - 1e-6).all(axis=2).any()
    assert (found > -1e-4).all()
