"""Gaussian process (GP) regression: an ARD Matérn 5/2 kernel, additive main effects, and noise.

A main effect is a linear trend and a cosine series in one variable. The hyperparameters are MAP
estimates, by the gradient of the marginal likelihood in Rasmussen and Williams (2006), equation
5.9. A library's GP would start each fit afresh; this one is warm-started from the last.
"""

from typing import NamedTuple, Self

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask, squared_distances

_JITTER = 1e-9
"""The least noise, as a share of the prior variance. It keeps the matrix positive definite."""
_INITIAL_STEP, _STEP_BOUNDS, _STEP_INCREASE, _STEP_DECREASE = 0.25, (0.05, 0.8), 1.25, 0.5
"""Rprop (Riedmiller and Braun, 1993), in logarithms. It needs no line search and no scaling."""

_MAX_FREQUENCIES = 16
"""The cosines of one main effect. The last has a half period of 1/16 of the variable's range."""
_MAX_COSINES = 400
"""Of all main effects together, which bounds the time. With many variables, each gets fewer."""


class Hyperparameters(NamedTuple):
    """Of a kernel, for standardised values. Priors and gradients have this form too."""

    length_scales: Floats
    """Of the Matérn kernel, one for each variable."""
    effect_variances: Floats
    """Of each variable's cosines together."""
    smoothness: float
    """How fast a cosine's variance falls with its frequency."""
    matern_variance: float
    trend_variance: float
    """Of the coefficient of each feature's linear trend."""
    noise_variance: float

    @classmethod
    def of(cls, vector: Floats) -> Self:
        """The inverse of ``np.hstack``."""
        length_scales, effects = vector[:-4].reshape(2, -1)
        return cls(length_scales, effects, *vector[-4:])


class Kernel:
    """The logarithms of a GP's hyperparameters, which are kept from one fit to the next.

    ``groups`` gives each feature's variable: a categorical one's options share their parameters.
    Noisy values can't show fine detail, so their ``smooth`` priors are firmer, and expect little.
    That of the kernel's own noise stays vague: it lets close designs differ, as across a step.
    """

    def __init__(self, groups: Indices, *, smooth: bool = False) -> None:
        self.groups = groups
        count = int(groups.max()) + 1
        each = np.ones(count)
        # The priors are log-normal.
        medians = Hyperparameters(0.6 * count**0.5 * each, 0.1 / count * each, 2.0, 1.0, 0.3, 1e-4)
        stds = Hyperparameters(1.5 * each, 3.0 * each, 0.7, 2.0, 3.0, 5.0)
        if smooth:
            medians = Hyperparameters(0.9 * count**0.5 * each, 0.3 / count * each, 4, 1, 0.3, 1e-3)
            stds = Hyperparameters(0.6 * each, each, 0.3, 1.2, 3.0, 4.0)
        self._median, self._stds = np.log(np.hstack(medians)), np.hstack(stds)
        self.log_values = self._median.copy()
        self._steps = np.full(len(self.log_values), _INITIAL_STEP)
        self._signs = np.zeros(len(self.log_values))

    def rprop_step(self, gradient: Floats) -> None:
        """Ascend the log posterior, given the gradient of the log marginal likelihood."""
        signs = np.sign(gradient - (self.log_values - self._median) / self._stds**2)
        agreement = signs * self._signs
        factors = np.select([agreement > 0, agreement < 0], [_STEP_INCREASE, _STEP_DECREASE], 1.0)
        self._steps = np.clip(self._steps * factors, *_STEP_BOUNDS)
        self.log_values += signs * self._steps
        self._signs = np.where(agreement < 0, 0.0, signs)


class GaussianProcess:
    """The posterior given ``values``, after that many Rprop ``steps`` on the kernel.

    It takes points as ``design_matrix(points, kernel.groups)``, so that GPs can share that work.
    ``values`` may have several columns, which then share the kernel (Gu and Berger, 2016).
    ``noise`` has a known variance for each value, beside the kernel's. Such values are taken to be
    standardised already.
    """

    def __init__(
        self,
        inputs: Floats,
        values: Floats,
        kernel: Kernel,
        steps: int,
        noise: Floats | None = None,
    ) -> None:
        self._centre, self._noise = inputs.mean(axis=0), 0.0 if noise is None else noise
        self._mean, self._std = values.mean(axis=0), values.std(axis=0)
        if noise is not None:
            self._mean, self._std = np.zeros(()), np.ones(())
        self._inputs, self._groups = inputs - self._centre, kernel.groups
        self._effects = kernel.groups[_has_cosines(kernel.groups)]
        self._values = (values - self._mean) / np.where(self._std > 0, self._std, 1.0)
        self._condition(kernel)
        for _ in range(steps):
            kernel.rprop_step(self.gradient())
            self._condition(kernel)

    def _condition(self, kernel: Kernel) -> None:
        from scipy.linalg import lapack  # SciPy is slow to import

        self._parameters = parameters = Hyperparameters.of(np.exp(kernel.log_values))
        spectrum, _ = _spectrum(len(self._effects), parameters.smoothness)
        self._term_variances = np.append(
            np.full(len(self._groups), parameters.trend_variance),
            np.outer(parameters.effect_variances[self._effects], spectrum),
        )
        self._weighted = self._inputs * self._term_variances
        self._scaled = self._scaled_features(self._inputs)
        covariance = self._covariance_with(self._inputs)
        noise = parameters.noise_variance + _JITTER * covariance.diagonal().mean()
        covariance[np.diag_indices_from(covariance)] += noise + self._noise
        factor, info = lapack.dpotrf(covariance, lower=True)
        if info:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._whitening = lapack.dtrtri(factor, lower=True)[0].T
        self._weights = self._whitening @ (self._whitening.T @ self._values)

    def _scaled_features(self, inputs: Floats) -> Floats:
        """The features, scaled so that their distances are those in the Matérn formula."""
        length_scales = self._parameters.length_scales[self._groups]
        return inputs[:, : len(self._groups)] * (5**0.5 / length_scales)

    def _covariance_with(self, inputs: Floats) -> Floats:
        """Of some points with the data."""
        return self._covariance(inputs, self._scaled, self._weighted)

    def _covariance(self, inputs: Floats, scaled: Floats, weighted: Floats) -> Floats:
        """Of some points with others. It works in place, since a search spends most time here."""
        covariance = squared_distances(self._scaled_features(inputs), scaled)
        distances = np.sqrt(covariance)
        covariance /= 3
        covariance += 1 + distances
        covariance *= np.exp(np.log(self._parameters.matern_variance) - distances, out=distances)
        covariance += inputs @ weighted.T
        covariance += 1.0  # the prior variance of the constant mean
        return covariance

    def gradient(self) -> Floats:
        """Of the log marginal likelihood, by the kernel's ``log_values``."""
        parameters, scaled, width = self._parameters, self._scaled, len(self._groups)
        weights = self._weights.reshape(len(scaled), -1)
        by_entry = weights @ weights.T / weights.shape[1] - self._whitening @ self._whitening.T
        by_entry /= 2  # of the covariance matrix

        distances = np.sqrt(squared_distances(scaled, scaled))
        decaying = by_entry * parameters.matern_variance * np.exp(-distances)
        by_pair = decaying * (1 + distances) * (2 / 3)
        by_length = by_pair.sum(axis=1) @ scaled**2 - (scaled * (by_pair @ scaled)).sum(axis=0)

        by_term = (self._weighted * (by_entry @ self._inputs)).sum(axis=0)
        _, by_smoothness = _spectrum(len(self._effects), parameters.smoothness)
        by_cosine = by_term[width:].reshape(len(self._effects), len(by_smoothness))
        by_effect = np.zeros(len(parameters.effect_variances))
        by_effect[self._effects] = by_cosine.sum(axis=1)
        gradient = Hyperparameters(
            length_scales=np.bincount(self._groups, by_length).astype(float),
            effect_variances=by_effect,
            smoothness=(by_cosine @ by_smoothness).sum(),
            matern_variance=(decaying * (1 + distances + distances**2 / 3)).sum(),
            trend_variance=by_term[:width].sum(),
            noise_variance=parameters.noise_variance * by_entry.trace(),
        )
        return np.hstack(gradient)

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and standard deviation at each point, without the noise."""
        inputs = inputs - self._centre
        cross = self._covariance_with(inputs)
        prior = self._parameters.matern_variance + inputs**2 @ self._term_variances + 1.0
        whitened = cross @ self._whitening
        variances = prior - np.einsum("ij,ij->i", whitened, whitened)
        means = self._mean + self._std * (cross @ self._weights)
        return means, np.multiply.outer(np.sqrt(np.maximum(variances, 0.0)), self._std)

    def denoised(self) -> tuple[Floats, Floats]:
        """The posterior mean and variance of each value less its known ``noise``.

        The kernel's own noise stays in: it is what no smooth function explains.
        """
        leverages = 1 - self._noise * (self._whitening**2).sum(axis=1)
        return self._values - self._noise * self._weights, self._noise * leverages.clip(0, 1)

    def draws(self, inputs: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Rows of joint draws from the posterior at some points, less its mean."""
        inputs = inputs - self._centre
        whitened = self._covariance_with(inputs) @ self._whitening
        own = self._covariance(inputs, self._scaled_features(inputs), inputs * self._term_variances)
        covariance = own - whitened @ whitened.T
        covariance[np.diag_indices_from(own)] += _JITTER * own.diagonal().mean()
        factor = np.linalg.cholesky(covariance)
        return self._std * rng.standard_normal((count, len(inputs))) @ factor.T

    def leave_one_out_errors(self) -> Floats:
        """Each value less its mean given all the others (Rasmussen and Williams, equation 5.12)."""
        return self._std * (self._weights.T / (self._whitening**2).sum(axis=1)).T


def _has_cosines(groups: Indices) -> Mask:
    """For each feature, given its variable. One-hot features need none."""
    return np.bincount(groups)[groups] == 1


def design_matrix(points: Floats, groups: Indices) -> Floats:
    """A row for each point: its features, and then each one's cosines in turn.

    Outside the unit cube, where hints may lie, the cosines stay level. Else they would mirror what
    is out there into the cube.
    """
    ordered = points[:, _has_cosines(groups)].clip(0, 1)
    count, effects = ordered.shape
    frequencies = _frequencies(effects)
    cosines = np.cos(np.pi * ordered[:, :, None] * frequencies)
    return np.hstack([points, cosines.reshape(count, effects * len(frequencies))])


def _spectrum(effects: int, smoothness: float) -> tuple[Floats, Floats]:
    """The variance of each cosine's weight in a main effect of variance 1, given the number of
    main effects; and for each, d log(variance) / d log(smoothness).

    The variance falls with that power of the frequency. At 2, an effect is like Brownian motion.
    """
    decay = -smoothness * np.log(_frequencies(effects))
    shares = np.exp(decay) / np.exp(decay).sum()
    return 2 * shares, decay - shares @ decay  # a cosine's own variance is a half


def _frequencies(effects: int) -> Floats:
    """The half periods in each cosine of a main effect. There may be none."""
    return np.arange(1.0, 1 + min(_MAX_FREQUENCIES, _MAX_COSINES // max(effects, 1)))
