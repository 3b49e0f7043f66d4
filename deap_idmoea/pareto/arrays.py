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


def with_width(values: Floats, width: int) -> Floats:
    """The first ``width`` columns, with NaN for any that are lacking."""
    lacking = max(0, width - values.shape[1])
    return np.hstack([values[:, :width], np.full((len(values), lacking), np.nan)])
