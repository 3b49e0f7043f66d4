"""``verify`` and ``center`` under noise, and the intervals and tolerances that they rest on."""

import random
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from noisy.queues import CALLS, queue, queue_file, simulate
from scipy import stats

from deap_idmoea import AtMost, InputError, MaxEvaluations, Problem, Real, center, optimize, verify


def undeclared(evaluate):
    return queue(evaluate=evaluate, noisy=False, seed_argument=None)


def true_share(x):
    return stats.gamma(50, scale=1 / 50).cdf(x)


def test_a_noisy_design_has_its_mean_its_error_and_the_share_of_single_runs():
    found = verify(queue(), {"x": 1.1, "y": 0.5}, seed=1)
    waits = np.array([call["wait"] for call in CALLS])
    assert found.samples == found.simulations == found.design.replications == len(set(waits)) == 200
    assert found.design.outputs["wait"] == pytest.approx(waits.mean())
    assert found.design.errors == {"cost": 0, "wait": pytest.approx(stats.sem(waits), rel=0.01)}
    assert found.share == (waits <= 12).mean() and found.design.feasible
    assert found.interval[0] < true_share(1.1) < found.interval[1]
    assert "meets each limit with 95% confidence" in str(found) and found.spreads["cost"].std == 0


@pytest.mark.parametrize(("x", "words"), [(0.9, "breaks wait <= 12"), (1.0, "can't tell")])
def test_a_mean_that_is_not_surely_within_its_limit_is_not_approved(x, words):
    found = verify(queue(), {"x": x, "y": 0.5}, seed=1)
    assert words in str(found) and not found.design.feasible


def test_with_tolerances_each_part_is_one_run_and_the_design_is_replicated():
    found = verify(queue(tolerances={"x": 0.3}), {"x": 1.3, "y": 0.5}, samples=400, seed=1)
    assert found.interval[0] < true_share(np.linspace(1, 1.6, 999)).mean() < found.interval[1]
    assert found.design.replications == sum(call["x"] == 1.3 for call in CALLS) == 100
    assert 0.3 < found.blame["x"] < 0.65 and found.simulations == len(CALLS) == 500


def test_replications_are_fresh_and_a_journal_saves_only_the_same_ones():
    best = optimize(queue(), "boundary", seed=1, stop=MaxEvaluations(40)).best()
    of_the_run = {call["seed"] for call in CALLS}
    first = verify(queue(), best, samples=50, seed=1, journal="j")
    assert of_the_run.isdisjoint(call["seed"] for call in CALLS)
    assert verify(queue(), best, samples=50, journal="j") == first and not CALLS
    assert verify(queue(), best, samples=60, journal="j").samples == 60 and len(CALLS) == 10
    assert verify(queue(), best, samples=50, seed=2, journal="j").design != first.design


@pytest.mark.parametrize("rng", [random, random.Random(1)], ids=["global", "own"])
def test_noise_that_was_not_declared_is_replicated_too(rng, capsys):
    def evaluate(x, y):
        return simulate(x, y, rng.getrandbits(30))

    problem = undeclared(evaluate)
    for _ in range(2):
        found = verify(problem, {"x": 0.9, "y": 0.5}, seed=1, journal="j", stale="keep")
        assert found.interval[0] < true_share(0.9) < found.interval[1] and len(CALLS) == 201
        assert capsys.readouterr().err.count("noisy=") == 1


@pytest.mark.parametrize("tolerance", [0, pytest.param(0.2, marks=pytest.mark.slow)])
def test_centring_raises_the_share_of_runs_at_little_cost(tolerance):
    problem = queue(tolerances={"x": tolerance})
    found = center(problem, {"x": 1.0, "y": 0.5}, target=0.9, simulations=200, seed=1)
    x = found.design.variables["x"]
    assert 0.88 < true_share(x + tolerance * np.linspace(-1, 1, 99)).mean() < 0.985
    assert len(CALLS) <= 450 and found.start.replications == 10


def test_an_undeclared_event_is_found_though_two_calls_may_agree():
    problem = undeclared(lambda x, y: {"cost": x, "wait": 20 * (random.random() < 0.4)})
    found = [verify(problem, {"x": 1, "y": 0}, samples=20, probes=0, seed=s) for s in range(20)]
    assert sum(each.samples == 20 for each in found) >= 19


def test_a_slight_jitter_is_no_noise():
    problem = undeclared(lambda x, y: {"cost": x, "wait": random.gauss(9, 1e-3)})
    assert verify(problem, {"x": 1, "y": 0}, samples=20, seed=1).samples == 0


def test_centring_learns_from_runs_that_break_the_limit_and_have_no_objective():
    def stopping_early(x, y, seed):
        outputs = simulate(x, y, seed)
        return outputs if outputs["wait"] <= 12 else {"wait": outputs["wait"]}

    found = center(queue(evaluate=stopping_early), {"x": 1, "y": 0.5}, simulations=120, seed=1)
    assert true_share(found.design.variables["x"]) > 0.88


def test_the_command_tells_an_edit_from_noise(idmoea):
    path = queue_file()
    idmoea("run", path, "--algorithm", "boundary", "--evaluations", 40, "--seed", 1, "--quiet")
    status, said, notices = idmoea("verify", path, "--quiet", "--seed", 1)
    assert status == 0 and "200 single runs" in said and "no longer" not in notices
    path.write_text(path.read_text().replace("12 / x", "18 / x"))
    assert "wait was" in idmoea("verify", path, "--quiet", "--stale", "fresh")[2]


@pytest.mark.parametrize(
    ("size", "first", "second", "samples"),
    [(19, 14, 18, 200), (23, 20, 22, 200), (7, 5, 6, 200), (9, 7, 8, 30), (4, 2, 3, 10)],
)
def test_the_interval_covers_the_share_of_a_limit_that_couples_two_parts(
    size, first, second, samples
):
    """It is computed on the very draws that ``verify`` takes, which is quick for many seeds."""
    from deap_idmoea.analysis.yields import clopper_pearson_interval, yield_draws

    draws = np.array([yield_draws(samples, size, np.random.default_rng(s)) for s in range(200)])
    gaps = np.abs(draws[:, :, first] - draws[:, :, second])
    for limit in (0.25, 0.5, 0.75):
        passed, seeds = np.unique((gaps <= limit).sum(axis=1), return_counts=True)
        low, high = np.transpose([clopper_pearson_interval(int(n), samples) for n in passed])
        truth = 1 - (1 - limit) ** 2
        assert seeds[(low <= truth) & (truth <= high)].sum() >= 185


@pytest.mark.slow
def test_verify_covers_it_too():
    def fit(x):
        return {"total": x.sum(), "gap": abs(x[20] - x[22])}

    variables, limits = [Real("x", 0, 20, size=23)], [AtMost("gap", 1)]
    problem = Problem("fit", variables, {"total": "min"}, limits, fit, tolerances={"x": 1.0})
    ends = np.array([verify(problem, {"x": [10.0] * 23}, seed=s).interval for s in range(40)])
    assert ((ends[:, 0] <= 0.75) & (ends[:, 1] >= 0.75)).sum() >= 36


def shaft(tolerance):
    variables, limits = [Real("d", 5, 20)], [AtMost("d", 10)]
    options = {"evaluate": lambda d: {"d": d}, "tolerances": {"d": tolerance}}
    return Problem("shaft", variables, {"d": "max"}, limits, **options)


@pytest.mark.parametrize(
    ("tolerance", "share"),
    [
        (stats.rv_histogram(([3, 1], [-0.1, 0.1, 0.3]), density=False), 0.75),
        (stats.rv_discrete(values=([-1, 0, 1], [0.25, 0.625, 0.125])), 0.875),
        (SimpleNamespace(ppf=lambda draws: [each * 0.2 for each in draws]), 0.5),
    ],
)
def test_measured_deviations_are_a_tolerance(tolerance, share):
    assert verify(shaft(tolerance), {"d": 9.9}, samples=64, seed=1).share == share


@pytest.mark.parametrize(
    "line",
    [
        "verify {} --samples 1000000000",
        "verify {} --probes 100000000",
        "verify {} --center --simulations 1000000000",
        "ask {} --count 100000000",
    ],
)
def test_a_huge_count_is_refused(idmoea, line):
    idmoea("run", path := queue_file(), "--evaluations", 20, "--population", 8, "--quiet")
    status, _, said = idmoea(*line.format(path).split())
    assert status == 2 and "must be at most" in said


def test_an_edit_is_checked_on_each_designs_own_parts():
    def problem(strengths):
        Path("bar.py").write_text(
            "from deap_idmoea import *\n"
            f"STRENGTHS = {strengths}\n"
            "problem = Problem('bar', [Real('w', 1, 9), Choice('alloy', [0, 1, 2, 3])],\n"
            "    {'w': 'min'}, [AtMost('use', 1)], tolerances={'w': 0.1},\n"
            "    evaluate=lambda w, alloy: {'w': w, 'use': 6 / w / STRENGTHS[alloy]})\n"
        )
        return "bar.py"

    def share(path, alloy):
        return verify(path, {"w": 2.2, "alloy": alloy}, samples=8, seed=1, journal="j").share

    assert [share(problem([3] * 4), alloy) for alloy in range(4)] == [1] * 4
    edited = problem([3, 2.25, 3, 3])
    assert share(edited, 0) == share(edited, 3) == 1
    with pytest.raises(InputError, match="stale"):
        share(edited, 1)
