"""Results that come in parts, are mistyped or corrupt, and designs that are never made."""

import re
from pathlib import Path

import pytest
from support import ALL, calls, problem_file, read_csv

from deap_idmoea import (
    AtMost,
    InputError,
    MaxEvaluations,
    Optimizer,
    Ordered,
    Problem,
    Real,
    export_journal,
    load_result,
)

JOURNALS = pytest.mark.parametrize("journal", ["lab.jsonl", None])
MODES = pytest.mark.parametrize("asynchronous", [False, True])
LAB = Problem(
    "lab",
    [Real("t", 20, 100), Real("c", 0, 2)],
    {"purity": "max", "cost": "min"},
    [AtMost("by", 9)],
)


def react(t, c):
    return {"purity": 100 - (t - 70) ** 2 / 50 - 5 * (c - 1) ** 2, "cost": t / 10 + 3 * c, "by": c}


def opened(algorithm="boundary", problem=LAB, budget=24, **options):
    options = {"seed": 1, "population": 8, "journal": "lab.jsonl"} | options
    return Optimizer(problem, algorithm, stop=MaxEvaluations(budget), **options)


def finish(run):
    """Tell all that is asked for; return those designs."""
    told = []
    while not run.done:
        told += (designs := run.ask())
        run.tell([react(**design) for design in designs])
    for design in run.result().front:
        assert design.outputs == react(**design.variables)
    return told


@JOURNALS
@MODES
@pytest.mark.parametrize("algorithm", ALL)
def test_a_design_stays_open_until_its_last_output(algorithm, journal, asynchronous):
    with opened(algorithm, journal=journal, asynchronous=asynchronous, reuse=False) as run:
        designs = run.ask()
        first = [{"purity": react(**design)["purity"]} for design in designs]
        with pytest.raises(InputError, match="tell with partial=True"):
            run.tell(first)
        run.tell(first, partial=True)
        assert (run.ask(), run.result().evaluations, run.result().front) == (designs, 0, [])
        run.tell([{"by": design["c"]} for design in designs], designs, partial=True)
        run.tell([{"cost": react(**design)["cost"]} for design in designs], designs)
        assert run.result().evaluations == 8
        assert len(finish(run)) == 16


@MODES
def test_parts_survive_a_reopening_and_are_exported_once(asynchronous):
    own = {"t": 70.0, "c": 1.0}
    with opened(asynchronous=asynchronous) as run:
        run.tell([{"purity": 100.0}], [own], partial=True)
    with opened(asynchronous=asynchronous) as run:
        assert own in run.ask()
        with pytest.raises(InputError, match=r"purity is 99.0 here and 100.0 there.*replace=True"):
            run.tell([react(**own) | {"purity": 99.0}], [own])
        run.tell([{"purity": 99.5}], [own], partial=True, replace=True)
        run.tell([{"cost": 10.0, "by": 1.0}], [own])
        assert run.result().front[0].outputs == {"purity": 99.5, "cost": 10.0, "by": 1.0}
    assert export_journal("lab.jsonl", "all.csv") == 1
    with opened(asynchronous=asynchronous) as run:
        assert (run.result().evaluations, own in run.ask()) == (1, False)


def test_the_models_use_a_part():
    def proposed(partial):
        with opened("surrogate", journal=None, asynchronous=True, budget=60) as run:
            run.tell([react(**design) for design in run.ask()])
            designs = run.ask(8)
            parts = [{"purity": react(**design)["purity"]} if partial else {} for design in designs]
            run.tell(parts, partial=True)
            return run.ask(12)

    assert proposed(True) != proposed(False) == proposed(False)


@JOURNALS
@MODES
@pytest.mark.parametrize("algorithm", ALL)
def test_a_mistyped_result_is_replaced_at_no_cost(algorithm, journal, asynchronous):
    with opened(algorithm, journal=journal, asynchronous=asynchronous, reuse=False) as run:
        designs = run.ask()
        run.tell([react(**d) | ({"purity": 957} if d is designs[3] else {}) for d in designs])
        out = run.ask(2)
        run.tell([react(**designs[3])], [designs[3]], replace=True)
        assert run.result().evaluations == 8
        assert all(design in run.ask() for design in out)
        assert len(finish(run)) == 16
        assert run.result().evaluations == 24


def test_the_journal_keeps_both_and_only_the_correction_stands(capsys):
    design = {"t": 70.0, "c": 1.0}
    with opened(budget=1) as run:
        run.tell([react(**design) | {"purity": 957}], [design])
        export_journal("lab.jsonl", "before.csv")
        before = Path("lab.jsonl").read_bytes()
        with pytest.raises(InputError, match="To correct it, tell with replace=True"):
            run.tell([react(**design)], [design])
        run.tell([{"purity": 95.7}], [design], replace=True, partial=True)
        assert run.done
    assert Path("lab.jsonl").read_bytes().startswith(before)
    for options in ({}, {"known": "before.csv"}, {"known": "lab.jsonl", "journal": None}):
        with opened(budget=1, **options) as run:
            assert run.result().front[0].outputs == react(**design) | {"purity": 95.7}
    assert "as withdrawn or corrected in lab.jsonl: before.csv, row 2" in capsys.readouterr().err
    with opened(budget=1) as run:
        run.tell([None], [design], replace=True)
        assert (run.result().front, run.result().failures, run.result().evaluations) == ([], 1, 1)


def test_only_what_was_told_can_be_replaced():
    design = {"t": 70.0, "c": 1.0}
    with opened(known=[design | react(**design)]) as run:
        with pytest.raises(InputError, match="is in known: correct it there"):
            run.tell([react(**design)], [design], replace=True)
        with pytest.raises(InputError, match="has not been told"):
            run.tell([react(**design)], [design | {"t": 33.0}], replace=True)


def test_a_known_row_that_contradicts_the_journal_is_named(capsys):
    with opened() as run:
        designs = run.ask()
        run.tell([react(**design) for design in designs])
    rows = [design | react(**design) for design in designs]
    rows[2]["cost"] = 1.0
    opened(known=rows).close()
    assert re.findall(
        r"known, row (\d) and evaluation (\d): cost is 1.0", capsys.readouterr().err
    ) == [("3", "3")]


def test_a_withdrawn_evaluation_is_gone_for_good(idmoea):
    file = problem_file(
        "if len(open(HERE / 'calls.log', 'a+').read()) == 0 and not (HERE / 'once').exists():\n"
        "    (HERE / 'once').touch(); return {'a': -9.0, 'b': -9.0, 'load': 0.0}"
    )
    command = "run", file, "--algorithm", "boundary", "--evaluations", 30, "--out", "out"
    idmoea(*command, "--seed", 1)
    assert load_result("out").objectives.tolist() == [[-9, -9]]
    before, count = Path("out/journal.jsonl").read_bytes(), len(calls())
    status, _, error = idmoea("withdraw", "out", 1, 99)
    assert (status, Path("out/journal.jsonl").read_bytes()) == (2, before)
    assert "no evaluation 99" in error

    assert idmoea("withdraw", "out", 1)[0] == 0
    assert Path("out/journal.jsonl").read_bytes().startswith(before)
    assert load_result("out").objectives.min() >= 0
    assert "29 evaluations" in idmoea("show", "out")[1]
    assert idmoea("withdraw", "out", 1)[0] == 2
    for _ in range(2):
        idmoea(*command)
        assert (len(calls()), load_result("out").evaluations) == (count + 1, 30)
        assert load_result("out").objectives.min() >= 0
    idmoea("export", "out", "--out", "all.csv")
    assert [int(row["evaluation"]) for row in read_csv("all.csv")] == list(range(2, 32))

    idmoea(*command, "--seed", 2)
    assert "Choose one with --seed and --algorithm" in idmoea("withdraw", "out", 5)[2]
    assert idmoea("withdraw", "out", 5, "--seed", 2)[0] == 0
    assert export_journal("out/journal.jsonl", "all.csv") == 59


@JOURNALS
@MODES
@pytest.mark.parametrize("algorithm", ALL)
def test_cancelled_designs_cost_nothing(algorithm, journal, asynchronous):
    with opened(algorithm, journal=journal, asynchronous=asynchronous, reuse=False) as run:
        run.cancel(cancelled := run.ask())
        run.tell([react(**design) for design in run.ask()])
        count = run.result().evaluations
        run.cancel(more := run.ask(3))
        told = finish(run)
        assert (count + len(told), run.result().failures) == (24, 0)
        assert not any(design in told for design in cancelled + more)


@MODES
def test_a_run_says_why_it_has_nothing_to_ask_and_cancel_frees_it(asynchronous, capsys):
    with opened(budget=12, asynchronous=asynchronous) as run:
        run.tell([react(**design) for design in run.ask()])
        held = run.ask(9)
        assert (len(held), run.ask(1), run.done) == (4, [], False)
        assert "(4) hold the rest of the budget" in capsys.readouterr().err
        with pytest.raises(InputError, match="is not open, so nothing was cancelled"):
            run.cancel([*held, {"t": 20.5, "c": 1.99}])
        run.cancel([{name: round(value, 2) for name, value in each.items()} for each in run.ask()])
    with opened(budget=12, asynchronous=asynchronous) as run:
        told = finish(run)
        assert len(told) == 4
        assert not any(design in told for design in held)
        run.tell([react(**held[0])], held[:1])  # it was made after all
        assert run.result().evaluations == 13


@pytest.mark.parametrize("algorithm", ALL)
def test_a_cancelled_design_of_a_small_space_is_not_asked_again(algorithm):
    problem = LAB.replace(variables=[Ordered("t", [30, 50, 70, 90]), Ordered("c", [0, 1, 2])])
    with opened(algorithm, problem) as run:
        run.cancel(cancelled := run.ask(2))
        assert not any(design in cancelled for design in finish(run))


@pytest.mark.parametrize("step", [0.1, 1, 5])
def test_a_rounded_design_closes_the_asked_one(step):
    with opened("surrogate", asynchronous=True, budget=20) as run:
        while not run.done:
            made = [d | {"t": round(step * round(d["t"] / step), 1)} for d in run.ask(5)]
            assert made
            run.tell([react(**design) for design in made], made)


def test_a_design_that_was_handed_out_is_taken_after_the_bounds_have_moved():
    with opened() as run:
        designs = run.ask()
    with opened(problem=LAB.replace(variables=[Real("t", 20, 50), Real("c", 0, 2)])) as run:
        run.tell([react(**design) for design in designs], designs)
        assert run.result().evaluations == 8
        assert all(design.variables["t"] <= 50 for design in run.result().front)
    with opened() as run:
        assert max(design.variables["t"] for design in run.result().front) > 50


def test_a_correction_is_of_its_own_design_however_near_an_open_one_is():
    problem = Problem("p", [Real("x", 0, 10)], {"a": "min", "b": "min"})
    run = Optimizer(problem, "boundary", seed=1, initial=[{"x": 7.0}, {"x": 7.0002}])
    first, _ = run.ask(2)
    run.tell([{"a": 1, "b": 957}], [first])
    run.tell([{"a": 1, "b": 95.7}], [first], replace=True)
    assert [(d.variables, d.outputs["b"]) for d in run.result().front] == [(first, 95.7)]
    assert {"x": 7.0002} in run.ask()


LINE = Problem("p", [Real("x", 0, 10), Real("y", 0, 10)], {"a": "min", "b": "min"})


@pytest.mark.parametrize("rounded_first", [True, False])
def test_two_parts_join_although_only_one_is_rounded(rounded_first):
    run = Optimizer(LINE, "boundary", seed=1)
    (asked,) = run.ask(1)
    forms = [asked, {name: round(value, 1) for name, value in asked.items()}]
    for outputs, design in zip([{"a": 1}, {"b": 2}], forms[::-1] if rounded_first else forms):
        run.tell([outputs], [design], partial=True)
    assert (run.result().evaluations, run.result().objectives.tolist()) == (1, [[1, 2]])


def test_a_part_that_is_completed_after_reopening_counts_once(capsys):
    def opened():
        return Optimizer(LINE, "surrogate", seed=1, stop=MaxEvaluations(22), journal="j.jsonl")

    def tell(run, designs):
        run.tell([{"a": d["x"] + d["y"], "b": 10 - d["x"] + d["y"]} for d in designs], designs)
        return len(designs)

    with opened() as run:
        told = tell(run, run.ask())
        first, *others = run.ask()
        told += tell(run, others)
        run.tell([{"a": first["x"] + first["y"]}], [first], partial=True)
    with opened() as run:
        told += tell(run, [first])
        while not run.done:
            told += tell(run, run.ask())
    assert told == opened().result().evaluations == 22
    assert "another path" not in capsys.readouterr().err
