"""Which moves take part, and how their successes set their shares and strides."""

import numpy as np
import pytest

from deap_idmoea.search.archive import Archive
from deap_idmoea.search.iteration import Step
from deap_idmoea.search.operator_selection import MoveStatistics
from deap_idmoea.search.proposals import (
    BOUNDARY_MOVES,
    SURROGATE_MOVES,
    Mix,
    propose,
    surrogate_mix,
)
from deap_idmoea.search.random_moves import anywhere
from deap_idmoea.search.space import Designs, Space

SIZING = {"additive", "largest"}


def archive_with(sizes, others=0, objectives=2, **kinds):
    space = Space([1] * sizes + [-1] * others, [5] * (sizes + others), **kinds)
    first = Designs(
        np.zeros((1, space.width)), np.ones((1, objectives)), np.ones((1, 1)), np.ones(1)
    )
    archive = Archive(space)
    archive.add(first, np.random.default_rng)
    return archive


def book(statistics, move, gains):
    keys = [bytes([i]) for i in range(len(gains))]
    statistics.makers = dict.fromkeys(keys, move)
    statistics.credit(keys, np.array(gains, float), 0)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({"sizes": 19}, {"scout"}),
        ({"sizes": 20}, {"scout", *SIZING}),
        ({"sizes": 20, "choices": [0]}, {"scout"}),
        ({"sizes": 10, "others": 10}, {"scout", *SIZING}),
        ({"sizes": 9, "others": 11}, {"scout"}),
        ({"sizes": 0, "others": 20, "logarithms": range(20)}, {"scout", *SIZING}),
        ({"sizes": 0, "others": 130}, {"scout"}),
        ({"sizes": 0, "others": 131}, SIZING),
        ({"sizes": 130, "objectives": 1}, {"trust_region", *SIZING}),
        ({"sizes": 131, "objectives": 1}, SIZING),
    ],
)
def test_the_moves_that_take_part_are_those_that_the_manual_lists(problem, expected):
    mix = surrogate_mix(archive_with(**problem), ())
    names = {*mix.moves, *mix.leading}
    assert names - set(BOUNDARY_MOVES) == {"model", *expected}
    assert names <= set(SURROGATE_MOVES)


def test_the_additive_move_weighs_less_when_the_model_gains_more():
    def weight(gain_of_model):
        archive = archive_with(30)
        book(archive.statistics, "additive", [0.001] * 20)
        book(archive.statistics, "model", [gain_of_model] * 20)
        return surrogate_mix(archive, ()).moves["additive"][1]

    assert weight(0.01) < weight(0.0001) / 10


@pytest.mark.parametrize(("hits", "grows"), [(3, False), (5, True)])
def test_a_stride_grows_only_if_more_than_two_in_five_children_gain(hits, grows):
    statistics = MoveStatistics()
    before = statistics.strides["additive"]
    book(statistics, "additive", [0.001] * hits + [0] * (10 - hits))
    assert np.sign(statistics.strides["additive"] - before) == (1 if grows else -1)


@pytest.mark.parametrize("scouts", [0, 2])
def test_the_models_are_fitted_once_in_a_step(scouts):
    archive = archive_with(3)
    step = Step(archive, archive.designs.points, np.random.default_rng(1))
    moves = {"jump": (anywhere, 1.0), "model": (anywhere, 1e6)}
    propose(step, Mix(moves, 0.0, {"scout": lambda step, n: anywhere(step, 2)[:scouts]}), 5)
    assert set(archive.statistics.makers.values()) == ({"scout", "jump"} if scouts else {"model"})
