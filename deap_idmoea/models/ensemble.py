"""Radial basis functions, blended with Gaussian processes where new evaluations favour that."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..pareto.arrays import Floats, Indices
from .choice import BestRBFs
from .gaussian_process import GaussianProcess, Kernel, terms_of
from .scales import warped

_LEAST_POINTS = 4
"""An output that fewer designs have is not modelled."""
_NEGLIGIBLE_MISS = 2e-3
"""Radial basis functions that miss by less than this share of an output's spread need no help."""
_MOST_PROCESSES = 12
"""In one fit. This bounds its time with many constraints."""
_FIRST_STEPS, _MOST_STEPS = 20, 4
"""Of fitting a kernel: when it is new, and later one for each new evaluation up to that."""
_MEMORY = 0.96
"""What each new evaluation leaves of the weight of earlier ones in a blend."""


class Features:
    """How points of the unit cube are shown to models.

    ``levels`` has the number of options of each gene that is an unordered choice, and otherwise 0.
    ``warp`` has, for each gene, its range over its lower bound.
    """

    def __init__(self, levels: Indices, warp: Floats) -> None:
        self.warp, self._levels = warp, levels
        self.groups = np.repeat(np.arange(len(levels)), np.maximum(levels, 1))
        self._options = np.concatenate([np.arange(max(count, 1)) for count in levels])

    def terms(self, points: Floats, warps: bool) -> Floats:
        """Features and their cosines. Each option is a feature, so that any two are 1 apart."""
        features = (warped(points, self.warp) if warps else points)[:, self.groups]
        levels = self._levels[self.groups]
        taken = np.rint(points[:, self.groups] * (levels - 1)) == self._options
        return terms_of(np.where(levels > 0, taken / np.sqrt(2), features), self.groups)


class _Blend:
    """The least-squares share of a process beside the radial basis functions, on new points."""

    def __init__(self) -> None:
        self._cross, self._squares = 0.5, 1.0

    @property
    def share(self) -> float:
        return min(max(self._cross / self._squares, 0.0), 1.0)

    def learn(self, rbf_misses: Floats, process_misses: Floats) -> None:
        for rbf, process in zip(rbf_misses.tolist(), process_misses.tolist()):
            if 0 < (size := rbf * rbf + process * process) < np.inf:  # each point counts alike
                self._cross = _MEMORY * self._cross + rbf * (rbf - process) / size
                self._squares = _MEMORY * self._squares + (rbf - process) ** 2 / size


class _Group:
    """The models of some outputs that the same designs have."""

    def __init__(self, features: Features, points: Floats, values: Floats, focus: Floats) -> None:
        self._features, self._points = features, points
        self._rbfs = BestRBFs(points, values, features.warp, focus)
        self._scaled = self._rbfs.scales.apply(values)
        reach = np.ptp(self._scaled, axis=0)
        self._range = self._scaled.min(axis=0) - reach, self._scaled.max(axis=0) + reach
        self.errors = self._rbfs.errors
        self._processes: dict[int, tuple[GaussianProcess, _Blend, float]] = {}

    def add_process(self, column: int, kernel: Kernel, steps: int, blend: _Blend) -> None:
        terms = self._features.terms(self._points, self._rbfs.warps[column])
        process = GaussianProcess(terms, self._scaled[:, column], kernel, steps)
        self._processes[column] = process, blend, blend.share

    def _by_processes(self, points: Floats) -> dict[int, tuple[Floats, Floats]]:
        warps = self._rbfs.warps
        shown = {
            each: self._features.terms(points, each) for each in set(warps[list(self._processes)])
        }
        return {i: process(shown[warps[i]]) for i, (process, *_) in self._processes.items()}

    def __call__(self, points: Floats, shifts: Floats, remoteness: Floats) -> tuple[Floats, Floats]:
        scaled, deviations = self._rbfs(points), np.outer(remoteness, self._rbfs.scaled_errors)
        for column, (means, own) in self._by_processes(points).items():
            scaled[:, column] += self._processes[column][2] * (means - scaled[:, column])
            deviations[:, column] = own
        scaled, undo = np.clip(scaled, *self._range) + shifts * deviations, self._rbfs.scales.undo
        return undo(scaled), (undo(scaled + deviations) - undo(scaled - deviations)) / 2

    def learn(self, points: Floats, values: Floats) -> None:
        scaled = self._rbfs.scales.apply(values)
        misses = self._rbfs(points) - scaled
        for column, (means, _) in self._by_processes(points).items():
            self._processes[column][1].learn(misses[:, column], means - scaled[:, column])


class Ensemble:
    """One run's models of its outputs."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._kernels: dict[int, Kernel] = {}
        self._blends: defaultdict[int, _Blend] = defaultdict(_Blend)
        self._groups: list[tuple[list[int], _Group]] = []
        self._new = 0
        self.modelled: list[int] = []

    def learn(self, points: Floats, values: Floats) -> None:
        """Judge the last fit by evaluations that it has not seen."""
        self._new += len(points)
        for columns, group in self._groups if len(points) else ():
            group.learn(points, values[:, columns])

    def fit(self, points: Floats, values: Floats, focus: Floats, wanted: Sequence[int]) -> None:
        """Model the ``wanted`` columns, each where it is finite. The first matter most."""
        alike: dict[bytes, list[int]] = {}
        for column in wanted:
            alike.setdefault(np.isfinite(values[:, column]).tobytes(), []).append(column)
        self._groups, self.modelled = [], []
        room, steps, self._new = _MOST_PROCESSES, min(self._new, _MOST_STEPS), 0
        for columns in alike.values():
            if (rows := np.isfinite(values[:, columns[0]])).sum() < _LEAST_POINTS:
                continue
            known = values[rows][:, columns]
            group = _Group(self._features, points[rows], known, focus[rows])
            spreads = np.median(np.abs(known - np.median(known, axis=0)), axis=0)
            for place in (group.errors > _NEGLIGIBLE_MISS * spreads).nonzero()[0][:room].tolist():
                if known[:, place].std() > 0:
                    self._add_process(group, place, columns[place], steps)
                    room -= 1
            self._groups.append((columns, group))
            self.modelled += columns

    def _add_process(self, group: _Group, place: int, column: int, steps: int) -> None:
        if column not in self._kernels:
            self._kernels[column], steps = Kernel(self._features.groups), _FIRST_STEPS
        try:
            group.add_process(place, self._kernels[column], steps, self._blends[column])
        except np.linalg.LinAlgError:
            del self._kernels[column]

    def __call__(self, points: Floats, shifts: Floats, remoteness: Floats) -> tuple[Floats, Floats]:
        """Predictions, each column moved by ``shifts`` standard deviations, and those deviations.

        Both are NaN with no model. With no process, a deviation is the typical miss times each
        point's ``remoteness``.
        """
        values, deviations = np.full((2, len(points), len(shifts)), np.nan)
        for columns, group in self._groups:
            values[:, columns], deviations[:, columns] = group(points, shifts[columns], remoteness)
        return values, deviations
