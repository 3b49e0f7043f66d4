"""Models for centring a noisy design: of the outputs' means, and of single runs around them."""

from typing import Self

import numpy as np

from ..models.gaussian_process import design_matrix
from ..models.kriging import Replicates, StochasticKriging
from ..pareto.arrays import Floats, Mask
from .estimates import MAX_DESIGNS

_RESIDUALS = 200
"""Noise is drawn from the residuals of this many of the nearest samples, with their skew."""


class NoisyOutputs:
    """From samples at points of ``Coordinates``. ``noisy`` marks outputs known to scatter."""

    def __init__(self, points: Floats, outputs: Floats, centre: Floats, noisy: Mask) -> None:
        nearest = ((points - centre) ** 2).sum(axis=1).argsort(kind="stable")[:MAX_DESIGNS]
        points, outputs = points[nearest], outputs[nearest]
        self._groups, self._constants = np.arange(len(centre)), np.fmax.reduce(outputs)
        different, designs = np.unique(points, axis=0, return_inverse=True)
        inputs, noisy = design_matrix(different, self._groups), noisy.copy()
        self._models: dict[int, StochasticKriging] = {}
        for column in (np.fmin.reduce(outputs) < self._constants).nonzero()[0].tolist():
            data = Replicates.of(designs.ravel(), outputs[:, column])
            noisy[column] |= data.squares.any()
            rows = data.counts.nonzero()[0]
            self._models[column] = StochasticKriging(
                inputs[rows], self._groups, data.take(rows), is_exact=not noisy[column]
            )
        residuals = (outputs - self.means(points)) / self._scatter(points)
        self._residuals = np.where(noisy, np.nan_to_num(residuals), 0.0)[:_RESIDUALS]

    @classmethod
    def fitted(cls, points: Floats, outputs: Floats, centre: Floats, noisy: Mask) -> Self | None:
        """None if too few samples have their outputs."""
        outputs = np.where(np.isfinite(outputs), outputs, np.nan)
        rows = ~np.isnan(outputs).all(axis=1)
        if len(np.unique(points[~np.isnan(outputs).any(axis=1)], axis=0)) < 2:
            return None
        try:
            return cls(points[rows], outputs[rows], centre, noisy)
        except np.linalg.LinAlgError:
            return None

    def means(self, points: Floats) -> Floats:
        """A row of the outputs' means for each point."""
        inputs = design_matrix(points, self._groups)
        means = np.tile(self._constants, (len(points), 1))
        for column, model in self._models.items():
            means[:, column] = model(inputs)[0]
        return means

    def _scatter(self, points: Floats) -> Floats:
        inputs = design_matrix(points, self._groups)
        scatter = np.ones((len(points), len(self._constants)))
        for column, model in self._models.items():
            scatter[:, column] = model.scatter(inputs)
        return scatter

    def noise(self, points: Floats, rng: np.random.Generator) -> Floats:
        """How far one run at each point is off its means, by the smoothed bootstrap."""
        drawn, bandwidth = rng.choice(self._residuals, len(points)), len(self._residuals) ** -0.2
        smoothing = rng.standard_normal(drawn.shape) * self._residuals.any(axis=0)
        return self._scatter(points) * (drawn + bandwidth * smoothing) / np.hypot(1, bandwidth)
