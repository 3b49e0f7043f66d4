"""An ensemble of RBF and Gaussian process (GP) models, weighted by their errors on new data."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..pareto.arrays import Floats, Indices
from .choice import BestRBFs
from .gaussian_process import GaussianProcess, Kernel, design_matrix
from .scales import warped

_MIN_SAMPLES = 4
"""An output with fewer training points is not modelled."""
_NEGLIGIBLE_ERROR = 2e-3
"""An output needs no GP if its RBF's error is below this share of its median absolute deviation."""
_MAX_GPS = 12
"""In one fit. This bounds its time with many constraints."""
_INITIAL_RPROP_STEPS, _MAX_RPROP_STEPS = 20, 4
"""For a new kernel; and later, one for each new evaluation up to that many."""
_FORGETTING_FACTOR = 0.96
"""For each new evaluation, in the stacking weight."""


class Features:
    """The encoding of points of the unit cube for a GP.

    ``levels`` has the number of options of each categorical gene, and 0 for any other.
    ``warp`` has, for each gene, its range over its lower bound.
    """

    def __init__(self, levels: Indices, warp: Floats) -> None:
        self.warp, self._levels = warp, levels
        self.groups = np.repeat(np.arange(len(levels)), np.maximum(levels, 1))
        self._options = np.concatenate([np.arange(max(count, 1)) for count in levels])

    def design_matrix(self, points: Floats, is_warped: bool) -> Floats:
        """Features and their cosines. Categorical genes are one-hot, with options 1 apart."""
        features = (warped(points, self.warp) if is_warped else points)[:, self.groups]
        levels = self._levels[self.groups]
        one_hot = np.rint(points[:, self.groups] * (levels - 1)) == self._options
        return design_matrix(np.where(levels > 0, one_hot / np.sqrt(2), features), self.groups)


class _Stacking:
    """The weight of a GP against the RBF, by recursive least squares on out-of-sample errors."""

    def __init__(self) -> None:
        self._cross, self._squares = 0.5, 1.0

    @property
    def gp_weight(self) -> float:
        return min(max(self._cross / self._squares, 0.0), 1.0)

    def update(self, rbf_errors: Floats, gp_errors: Floats) -> None:
        for rbf, gp in zip(rbf_errors.tolist(), gp_errors.tolist()):
            if 0 < (norm := rbf * rbf + gp * gp) < np.inf:  # each point counts alike
                self._cross = _FORGETTING_FACTOR * self._cross + rbf * (rbf - gp) / norm
                self._squares = _FORGETTING_FACTOR * self._squares + (rbf - gp) ** 2 / norm


class _OutputGroup:
    """The models of those outputs that have the same training points."""

    def __init__(
        self, features: Features, points: Floats, values: Floats, sample_weight: Floats
    ) -> None:
        self._features, self._points = features, points
        self._rbfs = BestRBFs(points, values, features.warp, sample_weight)
        self._scaled = self._rbfs.scales.apply(values)
        ranges = np.ptp(self._scaled, axis=0)
        self._bounds = self._scaled.min(axis=0) - ranges, self._scaled.max(axis=0) + ranges
        self.errors = self._rbfs.errors
        self._gps: dict[int, tuple[GaussianProcess, _Stacking, float]] = {}

    def add_gp(self, column: int, kernel: Kernel, steps: int, stacking: _Stacking) -> None:
        inputs = self._features.design_matrix(self._points, self._rbfs.is_warped[column])
        gp = GaussianProcess(inputs, self._scaled[:, column], kernel, steps)
        self._gps[column] = gp, stacking, stacking.gp_weight

    def _gp_predictions(self, points: Floats) -> dict[int, tuple[Floats, Floats]]:
        is_warped = self._rbfs.is_warped
        inputs = {
            each: self._features.design_matrix(points, each)
            for each in set(is_warped[list(self._gps)])
        }
        return {column: gp(inputs[is_warped[column]]) for column, (gp, *_) in self._gps.items()}

    def __call__(self, points: Floats, kappas: Floats, distances: Floats) -> tuple[Floats, Floats]:
        scaled, stds = self._rbfs(points), np.outer(distances, self._rbfs.scaled_errors)
        for column, (gp_means, gp_stds) in self._gp_predictions(points).items():
            scaled[:, column] += self._gps[column][2] * (gp_means - scaled[:, column])
            stds[:, column] = gp_stds
        scaled, undo = np.clip(scaled, *self._bounds) + kappas * stds, self._rbfs.scales.undo
        return undo(scaled), (undo(scaled + stds) - undo(scaled - stds)) / 2

    def update_weights(self, points: Floats, values: Floats) -> None:
        scaled = self._rbfs.scales.apply(values)
        rbf_errors = self._rbfs(points) - scaled
        for column, (gp_means, _) in self._gp_predictions(points).items():
            self._gps[column][1].update(rbf_errors[:, column], gp_means - scaled[:, column])


class Ensemble:
    """One run's models of its outputs. Kernels and stacking weights last from fit to fit."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._kernels: dict[int, Kernel] = {}
        self._stackings: defaultdict[int, _Stacking] = defaultdict(_Stacking)
        self._groups: list[tuple[list[int], _OutputGroup]] = []
        self._new_samples = 0
        self.modelled: list[int] = []

    def learn(self, points: Floats, values: Floats) -> None:
        """Update the stacking weights by evaluations that the last fit has not seen."""
        self._new_samples += len(points)
        for columns, group in self._groups if len(points) else ():
            group.update_weights(points, values[:, columns])

    def fit(
        self, points: Floats, values: Floats, sample_weight: Floats, outputs: Sequence[int]
    ) -> None:
        """Model the columns in ``outputs``, each where it is finite. The first matter most."""
        by_rows: dict[bytes, list[int]] = {}
        for column in outputs:
            by_rows.setdefault(np.isfinite(values[:, column]).tobytes(), []).append(column)
        self._groups, self.modelled = [], []
        gps_left, steps, self._new_samples = _MAX_GPS, min(self._new_samples, _MAX_RPROP_STEPS), 0
        for columns in by_rows.values():
            if (rows := np.isfinite(values[:, columns[0]])).sum() < _MIN_SAMPLES:
                continue
            targets = values[rows][:, columns]
            group = _OutputGroup(self._features, points[rows], targets, sample_weight[rows])
            mads = np.median(np.abs(targets - np.median(targets, axis=0)), axis=0)
            for i in (group.errors > _NEGLIGIBLE_ERROR * mads).nonzero()[0][:gps_left].tolist():
                if targets[:, i].std() > 0:
                    self._add_gp(group, i, columns[i], steps)
                    gps_left -= 1
            self._groups.append((columns, group))
            self.modelled += columns

    def _add_gp(self, group: _OutputGroup, position: int, column: int, steps: int) -> None:
        if column not in self._kernels:
            self._kernels[column], steps = Kernel(self._features.groups), _INITIAL_RPROP_STEPS
        try:
            group.add_gp(position, self._kernels[column], steps, self._stackings[column])
        except np.linalg.LinAlgError:
            del self._kernels[column]

    def __call__(self, points: Floats, kappas: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """The confidence bounds ``mean + kappa * std``, with a kappa for each column, and ``std``.

        Both are NaN with no model. With no GP, ``std`` is the RBF's leave-one-out error times each
        point's relative distance from the training data, in ``distances``.
        """
        values, stds = np.full((2, len(points), len(kappas)), np.nan)
        for columns, group in self._groups:
            values[:, columns], stds[:, columns] = group(points, kappas[columns], distances)
        return values, stds
