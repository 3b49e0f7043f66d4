"""``surrogate`` sees through ``check`` and ``derive``."""

import copy
import pickle
import time

import numpy as np
import pytest
from scipy.optimize import least_squares

from deap_idmoea import AtMost, MaxEvaluations, Problem, Real, make_toolbox, optimize
from deap_idmoea.models.ensemble import Ensemble, Features
from deap_idmoea.models.gaussian_process import GaussianProcess, Kernel, design_matrix
from deap_idmoea.run.formulas import ProblemFormulas
from deap_idmoea.run.scoring import Scorer

TIMES = np.linspace(0, 3, 40)
DATA = 2 * np.exp(-1.3 * TIMES) + 0.4 * TIMES + 0.02 * np.random.default_rng(0).normal(size=40)


def curve(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2] * TIMES


def misfit(variables, outputs):
    return {"misfit": ((outputs["curve"] - DATA) ** 2).sum()}


FIT = Problem(
    "fit",
    [Real("p", [0.5, 0.2, -1], [4, 4, 1])],
    {"misfit": "min"},
    evaluate=lambda p: {"curve": curve(p), "log": "converged"},
    derive=misfit,
)
LEAST = 2 * least_squares(lambda p: curve(p) - DATA, [2, 1, 0]).cost


def best(problem, evaluations=16, without=(), **options):
    toolbox = make_toolbox(problem, "surrogate")
    toolbox.vary.keywords["without"] = without
    result = optimize(problem, toolbox, seed=1, stop=MaxEvaluations(evaluations), **options)
    return result.objectives[0, 0]


def test_a_fit_finds_the_least_squares_in_a_few_evaluations_by_its_formula_alone():
    assert best(FIT) == pytest.approx(LEAST, rel=0.01)
    assert best(FIT, without=["formulas"]) > 1.2 * LEAST


def test_a_derive_that_fails_on_every_prediction_leaves_the_run_as_without_formulas():
    seen = set()

    def evaluate(p):
        seen.add(tuple(curve(p)))
        return {"curve": curve(p)}

    def fussy(variables, outputs):
        assert tuple(outputs["curve"]) in seen
        return misfit(variables, outputs)

    assert best(FIT.replace(evaluate=evaluate, derive=fussy), 10) == best(FIT, 10, ["formulas"])


def test_a_slow_derive_is_not_called_for_predictions(capsys):
    calls = []

    def slow(variables, outputs):
        calls.append(time.sleep(0.002))
        return misfit(variables, outputs)

    assert best(FIT.replace(derive=slow), 10) == best(FIT, 10, ["formulas"])
    assert len(calls) < 60
    assert capsys.readouterr().err.count("derive takes over a millisecond") == 1


def test_a_replay_goes_by_the_timing_in_its_journal(capsys):
    best(FIT, 9, journal="j.jsonl")
    uninterrupted = best(FIT, 12)
    delays = [0.002] * 200

    def on_a_busy_machine(variables, outputs):
        time.sleep(delays.pop() if delays else 0)
        return misfit(variables, outputs)

    assert best(FIT.replace(derive=on_a_busy_machine), 12, journal="j.jsonl") == uninterrupted
    assert "millisecond" not in capsys.readouterr().err


def test_a_first_design_that_fails_with_a_lone_nan_does_not_hide_the_response():
    calls = []

    def evaluate(p):
        calls.append(p)
        return {"curve": curve(p) if len(calls) > 1 else np.nan}

    assert best(FIT.replace(evaluate=evaluate), 18) == pytest.approx(LEAST, rel=0.01)


def test_a_callback_can_copy_the_state():
    copies, guide = [], [{"p": [1 + i / 4, 1, i / 9], "misfit": 5 - i} for i in range(5)]

    def keep(state):
        copies.extend([copy.deepcopy(state), pickle.loads(pickle.dumps(state))])

    best(FIT, 7, callback=keep, guide=guide)
    assert [each.evaluations for each in copies] == [5, 5, 6, 6, 7, 7]


def formulas_after(problem, *designs):
    formulas, rows = ProblemFormulas(problem, scorer := Scorer(problem)), []
    for x in designs:
        rows.append(problem.evaluate(x=x))
        scorer.lengths.check(rows[-1], problem.internals.required.names)
        formulas.trace(np.array([x]), rows[-1])
    return formulas, rows, formulas.notices


def test_the_response_is_what_derive_reads_in_any_branch_and_by_any_means():
    def derive(variables, outputs):
        late = outputs.get("late") if variables["x"] > 0.5 else 0.0
        return {
            "worst": outputs["field"].max(axis=0) + late,
            "f": outputs["price"] * len(outputs["unit"]),
        }

    problem = Problem(
        variables=[Real("x", 0, 1)],
        objectives={"f": "max", "raw": "min"},
        constraints=[AtMost("worst", 2)],
        evaluate=lambda x: {
            "field": x * np.eye(2, 3),
            "late": 7,
            "idle": [x] * 9,
            "unit": "kg",
            "raw": x,
        },
        check=lambda x: {"price": 10 * x},
        derive=derive,
    )
    formulas, rows, notices = formulas_after(problem, 0.25, 0.75)
    assert formulas.responses(rows)[1].tolist() == [0.75, 0, 0, 0, 0.75, 0, 7]
    values = formulas(np.array([[0.9]]), np.array([[1, 2, 3, 4, 0, 0, 10.0]]))
    np.testing.assert_allclose(values, [[-18, np.nan, 6, 5, 5.5]])
    assert not notices


def test_an_estimate_in_check_is_not_taken_for_the_simulators_value():
    problem = Problem(
        variables=[Real("x", 0, 1)],
        objectives={"mass": "min", "price": "min"},
        evaluate=lambda x: {"mass": 1.1 * x},
        check=lambda x: {"mass": x, "price": 3 * x},
    )
    formulas, *_ = formulas_after(problem, 0.5)
    np.testing.assert_allclose(formulas(np.array([[1.0]]), np.empty((1, 0))), [[np.nan, 3]])


@pytest.mark.parametrize(
    ("response", "reason"), [(str, "is no number"), (lambda x: [x] * 5001, "over 5,000 numbers")]
)
def test_a_response_that_cant_be_modelled_is_left_alone(response, reason):
    problem = Problem(
        variables=[Real("x", 0, 1)],
        objectives={"f": "min"},
        evaluate=lambda x: {"y": response(x)},
        derive=lambda _, outputs: {"f": len(outputs["y"])},
    )
    formulas, rows, (notice,) = formulas_after(problem, 0.5, 0.25, 0.125)
    assert reason in notice
    assert np.isnan(formulas(np.array([[1.0]]), formulas.responses(rows[:1]))).all()


def test_a_sweep_of_changing_length_does_no_harm():
    def evaluate(p):
        return {"curve": curve(p)[: 20 + int(5 * p[0])]}

    def last(variables, outputs):
        return {"misfit": abs(outputs["curve"][15] - 1)}

    assert best(FIT.replace(evaluate=evaluate, derive=last), 20) < 0.05


def test_an_objective_from_check_is_computed_so_each_whole_pack_is_used_up():
    """A model would blur the price's steps, and stop short of their edges or overshoot them."""
    problem = Problem(
        variables=[Real("x", 0, 1, size=2)],
        objectives={"price": "min", "quality": "max"},
        evaluate=lambda x: {"quality": np.sqrt(x + 0.02) @ [2, 3]},
        check=lambda x: {"price": np.ceil(4 * x) @ [1, 1.5]},
    )
    front = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(25)).front
    unused = [(np.ceil(4 * each.variables["x"]) - 4 * each.variables["x"]).max() for each in front]
    assert len(front) > 8 and np.median(unused) < 0.02


def test_leave_one_out_errors_of_a_shared_kernel_match_refits():
    rng, groups = np.random.default_rng(0), np.arange(2)
    inputs = design_matrix(points := rng.random((12, 2)), groups)
    values = np.sin(points @ rng.normal(size=(2, 3)) * 3)
    gp = GaussianProcess(inputs, values, Kernel(groups), 0)
    covariance, targets = gp._covariance_with(gp._inputs) + 1e-4 * np.eye(12), gp._values
    for row, errors in enumerate(gp.leave_one_out_errors()):
        rest = np.arange(12) != row
        mean = covariance[row, rest] @ np.linalg.solve(covariance[rest][:, rest], targets[rest])
        assert errors == pytest.approx((targets[row] - mean) * values.std(axis=0), abs=1e-5)


def test_a_trend_is_followed_only_by_the_outputs_that_it_helps():
    def truth(points):
        return np.column_stack([np.sin(20 * points[:, 0]) + points[:, 1], points.sum(axis=1)])

    points, others = np.random.default_rng(0).random((2, 15, 2))
    ensemble = Ensemble(Features(np.zeros(2, int), np.full(2, 1e-6)))
    ensemble.trend = lambda points: np.repeat(np.sin(20 * points[:, :1]), 2, axis=1)
    ensemble.fit(points, truth(points), np.ones(15))
    assert ensemble.means(others) == pytest.approx(truth(others), abs=1e-4)
