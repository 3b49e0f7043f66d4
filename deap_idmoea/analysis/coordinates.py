"""Normalised coordinates around one design, and probes: a space-filling sample near it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..formulation.genes import gene_of
from ..formulation.tolerances import Tolerance, made_parts
from ..formulation.variables import Listed, Variable, numbers_of
from ..pareto.arrays import Floats
from .bounds import numeric_range, range_of
from .yields import sobol_draws

_LOG_RATIO = 4.0
"""A positive range of more than this ratio is measured in logarithms."""
_TAIL_PROBABILITY = 1e-6
"""A logarithm is used only if made parts stay positive but for a tail of this probability."""
_ROUNDING = 1e-9
"""A coordinate this near the start's has the start's own value, with no rounding error."""
_MIN_PROBE_RADIUS, _MAX_PROBE_RADIUS = 0.01, 0.12
"""Probes are drawn in boxes between these fractions of each range. Near ones give gradients, and
far ones reach the optimum of a design that has not quite converged."""
_RANGE_IN_VALUES, _MIN_RANGE = 7.0, 0.05
"""For a non-negative value that is small for its range, the range counts as this many times the
value, which keeps probes away from 0; but as no less than that fraction of the whole."""


class Coordinates:
    """One for each number that may move or has a tolerance. Its bounds are at 0 and 1.

    A row of *numbers* has a design's own values, with a catalogue's numbers. NaN is for what is
    held as it is: text, and variables that don't exist or that decide whether others do.
    """

    def __init__(
        self, entries: Sequence[Variable], tolerances: Mapping[int, Tolerance], start: Floats
    ) -> None:
        self._start, self._tolerances = start, tolerances
        ranges = {i: ends for i, entry in enumerate(entries) if (ends := numeric_range(entry))}
        varying = (i for i, (low, high) in ranges.items() if low < high or i in tolerances)
        self.columns = [i for i in varying if not np.isnan(start[i])]
        self._entries = [entries[i] for i in self.columns]
        self._low, self._high = np.reshape([ranges[i] for i in self.columns], (-1, 2)).T
        self.is_fixed = self._low == self._high
        self.is_stepped = np.array(
            [isinstance(e, Listed) or e.step is not None for e in self._entries], bool
        )
        tails = [[_TAIL_PROBABILITY], [1 - _TAIL_PROBABILITY]]
        extremes = np.repeat(tails, len(tolerances), axis=1)
        least = made_parts(self._embedded(self._low), tolerances, extremes)[:, self.columns]
        self._is_log = (least[0] > 0) & (self._high > _LOG_RATIO * self._low)
        self._origin = self._scaled(self._low)
        self._span = np.where(
            self.is_fixed, np.ptp(least, axis=0) + 1e-300, self._scaled(self._high) - self._origin
        )

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self._is_log, np.log(np.maximum(values, 1e-300)), values)

    def _unscaled(self, points: Floats) -> Floats:
        scaled = self._origin + points * self._span
        return np.where(self._is_log, np.exp(np.where(self._is_log, scaled, 0.0)), scaled)

    def _embedded(self, values: Floats) -> Floats:
        numbers = np.tile(self._start, (*values.shape[:-1], 1))
        numbers[..., self.columns] = values
        return numbers

    def values(self, point: Floats) -> Floats:
        """The values at a point's coordinates, within the bounds but not yet on steps."""
        values = self._unscaled(point)
        is_unmoved = np.abs(point - self.of(self._start)) < _ROUNDING
        return np.where(is_unmoved, self._start[self.columns], values).clip(self._low, self._high)

    def of(self, numbers: Floats) -> Floats:
        """The points of some rows of numbers, which may lie outside the bounds."""
        return (self._scaled(numbers[..., self.columns]) - self._origin) / self._span

    def legal(self, point: Floats) -> Floats:
        """The numbers of the legal design that is nearest to a point."""
        below, above = self._around(point)
        nearer = np.abs(self.of(below) - point) <= np.abs(self.of(above) - point)
        return self._embedded(np.where(nearer, below[self.columns], above[self.columns]))

    def as_made(self, points: Floats) -> Floats:
        """The numbers of parts at some points. Only a variable with no tolerance keeps to steps."""
        numbers = self._embedded(self._unscaled(points))
        exact = [i for i in np.compress(self.is_stepped, self.columns) if i not in self._tolerances]
        for row, point in enumerate(points) if exact else ():
            numbers[row, exact] = self.legal(point)[exact]
        return numbers

    def steps_around(self, point: Floats) -> tuple[Floats, Floats]:
        """The legal coordinates next below and above a point's. A real one is its own."""
        below, above = self._around(point)
        return self.of(below), self.of(above)

    def _around(self, point: Floats) -> tuple[Floats, Floats]:
        pairs = list(map(_steps_around, self._entries, self.values(point).tolist()))
        below, above = np.reshape(pairs, (-1, 2)).T
        return self._embedded(below), self._embedded(above)


def _steps_around(entry: Variable, value: float) -> tuple[float, float]:
    if isinstance(entry, Listed):
        numbers = np.sort(numbers_of(entry) or ())
        place = int(numbers.searchsorted(value))
        return numbers[max(place - 1, 0)], numbers[min(place, len(numbers) - 1)]
    if entry.step is None:
        return value, value
    low, high = range_of(entry)
    counts = (value - low) / entry.step
    ends = np.minimum(low + entry.step * np.array([np.floor(counts), np.ceil(counts)]), high)
    gene = gene_of(entry)  # it has each step's value without a rounding error
    below, above = gene.values(gene.genes(ends.tolist()))
    return below, above


def probes_around(
    design: Floats, entries: Sequence[Variable], count: int, rng: np.random.Generator
) -> Floats:
    """Rows of numbers within the bounds. Steps, catalogues and choices stay as they are."""
    coordinates = Coordinates(entries, {}, design)
    moving = np.flatnonzero(~coordinates.is_stepped)
    probes = np.tile(design, (count if len(moving) else 0, 1))
    draws = sobol_draws(len(probes), 1 + len(coordinates.columns), rng)
    radii = _MIN_PROBE_RADIUS * (_MAX_PROBE_RADIUS / _MIN_PROBE_RADIUS) ** draws[:, :1]
    with np.errstate(all="ignore"):
        here = coordinates.of(design).clip(0, 1)
        doubling = coordinates.of(2 * design) - coordinates.of(design)
    is_non_negative = coordinates.values(np.zeros(len(here))) >= 0
    ranges = np.nan_to_num(_RANGE_IN_VALUES * doubling).clip(_MIN_RANGE, 1)
    radii = radii * np.where(is_non_negative, ranges, 1)
    low, high = np.maximum(here - radii, 0), np.minimum(here + radii, 1)
    values = coordinates.values(low + (high - low) * draws[:, 1:])
    probes[:, np.array(coordinates.columns, np.intp)[moving]] = values[:, moving]
    return probes
