"""What samples of made parts say: the share that works, and which tolerances spoil the rest."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..formulation.outcomes import Failure
from ..pareto.arrays import Floats, Mask
from ..trials.batch import Batch

_CONFIDENCE = 0.95
_EDGE = 2.0**-31
"""Draws are kept this far from 0 and 1, where a distribution's quantiles may be infinite."""
_SAMPLES_PER_TERM = 2
"""Blame is told only with this many samples for each term of its regression."""
_BY_CHANCE = 0.01
"""Nor is it told if chance would give as good a regression this often."""


class Samples(NamedTuple):
    """The evaluations around a design: its own, then its made parts', and then its probes'."""

    table: Batch
    """Its variables are their own numbers, as a made part has no place in a catalogue. A probe has
    those from before any repair, so that models learn what the repair does too."""
    part_count: int
    failures: Sequence[Failure | None]
    has_repair: bool
    """If so, made parts tell no prices: they ignore the repair, which every design must obey."""

    @property
    def rows(self) -> slice:
        """Those of the made parts. With none, every part is the design itself."""
        return slice(1, 1 + self.part_count) if self.part_count else slice(1)

    @property
    def parts(self) -> Batch:
        """The made parts."""
        return self.table.take(self.rows)

    @property
    def probe_count(self) -> int:
        """How many probes there are."""
        return len(self.table) - 1 - self.part_count

    @property
    def for_prices(self) -> Batch:
        """The design and its probes; or with none, its made parts."""
        first = 1 + self.part_count if self.probe_count or self.has_repair else 1
        return self.table.take([0, *range(first, len(self.table))])


def sobol_draws(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Scrambled Sobol points. Each alone is uniform, and together they leave no gaps."""
    from scipy.stats import qmc  # SciPy is slow to import

    if not (count and width):
        return np.empty((count, width))
    with warnings.catch_warnings(action="ignore"):  # it would rather make a power of 2
        return qmc.Sobol(width, seed=rng).random(count).clip(_EDGE, 1 - _EDGE)


def interval_of(passed: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval for the true share.

    It is exact for independent samples. Sobol's scatter less than those, so it errs on the wide
    side.

    >>> [round(end, 3) for end in interval_of(200, 200)]
    [0.982, 1.0]
    """
    from scipy.stats import binomtest

    low, high = binomtest(passed, count).proportion_ci(_CONFIDENCE)
    return float(low), float(high)


def blame_of(deviations: Floats, excesses: Floats, failed: Mask) -> Floats | None:
    """Each tolerance's share in the spread of the limits that parts break.

    Args:
        deviations: By part and tolerance.
        excesses: By part and limit, how far the part is past it; NaN where that is not known.
        failed: The parts whose simulation failed, which counts as one more limit.

    Returns:
        Shares that sum to 1, in which a limit counts by how often it is broken. None if no part
        is at fault, or if the parts do not show a cause.
    """
    blame = np.zeros(deviations.shape[1])
    for excess in (*excesses.T, failed.astype(float)):
        known = np.isfinite(excess)
        if broken := np.count_nonzero(excess[known] > 0):
            blame += broken / known.sum() * _shares_of_variance(deviations[known], excess[known])
    return blame / blame.sum() if blame.any() else None


def _shares_of_variance(deviations: Floats, values: Floats) -> Floats:
    """From a parabola in each deviation, or a line if the samples are few.

    They are all 0 if the samples are fewer still, or if the values do not follow the deviations.
    """
    from scipy.special import fdtrc

    count, width = deviations.shape
    degree = min(2, count // (_SAMPLES_PER_TERM * (width + 1)))
    if not (degree and np.ptp(values)):
        return np.zeros(width)
    scaled = (deviations - deviations.mean(axis=0)) / (deviations.std(axis=0) + 1e-300)
    terms = scaled[:, :, None] ** np.arange(1, degree + 1)
    terms -= terms.mean(axis=0)
    centred = (values - values.mean()) / np.ptp(values)
    weights = np.linalg.lstsq(terms.reshape(count, -1), centred, rcond=None)[0]
    left = np.var(centred - terms.reshape(count, -1) @ weights)
    freedoms = width * degree, count - width * degree - 1
    ratio = (np.var(centred) / (left + 1e-30) - 1) * freedoms[1] / freedoms[0]
    if fdtrc(*freedoms, ratio) > _BY_CHANCE:  # Fisher's test
        return np.zeros(width)
    variances = (terms * weights.reshape(width, degree)).sum(axis=2).var(axis=0)
    return variances / (variances.sum() + 1e-300)
