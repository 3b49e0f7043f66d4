"""A separable model: each output is a sum of one term for each of up to hundreds of variables.

A term is linear in a power of its variable: an intervening variable, as in structural optimisation,
where a stress goes with 1/area. The slopes are fitted to the differences between near designs.
There are often fewer of those than variables, so the prior is sparse: the slopes are alike but for
a few large ones, and a variable which matters to one output may well matter to the others.
"""

from typing import Any, NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask
from .scales import powered

_POWERS = 1.0, 2.0, 0.0, -1.0, -2.5, -5.0
"""Each output takes the power that has best predicted new designs. 0 is the logarithm."""
_FORGETTING_FACTOR = 0.98
"""For each new design, in that choice."""
_RELATIVE_ERROR = 0.2
"""The expected error of a difference is this share of itself, beside the output's scale."""
_PRIOR_VARIANCE = 10.0
"""Of a small slope, in the output's scale. It grows with the slope's last magnitude."""
_SMALL_SLOPE = 0.1
"""At this magnitude, in the output's scale, a slope has twice that variance."""
_IMPORTANCE_FACTOR = 3.0
"""A variable of average importance to all outputs has this much more variance, as a factor."""
_CG_ITERATIONS = 12
"""Of conjugate gradients in one fit. Few are needed, since each fit is warm-started."""
_MAX_MAGNITUDE = 1e6
"""Differences and slopes are clipped to this, in the output's scale, to fit single precision."""


class Differences(NamedTuple):
    """Pairs of evaluated designs, and the change in each output from the start to the end."""

    starts: Floats
    ends: Floats
    deltas: Floats

    def take(self, rows: Mask | slice) -> "Differences":
        """Some of the pairs."""
        return Differences(*(each[rows] for each in self))


class AdditiveModel:
    """One run's slopes. ``warp`` has each variable's range over its lower bound."""

    def __init__(self, warp: Floats) -> None:
        self._warp = warp
        self._powers = _POWERS if warp.max() > 1 else _POWERS[:1]
        self._slopes = np.zeros((len(self._powers), len(warp) + 1, 0))
        """By power, variable and output. A last row has the slope that all variables share."""
        self._errors = np.zeros((len(self._powers), 0))

    def validate(self, pairs: Differences) -> None:
        """Score each power by pairs that no fit has seen. Call this before each :meth:`fit`."""
        if more := pairs.deltas.shape[1] - self._errors.shape[1]:
            self._slopes = np.pad(self._slopes, ((0, 0), (0, 0), (0, more)))
            self._errors = np.pad(self._errors, ((0, 0), (0, more)))
        predictions = [
            self._design_matrix(pairs.starts, pairs.ends, power) @ slopes
            for power, slopes in zip(self._powers, self._slopes)
        ]
        errors = np.abs(np.array(predictions) - pairs.deltas)
        shares = np.nan_to_num(errors / (errors.sum(axis=0) + 1e-100))  # each pair counts alike
        self._errors = _FORGETTING_FACTOR ** len(pairs.deltas) * self._errors + shares.sum(axis=1)

    def fit(self, pairs: Differences, weights: Floats, outputs: Indices) -> None:
        """Improve the slopes of these outputs. Each pair has a weight of at most 1."""
        in_logarithms = self._design_matrix(pairs.starts, pairs.ends, 0.0)[:, :-1]
        lengths = np.linalg.norm(in_logarithms, axis=1, keepdims=True) + 1e-12
        deltas = pairs.deltas[:, outputs] / lengths
        weights = np.isfinite(deltas) * weights[:, None]
        deltas = np.where(np.isfinite(deltas), deltas, 0.0)
        scales = _geometric_mean(np.abs(deltas), weights)
        sizes = np.abs(self._best_slopes(outputs))
        importance = (sizes / (sizes.mean(axis=0) + 1e-100)).mean(axis=1, keepdims=True)
        for slopes, power in zip(self._slopes, self._powers):
            inputs = self._design_matrix(pairs.starts, pairs.ends, power) / lengths
            given = inputs, deltas / scales, weights, slopes[:, outputs] / scales, importance
            found = _irls_step(*map(_float32, given))
            slopes[:, outputs] = scales * np.where(np.isfinite(found), found, 0.0)

    def terms(self, start: Floats, ends: Floats, outputs: Indices) -> Floats:
        """By end, variable and output: the change if that variable alone goes from start to end."""
        by_power = [self._design_matrix(start, ends, power) for power in self._powers]
        inputs, slopes = np.stack(by_power, axis=2), self._best_slopes(outputs)
        return inputs[:, :-1, self._errors[:, outputs].argmin(axis=0)] * (slopes[:-1] + slopes[-1])

    def _best_slopes(self, outputs: Indices) -> Floats:
        return self._slopes[self._errors[:, outputs].argmin(axis=0), :, outputs].T

    def _design_matrix(self, starts: Floats, ends: Floats, power: float) -> Floats:
        inputs = powered(ends, self._warp, power) - powered(starts, self._warp, power)
        return np.column_stack([inputs, inputs.sum(axis=1)])


def _geometric_mean(sizes: Floats, weights: Floats) -> Floats:
    """The weighted geometric mean of each column, in which zeros count as small."""
    weights = weights / (weights.sum(axis=0) + 1e-100)
    small = 0.01 * (weights * sizes).sum(axis=0) + 1e-100
    return np.exp((weights * np.log(sizes + small)).sum(axis=0))


def _float32(numbers: Floats) -> Any:
    """Single precision halves the time of a fit."""
    return np.clip(numbers, -_MAX_MAGNITUDE, _MAX_MAGNITUDE).astype(np.float32)


def _irls_step(
    inputs: Floats, deltas: Floats, weights: Floats, slopes: Floats, importance: Floats
) -> Floats:
    """One step of iteratively reweighted least squares (IRLS) with a ridge, for all outputs.

    Pairs with large residuals count less, and slopes that were large are shrunk less. Each
    output so has a system of its own, which preconditioned conjugate gradients solve side by side.
    """
    errors = deltas - inputs @ slopes
    weights = weights / (1 + errors**2 + (_RELATIVE_ERROR * deltas) ** 2)
    variances = _PRIOR_VARIANCE * (1 + np.abs(slopes) / _SMALL_SLOPE)
    variances[-1] = _PRIOR_VARIANCE
    variances *= 1 + _IMPORTANCE_FACTOR * importance

    diagonal = (inputs**2).T @ weights + 1 / variances
    residual = inputs.T @ (weights * errors) - slopes / variances
    direction = residual / diagonal
    size = (residual * direction).sum(axis=0)
    for _ in range(_CG_ITERATIONS):
        product = inputs.T @ (weights * (inputs @ direction)) + direction / variances
        alpha = size / ((direction * product).sum(axis=0) + 1e-30)
        slopes, residual = slopes + alpha * direction, residual - alpha * product
        size, last_size = (residual**2 / diagonal).sum(axis=0), size
        direction = residual / diagonal + size / (last_size + 1e-30) * direction
    return slopes
