"""The sentence that comes first, and the summary that follows it."""

import re

import pytest
from support import Logged, bracket, bracket_problem

from deap_idmoea import AtMost, InputError, MaxEvaluations, Problem, Real, optimize, verify
from deap_idmoea.formulation.outcomes import Failure
from deap_idmoea.trials.provenance import FailedDesign


def test_the_summary_and_the_page_begin_with_a_design_and_its_objectives(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    problem = bracket_problem(Logged(), units={"mass": "kg"})
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(60))
    knee = result.knee().outputs
    number = 1 + [bracket(**design) for design in Logged.designs()].index(knee)
    answer = (
        f"The best compromise is number {number}, "
        f"with mass {knee['mass']:.5g} kg and stiffness {knee['stiffness']:.5g}."
    )
    assert str(result).splitlines()[0] == answer
    body = result.page("front.html").read_text("utf-8").partition("<body>")[2]
    assert re.search("<p[^>]*>(.*?)</p>", body)[1] == answer


def test_the_summary_of_many_variables_and_limits_fits_a_screen(monkeypatch):
    def evaluate(x):
        return {"a": x.sum(), "b": 1 / x.sum()} | {f"g{i}": -each for i, each in enumerate(x)}

    monkeypatch.setenv("COLUMNS", "100")
    limits = [AtMost(f"g{i}", -0.1) for i in range(30)]
    problem = Problem(
        "p", [Real("x", 0.05, 1, size=30)], {"a": "min", "b": "min"}, limits, evaluate
    )
    lines = str(optimize(problem, "boundary", seed=1, stop=MaxEvaluations(300))).splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 100
    assert "(24 more variables)" in lines and "(24 more limits)" in lines


def test_a_design_whose_parts_all_fail_gets_no_table_and_no_advice_on_tolerances():
    problem = bracket_problem(lambda **design: 1 / 0, tolerances={"width": 0.1})
    design = {"width": 10.0, "ribs": 2, "alloy": "steel"}
    found = verify(problem, design, samples=5, seed=1, on_error="skip")
    assert str(found).splitlines()[-1] == "The design fails even when it is made exactly."
    assert "<table" not in found._repr_html_()


def test_a_message_on_a_long_array_names_the_entry_that_differs():
    def run(bump):
        def evaluate(x):
            return {"a": x, "stress": [0.25] * 70 + [bump] + [0.25] * 29}

        problem = Problem("p", [Real("x", 0, 1)], {"a": "min"}, [AtMost("stress", 1)], evaluate)
        optimize(problem, seed=1, stop=MaxEvaluations(4), journal="j.jsonl")

    run(0.5)
    with pytest.raises(InputError, match=r"stress\[70\] was 0.5 and is now 0.75"):
        run(0.75)


def test_a_check_that_nothing_passes_names_the_entry_that_breaks_it():
    limits, check = [AtMost("g", 0)], lambda x: {"g": [-1] * 30 + [5]}
    problem = Problem("p", [Real("x", 0, 1)], {"a": "min"}, limits, lambda x: {"a": x}, check=check)
    with pytest.raises(InputError, match=r"breaks g <= 0 \(g\[30\] is 5"):
        optimize(problem, seed=1, population=4)


def test_a_long_failure_keeps_its_first_line_and_its_last():
    message = "\n".join(["the mesh failed", *(f"iteration {n}" for n in range(500))])
    kept = FailedDesign.of(1, [], Failure("RuntimeError", message), {}).message.splitlines()
    assert kept[:2] == ["the mesh failed", "..."] and kept[-1] == "iteration 499"
    assert set(kept) - {"..."} < set(message.splitlines())
