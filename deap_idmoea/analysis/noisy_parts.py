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
        self._groups, self._constants = np.arange(len(centre)), outputs[0]
        different, designs = np.unique(points, axis=0, return_inverse=True)
        inputs, noisy = design_matrix(different, self._groups), noisy.copy()
        self._models: dict[int, StochasticKriging] = {}
        for column in np.ptp(outputs, axis=0).nonzero()[0].tolist():
            data = Replicates.of(designs.ravel(), outputs[:, column])
            noisy[column] |= data.squares.any()
            model = StochasticKriging(inputs, self._groups, data, is_exact=not noisy[column])
            self._models[column] = model
        residuals = (outputs - self.means(points)) / self._scatter(points)
        self._residuals = np.where(noisy, np.nan_to_num(residuals), 0.0)[:_RESIDUALS]

    @classmethod
    def fitted(cls, points: Floats, outputs: Floats, centre: Floats, noisy: Mask) -> Self | None:
        """None if too few samples have their outputs."""
        rows = np.isfinite(outputs).all(axis=1)
        if len(np.unique(points[rows], axis=0)) < 2:
            return None
        try:
            return cls(points[rows], outputs[rows], centre, noisy)
        except np.linalg.LinAlgError:
            return None

    def means(self, points: Floats) -> Floats:
        """A row of the outputs' means for each point."""
        inputs, means = (
            design_matrix(points, self._groups),
            np.tile(self._constants, (len(points), 1)),
        )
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
        """How far one run at each point is off its means, by the bootstrap."""
        return self._scatter(points) * rng.choice(self._residuals, len(points))
