"""Arrays, logarithmic scales, lacking outputs, sentinels and booleans."""

import math
import random
import sys
import warnings

import numpy as np
import pytest
from deap import tools
from support import BOTH, LOW, UP, constr, constr_setup, kind, quick_only

from deap_idmoea import (
    AtLeast,
    AtMost,
    Equal,
    EvaluationError,
    InputError,
    MaxEvaluations,
    Problem,
    Real,
    Stalled,
    eaIDMOEA,
    make_toolbox,
    optimize,
)
from deap_idmoea import tools as ours

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(96)}


def square(evaluate, *constraints, **options):
    return Problem(
        "p", [Real("x", 0.1, 1), Real("y", 0.1, 1)], BOTH, constraints, evaluate, **options
    )


def said_by(run):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run()
    return [str(each.message) for each in said]


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_an_array_is_limited_as_its_entries_would_be(algorithm):
    def bars(x, y):
        return {
            "a": x + y,
            "b": 1 / (x + y),
            "s": np.array([1 / x, 2 / y]),
            "s0": 1 / x,
            "s1": 2 / y,
        }

    whole = optimize(square(bars, AtMost("s", 4)), algorithm, **SHORT)
    assert (
        whole.front
        == optimize(square(bars, AtMost("s0", 4), AtMost("s1", 4)), algorithm, **SHORT).front
    )


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_an_array_whose_length_changes_is_refused(on_error):
    problem = square(lambda x, y: {"a": x, "b": y, "s": [1.0] * (2 + (x > 0.5))}, AtMost("s", 4))
    with pytest.raises(InputError, match="'s' had length"):
        optimize(problem, **SHORT, on_error=on_error)


def test_arrays_of_one_entry_are_numbers():
    plain = optimize(square(lambda x, y: {"a": x, "b": y / x, "c": y}), **SHORT)
    one = square(lambda x, y: {"a": np.array([x]), "b": np.array(y / x), "c": np.array([[y]])})
    many = square(lambda x, y: {"a": x[:, None], "b": y / x, "c": y[:, None]}, vectorized=True)
    assert optimize(one, **SHORT).front == optimize(many, **SHORT).front == plain.front
    fitness = kind()().fitness
    fitness.values = np.array([1.0]), np.array(2.0)
    assert fitness.values == (1, 2)
    fitness.values = (np.array([1.0]), 2), (np.array([0.5]), np.array([-1.0, 2.0]))
    assert fitness.constraints == (0.5, -1, 2)


class TestLogScale:
    @staticmethod
    def problem(**options):
        return square(
            lambda x, y: {"a": 10 ** (6 * x), "b": 10 ** (y - 6 * x)},
            log_scale=["a", "b"],
            **options,
        )

    @pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
    def test_the_front_is_spread_over_the_decades(self, algorithm):
        budget = {"surrogate": 100, "boundary": 500}.get(algorithm, 3000)
        result = optimize(self.problem(), algorithm, seed=1, stop=MaxEvaluations(budget))
        counts = np.histogram(np.log10(result.objectives[:, 0]), 3, (0.6, 6))[0]
        assert counts.min() > 0.2 * counts.sum()
        assert result.knee().variables["x"] == pytest.approx(0.55, abs=0.15)
        assert (result.plot().get_xscale(), result.plot().get_yscale()) == ("log", "log")

    def test_a_deap_script_sees_the_objectives_themselves(self):
        random.seed(1)
        toolbox = make_toolbox(self.problem())
        final, _ = eaIDMOEA(toolbox.population(n=12), toolbox, ngen=5)
        assert [ind.fitness.values[0] for ind in final] == pytest.approx(
            [10 ** (6 * x) for x, _ in final]
        )

    @pytest.mark.parametrize("vectorized", [False, True])
    def test_a_value_with_no_logarithm_is_named(self, vectorized):
        problem = square(lambda x, y: {"a": x - 0.3, "b": y}, log_scale="a", vectorized=vectorized)
        with pytest.raises(InputError, match=r"'a' is -.*log_scale"):
            optimize(problem, **SHORT)
        assert list(optimize(problem, **SHORT, on_error="skip").failure_causes) == [
            "a not above 0 for log_scale"
        ]


@pytest.mark.parametrize("lacking", [{}, {"a": math.nan, "b": None}])
@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_a_broken_constraint_needs_no_objectives_and_guides_the_search(algorithm, lacking):
    def evaluate(x):
        gap = np.linalg.norm(x - 0.6)
        return {"gap": gap} | (
            lacking if gap > 0.3 else {"a": x[0], "b": 1 - x[0] + x[1], "s": x[:2]}
        )

    problem = Problem(
        "p", [Real("x", 0, 1, size=6)], BOTH, [AtMost("s", 0.8), AtMost("gap", 0.3)], evaluate
    )
    options = {
        "seed": 1,
        "stop": MaxEvaluations({"surrogate": 80}.get(algorithm, 600)),
        "journal": "j.jsonl",
    }
    result = optimize(problem, algorithm, population=16, **options)
    assert result.logbook[0]["feasible"] == result.failures == 0 and len(result.front) > 3
    assert optimize(problem, algorithm, population=16, **options).front == result.front


class TestWhileNothingWorks:
    @pytest.mark.parametrize("seed", range(8))
    def test_a_missing_output_only_fails_its_design(self, seed):
        problem = square(lambda x, y: {"a": x} | ({"b": y} if x > 0.7 else {}))
        result = optimize(problem, "surrogate", seed=seed, stop=MaxEvaluations(40), on_error="skip")
        assert list(result.failure_causes) == ["missing b"] and result.front

    @pytest.mark.parametrize(
        ("fault", "made", "message"),
        [
            ("{'a': x}", 48, "'b' is missing"),
            ("x.real()", 12, "TypeError"),
            ("int('no')", 156, "156 in all"),
        ],
    )
    def test_a_fault_everywhere_ends_the_run_in_time(self, fault, made, message):
        seen = []
        problem = square(lambda x, y: seen.append(x) or eval(fault))
        with pytest.raises((InputError, EvaluationError), match=message):
            optimize(problem, **SHORT | {"stop": None}, on_error="skip")
        assert len(seen) == made

    @pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
    def test_sampling_goes_on_until_a_design_survives_and_resumes_exactly(self, algorithm):
        problem = square(lambda x, y: {"a": x, "b": y if x + y > 1.75 else math.nan})
        options = {
            "seed": 1,
            "population": 4,
            "stop": MaxEvaluations(150),
            "on_error": "skip",
            "journal": "j.jsonl",
        }
        result = optimize(problem, algorithm, **options)
        assert result.logbook[0]["evaluations"] > 4 and result.front and result.evaluations == 150
        again = optimize(problem, algorithm, **options)
        assert (again.front, again.reused, again.failures) == (result.front, 150, result.failures)


@pytest.mark.parametrize("huge", [1e30, -999999999.0, sys.float_info.max])
@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_a_sentinel_is_named_once_and_breaks_nothing(algorithm, huge):
    def run():
        problem = square(
            lambda x, y: {
                "a": x,
                "b": huge if x < 0.3 else y / x,
                "c": huge if y > 0.8 else 0.5 - y,
            },
            AtMost("c", 0.1),
        )
        optimize(
            problem, algorithm, **SHORT | {"stop": [Stalled(20, 0), MaxEvaluations(150)]}
        ).save("out")

    said = said_by(run)
    assert len(said) == 2 and {text.split()[2] for text in said} == {"'b'", "'c'"}


def test_large_values_are_no_sentinels():
    assert (
        said_by(
            lambda: optimize(square(lambda x, y: {"a": 1e23 * x, "b": y**-20}), "boundary", **SHORT)
        )
        == []
    )
    assert said_by(lambda: optimize("two_bar_truss", "boundary", **SHORT)) == []


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("limit", "count"), [(AtLeast("ok", 0), 1), (AtLeast("ok", 1), 0), (AtMost("ok", 0), 0)]
)
def test_a_boolean_that_cannot_act_is_named_once(limit, count, vectorized):
    problem = square(lambda x, y: {"a": x, "b": y, "ok": x > y}, limit, vectorized=vectorized)
    assert ["'ok'" in text for text in said_by(lambda: optimize(problem, **SHORT))] == [
        True
    ] * count


def test_a_boolean_constraint_in_a_deap_script_is_named_once():
    population, toolbox = constr_setup()
    toolbox.register("evaluate", lambda x: (constr(x)[0], (-1.0, x[0] > 0.5)))
    (text,) = said_by(lambda: eaIDMOEA(population, toolbox, ngen=3))
    assert "constraint 1" in text


def test_an_equality_points_idmoeas_users_elsewhere():
    problem = square(lambda x, y: {"a": x, "b": y, "c": x + y}, Equal("c", 1))
    (text,) = said_by(lambda: optimize(problem, **SHORT))
    assert "repair" in text and said_by(lambda: optimize(problem, "boundary", **SHORT)) == []


@pytest.mark.parametrize("start", [UP, [0.3, 3.0]])  # in the second box, all are penalised
@pytest.mark.parametrize(
    "vary", quick_only([ours.varBoundary], [ours.varBoundary, ours.varSurrogate])
)
def test_deaps_delta_penalty(vary, start):
    _, toolbox = constr_setup()
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda x: x[1] + 9 * x[0] >= 6, (100, 100)))
    toolbox.register("track", ours.trackArchive, low=LOW, up=UP)
    toolbox.register("vary", vary)
    final, _ = eaIDMOEA(
        ours.initLatinHypercube(kind(), LOW, start, n=8), toolbox, stop=MaxEvaluations(150)
    )
    assert min(ind.fitness.values for ind in final if ind.fitness.feasible)[0] <= 1
