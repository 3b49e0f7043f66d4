"""The array types, and distances between rows."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

HUGE = 1e100
"""Numbers are clipped to this before sums and products, which a penalty of 1e308 overflows."""


def squared_distances(a: Floats, b: Floats) -> Floats:
    """From each row of ``a`` to each row of ``b``."""
    squares = (-2 * a) @ b.T
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0.0, out=squares)


def nearest(a: Floats, b: Floats, k: int) -> Indices:
    """For each row of ``a``, the positions of its ``k`` nearest rows of ``b``, in no order."""
    k = min(k, len(b))
    return squared_distances(a, b).argpartition(k - 1, axis=1)[:, :k]


def farthest_points(points: Floats, most: int) -> Indices:
    """Farthest-point sampling: rows of different points, each furthest from those before it."""
    rows, gaps = [0], ((points - points[0]) ** 2).sum(axis=1)
    while len(rows) < most and gaps.max() > 0:
        rows.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[rows[-1]]) ** 2).sum(axis=1))
    return np.array(rows)


def with_width(values: Floats, width: int) -> Floats:
    """The first ``width`` columns, with NaN for any that are lacking."""
    lacking = max(0, width - values.shape[1])
    return np.hstack([values[:, :width], np.full((len(values), lacking), np.nan)])
