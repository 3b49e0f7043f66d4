"""The numbers, starting designs and failures that a result keeps, against the journal's export."""

from pathlib import Path

import pytest
from support import read_csv

from deap_idmoea import (
    AtMost,
    MaxEvaluations,
    Problem,
    Real,
    export_journal,
    load_result,
    optimize,
)
from deap_idmoea.results.folder import result_so_far
from deap_idmoea.results.result import record_of
from deap_idmoea.trials import thinning
from deap_idmoea.trials.contents import last_run_in


def evaluate(x, y):
    if y > 0.8:
        raise RuntimeError("no mesh")
    return {"a": x, "b": 1 - x + y}


PROBLEM = Problem("p", [Real("x", 0, 1), Real("y", 0, 1)], {"a": "min", "b": "min"}, [], evaluate)
OPTIONS = {"seed": 1, "on_error": "skip", "journal": "j.jsonl"}


def numbered(result):
    """By design, the number that it first had."""
    record = record_of(result)
    rows = [*zip(record.evaluations.variables.tolist(), record.evaluations.numbers.tolist())]
    rows += [(each.variables, each.number) for each in record.provenance.failed]
    return {tuple(variables): number for variables, number in reversed(rows)}


def exported():
    export_journal("j.jsonl", "j.csv")
    return {(float(r["x"]), float(r["y"])): int(r["evaluation"]) for r in read_csv("j.csv")}


@pytest.mark.parametrize("algorithm", ["idmoea", "boundary"])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_numbers_are_those_of_the_export_also_after_an_edit(algorithm, asynchronous):
    options = OPTIONS | {"population": 10, "asynchronous": asynchronous}
    first = optimize(PROBLEM, algorithm, stop=MaxEvaluations(60), **options)
    assert numbered(first) == exported() and first.failures
    edited, known = PROBLEM.replace(constraints=[AtMost("b", 0.9)]), [{"x": 0.5, "y": 0.25}]
    known[0] |= evaluate(**known[0])
    second = optimize(edited, algorithm, stop=MaxEvaluations(100), known=known, **options)
    assert numbered(second) == exported() | {(0.5, 0.25): 0}
    assert numbered(result_so_far(last_run_in(Path("j.jsonl")))) == exported()
    second.save("out")
    assert numbered(load_result("out")) == numbered(second)
    assert {each.cause for each in record_of(second).provenance.failed} == {"RuntimeError"}


def test_a_vectorized_run_counts_from_one():
    table = record_of(optimize("welded_beam", seed=1, stop=MaxEvaluations(300))).evaluations
    assert table.numbers.tolist() == list(range(1, 301))


def test_a_starting_design_is_marked_as_repaired_and_outlasts_thinning(monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_ROWS", (100, 100))
    problem = PROBLEM.replace(repair=lambda x, y: {"y": min(y, 0.75)})
    initial = [{"x": 0.1, "y": 0.1}, {"x": 0.9, "y": 1.0}]
    optimize(problem, seed=1, initial=initial, stop=MaxEvaluations(2000)).save("out")
    record = record_of(load_result("out"))
    variables = record.evaluations.variables
    marked = set(map(tuple, variables[record.provenance.are_initial(variables)].tolist()))
    assert marked == {(0.1, 0.1), (0.9, 0.75)} and len(variables) == 100


def test_a_starting_design_that_the_check_rules_out_is_named(capsys):
    problem = PROBLEM.replace(constraints=[AtMost("c", 0.5)], check=lambda x, y: {"c": y})
    optimize(problem, seed=1, initial={"x": 0.5, "y": 0.75}, stop=MaxEvaluations(10))
    assert "x=0.5, y=0.75 breaks a limit in check" in capsys.readouterr().err
