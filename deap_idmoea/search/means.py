"""What a search needs to know of a noisy problem's means."""

from typing import Protocol

import numpy as np

from ..pareto.arrays import Floats


class Means(Protocol):
    """Models of the means, for rows of genes. They give costs and constraints, or NaN for none."""

    def fit(self) -> bool:
        """Take in the evaluations so far, and say whether they suffice. Call this first."""

    def leverage(self) -> float:
        """From 0 to 1, how far the latest designs' estimates rest on their own measurements."""

    def bounds(self, genes: Floats, optimism: float) -> tuple[Floats, Floats]:
        """Confidence bounds, ``optimism`` standard errors better than the means. With 0, the costs
        are the means, and the constraints are those that a reported design has to meet.
        """

    def draws(
        self, genes: Floats, count: int, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        """That many joint draws from the posterior."""

    def as_evaluated(self, genes: Floats) -> Floats:
        """Those that are an evaluated design's but for rounding become exactly that design's."""

    def repeats(self, count: int, pending: Floats) -> Floats:
        """The genes of up to that many evaluated designs that are worth measuring again."""
