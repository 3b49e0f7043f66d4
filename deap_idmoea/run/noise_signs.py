"""Signs that a problem is noisy though it does not say so. None of them costs an evaluation."""

from collections import deque

import numpy as np

from ..errors import notify
from ..formulation.problem import Problem
from ..pareto.arrays import HUGE, Floats, squared_distances
from ..results.noise import noise_warning, undeclared_noise
from ..trials.record import Record
from ..trials.trials import Trials
from .scoring import Scored

_RANDOM_CALLS = 3
"""``evaluate`` is random if this many calls leave the generators in new and different states."""
_WINDOW, _FIRST = 200, 40
"""Neighbours are sought among this many of the latest evaluations, and slopes among the first."""
_GROWTH = 3
"""They are sought again whenever the run has grown by this factor, and at its end."""
_PAIRS = 12
"""This many of the closest pairs of designs are compared with pairs that are further apart."""
_FURTHER = 8, 80
"""Those have one design in common with the pair, and are between these multiples as far apart."""
_AS_DIFFERENT = 0.15, 0.5
"""Under noise, the lower quartile and the median of the ratios of their differences reach these. A
smooth output's differences fall with the distance."""
_STEEPER, _LEAST_SHARE = 30.0, 0.005
"""The close pairs must also differ by this many times what the steepest credible slope explains,
and by that share of the output's size."""
_CREDIBLE_SLOPE = 3.0
"""In the output's size for each range of a variable; or as steep as among the first designs."""


class NoiseSigns:
    """Watches one run, until it has warned of a sign. That is stored with the run."""

    def __init__(self, problem: Problem, *, is_watching: bool) -> None:
        encoding, self._names = problem.internals.encoding, problem.internals.required.names
        self._spans = np.subtract(encoding.up, encoding.low) + 1e-300
        self._is_watching = is_watching
        self._sign = "evaluate takes a seed" if problem.seed_argument else None
        self._states: set[int] = set()
        self._first: list[Scored] = []
        self._latest: deque[Scored] = deque()
        self._count, self._kept, self._due = 0, 0, 2 * _FIRST

    def saw_sign(self, sign: str) -> None:
        """Take note of one, as a clause."""
        self._sign = self._sign or sign

    def saw_random_state(self, state: int) -> None:
        """Take note of the state in which a call that drew random numbers left the generators."""
        self._states.add(state)
        if len(self._states) >= _RANDOM_CALLS:
            self.saw_sign("evaluate draws random numbers")

    def saw_repeats(self, record: Record) -> None:
        """Warn if those in a record differ."""
        if self._is_watching:
            self._warn(undeclared_noise(record))

    def saw(self, scored: Scored, trials: Trials, *, is_last: bool) -> None:
        """Take in a generation, and warn of any sign so far."""
        if not self._is_watching:
            return
        if self._count < _FIRST:
            self._first.append(scored)
        self._latest.append(scored)
        self._count, self._kept = self._count + len(scored.genes), self._kept + len(scored.genes)
        while self._kept - len(self._latest[0].genes) >= _WINDOW:
            self._kept -= len(self._latest.popleft().genes)
        if not self._sign and self._count >= (_FIRST if is_last else self._due):
            self._due, self._sign = _GROWTH * self._count, self._among_neighbours()
        if self._sign and not trials.run.noise_seen:
            trials.note("noise", at_once=False, sign=self._sign)
        self._warn(trials.run.noise_seen and noise_warning(trials.run.noise_seen))

    def _warn(self, warning: str | None) -> None:
        if warning:
            self._is_watching = False
            notify(warning)

    def _among_neighbours(self) -> str | None:
        points, outputs = self._table(list(self._latest), slice(-_WINDOW, None))
        first_points, first_outputs = self._table(self._first, slice(_FIRST))
        for name, values in outputs.items():
            with np.errstate(all="ignore"):
                slope = _steepest_slope(first_points, first_outputs[name])
                if _is_rough(points, values, slope):
                    return f"designs that are all but the same differ in {name}"
        return None

    def _table(self, parts: list[Scored], rows: slice) -> tuple[Floats, dict[str, Floats]]:
        """Points of the unit cube, and the needed outputs. An array has the mean of its entries."""
        parts = [each for each in parts if len(each.genes)]
        outputs = {}
        for name in self._names:
            columns = [each.outputs[name].clip(-HUGE, HUGE) for each in parts]
            outputs[name] = np.concatenate([x if x.ndim == 1 else x.mean(axis=1) for x in columns])
        points = np.concatenate([each.genes for each in parts])[rows] / self._spans
        return points - points[-1], {name: values[rows] for name, values in outputs.items()}


def _steepest_slope(points: Floats, values: Floats) -> float:
    """But for the steepest tenth, between pairs of points."""
    slopes = np.abs(values[:, None] - values) / np.sqrt(squared_distances(points, points))
    slopes = slopes[np.triu(np.isfinite(slopes), 1)]
    return float(np.quantile(slopes, 0.9)) if len(slopes) else np.inf


def _is_rough(points: Floats, values: Floats, slope: float) -> bool:
    """Whether the variogram has a nugget: differences that do not shrink with the distance."""
    points, values = points[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2 * _PAIRS:
        return False
    distances = np.sqrt(squared_distances(points, points))
    distances[np.triu(np.ones(distances.shape, bool))] = np.inf  # each design's earlier neighbours
    neighbours, gaps = distances.argmin(axis=1), distances.min(axis=1)
    closest = gaps.argsort()[:_PAIRS]
    near, size = np.abs(values - values[neighbours])[closest], np.median(np.abs(values[closest]))
    explained = max(slope, _CREDIBLE_SLOPE * size) * np.median(gaps[closest])
    if not np.median(near) > max(_STEEPER * explained, _LEAST_SHARE * size):
        return False
    ratios = []
    for row, difference in zip(closest, near):
        multiples = np.minimum(distances[row], distances[:, row]) / (gaps[row] + 1e-6)
        further = values[(_FURTHER[0] < multiples) & (multiples < _FURTHER[1])]
        ratios.append(difference / np.median(np.abs(further - values[row])) if len(further) else 0)
    is_varied = len(np.unique(values[closest])) > _PAIRS // 2  # a step has only two sides
    return is_varied and bool((np.quantile(ratios, [0.25, 0.5]) > _AS_DIFFERENT).all())
