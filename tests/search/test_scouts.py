"""Scouts find the parts of a front that lie past infeasible ground."""

import numpy as np
import pytest

from deap_idmoea import MaxEvaluations, from_pymoo, get_problem, make_toolbox, optimize
from deap_idmoea.pareto.hypervolume import HypervolumeImprovement
from deap_idmoea.search.archive import Archive
from deap_idmoea.search.iteration import Step
from deap_idmoea.search.landscape import Landscape
from deap_idmoea.search.space import Designs, Space
from deap_idmoea.tools import varSurrogate


@pytest.mark.parametrize("others", [0, 1])
def test_a_likely_gain_is_picked_before_a_larger_unlikely_one(others):
    def padded(rows):
        return np.array([[*row, *[row[1]] * others] for row in rows], float)

    front = padded([[0, 1], [1, 0]])
    gain = HypervolumeImprovement(front, np.ones(2 + others), np.random.default_rng(1))
    candidates = padded([[0.1, 0.1], [0.5, 0.5], [0.6, 0.6]])
    assert gain.best_additions(candidates, 3) == [0]
    assert gain.best_additions(candidates, 3, np.array([0.1, 0.9, 0.9])) == [1, 0]


@pytest.mark.slow
def test_scouts_reach_the_far_island_of_mw11():
    """Infeasible ground cuts off a piece of its front, which few runs reach without scouts."""
    from pymoo.problems import get_problem as pymoo_problem

    problem = from_pymoo(pymoo_problem("mw11", n_var=6))

    def arrived(state):
        return any(each.fitness.values[1] < 0.6 for each in state.front)

    runs = [
        optimize(problem, "surrogate", seed=seed, stop=[arrived, MaxEvaluations(250)])
        for seed in range(1, 9)
    ]
    assert sum(run.evaluations < 250 for run in runs) >= 6


def test_the_model_may_be_left_out_while_scouts_are_under_way():
    problem, makers = get_problem("pymoo:tnk"), set()
    toolbox = make_toolbox(problem, "surrogate")

    def vary(pool, toolbox, cxpb, archive):
        without = ["model"] * (archive.archive.size > 60)
        children = varSurrogate(pool, toolbox, cxpb, archive, without=without)
        makers.update(archive.archive.statistics.makers.values() if without else ())
        return children

    toolbox.register("vary", vary)
    optimize(problem, toolbox, seed=1, stop=MaxEvaluations(160))
    assert "scout" in makers and "model" not in makers


def test_the_chance_of_being_feasible_falls_across_the_boundary():
    rng, archive = np.random.default_rng(1), Archive(Space([0, 0], [1, 1]))
    points = rng.random((30, 2))
    limits = 0.5 - points[:, :1] + 0.02 * rng.standard_normal((30, 1))
    archive.add(Designs(points, points, limits, limits[:, 0].clip(0)), lambda: rng)
    landscape = Landscape(Step(archive, points, rng), "far", leeway=1.5)
    outside, on, inside = landscape.chances(np.array([[0.2, 0.5], [0.5, 0.5], [0.8, 0.5]]))
    assert outside < 0.01 < on < 0.99 < inside


def test_scouts_are_picked_by_their_chances(monkeypatch):
    def spy(self, objectives, n, *chances):
        weighted.extend(chances)
        return best_additions(self, objectives, n, *chances)

    weighted, best_additions = [], HypervolumeImprovement.best_additions
    monkeypatch.setattr(HypervolumeImprovement, "best_additions", spy)
    optimize("pymoo:tnk", "surrogate", seed=1, stop=MaxEvaluations(100))
    chances = np.concatenate(weighted)
    assert 0 <= chances.min() < 0.3 and 0.7 < chances.max() <= 1
