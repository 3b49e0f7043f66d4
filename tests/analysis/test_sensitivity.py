import math
import random
import re
from pathlib import Path

import pytest
from support import BOTH, bracket_problem

from deap_idmoea import (
    AtLeast,
    AtMost,
    Design,
    Equal,
    InputError,
    Integer,
    MaxEvaluations,
    Problem,
    Real,
    load_result,
    optimize,
)


def beam(width, depth):
    modulus = width * depth**2
    return {"area": width * depth, "sag": 1e3 / (modulus * depth), "stress": 600 / modulus}


def beam_problem(*constraints, evaluate=beam):
    variables = [Real("width", 0.1, 3), Real("depth", 1, 10)]
    limits = constraints or [AtMost("stress", 12), AtMost("area", 100)]
    return Problem("beam", variables, {"area": "min", "sag": "min"}, limits, evaluate)


@pytest.fixture(scope="module")
def result():
    return optimize(beam_problem(), "surrogate", seed=1, stop=MaxEvaluations(80))


def test_at_an_end_the_other_objectives_are_free(result):
    """The least area is 600 / (stress * depth), at the greatest depth."""
    found = result.sensitivity(result.best("area"), "area")
    assert found == pytest.approx({"stress": -5 / 12, "area": 0, "depth": -0.5}, rel=0.03)


def test_elsewhere_they_are_no_worse(result):
    """For a given sag, the area is 1000 / (sag * depth ** 2), and the stress is slack."""
    knee = result.knee()
    expected = {"stress": 0, "area": 0, "depth": -2 * knee.outputs["area"] / 10}
    assert result.sensitivity(knee, "area") == pytest.approx(expected, rel=0.03)
    result.save("out")
    assert load_result("out").sensitivity(knee, "area") == result.sensitivity(knee, "area")


@pytest.mark.parametrize("kind", [AtLeast, lambda *limit: Equal(*limit, tolerance=1e-3)])
@pytest.mark.parametrize(("way", "sign"), [("min", 1), ("max", -1)])
def test_the_sign_is_that_of_the_users_own_numbers(kind, way, sign):
    """On x + y = s, the least x ** 2 + y ** 2 is s ** 2 / 2, whose slope is s."""

    def evaluate(x, y):
        return {"a": sign * (x * x + y * y), "b": x, "total": x + y}

    variables = [Real("x", -2, 3), Real("y", -2, 3)]
    problem = Problem("bowl", variables, {"a": way, "b": "min"}, [kind("total", 1.5)], evaluate)
    found = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(70))
    assert found.sensitivity(found.best("a"), "a") == {"total": pytest.approx(sign * 1.5, rel=0.05)}


def test_what_the_data_cannot_tell_is_nan():
    def noisy(**design):
        return {name: x * random.lognormvariate(0, 0.3) for name, x in beam(**design).items()}

    for evaluate, budget in ((noisy, 150), (beam, 10)):
        problem = beam_problem(AtMost("stress", 12), evaluate=evaluate)
        found = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(budget), population=10)
        design = found.best("area")
        at_limit = Design(design.variables, design.outputs | {"stress": 12.0}, 0.0)
        assert math.isnan(found.sensitivity(at_limit, "area")["stress"])

    variables = [Integer("n", 1, 9), Real("x", 0, 1)]
    problem = Problem("n", variables, BOTH, evaluate=lambda n, x: {"a": n + x, "b": 1 / n - x})
    found = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(100))
    assert math.isnan(found.sensitivity(found.best("a"), "a")["n"])


def test_bad_arguments_are_named(result):
    knee = result.knee()
    stranger = optimize(bracket_problem(), seed=1, stop=MaxEvaluations(100)).knee()
    for design, objective, cause in [
        (knee, "sagg", "did you mean 'sag'"),
        (knee.variables, "sag", "one of the result's designs"),
        (stranger, "sag", "no variable 'depth'"),
        (Design(knee.variables, knee.outputs | {"stress": 99.0}, 7.0), "sag", "not feasible"),
    ]:
        with pytest.raises(InputError, match=cause):
            result.sensitivity(design, objective)


@pytest.mark.parametrize("fixed", [0, 400])
def test_a_fixed_part_of_the_objective_does_not_change_a_price(fixed):
    sink = Problem(
        "sink",
        [Real("fins", 1, 20), Real("pad", 0, 1)],
        {"mass": "min"},
        [AtMost("heat", 333)],
        lambda fins, pad: {"mass": fixed + fins + pad, "heat": 329 + 20 / fins},
    )
    result = optimize(sink, "surrogate", seed=1, stop=MaxEvaluations(40))
    assert result.sensitivity(result.best())["heat"] == pytest.approx(-20 / 4**2, rel=0.1)


@pytest.mark.parametrize("ambient", [40, 313, 1e5, 1e7])
def test_a_price_and_its_sentence_hold_wherever_the_limits_zero_lies(ambient):
    """The least mass is 100 over the rise that the limit allows."""
    sink = Problem(
        "sink",
        [Real("fins", 1, 20), Real("pad", 0, 1)],
        {"mass": "min"},
        [AtMost("heat", ambient + 20)],
        lambda fins, pad: {"mass": fins + pad, "heat": ambient + 100 / fins},
    )
    result = optimize(sink, "surrogate", seed=1, stop=MaxEvaluations(40))
    assert result.sensitivity(result.best())["heat"] == pytest.approx(-100 / 20**2, rel=0.06)
    sentence = r"Each further (\S+) on the limit of heat lowers mass by about ([\d.]+)\."
    result.page("sink.html")
    page = Path("sink.html").read_text("utf-8")
    step, gain = map(float, re.search(sentence, page).groups())
    assert gain == pytest.approx(100 / 20 - 100 / (20 + step), rel=0.06)
