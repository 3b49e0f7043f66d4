"""The additive model, the dual method, and ``surrogate`` in hundreds of variables."""

import itertools

import numpy as np
import pytest
from support import ROOT

from deap_idmoea import (
    AtMost,
    Choice,
    InputError,
    MaxEvaluations,
    Optimizer,
    Ordered,
    Problem,
    Real,
    get_problem,
    make_toolbox,
    optimize,
)
from deap_idmoea.models.additive import AdditiveModel, Differences
from deap_idmoea.models.scales import NO_WARP
from deap_idmoea.search.archive import Archive
from deap_idmoea.search.sizing_moves import solve_by_dual_ascent
from deap_idmoea.search.space import Space


def run_without(problem, without, evaluations, batch=None):
    toolbox = make_toolbox(problem, "surrogate", batch=batch)
    toolbox.vary.keywords["without"] = without
    return optimize(problem, toolbox, seed=1, stop=MaxEvaluations(evaluations), on_error="skip")


def test_a_few_large_slopes_and_their_powers_are_found_from_fewer_designs_than_variables():
    rng, width = np.random.default_rng(1), 120
    stiff = np.zeros(width)
    stiff[:6] = rng.uniform(1, 3, 6)

    def outputs(points):
        sizes = 1 + 3 * points
        return np.column_stack([(sizes**2).sum(axis=1), (1 / sizes) @ stiff])

    model, both = AdditiveModel(np.full(width, 3.0)), np.arange(2)
    starts, ends = rng.random((2, 80, width))
    pairs = Differences(starts, ends, outputs(ends) - outputs(starts))
    for count in range(5, 81, 5):
        model.validate(pairs.take(slice(count - 5, count)))
        model.fit(pairs.take(slice(count)), np.ones(count), both)
    start, others = rng.random((1, width)), rng.random((50, width))
    truth = outputs(others) - outputs(start)
    errors = model.terms(start, others, both).sum(axis=1) - truth
    assert np.abs(errors[:, 0]).mean() < 0.001 * truth[:, 0].std()

    def steps(start, end):
        return 1 / (1 + 3 * end) - 1 / (1 + 3 * start)

    told_the_power = (
        steps(start, others) @ np.linalg.lstsq(steps(starts, ends), pairs.deltas, rcond=None)[0]
    )
    assert np.abs(errors[:, 1]).mean() < 0.5 * np.abs(told_the_power - truth)[:, 1].mean()


def test_the_dual_method_nearly_matches_brute_force():
    shares = []
    for seed in range(20):
        rng, sizes = np.random.default_rng(seed), np.array([1, 0.7, 1.4])[:, None]
        costs = (sizes - 1) * rng.uniform(0.1, 0.3, 8)
        deltas = (1 / sizes - 1)[:, :, None] * rng.random((8, 2))
        now, variables = rng.uniform(-1, -0.3, 2), np.arange(8)
        every = np.array(list(itertools.product(range(3), repeat=8)))
        feasible = (now + deltas[every, variables].sum(axis=1) <= 0).all(axis=1)
        found = solve_by_dual_ascent(costs, deltas, now, max_changes=8)
        assert (now + deltas[found, variables].sum(axis=0) <= 0).all()
        best = costs[every[feasible], variables].sum(axis=1).min()
        shares.append(costs[found, variables].sum() / best)
        assert np.count_nonzero(solve_by_dual_ascent(costs, deltas, now, max_changes=2)) in (1, 2)
    assert np.mean(shares) > 0.85  # with so few variables, no multipliers may lead to the very best


LOADS = np.geomspace(0.1, 10, 150)


def chain(area):
    return {"mass": area.sum(), "stretch": (LOADS / area).sum(), "stress": LOADS / area}


CHAIN = Problem(
    "chain",
    [Real("area", 0.1, 10, size=150)],
    {"mass": "min", "stretch": "min"},
    [AtMost("stress", 2)],
    chain,
)


@pytest.mark.slow
def test_a_chain_of_150_bars_comes_near_its_exact_front():
    """By Cauchy and Schwarz, mass times stretch is at least the squared sum of the loads' roots."""

    def excess(without):
        front = run_without(CHAIN, without, 300).objectives
        return front.prod(axis=1).min() / np.sqrt(LOADS).sum() ** 2 - 1

    assert excess(["model"]) < 0.25
    assert excess(["additive", "model"]) > 0.3


def test_sizes_rise_together_until_a_design_is_feasible_and_no_further():
    """A stress of at most 2 takes areas of 5."""
    assert not run_without(CHAIN, ["largest", "model"], 41).front
    for catalogue, budget, area in (([10, 6, 4, 1, 0.5], 46, 6), ([40, 20, 5, 1, 0.5], 55, 5)):
        problem = CHAIN.replace(variables=[Ordered("area", catalogue, size=150)])
        designs = run_without(problem, ["model"], budget).nondominated
        uniform = [areas for each in designs if len(areas := set(each.variables["area"])) == 1]
        assert uniform == [{area}]


def test_the_largest_design_is_tried_once_however_often_the_run_is_reopened():
    hopeless, asked = CHAIN.replace(constraints=[AtMost("stress", 0.001)]), []
    toolbox = make_toolbox(hopeless, "surrogate")
    toolbox.vary.keywords["without"] = ["model", "additive", "descent", "jump", "graft"]
    for _ in range(6):
        options = {"seed": 1, "journal": "j.jsonl", "population": 8, "asynchronous": True}
        with Optimizer(hopeless, toolbox, **options) as run:
            asked += (designs := run.ask(4))
            run.tell([chain(**design) for design in designs])
    assert sum((design["area"] == 10).all() for design in asked) == 1
    assert not any((design["area"] == 10).sum() == 149 for design in asked[:12])


def test_moves_may_be_left_out_whether_or_not_they_suit_the_problem():
    assert run_without(CHAIN, ["model", "scout", "trust_region"], 45).evaluations == 45
    for wrong, message in ((["aditive"], "additive"), ("additive", "a list"), (None, "a list")):
        with pytest.raises(InputError, match=message):
            run_without(CHAIN, wrong, 45)


@pytest.mark.slow
def test_an_optimum_inside_the_bounds_is_still_approached():
    """Additive terms only rise or fall, so this takes the other models."""
    centre = np.random.default_rng(0).uniform(-0.5, 0.5, 135)
    bowl = Problem(
        "bowl",
        [Real("x", -1, 1, size=135)],
        {"f": "min"},
        [],
        lambda x: {"f": ((x - centre) ** 2).sum()},
    )
    with_model, alone = (
        run_without(bowl, names, 200, batch=5).objectives[0, 0] for names in ([], ["model"])
    )
    assert with_model < 0.8 * alone


def test_many_variables_with_choices_failures_and_wild_outputs():
    def evaluate(area, finish):
        if area[0] < 1:
            raise RuntimeError("no mesh")
        return chain(np.resize(area, 150)) | {"pole": 1e200 * (area[1] < 1), "still": 0.0}

    problem = CHAIN.replace(
        variables=[Ordered("area", [0.5, 1, 2, 6, 10], size=140), Choice("finish", ["a", "b"])],
        constraints=[AtMost("stress", 2), AtMost("pole", 1), AtMost("still", 1)],
        evaluate=evaluate,
    )
    assert (
        run_without(problem, ["model"], 150).objectives[:, 0].min() < 0.9 * 900
    )  # the first feasible design has 900


def test_hanoi_has_the_published_cost_and_resilience_with_its_largest_pipes():
    hanoi = get_problem(ROOT / "examples" / "hanoi.py")
    before = hanoi.evaluate(diameter=np.full(34, 1016.0))
    assert (round(before["cost"], 4), round(before["resilience"], 4)) == (10.9698, 0.3538)
    assert min(hanoi.evaluate(diameter=np.full(34, 304.8))["pressure"]) < 0
    assert hanoi.evaluate(diameter=np.full(34, 1016.0)) == before


@pytest.mark.slow
def test_hanoi_is_sized_within_a_sixth_of_its_least_known_cost():
    hanoi = get_problem(ROOT / "examples" / "hanoi.py")
    assert 6.08 <= run_without(hanoi, [], 300).objectives[:, 0].min() < 7.1


def test_sizes_rise_together_after_known_designs_too():
    toolbox, start = make_toolbox(CHAIN, "surrogate"), {"area": np.full(150, 2.0)}
    toolbox.vary.keywords["without"] = ["model"]
    known = [start | chain(**start)]
    (design,) = optimize(CHAIN, toolbox, seed=1, stop=MaxEvaluations(41), known=known).front
    assert set(design.variables["area"]) == {5.05}


@pytest.mark.parametrize("unit", [1e-3, 10, 1e3])
def test_logarithmic_variables_are_sizes_in_any_unit(unit):
    problem = CHAIN.replace(
        variables=[Real("area", 0.1 * unit, 10 * unit, size=30, log=True)],
        evaluate=lambda area: chain(np.resize(area / unit, 150)),
    )
    (design,) = run_without(problem, ["model"], 44).front[-1:]
    assert design.variables["area"] == pytest.approx(np.full(30, 10 * unit))


@pytest.mark.parametrize("low", [-4, 0, 0.01, 2])
def test_a_logarithm_is_not_warped_again_and_the_additive_model_sees_its_value(low):
    space = Space([low], [low + 2], logarithms=[0])
    state = Archive(space).model_state
    assert space.warp == state.features.warp == NO_WARP
    assert state.additive_features(np.array([[0.5]])) == pytest.approx((10 - 1) / (100 - 1))
