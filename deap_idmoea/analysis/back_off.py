"""The subproblem of centring: the least loss on models whose limits are backed off."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats
from .coordinates import Coordinates

_BISECTIONS = 6
"""The steps of the bisection for the back-off quantile."""
_DISTANCE_PENALTY = 0.02
"""The weight of the squared distance from the start, so that the nearest of equal designs wins."""
_VIOLATION_PENALTY = 10.0
"""The weight of a violation of the backed-off limits by one standard deviation."""
_VIOLATION_TOLERANCE = 0.01
"""A violation of this many standard deviations counts as none."""
_MIN_DEVIATION = 1e-4
"""The standard deviation, in its scale, assumed for a limit that the tolerances don't move."""
_YIELD_TOLERANCE = 0.005
"""Of designs that miss the aim, those within this of the best yield count as equal."""
_DIFFERENCE_STEP = 1e-5

Model = Callable[[Floats], Floats]
"""From points to each objective's relative loss, and then each limit's excess."""


class _Solution(NamedTuple):
    """A point of the subproblem, and what the models predict for it."""

    point: Floats
    cost: float
    """Its loss, with the penalties for distance and violation."""
    violation: float
    """Of the backed-off limits, in standard deviations."""


class ChanceConstrainedProblem:
    """The least loss in the objectives at a given joint yield, by constraint back-off.

    Each limit is tightened by a quantile of its output's scatter, and the quantile is the least at
    which enough samples meet all limits together. ``scatter`` has the excesses of the current
    design's samples, less its own, and is assumed to hold for the new design too.
    """

    def __init__(
        self, model: Model, scatter: Floats, coordinates: Coordinates, start: Floats
    ) -> None:
        """Losses and distances are measured from ``start``, the design that the user chose."""
        self._model, self._scatter = model, scatter
        self._coordinates, self._start = coordinates, start
        self._deviations = np.maximum(scatter.std(axis=0), _MIN_DEVIATION)
        self._objectives = model(start[None]).shape[1] - scatter.shape[1]

    def predicted_yield(self, point: Floats) -> float:
        """The fraction of samples that meet all limits, by the models."""
        excesses = self._model(point[None])[:, self._objectives :]
        return float((excesses + self._scatter <= 0).all(axis=1).mean())

    def choose(self, points: Floats, aim: float) -> int:
        """The row of least loss that reaches the yield ``aim``, or else of the greatest yield."""
        values = self._model(points)
        losses, excesses = values[:, : self._objectives], values[:, self._objectives :]
        yields = np.array([(each + self._scatter <= 0).all(axis=1).mean() for each in excesses])
        distances = ((points - self._start) ** 2).sum(axis=1)
        costs = losses.clip(0).sum(axis=1) + _DISTANCE_PENALTY * distances
        if not yields.any():  # then the one that breaks its limits least
            return int(np.nan_to_num(excesses / self._deviations, nan=np.inf).max(axis=1).argmin())
        is_best = yields >= (aim if yields.max() >= aim else yields.max() - _YIELD_TOLERANCE)
        return int(np.where(is_best, costs, np.inf).argmin())

    def solve(self, point: Floats, low: Floats, high: Floats, aim: float) -> _Solution:
        """The best legal point in a box. If none reaches the yield ``aim``, the nearest to it."""
        least, most = aim, 1 - (1 - aim) / max(1, self._scatter.shape[1])
        found = self._solve_discrete(point, low, high, least)
        if found.violation > _VIOLATION_TOLERANCE or self.predicted_yield(found.point) >= aim:
            return found
        found = self._solve_discrete(found.point, low, high, most)  # enough, by Bonferroni's bound
        for _ in range(_BISECTIONS):
            middle = (least + most) / 2
            tried = self._solve_discrete(found.point, low, high, middle)
            if tried.violation > _VIOLATION_TOLERANCE or self.predicted_yield(tried.point) >= aim:
                found, most = tried, middle
            else:
                least = middle
        return found

    def _solve_discrete(
        self, point: Floats, low: Floats, high: Floats, quantile: float
    ) -> _Solution:
        """Solve the continuous relaxation, and then fix each discrete variable in turn."""
        back_offs = np.quantile(self._scatter, quantile, axis=0)
        back_offs += _VIOLATION_TOLERANCE * self._deviations
        found, low, high = self._solve_relaxed(point, low, high, back_offs), low.copy(), high.copy()
        for column in (self._coordinates.is_stepped & (low < high)).nonzero()[0].tolist():
            steps = {each[column] for each in self._coordinates.steps_around(found.point)}
            inside = [x for x in steps if low[column] - 1e-9 <= x <= high[column] + 1e-9]
            tried = []
            for step in sorted(inside):
                low[column] = high[column] = step
                tried.append(self._solve_relaxed(found.point, low, high, back_offs))
            found = min(tried, key=lambda each: each.cost)
            low[column] = high[column] = found.point[column]
        return found

    def _solve_relaxed(
        self, point: Floats, low: Floats, high: Floats, back_offs: Floats
    ) -> _Solution:
        """SLSQP's unknowns are the free coordinates, each objective's loss, and the violation."""
        from scipy.optimize import minimize  # SciPy is slow to import

        point, free, count = point.clip(low, high), (low < high).nonzero()[0], self._objectives
        offsets = np.append(np.zeros(count), back_offs)
        scales = np.append(np.ones(count), self._deviations)
        weights = np.append(np.ones(count), _VIOLATION_PENALTY)
        slack_columns = np.eye(count + 1)[np.minimum(np.arange(len(scales)), count)]

        def residuals(rows: Floats) -> Floats:
            """The losses, and the violation of each backed-off limit."""
            points = np.tile(point, (len(rows), 1))
            points[:, free] = rows
            return (self._model(points) + offsets) / scales

        def slacks_at(x: Floats) -> Floats:
            return (residuals(x[None]).T * slack_columns).max(axis=0, initial=0.0)

        def cost(z: Floats) -> tuple[float, Floats]:
            moved = z[: len(free)] - self._start[free]
            value = weights @ z[len(free) :] + _DISTANCE_PENALTY * moved @ moved
            return value, np.append(2 * _DISTANCE_PENALTY * moved, weights)

        def jacobian(z: Floats) -> Floats:
            steps = _DIFFERENCE_STEP * np.eye(len(free) + 1, len(free), -1)
            values = residuals(z[: len(free)] + steps)
            return np.hstack([(values[0] - values[1:]).T / _DIFFERENCE_STEP, slack_columns])

        def solution_at(x: Floats) -> _Solution:
            found, slacks = point.copy(), slacks_at(x)
            found[free] = x
            distance = ((found - self._start) ** 2).sum()
            return _Solution(found, weights @ slacks + _DISTANCE_PENALTY * distance, slacks[-1])

        incumbent = solution_at(point[free])
        if not len(free):
            return incumbent
        with warnings.catch_warnings(action="ignore"):  # SLSQP remarks on steps past the bounds
            solution = minimize(
                cost,
                np.append(point[free], slacks_at(point[free])),
                jac=True,
                method="SLSQP",
                bounds=[*zip(low[free], high[free]), *[(0, None)] * (count + 1)],
                constraints={
                    "type": "ineq",
                    "fun": lambda z: (
                        slack_columns @ z[len(free) :] - residuals(z[None, : len(free)])[0]
                    ),
                    "jac": jacobian,
                },
                options={"maxiter": 40, "ftol": 1e-7},
            )
        moved = solution_at(solution.x[: len(free)].clip(low[free], high[free]))
        return moved if moved.cost < incumbent.cost else incumbent
