"""The commands that we print do what they say, when they are run."""

import shlex
from pathlib import Path

import pytest
from support import WINDOWS, problem_file, read_csv

from deap_idmoea import load_result


def printed(output, name):
    line = next(line for line in output.splitlines() if f"idmoea {name} " in line)
    words = shlex.split(line.partition("idmoea ")[2], posix=not WINDOWS)
    return [word.strip('"') for word in words]


def edit(old, new):
    Path("plate.py").write_text(Path("plate.py").read_text().replace(old, new))


@pytest.mark.parametrize("journal", [[], ["--no-journal"], ["--journal", "my journal.jsonl"]])
def test_taking_it_further_doubles_the_same_run(idmoea, journal):
    Path("-known.csv").write_text("x,y,a,b,load\n0.5,0.5,-1,9,0\n")
    options = "--algorithm", "nsga2", "--population", 8, "--known=-known.csv", "--out", "my run"
    _, output, _ = idmoea("run", problem_file(), *options, "--generations", 3, "--quiet", *journal)
    first = load_result("my run")
    assert idmoea(*printed(output, "run"))[0] == 0
    later = load_result("my run")
    made = later.evaluations + (first.evaluations if journal == ["--no-journal"] else 0)
    assert (later.seed, later.algorithm, made) == (first.seed, "nsga2", 2 * first.evaluations)
    assert later.objectives[0].tolist() == [-1, 9] and len(later.population) == 8


def test_it_does_not_let_a_later_edit_pass(idmoea):
    start = "run", problem_file(), "--algorithm", "boundary", "--seed", 1, "--out", "o", "--quiet"
    idmoea(*start, "--evaluations", 20)
    edit("x * x + y", "x * x + 2 * y")
    _, output, _ = idmoea(*start, "--evaluations", 30, "--stale", "keep")
    edit("2 * y", "30 * y")
    status, _, error = idmoea(*printed(output, "run"))
    assert status == 2 and "is stale" in error


def test_verify_evaluates_as_the_run_did(idmoea):
    start = "run", "welded_beam", "--algorithm", "surrogate", "--seed", 1, "--out", "my run"
    _, output, _ = idmoea(*start, "--evaluations", 20, "--on-error", "skip", "--stale", "keep")
    words = printed(output, "verify")
    assert "skip" in words and "keep" not in words and idmoea(*words)[0] == 0


def test_the_tell_after_ask_keeps_the_known_rows_and_the_algorithm(idmoea):
    Path("k.csv").write_text("x,y,a,b,load\n0.5,0.5,-1,-1,0\n")
    Path("mine.py").write_text(
        "from deap_idmoea import make_toolbox\ndef mine(p): return make_toolbox(p, 'boundary')\n"
    )
    options = "--known", "k.csv", "--algorithm", "mine.py:mine", "--to", "week 1.csv"
    _, output, _ = idmoea("ask", problem_file(), "--out", "o", "--count", 1, *options)
    Path("week 1.csv").write_text("id,a,b,load\n1,3,3,0\n")
    assert idmoea(*printed(output, "tell"))[0] == 0
    assert read_csv("o/front.csv")[0]["a"] == "-1.0" and load_result("o").evaluations == 1


def test_stale_keep_is_needed_once_for_evaluations_with_other_variables(idmoea):
    idmoea("run", problem_file(), "--population", 8, "--evaluations", 8, "--out", "o", "--quiet")
    edit("Real('y', 0, 1)", "Real('y', 0, 1), Real('z', 0, 1)")
    edit("evaluate(x, y)", "evaluate(x, y, z)")
    _, output, _ = idmoea("ask", "plate.py", "--out", "o", "--count", 1, "--stale", "keep")
    Path("o/designs.csv").write_text("id,a,b,load\n9,3,3,0\n")
    assert idmoea(*printed(output, "tell"))[0] == 0 and load_result("o").evaluations == 1
