"""``importance`` against Sobol indices that are known exactly."""

import numpy as np
import pytest

from deap_idmoea import AtMost, Choice, InputError, Integer, MaxEvaluations, Problem, Real, optimize


def sampled(problem, count):
    return optimize(problem, "boundary", seed=1, population=count, stop=MaxEvaluations(count))


def test_the_ishigami_function_with_an_inert_variable():
    def ishigami(a, b, c, inert):
        return {"y": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)}

    variables = [Real(name, -np.pi, np.pi) for name in ("a", "b", "c", "inert")]
    found = sampled(Problem("p", variables, {"y": "min"}, [], ishigami), 300).importance("y")
    totals = np.array([0.5576, 0.4424, 0.2437, 0])
    assert list(found) == ["a", "b", "c", "inert"] and found["inert"] < 0.015
    assert list(found.values()) == pytest.approx(totals / totals.sum(), abs=0.06)
    assert found.explained > 0.8 and found.region["a"] == pytest.approx((-np.pi, np.pi), abs=0.1)


def test_a_searchs_clustered_evaluations_give_the_shares_of_their_region():
    def evaluate(x, y, z, inert):
        return {"f": 3 * x + 2 * y**2 + np.sin(2 * z), "g": 2 - x - y}

    variables = [Real(name, 0, 1) for name in ("x", "y", "z", "inert")]
    problem = Problem("p", variables, {"f": "min"}, [AtMost("g", 1.2)], evaluate)
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(600))
    found = result.importance("f")
    x, y, z = (np.linspace(*found.region[name], 10_000) for name in "xyz")
    variances = np.array([np.var(3 * x), np.var(2 * y**2), np.var(np.sin(2 * z)), 0])
    exact = dict(zip(["x", "y", "z", "inert"], variances / variances.sum()))
    assert dict(found) == pytest.approx(exact, abs=0.03)


def test_choices_whole_numbers_and_entries_of_arrays():
    def evaluate(metal, ribs, x):
        return {"mass": {"al": 0, "fe": 3, "ti": 0}[metal] + ribs, "stress": [x[0], 2 + x[1]]}

    variables = [
        Choice("metal", ["al", "fe", "ti"]),
        Integer("ribs", 1, 5),
        Real("x", 0, 1, size=2),
    ]
    result = sampled(Problem("p", variables, {"mass": "min"}, [AtMost("stress", 9)], evaluate), 60)
    found = result.importance("mass")
    assert (found["metal"], found["ribs"]) == pytest.approx((0.5, 0.5), abs=0.04)
    assert found.region["metal"] == ("al", "fe", "ti")
    assert result.importance("stress")["x[1]"] > 0.99 < result.importance("stress[0]")["x[0]"]
    for name, message in (("mas", "unknown numeric output"), ("stress[2]", "from 0 to 1")):
        with pytest.raises(InputError, match=message):
            result.importance(name)


@pytest.mark.parametrize(
    ("function", "count", "reason"),
    [
        (lambda x: np.sin(1e4 * x.sum()), 80, "predicts unseen designs"),
        (lambda x: x.sum(), 10, "too few"),
        (lambda x: 1.0, 30, "same value"),
    ],
)
def test_none_is_given_where_it_cannot_be_known(function, count, reason, capsys):
    problem = Problem(
        "p", [Real("x", 0, 1, size=3)], {"y": "min"}, [], lambda x: {"y": function(x)}
    )
    found = sampled(problem, count).importance("y")
    assert not found and reason in found.reason and reason in capsys.readouterr().err


def test_variables_that_always_moved_together_are_not_ranked():
    problem = Problem(
        "p",
        [Real("a", 0, 1), Real("b", 0, 1)],
        {"y": "min"},
        evaluate=lambda a, b: {"y": np.exp(a)},
        repair=lambda a, b: {"b": a},
    )
    assert "apart" in sampled(problem, 60).importance("y").reason
