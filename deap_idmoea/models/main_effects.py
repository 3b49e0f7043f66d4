"""The part of a Gaussian process that is a sum of one curve for each variable, its main effect.

Every design tells of such a curve, however far away it is in the other variables. So a step or a
well in one variable is learnt from few designs. A curve is a straight line and a series of cosines.
"""

import numpy as np

from ..pareto.arrays import Floats

_MOST_FREQUENCIES = 16
"""The cosines of one curve. The last has half a wave in a sixteenth of the variable's range."""
_MOST_COSINES = 400
"""Of all curves together, which bounds the time. With many variables, each gets fewer."""


def frequencies_for(width: int) -> Floats:
    """The half waves in each cosine, for points with that many features. There may be none."""
    return np.arange(1.0, 1 + min(_MOST_FREQUENCIES, _MOST_COSINES // width))


def terms_of(points: Floats) -> Floats:
    """A row for each point of the unit cube: its features, then each feature's cosines in turn."""
    count, width = points.shape
    frequencies = frequencies_for(width)
    cosines = np.cos(np.pi * points[:, :, None] * frequencies)
    return np.hstack([points, cosines.reshape(count, width * len(frequencies))])


def spectrum_of(width: int, smoothness: float) -> tuple[Floats, Floats]:
    """The variance of each cosine's weight in a curve of variance 1, and the derivative of its
    logarithm by that of ``smoothness``.

    The variance falls with that power of the frequency. At 2, a curve is like a random walk.
    """
    logs = -smoothness * np.log(frequencies_for(width))
    shares = np.exp(logs) / np.exp(logs).sum()
    return 2 * shares, logs - shares @ logs  # a cosine's own variance is a half
