"""A problem re-optimised on models of one design's neighbours, with each limit a little looser."""

from collections.abc import Callable

import numpy as np

from ..formulation.constraints import Equal, sides_of
from ..formulation.variables import Variable
from ..models.choice import BestRBFs
from ..pareto.arrays import Floats, Mask
from .limits import ON, Limit, bound_size, range_of
from .neighbours import Neighbours

_REACH = 0.2
"""The most that re-optimising may move a variable, as a share of its range."""
_MOST_MISSED = 0.05
"""A model is poor if it typically misses by this share of its output's spread."""
_MOST_PROMISED = 0.25
"""Or if it promises to better the design by this share with no limit moved."""
_DOUBT = 20.0
"""A limit may bind if the design or the optimum is within this many typical misses of it, its own
model's or the objective's."""
_MOST_NOVEL = 1.5
"""An optimum may move this many of the neighbours' standard deviations. Further is untried."""
_LEAST_SPREAD = 0.02
"""An output's spread is its median distance from the design's value, but at least this share of the
9th decile: a search may leave most neighbours exactly on a limit."""
_MOST_OVERSTEPPED = 0.005
"""SLSQP may end just outside a limit: by this share of the step that the limit is priced with."""
_DIFFERENCE = 1e-5


class LocalProblem:
    """One fit, as a problem: the least of the first column, with all others at most 0."""

    def __init__(
        self,
        neighbours: Neighbours,
        rng: np.random.Generator,
        limits: list[Limit],
        objective: str,
        others_free: bool,
    ) -> None:
        self._neighbours, self._limits = neighbours, limits
        rows = neighbours.sample(rng)
        table, self._points = neighbours.table.take(rows), neighbours.points[rows]
        ways = table.definition["objectives"]
        held = [objective, *(name for name in ways if name != objective and not others_free)]
        blocks = [table.entries(name) for name in held]
        sides = [(b[0, 0], 1 if ways[name] == "min" else -1, -1) for name, b in zip(held, blocks)]
        for place, limit in enumerate(limits):
            for side in sides_of(limit.constraint):
                blocks.append(table.entries(side.output))
                sides += [(side.limit, np.sign(side.divisor), place)] * blocks[-1].shape[1]
        values = np.hstack(blocks)
        self._levels, signs, self._owners = np.array(sides).T
        median, far = np.quantile(np.abs(values - values[0]), [0.5, 0.9], axis=0)
        spreads = np.maximum(median, _LEAST_SPREAD * far) + 1e-12 * np.abs(values[0]) + 1e-100
        self._spreads, self._factors = spreads, signs / spreads
        steps = np.array([ON * limits[int(i)].size if i >= 0 else 0.0 for i in self._owners])
        self._tolerances = np.maximum(1e-5, _MOST_OVERSTEPPED * steps / spreads)
        self._model = BestRBFs(
            self._points, values, neighbours.warp, 1 / np.arange(5, 5 + len(rows))
        )
        self._misses = self._model.errors / spreads
        self._poor = self._misses > _MOST_MISSED

    def _columns(self, free: Floats) -> Floats:
        points = np.tile(self._points[0], (len(free), 1))
        points[:, self._neighbours.free] = free
        return (self._model.scales.undo(self._model(points)) - self._levels) * self._factors

    def _optimum(self, start: Floats, box: Floats, room: Floats) -> tuple[Floats, float]:
        """The best point and its objective, with the columns at most ``room``; NaN if not found."""
        from scipy.optimize import minimize  # SciPy is slow to import

        values = _remembering(lambda x: self._columns(x[None])[0] - room)
        steps = _DIFFERENCE * np.eye(len(start))
        slopes = _remembering(
            lambda x: (self._columns(x + steps) - self._columns(x - steps)).T / (2 * _DIFFERENCE)
        )
        limits = {"type": "ineq", "fun": lambda x: -values(x)[1:], "jac": lambda x: -slopes(x)[1:]}
        solution = minimize(
            lambda x: values(x)[0],
            start,
            jac=lambda x: slopes(x)[0].copy(),
            method="SLSQP",
            bounds=box,
            constraints=limits if len(room) > 1 else (),
            options={"maxiter": 40, "ftol": 1e-8},
        )
        met = solution.status != 9 and (values(solution.x) < self._tolerances)[1:].all()
        return solution.x, values(solution.x)[0] if met else np.nan

    def slopes(self, reached: Floats, wanted: Mask) -> Floats:
        """Of the ``wanted`` limits, and then bounds among those that the design has ``reached``."""
        neighbours, bounds = self._neighbours, reached.nonzero()[0].tolist()
        slopes = np.full(len(self._limits) + len(bounds), np.nan)
        if self._poor[0]:
            return slopes
        start, none = self._points[0, neighbours.free], np.zeros(len(self._levels))
        box = np.clip(start[:, None] + [-_REACH, _REACH], 0, 1)
        best, least = self._optimum(start, box, none)
        columns = self._columns(best[None])[0]
        binding = columns > -1e-4
        nearest = np.maximum(columns, self._columns(start[None])[0])
        doubtful = nearest > -_DOUBT * np.maximum(self._misses, self._misses[0])
        promised = abs(least) * self._spreads[0] / max(abs(self._levels[0]), self._spreads[0])
        if not promised < _MOST_PROMISED or (self._poor & binding).any():
            return slopes
        spread = np.atleast_2d(np.cov(self._points[:, neighbours.free].T))
        whitening = np.linalg.inv(spread + 1e-12 * np.eye(len(spread)))

        def change(box: Floats, room: Floats) -> float:
            point, value = self._optimum(best, box, room)
            tried = (point - best) @ whitening @ (point - best) < _MOST_NOVEL**2
            return (value - least) / self._factors[0] if tried else np.nan

        for place, limit in enumerate(self._limits):
            own, step = self._owners == place, ON * limit.size
            if not isinstance(limit.constraint, Equal):
                step *= np.sign(self._factors[own][0])
            if (own & binding).any() and wanted[place]:
                slopes[place] = change(box, own * self._factors * step) / step
            elif not (own & doubtful).any():
                slopes[place] = 0.0
        free = neighbours.columns[neighbours.free].tolist()
        for place, column in enumerate(bounds, len(self._limits)):
            if column in free and wanted[place]:
                entry, side, row = neighbours.entries[column], reached[column], free.index(column)
                wider, step = box.copy(), side * ON * bound_size(entry, side)
                wider[row, int(side > 0)] += (further := _in_unit(entry, side, step))
                if whitening[row, row] * further**2 < _MOST_NOVEL**2:  # else it has hardly varied
                    slopes[place] = change(wider, none) / step
        return slopes


def _in_unit(entry: Variable, side: float, step: float) -> float:
    """A step from a bound, as a share of the variable's range."""
    low, high = range_of(entry)
    if getattr(entry, "log", False):
        return float(np.log1p(step / (high if side > 0 else low)) / np.log(high / low))
    return step / (high - low)


def _remembering(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """SLSQP asks for the objective and for the constraints at each point, one after the other."""
    last: dict[bytes, Floats] = {}

    def remembered(point: Floats) -> Floats:
        if (key := point.tobytes()) not in last:
            last.clear()
            last[key] = function(point)
        return last[key]

    return remembered
