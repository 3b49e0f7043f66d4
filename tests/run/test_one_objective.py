"""A problem with one objective has a best design, and is never told of a front."""

import itertools
import math
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from deap import base, creator, tools
from support import ALL, BASELINES, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    FeasibilityFitness,
    InputError,
    Integer,
    MaxEvaluations,
    NormalizedDistance,
    Optimizer,
    Problem,
    Real,
    Stalled,
    eaIDMOEA,
    load_result,
    optimize,
    run_study,
)
from deap_idmoea.report.analysis import Comparison, Run
from deap_idmoea.report.verdicts import pairwise_tests

CAN = """
import math
from deap_idmoea import AtLeast, AtMost, Problem, Real
def evaluate(r, h):
    area = 2 * math.pi * r * (r + h)
    return {"area": area, "saved": 1000 - area, "volume": math.pi * r * r * h, "width": 2 * r}
problem = Problem("can", [Real("r", 1, 10), Real("h", 1, 30)], {"area": "min"},
                  [AtLeast("volume", 330), AtMost("width", 19)], evaluate, units={"area": "cm2"})
"""
LEAST_AREA = 3 * (2 * math.pi * 330**2) ** (1 / 3)
JARGON = re.compile(r"\bfronts?\b(?!\.)|hypervolume|knee|dominated", re.IGNORECASE)


def can(**changes):
    exec(CAN, names := {})
    return names["problem"].replace(**changes)


@pytest.mark.parametrize(
    "algorithm, operators", [*((each, "deap") for each in ALL), ("idmoea", "numpy")]
)
@pytest.mark.slow
def test_every_preset_stops_by_itself_at_the_optimum(algorithm, operators):
    result = optimize(can(), algorithm, seed=1, operators=operators)
    assert result.front == result.nondominated == [result.knee()] == [result.best()]
    within = 1.01 if algorithm in ALL[:2] else 1.0001
    assert LEAST_AREA <= result.best().outputs["area"] < LEAST_AREA * within
    assert result.stop_reason != "max_generations"
    assert not JARGON.search(repr(result) + result._repr_html_())


@pytest.mark.parametrize("rule", [Stalled(10, 1e-3), NormalizedDistance(5, 1e-3)])
@pytest.mark.parametrize("offset, first", [(0, 1.2345e9), (1e9, 1)])
def test_a_stop_rule_is_not_fooled_by_a_wild_first_value_or_an_offset(rule, offset, first):
    calls = itertools.count()

    def evaluate(x):  # better by 1% with each call, up to the 100th
        return {"cost": offset + (0.99 ** min(n, 100) if (n := next(calls)) else first)}

    problem = Problem("p", [Real("x", 0, 1)], {"cost": "min"}, [], evaluate)
    result = optimize(problem, seed=1, population=4, reuse=False, stop=[rule, MaxEvaluations(400)])
    assert 100 < result.evaluations < 400


def test_an_optimum_of_zero_does_not_keep_a_run_going():
    problem = can(evaluate=lambda r, h: {"area": (r - 3) ** 2 + (h - 4) ** 2}, constraints=[])
    result = optimize(problem, "boundary", seed=1)
    assert result.stop_reason == "stalled" and result.objectives[0, 0] < 1e-9


def test_failures_and_batches_do_not_keep_the_search_from_the_optimum():
    def evaluate(r, h):
        return can().evaluate(r=r, h=h) if r < 6 else 1 / 0

    options = {"seed": 1, "stop": MaxEvaluations(60), "batch": 3, "on_error": "skip"}
    result = optimize(can(evaluate=evaluate), "surrogate", **options)
    assert result.failures and result.objectives[0, 0] == pytest.approx(LEAST_AREA, rel=1e-3)


def test_idle_workers_are_pointed_out(capsys):
    with ThreadPoolExecutor(2) as pool:
        for more, count in (({}, 1), ({"asynchronous": True}, 0), ({"batch": 2}, 0)):
            optimize(can(), "surrogate", stop=MaxEvaluations(6), executor=pool, **more)
            assert capsys.readouterr().err.count("one design at a time") == count


@pytest.mark.slow
def test_a_curved_valley_is_followed_to_its_end():
    def evaluate(x, y):
        return {"cost": 1 + (1 - x) ** 2 + 100 * (y - x * x) ** 2, "reach": x * x + y * y}

    square = [Real("x", -1.5, 1.5), Real("y", -1.5, 1.5)]
    problem = Problem("valley", square, {"cost": "min"}, [AtMost("reach", 1)], evaluate)
    angles = np.linspace(0, np.pi / 2, 100_001)
    least = evaluate(np.cos(angles), np.sin(angles))["cost"].min()

    def arrived(state):
        return any(each.fitness.values[0] < 1.001 * least for each in state.front)

    stop = [arrived, MaxEvaluations(200)]
    runs = [optimize(problem, "surrogate", seed=seed, stop=stop) for seed in range(7)]
    assert [run.best().outputs["cost"] for run in runs] == pytest.approx([least] * 7, rel=1e-3)
    assert np.median([run.evaluations for run in runs]) <= 70


def test_a_search_that_has_converged_starts_again_and_keeps_its_best():
    problem, archives, bests = can(), [], []

    def note(state):
        archives.append(state.extremes.archive)
        bests.extend(each.fitness.values[0] for each in state.front)

    result = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(90), callback=note)
    assert archives[0] is not archives[-1]
    assert bests == sorted(bests, reverse=True) and result.objectives.tolist() == [bests[-1:]]


@pytest.mark.parametrize("algorithm", ALL + BASELINES)
def test_whole_numbers_and_choices_give_the_best_of_a_listing_despite_ties(algorithm):
    def evaluate(n, m, alloy):
        return {"cost": n + m + 3 * (alloy != "tin"), "load": n * m + 4 * (alloy == "zinc")}

    variables = [Integer("n", 1, 6), Integer("m", 1, 6), Choice("alloy", ["tin", "zinc"])]
    problem = Problem("ties", variables, {"cost": "min"}, [AtLeast("load", 19)], evaluate)
    budget = MaxEvaluations(72 if algorithm in ALL[2:] else 600)
    (best,) = optimize(problem, algorithm, seed=1, stop=budget).front
    assert best.outputs["cost"] == 9  # 4 by 5, or 5 by 4


@pytest.mark.parametrize(
    "changes, best",
    [({"objectives": {"saved": "max"}}, 1000 - LEAST_AREA), ({"log_scale": ["area"]}, LEAST_AREA)],
)
def test_the_plot_has_the_best_value_in_the_users_own_terms(changes, best):
    result = optimize(can(**changes), "surrogate", seed=1, stop=MaxEvaluations(25))
    (line,) = result.plot().lines
    xs, ys = line.get_data()
    assert (xs[-1], ys[-1]) == (25, pytest.approx(result.objectives[0, 0]))
    assert ys[-1] == pytest.approx(best, rel=1e-4)
    steps = np.diff(ys[np.isfinite(ys)]) * (1 if "objectives" in changes else -1)
    assert steps.min() >= 0 < steps.max()


def test_a_limits_price_is_the_derivative_of_the_optimum():
    result = optimize(can(), "surrogate", seed=1, stop=MaxEvaluations(40))
    prices = result.sensitivity(result.best())
    assert prices == {"volume": pytest.approx(2 / 3 * LEAST_AREA / 330, rel=0.05), "width": 0}


def test_with_several_objectives_one_must_be_named():
    result = optimize("welded_beam", seed=1, stop=MaxEvaluations(200))
    with pytest.raises(InputError, match="cost, deflection"):
        result.best()


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.slow
def test_ask_and_tell_reach_the_optimum_and_a_journal_resumes(asynchronous):
    problem, options = can(), {"seed": 1, "asynchronous": asynchronous, "journal": "j.jsonl"}
    for budget in (20, 48):
        with Optimizer(problem, "surrogate", **options, stop=MaxEvaluations(budget)) as lab:
            out = []
            while not lab.done:
                out += lab.ask(4 - len(out))  # three stay under way, if the run allows it
                lab.tell([problem.evaluate(**out[0])], [out.pop(0)])
    assert lab.result().best().outputs["area"] == pytest.approx(LEAST_AREA, rel=1e-4)
    if not asynchronous:
        assert (
            lab.result().front
            == optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(48)).front
        )


def test_no_command_speaks_of_a_front(idmoea):
    Path("can.py").write_text(CAN)
    run = "run", "can.py", "--algorithm", "surrogate", "--seed", 1, "--out", "out", "--evaluations"
    said = [idmoea(*run, 40), idmoea("show", "out")]
    assert "It is on the limit volume >= 330" in said[0][1] and "At the best design" in said[0][1]
    assert float(read_csv("out/front.csv")[0]["area"]) == load_result("out").best().outputs["area"]
    Path("can.py").write_text(CAN.replace('"r", 1, 10', '"r", 1, 3'))
    said += [idmoea(*run, 50), idmoea("ask", "can.py", "--out", "lab")]
    Path("can.py").write_text(CAN.replace("330", "1e6"))
    said.append(idmoea(*run, 55))
    assert "No design meets all limits" in said[-1][1]
    assert [status for status, *_ in said[:-1]] == [0] * 4
    assert not JARGON.findall(" ".join(text for _, *texts in said for text in texts))


def test_a_toolbox_of_ones_own_may_have_one_objective():
    creator.create("OneFitness", FeasibilityFitness, weights=(-1.0,))
    creator.create("OneIndividual", list, fitness=creator.OneFitness)
    toolbox, bounds = base.Toolbox(), {"low": 0, "up": 1, "eta": 15}
    toolbox.register("evaluate", lambda x: ((x[0] + x[1],), (0.25 - x[0] * x[1],)))
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, **bounds)
    toolbox.register("mutate", tools.mutPolynomialBounded, **bounds, indpb=0.5)
    toolbox.register("select", tools.selNSGA2)
    first = map(creator.OneIndividual, np.random.default_rng(1).random((40, 2)).tolist())
    population, _ = eaIDMOEA(list(first), toolbox, ngen=100)
    assert 1 <= min(each.fitness.values[0] for each in population if each.fitness.feasible) < 1.01


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True])
def test_a_study_compares_best_values_in_any_unit(mixed):
    unit = 1 if mixed else 1e-15
    problem = can(objectives={"gain": "max"}, derive=lambda _, y: {"gain": unit * y["saved"]})
    problems = [problem, *["two_bar_truss"] * mixed]
    report = run_study(problems, ["boundary", "nsga2"], 7, "s", evaluations=300, trace=True)
    assert "can, boundary vs nsga2. Gap to the best run: boundary is better" in report.verdicts[0]
    runs = [row for row in read_csv("s/runs.csv") if row["problem"] == "can"]
    values = [float(row["best"]) for row in runs]
    single = optimize(problem, "nsga2", seed=int(runs[-1]["seed"]), stop=MaxEvaluations(300))
    assert values[-1] == single.best().outputs["gain"]
    gaps = [float(row["gap"]) for row in runs]
    assert gaps == pytest.approx([max(values) - value for value in values], abs=1e-3 * unit)
    summary = next(row for row in read_csv("s/summary.csv") if row["measure"] == "best")
    assert (float(summary["best"]), float(summary["worst"])) == (max(values[:7]), min(values[:7]))
    assert mixed or [row["mean_rank"] for row in read_csv("s/ranking.csv")] == ["1.0", "2.0"]
    assert all(float(row["median"]) > 20 for row in read_csv("s/targets.csv")[:2])
    words = re.sub(r'src="[^"]*"', "", report.page.read_text()) + Path("s/tables.tex").read_text()
    assert bool(JARGON.search(words)) == mixed


@pytest.mark.slow
def test_a_study_has_no_best_value_for_a_run_with_nothing_feasible():
    problem = can(constraints=[AtLeast("volume", 5000)])
    report = run_study([problem], ["nsga2"], 6, "s", evaluations=4, population=4)
    runs = read_csv("s/runs.csv")
    best, gap = ([math.isfinite(float(r[key] or "nan")) for r in runs] for key in ("best", "gap"))
    assert best == gap and 0 < sum(best) < 6 and "rank last" in report.warnings[0]
    assert Path("s/targets.csv").exists() == (sum(best) > 3)
    counts = {row["measure"]: int(row["runs"]) for row in read_csv("s/summary.csv")}
    assert counts == {"generations": 6, "best": sum(best), "gap": sum(best)}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(("empty", "shift"), [(0, -10), (1, -10), (9, math.nan)])
def test_a_shift_is_given_only_if_runs_with_nothing_feasible_do_not_decide_it(paired, empty, shift):
    def runs(value, empty):
        return [Run(seed, np.full((int(seed >= empty), 1), value)) for seed in range(9)]

    both = {"a": runs(5.0, 0), "b": runs(15.0, empty)}
    (verdict,) = pairwise_tests([Comparison("p", ["cost"], [False], both, paired)])
    assert verdict.winner == "a" and verdict.difference.shift == pytest.approx(shift, nan_ok=True)
    both["a"] = runs(5.0, empty)
    (verdict,) = pairwise_tests([Comparison("p", ["cost"], [False], both, paired)])
    assert verdict.difference.shift == pytest.approx(shift, nan_ok=True)
