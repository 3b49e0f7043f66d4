"""Equalities, mixtures, ordered values and fixed variables, as people state them."""

from math import pi

import numpy as np
import pytest
from support import quick_only, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    Equal,
    Integer,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    optimize,
    run_study,
    verify,
)


def run(problem, evaluations, algorithm="surrogate", seed=1, **options):
    return optimize(problem, algorithm, seed=seed, stop=MaxEvaluations(evaluations), **options)


def test_a_curved_equality_is_followed_to_its_optimum():
    can = Problem(
        "can",
        [Real("r", 1, 10), Real("h", 1, 30)],
        {"area": "min"},
        [Equal("residual", 0)],
        lambda r, h: {"area": 2 * pi * r * (r + h), "residual": pi * r * r * h - 330},
    )
    assert run(can, 40).objectives[0, 0] == pytest.approx(6 * pi * (165 / pi) ** (2 / 3), rel=0.005)


@pytest.mark.parametrize("role", ["evaluate", "check"])
@pytest.mark.filterwarnings("error")
def test_an_equality_that_every_design_meets_gets_a_warning(role):
    def outputs(c):
        return {"total": c.sum(), "residual": c.prod() / c.sum() - 2e-12}

    variables = [Real("c", 1e-12, 2e-11, size=2)]
    functions = {"evaluate": outputs, role: outputs}
    problem = Problem("p", variables, {"total": "min"}, [Equal("residual", 0)], **functions)
    with pytest.warns(UserWarning, match="every design tried meets residual = 0"):
        run(problem, 5)
    tight = problem.replace(constraints=[Equal("residual", 0, tolerance=1e-15)])
    assert run(tight, 5).evaluations == 5


@pytest.mark.parametrize("algorithm", quick_only(["nsga2"], ["surrogate", "boundary", "nsga2"]))
@pytest.mark.parametrize("kind", [Real, Integer])
def test_a_mixture_with_a_bound_for_each_share_is_searched(algorithm, kind):
    low, high = np.array([5, 0, 10, 0, 20]), np.array([30, 15, 60, 8, 70])
    wanted = np.array([20, 5, 30, 5, 40])

    def evaluate(share):
        assert abs(share.sum() - 100) <= 0.01 and (low <= share).all() and (share <= high).all()
        return {"miss": np.abs(share - wanted) @ np.abs(share - wanted)}

    problem = Problem(
        "blend",
        [kind("share", low, high)],
        {"miss": "min"},
        [Equal("total", 100)],
        evaluate,
        check=lambda share: {"total": share.sum()},
    )
    evaluations = {"surrogate": 22, "boundary": 400, "nsga2": 1000}[algorithm]
    assert run(problem, evaluations, algorithm).objectives[0, 0] < 10


@pytest.mark.filterwarnings("error")
def test_a_check_may_be_undefined_in_a_corner_or_give_its_equality_for_some_options_only():
    def check(a, b, kind):
        return {"share": a / (a + b)} if kind == "mixed" else {}

    problem = Problem(
        variables=[Real("a", 0, 1), Real("b", 0, 1), Choice("kind", ["mixed", "pure"])],
        objectives={"f": "min"},
        constraints=[Equal("share", 0.25)],
        evaluate=lambda a, b, kind: {"f": (kind == "pure") - b, "share": 0.25},
        check=check,
    )
    best = run(problem, 100, "nsga2").best().variables
    assert best["kind"] == "mixed" and best["b"] == pytest.approx(3 * best["a"], rel=1e-3)


BLEND = Problem(
    "blend",
    [Real("a", 0, 1), Real("b", 0, 1), Real("w", 0, 9)],
    {"f": "min"},
    [Equal("total", 1), AtLeast("w", 3)],
    lambda a, b, w: {"f": w + (a - 0.3) ** 2 + (b - 0.7) ** 2, "w": w},
    check=lambda a, b, w: {"total": a + b},
)


def test_probes_are_moved_onto_an_equality_in_check():
    checked = verify(BLEND, {"a": 0.3, "b": 0.7, "w": 3}, probes=60, seed=1)
    assert checked.prices("f")["w"] == pytest.approx(1, rel=0.02)


def test_so_are_a_peers_designs():
    run_study([BLEND], ["pymoo:NSGA2"], 1, "s", evaluations=24, population=12, workers=1)
    (row,) = read_csv("s/runs.csv")
    assert row["generations"] == "2" and 3 < float(row["best"]) < 5


@pytest.mark.parametrize("seed", [1, 2])
def test_twelve_rising_levels_start(seed):
    def evaluate(level):
        assert (np.diff(level) >= 1).all()
        return {"loss": level.mean()}

    problem = Problem(
        "levels",
        [Integer("level", 200, 8000, size=12)],
        {"loss": "min"},
        [AtLeast("rise", 1)],
        evaluate,
        check=lambda level: {"rise": np.diff(level)},
    )
    assert run(problem, 15, seed=seed).evaluations == 15


def test_a_run_that_finds_nothing_new_does_not_claim_to_have_tried_all():
    problem = Problem(
        variables=[Real("x", 0, 1)],
        objectives={"f": "min"},
        constraints=[AtMost("off", 0)],
        evaluate=lambda x: {"f": x},
        check=lambda x: {"off": float(x not in (0.0, 0.123))},
    )
    assert run(problem, 9, "boundary").stop_reason == "no_new_design"


def test_results_at_other_values_of_a_fixed_variable_replace_the_first_sample():
    def bath(room, acid, stir):
        return {"yield": 90 - 100 * (acid - 0.2 - 0.006 * room) ** 2 - 60 * (stir - 0.6) ** 2}

    rows = np.random.default_rng(0).uniform([20, 0, 0], [100, 1, 1], (40, 3))
    known = [dict(zip(("room", "acid", "stir"), row)) | bath(*row) for row in rows]
    variables = [Real("room", 30, 30), Real("acid", 0, 1), Real("stir", 0, 1)]
    problem = Problem("bath", variables, {"yield": "max"}, evaluate=bath)
    assert run(problem, 3, known=known).objectives[0, 0] == pytest.approx(90, abs=0.01)


def test_a_crowd_of_workers_gets_more_designs_from_each_fit():
    optimizer = Optimizer("welded_beam", "surrogate", seed=1, asynchronous=True)
    first = optimizer.ask(520)[:20]
    problem = optimizer._session.problem
    optimizer.tell([problem.evaluate(**design) for design in first], first)
    optimizer.ask(1)
    assert len(optimizer._session.search.offspring) == 500 // 25
