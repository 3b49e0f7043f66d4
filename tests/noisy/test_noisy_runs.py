"""Runs of noisy problems, against the true means."""

import random
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from noisy.queues import CALLS, queue, queue_file, simulate, true_wait
from support import ROOT, quick_only, read_csv

from deap_idmoea import (
    AtMost,
    Command,
    EvaluationError,
    InputError,
    Integer,
    Interrupted,
    MaxEvaluations,
    MaxGenerations,
    MaxTime,
    Optimizer,
    Problem,
    Real,
    get_problem,
    load_result,
    optimize,
    run_study,
    verify,
)


def run(problem, algorithm="surrogate", budget=60, seed=1, **options):
    if algorithm not in ("surrogate", "boundary"):
        options["population"] = 10
    return optimize(problem, algorithm, seed=seed, stop=MaxEvaluations(budget), **options)


def same(one, other):
    return one.front == other.front != [] and one.evaluations == other.evaluations


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "surrogate"]))
def test_a_run_keeps_its_budget_and_confirms_a_design_that_truly_meets_its_limit(algorithm):
    result = run(queue(), algorithm, 80)
    best, calls = result.best(), Counter((call["x"], call["y"]) for call in CALLS)
    assert result.evaluations == len(CALLS) == 80 and result.stop_reason == "max_evaluations"
    assert best.replications == calls[tuple(best.variables.values())] > 1
    assert all(calls[call["x"], call["y"]] > 1 for call in CALLS[-16:])
    assert 0.7 * 12 < true_wait(**best.variables) <= 12 and best.errors["cost"] == 0
    assert best.outputs["wait"] + 1.645 * best.errors["wait"] <= 12
    assert np.isnan(result.sensitivity(best)["wait"]) and "settled" not in result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [{"cost": "min"}, {"cost": "min", "wait": "min"}])
def test_over_many_seeds_designs_are_feasible_near_the_optimum_and_within_their_errors(objectives):
    fronts = [run(queue(objectives=objectives), budget=120, seed=s).front for s in range(12)]
    designs = [each for front in fronts for each in front]
    truths = np.array([true_wait(**each.variables) for each in designs])
    scores = (truths - [d.outputs["wait"] for d in designs]) / [d.errors["wait"] for d in designs]
    assert (truths > 12).mean() <= 0.1 and (np.abs(scores) < 2).mean() >= 0.85
    most = 1.08 if len(objectives) == 1 else 1.12  # a front's end gets few of the repeats
    assert np.median([front[0].outputs["cost"] for front in fronts]) < most


@pytest.mark.slow
def test_a_long_run_that_has_converged_on_lucky_draws_still_reports_a_feasible_design():
    best = optimize(queue(), seed=1, stop=MaxGenerations(40)).best()
    assert 10.5 < true_wait(**best.variables) <= 12 and len(CALLS) == 5000


@pytest.mark.parametrize("algorithm", ["boundary", "surrogate"])
def test_few_designs_get_the_whole_budget_as_repeats(algorithm):
    problem = queue(variables=[Integer("x", 1, 4), Integer("y", 0, 0)])
    result = run(problem.replace(constraints=[AtMost("wait", 5.6)]), algorithm, 40)
    assert result.best().variables["x"] == 3 and result.evaluations == len(CALLS) == 40


@pytest.mark.parametrize(("algorithm", "cut"), [("surrogate", 22), ("idmoea", 45)])
def test_a_run_that_was_cut_off_resumes_exactly(algorithm, cut):
    whole, calls = run(queue(), algorithm, 50), list(CALLS)

    def cut_off(x, y, seed):
        if len(CALLS) == cut:
            raise KeyboardInterrupt
        return simulate(x, y, seed)

    with pytest.raises(Interrupted):
        run(queue(evaluate=cut_off), algorithm, 50, journal="j")
    assert same(run(queue(), algorithm, 50, journal="j", stale="keep"), whole)
    assert calls[cut:] == CALLS and len({call["seed"] for call in calls}) == 50
    assert same(run(queue(), algorithm, 50, journal="j"), whole) and not CALLS


def test_a_larger_budget_goes_on_from_every_measurement():
    run(queue(), "boundary", 40, journal="j")
    result = run(queue(), "boundary", 70, journal="j")
    assert (result.evaluations, len(CALLS)) == (70, 30) and result.front


def test_a_rule_that_is_no_budget_is_followed_by_one_confirmation_however_often_it_is_opened():
    options = {"seed": 1, "population": 8, "stop": MaxGenerations(2), "asynchronous": True}
    for _ in range(40):
        with Optimizer(queue(), journal="j", **options) as lab:
            if lab.done:
                break
            lab.tell([queue().evaluate(**design) for design in lab.ask(7)])
    assert lab.done and lab.result().front and lab.result().evaluations < 80


def test_a_time_limit_holds_for_the_confirming_too(monkeypatch):
    problem = queue()
    monkeypatch.setattr("deap_idmoea.state.RunState.seconds", property(lambda _: len(CALLS)))
    result = optimize(problem, "boundary", seed=1, stop=MaxTime(25))
    assert result.evaluations == 25 and result.stop_reason == "max_time"


def test_a_cancelled_repeat_is_not_asked_for_again():
    options = {"seed": 1, "population": 8, "stop": MaxEvaluations(30), "journal": "j"}
    with Optimizer(queue(), **options) as lab:
        while lab.result().evaluations < 24:
            lab.tell([queue().evaluate(**design) for design in lab.ask()])
        lab.cancel(unwanted := lab.ask(1))
    with Optimizer(problem := queue(), **options) as lab:
        while not lab.done:
            lab.tell([problem.evaluate(**design) for design in lab.ask()])
    assert lab.result().evaluations == 30
    assert sum(call["x"] == unwanted[0]["x"] for call in CALLS) <= 1


def test_known_evaluations_of_the_same_seed_are_not_drawn_again():
    first, seeds = run(queue(), "boundary", 25), {call["seed"] for call in CALLS}
    assert run(queue(), "boundary", 25, known=first).evaluations == 25
    assert seeds.isdisjoint(call["seed"] for call in CALLS)


def test_evaluations_under_a_fixed_default_seed_are_stale_once_it_varies():
    problem = queue(evaluate=lambda x, y, seed=8: simulate(x, y, seed))
    run(problem.replace(noisy=False, seed_argument=None), "boundary", 20, journal="j")
    with pytest.raises(InputError, match="seed_argument changed"):
        run(problem, "boundary", 30, journal="j")


def test_a_name_that_no_evaluation_has_gets_a_warning():
    with pytest.warns(UserWarning, match="did you mean 'cost'"):
        run(queue(noisy=["wait", "cots"]), "idmoea", 10)


def test_correcting_one_repeat_on_a_sheet_leaves_the_others_alone(idmoea):
    path = queue_file(evaluate=None, seed_argument=None)
    Path("twice.csv").write_text("x,y\n2,0.5\n2,0.5\n")
    idmoea("ask", path, "--count", 2, "--seed", 1, "--initial", "twice.csv", "--to", "asked.csv")
    for first, second, flags in [(5, "", []), (5, 6, []), (7, 6, ["--replace"])]:
        Path("s.csv").write_text(f"id,x,y,cost,wait\n1,2,0.5,2,{first}\n2,2,0.5,2,{second}\n")
        assert idmoea("tell", path, "s.csv", *flags)[0] == 0
    assert load_result("results/queue").best().outputs["wait"] == 6.5


def test_a_repeat_of_a_design_of_ones_own_has_its_very_values():
    initial = [{"x": x / 10, "y": y / 10} for x, y in zip(range(11, 31, 2), range(-9, 11, 2))]
    problem = queue(variables=[Real("x", 0.53, 3.1), Real("y", -3, 7.7)])
    run(problem, budget=25, population=10, initial=initial, batch=10)
    designs = {(call["x"], call["y"]) for call in CALLS}
    assert len(designs) == len(np.unique(np.round(list(designs), 9), axis=0))


def vectorized(x, y, seed):
    rows = list(map(simulate, x, y, seed))
    return {name: [row[name] for row in rows] for name in rows[0]}


def test_a_vectorized_function_gets_a_seed_for_each_design():
    problem = queue(evaluate=vectorized, vectorized=True)
    assert same(run(problem, "idmoea"), run(queue(), "idmoea"))
    assert problem.evaluate(x=1.0, y=0.5, seed=7) == queue().evaluate(x=1.0, y=0.5, seed=7)
    assert len(set(problem.evaluate(x=np.ones(3), y=np.ones(3))["wait"])) == 3


@pytest.mark.slow
def test_workers_make_the_same_run_and_its_journal_gives_the_same_result():
    path = queue_file()
    parallel = run(path, workers=2, journal="job/journal.jsonl")
    assert same(parallel, run(path)) and same(load_result("job"), parallel)
    assert run(path, workers=2, asynchronous=True).evaluations == 60


def test_a_template_gets_the_seed():
    Path("deck.j2").write_text('{"cost": {{ x }}, "wait": 1, "given": {{ seed }} }')
    program = Command(
        [sys.executable, "-S", "-c", "pass"], templates={"d": "deck.j2"}, read_from="d"
    )
    result = run(queue(evaluate=program, noisy=False), "idmoea", 3)
    seeds = {each.outputs["given"] for each in result.population}
    assert len(seeds) == 3 and all(0 < seed < 2**31 for seed in seeds)


def test_with_a_seed_a_small_edit_is_refused_and_a_harmless_one_is_not(idmoea):
    path = queue_file()
    command = "run", path, "--algorithm", "boundary", "--evaluations", 25, "--quiet"
    idmoea(*command)
    path.write_text(path.read_text().replace("12 / x", "24 / x / 2"))
    assert "were made again and agree" in idmoea(*command)[2]
    path.write_text(path.read_text().replace("24 / x", "24.01 / x"))
    status, _, notices = idmoea(*command)
    assert status == 2 and "is stale" in notices


def test_an_error_names_the_seed_that_repeats_it():
    with pytest.raises(EvaluationError, match=r"seed=\d+"):
        run(queue(evaluate=lambda x, y, seed: 1 / 0))


def test_failures_a_check_and_a_derived_probability_go_with_noise():
    def fragile(x, y, seed):
        return simulate(x, y, seed) if y < 0.8 else {"cost": np.nan, "wait": np.nan}

    problem = queue(
        evaluate=fragile,
        check=lambda x, y: {"room": 0.4 - y},
        derive=lambda _, outputs: {"late": float(outputs["wait"] > 12)},
        constraints=[AtMost("late", 0.2), AtMost("room", 0)],
        noisy=["wait"],
    )
    result = run(problem, budget=90)
    best = result.best()
    late = (
        true_wait(**best.variables) * np.random.default_rng(0).gamma(50, 0.02, 9999) > 12
    ).mean()
    assert late < 0.2 and best.outputs["cost"] < 1.5 and best.errors["late"] > 0
    assert min(call["y"] for call in CALLS) >= 0.4 and result.failures < 15


def test_the_files_have_the_errors_and_give_back_measurements_rather_than_estimates(capsys):
    result = run(queue(objectives={"cost": "min", "wait": "min"}), "boundary")
    result.save("job")
    loaded, rows = load_result("job"), read_csv("job/front.csv")
    for row, design, again in zip(rows, result.front, loaded.front, strict=True):
        assert float(row["wait_error"]) == design.errors["wait"] == again.errors["wait"] > 0
        assert int(row["replications"]) == design.replications == again.replications
    cheaper = loaded.best("cost", where=AtMost("wait", 8))
    assert (
        cheaper.outputs["wait"] + 1.645 * cheaper.errors["wait"] <= 8 and cheaper.replications > 1
    )
    problem = queue(objectives=result.problem["objectives"])
    for known in (result, "job"):
        assert Optimizer(problem, known=known).result().front == result.front
    Optimizer(problem, known="job/front.csv")
    assert "holds estimated means" in (said := capsys.readouterr().err) and "_error" not in said


def test_declaring_noise_keeps_a_runs_evaluations(capsys):
    lucky = run(queue(noisy=False), "boundary", 100, journal="j").best()
    assert capsys.readouterr().err.count("noisy=") == 1 and true_wait(**lucky.variables) > 12
    best = run(queue(), "boundary", 125, journal="j").best()
    assert true_wait(**best.variables) <= 12 and len(CALLS) == 25


def test_a_lab_is_asked_for_repeats_and_its_sheets_give_the_scatter(idmoea):
    path, rng, said = queue_file(evaluate=None, seed_argument=None), random.Random(1), ""
    made = Counter()
    for _ in range(4):
        said += idmoea("ask", path, "--count", 8, "--seed", 1, "--to", "sheet.csv")[1]
        lines = ["id,x,y,cost,wait"]
        for row in read_csv("sheet.csv"):
            outputs = simulate(x := float(row["x"]), float(row["y"]), rng.getrandbits(30))
            lines.append(f"{row['id']},{x},{row['y']},{outputs['cost']},{outputs['wait']}")
            made[x, float(row["y"])] += 1
        Path("sheet.csv").write_text("\n".join(lines))
        status, summary, _ = idmoea("tell", path, "sheet.csv")
    best = load_result("results/queue").best()
    assert (
        status == 0 and "asked for again" in said and "95% confidence" in " ".join(summary.split())
    )
    assert best.replications == made[tuple(best.variables.values())] > 1
    assert abs(best.outputs["wait"] - true_wait(**best.variables)) < 3 * best.errors["wait"]


@pytest.mark.slow
def test_a_study_says_whose_fronts_are_confirmed(capsys):
    run_study([queue()], ["boundary", "pymoo:NSGA2"], 2, "s", evaluations=120, workers=1)
    assert "single draws" in capsys.readouterr().err and len(read_csv("s/runs.csv")) == 4


@pytest.mark.slow
def test_the_clinics_design_holds_up_in_fresh_runs():
    clinic = get_problem(ROOT / "examples" / "clinic.py")
    best = run(clinic, budget=100).best()
    fresh = verify(clinic, best, samples=150, seed=1).design
    assert 3 < fresh.outputs["wait"] < 5 + 2 * fresh.errors["wait"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noisy": ["wiat"]}, "did you mean 'wait'"),
        ({"noisy": ["x"]}, "tolerances="),
        ({"noisy": 0.1}, "must be True"),
        ({"seed_argument": "x"}, "also a variable"),
        ({"seed_argument": "rng"}, "no argument 'rng'"),
        ({"seed_argument": True}, "seed_argument"),
        ({"seed_argument": None}, "give its name as seed_argument="),
    ],
)
def test_a_wrong_declaration_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        queue(**changes)


class TestUndeclared:
    @staticmethod
    def problem(noise):
        def evaluate(x, y):
            return {"cost": x + (y - 0.5) ** 2, "wait": 12 / x * noise(x), "staff": noise(x)}

        limits = [AtMost("wait", 12), AtMost("staff", 5)]
        return queue(evaluate=evaluate, constraints=limits, noisy=False, seed_argument=None)

    def test_random_draws_are_seen_and_the_result_keeps_the_warning(self, idmoea, capsys):
        run(self.problem(lambda x: random.gauss(1, 0.1)), "boundary", 30).save("job")
        assert capsys.readouterr().err.count("noisy=") == 1
        _, summary, notices = idmoea("show", "job")
        page = Path("job/front.html").read_text("utf-8")
        assert notices.count("noisy=") == 1 and "noisy=True" in page
        assert "well clear" not in summary + page and "settled" not in summary

    def test_a_generator_of_ones_own_shows_among_neighbours(self, capsys):
        rng = np.random.default_rng(1)
        result = run(self.problem(lambda x: rng.normal(1, 0.1)), "boundary", 400)
        assert capsys.readouterr().err.count("all but the same differ") == 1
        assert "well clear" not in result._repr_html_()

    def test_repeats_show_it(self, capsys):
        rows = [{"x": 2, "y": 0.5, "cost": 2, "wait": wait, "staff": 1} for wait in (5, 6)]
        Optimizer(self.problem(float).replace(evaluate=None), known=rows).result()
        assert capsys.readouterr().err.count("repeats of a design differ in wait") == 1

    @pytest.mark.parametrize(
        "shape",
        [
            lambda x: 1 + 0.2 * (x < 1.1),
            lambda x: 1 + 0.05 * np.sin(300 * x),
            lambda x: np.random.seed(1) or np.random.normal(1, 0.1),
        ],
        ids=["a step", "ripples", "a fixed seed"],
    )
    def test_what_only_looks_like_it_is_let_be(self, shape, capsys):
        result = run(self.problem(shape), "boundary", 400)
        assert not capsys.readouterr().err and "well clear" in result._repr_html_()


def test_a_best_design_without_limits_is_no_lucky_draw():
    def bowl(a, b):
        return {"loss": np.random.normal(20 + (a - 2) ** 2 + (b + 3) ** 2, 5)}

    variables = [Real("a", -10, 10), Real("b", -10, 10)]
    best = run(Problem("bowl", variables, {"loss": "min"}, evaluate=bowl, noisy=True)).best()
    truth = 20 + (best.variables["a"] - 2) ** 2 + (best.variables["b"] + 3) ** 2
    assert truth < 22.5 and abs(best.outputs["loss"] - truth) < 2.5 * best.errors["loss"] < 5
