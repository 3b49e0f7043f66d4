"""A problem with one objective has a best design, and is never told of a front."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from deap import base, creator, tools
from support import ALL, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    FeasibilityFitness,
    InputError,
    Integer,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    eaIDMOEA,
    load_result,
    optimize,
    run_study,
)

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


@pytest.mark.parametrize("operators", ["deap", "numpy"])
@pytest.mark.parametrize("algorithm", ALL)
def test_every_preset_stops_by_itself_at_the_optimum(algorithm, operators):
    if algorithm == "surrogate" and operators == "numpy":
        options = {"stop": MaxEvaluations(30), "batch": 3}
    else:
        options = {"population": 20} if algorithm in ALL[:2] else {}
    result = optimize(can(), algorithm, seed=1, operators=operators, **options)
    assert result.front == result.nondominated == [result.knee()] == [result.best()]
    assert LEAST_AREA <= result.best().outputs["area"] < LEAST_AREA * (1.1 if options else 1.0001)
    assert result.stop_reason != "max_generations"
    assert not JARGON.search(repr(result) + result._repr_html_())


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_valley_is_followed_to_its_end(seed):
    def evaluate(x, y):
        return {"cost": 1 + (1 - x) ** 2 + 100 * (y - x * x) ** 2, "reach": x * x + y * y}

    square = [Real("x", -1.5, 1.5), Real("y", -1.5, 1.5)]
    problem = Problem("valley", square, {"cost": "min"}, [AtMost("reach", 1)], evaluate)
    angles = np.linspace(0, np.pi / 2, 100_001)
    least = evaluate(np.cos(angles), np.sin(angles))["cost"].min()
    best = optimize(problem, "surrogate", seed=seed, stop=MaxEvaluations(70)).best()
    assert best.outputs["cost"] == pytest.approx(least, rel=1e-3)


def test_a_search_that_has_converged_starts_again_and_keeps_its_best():
    seen = []

    def evaluate(x):
        seen.append(x)
        return {"cost": min((x - 0.2) ** 2, 400 * (x - 0.9) ** 2 - 0.01)}

    problem = Problem("wells", [Real("x", 0, 1)], {"cost": "min"}, [], evaluate)
    result = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(120))
    assert result.best().outputs["cost"] == min(evaluate(x)["cost"] for x in seen[:120])
    assert len(set(seen)) == 120 and np.ptp(seen[60:120]) > 0.5


@pytest.mark.parametrize("algorithm", ALL)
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
def test_ask_and_tell_reach_the_optimum_and_a_journal_resumes(asynchronous):
    problem, options = can(), {"seed": 1, "asynchronous": asynchronous, "journal": "j.jsonl"}
    for budget in (20, 48):
        with Optimizer(problem, "surrogate", **options, stop=MaxEvaluations(budget)) as lab:
            while not lab.done:
                designs = lab.ask(4)
                lab.tell([problem.evaluate(**each) for each in designs], designs)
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
    assert "No feasible design" in said[-1][1]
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
def test_a_study_compares_best_values(mixed):
    problem = can(objectives={"saved": "max"})
    problems = [problem, *["two_bar_truss"] * mixed]
    report = run_study(problems, ["boundary", "nsga2"], 7, "s", evaluations=300, trace=True)
    assert "can, boundary vs nsga2. Gap to the best run: boundary is better" in report.verdicts[0]
    runs = [row for row in read_csv("s/runs.csv") if row["problem"] == "can"]
    values = [float(row["best"]) for row in runs]
    single = optimize(problem, "nsga2", seed=int(runs[-1]["seed"]), stop=MaxEvaluations(300))
    assert values[-1] == single.best().outputs["saved"]
    gaps = [float(row["gap"]) for row in runs]
    assert gaps == pytest.approx([max(values) - value for value in values], abs=1e-3)
    summary = next(row for row in read_csv("s/summary.csv") if row["measure"] == "best")
    assert (float(summary["best"]), float(summary["worst"])) == (max(values[:7]), min(values[:7]))
    words = re.sub(r'src="[^"]*"', "", report.page.read_text()) + Path("s/tables.tex").read_text()
    assert bool(JARGON.search(words)) == mixed
