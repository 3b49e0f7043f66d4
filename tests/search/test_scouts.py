"""Scouts find the parts of a front that lie past infeasible ground."""

import numpy as np
import pytest

from deap_idmoea import MaxEvaluations, from_pymoo, make_toolbox, optimize
from deap_idmoea.pareto.hypervolume import HypervolumeGain


@pytest.mark.parametrize("others", [0, 1])
def test_a_likely_gain_is_picked_before_a_larger_unlikely_one(others):
    def padded(rows):
        return np.array([[*row, *[row[1]] * others] for row in rows], float)

    front = padded([[0, 1], [1, 0]])
    gain = HypervolumeGain(front, np.ones(2 + others), np.random.default_rng(1))
    candidates = padded([[0.1, 0.1], [0.5, 0.5], [0.6, 0.6]])
    assert gain.best_additions(candidates, 3) == [0]
    assert gain.best_additions(candidates, 3, np.array([0.1, 0.9, 0.9])) == [1, 0]


@pytest.mark.slow
def test_scouts_reach_the_far_island_of_mw11():
    """Its front has a piece near (2, 0.1), which infeasible ground cuts off from the others."""
    from pymoo.problems import get_problem as pymoo_problem

    problem = from_pymoo(pymoo_problem("mw11", n_var=6))

    def reached(without):
        toolbox = make_toolbox(problem, "surrogate")
        toolbox.vary.keywords["without"] = without
        runs = [optimize(problem, toolbox, seed=s, stop=MaxEvaluations(200)) for s in range(1, 7)]
        return sum(bool(run.front) and run.objectives[:, 1].min() < 0.6 for run in runs)

    assert reached([]) >= 5 > 3 >= reached(["scout"])
