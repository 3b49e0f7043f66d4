import itertools
import random

import numpy as np
import pytest
from support import BOTH, LOW, UP, constr_setup, quick_only

from deap_idmoea import (
    AtMost,
    Choice,
    EvaluationError,
    InputError,
    Integer,
    MaxEvaluations,
    MaxGenerations,
    Optimizer,
    Problem,
    Real,
    eaIDMOEA,
    make_toolbox,
    optimize,
)

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(60)}
PRICES, RISKS = np.array([1, 2, 3.5, 5]), np.array([8, 6, 4.5, 3.5])


def budget(algorithm):
    return MaxEvaluations({"surrogate": 60, "boundary": 600}.get(algorithm, 3000))


def normalised(share):
    return {"share": share / share.sum() if share.any() else share + 0.25}


def blend(seen, **options):
    def evaluate(share):
        seen.append(share.tolist())
        return {"a": PRICES @ share, "b": ((share * RISKS) ** 2).sum()}

    return Problem("blend", [Real("share", 0, 1, size=4)], BOTH, evaluate=evaluate, **options)


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "surrogate"]))
def test_every_design_is_repaired_and_reported_so(algorithm):
    seen = []
    result = optimize(
        blend(seen, repair=normalised),
        algorithm,
        seed=1,
        stop=budget(algorithm),
        initial={"share": [1, 1, 1, 1]},
    )
    assert seen[0] == [0.25] * 4 and np.sum(seen, axis=1) == pytest.approx(1, abs=1e-14)
    assert all(design.variables["share"].tolist() in seen for design in result.front)
    assert result.objectives[-1, 1] == pytest.approx(1 / (RISKS**-2.0).sum(), rel=0.03)


@pytest.mark.parametrize("algorithm", ["boundary", "surrogate"])
def test_repaired_designs_are_not_repeated(algorithm):
    seen = []
    problem = Problem(
        "p",
        [Choice("kind", ["bar", "tube"]), Integer("size", 1, 6), Integer("wall", 1, 4)],
        BOTH,
        evaluate=lambda kind, size, wall: (
            seen.append((kind, size, wall)) or {"a": size, "b": wall - size}
        ),
        repair=lambda kind, size, wall: {"wall": 1} if kind == "bar" else {},
    )
    assert optimize(problem, algorithm, seed=1).stop_reason == "exhausted"
    every = itertools.product(["bar", "tube"], range(1, 7), range(1, 5))
    assert sorted(seen) == [design for design in every if design[0] == "tube" or design[2] == 1]


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "surrogate"]))
def test_repair_is_a_slot(algorithm):
    seen = []
    toolbox = make_toolbox(problem := blend(seen), algorithm)
    toolbox.register("repair", lambda genes: ([0.5, *genes[1:]],))
    optimize(problem, toolbox, **SHORT)
    random.seed(1)
    eaIDMOEA(toolbox.population(n=12), toolbox, ngen=3)
    assert {share[0] for share in seen} == {0.5}


def test_the_problems_repair_follows_a_toolboxs_own():
    seen = []
    toolbox = make_toolbox(blend(seen), "boundary")
    toolbox.register("repair", lambda genes: [0.0, *genes[1:3], 1.0])
    optimize(blend(seen, repair=normalised), toolbox, **SHORT)
    assert {share[0] for share in seen} == {0} and np.sum(seen, axis=1) == pytest.approx(1)


def test_a_decorated_mate_is_not_bypassed_silently():
    toolbox = make_toolbox("two_bar_truss", "boundary")
    toolbox.decorate("mate", lambda mate: lambda *pair, **options: mate(*pair, **options))
    with pytest.warns(UserWarning, match="mate is decorated.*repair") as said:
        optimize("two_bar_truss", toolbox, **SHORT)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("repair", "error", "message"),
    [
        (
            lambda share: {"share": share + 1},
            InputError,
            r"repaired design, column 'share.0.'.*outside",
        ),
        (lambda share: {"shares": share}, InputError, "did you mean 'share'"),
        (lambda share: share, InputError, "repair must return a dict"),
        (lambda share: 1 / 0, EvaluationError, "(?s)repair failed for share=.*ZeroDivision"),
    ],
)
def test_a_bad_repair_is_named(repair, error, message):
    with pytest.raises(error, match=message):
        optimize(blend([], repair=repair), **SHORT)


def ball(seen, radius=0.24):
    """A ball of radius 0.24 is 0.1% of the box. The front runs along its surface."""

    def evaluate(x):
        seen.append(np.linalg.norm(x - 0.6))
        return {"b": x[1], "load": x[2]}

    return Problem(
        "ball",
        [Real("x", 0, 1, size=6)],
        BOTH,
        [AtMost("gap", radius), AtMost("load", 0.7)],
        evaluate,
        check=lambda x: {"gap": np.linalg.norm(x - 0.6), "a": x[0]},
    )


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "surrogate"]))
def test_a_design_that_fails_the_check_is_neither_simulated_nor_counted(algorithm):
    seen = []
    result = optimize(ball(seen), algorithm, seed=1, stop=budget(algorithm))
    assert len(seen) == result.evaluations == budget(algorithm).n and max(seen) <= 0.24
    assert np.median(np.linalg.norm(result.objectives - 0.6, axis=1)) > 0.21
    assert all(design.outputs.keys() == {"a", "b", "gap", "load"} for design in result.front)


@pytest.mark.parametrize("algorithm", ["idmoea", "surrogate"])
@pytest.mark.slow
def test_the_check_with_a_journal_workers_and_ask_and_tell(algorithm):
    problem = ball([])
    result = optimize(problem, algorithm, **SHORT, journal="j.jsonl", workers=2)
    assert optimize(problem, algorithm, **SHORT, journal="j.jsonl").reused == 60
    optimizer = Optimizer(problem.replace(evaluate=None), algorithm, **SHORT)
    while not optimizer.done:
        optimizer.tell([{"b": each["x"][1], "load": each["x"][2]} for each in optimizer.ask()])
    assert optimizer.result().front == result.front
    assert optimize(problem, algorithm, **SHORT, asynchronous=True).evaluations == 60


def test_a_new_check_judges_old_designs():
    seen = []
    optimize(blend(seen), **SHORT, journal="j.jsonl")
    checked = blend(
        seen, check=lambda share: {"first": share[0]}, constraints=[AtMost("first", 0.2)]
    )
    result = optimize(checked, **SHORT, journal="j.jsonl")
    assert result.reused == 60 and max(d.variables["share"][0] for d in result.front) <= 0.2


def test_if_nothing_passes_the_limit_is_named():
    seen = []
    with pytest.raises(InputError, match=r"passes check.*breaks gap <= -0.1"):
        optimize(ball(seen, -0.1), stop=MaxGenerations(10**6))
    assert seen == []


def test_check_is_a_slot():
    population, toolbox = constr_setup()
    seen, evaluate = [], toolbox.evaluate
    toolbox.register("evaluate", lambda x: seen.append(x[0]) or evaluate(x))
    toolbox.register("check", lambda x: [x[0] - (LOW[0] + UP[0]) / 2])
    _, log = eaIDMOEA(population, toolbox, stop=MaxEvaluations(200))
    assert len(seen) == log[-1]["evaluations"] == 200 and max(seen) <= 0.55
