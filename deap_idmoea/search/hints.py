"""Hints: auxiliary training data for the surrogate, which can't be on the front.

They lie outside this run's bounds, lack an output, or are a guide's. A variable that this run fixes
gets a column of its own in the models, so that designs with other values of it can be learnt from.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..models.ensemble import Features
from ..models.scales import NO_WARP, warps_of
from ..pareto.arrays import Floats, Indices, with_width
from .space import Space, keys_of

Outputs: TypeAlias = Mapping[str, Any]
Score: TypeAlias = Callable[[Sequence[Outputs]], Floats]
"""From some designs' outputs to their objectives and then their constraints; NaN where unknown."""

_FARTHEST = 10.0
"""A design this many ranges outside the bounds says too little about the inside."""
_WARP_FROM_ZERO = 100.0
"""A range from 0 has no logarithm, and is warped as if it spanned this ratio."""


class AuxiliaryEvaluations(NamedTuple):
    """Evaluations from which to make hints, with a row for each."""

    places: Floats
    """As :meth:`Space.raw_features` takes them."""
    genes: Floats
    """Of the nearest legal design."""
    outputs: Sequence[Outputs]
    score: Score


@dataclass(frozen=True)
class Hints:
    """A row for each hint."""

    features: Floats
    """The models' inputs: the free genes, and then the fixed ones that varied."""
    points: Floats
    """The nearest legal point."""
    outputs: Sequence[Outputs] = ()
    score: Score | None = None

    @classmethod
    def of(cls, given: AuxiliaryEvaluations, space: Space) -> Self:
        """Those of some evaluations that are near enough."""
        rows = np.flatnonzero(np.isfinite(given.places).all(axis=1))
        features = space.raw_features(given.places[rows])
        outputs = [given.outputs[row] for row in rows.tolist()]
        hints = cls(features, space.unit(given.genes[rows]), outputs, given.score)
        return hints.take(np.flatnonzero((np.abs(features - 0.5) < _FARTHEST).all(axis=1)))

    @classmethod
    def none(cls, space: Space) -> Self:
        """Those of a run that has none."""
        return cls(np.empty((0, space.width)), np.empty((0, space.width)))

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Indices) -> Self:
        """Some of the hints."""
        features, points = self.features[rows], self.points[rows]
        outputs = [self.outputs[row] for row in rows]
        return replace(self, features=features, points=points, outputs=outputs)

    def values(self, width: int) -> Floats:
        """Their objectives and constraints, in an archive that has so many of those."""
        return with_width(self.score(self.outputs), width) if self.score else np.empty((0, width))

    @property
    def samples_spared(self) -> int:
        """How many random first designs they replace: all complete ones, if spread widely."""
        if not (self and self.score):
            return 0
        whole = self.points[np.isfinite(self.score(self.outputs)).all(axis=1)]
        return len(whole) if len(whole) and (np.ptp(whole, axis=0) >= 0.5).all() else 0

    def unevaluated_rows(self, points: Floats) -> Indices:
        """The rows of the hints whose designs are not among these evaluated ``points``."""
        evaluated, width = set(keys_of(points)), points.shape[1]
        seen = np.array([key in evaluated for key in keys_of(self.points)], bool)
        inside = (self.features[:, :width] >= 0) & (self.features[:, :width] <= 1)
        legal = inside.all(axis=1) & ~self.features[:, width:].any(axis=1)
        return np.flatnonzero(~(seen & legal))


def model_features(space: Space, hints: Hints) -> Features:
    """How models encode the genes, and any further columns that these hints have."""
    warp = warps_of(space.value_low, space.value_span, ~(space.categorical | space.logarithmic))
    warp[(space.value_low == 0) & ~(space.discrete | space.logarithmic)] = _WARP_FROM_ZERO
    levels = np.where(space.categorical, space.span + 1, 0).astype(np.intp)
    extra = hints.features.shape[1] - space.width
    warp = np.pad(warp, (0, extra), constant_values=NO_WARP)
    has_no_logarithm = hints.features.min(axis=0, initial=0.0) * warp <= -1
    warp[has_no_logarithm] = NO_WARP
    return Features(np.pad(levels, (0, extra)), warp)
