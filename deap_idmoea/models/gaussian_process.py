"""A Gaussian process: Matérn 5/2 with a length for each variable, a linear trend, and noise.

Rasmussen and Williams (2006) give the likelihood's gradient (5.9). A library's process would
start each fit afresh; this one takes a few steps from the last.
"""

import numpy as np

from ..pareto.arrays import Floats, Indices, squared_distances

_LENGTH, _LENGTH_DEVIATION = 0.6, 1.5
"""The log-normal prior of a length: its median over the root of the number of variables."""
_VARIANCES = np.log([1.0, 0.3, 1e-4])
_VARIANCE_DEVIATIONS = np.array([2.0, 3.0, 5.0])
"""The log-normal priors of the Matérn part, the trend and the noise, for values of variance 1."""
_JITTER = 1e-9
"""The least noise, as a share of the Matérn part. It keeps the matrix positive definite."""
_FIRST_STEP, _STEPS, _FASTER, _SLOWER = 0.25, (0.05, 0.8), 1.25, 0.5
"""Rprop (Riedmiller and Braun, 1993), in logarithms. It needs no line search and no scaling."""


class Kernel:
    """The logarithms of a process's parameters, which are kept from one fit to the next.

    ``groups`` gives each feature's variable: the options of a choice share one length.
    """

    def __init__(self, groups: Indices) -> None:
        self.groups, count = groups, int(groups.max()) + 1
        self._median = np.append(np.full(count, np.log(_LENGTH * np.sqrt(count))), _VARIANCES)
        self._deviations = np.append(np.full(count, _LENGTH_DEVIATION), _VARIANCE_DEVIATIONS)
        self.logs = self._median.copy()
        self._steps, self._signs = np.full(len(self.logs), _FIRST_STEP), np.zeros(len(self.logs))

    def climb(self, gradient: Floats) -> None:
        """Take a step up the posterior, from the gradient of the log likelihood."""
        signs = np.sign(gradient - (self.logs - self._median) / self._deviations**2)
        turn = signs * self._signs
        self._steps *= np.select([turn > 0, turn < 0], [_FASTER, _SLOWER], 1.0)
        self._steps = np.clip(self._steps, *_STEPS)
        self.logs += signs * self._steps
        self._signs = np.where(turn < 0, 0.0, signs)


class GaussianProcess:
    """Predicts ``values``, after that many ``steps`` of fitting the kernel."""

    def __init__(self, points: Floats, values: Floats, kernel: Kernel, steps: int) -> None:
        self._centre, self._mean, self._deviation = points.mean(axis=0), values.mean(), values.std()
        self._points = points - self._centre
        self._values = (values - self._mean) / (self._deviation or 1.0)
        self._products = self._points @ self._points.T
        for _ in range(steps):
            kernel.climb(self._solve(kernel))
        self._solve(kernel)

    def _solve(self, kernel: Kernel) -> Floats:
        """Condition on the data, and return the gradient of the log likelihood."""
        from scipy.linalg import lapack  # SciPy is slow to import

        self._lengths = np.exp(kernel.logs[:-3])[kernel.groups]
        self._signal, self._trend, noise = np.exp(kernel.logs[-3:])
        self._scaled = scaled = self._points / self._lengths
        distances = np.sqrt(5 * squared_distances(scaled, scaled))
        decay = self._signal * np.exp(-distances)
        matern = decay * (1 + distances + distances**2 / 3)
        covariance = matern + self._trend * self._products + 1.0
        covariance[np.diag_indices_from(covariance)] += noise + _JITTER * self._signal
        factor, fault = lapack.dpotrf(covariance, lower=True)
        if fault:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._whitening = lapack.dtrtri(factor, lower=True)[0].T
        inverse = self._whitening @ self._whitening.T
        self._weights = inverse @ self._values

        slopes = (np.outer(self._weights, self._weights) - inverse) / 2
        by_pair = slopes * decay * (1 + distances) * (5 / 3)
        by_feature = 2 * (
            by_pair.sum(axis=1) @ scaled**2 - (scaled * (by_pair @ scaled)).sum(axis=0)
        )
        by_variance = (
            (slopes * matern).sum(),
            self._trend * (slopes * self._products).sum(),
            noise * slopes.trace(),
        )
        return np.append(np.bincount(kernel.groups, by_feature), by_variance)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean at each point, and its standard deviation without the noise."""
        points = points - self._centre
        distances = np.sqrt(5 * squared_distances(points / self._lengths, self._scaled))
        across = self._signal * np.exp(-distances) * (1 + distances * (1 + distances / 3))
        across += self._trend * (points @ self._points.T) + 1.0
        prior = self._signal + self._trend * (points**2).sum(axis=1) + 1.0
        variances = prior - ((across @ self._whitening) ** 2).sum(axis=1)
        means = self._mean + self._deviation * (across @ self._weights)
        return means, self._deviation * np.sqrt(np.maximum(variances, 0.0))
