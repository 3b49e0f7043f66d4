"""The search space as a unit cube of the genes that are not fixed, and designs in it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models.scales import warps_of
from ..pareto.arrays import Floats, Mask


class Space:
    """Bounds, and which genes are integers, logarithms, or indices of choices or catalogues."""

    def __init__(
        self,
        low: Sequence[float],
        up: Sequence[float],
        integers: Sequence[int] = (),
        choices: Sequence[int] = (),
        catalogues: Mapping[int, Sequence[float]] | None = None,
        logarithms: Sequence[int] = (),
    ) -> None:
        self._low, self._up = np.array(low, float), np.array(up, float)
        if self._low.ndim != 1 or self._low.shape != self._up.shape or (self._low > self._up).any():
            raise InputError("low and up must each list one bound per gene, with low <= up")
        self._free = np.flatnonzero(self._up > self._low)
        self.low = self._low[self._free]
        self.span = self._up[self._free] - self.low
        self.categorical = np.isin(self._free, choices)
        self.discrete = np.isin(self._free, integers) | self.categorical
        self.logarithmic = np.isin(self._free, logarithms)
        self.width = len(self._free)
        self.n_ordered = int((~self.categorical).sum())
        self.size = math.prod((self.span + 1).tolist()) if self.discrete.all() else math.inf
        self._catalogues: dict[int, Floats] = {}
        self.warp = warps_of(self.low, self.span, ~(self.discrete | self.logarithmic))
        """Of the free genes that are real, and are no logarithms already."""
        self.value_low, self.value_span = self.low.copy(), self.span.copy()
        """Of the numbers that the free genes stand for."""
        self._fixed = {
            position: (catalogues or {}).get(position, [low])[0]
            for position, low in enumerate(self._low.tolist())
            if position not in self._free
        }
        """The number that each fixed gene stands for."""
        for column, position in enumerate(self._free.tolist()):
            if catalogues and position in catalogues:
                numbers = np.array(catalogues[position], float)
                self.value_low[column], self.value_span[column] = numbers.min(), np.ptp(numbers)
                self._catalogues[column] = (numbers - numbers.min()) / np.ptp(numbers)

    @property
    def are_sizes(self) -> Mask:
        """Which genes stand for positive numbers, as thicknesses and diameters do."""
        return self.logarithmic | (~self.categorical & (self.value_low > 0))

    def at_levels(self, levels: Floats) -> Floats:
        """For each level from 0 to 1, the point whose genes all stand for numbers that far up.

        A catalogue may be in any order.
        """
        points = self.snap(np.repeat(levels[:, None], self.width, axis=1))
        for column, numbers in self._catalogues.items():
            ranks = np.rint(points[:, column] * self.span[column]).astype(int)
            points[:, column] = numbers.argsort()[ranks] / self.span[column]
        return points

    def features(self, points: Floats) -> Floats:
        """Legal points as models' inputs: a catalogue by its numbers, not its indices."""
        features = points.copy() if self._catalogues else points
        for column, numbers in self._catalogues.items():
            indices = np.rint(points[:, column] * self.span[column]).astype(int)
            features[:, column] = numbers[indices]
        return features

    def raw_features(self, values: Floats) -> Floats:
        """:meth:`features` of genes that need not be legal, and have a catalogue's numbers.

        Each fixed gene that has other values here adds a column, in which legal points have 0.
        """
        offsets = values[:, list(self._fixed)] - list(self._fixed.values())
        offsets = offsets[:, offsets.any(axis=0)]
        spans = np.ptp(np.vstack([offsets, np.zeros(offsets.shape[1])]), axis=0)
        free = (values[:, self._free] - self.value_low) / self.value_span
        return np.hstack([free, offsets / spans])

    def unit(self, genes: Floats) -> Floats:
        """Rows of genes as legal points of the cube."""
        return self.snap((genes[:, self._free] - self.low) / self.span)

    def snap(self, points: Floats) -> Floats:
        """The nearest legal points. Clipping puts many on the bounds, where optima often are."""
        points = np.minimum(np.maximum(points, 0.0), 1.0) + 0.0
        if self.discrete.any():
            points = np.where(self.discrete, np.rint(points * self.span) / self.span, points)
        return points

    def genes(self, points: Floats) -> Floats:
        """Legal points as rows of genes."""
        free = self.low + points * self.span
        genes = np.tile(self._low, (len(points), 1))
        genes[:, self._free] = np.where(self.discrete, np.rint(free), free)
        return np.minimum(genes, self._up)

    def from_uniform(self, draws: Floats) -> Floats:
        """Uniform draws as points that give each discrete value an equal share."""
        levels = np.minimum(np.floor(draws * (self.span + 1)), self.span) / self.span
        return np.where(self.discrete, levels, draws)

    def latin_hypercube(self, n: int, rng: np.random.Generator) -> Floats:
        """A Latin hypercube sample of ``n`` points, less any duplicates."""
        strata = rng.random((n, self.width)).argsort(axis=0)
        points = self.from_uniform((strata + rng.random(strata.shape)) / n)
        return points[list({key: row for row, key in enumerate(keys_of(points))}.values())]

    def all_points(self) -> Iterator[tuple[float, ...]]:
        """Each point of a discrete space."""
        return itertools.product(*((np.arange(span + 1) / span).tolist() for span in self.span))


def keys_of(points: Floats) -> list[bytes]:
    """Keys that are equal for points that differ by no more than rounding."""
    return [row.tobytes() for row in np.rint(points * 2.0**40)]


class Designs(NamedTuple):
    """Points of the unit cube with their minimised objectives, constraints and violations."""

    points: Floats
    objectives: Floats
    constraints: Floats
    violations: Floats

    @property
    def values(self) -> Floats:
        """The objectives and then the constraints."""
        return np.hstack([self.objectives, self.constraints])

    def take(self, rows: Any) -> "Designs":
        """Some of the designs."""
        return Designs(*[column[rows] for column in self])

    def joined(self, *others: "Designs") -> "Designs":
        """These designs and then the others."""
        return Designs(*map(np.concatenate, zip(self, *others)))

    def padded(self, width: int) -> "Designs":
        """The designs with this many constraints. Unknown ones are NaN, or just met if feasible."""
        missing = np.full((len(self.points), width - self.constraints.shape[1]), np.nan)
        constraints = np.hstack([self.constraints, missing])
        constraints[np.isnan(constraints) & (self.violations == 0)[:, None]] = 0.0
        return self._replace(constraints=constraints)
