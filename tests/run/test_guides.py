"""``guide=`` and ``stale="guide"``: evaluations of a like simulator."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import read_csv

from deap_idmoea import (
    AtMost,
    InputError,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    optimize,
    verify,
)

CENTRE = np.array([0.3, 0.6, 0.45])


def valley(x, tilt=0.0):
    """Its least value is 1, at the centre, unless it is tilted."""
    loss = 1 + 10 * ((x - CENTRE) ** 2).sum() + 8 * (x[0] - x[1] + 0.3) ** 2
    return {"loss": loss + tilt * (x @ [3, -2, 2] + 1)}


DUCT = Problem("duct", [Real("x", 0, 1, size=3)], {"loss": "min"}, evaluate=valley)
POINTS = np.random.default_rng(0).random((40, 3))
COARSE = [{"x": x, **valley(x, tilt=1)} for x in POINTS]


def beam(x, y, error=1.0):
    return {"mass": x + y, "sag": error * 100 / (x * y), "stress": [error * 60 / x, 5 / y]}


BEAM = Problem(
    "beam",
    [Real("x", 1, 9), Real("y", 1, 9)],
    {"mass": "min", "sag": "min"},
    [AtMost("stress", 10)],
    beam,
)
SOFT = BEAM.replace(evaluate=partial(beam, error=0.75))


def run(problem, evaluations, algorithm="surrogate", **options):
    return optimize(problem, algorithm, seed=1, stop=MaxEvaluations(evaluations), **options)


def test_a_tilted_guide_leads_to_the_true_optimum_in_fewer_evaluations_than_its_shape_has_terms():
    assert run(DUCT, 7, guide=COARSE).objectives[0, 0] == pytest.approx(1, abs=0.01)
    assert run(DUCT, 7).objectives[0, 0] > 1.1


@pytest.mark.parametrize("algorithm", ["surrogate", "boundary", "idmoea"])
def test_a_guide_never_reaches_the_front_and_costs_no_budget(algorithm, capsys):
    result = run(BEAM, 30, algorithm, guide=run(SOFT, 200, "boundary"))
    assert result.evaluations == 30 and result.front
    assert all(design.outputs == beam(**design.variables) for design in result.nondominated)
    assert ("Only surrogate" in capsys.readouterr().err) == (algorithm != "surrogate")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_guide_that_points_the_wrong_way_is_dropped_and_the_first_sample_made_up(sign):
    states, guide = [], [{"x": x, "loss": sign * valley(x)["loss"]} for x in POINTS]
    run(DUCT, 12, guide=guide, callback=states.append)
    archive = states[-1].extremes.archive
    assert archive.model_state.outputs.is_guided == (sign == 1)
    assert ("sample" in archive.statistics.unsuccessful) == (sign == -1)


def test_a_failed_row_is_no_part_of_a_guide_and_a_given_size_stands():
    guide = [*COARSE, {"x": np.ones(3), "loss": -999, "failure": "diverged"}]
    designs = Optimizer(DUCT, "surrogate", seed=1, guide=guide, population=9).ask()
    assert len(designs) == 9
    assert (designs[0]["x"] == min(COARSE, key=lambda row: row["loss"])["x"]).all()


def test_a_guide_may_lack_outputs_or_have_arrays_of_another_length(capsys):
    designs = [{"x": x, "y": y} for x, y, _ in 1 + 8 * POINTS]
    lacking = [design | {"sag": beam(**design)["sag"]} for design in designs]
    longer = [design | beam(**design) | {"stress": [1.0, 2.0, 3.0]} for design in designs]
    for guide in (lacking, longer):
        first = Optimizer(BEAM, "surrogate", seed=1, guide=guide).ask()[0]
        assert first in designs and len(run(BEAM, 15, guide=guide).front) > 3
    assert capsys.readouterr().err.count("The guide has no mass, stress") == 2
    with pytest.raises(InputError, match="guide has no values of mass"):
        run(BEAM, 20, guide=designs)


def test_a_guided_run_resumes_and_says_when_its_guide_is_forgotten(capsys):
    run(DUCT, 6, guide=COARSE, journal="j.jsonl")
    resumed = run(DUCT, 8, guide=COARSE, journal="j.jsonl")
    assert resumed.reused == 6 and resumed.front == run(DUCT, 8, guide=COARSE).front
    assert run(DUCT, 9, journal="j.jsonl").reused == 8
    assert "give --guide (guide=) again" in capsys.readouterr().err


def test_an_optimizer_with_a_guide_asks_for_what_optimize_evaluates():
    optimizer = Optimizer(DUCT, "surrogate", seed=1, guide=COARSE, stop=MaxEvaluations(7))
    while not optimizer.done:
        optimizer.tell([valley(**design) for design in optimizer.ask()])
    assert optimizer.result().front == run(DUCT, 7, guide=COARSE).front


def test_a_stale_journal_becomes_a_guide_once_and_stays_one(capsys):
    run(DUCT.replace(evaluate=partial(valley, tilt=1)), 30, journal="j.jsonl")
    old = Path("j.jsonl").read_bytes()
    with pytest.raises(InputError, match="--stale guide"):
        run(DUCT, 6, journal="j.jsonl")
    assert run(DUCT, 6, journal="j.jsonl", stale="guide").reused == 0
    assert Path("j.old1.jsonl").read_bytes() == old
    assert run(DUCT, 7, journal="j.jsonl", stale="guide").reused == 6
    result = run(DUCT, 8, journal="j.jsonl")
    assert result.reused == 7 and result.objectives[0, 0] == pytest.approx(1, abs=0.02)
    assert "another path" not in capsys.readouterr().err

    # The next edit has only those 8 evaluations for a guide, but the first 30 behind them.
    raised = DUCT.replace(evaluate=lambda x: {"loss": valley(x)["loss"] + 1})
    assert run(raised, 8, journal="j.jsonl", stale="guide").objectives[0, 0] < 2.02
    Path("j.old1.jsonl").unlink()
    assert run(raised, 9, journal="j.jsonl").reused == 8
    assert "without the guide j.old1.jsonl" in capsys.readouterr().err


def test_made_parts_take_no_guide():
    with pytest.raises(InputError, match="for a search"):
        verify(DUCT, {"x": CENTRE}, stale="guide")


@pytest.mark.parametrize("journal", [None, "j.jsonl"])
def test_known_from_another_simulator_gets_a_notice(journal, capsys):
    result = run(SOFT, 30, "boundary", journal=journal)
    for problem, is_other in ((SOFT, False), (SOFT.replace(constraints=[]), False), (BEAM, True)):
        for known in filter(None, [result, journal]):
            run(problem, 1, known=known)
            assert ("give it as --guide" in capsys.readouterr().err) == is_other


def test_the_commands_take_a_guide(idmoea):
    source = (
        "from deap_idmoea import *\n"
        "problem = Problem('p', [Real('x', 0, 1)], {'f': 'min'}, [], lambda x: {'f': (x - %s)**2})"
    )
    common = "p.py", "--algorithm", "surrogate", "--seed", "1"
    Path("p.py").write_text(source % 0.3)
    assert idmoea("run", *common, "--evaluations", "10", "--out", "a")[0] == 0
    Path("p.py").write_text(source % 0.35)
    status, printed, _ = idmoea("ask", *common, "--guide", "a", "--out", "lab", "--count", "1")
    assert status == 0 and "--guide a" in printed
    assert float(read_csv("lab/designs.csv")[0]["x"]) == pytest.approx(0.3, abs=0.01)
    assert idmoea("run", *common, "--evaluations", "7", "--out", "a", "--stale", "guide")[0] == 0
    assert float(read_csv("a/front.csv")[0]["x"]) == pytest.approx(0.35, abs=0.01)
    assert Path("a/old1/front.csv").exists()
