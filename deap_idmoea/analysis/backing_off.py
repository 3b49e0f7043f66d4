"""One step of centring: the design that models expect to reach a yield for the least loss.

Each limit is backed off by a quantile of its output's scatter among made parts, and the objectives
are optimised within what is left. The quantile is the least at which enough parts meet all limits
together. The scatter is taken to be the same for the new design as for the present one.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats
from .coordinates import Coordinates

_BISECTIONS = 6
"""Of the search for the quantile."""
_DISTANCE_COST = 0.02
"""A move across a whole range counts as this loss, so that the nearest of equal designs wins."""
_SHORTFALL_COST = 10.0
"""Falling short of the backed-off limits by one standard deviation counts as this loss."""
_NO_SHORTFALL = 0.01
"""A shortfall of this many standard deviations is as good as none."""
_LEAST_SCATTER = 1e-4
"""A limit that the tolerances don't move is kept by this share of its scale."""
_SAME_SHARE = 0.005
"""Of designs that miss the aim, those within this share of the best count as equal."""
_DIFFERENCE = 1e-5

Model = Callable[[Floats], Floats]
"""From points to each objective's loss, as a share, and then each limit's excess."""


class Proposal(NamedTuple):
    """A legal point, and what the models expect of it."""

    point: Floats
    cost: float
    """Its loss, with the costs of its distance and of any shortfall."""
    shortfall: float
    """How many standard deviations it lacks to the backed-off limits."""


class BackOff:
    """The models around one design. ``scatter`` has the excesses of made parts, less its own."""

    def __init__(
        self, model: Model, scatter: Floats, coordinates: Coordinates, start: Floats
    ) -> None:
        """Losses and distances are measured from ``start``, the design that the user chose."""
        self._model, self._scatter = model, scatter
        self._coordinates, self._start = coordinates, start
        self._deviations = np.maximum(scatter.std(axis=0), _LEAST_SCATTER)
        self._objectives = model(start[None]).shape[1] - scatter.shape[1]

    def share(self, point: Floats) -> float:
        """The share of made parts that the models expect to meet all limits."""
        excesses = self._model(point[None])[:, self._objectives :]
        return float((excesses + self._scatter <= 0).all(axis=1).mean())

    def choose(self, points: Floats, aim: float) -> int:
        """The row of least loss that reaches the share ``aim``, or else of the greatest share."""
        values = self._model(points)
        losses, excesses = values[:, : self._objectives], values[:, self._objectives :]
        shares = np.array([(each + self._scatter <= 0).all(axis=1).mean() for each in excesses])
        costs = losses.clip(0).sum(axis=1) + _DISTANCE_COST * ((points - self._start) ** 2).sum(
            axis=1
        )
        if not shares.any():  # then the one that breaks its limits least
            return int(np.nan_to_num(excesses / self._deviations, nan=np.inf).max(axis=1).argmin())
        is_best = shares >= (aim if shares.max() >= aim else shares.max() - _SAME_SHARE)
        return int(np.where(is_best, costs, np.inf).argmin())

    def best(self, point: Floats, low: Floats, high: Floats, aim: float) -> Proposal:
        """The best legal point in a box. If none reaches the share ``aim``, the nearest to it."""
        least, most = aim, 1 - (1 - aim) / max(1, self._scatter.shape[1])
        found = self._legal(point, low, high, least)
        if found.shortfall > _NO_SHORTFALL or self.share(found.point) >= aim:
            return found
        found = self._legal(found.point, low, high, most)  # by Boole's inequality, this is enough
        for _ in range(_BISECTIONS):
            middle = (least + most) / 2
            tried = self._legal(found.point, low, high, middle)
            if tried.shortfall > _NO_SHORTFALL or self.share(tried.point) >= aim:
                found, most = tried, middle
            else:
                least = middle
        return found

    def _legal(self, point: Floats, low: Floats, high: Floats, quantile: float) -> Proposal:
        """Solve as if all values were legal, and then put the stepped ones on steps, in turn."""
        margins = np.quantile(self._scatter, quantile, axis=0) + _NO_SHORTFALL * self._deviations
        found, low, high = self._relaxed(point, low, high, margins), low.copy(), high.copy()
        for column in (self._coordinates.is_stepped & (low < high)).nonzero()[0].tolist():
            steps = {each[column] for each in self._coordinates.steps_around(found.point)}
            inside = [x for x in steps if low[column] - 1e-9 <= x <= high[column] + 1e-9]
            tried = []
            for step in sorted(inside):
                low[column] = high[column] = step
                tried.append(self._relaxed(found.point, low, high, margins))
            found = min(tried, key=lambda each: each.cost)
            low[column] = high[column] = found.point[column]
        return found

    def _relaxed(self, point: Floats, low: Floats, high: Floats, margins: Floats) -> Proposal:
        """SLSQP's unknowns are the free coordinates, each objective's loss, and the shortfall."""
        from scipy.optimize import minimize  # SciPy is slow to import

        point, free, count = point.clip(low, high), (low < high).nonzero()[0], self._objectives
        offsets = np.append(np.zeros(count), margins)
        scales = np.append(np.ones(count), self._deviations)
        weights = np.append(np.ones(count), _SHORTFALL_COST)
        owners = np.eye(count + 1)[np.minimum(np.arange(len(scales)), count)]

        def needs(rows: Floats) -> Floats:
            """The losses, and the shortfall to each limit."""
            points = np.tile(point, (len(rows), 1))
            points[:, free] = rows
            return (self._model(points) + offsets) / scales

        def slacks_at(x: Floats) -> Floats:
            return (needs(x[None]).T * owners).max(axis=0, initial=0.0)

        def cost(z: Floats) -> tuple[float, Floats]:
            moved = z[: len(free)] - self._start[free]
            value = weights @ z[len(free) :] + _DISTANCE_COST * moved @ moved
            return value, np.append(2 * _DISTANCE_COST * moved, weights)

        def slopes(z: Floats) -> Floats:
            values = needs(z[: len(free)] + _DIFFERENCE * np.eye(len(free) + 1, len(free), -1))
            return np.hstack([(values[0] - values[1:]).T / _DIFFERENCE, owners])

        def proposal(x: Floats) -> Proposal:
            found, slacks = point.copy(), slacks_at(x)
            found[free] = x
            distance = ((found - self._start) ** 2).sum()
            return Proposal(found, weights @ slacks + _DISTANCE_COST * distance, slacks[-1])

        stay = proposal(point[free])
        if not len(free):
            return stay
        with warnings.catch_warnings(action="ignore"):  # SLSQP remarks on steps past the bounds
            solution = minimize(
                cost,
                np.append(point[free], slacks_at(point[free])),
                jac=True,
                method="SLSQP",
                bounds=[*zip(low[free], high[free]), *[(0, None)] * (count + 1)],
                constraints={
                    "type": "ineq",
                    "fun": lambda z: owners @ z[len(free) :] - needs(z[None, : len(free)])[0],
                    "jac": slopes,
                },
                options={"maxiter": 40, "ftol": 1e-7},
            )
        moved = proposal(solution.x[: len(free)].clip(low[free], high[free]))
        return moved if moved.cost < stay.cost else stay
