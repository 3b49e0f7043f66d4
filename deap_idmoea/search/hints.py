"""Hints: auxiliary training data for the surrogate, which can't be on the front.

They lie outside this run's bounds, or lack an output. A variable that this run fixes gets a column
of its own in the models, so that designs with other values of it can be learnt from.
"""

from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Indices
from .space import Space, keys_of

_FARTHEST = 10.0
"""A design this many ranges outside the bounds says too little about the inside."""


class Hints(NamedTuple):
    """A row for each hint."""

    features: Floats
    """The models' inputs: the free genes, and then the fixed ones that varied."""
    points: Floats
    """The nearest legal point."""
    values: Floats
    """Its objectives and then its constraints; NaN where unknown."""

    def take(self, rows: Indices) -> "Hints":
        """Some of the hints."""
        return Hints(*[column[rows] for column in self])

    def unevaluated_rows(self, points: Floats) -> Indices:
        """The rows of the hints whose designs are not among these evaluated ``points``."""
        evaluated, width = set(keys_of(points)), points.shape[1]
        seen = np.array([key in evaluated for key in keys_of(self.points)], bool)
        inside = (self.features[:, :width] >= 0) & (self.features[:, :width] <= 1)
        legal = inside.all(axis=1) & ~self.features[:, width:].any(axis=1)
        return np.flatnonzero(~(seen & legal))


def hints_in(space: Space, inputs: Floats, genes: Floats, values: Floats) -> Hints:
    """Hints from ``inputs``, as :meth:`Space.raw_features` takes them, and legal ``genes``."""
    usable = np.isfinite(inputs).all(axis=1) & np.isfinite(values).any(axis=1)
    features = space.raw_features(inputs[usable])
    near = (np.abs(features - 0.5) < _FARTHEST).all(axis=1)
    values = np.where(np.isfinite(values), values, np.nan)
    return Hints(features[near], space.unit(genes[usable][near]), values[usable][near])
