"""A replay that leaves the stored path names the one cause that applies."""

import pytest
from support import bracket, bracket_problem

from deap_idmoea import MaxEvaluations, make_toolbox, optimize

DESIGN = {"width": 10.0, "ribs": 2, "alloy": "steel"}


def known(width):
    design = DESIGN | {"width": width}
    return {"known": [design | bracket(**design)]}


def with_eta(eta):
    def own(problem):
        toolbox = make_toolbox(problem)
        toolbox.mutate.keywords["eta"] = eta
        return toolbox

    return {"algorithm": own}


def run(budget, **options):
    options = {"algorithm": "boundary", "population": 8, "seed": 1, "journal": "j.jsonl"} | options
    optimize(bracket_problem(), stop=MaxEvaluations(budget), **options)


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ({}, {"population": 10}, "population was 8 and is now 10"),
        ({}, {"initial": [DESIGN]}, "it has other initial designs"),
        ({}, known(10.0), "it had 0 known designs, and has 1"),
        (known(10.0), known(30.0), "the evaluations that it was given differ"),
        (with_eta(20), with_eta(1), "an operator of the toolbox gives other children"),
    ],
)
def test_the_cause(before, after, cause, capsys):
    run(40, **before)
    capsys.readouterr()
    run(50, **after)
    assert f"The run now takes another path: {cause}." in capsys.readouterr().err


def test_an_edited_repair(capsys):
    for least, budget in (5, 40), (30, 50):
        problem = bracket_problem(repair=lambda width, at=least, **_: {"width": max(width, at)})
        optimize(problem, "boundary", seed=1, stop=MaxEvaluations(budget), journal="j.jsonl")
    assert "but the repaired designs differ" in capsys.readouterr().err
