"""The command that measures the docs' tables."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from deap_idmoea import MaxEvaluations, Problem, Real, optimize
from experiments.__main__ import TABLES
from experiments.jobs import Jobs
from experiments.peers.nsga2 import Curve
from experiments.tables import write_into
from experiments.traces import Run, traced


def test_each_measurement_has_one_table_in_the_docs():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text("utf-8") for page in pages)
    assert sorted(re.findall(r"<!-- measured: (\w+) -->\n\n\|", text)) == sorted(TABLES)


def test_a_table_takes_the_place_of_its_own_and_of_nothing_else():
    others = "\nText.\n\n<!-- measured: ab -->\n\n| kept |\n"
    (page := Path("page.md")).write_text(f"<!-- measured: a -->\n{others}")
    for cell in ("first", r"\1"):
        write_into([page], "a", [["x", "y"], ["1", cell]])
        table = f"| x | y |\n| --- | --: |\n| 1 | {cell} |\n"
        assert page.read_text() == f"<!-- measured: a -->\n\n{table}{others}"


def test_finished_calls_outlast_a_failure_and_are_not_made_again():
    jobs = Jobs(Path("out"))
    with pytest.raises(ZeroDivisionError):
        jobs.results(divmod, [(7, 0), (7, 2), (9, 4)])
    stored = Path("out/divmod.jsonl")
    assert sorted(map(json.loads, stored.read_text().splitlines())) == [
        [[7, 2], [3, 1]],
        [[9, 4], [2, 1]],
    ]
    stored.write_text('[[7, 2], "as stored"]\n')
    assert jobs.by_seed(divmod, [(7,)], 3) == {(7,): [[7, 0], "as stored", [2, 1]]}


def test_a_trace_is_of_minimised_costs_with_the_logarithms_of_the_problem():
    def evaluate(x):
        calls.append(x)
        return {"mass": x, "speed": 10**x}

    calls, objectives = [], {"mass": "min", "speed": "max"}
    problem = Problem("p", [Real("x", 1, 2)], objectives, [], evaluate, log_scale=["speed"])
    run = traced(problem, "boundary", 1, 25)
    assert run.trace == pytest.approx(np.array([[n, x, -x] for n, x in enumerate(calls, 1)]))
    same = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(25))
    assert same.objectives[:, 0].tolist() == sorted(run.trace[:, 1])


@pytest.mark.parametrize(
    ("trace", "gain"),
    [
        ([[10, 0.6, 0.6], [40, 0.1, 0.1]], 2000 / 40),  # it has all of the hypervolume at 40
        ([[10, 0.1, 0.6]], 1000 / 100),  # half of it, for its whole budget
        ([], 0.1),
    ],
)
def test_gain_by_hand(trace, gain):
    curve = Curve([0, 0], [1, 1], [10, 1000, 2000], [0.0, 0.5, 1.0])
    assert curve.gain(Run(np.reshape(trace, (-1, 3)), 100)) == pytest.approx(gain)
