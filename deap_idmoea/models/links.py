"""Link functions, as in a generalised linear model: the scales on which a mean is modelled."""

from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats

_MAX_LINKED = 200.0
"""Keeps ``sinh`` and ``exp`` finite."""


class Logit:
    """For shares and probabilities."""

    def start(self, means: Floats) -> Floats:
        """The link of some sample means. Those of 0 or 1 are first moved inside."""
        gaps = np.minimum(means, 1 - means)
        gap = gaps[gaps > 0].min(initial=0.5) / 2
        shares = means.clip(gap, 1 - gap)
        return np.log(shares / (1 - shares))

    def mean(self, linked: Floats) -> Floats:
        """The inverse of the link."""
        return 1 / (1 + np.exp(-linked.clip(-_MAX_LINKED, _MAX_LINKED)))

    def slope(self, linked: Floats) -> Floats:
        """The derivative of :meth:`mean`."""
        return 1 / (2 + 2 * np.cosh(linked.clip(-_MAX_LINKED, _MAX_LINKED)))

    def event_variance(self, means: Floats) -> Floats:
        """The variance of a count of events with these means: the binomial's."""
        return means * (1 - means)


class Log:
    """For counts and amounts that are often 0, and never less."""

    def start(self, means: Floats) -> Floats:
        return np.log(np.maximum(means, means[means > 0].min() / 2))

    def mean(self, linked: Floats) -> Floats:
        return np.exp(linked.clip(-_MAX_LINKED, _MAX_LINKED))

    slope = mean

    def event_variance(self, means: Floats) -> Floats:
        """Poisson's."""
        return means


class Asinh(NamedTuple):
    """For any other output. It is a line within ``width`` of 0, and a logarithm beyond."""

    width: float

    def start(self, means: Floats) -> Floats:
        return np.arcsinh(means / self.width)

    def mean(self, linked: Floats) -> Floats:
        return self.width * np.sinh(linked.clip(-_MAX_LINKED, _MAX_LINKED))

    def slope(self, linked: Floats) -> Floats:
        return self.width * np.cosh(linked.clip(-_MAX_LINKED, _MAX_LINKED))

    def event_variance(self, means: Floats) -> Floats:
        """It counts no events."""
        return np.zeros(len(means))


def link_for(lows: Floats, highs: Floats, *, is_exact: bool) -> Logit | Log | Asinh:
    """From the least and the greatest measurement of each design."""
    low, high, sizes = lows.min(), highs.max(), np.maximum(-lows, highs)
    sizes = sizes[sizes > 0]
    if low >= 0 and high <= 1:
        return Logit()
    if low == 0 and not is_exact:
        return Log()
    if low < 0 < high:
        return Asinh(float(min(2 * np.quantile(sizes, 0.75), 10 * min(-low, high))))
    return Asinh(0.1 * float(np.quantile(sizes, 0.1)))
