"""A noisy run's measurements by design, and what they tell without a model."""

from collections import Counter
from contextlib import suppress

import numpy as np

from ..formulation.constraints import Equal
from ..formulation.definition import Definition, constraints_of
from ..models.kriging import Replicates
from ..pareto.arrays import HUGE, Floats, Indices, Mask
from ..trials.batch import CONFIDENCE, Z
from ..trials.record import Record
from ..trials.replicates import design_id

MAX_FAILED_SHARE = 0.25
"""A design that fails more often has no estimate: the runs that worked may be the lucky ones."""
_CHANCE = 0.002
"""Repeats that agree show an output to be exact, if chance would do that less often than this."""


class Measurements:
    """A record's designs in an order of their own, so that that of their arrival does not count.

    Attributes:
        table: A row for each design, with the plain means of its measurements.
        counts: How many of each design's evaluations worked.
        failures: How many failed.
    """

    def __init__(self, record: Record) -> None:
        self._rows = rows = record.evaluations
        variables = np.nan_to_num(rows.variables, nan=HUGE)
        _, first, designs = np.unique(variables, axis=0, return_index=True, return_inverse=True)
        repeats = list(map(record.measurements_at, rows.variables))
        self._is_single = np.array([not each for each in repeats], bool)
        self._repeats = [outputs for each in repeats for outputs in each]
        of_repeats = designs.ravel().repeat(list(map(len, repeats)))
        self._designs = np.concatenate((designs.ravel()[self._is_single], of_repeats))
        self.table, self.counts = rows.take(first), np.bincount(self._designs).astype(float)
        failed = Counter(design_id(each.variables) for each in record.provenance.failed)
        self.failures = np.array([failed[design_id(each)] for each in self.table.variables], float)

    @property
    def are_unreliable(self) -> Mask:
        """Which designs fail too often."""
        return self.failures > MAX_FAILED_SHARE * (self.failures + self.counts)

    def of(self, name: str) -> list[Replicates]:
        """For each entry of an output. Huge values, which mark a failed solve, are left out."""
        singles = self._rows.entries(name)[self._is_single]
        repeats = np.full((len(self._repeats), singles.shape[1]), np.nan)
        for row, outputs in zip(repeats, self._repeats):
            with suppress(TypeError, ValueError):  # a further output may have been a text
                row[:] = outputs.get(name, np.nan)
        values = np.concatenate((singles, repeats))
        return [_replicates(self._designs, column) for column in values.T]


def _replicates(designs: Indices, values: Floats) -> Replicates:
    return Replicates.of(designs, np.where(np.abs(values) < HUGE, values, np.nan))


def is_exact(data: Replicates, definition: Definition, name: str) -> bool:
    """Whether an output has no noise: no repeat differs, and that is no mere chance."""
    data, declared = data.take(data.counts.nonzero()[0]), definition["noisy"]
    if data.squares.any():
        return False
    is_named = declared is not True and name in declared
    is_probability = _is_probability(data, definition, name)
    if not (declared is True or is_named or is_probability):
        return True
    _, values, sharing = np.unique(data.means, return_inverse=True, return_counts=True)
    if len(sharing) == 1:
        return data.freedom > 0 and not is_probability
    if is_named and np.median(data.means) == 0:  # the repeats may all have missed a rare event
        return False
    chances = np.maximum((sharing[values] - 1) / (len(values) - 1), _CHANCE / 2)
    return bool((data.counts - 1) @ np.log(chances) < np.log(_CHANCE))


def _is_probability(data: Replicates, definition: Definition, name: str) -> bool:
    """Whether an output is 0 or 1, under a limit that lies between those."""
    limits = (each for each in constraints_of(definition) if each.output == name)
    is_between = any(not isinstance(each, Equal) and 0 < each.limit < 1 for each in limits)
    return is_between and data.are_events


def plain_errors(data: Replicates, definition: Definition, name: str) -> Floats:
    """The rows of some sample means' standard errors, and of the scatter of one measurement.

    The variance is the pooled one, or a design's own where that is greater. A probability has the
    error that gives Clopper and Pearson's bound, which allows for events that were never seen.
    """
    if _is_probability(data, definition, name):
        from scipy.special import betaincinv  # SciPy is slow to import

        counts, rarer = data.counts, np.minimum(data.means, 1 - data.means)
        if not rarer.any() and not np.ptp(data.means):  # no design has shown one
            counts = np.full(len(counts), counts.sum())
        bounds = betaincinv(rarer * counts + 1, (1 - rarer) * counts, CONFIDENCE)
        return np.array([(bounds - rarer) / Z, np.sqrt(bounds * (1 - rarer))])
    own = data.squares / np.maximum(data.counts - 1, 1)
    scatter = np.sqrt(np.maximum(own, data.squares.sum() / max(data.freedom, 1)))
    return np.array([scatter / np.sqrt(data.counts) * small_sample_factor(data.freedom), scatter])


def error_of_mean(values: Floats, definition: Definition, name: str) -> float:
    """The standard error of the plain mean of an output's measurements at one design."""
    data = _replicates(np.zeros(len(values), np.intp), values)
    return float(plain_errors(data, definition, name)[0, 0]) if data.counts[0] else np.nan


def small_sample_factor(freedom: Floats | float) -> Floats:
    """What widens a standard error so that ``Z`` of them are Student's bound. It is NaN with no
    degree of freedom, when nothing is known of the scatter.

    >>> small_sample_factor(np.array([4, 200])).round(2).tolist()
    [1.3, 1.0]
    """
    from scipy.special import stdtrit

    return stdtrit(np.where(np.less(freedom, 1), np.nan, freedom), CONFIDENCE) / Z
