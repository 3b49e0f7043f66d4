"""``when=``: variables that exist only under some values of others."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from support import ALL, quick_only, read_csv

from deap_idmoea import (
    AtMost,
    Choice,
    InputError,
    Integer,
    MaxEvaluations,
    Optimizer,
    Ordered,
    Problem,
    Real,
    center,
    export_journal,
    load_result,
    optimize,
    verify,
)

COOLER = Choice("cooler", ["fan", "pump"])
SPEED = Real("speed", 0.1, 1, when={"cooler": "fan"})
FLOW = Real("flow", 0, 1, size=2, when={"cooler": "pump"})


def cool(cooler, speed, flow, fins):
    assert (speed is None, flow is None) == (cooler == "pump", cooler == "fan")
    power = speed if cooler == "fan" else 2 + flow.sum()
    return {"rise": 1 / (power * fins), "cost": power + fins, "noise": power * fins}


COOLING = Problem(
    "cooling",
    [SPEED, COOLER, FLOW, Real("fins", 1, 3)],
    {"rise": "min", "cost": "min"},
    [AtMost("noise", 9)],
    cool,
    tolerances={"speed": 0.05, "flow": 0.1},
)


def run(problem, evaluations, algorithm="surrogate", **options):
    return optimize(problem, algorithm, seed=1, stop=MaxEvaluations(evaluations), **options)


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "boundary"], ALL))
def test_absent_variables_are_none_in_designs_and_empty_in_tables(algorithm):
    result = run(COOLING, 60, algorithm, journal="j.jsonl")
    assert {design.variables["cooler"] for design in result.front} == {"fan", "pump"}
    assert all(design.outputs == cool(**design.variables) for design in result.front)
    result.save("out")
    result.page("out/page.html")
    assert load_result("out").front == result.front
    export_journal("j.jsonl", "all.csv")
    for row in read_csv("out/front.csv") + read_csv("all.csv"):
        is_fan = row["cooler"] == "fan"
        assert (row["speed"] != "", row["flow[1]"] == "") == (is_fan, is_fan)
    for known in ("all.csv", "j.jsonl", "out/result.json", result, result.to_frame()):
        found = run(COOLING, 1, "boundary", known=known).nondominated
        assert sum(design in found for design in result.front) >= len(result.front) - 3
    assert run(COOLING, 70, algorithm, journal="j.jsonl").reused >= 60


def test_nested_conditions_give_each_design_once():
    variables = [
        Ordered("gear", [1, 2, 3], when={"stages": [2, 3], "kind": "spur"}),
        Integer("stages", 1, 3, when={"kind": {"spur", "worm"}}),
        Choice("kind", ["belt", "spur", "worm"]),
    ]
    calls = []
    problem = Problem("drive", variables, {"f": "min"}, [], lambda **x: calls.append(x) or {"f": 1})
    assert optimize(problem, "boundary", seed=1).stop_reason == "exhausted"
    expected = [(None, None, "belt"), (None, 1, "spur"), *((None, n, "worm") for n in (1, 2, 3))]
    expected += itertools.product((1, 2, 3), (2, 3), ["spur"])
    assert sorted((tuple(each.values()) for each in calls), key=str) == sorted(expected, key=str)


@pytest.mark.parametrize("journal", [None, "j.jsonl"])
def test_a_vectorized_function_gets_nan(journal):
    def evaluate(cooler, speed, flow, fins):
        assert (np.isnan(speed) == (cooler == "pump")).all()
        assert ((cooler == "fan") == np.isnan(flow).T).all()
        power = np.where(cooler == "fan", speed, 2 + flow.sum(axis=1))
        return {"rise": 1 / (power * fins), "cost": power + fins, "noise": power * fins}

    many = COOLING.replace(evaluate=evaluate, vectorized=True)
    assert run(many, 60, "boundary", journal=journal).front == run(COOLING, 60, "boundary").front


def test_a_value_for_an_absent_variable_is_ignored_and_a_blank_for_a_present_one_refused():
    header = "cooler,speed,fins,rise,cost,noise\n"
    Path("a.csv").write_text(header + "fan,0.5,1,1e-9,0,1\n")
    (design,) = run(COOLING, 1, known="a.csv").front
    assert design.variables == {"speed": 0.5, "cooler": "fan", "flow": None, "fins": 1}
    assert COOLING.evaluate(cooler="fan", speed=0.5, fins=1, flow=[7, 7])["cost"] == 1.5
    assert COOLING.evaluate(cooler="fan", speed=0.5, fins=1)["cost"] == 1.5
    Path("b.csv").write_text(header + "fan,,1,1,1,1\n")
    with pytest.raises(InputError, match="'speed': with cooler='fan', it needs a value"):
        run(COOLING, 1, known="b.csv")


def test_told_rows_find_their_designs_in_any_order_with_or_without_their_blanks():
    optimizer = Optimizer(COOLING, "surrogate", seed=1, stop=MaxEvaluations(10))
    designs = optimizer.ask()[::-1]
    rows = [{n: x for n, x in d.items() if x is not None} | cool(**d) for d in designs]
    optimizer.tell([row | {"fins": round(row["fins"], 6)} for row in rows])
    assert optimizer.done and optimizer.result().front == run(COOLING, 10).front


def test_a_new_option_with_its_own_variable_keeps_the_journal():
    def evaluate(cooler, speed, fins, flow=None):
        return cool(cooler, speed, flow, fins)

    variables = [Choice("cooler", ["fan"]), Real("speed", 0.1, 1), Real("fins", 1, 3)]
    before = COOLING.replace(variables=variables, evaluate=evaluate, tolerances=None)
    run(before, 20, "boundary", journal="j.jsonl")
    after = run(COOLING.replace(evaluate=evaluate), 80, "boundary", journal="j.jsonl")
    assert after.reused == 20 and any(d.variables["cooler"] == "pump" for d in after.front)


def test_repair_may_switch_a_variable_on():
    pumps = COOLING.replace(repair=lambda **_: {"cooler": "pump"})
    flows = [d.variables["flow"].tolist() for d in run(pumps, 20, "boundary").population]
    assert [0.5, 0.5] in flows and len(set(map(tuple, flows))) > 3


@pytest.mark.parametrize("source", ["known", "journal"])
def test_a_wider_condition_gives_earlier_designs_the_value_that_it_was(source, capsys):
    def problem(**options):
        variables = [Integer("stages", 1, 2), Real("x", 0, 1, **options)]
        return Problem("p", variables, {"f": "min"}, evaluate=drive)

    def drive(stages, x):
        return {"f": stages + abs((0.25 if x is None else x) - 0.25)}

    result = run(problem(when={"stages": 2}), 10, "boundary", journal="j.jsonl")
    given = {"known": result} if source == "known" else {"journal": "j.jsonl", "stale": "keep"}
    wider = run(problem(when={"stages": [1, 2]}, was=0.25), 1, "boundary", **given)
    assert wider.best().variables == {"stages": 1, "x": 0.25}
    assert run(problem(was=0.25), 1, "boundary", **given).best() == wider.best()
    assert run(problem(when={"stages": [1, 2]}), 1, "boundary", known=result).objectives[0, 0] > 1
    assert "would exist now and has no was=" in capsys.readouterr().err


def test_a_new_condition_is_checked_on_designs_that_lose_a_value(capsys):
    def problem(**options):
        variables = [Choice("kind", ["a", "b"]), Real("x", 0, 1, **options)]
        return Problem("p", variables, {"f": "min"}, evaluate=lambda kind, x: {"f": x or 5})

    result = run(problem(), 8, "boundary", journal="j.jsonl")
    with pytest.raises(InputError, match=r"stale: the when of x changed.*x=None"):
        run(problem(when={"kind": "b"}), 8, "boundary", journal="j.jsonl")
    run(problem(when={"kind": "b"}), 1, "boundary", known=result)
    assert "taken not to depend on x where it does not exist" in capsys.readouterr().err


def test_an_option_that_goes_with_its_variable_leaves_the_other_designs():
    def evaluate(cooler, speed, fins, flow=None):
        return cool(cooler, speed, flow, fins)

    both = COOLING.replace(evaluate=evaluate, tolerances=None)
    result = run(both, 30, "boundary", journal="j.jsonl")
    fans = both.replace(variables=[SPEED, Choice("cooler", ["fan"]), Real("fins", 1, 3)])
    best = result.best("cost").outputs
    for given in ({"known": result}, {"known": "j.jsonl"}, {"journal": "j.jsonl"}):
        assert run(fans, 1, "boundary", **given).best("cost").outputs == best


@pytest.mark.parametrize("declared", [True, False])
def test_a_variable_is_not_credited_with_the_choice_that_it_depends_on(declared):
    def evaluate(cycle, a, mid):
        return {"cop": -0.3 * a + (0.45 - (mid - 0.43) ** 2 if cycle == "flash" else 0)}

    mid = Real("mid", 0.3, 0.75, when={"cycle": "flash"} if declared else None)
    variables = [Choice("cycle", ["simple", "flash"]), Real("a", 0, 1), mid]
    repair = None if declared else lambda cycle, **_: {} if cycle == "flash" else {"mid": 0.5}
    problem = Problem("hp", variables, {"cop": "max"}, evaluate=evaluate, repair=repair)
    shares = run(problem, 60, "nsga2").importance("cop")
    # The total effects are about 0.426**2 / 4, 0.3**2 / 12, and half of 0.029**2.
    assert dict(shares) == pytest.approx({"cycle": 0.85, "a": 0.14, "mid": 0.008}, abs=0.03)


def test_prices_and_tolerances_are_those_of_the_variables_that_exist():
    limited = COOLING.replace(objectives={"rise": "min"}, constraints=[AtMost("cost", 3.6)])
    fan = {"cooler": "fan", "speed": 0.6, "fins": 3}
    checked = verify(limited, fan, samples=64, probes=60, seed=1)
    assert checked.share == 0.5 and list(checked.blame) == ["speed"]
    assert checked.design.variables["flow"] is None and "flow" not in str(checked)
    # At the fins' upper bound, rise is 1 / (3 * (cost - 3)).
    wide = limited.replace(variables=[SPEED, COOLER, FLOW, Real("fins", 3, 3)])
    prices = verify(wide, fan, samples=8, probes=60, seed=1).prices("rise")
    assert prices == {"cost": pytest.approx(-1 / (3 * 0.6**2), rel=0.1)}
    centred = center(wide, fan, seed=1, simulations=90, samples=64).design.variables
    assert centred["speed"] == pytest.approx(0.555, abs=0.01) and centred["flow"] is None


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("fan", "must be a dict"),
        ({"coler": "fan"}, "cooler"),
        ({"cooler": "fam"}, "fan"),
        ({"cooler": []}, "no value"),
        ({"fins": 1}, "names a Real"),
        ({"blades": 2}, "circle"),
    ],
)
def test_a_bad_condition_is_refused(when, message):
    with pytest.raises(InputError, match=message):
        Problem("p", [COOLER, Real("fins", 1, 3), Integer("blades", 1, 3, when=when)], {"f": "min"})


def test_blanks_that_repair_fixes_are_filled_in():
    variables = [COOLER, Real("speed", 0, 1), Real("flow", 0, 1)]
    problem = Problem(
        "p",
        variables,
        {"rise": "min"},
        evaluate=lambda **_: {"rise": 9},
        repair=lambda cooler, **_: {"flow": 0} if cooler == "fan" else {"speed": 0.25},
    )
    Path("a.csv").write_text("cooler,speed,flow,rise\nfan,0.2,,1\npump,,0.7,0.5\n")
    best = run(problem, 1, known="a.csv").best()
    assert best.variables == {"cooler": "pump", "speed": 0.25, "flow": 0.7}
    Path("b.csv").write_text("cooler,speed,flow,rise\nfan,,0,1\n")
    with pytest.raises(InputError, match="row 2, column 'speed': it is empty"):
        run(problem, 1, known="b.csv")
