"""An ensemble of RBF and Gaussian process (GP) models, weighted by their errors on new data."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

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
_TREND_PREFERENCE = 3.0
"""With hardly more points than inputs, a trend is followed even if that errs this much more. Such
points can't show what it knows of the rest of the space."""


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
        """The errors have a row for each point, and a column for each output."""
        for rbf, gp in zip(rbf_errors, gp_errors):
            if 0 < (norm := rbf @ rbf + gp @ gp) < np.inf:  # each point counts alike
                self._cross = _FORGETTING_FACTOR * self._cross + rbf @ (rbf - gp) / norm
                self._squares = _FORGETTING_FACTOR * self._squares + (rbf - gp) @ (rbf - gp) / norm


class _Training(NamedTuple):
    points: Floats
    values: Floats
    sample_weight: Floats


class _Member(NamedTuple):
    """A GP in an ensemble, for some of a group's outputs."""

    columns: Indices
    is_warped: bool
    gp: GaussianProcess
    stacking: _Stacking
    weight: float


class _OutputGroup:
    """The models of some ``outputs`` that have the same training points.

    With a ``trend``, they model the difference from it. Methods then take its values too.
    """

    def __init__(
        self, features: Features, data: _Training, outputs: Indices, trend: Floats | None = None
    ) -> None:
        self.outputs, self._features, self._has_trend = outputs, features, trend is not None
        self.rows = rows = np.isfinite(data.values[:, outputs[0]])
        self._points, values = data.points[rows], data.values[rows][:, outputs]
        here = None if trend is None else trend[rows][:, outputs]
        weight = data.sample_weight[rows]
        self._rbfs = BestRBFs(self._points, values, features.warp, weight, trend=here)
        self.errors, self._scaled = self._rbfs.errors, self._rbfs.scales.apply(values)
        self._targets = self._scaled - self._offsets(None if trend is None else trend[rows])
        ranges = np.ptp(self._targets, axis=0)
        self._bounds = self._targets.min(axis=0) - ranges, self._targets.max(axis=0) + ranges
        mads = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
        self.inexact = np.flatnonzero((self.errors > _NEGLIGIBLE_ERROR * mads) & (ranges > 0))
        """The columns that a GP might improve."""
        self._members: list[_Member] = []

    def _offsets(self, trend: Floats | None) -> Floats | float:
        if trend is None or not self._has_trend:
            return 0.0
        return self._rbfs.scales.apply(trend[:, self.outputs])

    def add_gp(self, columns: Indices, kernel: Kernel, steps: int, stacking: _Stacking) -> None:
        is_warped = bool(self._rbfs.is_warped[columns].mean() >= 0.5)
        inputs = self._features.design_matrix(self._points, is_warped)
        gp = GaussianProcess(inputs, self._targets[:, columns], kernel, steps)
        self._members.append(_Member(columns, is_warped, gp, stacking, stacking.gp_weight))

    def _gp_predictions(self, points: Floats) -> list[tuple[_Member, Floats, Floats]]:
        warpings = {member.is_warped for member in self._members}
        inputs = {each: self._features.design_matrix(points, each) for each in warpings}
        return [(member, *member.gp(inputs[member.is_warped])) for member in self._members]

    def scaled(
        self, points: Floats, distances: Floats, trend: Floats | None
    ) -> tuple[Floats, Floats]:
        """The means and the standard deviations, on the outputs' scales."""
        means, stds = self._rbfs(points), np.outer(distances, self._rbfs.scaled_errors)
        for member, gp_means, gp_stds in self._gp_predictions(points):
            means[:, member.columns] += member.weight * (gp_means - means[:, member.columns])
            stds[:, member.columns] = gp_stds
        return np.clip(means, *self._bounds) + self._offsets(trend), stds

    def undo(self, scaled: Floats) -> Floats:
        return self._rbfs.scales.undo(scaled)

    def leave_one_out(self) -> Floats:
        errors = self._rbfs.residuals.copy()
        for columns, _, gp, _, weight in self._members:
            errors[:, columns] += weight * (gp.leave_one_out_errors() - errors[:, columns])
        return self.undo(self._scaled - errors)

    def update_weights(self, points: Floats, values: Floats, trend: Floats | None) -> None:
        targets = self._rbfs.scales.apply(values[:, self.outputs]) - self._offsets(trend)
        rbf_errors, sizes = self._rbfs(points) - targets, np.ptp(self._targets, axis=0)
        for (columns, *_, stacking, _), gp_means, _ in self._gp_predictions(points):
            errors = rbf_errors[:, columns], gp_means - targets[:, columns]
            stacking.update(*(each / sizes[columns] for each in errors))


class Ensemble:
    """One run's models of its outputs. Kernels and stacking weights last from fit to fit.

    Attributes:
        trend: Predicts all outputs by other means, with NaN where it can't. An output is modelled
            as an additive correction of that on its scale, unless that proves worse.
    """

    def __init__(self, features: Features) -> None:
        self._features = features
        self.trend: Callable[[Floats], Floats] | None = None
        self._kernels: dict[int, Kernel] = {}
        self._stackings: defaultdict[int, _Stacking] = defaultdict(_Stacking)
        self._groups: list[_OutputGroup] = []
        self._new_samples, self._shape = 0, (0, 0)
        self.modelled: list[int] = []

    @property
    def width(self) -> int:
        """How many columns the last fit was given."""
        return self._shape[1]

    def learn(self, points: Floats, values: Floats) -> None:
        """Update the stacking weights by evaluations that the last fit has not seen."""
        self._new_samples += len(points)
        if len(points) and self._groups and values.shape[1] >= self.width:
            trend = self._trend_at(points)
            for group in self._groups:
                group.update_weights(points, values, trend)

    def _trend_at(self, points: Floats) -> Floats | None:
        return self.trend(points) if self.trend else None

    def fit(
        self, points: Floats, values: Floats, sample_weight: Floats, priority: Sequence[int] = ()
    ) -> None:
        """Model some columns, each where it is finite.

        The first in ``priority`` get a GP each, and only those in it are modelled. By default all
        are, as equals, and if they are too many for a GP each, they share one.
        """
        outputs = list(priority or range(values.shape[1]))
        data, trend = _Training(points, values, sample_weight), self._trend_at(points)
        by_rows: dict[bytes, list[int]] = {}
        for column, rows in zip(outputs, np.isfinite(values[:, outputs]).T):
            if rows.sum() >= _MIN_SAMPLES:
                by_rows.setdefault(rows.tobytes(), []).append(column)
        self._shape, self._groups = values.shape, []
        for columns in by_rows.values():
            self._groups += self._groups_of(data, np.array(columns), trend)
        self.modelled = [output for group in self._groups for output in group.outputs.tolist()]

        steps, self._new_samples = min(self._new_samples, _MAX_RPROP_STEPS), 0
        wanted = [(group, one) for group in self._groups for one in group.inexact[:, None]]
        if not priority and len(wanted) > _MAX_GPS:
            wanted = [(group, group.inexact) for group in self._groups if len(group.inexact)]
        else:
            rank = {output: i for i, output in enumerate(outputs)}
            wanted.sort(key=lambda each: rank[each[0].outputs[each[1][0]]])
        for group, positions in wanted[:_MAX_GPS]:
            self._add_gp(group, positions, steps)

    def _groups_of(
        self, data: _Training, outputs: Indices, trend: Floats | None
    ) -> list[_OutputGroup]:
        """The outputs that follow the trend, and those that do better without it."""
        plain = _OutputGroup(self._features, data, outputs)
        if trend is None or not (has_trend := np.isfinite(trend[:, outputs]).all(axis=0)).any():
            return [plain]
        guided = _OutputGroup(self._features, data, outputs[has_trend], trend)
        few = min(1.0, (data.points.shape[1] + _MIN_SAMPLES - 1) / plain.rows.sum())
        follows = np.array(has_trend)
        follows[has_trend] = (
            guided.errors < (1 + _TREND_PREFERENCE * few**2) * plain.errors[has_trend]
        )
        if follows.all() or not follows.any():
            return [guided if follows.all() else plain]
        parts = (outputs[follows], trend), (outputs[~follows], None)
        return [_OutputGroup(self._features, data, *part) for part in parts]

    def _add_gp(self, group: _OutputGroup, columns: Indices, steps: int) -> None:
        """A kernel is known by its output, or by -1 if it is shared."""
        name = int(group.outputs[columns[0]]) if len(columns) == 1 else -1
        if name not in self._kernels:
            self._kernels[name], steps = Kernel(self._features.groups), _INITIAL_RPROP_STEPS
        try:
            group.add_gp(columns, self._kernels[name], steps, self._stackings[name])
        except np.linalg.LinAlgError:
            del self._kernels[name]

    def __call__(self, points: Floats, kappas: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """The confidence bounds ``mean + kappa * std``, with a kappa for each column, and ``std``.

        Both are NaN with no model. With no GP, ``std`` is the RBF's leave-one-out error times each
        point's relative distance from the training data, in ``distances``.
        """
        values, stds = np.full((2, len(points), len(kappas)), np.nan)
        trend = self._trend_at(points)
        for group in self._groups:
            means, spreads = group.scaled(points, distances, trend)
            bounds = means + kappas[group.outputs] * spreads
            values[:, group.outputs] = group.undo(bounds)
            stds[:, group.outputs] = (
                group.undo(bounds + spreads) - group.undo(bounds - spreads)
            ) / 2
        return values, stds

    def means(self, points: Floats) -> Floats:
        """The predictions alone."""
        values, trend = np.full((len(points), self.width), np.nan), self._trend_at(points)
        for group in self._groups:
            means, _ = group.scaled(points, np.zeros(len(points)), trend)
            values[:, group.outputs] = group.undo(means)
        return values

    def leave_one_out(self) -> Floats:
        """The prediction at each training point from all the others."""
        values = np.full(self._shape, np.nan)
        for group in self._groups:
            values[np.ix_(group.rows, group.outputs)] = group.leave_one_out()
        return values
