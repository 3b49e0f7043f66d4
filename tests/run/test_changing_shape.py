"""A problem that gains or loses variables, bounds and outputs keeps its evaluations."""

import json
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from support import BOTH, brute_front, calls, objectives_of, problem_file, quick_only, read_csv

from deap_idmoea import (
    AtMost,
    Choice,
    Command,
    EvaluationError,
    InputError,
    Integer,
    MaxEvaluations,
    Optimizer,
    Ordered,
    Problem,
    Real,
    export_journal,
    load_result,
    optimize,
    run_study,
)

X, Y = Real("x", 0, 1), Real("y", 0, 1)


def outputs_of(x, y=0.25, z=0.5):
    extra = 4 * (y - 0.3) ** 2 + (z - 0.2) ** 2
    return {"a": x + extra, "b": (1 - x) ** 2 + extra, "load": x + y}


def logged(x, y=0.25, z=0.5):
    with open("designs.log", "a") as log:
        log.write(json.dumps({"x": x, "y": y, "z": z}) + "\n")
    return outputs_of(x, y, z)


def with_heat(x, y):
    return logged(x, y) | {"heat": x * y}


def made():
    """The designs that were evaluated since the last call."""
    log = Path("designs.log")
    designs = list(map(json.loads, log.read_text().splitlines())) if log.exists() else []
    log.unlink(missing_ok=True)
    return designs


def plate(variables=(X, Y), **changes):
    return Problem("plate", variables, BOTH, [AtMost("load", 1.2)], logged).replace(**changes)


def run(problem, budget, algorithm="boundary", **options):
    options = {"seed": 1, "population": 8, "journal": "j.jsonl"} | options
    return optimize(problem, algorithm, stop=MaxEvaluations(budget), **options)


def assert_true(result):
    assert result.front
    for design in result.front:
        assert design.outputs == pytest.approx(design.outputs | outputs_of(**design.variables))


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
def test_a_new_variable_is_refused_with_the_line_to_write_and_then_carries_all_over(algorithm):
    old = run(plate(), 32, algorithm)
    made()
    with pytest.raises(InputError, match=r"Real\('z', 0, 1, was=VALUE\)") as caught:
        run(plate([X, Y, Real("z", 0, 1)]), 32, algorithm)
    line = re.search(r"Real\(.*?\)", str(caught.value))[0].replace("VALUE", "0.5")
    wider = plate([X, Y, eval(line)])
    new = run(wider, 32, algorithm)
    assert (new.reused, made()) == (32, [])
    assert {design.variables["z"] for design in new.front} == {0.5}
    assert set(map(tuple, old.objectives)) <= set(map(tuple, new.objectives))
    assert_true(run(wider, 48, algorithm))
    assert len(made()) <= 16
    export_journal("j.jsonl", "all.csv")
    assert {row["z"] for row in read_csv("all.csv")[:20]} == {"0.5"}


@pytest.mark.parametrize("source", ["old", "old/front.csv", "j.jsonl", "frame", "dicts"])
@pytest.mark.parametrize("door", ["known", "initial"])
def test_was_serves_known_and_initial_too(source, door, capsys):
    (old := run(plate(), 24)).save("old")
    sources = {"frame": old.to_frame(), "dicts": [d.variables | d.outputs for d in old.front]}
    given = {door: sources.get(source, source)}
    with pytest.raises(InputError, match=r"Real\('z', 0, 1, was=VALUE\)"):
        Optimizer(plate([X, Y, Real("z", 0, 1)]), **given)
    with Optimizer(plate([X, Y, Real("z", 0, 1, was=0.5)]), "boundary", **given) as new:
        designs = new.ask() if door == "initial" else [d.variables for d in new.result().front]
    assert designs[: len(old.front)] == [design.variables | {"z": 0.5} for design in old.front]
    assert "are taken at z=0.5" in capsys.readouterr().err


def test_a_wrong_was_is_found_out(idmoea):
    file = Path(problem_file())
    assert idmoea("run", file, "--evaluations", 20, "--population", 8, "--out", "out")[0] == 0
    text = file.read_text().replace("(x, y)", "(x, y, k)").replace("x * x + y", "x * x + k * y")
    for was, status in (("2", 2), ("1", 0)):
        file.write_text(
            text.replace("Real('y', 0, 1)", f"Real('y', 0, 1), Real('k', 0, 3, was={was})")
        )
        assert idmoea("run", file, "--evaluations", 20, "--out", "out")[0] == status
    Path("out/result.json").unlink()
    assert "20 evaluations" in idmoea("show", "out")[1]


@pytest.mark.parametrize(
    "variable, value",
    [
        (Integer("k", 0, 9, was=3), 3),
        (Choice("k", ["oak", None], was=None), None),
        (Ordered("k", [(1, 2), (3, 4)], was=(3, 4)), (3, 4)),
        (Real("k", 0, 1, size=2, was=0.5), [0.5, 0.5]),
        (Real("k", [0, 1], [1, 2], was=[0.25, 2]), [0.25, 2.0]),
        (Choice("k", ["u", "v"], size=2, was=["v", "u"]), ["v", "u"]),
    ],
    ids=repr,
)
def test_every_kind_of_variable_takes_was(variable, value):
    run(plate(evaluate=lambda x, y: outputs_of(x, y)), 16)
    wider = plate(evaluate=None).replace(variables=[X, Y, variable])
    with Optimizer(wider, "boundary", journal="j.jsonl") as new:
        result = new.result()
    assert result.evaluations == 16
    assert np.array_equal(result.front[0].variables["k"], value)
    result.save("out")
    assert load_result("out").objectives.tolist() == result.objectives.tolist()


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: Real("c", [0, 1], [1, 2, 3]), "high of 'c' must be one value or 2"),
        (lambda: Real("c", [0, 1], 2, size=3), "low of 'c' must be one value or 3"),
        (lambda: Real("c", [0, 3], [1, 2]), "the bounds of 'c[1]' are reversed"),
        (lambda: Real("c", [], []), "the size of 'c'"),
        (lambda: Real("c", [1, 0], 2, log=True), "lower bound of 'c[1]' must be above 0"),
        (lambda: Integer("c", [0, 0.5], 2), "whole numbers"),
        (lambda: Integer("c", 0, 2, was=0.5), "was of the integer 'c'"),
        (lambda: Real("c", 0, 2, was=[1]), "was of 'c' must be one value"),
        (lambda: Real("c", 0, 2, was="high"), "was of 'c' must be a finite number"),
        (lambda: Choice("c", ["steel"], was="stel"), "did you mean 'steel'"),
    ],
)
def test_faulty_bounds_and_was_are_refused(make, words):
    with pytest.raises(InputError, match=re.escape(words)):
        make()


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
@pytest.mark.parametrize("kind", [Real, Integer])
def test_each_entry_of_a_vector_keeps_to_its_own_bounds(kind, algorithm):
    seen, low, high = [], np.array([2, 10, -5]), np.array([4, 30, -5])

    def evaluate(chord):
        seen.append(chord)
        return {"a": chord.sum(), "b": -chord[0] * chord[1]}

    problem = Problem("blade", [kind("chord", low, high)], BOTH, evaluate=evaluate)
    run(problem, 32, algorithm).save("out")
    assert (np.min(seen, axis=0) >= low).all() and (np.max(seen, axis=0) <= high).all()
    assert (np.ptp(seen, axis=0) >= (high - low) / 2).all()
    assert load_result("out").page("page.html").exists()
    assert run(problem, 32, algorithm).reused == 32


def ratio(variables, outputs):
    return {"ratio": outputs["b"] / (outputs["load"] + variables["y"] + 1)}


RATIO = {"objectives": {"a": "min", "ratio": "min"}, "derive": ratio}


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
def test_a_derived_objective_has_its_front_at_once_and_follows_each_edit(algorithm):
    run(plate(), 32, algorithm)
    designs = made()
    for derive in (ratio, lambda variables, outputs: {"ratio": -outputs["load"]}):
        problem = plate(**RATIO | {"derive": derive})
        rows = [(o := outputs_of(**design)) | derive(design, o) for design in designs]
        result = run(problem, 32, algorithm)
        assert objectives_of(result.front, problem) == brute_front(rows, problem)
        assert made() == []
        export_journal("j.jsonl", "all.csv")
        assert [float(row["ratio"]) for row in read_csv("all.csv")] == [r["ratio"] for r in rows]


def test_editing_derive_in_a_file_costs_not_even_a_check(idmoea):
    file = Path(problem_file())
    command = "run", file, "--evaluations", 20, "--population", 8, "--out", "out"
    idmoea(*command)
    count, text = len(calls()), file.read_text()
    for formula in ("o['a'] * o['b']", "o['b'] - v['x']"):
        edited = text.replace("'b': 'min'", "'c': 'min'").replace(
            "evaluate)", "evaluate, derive=f)"
        )
        file.write_text(
            edited.replace("problem =", f"def f(v, o): return {{'c': {formula}}}\nproblem =")
        )
        assert idmoea(*command)[0] == 0
        front = load_result("out").front
        assert all(
            d.outputs["c"] == eval(formula, {"o": d.outputs, "v": d.variables}) for d in front
        )
        Path("out/result.json").unlink()
        assert f"has {len(front)} design" in idmoea("show", "out")[1]
    assert len(calls()) == count
    file.write_text(file.read_text().replace("x * x + y", "x * x + 2 * y"))
    assert "stale" in idmoea(*command)[2]


@pytest.mark.parametrize("options", [{}, {"workers": 2, "asynchronous": True}, {"retries": 2}])
def test_derive_serves_a_new_run(options):
    result = run(plate(**RATIO), 16, **options)
    assert len(made()) == 16
    for design in result.front:
        assert design.outputs == plate(**RATIO).evaluate(**design.variables)
        assert design.outputs["ratio"] == ratio(design.variables, design.outputs)["ratio"]


def test_derive_gets_arrays_from_a_vectorized_problem_and_a_limit_may_be_derived():
    problem = Problem(
        variables=[X, Y],
        objectives=BOTH,
        constraints=[AtMost("peak", 0.8)],
        evaluate=lambda x, y: {"a": x, "b": 1 - x + y, "curve": np.column_stack([x, 2 * y])},
        vectorized=True,
        derive=lambda variables, outputs: outputs | {"peak": outputs["curve"].max()},
    )
    front = run(problem, 40, journal=None).front
    assert front
    assert all(
        d.outputs["peak"] == max(d.variables["x"], 2 * d.variables["y"]) <= 0.8 for d in front
    )


def test_derive_reads_what_a_program_printed():
    program = Command([sys.executable, "-c", "print(input())"], read={"p": r'"x": ([^}]+)'})
    problem = Problem("p", [X], BOTH, [], program, derive=lambda v, o: {"a": o["p"], "b": -o["p"]})
    assert len(run(problem, 10).front) == 10


def test_a_known_rows_old_formula_is_overruled():
    old = run(plate(**RATIO), 16)
    doubled = plate(**RATIO | {"derive": lambda v, o: {"ratio": 2 * ratio(v, o)["ratio"]}})
    for known in (old, old.to_frame(), "j.jsonl"):
        result = Optimizer(doubled, "boundary", known=known).result()
        assert result.objectives.tolist() == (old.objectives * [1, 2]).tolist()


@pytest.mark.parametrize(
    "derive, error, words",
    [
        (lambda v, o: {"ratio": o["bb"]}, InputError, "derive reads the output 'bb'"),
        (lambda v, o: {"ratio": v["q"]}, EvaluationError, "derive failed for x="),
        (lambda v, o: o["b"], InputError, "derive must return a dict"),
        (lambda v, o: {"ratio": 1, "a": o["a"] * 1000}, InputError, "a name of its own"),
    ],
)
def test_a_mistake_in_derive_is_named_and_loses_no_evaluation(derive, error, words):
    with pytest.raises(error, match=words):
        run(plate(**RATIO | {"derive": derive}), 16)
    run(plate(**RATIO), 16)
    assert len(made()) == 16


def test_where_a_formula_is_undefined_the_design_has_failed():
    problem = plate(**RATIO | {"derive": lambda v, o: {"ratio": math.sqrt(0.7 - v["x"])}})
    result = run(problem.replace(constraints=[]), 24)
    undefined = sum(design["x"] > 0.7 for design in made())
    assert result.failure_causes == {"ValueError in derive": undefined}
    assert run(problem.replace(constraints=[]), 24).front == result.front
    assert made() == []


@pytest.mark.slow
def test_a_study_derives_for_peers_and_notices_an_edit():
    options = {"evaluations": 16, "population": 8, "workers": 1}
    run_study([plate(**RATIO)], ["nsga2", "pymoo:NSGA2"], 2, "study", **options)
    assert len(read_csv("study/runs.csv")) == 4
    edited = plate(**RATIO | {"derive": lambda v, o: {"ratio": o["b"]}})
    with pytest.raises(InputError, match="ratio was"):
        run_study([edited], ["nsga2"], 3, "study", **options)


HEAT = {"evaluate": with_heat, "constraints": [AtMost("load", 1.2), AtMost("heat", 0.2)]}


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
@pytest.mark.parametrize("reuse", [True, False])
def test_an_output_that_was_never_stored_has_the_old_front_evaluated_again(
    algorithm, reuse, capsys
):
    run(plate(), 32, algorithm, reuse=reuse)
    rows = [design | outputs_of(**design) for design in made()]
    best = brute_front(rows, plate())
    old_front = {(row["x"], row["y"]) for row in rows if [row["a"], row["b"]] in best}
    with pytest.raises(InputError, match=r"no number for heat.*derive=.*--stale keep"):
        run(plate(**HEAT), 32, algorithm, reuse=reuse)

    kept = run(plate(**HEAT), 32, algorithm, reuse=reuse, stale="keep")
    assert (kept.reused, kept.front, made()) == (32, [], [])
    budget = int(re.search(r"raise it to (\d+)", capsys.readouterr().err)[1])
    again = run(plate(**HEAT), budget, algorithm, reuse=reuse)
    assert {(design["x"], design["y"]) for design in made()} == old_front
    assert again.evaluations == budget
    assert all(design.outputs["heat"] <= 0.2 for design in again.front)

    longer = run(plate(**HEAT), budget + 16, algorithm, reuse=reuse)
    assert 0 < len(made()) <= 16
    capsys.readouterr()
    replayed = run(plate(**HEAT), budget + 16, algorithm, reuse=reuse)
    assert (replayed.front, replayed.evaluations, made()) == (longer.front, budget + 16, [])
    assert "another path" not in capsys.readouterr().err


def test_a_design_out_of_bounds_is_not_said_to_lack_what_check_gives():
    rows = [{"x": 0.9, "y": 0.1} | outputs_of(0.9, 0.1)]
    checked = {"check": lambda x, y: {"gap": x - y}, "variables": [Real("x", 0, 0.5), Y]}
    limits = [AtMost("gap", 1), AtMost("heat", 0.2)]
    with Optimizer(plate(), seed=1, journal="j.jsonl") as lab:
        lab.tell(rows)
    edited = plate(**checked, constraints=limits)
    with pytest.raises(InputError, match="no number for heat"):
        Optimizer(edited, seed=1, journal="j.jsonl")
    with pytest.raises(InputError, match="no values of heat:"):
        Optimizer(edited, seed=1, known=rows)


def test_with_a_new_objective_the_old_front_is_that_of_the_old_objectives():
    old = run(plate(), 32)
    made()
    hotter = plate(evaluate=with_heat, objectives={"a": "min", "heat": "max"})
    run(hotter, 32 + len(old.front), stale="keep")
    assert sorted(each["x"] for each in made()) == sorted(d.variables["x"] for d in old.front)


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
@pytest.mark.parametrize("bounds", [(0.9, 0.9), (0.95, 1.0)])
def test_the_old_front_is_moved_onto_new_bounds_and_evaluated_first(algorithm, bounds, capsys):
    loose = plate(constraints=[])
    run(loose, 32, algorithm)
    rows = [design | outputs_of(**design) for design in made()]
    best = brute_front(rows, loose)
    expected = {row["x"] for row in rows if [row["a"], row["b"]] in best if row["y"] < bounds[0]}
    narrow = loose.replace(variables=[X, Real("y", *bounds)])
    result = run(narrow, 32 + len(expected) + 8, algorithm)
    first = made()[: len(expected)]
    assert {(design["x"], design["y"]) for design in first} == {(x, bounds[0]) for x in expected}
    assert_true(result)
    assert all(design.variables["y"] >= bounds[0] for design in result.front)
    capsys.readouterr()
    assert run(narrow, result.evaluations, algorithm).front == result.front
    assert (made(), "another path" in capsys.readouterr().err) == ([], False)


@pytest.mark.parametrize(
    "before, after, expected",
    [
        (Ordered("k", ["S", "M", "L"]), Ordered("k", ["S", "M"]), "M"),
        (Ordered("k", [1, 5, 9]), Ordered("k", [1, 8, 20]), 8),
        (Choice("k", ["S", "M", "L"]), Choice("k", ["M"]), "M"),
        (Integer("k", 1, 9), Integer("k", 1, 8, step=3), 7),
        (Real("k", 1, 9, step=4, log=True), Real("k", 1, 3, log=True), 3),
    ],
    ids=repr,
)
def test_a_removed_option_becomes_its_neighbour(before, after, expected):
    def evaluate(x, k):
        return {"a": x, "b": 1 - x + (k not in ("L", 9))}

    problem = Problem("p", [X, before], BOTH, evaluate=evaluate)
    run(problem, 30, "surrogate")
    with Optimizer(problem.replace(variables=[X, after]), "surrogate", journal="j.jsonl") as new:
        assert {design["k"] for design in new.ask(3)} == {expected}
        for _ in range(3):
            new.tell([evaluate(**design) for design in new.ask()])


def gap_after(problem, known):
    """How far from the true front a run is after 25 evaluations, given 150 that can't be on it."""

    def sphere(x, v):
        extra = ((v - 0.37) ** 2).sum()
        return {"a": x + extra, "b": 1 - x + extra, "load": x}

    rng = np.random.default_rng(1)
    rows = [{"x": rng.random(), "v": rng.random(12), "k": rng.random()} for _ in range(150)]
    rows = [known(row | sphere(row["x"], row["v"])) for row in rows]
    problem = problem.replace(evaluate=lambda x, v, k: sphere(x, v))
    options = {"seed": 1, "population": 4, "stop": MaxEvaluations(25)}
    result = optimize(problem, "surrogate", known=rows, **options)
    return (result.objectives.sum(axis=1) - 1).min()


@pytest.mark.parametrize(
    "k, known",
    [
        (Real("k", 2, 2), dict),
        (Real("k", 1.5, 2), dict),
        (Real("k", 0, 2), lambda row: row | {"load": None}),
    ],
    ids=["fixed", "narrowed", "incomplete"],
)
def test_what_stays_off_the_front_teaches_the_models(k, known, monkeypatch):
    """A quadratic in 13 variables can't be found from 25 evaluations alone."""
    problem = Problem("p", [X, Real("v", 0, 1, size=12), k], BOTH, [AtMost("load", 2)])
    taught = gap_after(problem, known)
    monkeypatch.setattr("deap_idmoea.search.hints._FARTHEST", 0.0)
    assert taught < gap_after(problem, known) / 100


def line(x, y, heat=None):
    """Every design at y = 0 is on the front."""
    logged(x, y)
    return {"a": x + y, "b": 1 - x + y} | ({} if heat is None else {"heat": heat})


@pytest.mark.parametrize("algorithm", ["boundary", "surrogate"])
@pytest.mark.parametrize("reopening", [False, True])
@pytest.mark.parametrize("holds", [True, False])
def test_a_long_old_front_is_gone_through_only_while_it_holds(algorithm, reopening, holds):
    rows = [{"x": x / 40, "y": 0.0} | line(x / 40, 0.0) for x in range(41)]
    problem = Problem("p", [X, Y], BOTH, evaluate=line)
    with Optimizer(problem, algorithm, seed=1, journal="j.jsonl", asynchronous=True) as first:
        first.tell(rows)
    made()
    hot = problem.replace(
        evaluate=lambda x, y: line(x, y, heat=0.0 if holds else 0.5 - y),
        constraints=[AtMost("heat", 0)],
    )
    for budget in range(47, 83, 7) if reopening else [82]:
        run(hot, budget, algorithm, stale="keep", asynchronous=reopening)
    old = [{"x": row["x"], "y": 0.0, "z": 0.5} for row in rows]
    again = [design in old for design in made()]
    assert all(again[:10])
    assert again.count(True) == 41 if holds else again.count(True) < 25


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
def test_a_new_variable_is_tried_at_once_on_the_best_designs(algorithm):
    old = {(d.variables["x"], d.variables["y"]) for d in run(plate(), 80, algorithm).nondominated}
    made()
    wider = plate([X, Y, Real("z", 0, 1, was=0.5)])
    result = run(wider, 100, algorithm)
    first = made()[:10]
    assert len({design["z"] for design in first}) == 10
    assert sum((design["x"], design["y"]) in old for design in first) >= 5
    assert_true(result)
    assert (run(wider, 100, algorithm).front, made()) == (result.front, [])


def test_a_known_row_out_of_bounds_needs_no_output_of_check(capsys):
    problem = plate(constraints=[AtMost("size", 1)], check=lambda x, y: {"size": x})
    Optimizer(problem, known=[{"x": 2, "y": 0.5, "a": 1, "b": 2}])
    assert "missing" not in capsys.readouterr().err


def test_initial_designs_are_moved_with_a_notice(capsys):
    problem = plate([X, Real("y", 0.5, 0.5), Real("z", 0, 1, step=0.25)])
    asked = Optimizer(problem, initial=[{"x": 1.5, "y": 0.1, "z": 0.3}]).ask(1)
    assert asked == [{"x": 1.0, "y": 0.5, "z": 0.25}]
    assert "x=1.5, y=0.1, z=0.3 is now x=1.0, y=0.5, z=0.25" in capsys.readouterr().err


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"]))
def test_an_initial_design_goes_next_in_a_run_that_is_under_way(algorithm, capsys):
    def pocket(x, y):
        return {name: v - 5 * (abs(y - 0.9) < 0.002) for name, v in logged(x, y).items()}

    problem, design = plate(evaluate=pocket), {"x": 0.25, "y": 0.9}
    run(problem, 24, algorithm)
    made()
    run(problem, 24, algorithm, initial=[design])
    assert (made(), "raise it to 25" in capsys.readouterr().err) == ([], True)
    result = run(problem, 70, algorithm, initial=[design])
    assert made()[0] == design | {"z": 0.5}
    assert result.objectives.max() < 0
    assert len(result.front) > 1


def test_a_was_that_is_not_the_arguments_default_is_checked():
    run(plate(), 16)
    with pytest.raises(InputError, match=r"the was of z changed.*z=0.9: is was= right"):
        run(plate([X, Y, Real("z", 0, 1, was=0.9)]), 16)
    run(plate([X, Y, Real("z", 0, 1, was=0.5)]), 32)
    with pytest.raises(InputError, match="the was of z changed"):
        run(plate([X, Y, Real("z", 0, 1, was=0.9)]), 32)


@pytest.mark.parametrize("options, typed", [(["steel", "brass"], "bras"), ([470, 1000], "1k0x")])
def test_a_mistyped_option_in_initial_is_refused(options, typed):
    problem = Problem("p", [X, Ordered("k", options)], BOTH)
    with pytest.raises(InputError, match=f"{typed}' is not among"):
        Optimizer(problem, initial=[{"x": 0, "k": typed}])


def test_a_misspelt_output_in_derive_is_named_with_those_that_are_stored():
    run(plate(), 16)
    with pytest.raises(InputError, match="derive reads the output 'bb', which is not among a, b"):
        run(plate(**RATIO | {"derive": lambda v, o: {"ratio": o["bb"]}}), 16)
