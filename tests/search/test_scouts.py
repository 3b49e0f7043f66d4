"""Scouts find the parts of a front that lie past infeasible ground. Each check has a control."""

import numpy as np
import pytest
from scipy.stats import binomtest

from deap_idmoea import MaxEvaluations, from_pymoo, make_toolbox, optimize
from deap_idmoea.models.threads import one_thread
from deap_idmoea.search.archive import Archive
from deap_idmoea.search.infill_moves import SCOUT
from deap_idmoea.search.iteration import Iteration
from deap_idmoea.search.proposals import BOUNDARY_MOVES, MODEL_MOVES, portfolio_of, propose
from deap_idmoea.search.space import Designs, Space, keys_of
from deap_idmoea.search.surrogate import Surrogate

SEEDS = range(1, 13)


def wavy(points):
    """Feasible above a wavy line, which cuts off the best designs."""
    x, y = points.T
    return 0.8 - x - y + 0.15 * np.sin(9 * (x - y))


def iteration_after_sample(seed, constraint=wavy, model_succeeds=False):
    """The objectives are the two variables. "model" is credited with 100 children."""
    rng, archive = np.random.default_rng(seed), Archive(Space([0, 0], [1, 1]))
    points = archive.space.latin_hypercube(20, rng)
    values = constraint(points)
    archive.add(Designs(points, points, values[:, None], values.clip(0)), lambda: rng)
    archive.statistics.proposed_by = {b"": "model"}
    archive.statistics.assign_credit([b""] * 100, np.full(100, 1e-3 * model_succeeds), 0)
    return Iteration(archive, points, rng)


def scouts(iteration, calls=4):
    return np.concatenate([SCOUT.propose(iteration, 5) for _ in range(calls)])


def test_the_probability_of_feasibility_beats_a_plain_verdict_and_the_base_rate():
    """By the Brier score, against the true constraint."""
    probabilities, truth = [], []
    for seed in SEEDS:
        iteration = iteration_after_sample(seed)
        points = iteration.rng.random((500, 2))
        with one_thread(), np.errstate(over="ignore"):
            probabilities.extend(Surrogate(iteration, "global").probability_of_feasibility(points))
        truth.extend(wavy(points) <= 0)

    def brier_score(forecasts):
        return np.mean((np.array(truth, float) - forecasts) ** 2)

    assert brier_score(probabilities) < brier_score(np.round(probabilities))
    assert brier_score(probabilities) < brier_score(np.mean(truth)) / 2


def test_more_scouts_are_feasible_for_being_weighted_by_that_probability(monkeypatch):
    def feasible_share():
        return np.mean(
            wavy(np.concatenate([scouts(iteration_after_sample(s)) for s in SEEDS])) <= 0
        )

    weighted = feasible_share()
    monkeypatch.setattr(Surrogate, "probability_of_feasibility", lambda _, x: np.ones(len(x)))
    assert weighted > feasible_share()


def test_scouts_go_out_only_while_an_infeasible_design_would_improve_the_front():
    def dominated_corner(points):
        return points.min(axis=1) - 0.6

    assert len(scouts(iteration_after_sample(1, wavy), calls=15))
    assert not len(scouts(iteration_after_sample(1, dominated_corner), calls=15))


def test_scouts_go_out_more_often_when_the_model_move_fails():
    failing, succeeding = (
        len(scouts(iteration_after_sample(1, model_succeeds=each), calls=20))
        for each in (False, True)
    )
    assert failing > succeeding


@pytest.mark.parametrize("left_out", ["model", "scout"])
def test_either_infill_move_goes_on_when_the_other_is_left_out(left_out):
    iteration, names = iteration_after_sample(1), set()
    archive, moves = iteration.archive, (*BOUNDARY_MOVES, *MODEL_MOVES)
    for _ in range(30):
        points, _ = propose(iteration, portfolio_of(moves, archive, [left_out]), 5)
        names |= {archive.statistics.proposed_by[key] for key in keys_of(points)}
    assert names & {"model", "scout"} == {"model", "scout"} - {left_out}


@pytest.mark.slow
def test_the_far_island_of_mw11_is_reached_sooner_with_scouts_than_without():
    """Infeasible ground cuts off the piece of its front that has a second objective below 0.6.

    This is a sign test on pairs of runs. Without scouts, a run need only go on until it has lost.
    """
    from pymoo.problems import get_problem

    problem = from_pymoo(get_problem("mw11", n_var=6))

    def arrived(state):
        return any(each.fitness.values[1] < 0.6 for each in state.front)

    def evaluations(seed, budget, without):
        toolbox, stop = make_toolbox(problem, "surrogate"), [arrived, MaxEvaluations(budget)]
        toolbox.vary.keywords["without"] = without
        return optimize(problem, toolbox, seed=seed, stop=stop).evaluations

    wins = losses = 0
    for seed in range(1, 15):
        with_scouts = evaluations(seed, 250, without=[])
        control = evaluations(seed, min(250, with_scouts + 1), without=["scout"])
        wins += with_scouts < control
        losses += with_scouts > control
    assert binomtest(wins, wins + losses, alternative="greater").pvalue < 0.05
