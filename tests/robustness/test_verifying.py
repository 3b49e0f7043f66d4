"""``verify`` and ``center`` against yields that are known exactly."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    Equal,
    EvaluationError,
    InputError,
    Integer,
    MaxEvaluations,
    Ordered,
    Problem,
    Real,
    center,
    export_journal,
    optimize,
    verify,
)


def stack(a, b, c):
    return {"height": a + b + c, "cost": 1 / a + 4 / b + 9 / c}


STACK = Problem(
    "stack",
    [Real(name, 0.5, 8) for name in "abc"],
    {"cost": "min"},
    [AtMost("height", 12)],
    stack,
    tolerances={"a": stats.norm(0, 0.03), "b": stats.norm(0, 0.04), "c": stats.norm(0, 0.12)},
)
OPTIMUM = {"a": 2, "b": 4, "c": 6}
DEVIATION = 0.13


def true_yield(a, b, c):
    return stats.norm.cdf((12 - a - b - c) / DEVIATION)


def test_the_share_the_spread_and_the_blame_are_those_of_a_sum_of_normals():
    design = OPTIMUM | {"c": 5.9}
    found = verify(STACK, design, samples=1024, seed=1)
    assert found.share == pytest.approx(true_yield(**design), abs=0.015)
    assert found.spreads["height"][:2] == pytest.approx((11.9, DEVIATION), abs=0.002)
    assert found.broken == pytest.approx({"height <= 12": 1 - found.share})
    assert found.blame == pytest.approx({"c": 144 / 169, "b": 16 / 169, "a": 9 / 169}, abs=0.01)
    assert list(found.blame) == ["c", "b", "a"]
    assert found.design.outputs == stack(**design) and found.simulations == 1025
    assert "most to blame: c (85%)" in str(found) and "<table>" in found._repr_html_()


@pytest.mark.parametrize("c", [6, 5.75])
def test_the_interval_holds_the_true_share_at_least_95_times_in_100(c):
    design = OPTIMUM | {"c": c}
    intervals = [verify(STACK, design, samples=20, seed=seed).interval for seed in range(60)]
    assert sum(low <= true_yield(**design) <= high for low, high in intervals) >= 57
    assert np.median([high - low for low, high in intervals]) < 0.5


def test_a_part_is_simulated_as_it_is_made():
    seen = []

    def evaluate(width, bolts, gauge, finish):
        seen.append((width, bolts, gauge, finish))
        return {"mass": width * gauge[0]}

    problem = Problem(
        "plate",
        [
            Real("width", 1, 2),
            Integer("bolts", 1, 9),
            Ordered("gauge", [1, 2, 4], size=2),
            Choice("finish", ["raw", "painted"]),
        ],
        {"mass": "min"},
        evaluate=evaluate,
        repair=lambda width, **_: {"width": 1.5},
        tolerances={"width": 0.1, "gauge": "10%", "gauge[1]": 0},
    )
    design = {"width": 2, "bolts": 3, "gauge": [4, 2], "finish": "raw"}
    found = verify(problem, design, samples=64, seed=1)
    widths, bolts, gauges, finishes = zip(*seen[1:])
    assert (min(widths), max(widths)) == pytest.approx((1.9, 2.1), abs=0.005)
    assert np.ptp(gauges, axis=0) == pytest.approx([0.8, 0], abs=0.03)
    assert set(map(repr, bolts)) == {"3"} and set(finishes) == {"raw"}
    assert found.share == 1 and not found.blame
    assert found.design.variables["gauge"].tolist() == [4, 2]


def test_vectorized_functions_checks_and_derived_outputs_count_as_in_a_run():
    calls = []

    def evaluate(a, b, c):
        calls.append(a[0])
        return {"parts": np.column_stack([a, b, c]), "cost": 1 / a}

    problem = STACK.replace(
        evaluate=evaluate,
        vectorized=True,
        constraints=[AtMost("height", 20), AtLeast("gap", 0), AtMost("parts", 6)],
        check=lambda a, b, c: {"gap": a - 1.9},
        derive=lambda variables, outputs: {"height": sum(outputs["parts"])},
        tolerances={"a": 0.2, "c": 0.2},
    )
    found = verify(problem, OPTIMUM, samples=64, seed=1)
    assert found.broken == {"height <= 20": 0, "gap >= 0": 0.25, "parts <= 6": 0.5}
    assert found.share == 0.375 and min(calls) >= 1.9 and found.simulations == 49
    assert "parts <= 6, at parts[2]" in str(found) and "16 parts broke a limit" in str(found)


def fragile(a, b, c):
    if a > 2.1:
        raise RuntimeError("no mesh")
    return stack(a, b, c) | {"height": math.nan if b > 4.1 else 0.0}


def test_failed_simulations_count_against_the_share():
    problem = STACK.replace(evaluate=fragile, tolerances={"a": 0.2, "b": 0.2, "c": 0.2})
    with pytest.raises(EvaluationError, match=r"(?s)failed for the part a=2\.1.*no mesh"):
        verify(problem, OPTIMUM, seed=1, journal="j.jsonl")
    found = verify(problem, OPTIMUM, samples=64, on_error="skip", journal="j.jsonl")
    assert found.failure_causes == {"RuntimeError": 16, "NaN or infinite height": 12}
    assert found.share == 36 / 64 and found.blame["c"] < 0.05 and found.seed == 1
    assert "28 simulations failed" in str(found)


class Counting:
    """``stack``, which is interrupted after some calls. They are kept in a file."""

    def __call__(self, a, b, c):
        with Path("calls").open("a") as calls:
            calls.write("x")
        if calls_made() == 50:
            raise KeyboardInterrupt
        return stack(a, b, c)


def calls_made():
    return Path("calls").stat().st_size


@pytest.mark.parametrize(("function", "options"), [(verify, {}), (center, {"simulations": 90})])
def test_an_interruption_loses_nothing(function, options):
    problem = STACK.replace(evaluate=Counting())
    with pytest.raises(KeyboardInterrupt):
        function(problem, OPTIMUM, samples=60, seed=3, journal="j.jsonl", **options)
    resumed = function(problem, OPTIMUM, samples=60, journal="j.jsonl", **options)
    assert calls_made() == resumed.simulations + 1
    assert resumed == function(STACK, OPTIMUM, samples=60, seed=3, **options)


def test_stored_parts_of_another_function_are_refused():
    verify(STACK, OPTIMUM, samples=8, seed=1, journal="j.jsonl")
    other = STACK.replace(evaluate=lambda a, b, c: stack(a, b, c + 1))
    with pytest.raises(InputError, match="stale"):
        verify(other, OPTIMUM, samples=8, journal="j.jsonl")
    assert verify(other, OPTIMUM, samples=8, journal="j.jsonl", stale="fresh").share == 0


def test_parts_stay_out_of_a_runs_journal_and_off_its_front():
    options = {"seed": 1, "stop": MaxEvaluations(40), "journal": "run.jsonl"}
    before = optimize(STACK, "boundary", **options)
    verify(STACK, before.knee(), samples=16, journal="run.jsonl")
    assert export_journal("run.jsonl", "run.csv") == 40
    assert export_journal("run.parts.jsonl", "parts.csv") == 17
    assert optimize(STACK, "boundary", **options).front == before.front


@pytest.mark.slow
def test_workers_and_executors_give_the_same():
    alone = verify(STACK, OPTIMUM, samples=32, seed=1)
    assert verify(STACK, OPTIMUM, samples=32, seed=1, workers=2) == alone
    with ThreadPoolExecutor(2) as threads:
        assert verify(STACK, OPTIMUM, samples=32, seed=1, executor=threads) == alone


@pytest.mark.parametrize("target", [0.8, 0.95])
def test_centring_reaches_the_target_for_nearly_the_least_loss(target):
    """For a height h, the least cost is 36 / h."""
    found = center(STACK, OPTIMUM, target=target, seed=1)
    reached = true_yield(**found.design.variables)
    assert target <= reached <= 1 - 0.4 * (1 - target)
    least = 36 / (12 - DEVIATION * stats.norm.ppf(reached))
    assert found.design.outputs["cost"] == pytest.approx(least, rel=0.002)
    assert found.simulations <= 600 and found.start.variables == OPTIMUM
    assert "That takes cost from 3 to 3.0" in str(found)


def test_centring_keeps_to_bounds_steps_and_catalogues():
    problem = STACK.replace(
        variables=[Real("a", 2, 8), Ordered("b", [2, 3.3, 3.9, 4.7]), Real("c", 1, 8, step=0.1)]
    )
    found = center(problem, {"a": 2, "b": 3.9, "c": 6.1}, seed=1).design.variables
    assert found["a"] >= 2 and found["b"] == 3.9 and found["c"] in (5.7, 5.8)
    assert true_yield(**found) >= 0.95


def test_a_design_that_is_safe_already_stays():
    design = {"a": 1.5, "b": 4, "c": 5.5}
    assert center(STACK, design, seed=1).design.variables == design


def one_number(limit, evaluate, **more):
    variables, tolerances = [Real("d", 1, 20)], {"d": 0.1}
    return Problem("p", variables, {"d": "min"}, [limit], evaluate, tolerances=tolerances, **more)


@pytest.mark.parametrize("bad", [lambda d: max(0, 5 - d), lambda d: float(d < 5)])
def test_centring_leaves_a_limit_that_only_says_pass_or_fail(bad):
    problem = one_number(AtMost("bad", 0), lambda d: {"d": d, "bad": bad(d)})
    assert 5.086 < center(problem, {"d": 5}, seed=1).design.variables["d"] < 5.15


@pytest.mark.slow
def test_centring_leaves_the_kink_of_a_cheap_check():
    """A part passes if each of three sizes is at most 4, so 95% need them all below 3.9035."""
    problem = STACK.replace(
        variables=[*STACK.variables, Integer("ribs", 1, 3)],
        constraints=[AtMost("greatest", 4)],
        evaluate=lambda a, b, c, ribs: stack(a, b, c),
        check=lambda a, b, c, ribs: {"greatest": max(a, b, c)},
        tolerances=dict.fromkeys("abc", 0.1),
    )
    found = center(problem, {"a": 4, "b": 4, "c": 4, "ribs": 2}, simulations=150, seed=1)
    sizes = np.array([found.design.variables[name] for name in "abc"])
    assert np.minimum((4.1 - sizes) / 0.2, 1).prod() >= 0.95 and sizes.min() > 3.8


def test_centring_obeys_a_repair():
    halves = one_number(AtLeast("d", 5), lambda d: {"d": d}, repair=lambda d: {"d": d // 0.5 / 2})
    assert center(halves, {"d": 5}, seed=1).design.variables == {"d": 5.5}
    blend = Problem(
        "blend",
        [Real("a", 0.01, 1, size=2)],
        {"cost": "min"},
        [AtLeast("g", 2)],
        lambda a: {"cost": a @ [1, 4], "g": a @ [1, 3]},
        repair=lambda a: {"a": a / a.sum()},
        tolerances={"a": 0.02},
    )
    found = center(blend, {"a": [0.5, 0.5]}, seed=1)
    first, second = found.design.variables["a"]
    assert found.share >= 0.93 and first + second == pytest.approx(1) and second < 0.54


@pytest.mark.parametrize(("low", "high", "r1", "r2"), [(1.6, 1.8, 10, 5.6), (3.2, 3.45, 4.7, 10)])
def test_centring_among_catalogues_is_no_worse_than_its_start(low, high, r1, r2):
    series = [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2, 10, 12, 15, 18, 22, 27, 33]
    divider = Problem(
        "divider",
        [Ordered("r1", series), Ordered("r2", series)],
        {"power": "min"},
        [AtLeast("v", low), AtMost("v", high)],
        lambda r1, r2: {"power": 25 / (r1 + r2), "v": 5 * r2 / (r1 + r2)},
        tolerances={"r1": "5%", "r2": "5%"},
    )
    start = {"r1": r1, "r2": r2}
    assert center(divider, start, seed=1).share > verify(divider, start, seed=1).share


def test_failures_by_chance_blame_no_tolerance():
    def flaky(a, b, c):
        return stack(a, b, c) | ({"cost": math.nan} if random.random() < 0.2 else {})

    found = verify(STACK.replace(evaluate=flaky), OPTIMUM | {"c": 5}, seed=1)
    assert 0.7 < found.share < 0.9 and not found.blame and "do not show which" in str(found)


def test_a_tolerance_that_looks_like_a_slip_gets_a_notice(capsys):
    problem = STACK.replace(tolerances={"a": stats.norm(2, 0.1), "b": "5%"})
    verify(problem.replace(evaluate=lambda a, b, c: stack(a, 1, c)), OPTIMUM | {"b": 0}, samples=8)
    notices = capsys.readouterr().err
    assert "of a is centred on 2" in notices and "of b is a share of 0" in notices


def test_a_target_out_of_reach_names_the_tolerance_to_tighten():
    problem = STACK.replace(constraints=[Equal("height", 12, tolerance=0.13)])
    found = center(problem, OPTIMUM | {"c": 6.1}, seed=1)
    assert found.design.outputs["height"] == pytest.approx(12, abs=0.03)
    assert found.interval[0] < 0.6827 < found.interval[1]
    assert "95% was not reached" in str(found) and "Tighten the tolerance of c." in str(found)


@pytest.mark.parametrize(
    ("tolerances", "message"),
    [
        ({"d": 0.1}, "unknown variable"),
        ({"a": -0.1}, "must be an amount"),
        ({"a": "0.1"}, "must be an amount"),
        ({"a": "2,5%"}, "must be an amount"),
        ({"a": True}, "must be an amount"),
        ({"a": stats.norm}, "must be an amount"),
        ({"a": stats.norm(0, [1, 2, 3])}, "3 distributions in one"),
        ({"c": "1%"}, "nothing lies between"),
        ("2%", "must be a dict"),
    ],
)
def test_bad_tolerances_are_refused(tolerances, message):
    variables = [*STACK.variables[:2], Choice("c", [1, 2])]
    with pytest.raises(InputError, match=message):
        STACK.replace(variables=variables, tolerances=tolerances)


def test_bad_designs_and_options_are_refused():
    for call, message in [
        (lambda: center(STACK.replace(tolerances=None), OPTIMUM), "has no tolerances"),
        (lambda: verify(STACK, OPTIMUM, probes=-1), "probes"),
        (lambda: verify(STACK, {"a": 2, "b": 4}), "'c': the value is missing"),
        (lambda: verify(STACK, OPTIMUM | {"C": 1}), "unknown variable 'C'"),
        (lambda: verify(STACK, OPTIMUM, samples=0), "samples"),
        (lambda: center(STACK, OPTIMUM, target=95), "such as 0.95"),
        (lambda: center(STACK, OPTIMUM | {"a": 9}), "outside the bounds"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_centring_keeps_clear_of_where_the_simulator_fails(seed):
    def evaluate(x, y):
        if x + y > 1:
            raise RuntimeError("saturated")
        return {"gain": 1 + x + 0.5 * y, "margin": y}

    variables, limits = [Real("x", 0, 1), Real("y", 0, 1)], [AtLeast("margin", 0.3)]
    tolerances = {"x": 0.03, "y": 0.03}
    problem = Problem("p", variables, {"gain": "max"}, limits, evaluate, tolerances=tolerances)
    design = center(problem, {"x": 0.695, "y": 0.3}, seed=seed, on_error="skip").design
    rng = np.random.default_rng(0)
    x, y = (value + rng.uniform(-0.03, 0.03, 20_000) for value in design.variables.values())
    assert ((x + y <= 1) & (y >= 0.3)).mean() > 0.92 and design.outputs["gain"] > 1.76
