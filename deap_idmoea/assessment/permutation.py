"""Two-sided p-values of rank statistics, over all rearrangements of the ranks as they are.

That is right with ties, where SciPy's defaults fall back on approximations that differ by version.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..pareto.arrays import Floats

_MOST_COUNTED = 130
"""Of runs in two samples together. Beyond that, counting every rearrangement takes seconds."""
_DRAWS = 100_000
_DRAWN_TOGETHER = 2000


def signed_rank_p(ranks: Floats, signs: Floats) -> float:
    """Wilcoxon's: each rank is as likely to have either sign."""
    doubled = np.rint(2 * ranks).astype(int)  # a tie's rank may end in a half
    chances = np.zeros(doubled.sum() + 1)
    chances[0] = 1.0
    for rank in doubled.tolist():
        chances[rank:] += chances[:-rank].copy()
        chances /= 2
    return _as_far_out(chances, doubled[signs > 0].sum(), doubled.sum() / 2)


def rank_sum_p(ranks: Floats, size: int) -> float:
    """Mann and Whitney's: the first ``size`` ranks are as likely to be any others."""
    doubled = np.rint(2 * ranks).astype(int)
    observed, centre = doubled[:size].sum(), size * doubled.mean()
    if len(ranks) > _MOST_COUNTED:
        sums = [each[:, 0, :size].sum(axis=1) for each in _shuffles(doubled[None])]
        return _share_of(np.abs(np.concatenate(sums) - centre), abs(observed - centre))
    ways = np.zeros((size + 1, np.sort(doubled)[-size:].sum() + 1))
    ways[0, 0] = 1.0
    for rank in doubled.tolist():
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return _as_far_out(ways[size] / math.comb(len(ranks), size), observed, centre)


def friedman_p(ranks: Floats) -> float:
    """Friedman's, with a row of ranks for each problem: each row is as likely in any order."""
    spreads = [(each.sum(axis=1) ** 2).sum(axis=1) for each in _shuffles(ranks)]
    return _share_of(np.concatenate(spreads), (ranks.sum(axis=0) ** 2).sum())


def _shuffles(rows: Floats) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    for _ in range(_DRAWS // _DRAWN_TOGETHER):
        yield rng.permuted(np.tile(rows, (_DRAWN_TOGETHER, 1, 1)), axis=2)


def _share_of(drawn: Floats, observed: float) -> float:
    return float((1 + (drawn >= observed - 1e-9).sum()) / (1 + len(drawn)))


def _as_far_out(chances: Floats, observed: float, centre: float) -> float:
    far = np.abs(np.arange(len(chances)) - centre) >= abs(observed - centre) - 1e-9
    return min(1.0, float(chances[far].sum()))
