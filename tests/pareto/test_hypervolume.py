import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_idmoea.pareto.hypervolume import HypervolumeImprovement, best_subset


def sphere(count, width, seed):
    points = np.abs(np.random.default_rng(seed).standard_normal((count, width)))
    points = np.vstack([points, np.eye(width)])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def true_improvements(front, points):
    reference = [1.1] * front.shape[1]
    before = moocore.hypervolume(front, ref=reference)
    return [moocore.hypervolume(np.vstack([front, p]), ref=reference) - before for p in points]


@given(st.integers(0, 12), st.integers(0, 999))
def test_improvements_are_exact_for_two_objectives(count, seed):
    rng = np.random.default_rng(seed)
    front, points = sphere(count, 2, seed), rng.uniform(-0.3, 1, (20, 2))
    improvements = HypervolumeImprovement(front, np.ones(2), rng)(np.vstack([points, front]))
    assert improvements == pytest.approx(
        [*true_improvements(front, points), *[0] * len(front)], abs=1e-10
    )


def test_improvements_follow_the_true_ones_for_three():
    rng = np.random.default_rng(1)
    front, points = sphere(20, 3, 1), rng.random((100, 3))
    improvements = HypervolumeImprovement(front, np.ones(3), rng)(points)
    assert np.corrcoef(improvements, true_improvements(front, points))[0, 1] > 0.98


@pytest.mark.parametrize("width", [2, 3, 4])
def test_thinning_keeps_the_extremes_and_beats_chance(width):
    front = sphere(400, width, 2)
    rows = best_subset(front, 30)
    assert len(set(rows)) == 30 and (front[rows].min(axis=0) == 0).all()
    volumes = [moocore.hypervolume(part, ref=[1.1] * width) for part in (front[rows], front[:30])]
    assert volumes[0] > volumes[1]


@pytest.mark.parametrize("width", [3, 4, 5])
def test_exact_improvements_and_greedy_selection(width):
    rng = np.random.default_rng(1)
    front, points = sphere(20, width, 1), rng.uniform(0.2, 0.7, (12, width))
    hvi = HypervolumeImprovement(front, np.ones(width), rng)
    assert hvi.exact(points) == pytest.approx(true_improvements(front, points), abs=1e-12)
    first = int(np.argmax(true_improvements(front, points)))
    second = int(np.argmax(true_improvements(np.vstack([front, points[first]]), points)))
    assert hvi.greedy_subset(points, 2) == [first, second]


@pytest.mark.parametrize("width", [2, 3])
def test_weighted_greedy_selection_maximises_the_weighted_improvement(width):
    rng, differences = np.random.default_rng(1), 0
    for seed in range(20):
        front, points = sphere(6, width, seed), rng.uniform(0.2, 0.6, (12, width))
        hvi, weights = HypervolumeImprovement(front, np.ones(width), rng), rng.random(12)
        first = int(np.argmax(weights * true_improvements(front, points)))
        assert hvi.greedy_subset(points, 1, weights) == [first]
        differences += hvi.greedy_subset(points, 1) != [first]
    assert differences
