import random

import moocore
import numpy as np
import pytest
from support import BOTH, LOW, UP, assert_near_constr_front, constr_setup, kind

from deap_idmoea import (
    AtMost,
    InputError,
    MaxEvaluations,
    Problem,
    Real,
    eaIDMOEA,
    make_toolbox,
    optimize,
)
from deap_idmoea import tools as ours
from deap_idmoea.pareto.hypervolume import HypervolumeImprovement
from deap_idmoea.search.model_free_moves import secant_steps
from deap_idmoea.search.space import Designs


def test_a_secant_step_lands_just_inside_a_linear_boundary():
    def designs(*points):
        points = np.array(points)
        constraints = 1 - points.sum(axis=1, keepdims=True)
        return Designs(points, points, constraints, np.maximum(constraints[:, 0], 0))

    inside = designs((0.2, 0.9), (0.9, 0.2), (0.8, 0.8))
    hvi = HypervolumeImprovement(inside.objectives[:2], np.ones(2), np.random.default_rng(1))
    (point,) = secant_steps(designs((0.3, 0.3)), inside, hvi)
    assert 1 < point.sum() < 1.03


@pytest.mark.parametrize("container", [kind(list), kind(np.ndarray)])
@pytest.mark.parametrize(("vary", "budget"), [(ours.varBoundary, 600), (ours.varSurrogate, 80)])
def test_the_operators_work_in_a_deap_script(vary, budget, container):
    _, toolbox = constr_setup()
    random.seed(1)
    toolbox.register("track", ours.trackArchive, low=LOW, up=UP)
    toolbox.register("vary", vary)
    population = ours.initLatinHypercube(container, LOW, UP, n=20)
    final, log = eaIDMOEA(population, toolbox, stop=MaxEvaluations(budget))
    assert_near_constr_front([i.fitness.values for i in final if i.fitness.feasible], within=0.01)
    assert log[-1]["evaluations"] == budget


@pytest.mark.parametrize("position", [2, -1])
def test_a_position_that_no_gene_has_is_named(position):
    for argument in ("integers", "choices", "catalogues", "logarithms"):
        positions = {argument: {position: [1, 2]} if argument == "catalogues" else [position]}
        with pytest.warns(UserWarning, match=f"{argument} has {position}, .* 0 to 1"):
            ours.trackArchive([], [], LOW, UP, **positions)
    with pytest.warns(UserWarning, match=f"integers has {position},"):
        ours.initLatinHypercube(list, LOW, UP, n=3, integers=[0, position])


def test_a_missing_archive_is_named():
    population, toolbox = constr_setup()
    toolbox.register("vary", ours.varBoundary)
    with pytest.raises(InputError, match="trackArchive"):
        eaIDMOEA(population, toolbox)


@pytest.mark.parametrize(
    ("preset", "without", "message"),
    [
        ("boundary", ["secent"], "did you mean 'secant'"),
        ("boundary", ["scout"], "unknown move 'scout'"),
        ("surrogate", ["scouts"], "did you mean 'scout'"),
        ("surrogate", "scout", "must be a list"),
        ("idmoea", ["jump"], "has no moves"),
    ],
)
def test_an_unknown_move_is_refused_before_any_evaluation(preset, without, message):
    calls = []
    problem = Problem("p", [Real("x", 0, 1)], {"f": "min"}, [], lambda x: calls.append(x))
    toolbox = make_toolbox(problem, preset)
    toolbox.vary.keywords["without"] = without
    with pytest.raises(InputError, match=message):
        optimize(problem, toolbox, seed=1)
    with pytest.raises(InputError, match=message):
        eaIDMOEA(toolbox.population(), toolbox)
    assert not calls


@pytest.mark.parametrize("vary", [ours.varBoundary, ours.varSurrogate])
def test_an_unknown_move_is_refused_in_a_loop_of_ones_own(vary):
    with pytest.raises(InputError, match="did you mean 'secant'"):
        vary(*constr_setup(), 0.9, [], without=["secent"])


def test_ignored_names_and_the_moves_of_other_problems_may_be_left_out():
    toolbox = make_toolbox("welded_beam", "surrogate")
    toolbox.vary.keywords["without"] = ["scatter", "differential", "trust_region", "additive"]
    stop = MaxEvaluations(20)
    runs = [optimize("welded_beam", each, seed=1, stop=stop) for each in (toolbox, "surrogate")]
    assert [each.variables for each in runs[0].front] == [each.variables for each in runs[1].front]


def test_a_front_too_large_for_the_moves_is_still_whole():
    def evaluate(x):
        seen.append(np.column_stack([x[:, 0], x[:, 1], 2 - x[:, 0] - x[:, 1] + x[:, 2]]))
        return dict(zip("abc", seen[-1].T))

    seen = []
    problem = Problem(
        "plane", [Real("x", 0, 1, size=3)], dict.fromkeys("abc", "min"), [], evaluate, True
    )
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(2500))
    expected = moocore.filter_dominated(np.vstack(seen))
    assert len(expected) > 600
    assert sorted([d.outputs[name] for name in "abc"] for d in result.nondominated) == sorted(
        expected.tolist()
    )


def test_surrogate_finds_where_many_limits_meet():
    """The least mass has all twelve members at their stress limit: 1 + 2 + ... + 12."""

    def evaluate(area):
        return {"a": area.sum(), "b": (1 / area).sum(), "stress": np.arange(1, 13) / area}

    problem = Problem(
        "bars", [Real("area", 0.5, 40, size=12)], BOTH, [AtMost("stress", 1)], evaluate
    )
    assert (
        78 <= optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(70)).objectives[0, 0] < 80
    )


def test_surrogate_learns_where_designs_fail():
    """Seven in eight of the box fail, and the front lies along the edge of the rest."""

    def evaluate(x):
        failed.append(x[0] + x[1] > 0.5)
        return {"a": np.nan if failed[-1] else x[2] - x[0], "b": x[3] - x[1] - x[2]}

    failed = []
    problem = Problem("corner", [Real("x", 0, 1, size=4)], BOTH, evaluate=evaluate)
    result = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(100), on_error="skip")
    assert np.mean(failed[50:]) < 0.65 and result.objectives.sum(axis=1).min() < -0.45


def test_the_population_gains_a_member_for_every_50_evaluations_up_to_100():
    runs = [
        optimize("welded_beam", "boundary", seed=1, stop=MaxEvaluations(n)) for n in (1010, 4500)
    ]
    assert [len(run.population) for run in runs] == [20 + 1010 // 50, 100]
