import random

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator
from support import LOW, UP, assert_near_constr_front, constr_setup, kind

from deap_idmoea import InputError, MaxEvaluations, eaIDMOEA
from deap_idmoea import tools as ours
from deap_idmoea.models.choice import BestModels
from deap_idmoea.models.rbf import CubicRBF
from deap_idmoea.pareto.hypervolume import HypervolumeGain
from deap_idmoea.pareto.thinning import best_subset
from deap_idmoea.search.archive import Designs
from deap_idmoea.search.secants import secant_steps
from deap_idmoea.search.shares import MoveStatistics


def sphere(count, width, seed):
    points = np.abs(np.random.default_rng(seed).standard_normal((count, width)))
    points = np.vstack([points, np.eye(width)])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def true_gains(front, points):
    reference = [1.1] * front.shape[1]
    before = moocore.hypervolume(front, ref=reference)
    return [moocore.hypervolume(np.vstack([front, p]), ref=reference) - before for p in points]


@given(st.integers(0, 12), st.integers(0, 999))
def test_gains_are_exact_for_two_objectives(count, seed):
    rng = np.random.default_rng(seed)
    front, points = sphere(count, 2, seed), rng.uniform(-0.3, 1, (20, 2))
    gains = HypervolumeGain(front, np.ones(2), rng).gain(np.vstack([points, front]))
    assert gains == pytest.approx([*true_gains(front, points), *[0] * len(front)], abs=1e-10)


def test_gains_follow_the_true_ones_for_three():
    rng = np.random.default_rng(1)
    front, points = sphere(20, 3, 1), rng.random((100, 3))
    gains = HypervolumeGain(front, np.ones(3), rng).gain(points)
    assert np.corrcoef(gains, true_gains(front, points))[0, 1] > 0.98


@pytest.mark.parametrize("width", [2, 3, 4])
def test_thinning_keeps_the_ends_and_beats_chance(width):
    front = sphere(400, width, 2)
    rows = best_subset(front, 30)
    assert len(set(rows)) == 30 and (front[rows].min(axis=0) == 0).all()
    volumes = [moocore.hypervolume(part, ref=[1.1] * width) for part in (front[rows], front[:30])]
    assert volumes[0] > volumes[1]


def test_a_secant_step_lands_just_inside_a_linear_boundary():
    def designs(*points):
        points = np.array(points)
        constraints = 1 - points.sum(axis=1, keepdims=True)
        return Designs(points, points, constraints, np.maximum(constraints[:, 0], 0))

    inside = designs((0.2, 0.9), (0.9, 0.2), (0.8, 0.8))
    hypervolume = HypervolumeGain(inside.objectives[:2], np.ones(2), np.random.default_rng(1))
    (point,) = secant_steps(designs((0.3, 0.3)), inside, hypervolume)
    assert 1 < point.sum() < 1.03


def test_the_interpolant_is_scipys_and_its_errors_are_those_of_leaving_one_out():
    rng = np.random.default_rng(1)
    points, others = rng.random((30, 3)), rng.random((5, 3))
    values = np.sin(4 * points).sum(axis=1, keepdims=True)
    basis = CubicRBF(points, None)
    weights, errors = basis.fit(values)
    spread = points.std(axis=0)

    def scipys(rows):
        return RBFInterpolator(points[rows] / spread, values[rows], kernel="cubic", degree=2)

    assert basis.predict(others, weights) == pytest.approx(
        scipys(slice(None))(others / spread), abs=1e-6
    )
    assert errors[0] == pytest.approx(
        values[0] - scipys(slice(1, None))(points[:1] / spread)[0], abs=1e-6
    )


def test_a_power_law_is_learnt_from_a_few_points():
    def stress_ratio(points):
        t, b = (1 + 9 * points).T
        return (50 / (t**2 * b) - 1)[:, None]

    rng = np.random.default_rng(1)
    points, others = rng.random((8, 2)), rng.uniform(0.2, 0.8, (20, 2))
    model = BestModels(points, stress_ratio(points), np.array([9.0, 9.0]), np.ones(8))
    assert model(others) == pytest.approx(stress_ratio(others), abs=1e-5)


def test_shares_follow_success_and_keep_a_floor():
    statistics = MoveStatistics()
    for step in range(30):
        statistics.makers = {b"a": "good", b"b": "bad"}
        statistics.credit([b"a", b"b"], np.array([1e-3, 0.0]), 2 * step)
    good, bad = statistics.shares({"good": 1.0, "bad": 1.0}, floor=0.2)
    assert good + bad == pytest.approx(1) and 0.1 <= bad < 0.15
    assert statistics.hit_rate("bad") < 0.4 < statistics.hit_rate("good")


@pytest.mark.parametrize("container", [kind(list), kind(np.ndarray)])
@pytest.mark.parametrize(("vary", "budget"), [(ours.varBoundary, 600), (ours.varSurrogate, 80)])
def test_the_operators_work_in_a_deap_script(vary, budget, container):
    _, toolbox = constr_setup()
    random.seed(1)
    toolbox.register("track", ours.trackArchive, low=LOW, up=UP)
    toolbox.register("vary", vary)
    population = ours.initLatinHypercube(container, LOW, UP, n=20)
    final, log = eaIDMOEA(population, toolbox, stop=MaxEvaluations(budget))
    assert_near_constr_front([i.fitness.values for i in final if i.fitness.feasible], within=0.1)
    assert log[-1]["evaluations"] == budget


def test_a_missing_archive_and_an_unknown_move_are_named():
    population, toolbox = constr_setup()
    toolbox.register("vary", ours.varBoundary, without=["secent"])
    with pytest.raises(InputError, match="trackArchive"):
        eaIDMOEA(population, toolbox)
    toolbox.register("track", ours.trackArchive, low=LOW, up=UP)
    with pytest.raises(InputError, match="did you mean 'secant'"):
        eaIDMOEA(population, toolbox)
