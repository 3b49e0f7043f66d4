"""Designs around a given one, which show how its outputs change with its real variables."""

from collections.abc import Sequence

import numpy as np

from ..formulation.variables import Variable
from ..pareto.arrays import Floats
from .coordinates import Coordinates
from .yields import sobol_draws

_NEAREST, _FURTHEST = 0.01, 0.12
"""A probe's box reaches between these shares of each range. Near probes give slopes, and far ones
reach the optimum of a design that has not quite converged."""
_SIZES, _LEAST_RANGE = 7.0, 0.05
"""A size that is small for its range has a range of this many times itself, to keep away from 0,
but no less than that share of the whole."""


def probes_around(
    design: Floats, entries: Sequence[Variable], count: int, rng: np.random.Generator
) -> Floats:
    """Rows of numbers within the bounds. Steps, catalogues and choices stay as they are."""
    coordinates = Coordinates(entries, {}, design)
    moving = np.flatnonzero(~coordinates.is_stepped)
    probes = np.tile(design, (count if len(moving) else 0, 1))
    draws = sobol_draws(len(probes), 1 + len(coordinates.columns), rng)
    radii = _NEAREST * (_FURTHEST / _NEAREST) ** draws[:, :1]
    with np.errstate(all="ignore"):
        here = coordinates.of(design).clip(0, 1)
        doubling = coordinates.of(2 * design) - coordinates.of(design)
    is_size = coordinates.values(np.zeros(len(here))) >= 0
    radii = radii * np.where(is_size, np.nan_to_num(_SIZES * doubling).clip(_LEAST_RANGE, 1), 1)
    low, high = np.maximum(here - radii, 0), np.minimum(here + radii, 1)
    values = coordinates.values(low + (high - low) * draws[:, 1:])
    probes[:, np.array(coordinates.columns, np.intp)[moving]] = values[:, moving]
    return probes
