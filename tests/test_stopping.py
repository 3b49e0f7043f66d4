import math

import numpy as np
import pytest
from support import BOTH

from deap_idmoea import (
    InputError,
    MaxEvaluations,
    MaxGenerations,
    MaxTime,
    NormalizedDistance,
    Problem,
    Real,
    Stalled,
    optimize,
)
from deap_idmoea.stopping import StalledTwice
from deap_idmoea.tools.nadir import NadirWatch


def observe(watch, *points, front=None):
    members = np.array(points, float).reshape(-1, 2)
    return watch.observe(members, members[:front])


def test_nd_on_a_worked_example():
    watch = NadirWatch()
    # ideal (1, 2), worst (9, 10), nadir (5, 8)
    assert observe(watch, (1, 8), (5, 2), (9, 10), front=2) == pytest.approx(
        math.sqrt(((4 / 8) ** 2 + (6 / 8) ** 2) / 2)
    )
    # the ideal moves to (0, 2), the worst point is remembered, and the nadir is (3, 6)
    assert observe(watch, (0, 6), (3, 2)) == pytest.approx(math.sqrt((1 / 9 + 1 / 4) / 2))


def test_the_window_waits_for_something_feasible():
    watch = NadirWatch()
    assert all(math.isnan(observe(watch)) for _ in range(5))
    settled = [observe(watch, (0, 1), (1, 0)) and watch.has_converged(3) for _ in range(3)]
    assert settled == [False, False, True]


def test_a_one_point_front_stops_only_once_it_stands_still():
    watch, settled = NadirWatch(), []
    for value in (9, 8, 7, 6, 6, 6):
        assert observe(watch, (value, value)) == 0
        settled.append(watch.has_converged(3))
    assert settled == [False] * 5 + [True]


def test_a_run_stops_at_the_first_window_that_meets_the_formula():
    result = optimize("welded_beam", seed=1, population=20, stop=NormalizedDistance(10, 1e-3))
    nd = result.logbook.select("nd")
    met = [np.ptp(nd[i - 10 : i]) <= 1e-3 * np.mean(nd[i - 10 : i]) for i in range(10, len(nd) + 1)]
    assert met == [False] * (len(met) - 1) + [True]
    assert result.stop_reason == "normalized_distance"


@pytest.mark.parametrize(
    "rule", [NormalizedDistance(8, 1e-2, include_infeasible=True), Stalled(60, 0.01)]
)
def test_a_rule_can_be_used_again(rule):
    first, second = (optimize("two_bar_truss", seed=3, population=20, stop=rule) for _ in range(2))
    assert first == second and first.generations > 3


@pytest.mark.parametrize("budget", [3, 20, 21, 95])
def test_the_evaluations_never_pass_the_budget(budget):
    stop = [MaxGenerations(50), MaxEvaluations(budget)]
    result = optimize("welded_beam", seed=1, population=20, stop=stop)
    assert (result.evaluations, result.stop_reason) == (budget, "max_evaluations")


def test_time_and_functions_stop_a_run():
    def third(state):
        return state.generation == 3

    assert optimize("gear_train", stop=MaxTime(0)).stop_reason == "max_time"
    result = optimize("gear_train", stop=[MaxTime(600), third])
    assert (result.generations, result.stop_reason) == (3, "third")


@pytest.mark.parametrize(
    "rule", [MaxGenerations, MaxEvaluations, MaxTime, NormalizedDistance, Stalled]
)
def test_nonsense_limits_are_refused(rule):
    with pytest.raises(InputError, match="-1"):
        rule(-1)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.slow
def test_a_trapped_run_starts_afresh_before_it_stops(asynchronous):
    """The lower basin takes up most of the box, but no small step leads there from the corner."""

    def evaluate(x):
        corner = x[1:].min() > 0.9
        height = 1.0 if corner else 0.5 + 40 * ((x[1:] - 0.3) ** 2).sum()
        return {"a": x[0] + height, "b": 1 - x[0] + height}

    def least_height(stop):
        start = [{"x": [i / 9, *[0.95] * 4]} for i in range(10)]
        options = {"initial": start, "population": 10, "asynchronous": asynchronous}
        result = optimize(problem, "boundary", seed=1, stop=stop, **options)
        assert result.stop_reason == "stalled"
        return (result.objectives.sum(axis=1).min() - 1) / 2

    problem = Problem("basins", [Real("x", 0, 1, size=5)], BOTH, evaluate=evaluate)
    assert least_height(Stalled(1000, 1e-2)) == pytest.approx(1)
    assert least_height(StalledTwice(1000, 1e-2)) < 0.6
