"""The algorithms in order, over all problems."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..assessment.significance import ALPHA, friedman_p
from .analysis import MEASURES, QUALITIES, Comparison, PairwiseTest

_MIN_PROBLEMS = 5
"""The fewest problems on which Friedman's test of the ranks is made."""


class Standing(NamedTuple):
    """One algorithm's row of ranking.csv.

    Wins, ties and losses count the verdicts on each problem's quality.
    A tie is a test with no winner.
    """

    algorithm: str
    mean_rank: float
    wins: int
    ties: int
    losses: int


class Ranking(NamedTuple):
    """The algorithms, best first. ``problems`` counts those that every algorithm ran on.

    Only those problems go into the mean ranks.
    """

    standings: list[Standing]
    problems: int
    friedman_p: float | None
    measure: str
    """What the ranks are by, in words."""

    @property
    def sentence(self) -> str:
        """A sentence on whether the ranks differ, by Friedman's test."""
        if self.friedman_p is None:
            return "There are too few problems for Friedman's test of the ranks."
        outcome = "differ" if self.friedman_p < ALPHA else "do not differ detectably"
        return f"By Friedman's test the ranks {outcome} (p = {self.friedman_p:.2g})."


def _median(comparison: Comparison, algorithm: str) -> float:
    """The median quality, rounded so that algorithms that are as good as equal share a rank."""
    median = float(np.median(comparison.measures[comparison.quality][algorithm]))
    return round(median / comparison.rounding) if comparison.rounding else median


def ranking_of(comparisons: Sequence[Comparison], tests: Sequence[PairwiseTest]) -> Ranking:
    """Rank the algorithms on each problem by the median of its quality; average the ranks."""
    from scipy.stats import rankdata  # SciPy is slow to import

    names = list(dict.fromkeys(name for comparison in comparisons for name in comparison.runs))
    medians = [
        [_median(comparison, name) for name in names]
        for comparison in comparisons
        if len(comparison.runs) == len(names)
    ]
    ranks = rankdata(medians, axis=1) if medians else np.full((1, len(names)), np.nan)
    standings = []
    for name, mean in zip(names, ranks.mean(axis=0).tolist()):
        own = [
            test
            for test in tests
            if test.measure in QUALITIES and name in (test.first, test.second)
        ]
        wins, ties = (sum(test.winner == winner for test in own) for winner in (name, None))
        standings.append(Standing(name, mean, wins, ties, len(own) - wins - ties))
    standings.sort(key=lambda each: (each.mean_rank if medians else 0, each.losses - each.wins))
    enough = len(medians) >= _MIN_PROBLEMS
    enough = enough and math.factorial(len(names)) ** (len(medians) - 1) > 1 / ALPHA
    measure = " or ".join(dict.fromkeys(MEASURES[each.quality].lower() for each in comparisons))
    return Ranking(standings, len(medians), friedman_p(ranks) if enough else None, measure)
