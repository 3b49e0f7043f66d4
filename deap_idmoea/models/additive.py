"""Outputs as sums of one term for each variable, which can be learnt in hundreds of variables.

A term is a slope times a power of its variable, as in structural optimisation, where a stress goes
with 1/area. The slopes are fitted to the differences between near designs. There are often fewer of
those than variables, so the fit assumes that the slopes are alike but for a few large ones, and
that a variable which matters to one output may well matter to the others.
"""

from typing import Any, NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask
from .scales import powered

_POWERS = 1.0, 2.0, 0.0, -1.0, -2.5, -5.0
"""Each output takes the power that has best predicted new designs. 0 is the logarithm."""
_MEMORY = 0.98
"""What each new design leaves of the weight of earlier ones in that choice."""
_RELATIVE_ERROR = 0.2
"""A large rise is expected to be missed by this share of itself, beside the typical rise."""
_VARIANCE = 10.0
"""The prior variance of a small slope, in typical rises. It grows with the slope's last size."""
_SMALL_SLOPE = 0.1
"""At this size, in typical rises, a slope has twice that variance."""
_SHARED = 3.0
"""A variable of average importance to all outputs has this much more variance, as a factor."""
_ITERATIONS = 12
"""Of conjugate gradients in one fit. Few are needed, since each fit starts from the last."""
_WILDEST = 1e6
"""Rises and slopes are cut to this many typical rises, to fit into single precision."""


class Lines(NamedTuple):
    """Pairs of evaluated designs, and how much each output rises from the start to the end."""

    starts: Floats
    ends: Floats
    rises: Floats

    def take(self, rows: Mask | slice) -> "Lines":
        """Some of the lines."""
        return Lines(*(each[rows] for each in self))


class AdditiveModel:
    """One run's slopes. ``warp`` has each variable's range over its lower bound."""

    def __init__(self, warp: Floats) -> None:
        self._warp = warp
        self._powers = _POWERS if warp.max() > 1 else _POWERS[:1]
        self._slopes = np.zeros((len(self._powers), len(warp) + 1, 0))
        """By power, variable and output. A last row has the slope that all variables share."""
        self._misses = np.zeros((len(self._powers), 0))

    def judge(self, lines: Lines) -> None:
        """Score each power by lines that no fit has seen. Call this before each :meth:`fit`."""
        if more := lines.rises.shape[1] - self._misses.shape[1]:
            self._slopes = np.pad(self._slopes, ((0, 0), (0, 0), (0, more)))
            self._misses = np.pad(self._misses, ((0, 0), (0, more)))
        guesses = [
            self._steps(lines.starts, lines.ends, power) @ slopes
            for power, slopes in zip(self._powers, self._slopes)
        ]
        misses = np.abs(np.array(guesses) - lines.rises)
        shares = np.nan_to_num(misses / (misses.sum(axis=0) + 1e-100))  # each line counts alike
        self._misses = _MEMORY ** len(lines.rises) * self._misses + shares.sum(axis=1)

    def fit(self, lines: Lines, weights: Floats, outputs: Indices) -> None:
        """Improve the slopes of these outputs. Each line has a weight of at most 1."""
        in_logarithms = self._steps(lines.starts, lines.ends, 0.0)[:, :-1]
        lengths = np.linalg.norm(in_logarithms, axis=1, keepdims=True) + 1e-12
        rises = lines.rises[:, outputs] / lengths
        weights = np.isfinite(rises) * weights[:, None]
        rises = np.where(np.isfinite(rises), rises, 0.0)
        typical = _typical(np.abs(rises), weights)
        sizes = np.abs(self._best_slopes(outputs))
        importance = (sizes / (sizes.mean(axis=0) + 1e-100)).mean(axis=1, keepdims=True)
        for slopes, power in zip(self._slopes, self._powers):
            steps = self._steps(lines.starts, lines.ends, power) / lengths
            given = steps, rises / typical, weights, slopes[:, outputs] / typical, importance
            found = _reweighted(*map(_single, given))
            slopes[:, outputs] = typical * np.where(np.isfinite(found), found, 0.0)

    def terms(self, start: Floats, ends: Floats, outputs: Indices) -> Floats:
        """By end, variable and output: the rise if that variable alone goes from start to end."""
        steps = np.stack([self._steps(start, ends, power) for power in self._powers], axis=2)
        slopes = self._best_slopes(outputs)
        return steps[:, :-1, self._misses[:, outputs].argmin(axis=0)] * (slopes[:-1] + slopes[-1])

    def _best_slopes(self, outputs: Indices) -> Floats:
        return self._slopes[self._misses[:, outputs].argmin(axis=0), :, outputs].T

    def _steps(self, starts: Floats, ends: Floats, power: float) -> Floats:
        steps = powered(ends, self._warp, power) - powered(starts, self._warp, power)
        return np.column_stack([steps, steps.sum(axis=1)])


def _typical(sizes: Floats, weights: Floats) -> Floats:
    """The weighted geometric mean of each column, in which zeros count as small."""
    weights = weights / (weights.sum(axis=0) + 1e-100)
    small = 0.01 * (weights * sizes).sum(axis=0) + 1e-100
    return np.exp((weights * np.log(sizes + small)).sum(axis=0))


def _single(numbers: Floats) -> Any:
    """Single precision halves the time of a fit."""
    return np.clip(numbers, -_WILDEST, _WILDEST).astype(np.float32)


def _reweighted(
    steps: Floats, rises: Floats, weights: Floats, slopes: Floats, importance: Floats
) -> Floats:
    """One round of iteratively reweighted ridge regression, for all outputs at once.

    Lines that the last slopes miss count less, and slopes that were large are shrunk less. Each
    output so has a system of its own, which preconditioned conjugate gradients solve side by side.
    """
    misses = rises - steps @ slopes
    weights = weights / (1 + misses**2 + (_RELATIVE_ERROR * rises) ** 2)
    variances = _VARIANCE * (1 + np.abs(slopes) / _SMALL_SLOPE)
    variances[-1] = _VARIANCE
    variances *= 1 + _SHARED * importance

    diagonal = (steps**2).T @ weights + 1 / variances
    residual = steps.T @ (weights * misses) - slopes / variances
    direction = residual / diagonal
    size = (residual * direction).sum(axis=0)
    for _ in range(_ITERATIONS):
        product = steps.T @ (weights * (steps @ direction)) + direction / variances
        length = size / ((direction * product).sum(axis=0) + 1e-30)
        slopes, residual = slopes + length * direction, residual - length * product
        size, last_size = (residual**2 / diagonal).sum(axis=0), size
        direction = residual / diagonal + size / (last_size + 1e-30) * direction
    return slopes
