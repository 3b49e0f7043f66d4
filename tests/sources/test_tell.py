"""``tell`` stores outputs under the values that produced them, or refuses and changes nothing."""

import re
import statistics
import subprocess
import sys
from pathlib import Path

import pandas
import pytest
from support import ALL, read_csv

from deap_idmoea import (
    AtMost,
    InputError,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    export_journal,
)


def measure(t, hours, **_):
    return {"cost": t * hours, "purity": t**0.5 + hours, "by": 0.1 * t}


def lab(**changes):
    definition = {
        "name": "lab",
        "variables": [Real("t", 20, 100), Real("hours", 1, 9)],
        "objectives": {"cost": "min", "purity": "max"},
        "constraints": [AtMost("by", 9)],
    }
    return Problem(**definition | changes)


def opened(problem=None, algorithm="idmoea", budget=40, **options):
    options = {"seed": 1, "population": 8, "journal": "lab.jsonl"} | options
    return Optimizer(problem or lab(), algorithm, stop=MaxEvaluations(budget), **options)


def stored():
    export_journal("lab.jsonl", "all.csv")
    names = "t", "hours", "cost", "purity", "by"
    return [{name: float(row[name] or "nan") for name in names} for row in read_csv("all.csv")]


def assert_each_row_is_true(count):
    rows = stored()
    assert len(rows) == count
    for row in rows:
        assert row == pytest.approx(row | measure(**row), rel=1e-4)


def refused(run, words, *arguments):
    before = run.result(), Path("lab.jsonl").read_bytes()
    with pytest.raises(InputError, match=re.escape(words)):
        run.tell(*arguments)
    assert (run.result(), Path("lab.jsonl").read_bytes()) == before


@pytest.mark.parametrize("form", ["dicts", "frame", "csv", "xlsx"])
def test_rows_with_other_values_are_stored_under_them_and_close_the_asked_designs(form, capsys):
    with opened() as run:
        asked = run.ask()
        made = [design | {"t": 25.0 + 9 * i} for i, design in enumerate(asked)]
        rows = [design | measure(**design) for design in made]
        (frame := pandas.DataFrame(rows)).to_csv("made.csv", index=False)
        frame.to_excel("made.xlsx", index=False)
        run.tell({"dicts": rows, "frame": frame}.get(form, f"made.{form}"))
        assert not any(design in asked for design in run.ask())
    assert sorted(row["t"] for row in stored()) == [design["t"] for design in made]
    assert_each_row_is_true(8)
    assert "8 rows are stored under their own values" in capsys.readouterr().err


def test_a_shuffled_sheet_that_was_rounded_to_a_decimal_closes_every_design():
    with opened() as run:
        asked = run.ask()
    made = [{name: round(value, 1) for name, value in design.items()} for design in asked[::-1]]
    with opened() as run:
        run.tell([design | measure(**design) for design in made])
        assert not any(design in asked for design in run.ask())
    assert sorted(row["t"] for row in stored()) == sorted(design["t"] for design in made)
    assert_each_row_is_true(8)


@pytest.mark.parametrize(
    "variable, told_as, same",
    [
        (Real("t", 20, 100), lambda t: float(f"{t:.5g}"), True),
        (Real("t", 50.0, 50.001), lambda t: float(f"{t:.5g}"), False),
        (Real("t", 50.0, 60.0, step=0.001), lambda t: t + 0.001, False),
    ],
)
def test_rounding_is_judged_by_the_range_and_the_step(variable, told_as, same):
    with opened(lab(variables=[variable, Real("hours", 1, 9)])) as run:
        (design,) = run.ask(1)
        told = design | {"t": told_as(design["t"])}
        run.tell([told | measure(**told)])
    assert told != design
    assert stored()[0]["t"] == pytest.approx((design if same else told)["t"], abs=1e-12)


@pytest.mark.parametrize(
    "mistake, words",
    [
        ({"purity": None}, "the output 'purity' is missing"),
        ({"cost": "cheap"}, "'cost'"),
        ({"by": [1.0, 2.0]}, "had length 1 and now has 2"),
        ({"t": 101.0}, "t"),
    ],
)
def test_after_a_refusal_the_same_rows_are_taken_once_mended(mistake, words):
    with opened() as run:
        rows = [design | measure(**design) for design in run.ask()]
        refused(run, words, [*rows[:-1], rows[-1] | mistake])
        run.tell(rows)
    assert_each_row_is_true(8)


@pytest.mark.parametrize("algorithm", ALL)
def test_a_result_is_taken_when_the_budget_is_spent(algorithm):
    with opened(algorithm=algorithm, budget=8) as run:
        while not run.done:
            run.tell([measure(**design) for design in run.ask()])
        late = {"t": 20.0, "hours": 1.0}
        run.tell([measure(**late)], [late])
        assert (run.result().evaluations, run.result().best("cost").variables) == (9, late)
    with opened(algorithm=algorithm, budget=8) as run:
        assert (run.result().evaluations, run.result().best("cost").variables) == (9, late)


@pytest.mark.parametrize("journal", ["lab.jsonl", None])
def test_a_second_measurement_is_refused_and_then_averaged_as_advised(journal):
    design = {"t": 20.0, "hours": 1.0}
    with opened(journal=journal) as run:
        run.tell([measure(**design) | {"purity": 4.0}], [design])
        with pytest.raises(InputError, match="open an Optimizer with reuse=False"):
            run.tell([measure(**design) | {"purity": 6.0}], [design])
    with opened(journal=journal, reuse=False, known=None if journal else run.result()) as run:
        run.tell([measure(**design) | {"purity": 6.0}], [design])
        assert run.result().best("cost").outputs["purity"] == 5.0


def test_a_replicate_does_not_close_a_design_that_was_not_measured():
    with opened() as run:
        first, second = run.ask(2)
        purities = 4.0, 6.0
        run.tell([first | measure(**first) | {"purity": purity} for purity in purities])
        assert second in run.ask()
        (design,) = run.result().population or run.result().front
        assert design.outputs["purity"] == statistics.mean(purities)


def test_some_of_the_asked_designs_are_told_with_designs_as_advised():
    with opened() as run:
        asked = run.ask()[2:5]
        outputs = [measure(**design) for design in asked]
        refused(run, "name them with designs=", outputs)
        run.tell(outputs, asked)
    assert_each_row_is_true(3)


def test_a_row_that_lacks_a_variable_is_completed_as_advised():
    with opened() as run:
        row = {"t": 30.0} | measure(30.0, 2.0)
        refused(run, "no value of hours, so its design is unclear: give all the variables", [row])
        run.tell([row | {"hours": 2.0}])
    assert_each_row_is_true(1)


def test_rows_that_disagree_with_the_order_of_designs_are_taken_as_advised():
    with opened() as run:
        asked = run.ask(3)
        rows = [{"t": design["t"]} | measure(**design) for design in asked]
        refused(run, "Put designs= in the rows' order", rows, asked[::-1])
        run.tell(rows, asked)
    assert_each_row_is_true(3)


@pytest.mark.parametrize("way", ["by index", "by position"])
def test_a_sorted_frame_is_refused_and_then_paired_as_advised(way):
    with opened() as run:
        outputs = pandas.DataFrame([measure(**design) for design in run.ask()])
        if way == "by index":
            refused(run, "use sort_index()", mixed := outputs.sort_values("cost"))
            run.tell(mixed.sort_index())
        else:
            refused(run, "reset_index(drop=True)", mixed := outputs.set_axis(range(7, -1, -1)))
            run.tell(mixed.reset_index(drop=True))
    assert_each_row_is_true(8)


def test_an_output_with_a_variables_name_is_marked_as_advised():
    problem = lab(constraints=[AtMost("t", 90)])
    with opened(problem) as run:
        (design,) = run.ask(1)
        made = design | {"t": 33.0}
        refused(run, "the output as 't (output)'", [made | measure(**made)])
        run.tell([made | measure(**made) | {"t (output)": 35.5}])
        (found,) = run.result().front
    assert (found.variables, found.outputs["t"]) == (made, 35.5)


def test_a_failure_is_told_as_advised_and_ok_is_no_failure():
    with opened() as run:
        frame = pandas.DataFrame([design | measure(**design) for design in run.ask(3)])
        frame.loc[1, ["cost", "purity", "by"]] = None
        refused(run, "give the cause in a column 'failure'", frame)
        run.tell(frame.assign(failure=["ok", "spilt", ""]))
        refused(run, "tell None for the whole row", [{"cost": 1.0}], designs := run.ask(1))
        run.tell([None], designs)
        result = run.result()
    assert (result.evaluations, result.failure_causes) == (4, {"spilt": 1, "told as failed": 1})


def test_a_frames_text_stays_text():
    with opened() as run:
        (design,) = run.ask(1)
        run.tell(pandas.DataFrame([design | measure(t=30, hours=1) | {"batch": "007"}]))
        assert run.result().front[0].outputs["batch"] == "007"


def test_an_optimizer_that_is_left_open_ends_in_silence():
    program = "from deap_idmoea import *; o = Optimizer('two_bar_truss', journal='j'); o.ask(1)"
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=100)
    assert (ended.returncode, ended.stderr) == (0, b"")
