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
    Ordered,
    Problem,
    Real,
    get_problem,
    make_toolbox,
    optimize,
)
from deap_idmoea.models.additive import AdditiveModel, Lines
from deap_idmoea.search.dual import best_options


def run_without(problem, without, evaluations, seed=1):
    toolbox = make_toolbox(problem, "surrogate")
    toolbox.vary.keywords["without"] = without
    return optimize(problem, toolbox, seed=seed, stop=MaxEvaluations(evaluations), on_error="skip")


def test_a_few_large_slopes_and_their_powers_are_found_from_fewer_designs_than_variables():
    rng, width = np.random.default_rng(1), 120
    stiff = np.zeros(width)
    stiff[:6] = rng.uniform(1, 3, 6)

    def outputs(points):
        sizes = 1 + 3 * points
        return np.column_stack([(sizes**2).sum(axis=1), sizes**-2 @ stiff])

    model, both = AdditiveModel(np.full(width, 3.0)), np.arange(2)
    starts, ends = rng.random((2, 80, width))
    lines = Lines(starts, ends, outputs(ends) - outputs(starts))
    for count in range(5, 81, 5):
        model.judge(lines.take(slice(count - 5, count)))
        model.fit(lines.take(slice(count)), np.ones(count), both)
    start, others = rng.random((1, width)), rng.random((50, width))
    truth = outputs(others) - outputs(start)
    misses = model.terms(start, others, both).sum(axis=1) - truth
    assert (np.abs(misses).mean(axis=0) < 0.15 * truth.std(axis=0)).all()


def test_the_dual_method_nearly_matches_brute_force():
    shares = []
    for seed in range(20):
        rng, sizes = np.random.default_rng(seed), np.array([1, 0.7, 1.4])[:, None]
        costs = (sizes - 1) * rng.uniform(0.1, 0.3, 8)
        rises = (1 / sizes - 1)[:, :, None] * rng.random((8, 2))
        now, variables = rng.uniform(-1, -0.3, 2), np.arange(8)
        every = np.array(list(itertools.product(range(3), repeat=8)))
        feasible = (now + rises[every, variables].sum(axis=1) <= 0).all(axis=1)
        found = best_options(costs, rises, now, most=8)
        assert (now + rises[found, variables].sum(axis=0) <= 0).all()
        best = costs[every[feasible], variables].sum(axis=1).min()
        shares.append(costs[found, variables].sum() / best)
        assert np.count_nonzero(best_options(costs, rises, now, most=2)) in (1, 2)
    assert np.mean(shares) > 0.85  # with so few variables, no prices may lead to the very best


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


def test_a_chain_of_150_bars_comes_near_its_exact_front():
    """By Cauchy and Schwarz, mass times stretch is at least the squared sum of the loads' roots."""

    def excess(without):
        front = run_without(CHAIN, without, 300).objectives
        return front.prod(axis=1).min() / np.sqrt(LOADS).sum() ** 2 - 1

    assert excess([]) < 0.2 < 0.3 < excess(["additive"])


def test_the_upper_corner_is_tried_when_no_random_design_is_feasible():
    assert not run_without(CHAIN, ["corners"], 42).front
    (design,) = run_without(CHAIN, [], 42).front
    assert set(design.variables["area"]) == {10}


def test_a_move_that_does_not_suit_a_problem_may_still_be_left_out():
    assert run_without(CHAIN, ["model", "scout", "trust_region"], 45).evaluations == 45
    with pytest.raises(InputError, match="additive"):
        run_without(CHAIN, ["aditive"], 45)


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
        run_without(problem, [], 150).objectives[:, 0].min() < 0.75 * 1500
    )  # the upper corner has 1500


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
