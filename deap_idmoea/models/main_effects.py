"""The part of a Gaussian process that is a sum of one curve for each variable, its main effect.

Every evaluation informs each curve, however far away it is in the other variables. So a step or a
well in one variable is learnt from few designs. A curve is a straight line and a series of cosines.
"""

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask

_MOST_FREQUENCIES = 16
"""The cosines of one curve. The last has half a wave in a sixteenth of the variable's range."""
_MOST_COSINES = 400
"""Of all curves together, which bounds the time. With many variables, each gets fewer."""


def has_cosines(groups: Indices) -> Mask:
    """For each feature, given its variable. A choice's options are on or off, and need none."""
    return np.bincount(groups)[groups] == 1


def terms_of(points: Floats, groups: Indices) -> Floats:
    """A row for each point: its features, and then each one's cosines in turn.

    Outside the unit cube, where hints may lie, the cosines stay level. Else they would mirror what
    is out there into the cube.
    """
    ordered = points[:, has_cosines(groups)].clip(0, 1)
    count, curves = ordered.shape
    frequencies = _frequencies(curves)
    cosines = np.cos(np.pi * ordered[:, :, None] * frequencies)
    return np.hstack([points, cosines.reshape(count, curves * len(frequencies))])


def spectrum_of(curves: int, smoothness: float) -> tuple[Floats, Floats]:
    """The variance of each cosine's weight in a curve of variance 1, if there are so many curves;
    and for each, d log(variance) / d log(smoothness).

    The variance falls with that power of the frequency. At 2, a curve is like a random walk.
    """
    logs = -smoothness * np.log(_frequencies(curves))
    shares = np.exp(logs) / np.exp(logs).sum()
    return 2 * shares, logs - shares @ logs  # a cosine's own variance is a half


def _frequencies(curves: int) -> Floats:
    """The half waves in each cosine of a curve. There may be none."""
    return np.arange(1.0, 1 + min(_MOST_FREQUENCIES, _MOST_COSINES // max(curves, 1)))
