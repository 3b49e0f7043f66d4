"""What only goes wrong on Windows. ``make test-wine`` runs these."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import BOTH, WINDOWS, problem_file, read_csv

from deap_idmoea import InputError, MaxEvaluations, Problem, Real, load_result, optimize

pytestmark = pytest.mark.skipif(not WINDOWS, reason="for Windows")
RUN = "run", "plate.py", "--population", 8, "--out", "my runs", "--evaluations"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_front_that_is_open_in_excel_is_written_beside(idmoea, seed):
    problem_file()
    idmoea(*RUN, 16, "--seed", 1)
    with open("my runs/front.csv") as excel:
        status, output, error = idmoea(*RUN, 32, "--seed", seed)
        old = excel.read()
    assert (status, "front.csv is open in another program" in error) == (0, True)
    assert "front.new.csv" in output
    front = load_result("my runs").front
    assert [float(row["a"]) for row in read_csv("my runs/front.new.csv")] == [
        design.outputs["a"] for design in front
    ]
    assert seed == 1 or Path("my runs/old1/front.csv").read_text() == old


def test_the_command_to_go_on_works_in_cmd(idmoea):
    Path("a folder").mkdir()
    file = problem_file(name=os.path.join("a folder", "plate.py"))
    output = idmoea("run", file, *RUN[2:], 16)[1]
    line = re.search(r"idmoea (run .*)", output)[1]
    subprocess.run(f"{sys.executable} -m deap_idmoea {line}", shell=True, check=True, timeout=120)
    assert load_result("my runs").evaluations == 32


@pytest.mark.parametrize("shell", [False, True])
def test_a_file_in_a_programs_arguments_is_watched(shell):
    Path("the load.txt").write_text("1")

    def evaluate(x):
        words = [sys.executable, "-S", "-c", "pass", "the load.txt"]
        subprocess.run(words, shell=shell, check=True)
        return {"a": x, "b": -x}

    problem = Problem("p", [Real("x", 0, 1)], BOTH, [], evaluate)
    options = {"seed": 1, "population": 4, "stop": MaxEvaluations(4), "journal": "j.jsonl"}
    optimize(problem, **options)
    Path("the load.txt").write_text("1000")
    with pytest.raises(InputError, match=r"the load.txt, which has changed"):
        optimize(problem, **options)
