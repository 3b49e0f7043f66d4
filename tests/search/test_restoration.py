"""Infeasible designs that would add much to the front are taken towards feasibility."""

import numpy as np

from deap_idmoea.search.additive_move import steps_from
from deap_idmoea.search.archive import Archive
from deap_idmoea.search.designs import Designs
from deap_idmoea.search.restoration_move import most_promising, restoration
from deap_idmoea.search.space import Space
from deap_idmoea.search.step import Step

FRONT = [(0, 1, 0), (0.5, 0.5, 0), (1, 0, 0)]


def step_on(points, objectives, constraints):
    rng, width = np.random.default_rng(1), points.shape[1]
    archive = Archive(Space([1] * width, [4] * width))
    archive.add(Designs(points, objectives, constraints, constraints.clip(0).sum(1)), lambda: rng)
    return Step(archive, points, rng)


def step_with(rows):
    """Each row has two objectives and a violation."""
    values = np.array(rows, float)
    return step_on(np.random.default_rng(0).random((len(rows), 3)), values[:, :2], values[:, 2:])


def test_only_a_design_that_would_gain_much_is_followed_up():
    dominated, slight, failed = (0.9, 0.9, 1e-6), (0.49, 0.49, 1e-6), (np.inf, np.inf, np.inf)
    assert most_promising(step_with([*FRONT, dominated, slight, failed])) is None
    assert most_promising(step_with([*FRONT, dominated, slight, failed, (0.2, 0.2, 9)])) == 6


def test_the_nearly_feasible_go_first_and_the_others_get_their_turn():
    step = step_with([*FRONT, (0.2, 0.2, 5), (0.2, 0.2, 0.01)])
    assert most_promising(step) == 4
    sizes = [len(restoration(step, 5)) for _ in range(1000)]
    assert set(sizes) == {0}, "while every child of the model gains, none is needed"
    step.archive.statistics.makers = {b"": "model"}
    step.archive.statistics.credit([b""] * 100, np.zeros(100), 0)
    assert {len(restoration(step, 5)) for _ in range(60)} == {0, 3}
    tries = step.archive.model_memory.restoration_tries
    assert tries[4] > tries[3] > 0


def test_children_of_an_infeasible_design_come_closer_by_changing_little():
    """Bar 0 is too thin for its load. Making the others lighter would pay, but is not the task."""
    rng = np.random.default_rng(1)
    points = np.clip(0.6 + 0.1 * rng.standard_normal((60, 24)), 0, 1)
    points[-1, 0] = 0.28
    areas = 1 + 3 * points
    objectives = np.column_stack([areas.sum(axis=1), (1 / areas).sum(axis=1)])
    step = step_on(points, objectives, 2 / areas[:, :1] - 1)
    for _ in range(5):  # each fit starts from the last
        children = steps_from(step, np.full(20, 59))
    assert (children[:, 0] > 1 / 3).mean() > 0.7
    assert np.median((children != points[-1]).sum(axis=1)) <= 3
