"""A Gaussian process: Matérn 5/2 with a length for each variable, main effects, and noise.

Rasmussen and Williams (2006) give the likelihood's gradient (5.9). A library's process would
start each fit afresh; this one takes a few steps from the last.
"""

from typing import NamedTuple, Self

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask, squared_distances

_JITTER = 1e-9
"""The least noise, as a share of the prior variance. It keeps the matrix positive definite."""
_FIRST_STEP, _STEPS, _FASTER, _SLOWER = 0.25, (0.05, 0.8), 1.25, 0.5
"""Rprop (Riedmiller and Braun, 1993), in logarithms. It needs no line search and no scaling."""

_MOST_FREQUENCIES = 16
"""The cosines of one curve. The last has half a wave in a sixteenth of the variable's range."""
_MOST_COSINES = 400
"""Of all curves together, which bounds the time. With many variables, each gets fewer."""


class Parameters(NamedTuple):
    """A kernel's parameters, for values of variance 1. Priors and gradients have this form too."""

    lengths: Floats
    """Each variable's length in the Matérn part."""
    curve_variances: Floats
    """Of each variable's cosines together."""
    smoothness: float
    """How fast a cosine's variance falls with its frequency."""
    matern_variance: float
    trend_variance: float
    """Of the coefficient of each feature's straight line."""
    noise_variance: float

    @classmethod
    def of(cls, vector: Floats) -> Self:
        """The inverse of ``np.hstack``."""
        lengths, curves = vector[:-4].reshape(2, -1)
        return cls(lengths, curves, *vector[-4:])


def _priors(count: int) -> tuple[Parameters, Parameters]:
    """For that many variables: the medians, and the standard deviations of their logarithms."""
    each = np.ones(count)
    return (
        Parameters(0.6 * count**0.5 * each, 0.1 / count * each, 2.0, 1.0, 0.3, 1e-4),
        Parameters(1.5 * each, 3.0 * each, 0.7, 2.0, 3.0, 5.0),
    )


class Kernel:
    """The logarithms of a process's parameters, which are kept from one fit to the next.

    ``groups`` gives each feature's variable: the options of a choice share their parameters.
    """

    def __init__(self, groups: Indices) -> None:
        self.groups = groups
        medians, deviations = _priors(int(groups.max()) + 1)
        self._median, self._deviations = np.log(np.hstack(medians)), np.hstack(deviations)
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
    """Predicts ``values``, after that many ``steps`` of fitting the kernel.

    It takes points as ``terms_of(points, kernel.groups)``, so that processes can share that work.
    """

    def __init__(self, terms: Floats, values: Floats, kernel: Kernel, steps: int) -> None:
        self._centre, self._mean, self._deviation = terms.mean(axis=0), values.mean(), values.std()
        self._terms, self._groups = terms - self._centre, kernel.groups
        self._curves = kernel.groups[has_cosines(kernel.groups)]
        self._values = (values - self._mean) / (self._deviation or 1.0)
        self._condition(kernel)
        for _ in range(steps):
            kernel.climb(self.gradient())
            self._condition(kernel)

    def _condition(self, kernel: Kernel) -> None:
        from scipy.linalg import lapack  # SciPy is slow to import

        self._parameters = parameters = Parameters.of(np.exp(kernel.logs))
        spectrum, _ = spectrum_of(len(self._curves), parameters.smoothness)
        self._term_variances = np.append(
            np.full(len(self._groups), parameters.trend_variance),
            np.outer(parameters.curve_variances[self._curves], spectrum),
        )
        self._weighted = self._terms * self._term_variances
        self._scaled = self._in_lengths(self._terms)
        covariance = self._covariance_with(self._terms)
        noise = parameters.noise_variance + _JITTER * covariance.diagonal().mean()
        covariance[np.diag_indices_from(covariance)] += noise
        factor, fault = lapack.dpotrf(covariance, lower=True)
        if fault:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._whitening = lapack.dtrtri(factor, lower=True)[0].T
        self._weights = self._whitening @ (self._values @ self._whitening)

    def _in_lengths(self, terms: Floats) -> Floats:
        """The features, scaled so that their distances are those in the Matérn formula."""
        return terms[:, : len(self._groups)] * (5**0.5 / self._parameters.lengths[self._groups])

    def _covariance_with(self, terms: Floats) -> Floats:
        """Of some points with the data. It works in place, since a search spends most time here."""
        covariance = squared_distances(self._in_lengths(terms), self._scaled)
        distances = np.sqrt(covariance)
        covariance /= 3
        covariance += 1 + distances
        covariance *= np.exp(np.log(self._parameters.matern_variance) - distances, out=distances)
        covariance += terms @ self._weighted.T
        covariance += 1.0  # for the doubt about the mean
        return covariance

    def gradient(self) -> Floats:
        """Of the log likelihood, by the kernel's ``logs``."""
        parameters, scaled, width = self._parameters, self._scaled, len(self._groups)
        by_entry = np.outer(self._weights, self._weights) - self._whitening @ self._whitening.T
        by_entry /= 2  # of the covariance matrix

        distances = np.sqrt(squared_distances(scaled, scaled))
        decaying = by_entry * parameters.matern_variance * np.exp(-distances)
        by_pair = decaying * (1 + distances) * (2 / 3)
        by_length = by_pair.sum(axis=1) @ scaled**2 - (scaled * (by_pair @ scaled)).sum(axis=0)

        by_term = (self._weighted * (by_entry @ self._terms)).sum(axis=0)
        _, by_smoothness = spectrum_of(len(self._curves), parameters.smoothness)
        by_cosine = by_term[width:].reshape(len(self._curves), len(by_smoothness))
        by_curve = np.zeros(len(parameters.curve_variances))
        by_curve[self._curves] = by_cosine.sum(axis=1)
        gradient = Parameters(
            lengths=np.bincount(self._groups, by_length).astype(float),
            curve_variances=by_curve,
            smoothness=(by_cosine @ by_smoothness).sum(),
            matern_variance=(decaying * (1 + distances + distances**2 / 3)).sum(),
            trend_variance=by_term[:width].sum(),
            noise_variance=parameters.noise_variance * by_entry.trace(),
        )
        return np.hstack(gradient)

    def __call__(self, terms: Floats) -> tuple[Floats, Floats]:
        """The mean at each point, and its standard deviation without the noise."""
        terms = terms - self._centre
        across = self._covariance_with(terms)
        prior = self._parameters.matern_variance + terms**2 @ self._term_variances + 1.0
        whitened = across @ self._whitening
        variances = prior - np.einsum("ij,ij->i", whitened, whitened)
        means = self._mean + self._deviation * (across @ self._weights)
        return means, self._deviation * np.sqrt(np.maximum(variances, 0.0))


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
