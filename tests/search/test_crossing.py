"""``boundary`` reaches feasible regions past infeasible ones. The control is without "bridge"."""

import numpy as np
import pytest
from support import BOTH

from deap_idmoea import (
    AtLeast,
    InputError,
    Interrupted,
    MaxEvaluations,
    Problem,
    Real,
    make_toolbox,
    optimize,
)


def moat(x, y):
    """With a limit of 0.2, heights from 0.02 to 0.42 are infeasible. Most designs are higher."""
    height = np.mean(np.abs(y - 0.05), axis=-1)
    return {"a": x + height, "b": 1 - x + height, "off": abs(height - 0.22)}


def problem_with(limit, evaluate=moat, objectives=BOTH):
    variables = [Real("x", 0, 1), Real("y", 0, 1, size=8)]
    return Problem("moat", variables, objectives, [AtLeast("off", limit)], evaluate)


def run(problem, evaluations, seed=1, without=(), **options):
    toolbox = make_toolbox(problem, "boundary")
    toolbox.vary.keywords["without"] = without
    return optimize(problem, toolbox, seed=seed, stop=MaxEvaluations(evaluations), **options)


@pytest.mark.slow
def test_it_crosses_a_wide_infeasible_band():
    def crossings(without):
        fronts = [run(problem_with(0.2), 4500, seed, without).objectives for seed in (1, 2)]
        return sum(front.sum(axis=1).min() < 1.2 for front in fronts)

    assert (crossings([]), crossings(["bridge"])) == (2, 0)


@pytest.mark.parametrize(
    ("problem", "evaluations"),
    [
        (problem_with(0.2), 500),
        (problem_with(0.0), 1000),
        (problem_with(0.2, objectives={"a": "min"}), 700),
    ],
    ids=["a short run", "no limit in the way", "one objective"],
)
def test_other_runs_are_the_same_without_it(problem, evaluations):
    assert run(problem, evaluations).front == run(problem, evaluations, without=["bridge"]).front


@pytest.mark.slow
def test_the_two_searches_repeat_no_design_and_resume_as_one():
    def interrupt(state):
        if state.evaluations > 1500:
            raise KeyboardInterrupt

    designs = []
    problem = problem_with(0.2, lambda x, y: designs.append((x, *y)) or moat(x, y))
    whole = run(problem, 2000)
    assert len(set(designs)) == 2000 and whole.front != run(problem, 2000, 1, ["bridge"]).front
    with pytest.raises(Interrupted):
        run(problem, 2000, journal="j.jsonl", callback=interrupt)
    assert run(problem, 2000, journal="j.jsonl").front == whole.front


def test_surrogate_has_no_such_move():
    toolbox = make_toolbox("welded_beam", "surrogate")
    toolbox.vary.keywords["without"] = ["bridge"]
    with pytest.raises(InputError, match="bridge"):
        optimize("welded_beam", toolbox)
