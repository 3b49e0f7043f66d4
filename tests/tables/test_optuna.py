"""Optuna's ``trials_dataframe`` as known evaluations, whatever its user called things."""

from pathlib import Path

import optuna
import pytest

from deap_idmoea import AtMost, InputError, Integer, Optimizer, Problem, Real
from deap_idmoea.report.outside import read_comparison

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
OWN_TITLES = ["number", "value", "datetime_start", "datetime_complete", "duration", "state"]


@pytest.fixture(params=["frame", "csv"])
def trials(request):
    """The table of a study that has tried 7 and 9, with the objectives n and 50 - n."""

    def table(variable="n", objectives=2, attribute=None, metrics=None):
        def objective(trial):
            n = trial.suggest_int(variable, 0, 40)
            if attribute:
                trial.set_user_attr(attribute, 100 + n)
            return (n, 50 - n)[:objectives]

        study = optuna.create_study(directions=["minimize"] * objectives)
        if metrics:
            study.set_metric_names(metrics)
        for n in (7, 9):
            study.enqueue_trial({variable: n})
        study.optimize(objective, 2)
        study.trials_dataframe().to_csv("t.csv")
        return "t.csv" if request.param == "csv" else study.trials_dataframe()

    return table


def front(known, objectives, variable="n", constraints=()):
    problem = Problem(
        "p", [Integer(variable, 0, 40)], dict.fromkeys(objectives, "min"), constraints
    )
    designs = Optimizer(problem, known=known, seed=1).result().front
    return [design.variables | design.outputs for design in designs]


@pytest.mark.parametrize("name", OWN_TITLES)
def test_optunas_own_columns_hide_no_variable_objective_or_output(trials, name):
    assert front(trials(name, 1), ["a"], name) == [{name: 7, "a": 7}]
    assert [design[name] for design in front(trials(), ["a", name])] == [43, 41]
    known = trials(objectives=1, attribute=name)
    assert front(known, ["a"], constraints=[AtMost(name, 200)]) == [{"n": 7, "a": 7, name: 107}]


def test_optunas_own_column_does_not_stand_in_for_a_missing_one(trials):
    with pytest.raises(InputError, match="no column 'number', apart from Optuna's own"):
        front(trials(), ["a", "b"], "number")
    with pytest.raises(InputError, match="no column 'duration', apart from Optuna's own"):
        front(trials(), ["a", "b"], constraints=[AtMost("duration", 1)])


@pytest.mark.parametrize("metrics", [None, ["cost"]])
def test_one_objective(trials, metrics, capsys):
    assert front(trials(objectives=1, metrics=metrics), ["cost"]) == [{"n": 7, "cost": 7}]
    assert "was read as" not in capsys.readouterr().err


def test_metric_names_overrule_the_order(trials):
    assert front(trials(metrics=["b", "a"]), ["a", "b"])[0] == {"n": 9, "a": 41, "b": 9}
    with pytest.raises(InputError, match="no column 'cost'"):
        front(trials(objectives=1, metrics=["loss"]), ["cost"])


def test_with_another_number_of_objectives_the_order_gets_a_notice(trials, capsys):
    assert front(trials(), ["a"]) == [{"n": 7, "a": 7}]
    assert "'values_0' was read as a" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["seed", "algorithm"])
def test_a_parameter_does_not_split_a_study_into_runs(trials, name):
    trials(name)
    [run] = read_comparison(["t.csv"], [], [], "p").runs["t"]
    assert run.front.tolist() == [[7, 43], [9, 41]]


def test_a_users_own_number_and_state_are_not_optunas():
    Path("t.csv").write_text("number,x,state,a\n1,0.5,solid,3\n2,0.25,liquid,2\n")
    problem = Problem("p", [Real("x", 0, 1)], {"a": "min"})
    [best] = Optimizer(problem, known="t.csv", seed=1).result().front
    assert (best.variables["x"], best.outputs["a"]) == (0.25, 2)


def test_a_retyped_state_does_not_lose_its_trial():
    table = "number,value,params_n,state\n0,7,7,{}\n1,9,9,COMPLETE\n2,1,1,pruned\n"
    Path("t.csv").write_text(table.format("Complete"))
    assert front("t.csv", ["a"]) == [{"n": 7, "a": 7}]
    Path("t.csv").write_text(table.format("done"))
    with pytest.raises(InputError, match="row 2, column 'state': 'done' is none of Optuna's"):
        front("t.csv", ["a"])
