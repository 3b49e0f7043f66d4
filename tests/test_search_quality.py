"""Checks that the search passes and a broken search fails. Each is tried on a broken one too."""

import contextlib
import random

import moocore
import numpy as np
import pytest
from support import ALL, BOTH, LOW, UP, assert_near_constr_front, constr

from deap_idmoea import AtMost, MaxEvaluations, Problem, Real, make_toolbox, optimize

BUDGETS = {"idmoea": 2000, "nsga2": 2000, "boundary": 600, "surrogate": 100}
LEAST_SHARES = {"idmoea": 0.9, "nsga2": 0.87, "boundary": 0.99, "surrogate": 0.98}
"""The share of the true front's hypervolume that the median of three runs must find."""


@pytest.mark.parametrize("budget", [80, 600, 1600])
def test_random_sampling_is_not_near_the_constr_front(budget):
    passed = 0
    for seed in range(100):
        objectives, limits = constr(np.random.default_rng(seed).uniform(LOW, UP, (budget, 2)).T)
        feasible = np.column_stack(objectives)[np.max(limits, axis=0) <= 0]
        with contextlib.suppress(AssertionError):
            assert_near_constr_front(moocore.filter_dominated(feasible).tolist())
            passed += 1
    assert passed <= 6


def wide_constr(x, y):
    """CONSTR with its second variable as the sum of eight, which chance seldom makes small."""
    return dict(zip("abcd", sum(constr((x, y.sum(axis=1))), ())))


WIDE = Problem(
    "wide",
    [Real("x", 0.1, 1), Real("y", 0, 1, size=8)],
    BOTH,
    [AtMost("c", 0), AtMost("d", 0)],
    wide_constr,
    vectorized=True,
)


def share_found(algorithm, seed, **broken):
    """The share of the true front's hypervolume that a run finds, with some slots replaced."""
    toolbox = make_toolbox(WIDE, algorithm, "numpy")
    for slot, operator in broken.items():
        toolbox.register(slot, operator)
    size = {"population": 20} if algorithm in ("idmoea", "nsga2") else {}
    found = optimize(WIDE, toolbox, seed=seed, stop=MaxEvaluations(BUDGETS[algorithm]), **size)
    f1 = np.linspace(7 / 18, 1, 1000)
    true = np.column_stack([f1, np.maximum(7 / f1 - 9, 1 / f1)])
    volume, whole = (moocore.hypervolume(each, ref=[1.05, 10]) for each in (found.objectives, true))
    return volume / whole


def median_share(algorithm, **broken):
    return np.median([share_found(algorithm, seed, **broken) for seed in (1, 2, 3)])


def random_children(pool, toolbox, cxpb, extremes):
    return toolbox.population(n=len(pool))


def random_survivors(individuals, k):
    return random.sample(list(individuals), k)


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.slow
def test_every_algorithm_finds_most_of_the_front_among_nine_variables(algorithm):
    assert median_share(algorithm) > LEAST_SHARES[algorithm]


@pytest.mark.parametrize("algorithm", ALL)
def test_random_children_miss_much_of_the_front(algorithm):
    assert median_share(algorithm, vary=random_children) < LEAST_SHARES[algorithm]


@pytest.mark.parametrize("algorithm", ["idmoea", "nsga2"])
def test_random_survivors_miss_much_of_the_front(algorithm):
    assert median_share(algorithm, select=random_survivors) < LEAST_SHARES[algorithm]
