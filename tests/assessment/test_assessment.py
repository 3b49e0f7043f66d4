import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import DATA

from deap_idmoea import InputError, assess
from deap_idmoea.assessment.indicators import attainment_function, attainment_surfaces
from deap_idmoea.assessment.significance import compare_independent, compare_paired, friedman_p

PISA = json.loads((DATA / "pisa_indicators.json").read_text())


@pytest.mark.parametrize("signs", [(1, 1), (1, -1)])
def test_indicators_are_pisas(signs):
    runs = {
        name: [np.multiply(front, signs) for front in fronts]
        for name, fronts in PISA["runs"].items()
    }
    scores = assess(runs, maximize=[sign < 0 for sign in signs])
    for name in runs:
        assert scores.r2[name] == pytest.approx(PISA["r2"][name], abs=1e-8)
        assert scores.hypervolume[name] == pytest.approx(PISA["hypervolume"][name], abs=1e-8)


@pytest.mark.parametrize("width", [2, 3, 6])
def test_an_empty_front_is_worse_than_the_worst_point(width):
    scores = assess({"a": [np.eye(width), np.ones((1, width)), []]})
    for values in (scores.r2["a"], scores.hypervolume["a"]):
        assert values[0] == pytest.approx(0, abs=1e-9) and values[0] < values[1] < values[2]


@pytest.mark.parametrize(
    "fronts", [{}, {"a": [[1, 2]]}, {"a": [[[1, np.nan]]]}, {"a": [[[1, 2]], [[1, 2, 3]]]}]
)
def test_bad_fronts_are_refused(fronts):
    with pytest.raises(InputError):
        assess(fronts)


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=4),
        min_size=1,
        max_size=7,
    )
)
def test_attainment_against_counting(runs):
    fronts = [np.array(run, float).reshape(-1, 2) for run in runs]
    surfaces = attainment_surfaces(fronts)
    shares = attainment_function(fronts, np.arange(6.0), np.arange(6.0))
    for x, y in itertools.product(range(6), repeat=2):
        count = sum(any(a <= x and b <= y for a, b in run) for run in runs)
        assert shares[y, x] == count / len(runs)
        attained = [(surface <= (x, y)).all(axis=1).any() for surface in surfaces.values()]
        assert attained == [count > 0, 2 * count >= len(runs), count == len(runs)]


def test_the_paired_test_against_every_assignment_of_signs():
    differences = np.array([-7.0, -5.5, 1.0, -3.0, -9.0, 2.0, -4.0, -6.0])
    ranks = np.abs(differences).argsort().argsort() + 1
    sums = np.abs(np.array(list(itertools.product([-1, 1], repeat=8))) @ ranks)
    test = compare_paired(differences, np.zeros(8))
    assert test.p == pytest.approx((sums >= abs(ranks @ np.sign(differences))).mean())
    assert test.effect == pytest.approx(-30 / 36)
    assert compare_paired(differences, differences)[:3] == (1, 0, 0)


@pytest.mark.parametrize("compare", [compare_paired, compare_independent])
def test_the_interval_covers_the_true_shift_19_times_in_20(compare):
    rng = np.random.default_rng(1)
    tests = [compare(rng.normal(2, 1, 15), rng.normal(0, 1, 15)) for _ in range(400)]
    assert 0.92 < np.mean([test.low <= 2 <= test.high for test in tests]) < 0.985


FEW = st.lists(st.integers(-2, 2), min_size=1, max_size=6).map(lambda x: np.array(x, float))


@given(FEW, FEW)
def test_with_ties_the_p_values_are_those_of_every_rearrangement(a, b):
    ranks = stats.rankdata([*a, *b])
    ranks -= ranks.mean()
    sums = np.abs([sum(each) for each in itertools.combinations(ranks, len(a))])
    assert compare_independent(a, b).p == pytest.approx(np.mean(sums >= abs(ranks[: len(a)].sum())))
    ranks = stats.rankdata(np.abs(a[a != 0]))
    sums = np.abs([ranks @ signs for signs in itertools.product([-1, 1], repeat=len(ranks))])
    assert compare_paired(a, 0 * a).p == pytest.approx(
        np.mean(sums >= abs(ranks @ np.sign(a[a != 0])))
    )


def test_known_p_values():
    assert compare_independent(np.zeros(3), np.ones(3)).p == pytest.approx(0.1)
    tied = np.repeat([100.0, -100.0], [11, 3])
    assert compare_paired(tied, 0 * tied).p == pytest.approx(stats.binomtest(11, 14).pvalue)
    rng = np.random.default_rng(1)
    a, b = rng.normal(0.25, 1, 90), rng.normal(0, 1, 80)
    assert compare_independent(a, b).p == pytest.approx(stats.mannwhitneyu(a, b).pvalue, rel=0.1)
    assert friedman_p(np.tile([1.0, 2, 3], (4, 1))) == pytest.approx(6 / 6**4, rel=0.15)
