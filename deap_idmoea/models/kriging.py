"""Stochastic kriging (Ankenman, Nelson and Staum, 2010): a GP of the mean of a noisy output.

Waiting times and counts are skewed, and scatter more the larger they are. Their logarithms would
give a model of the median. So the GP is of a link function of the mean, as in a generalised linear
model, and is fitted by penalised quasi-likelihood (Breslow and Clayton, 1993). A second, log-linear
model gives the variance, which may follow the mean and vary from place to place.
"""

from typing import NamedTuple, Self

import numpy as np

from ..pareto.arrays import Floats, Indices
from .gaussian_process import GaussianProcess, Kernel
from .links import Asinh, Log, Logit, link_for

_FIRST_ITERATIONS, _LATER_ITERATIONS = 24, 4
"""Of Fisher scoring: for a new model, and for one that starts from an earlier one."""
_MAX_STEP = 2.0
"""The most by which one iteration moves a mean on the link's scale, or a variance's logarithm."""
_INITIAL_NOISE, _EXACT_NOISE = 0.05, 1e-8
"""As shares of the variance between designs: until there are repeats, and with no noise."""
_VARIANCE_PRIORS = 3.0, 1.0, 1.0
"""The standard deviations of the variance model's constant, power of the mean, and other terms."""
_VARIANCE_RANGE = 6.0
"""A variance's logarithm stays this near to the typical one."""
_PLUG_IN_ALLOWANCE = 1.15
"""The factor on errors. Without it they are too small, as the hyperparameters are estimates too."""
_WIDER_DRAWS = 2.5
"""Plain Thompson sampling minimises the loss on the way. To find the best design in the end, it
has to stray further."""
_ROUNDING = 1e-9
"""Measurements that differ by less than this share of their mean agree."""


class Replicates(NamedTuple):
    """One output at different designs: of each one's measurements, the count, the mean, the sum of
    squared deviations, the least and the greatest.
    """

    counts: Floats
    means: Floats
    squares: Floats
    lows: Floats
    highs: Floats

    @classmethod
    def of(cls, designs: Indices, values: Floats) -> Self:
        """From measurements, each with its design's row. A design with none has a count of 0."""
        size, known = designs.max(initial=-1) + 1, np.isfinite(values)
        order = np.lexsort((values[known], designs[known]))  # so that sums come out the same
        designs, values = designs[known][order], values[known][order]
        counts, (lows, highs) = np.bincount(designs, minlength=size), np.full((2, size), np.nan)
        np.fmin.at(lows, designs, values)
        np.fmax.at(highs, designs, values)
        with np.errstate(all="ignore"):
            means = lows + np.bincount(designs, values - lows[designs], size) / counts
            squares = np.bincount(designs, (values - means[designs]) ** 2, size)
            squares = np.where(highs - lows > _ROUNDING * np.abs(means), squares, 0.0)
        return cls(counts.astype(float), means, squares.astype(float), lows, highs)

    def take(self, rows: Indices) -> Self:
        """Those of some of the designs."""
        return type(self)(*(column[rows] for column in self))

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the scatter within designs."""
        return float((self.counts - 1).sum())

    @property
    def are_events(self) -> bool:
        """Whether every measurement is 0 or 1, so that a mean is a probability."""
        binomial = self.counts * self.means * (1 - self.means)
        are_ends = np.isin([self.lows, self.highs], [0, 1]).all()
        return bool(are_ends and np.allclose(self.squares, binomial))


def _event_size(data: Replicates, link: Logit | Log | Asinh) -> float:
    """What a typical event adds to an output that is sometimes 0; and 0 for any other output.

    Where events are rare, most measurements agree on 0. Their variance is still that of a count of
    events, times this.
    """
    variances, is_zero = link.event_variance(data.means), link.event_variance(data.lows) == 0
    is_zero |= link.event_variance(data.highs) == 0
    if not (variances.any() and is_zero.any()):
        return 0.0
    totals = (variances * data.counts)[variances > 0]
    repeats = is_zero @ ((data.counts - 1) * variances)
    return max(
        float(np.quantile(totals, 0.25 * is_zero.mean())),
        is_zero @ data.squares / (repeats or np.inf),
    )


class StochasticKriging:
    """A model of one output's mean, at ``inputs`` as :class:`GaussianProcess` takes them."""

    def __init__(
        self,
        inputs: Floats,
        groups: Indices,
        data: Replicates,
        *,
        is_exact: bool = False,
        earlier: Self | None = None,
    ) -> None:
        """An ``earlier`` model of fewer evaluations hands on its hyperparameters."""
        self._link = link = link_for(data.lows, data.highs, is_exact=is_exact)
        self._inputs, self._data = inputs, data
        self._is_exact, self._are_events = is_exact, data.are_events
        self._event_size = _event_size(data, link)
        linked = link.start(data.means)
        self._centre, self._scale = float(linked.mean()), float(linked.std()) or 1.0
        self._features, slopes = len(groups), link.slope(linked)
        self._middle = np.median(inputs[:, : len(groups)], axis=0)
        self._middle_slope = float(np.median(slopes))
        within = (data.squares / slopes**2 / np.maximum(data.counts - 1, 1))[data.squares > 0]
        self._typical_variance = (
            np.median(within) if len(within) else _INITIAL_NOISE * self._scale**2
        )
        self._kernel: Kernel = earlier._kernel if earlier else Kernel(groups, smooth=not is_exact)
        self._coefficients: Floats = np.zeros(2 + 2 * len(groups))
        if earlier:
            self._coefficients[1:] = earlier._coefficients[1:]
        for left in reversed(range(_LATER_ITERATIONS if earlier else _FIRST_ITERATIONS)):
            linked = self._score(linked, is_last=not left)

    def _score(self, linked: Floats, *, is_last: bool) -> Floats:
        """One iteration of Fisher scoring, on the mean and then on the hyperparameters."""
        link, data = self._link, self._data
        variances = self._variances(self._inputs, linked)
        working = linked + (data.means - link.mean(linked)) / link.slope(linked)
        noise = variances / data.counts / self._scale**2
        standardised = (working - self._centre) / self._scale
        self._gp = GaussianProcess(self._inputs, standardised, self._kernel, 0, noise)
        fitted, uncertainties = self._gp.denoised()
        linked = linked + (self._centre + self._scale * fitted - linked).clip(-_MAX_STEP, _MAX_STEP)
        self._fitted = linked, self._scale * np.sqrt(uncertainties)
        if not is_last:
            self._kernel.rprop_step(self._gp.gradient())
            self._fit_variances(linked, data.counts - uncertainties / noise)
        return linked

    def _variance_terms(self, inputs: Floats, linked: Floats) -> Floats:
        offsets = inputs[:, : self._features] - self._middle
        sizes = np.log(self._link.slope(linked) / self._middle_slope)
        return np.column_stack([np.ones(len(inputs)), sizes, offsets, offsets**2])

    def _variances(self, inputs: Floats, linked: Floats) -> Floats:
        """Of one measurement, on the link's scale."""
        if self._is_exact:
            return np.full(len(inputs), _EXACT_NOISE * self._scale**2)
        link = self._link
        if self._are_events:
            return 1 / link.slope(linked)
        logs = self._variance_terms(inputs, linked) @ self._coefficients
        variances = self._typical_variance * np.exp(logs.clip(-_VARIANCE_RANGE, _VARIANCE_RANGE))
        of_events = self._event_size * link.event_variance(link.mean(linked))
        return np.maximum(variances, of_events / link.slope(linked) ** 2)

    def _fit_variances(self, linked: Floats, freedom: Floats) -> None:
        """A step of restricted maximum likelihood, given each design's degrees of freedom."""
        link, data, terms = self._link, self._data, self._variance_terms(self._inputs, linked)
        squares = data.squares + data.counts * (data.means - link.mean(linked)) ** 2
        ratios = squares / link.slope(linked) ** 2 / self._variances(self._inputs, linked)
        precisions = np.repeat(_VARIANCE_PRIORS, [1, 1, 2 * self._features]) ** -2.0
        gradient = terms.T @ (ratios - freedom) / 2 - precisions * self._coefficients
        information = terms.T * np.maximum(freedom, ratios) @ terms / 2 + np.diag(precisions)
        step = np.linalg.solve(information, gradient)
        self._coefficients += step / max(1.0, np.abs(terms @ step).max() / _MAX_STEP)
        self._information = terms.T * freedom @ terms / 2 + np.diag(precisions)

    def freedom(self) -> Floats:
        """At each measured design, the degrees of freedom of the estimate of its variance."""
        if self._are_events:
            return np.full(len(self._inputs), self._data.counts.sum())
        terms = self._variance_terms(self._inputs, self._fitted[0])
        return 2 / (terms * np.linalg.solve(self._information, terms.T).T).sum(axis=1)

    def _mean_and_error(self, linked: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """Where the link bends, the error is that of the wider side."""
        reach = 2 * _PLUG_IN_ALLOWANCE * deviations
        means, ends = self._link.mean(linked), (linked - reach, linked + reach)
        return means, np.maximum(*(np.abs(self._link.mean(end) - means) for end in ends)) / 2

    def fitted(self) -> tuple[Floats, Floats]:
        """The posterior mean and its standard error at each design that was measured."""
        return self._mean_and_error(*self._fitted)

    def scatter(self, inputs: Floats | None = None) -> Floats:
        """The standard deviation of one measurement, by default at the measured designs."""
        linked = self._fitted[0] if inputs is None else self._linked(inputs)[0]
        variances = self._variances(self._inputs if inputs is None else inputs, linked)
        return np.sqrt(variances) * self._link.slope(linked)

    def _linked(self, inputs: Floats) -> tuple[Floats, Floats]:
        means, deviations = self._gp(inputs)
        return self._centre + self._scale * means, self._scale * deviations

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and its standard error at any points."""
        return self._mean_and_error(*self._linked(inputs))

    def draws(self, inputs: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Rows of joint draws of the mean at some points, from its posterior made wider."""
        deviations = _WIDER_DRAWS * self._scale * self._gp.draws(inputs, count, rng)
        return self._link.mean(self._linked(inputs)[0] + deviations)
