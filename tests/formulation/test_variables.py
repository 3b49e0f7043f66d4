"""Decades, steps, catalogues and vectors: users see their own values everywhere."""

import json
import math
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ALL, BOTH, quick_only, read_csv

from deap_idmoea import (
    AtMost,
    Choice,
    InputError,
    Integer,
    MaxEvaluations,
    MaxGenerations,
    Optimizer,
    Ordered,
    Problem,
    Real,
    eaIDMOEA,
    export_journal,
    load_result,
    make_toolbox,
    optimize,
    run_study,
)

SHORT = {"seed": 1, "population": 16, "stop": MaxEvaluations(64)}
CAPS = [1e-12, 2.2e-12, 4.7e-12, 1e-11, 2.2e-11]
TENTHS = [i / 10 for i in range(1, 10)]
VARIABLES = [
    Real("rate", 3e-7, 0.7, log=True),
    Real("gap", 0.1, 0.95, step=0.1),
    Integer("cells", 1, 5000, log=True),
    Integer("bolts", 3, 12, step=4),
    Ordered("cap", CAPS),
    Real("area", 1, 9, size=3),
    Ordered("fit", ["S", "M", "XL"], size=2),
]


def evaluate(rate, gap, cells, bolts, cap, area, fit):
    assert 3e-7 <= rate <= 0.7 and gap in TENTHS and bolts in (3, 7, 11) and cap in CAPS
    assert type(cells) is int and 1 <= cells <= 5000
    assert area.shape == (3,) and set(fit) <= {"S", "M", "XL"}
    mass = area.sum() + gap + bolts + len("".join(fit))
    return {"a": mass + rate, "b": 1 / mass + cap * 1e9 + 1 / cells, "stress": 9 / area}


def in_rows(**columns):
    assert columns["area"].shape[1:] == (3,)
    designs = zip(*(c.tolist() if c.ndim == 1 else c for c in columns.values()))
    rows = [evaluate(*design) for design in designs]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


PROBLEM = Problem("all", VARIABLES, BOTH, [AtMost("stress", 4)], evaluate)


def assert_true_to(designs):
    assert designs
    for design in designs:
        assert PROBLEM.evaluate(**design.variables) == design.outputs
        assert max(design.outputs["stress"]) <= 4


@pytest.mark.parametrize("operators", ["deap", "numpy"])
@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_every_preset_journal_and_file_has_the_users_values(algorithm, operators):
    options = SHORT | {"operators": operators, "journal": "j.jsonl"}
    result = optimize(PROBLEM, algorithm, **options)
    assert_true_to(result.front)
    assert optimize(PROBLEM, algorithm, **options).reused == 64
    many = PROBLEM.replace(evaluate=in_rows, vectorized=True)
    assert optimize(many, algorithm, **options | {"journal": None}).front == result.front
    result.save("out")
    assert load_result("out") == result and load_result("out").front[0].variables["area"].shape == (
        3,
    )
    export_journal("j.jsonl", "all.csv")
    row, first = read_csv("out/front.csv")[0], result.front[0]
    assert (float(row["area[2]"]), float(row["stress[1]"])) == (
        first.variables["area"][2],
        first.outputs["stress"][1],
    )
    assert any(list(each.values())[1:11] == list(row.values())[:10] for each in read_csv("all.csv"))


@pytest.mark.slow
def test_initial_known_workers_ask_and_tell_and_studies():
    result = optimize(PROBLEM, "boundary", **SHORT, journal="out/journal.jsonl")
    result.save("out")
    export_journal("out/journal.jsonl", "all.csv")
    assert optimize(PROBLEM, "boundary", **SHORT, workers=2).front == result.front
    for source in (result, "out", "out/front.csv"):
        options = {"population": 4, "stop": MaxGenerations(1)}
        assert optimize(PROBLEM, "boundary", initial=source, **options).front == result.front
    for source in (result, "out", "out/front.csv", "all.csv"):
        assert optimize(PROBLEM, known=source, **options).front == result.front
    optimizer = Optimizer(PROBLEM, "boundary", **SHORT)
    while not optimizer.done:
        optimizer.tell([design | evaluate(**design) for design in optimizer.ask()][::-1])
    assert optimizer.result().objectives.tolist() == result.objectives.tolist()
    for seeds in (1, 2):
        assert run_study(
            [PROBLEM], ["boundary"], seeds, "s", population=16, evaluations=64, workers=1
        ).complete
    stored = json.loads(Path("s/runs/all/boundary/1.json").read_text())
    assert stored["variables"][0]["area"] == result.front[0].variables["area"].tolist()


def test_the_toolbox_runs_under_eaidmoea():
    random.seed(1)
    toolbox = make_toolbox(PROBLEM)
    final, _ = eaIDMOEA(toolbox.population(n=20), toolbox, ngen=5)
    assert {len(individual.fitness.constraints) for individual in final} == {3}


@given(st.floats(3e-7, 0.7))
def test_a_given_value_comes_back_to_the_last_digit(rate):
    problem = Problem("p", VARIABLES[:1], BOTH)
    assert Optimizer(problem, population=4, initial={"rate": rate}).ask()[0] == {"rate": rate}


def test_adding_log_to_a_run_keeps_its_designs():
    def run(log):
        problem = Problem(
            "p", [Real("x", 0.01, 9, log=log)], BOTH, evaluate=lambda x: {"a": x, "b": -x}
        )
        return optimize(problem, "boundary", **SHORT, journal="j.jsonl")

    assert run(False).front == run(True).front


@pytest.mark.parametrize("algorithm", ALL)
def test_decades_are_searched_alike(algorithm):
    def loss(rate, width):
        return {"a": width**-0.5 + 0.1 * (math.log10(rate) + 6) ** 2, "b": width}

    problem = Problem(
        "p", [Real("rate", 1e-8, 1, log=True), Integer("width", 4, 128)], BOTH, evaluate=loss
    )
    first = [
        design["rate"] for design in Optimizer(problem, algorithm, seed=1, population=400).ask()
    ]
    assert np.histogram(np.log10(first), 4, (-8, 0))[0].min() > 70
    budget = {"surrogate": 80, "boundary": 600}.get(algorithm, 3000)
    assert (
        optimize(problem, algorithm, seed=1, stop=MaxEvaluations(budget)).objectives[0, 0] < 0.095
    )


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real("x", 0.1, 0.95, step=0.1), TENTHS),
        (Real("x", -0.3, 0.3, step=0.1), [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
        (Real("x", 2.5e-9, 1e-8, step=2.5e-9, log=True), [2.5e-9, 5e-9, 7.5e-9, 1e-8]),
        (Integer("x", 1, 30, log=True), list(range(1, 31))),
        (Integer("x", -4, 6, step=3), [-4, -1, 2, 5]),
    ],
)
def test_each_step_is_tried_once_and_is_exact(variable, values):
    seen = []
    problem = Problem("p", [variable], BOTH, evaluate=lambda x: seen.append(x) or {"a": x, "b": -x})
    assert optimize(problem, "boundary", seed=1).stop_reason == "exhausted"
    assert sorted(seen) == values


def test_a_value_off_its_steps_is_moved_and_a_short_vector_is_refused():
    design = Optimizer(PROBLEM, seed=1).ask()[0]
    assert Optimizer(PROBLEM, initial=design | {"gap": 0.1 + 0.2}).ask()[0]["gap"] == 0.3
    assert Optimizer(PROBLEM, initial=design | {"gap": 0.26}).ask()[0]["gap"] == 0.3
    with pytest.raises(InputError, match="'area' needs 3"):
        Optimizer(PROBLEM, initial=design | {"area": [2, 2]})


def test_the_models_see_a_catalogues_numbers():
    """Along its places this catalogue is ragged, and along its numbers a power law."""
    sizes = np.cumsum(np.random.default_rng(1).exponential(size=40) ** 3 + 0.01).tolist()

    def shortfall(variable, look_up, seed):
        def beam(x, y):
            return {"a": look_up(x) * y, "b": 1 / y, "stress": 30 / (look_up(x) * y**2)}

        problem = Problem("p", [variable, Real("y", 0.3, 3)], BOTH, [AtMost("stress", 1)], beam)
        front = optimize(problem, "surrogate", seed=seed, stop=MaxEvaluations(25)).front
        best = [
            min(s * d.variables["y"] for s in sizes if s * d.variables["y"] ** 2 >= 30)
            for d in front
        ]
        return np.mean([d.outputs["a"] / least - 1 for d, least in zip(front, best)])

    by_number = sum(shortfall(Ordered("x", sizes), float, seed) for seed in range(4))
    assert by_number < sum(
        shortfall(Integer("x", 0, 39), sizes.__getitem__, seed) for seed in range(4)
    )


@pytest.mark.parametrize(
    ("variable", "advice"),
    [
        (Real("x", 1e-4, 1), "x spans more than three decades"),
        (Choice("x", range(10)), "options of x are sorted numbers"),
        (Real("x", 1e-3, 1), None),
        (Real("x", 1e-4, 1, log=True), None),
        (Choice("x", [1, 2, 3]), None),
    ],
)
def test_what_would_search_better_is_said_once(variable, advice):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        optimize(Problem("p", [variable], BOTH, evaluate=lambda x: {"a": x, "b": -x}), **SHORT)
    assert [advice in str(each.message) for each in said] == [True] * bool(advice)
