"""``known`` gives the same judgement from every source."""

import itertools
import re
from pathlib import Path

import pandas
import pytest
from support import ALL, BOTH, brute_front, objectives_of, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    InputError,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    export_journal,
    load_result,
    optimize,
)

SOURCES = ["result", "folder", "journal", "result.json", "front.csv", "export", "frame", "designs"]


def plate(x, y=0.5):
    return {"a": x * x + y, "b": (1 - x) ** 2 + y, "load": 2 - x - y}


def problem(y=None, limit=1.5, **changes):
    variables = [Real("x", 0, 1), *([Real("y", *y)] if y else [])]
    return Problem("plate", variables, BOTH, [AtMost("load", limit)], plate).replace(**changes)


def earlier(problem, source, algorithm="nsga2", budget=40):
    options = {"seed": 1, "population": 8, "journal": "old/journal.jsonl"}
    result = optimize(problem, algorithm, stop=MaxEvaluations(budget), **options)
    result.save("old")
    export_journal("old/journal.jsonl", "old/journal.csv")
    return {
        "result": result,
        "folder": "old",
        "journal": "old/journal.jsonl",
        "export": "old/journal.csv",
        "frame": result.to_frame(),
        "designs": result.front,
    }.get(source, f"old/{source}")


def judged(problem, known, algorithm="boundary"):
    with Optimizer(problem, algorithm, seed=2, known=known) as run:
        return run.result()


@pytest.mark.parametrize("source", SOURCES)
def test_outputs_that_depend_on_a_variable_that_is_gone_are_refused(source):
    known = earlier(problem(y=(0, 1)), source)
    with pytest.raises(InputError, match=r"depend on y, which was not constant"):
        judged(problem(), known)
    assert judged(problem(y=(0, 1)), known).front  # "Make it a variable again"


def test_only_the_rows_with_todays_value_are_taken_as_advised():
    frame = earlier(problem(y=(0, 1)), "frame")
    frame.loc[0, ["y", "a", "b", "load"]] = [0.5, *plate(frame.x[0]).values()]
    with pytest.raises(InputError, match="give only the rows with the value that it has now"):
        judged(problem(limit=9), frame)
    (design,) = judged(problem(limit=9), frame[frame.y == 0.5]).front
    assert design.outputs["a"] == plate(frame.x[0])["a"]


@pytest.mark.parametrize("source", SOURCES)
def test_a_variable_that_had_one_value_may_go(source, capsys):
    known = earlier(problem(y=(0.5, 0.5)), source)
    front = judged(problem(), known).front
    assert "Every row has y=0.5" in capsys.readouterr().err
    assert len(front) >= 8
    assert all(design.outputs["a"] == plate(**design.variables)["a"] for design in front)


def test_a_runs_own_journal_follows_the_same_rule(capsys):
    options = {"seed": 1, "population": 8, "stop": MaxEvaluations(40)}
    optimize(problem(y=(0.5, 0.5)), journal="fixed.jsonl", **options)
    assert optimize(problem(), journal="fixed.jsonl", **options).reused == 40
    assert "were all made with y=0.5" in capsys.readouterr().err

    optimize(problem(y=(0, 1)), journal="varied.jsonl", **options)
    with pytest.raises(InputError, match=r"depend on y.*Undo that change.*--stale fresh"):
        optimize(problem(), journal="varied.jsonl", **options)
    assert optimize(problem(y=(0, 1)), journal="varied.jsonl", **options).reused == 40
    anew = optimize(problem(), journal="varied.jsonl", stale="fresh", **options)
    assert anew.front == optimize(problem(), **options).front
    assert Path("varied.old1.jsonl").exists()


def test_other_columns_are_named(capsys):
    Path("own.csv").write_text("x,a,b,load,operator\n0.5,1,1,1,Kim\n")
    assert judged(problem(), "own.csv").front[0].outputs["operator"] == "Kim"
    assert "does not name operator" in capsys.readouterr().err


@pytest.mark.parametrize("algorithm", ALL)
def test_repeats_count_by_their_mean_in_any_order(algorithm, capsys):
    rows = [
        {"x": 0.5, "a": a, "b": 1.0, "load": load} for a, load in [(0.1, 1), (0.2, 1), (0.9, 2)]
    ]
    for order in itertools.permutations(rows):
        (design,) = judged(problem(), list(order), algorithm).front
        assert design.outputs == {"a": pytest.approx(0.4), "b": 1.0, "load": 4 / 3}
        notice = capsys.readouterr().err
        assert "judged by the mean" in notice
        assert "x=0.5: a from 0.1 to 0.9" in notice
    assert not judged(problem(limit=1.3), rows, algorithm).front


def test_a_runs_measurement_counts_once_and_equal_rows_of_ones_own_each_count():
    rows = [{"x": 0.5, "a": a, "b": 1.0, "load": 1.0} for a in (1.0, 1.0, 4.0)]
    with Optimizer(problem(), seed=1, journal="j.jsonl") as run:
        run.tell(rows[:1])
    export_journal("j.jsonl", "j.csv")
    assert judged(problem(), rows).front[0].outputs["a"] == 2.0
    copies = ["j.jsonl", "j.csv", run.result(), rows[2]]
    assert judged(problem(), copies).front[0].outputs["a"] == 2.5


@pytest.mark.parametrize("source", ["result", "result.json", "folder"])
def test_all_of_a_result_is_taken(source):
    known = earlier(problem(y=(0, 1)), source, budget=120)
    rows = [
        {name: float(row[name]) for name in ("a", "b", "load")}
        for row in read_csv("old/journal.csv")
    ]
    strict = problem(y=(0, 1), limit=0.8)
    front = objectives_of(judged(strict, known).front, strict)
    assert front == brute_front(rows, strict) != []


def test_designs_without_outputs_go_in_initial_as_advised():
    Path("designs.csv").write_text("x\n0.25\n")
    for known in ("designs.csv", [{"x": 0.25}]):
        with pytest.raises(InputError, match="Designs without outputs go in initial"):
            judged(problem(), known)
        assert Optimizer(problem(), initial=known).ask(1) == [{"x": 0.25}]


def test_other_units_are_pointed_out(capsys):
    known = earlier(problem(units={"a": "mm"}), "folder")
    judged(problem(units={"a": "m"}), known)
    assert re.search(r"has a in mm.* taken as they are", capsys.readouterr().err)


def walled(wall, **changes):
    limits = [AtMost("load", 9), AtLeast("room", 0)]
    return problem(constraints=limits, check=lambda x: {"room": wall - x}, **changes)


@pytest.mark.parametrize("source", ["result", "result.json", "journal", "export", "frame"])
def test_an_edited_check_rules_out_known_designs(source):
    front = judged(walled(0.4), earlier(walled(1.0), source)).front
    assert front
    assert max(design.variables["x"] for design in front) <= 0.4


@pytest.mark.parametrize("source", ["result", "result.json", "journal"])
def test_what_came_from_check_is_computed_again(source):
    front = judged(walled(5.0), earlier(walled(1.0), source)).front
    assert [design.outputs["room"] for design in front] == [5 - d.variables["x"] for d in front]


def test_a_measured_value_stands_over_checks_estimate(capsys):
    rows = [{"x": x} | plate(x) | {"room": room} for x, room in [(0.2, 0.7), (0.3, -0.1)]]
    (design,) = judged(walled(1.0), pandas.DataFrame(rows)).front
    assert design.outputs["room"] == 0.7
    assert "and check differ in room" in capsys.readouterr().err


def test_show_and_export_follow_an_edited_check(idmoea):
    def write(wall):
        Path("p.py").write_text(
            "from deap_idmoea import *\n"
            "problem = Problem('p', [Real('x', 0, 1)], {'a': 'min', 'b': 'min'},\n"
            "    [AtLeast('room', 0)], lambda x: {'a': x, 'b': 1 - x},\n"
            f"    check=lambda x: {{'room': {wall} - x}})\n"
        )

    for wall in ("1.0", "0.45"):
        write(wall)
        assert idmoea("run", "p.py", "--seed", 1, "--evaluations", 30, "--out", "out")[0] == 0
    front = load_result("out").front
    assert max(design.variables["x"] for design in front) <= 0.45
    idmoea("export", "out", "--out", "all.csv")
    rows = read_csv("all.csv")
    assert all((row["feasible"] == "True") == (float(row["x"]) <= 0.45) for row in rows)
    Path("out/result.json").unlink()
    assert f"{len(front)} designs" in idmoea("show", "out")[1]


def test_a_loaded_results_vectors_can_start_a_run():
    def evaluate(v):
        return {"a": v @ v, "b": (v - 1) @ (v - 1)}

    vector = Problem("vector", [Real("v", 0, 1, size=3)], BOTH, evaluate=evaluate)
    optimize(vector, seed=1, population=8, stop=MaxEvaluations(16)).save("out")
    design = load_result("out").knee()
    assert design.variables["v"].dtype == float
    assert Optimizer(vector, initial=[design]).ask(1)[0]["v"].tolist() == list(
        design.variables["v"]
    )
