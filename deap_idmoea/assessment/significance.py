"""Rank tests between algorithms.

The p-values are two-sided, from the permutation distribution of the observed ranks. That is right
with ties, where SciPy's defaults fall back on approximations that differ by version.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats

ALPHA = 0.05
_Z = 1.959964  # the normal quantile for a two-sided 95% interval
_MAX_EXACT = 130
"""The most runs, in two samples together, for the exact test. Beyond that it takes seconds."""
_DRAWS = 100_000
_BATCH_SIZE = 2000


class Difference(NamedTuple):
    """A against B. A negative ``effect`` or ``shift`` means that A's values are the lower.

    ``effect`` is the rank-biserial correlation, from -1 to 1. ``shift`` is the Hodges-Lehmann
    estimate of A - B, with its 95% interval ``low`` to ``high``: infinite with too few runs.
    """

    p: float
    effect: float
    shift: float
    low: float
    high: float


def compare_paired(a: Floats, b: Floats, rounding: float = 1e-12) -> Difference:
    """Wilcoxon's signed-rank test, for runs that share their seeds.

    A difference below ``rounding`` counts as none.
    """
    from scipy import stats

    differences = a - b
    differences[np.abs(differences) < rounding] = 0.0
    unequal = differences[differences != 0]
    p, effect = 1.0, 0.0
    if len(unequal):
        ranks = stats.rankdata(np.abs(unequal))
        p = _signed_rank_p(ranks, unequal)
        effect = float(ranks @ np.sign(unequal) / ranks.sum())
    n = len(differences)
    walsh_averages = np.concatenate([(differences[i] + differences[i:]) / 2 for i in range(n)])
    return Difference(p, effect, *_hodges_lehmann(walsh_averages, n * (n + 1) * (2 * n + 1) / 24))


def compare_independent(a: Floats, b: Floats) -> Difference:
    """The Mann-Whitney test, for runs that have nothing in common."""
    from scipy import stats

    differences = np.subtract.outer(a, b).ravel()
    p = _rank_sum_p(stats.rankdata(np.concatenate((a, b))), len(a))
    variance = len(a) * len(b) * (len(a) + len(b) + 1) / 12
    effect = float(np.sign(differences).mean())
    return Difference(p, effect, *_hodges_lehmann(differences, variance))


def _hodges_lehmann(estimates: Floats, variance: float) -> tuple[float, float, float]:
    """The median of the estimates, and the interval that inverts the test's statistic."""
    estimates = np.sort(estimates)
    outside = math.floor(len(estimates) / 2 - _Z * math.sqrt(variance) + 0.5)
    bounds = (estimates[outside - 1], estimates[-outside]) if outside > 0 else (-math.inf, math.inf)
    return float(np.median(estimates)), float(bounds[0]), float(bounds[1])


def seeds_needed(tests: int) -> int:
    """The fewest with which a winner of every seed gets a verdict, among this many paired tests.

    >>> seeds_needed(1), seeds_needed(6)
    (6, 8)
    """
    return next(n for n in itertools.count(1) if tests * 2.0 ** (1 - n) < ALPHA)


def holm(ps: Sequence[float]) -> list[float]:
    """Holm's step-down correction of a family of p-values.

    >>> holm([0.04, 0.01, 0.5])
    [0.08, 0.03, 0.5]
    """
    adjusted, floor = [1.0] * len(ps), 0.0
    for done, i in enumerate(sorted(range(len(ps)), key=ps.__getitem__)):
        adjusted[i] = floor = min(1.0, max(floor, (len(ps) - done) * ps[i]))
    return adjusted


def _signed_rank_p(ranks: Floats, signs: Floats) -> float:
    """Of Wilcoxon's signed-rank test, in which each rank is as likely to have either sign."""
    doubled = np.rint(2 * ranks).astype(int)  # a tie's rank may end in a half
    pmf = np.zeros(doubled.sum() + 1)
    pmf[0] = 1.0
    for rank in doubled.tolist():
        pmf[rank:] += pmf[:-rank].copy()
        pmf /= 2
    return _two_sided_p(pmf, doubled[signs > 0].sum(), doubled.sum() / 2)


def _rank_sum_p(ranks: Floats, size: int) -> float:
    """Of the Mann-Whitney test, for the first ``size`` ranks against the rest."""
    doubled = np.rint(2 * ranks).astype(int)
    observed, centre = doubled[:size].sum(), size * doubled.mean()
    if len(ranks) > _MAX_EXACT:
        sums = [each[:, 0, :size].sum(axis=1) for each in _permutations(doubled[None])]
        return _monte_carlo_p(np.abs(np.concatenate(sums) - centre), abs(observed - centre))
    ways = np.zeros((size + 1, np.sort(doubled)[-size:].sum() + 1))
    ways[0, 0] = 1.0
    for rank in doubled.tolist():
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return _two_sided_p(ways[size] / math.comb(len(ranks), size), observed, centre)


def friedman_p(ranks: Floats) -> float:
    """Of Friedman's test, by Monte Carlo, with a row of ranks for each problem."""
    statistics = [(each.sum(axis=1) ** 2).sum(axis=1) for each in _permutations(ranks)]
    return _monte_carlo_p(np.concatenate(statistics), (ranks.sum(axis=0) ** 2).sum())


def _permutations(rows: Floats) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    for _ in range(_DRAWS // _BATCH_SIZE):
        yield rng.permuted(np.tile(rows, (_BATCH_SIZE, 1, 1)), axis=2)


def _monte_carlo_p(drawn: Floats, observed: float) -> float:
    return float((1 + (drawn >= observed - 1e-9).sum()) / (1 + len(drawn)))


def _two_sided_p(pmf: Floats, observed: float, centre: float) -> float:
    far = np.abs(np.arange(len(pmf)) - centre) >= abs(observed - centre) - 1e-9
    return min(1.0, float(pmf[far].sum()))
