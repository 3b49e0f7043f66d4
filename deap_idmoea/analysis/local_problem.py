"""Shadow prices by perturbation, on surrogate models of the evaluations near one design.

The surrogate problem is solved, and solved again with one limit or bound relaxed. The finite
difference of the two optima estimates that constraint's Lagrange multiplier.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..formulation.constraints import Equal, sides_of
from ..formulation.definition import constraints_of
from ..formulation.variables import Choice, Ordered, Variable, numbers_of
from ..models.choice import BestRBFs
from ..models.pieces import Pieces, best_pieces
from ..models.scales import warps_of
from ..pareto.arrays import HUGE, Floats, Indices, Mask
from ..trials.batch import ON, Batch, Limit
from .bounds import bound_scale, entries_in, is_continuous, numeric_range, range_of

_BASE_SAMPLE_SIZE, _SAMPLES_PER_VARIABLE, _MAX_SAMPLE_SIZE = 50, 12, 220
_MAX_SAMPLE_FRACTION = 0.85
"""A subsample has at most this fraction of the evaluations, so that subsamples differ."""
_JITTER = 0.7
"""The sigma of a log-normal factor on each distance, which makes them differ too."""
_GRID_SPACING = 2e-3
"""One evaluation is kept in each grid cell, of this fraction of the span. Long runs cluster."""
_TRUST_RADIUS = 0.2
"""The most that re-optimising may move a variable, as a fraction of its range."""
_MAX_MODEL_ERROR = 0.05
"""A model is inaccurate if its typical error is over this fraction of its output's spread."""
_MAX_PREDICTED_REDUCTION = 0.25
"""Or if it predicts this relative reduction of the objective with no limit relaxed."""
_ACTIVE_WITHIN_ERRORS = 20.0
"""A limit may be active if the design or the optimum is within this many typical errors of it, its
own model's or the objective's."""
_MIN_SPREAD = 0.02
"""An output's spread is its median distance from the design's value, but at least this share of the
9th decile: a search may leave most neighbours exactly on a limit."""
_ERROR_RESOLUTION = 1e-4
"""An error of this fraction of the spread counts, even in an output as large as 101,325 Pa."""
_FEASIBILITY_TOLERANCE = 0.005
"""SLSQP may end just outside a limit: by this fraction of the limit's perturbation, and never by
more than a model may err."""
_KINK_ERROR, _MAX_PIECEWISE_MODELS = 0.003, 4
"""Up to that many outputs whose relative error is over this are tried with piecewise models."""
_DIFFERENCE_STEP = 1e-3
_MAX_CHANGE, _MAX_BACKTRACKS = 0.05, 6
"""A perturbation is cut to a tenth, up to that often, while it changes the objective by over this
fraction, or a variable by this fraction of its range. A hundredth of 395 V or 333 K may be most of
the feasible region."""

_Relaxation = tuple[Floats, Floats]
"""What is added to each free variable's two bounds, and how far each column may exceed 0."""


def numeric_variables(evaluations: Batch) -> Floats:
    """The variables, with a catalogue's numbers in place of their indices."""
    numbers = evaluations.variables.copy()
    for column, entry in enumerate(entries_in(evaluations.definition)):
        if isinstance(entry, Ordered) and (options := numbers_of(entry)):
            numbers[:, column] = np.interp(numbers[:, column], range(len(options)), options)
    return numbers


class Neighbours:
    """The training data: the evaluations with a design's choices and variables, and all outputs.

    The design is the first row of ``table``, and ``numbers`` are as from :func:`numeric_variables`.
    In ``points`` the bounds are at 0 and 1, but a made part may lie outside them.
    """

    def __init__(self, table: Batch, numbers: Floats, max_mahalanobis: float) -> None:
        self.max_mahalanobis = max_mahalanobis
        """The longest step that the models are trusted for, in the points' standard deviations."""
        self.entries = entries = entries_in(table.definition)
        low, high = np.array([numeric_range(each) or range_of(each) for each in entries], float).T
        is_log = np.array([getattr(each, "log", False) for each in entries], bool)
        scaled = np.vstack([low, high, numbers])
        scaled[:, is_log] = np.log(scaled[:, is_log])
        points = (scaled[2:] - scaled[0]) / np.where(low < high, scaled[1] - scaled[0], 1.0)

        is_absent = np.isnan(numbers)
        points[is_absent] = 0.0
        is_choice = np.array([isinstance(each, Choice) for each in entries], bool)
        usable = np.isfinite(table.costs[:, 0] + points.sum(axis=1))
        usable &= (points == points[0])[:, is_choice].all(axis=1)
        usable &= (is_absent == is_absent[0]).all(axis=1)
        for constraint in constraints_of(table.definition):
            usable &= (np.abs(table.entries(constraint.output)) < HUGE).all(axis=1)
        rows = usable.nonzero()[0]
        spans = np.ptp(points[rows], axis=0) if len(rows) else np.zeros(len(entries))
        self.columns = spans.nonzero()[0]
        """The variables that vary, which are the models' inputs."""
        cells = np.rint(points[np.ix_(rows, self.columns)] / (_GRID_SPACING * spans[self.columns]))
        rows = rows[np.sort(np.unique(cells, True, axis=0)[1])] if len(self.columns) else rows[:1]
        self.table, self.points = table.take(rows), points[np.ix_(rows, self.columns)]
        self.free = np.array([is_continuous(entries[i]) for i in self.columns], bool).nonzero()[0]
        self.are_enough = usable[0] and len(self.free) and len(rows) > 3 * (len(self.columns) + 2)
        can_warp = ~is_log & (numbers[rows] > 0).all(axis=0)
        self.warp = warps_of(low, high - low, can_warp)[self.columns]
        zeros = np.where(can_warp, -low / np.maximum(high - low, 1e-300), np.nan)
        self._zeros = zeros[self.columns]

    def in_logarithms(self, points: Floats) -> Floats:
        """Points with each positive variable as its logarithm, in which a power law is a plane."""
        logarithms = np.log(np.maximum(points - self._zeros, 1e-12))
        return np.where(np.isnan(self._zeros), points, logarithms)

    def sample(self, rng: np.random.Generator) -> Indices:
        """A random subsample: the design, all of the nearest, and ever fewer of the others."""
        count, width = self.points.shape
        wanted = _BASE_SAMPLE_SIZE + _SAMPLES_PER_VARIABLE * width
        size = min(wanted, _MAX_SAMPLE_SIZE, _MAX_SAMPLE_FRACTION * count)
        distances = np.linalg.norm(self.points - self.points[0], axis=1)
        order = (distances * rng.lognormal(0, _JITTER, count)).argsort()
        places = np.arange(int(size))
        skipped = (np.geomspace(1, 1 + (count - size) / 2, len(places)) - 1).astype(int)
        return order[places + skipped]


class LocalProblem:
    """The surrogate problem of one subsample: minimise the first column, with the others <= 0.

    Unless ``others_free``, the other objectives are epsilon-constraints at the design's values.
    """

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
        directions = table.definition["objectives"]
        held = [objective, *(name for name in directions if name != objective and not others_free)]
        blocks = [table.entries(name) for name in held]
        sides = [
            (b[0, 0], 1 if directions[name] == "min" else -1, -1) for name, b in zip(held, blocks)
        ]
        for place, limit in enumerate(limits):
            for side in sides_of(limit.constraint):
                blocks.append(table.entries(side.output))
                sides += [(side.limit, np.sign(side.divisor), place)] * blocks[-1].shape[1]
        values = np.hstack(blocks)
        levels, signs, limit_indices = np.array(sides).T
        median, far = np.quantile(np.abs(values - values[0]), [0.5, 0.9], axis=0)
        spreads = np.maximum(median, _MIN_SPREAD * far) + 1e-12 * np.abs(values[0]) + 1e-100
        sample_weight = 1 / np.arange(5, 5 + len(rows))
        resolution = _ERROR_RESOLUTION * spreads
        self._model = BestRBFs(self._points, values, neighbours.warp, sample_weight, resolution)
        errors, self._pieces = self._model.errors / spreads, dict[int, Pieces]()
        is_violated = ((values - levels) * signs > 0).any(axis=0)
        kinked = np.flatnonzero(is_violated & (errors > _KINK_ERROR)).tolist()
        for column in kinked[:_MAX_PIECEWISE_MODELS]:
            logarithms = neighbours.in_logarithms(self._points)
            pieces = best_pieces(logarithms, values[:, column], signs[column], rng)
            if pieces and pieces.miss < self._model.errors[column]:
                self._pieces[column], errors[column] = pieces, pieces.miss / spreads[column]
        self._objective_pieces = self._pieces.pop(0, None)
        # From here on, a limited output with a kink has a column for each of its pieces.
        self._smooth = [column for column in range(len(levels)) if column not in self._pieces]
        outputs = self._smooth + [c for c, p in self._pieces.items() for _ in p.weights.T]
        self._levels, self._limit_indices = levels[outputs], limit_indices[outputs]
        self._spreads = spreads[outputs]
        self._factors, self._errors = signs[outputs] / self._spreads, errors[outputs]
        self._is_inaccurate = self._errors > _MAX_MODEL_ERROR
        steps = np.array([ON * limits[int(i)].size if i >= 0 else 0.0 for i in self._limit_indices])
        tolerances = _FEASIBILITY_TOLERANCE * steps / self._spreads
        self._tolerances = np.clip(tolerances, 1e-5, _MAX_MODEL_ERROR)

    def _columns(self, free: Floats) -> Floats:
        points = np.tile(self._points[0], (len(free), 1))
        points[:, self._neighbours.free] = free
        blocks = [self._model.scales.undo(self._model(points))[:, self._smooth]]
        blocks += [each(self._neighbours.in_logarithms(points)) for each in self._pieces.values()]
        columns = (np.hstack(blocks) - self._levels) * self._factors
        if self._objective_pieces:
            pieces = self._objective_pieces(self._neighbours.in_logarithms(points))
            columns[:, 0] = ((pieces - self._levels[0]) * self._factors[0]).max(axis=1)
        return columns

    def _optimum(self, start: Floats, box: Floats, rhs: Floats) -> tuple[Floats, float]:
        """The best point and its objective, with the columns at most ``rhs``; NaN if not found."""
        from scipy.optimize import minimize  # SciPy is slow to import

        scale = self._points[:, self._neighbours.free].std(axis=0) + 1e-12  # for gradients near 1

        def columns(x: Floats) -> Floats:
            return self._columns(start + scale * x)

        @lru_cache(1)  # SLSQP asks for the objective and then for the constraints at each point
        def values(*x: float) -> Floats:
            return columns(np.array([x]))[0] - rhs

        @lru_cache(1)
        def jacobian(*x: float) -> Floats:
            steps = _DIFFERENCE_STEP * np.eye(len(x))
            return (columns(x + steps) - columns(x - steps)).T / (2 * _DIFFERENCE_STEP)

        limits = {
            "type": "ineq",
            "fun": lambda x: -values(*x)[1:],
            "jac": lambda x: -jacobian(*x)[1:],
        }
        solution = minimize(
            lambda x: values(*x)[0],
            np.zeros(len(start)),
            jac=lambda x: jacobian(*x)[0].copy(),
            method="SLSQP",
            bounds=(box - start[:, None]) / scale[:, None],
            constraints=limits if len(rhs) > 1 else (),
            options={"maxiter": 60, "ftol": 1e-7},
        )
        met = solution.status != 9 and (values(*solution.x) < self._tolerances)[1:].all()
        return start + scale * solution.x, values(*solution.x)[0] if met else np.nan

    def slopes(self, reached: Floats, wanted: Mask) -> Floats:
        """Prices of the ``wanted`` limits, and then of the bounds that the design has ``reached``.

        The first row has the slopes, and the second the length of the step that each holds for.
        """
        neighbours, bounds = self._neighbours, reached.nonzero()[0].tolist()
        found = np.full((2, len(self._limits) + len(bounds)), np.nan)
        if self._is_inaccurate[0]:
            return found
        start, none = self._points[0, neighbours.free], np.zeros(len(self._levels))
        box = np.clip(start[:, None] + [-_TRUST_RADIUS, _TRUST_RADIUS], 0, 1)
        best, least = self._optimum(start, box, none)
        columns = self._columns(best[None])[0]
        is_active = columns > -1e-4
        nearest = np.maximum(columns, self._columns(start[None])[0])
        may_be_active = nearest > -_ACTIVE_WITHIN_ERRORS * np.maximum(self._errors, self._errors[0])
        size = max(abs(self._levels[0]), self._spreads[0])
        predicted_reduction = abs(least) * self._spreads[0] / size
        is_plausible = predicted_reduction < _MAX_PREDICTED_REDUCTION
        if not is_plausible or (self._is_inaccurate & is_active).any():
            return found
        spread = np.atleast_2d(np.cov(self._points[:, neighbours.free].T))
        precision = np.linalg.inv(spread + 1e-12 * np.eye(len(spread)))

        def secant(
            relaxation: Callable[[float], _Relaxation], longest: float
        ) -> tuple[float, float]:
            """The objective's slope over a small step, and that step's length."""
            for step in longest / 10.0 ** np.arange(1 + _MAX_BACKTRACKS):
                widening, rhs = relaxation(step)
                point, value = self._optimum(best, box + widening, rhs)
                change = (value - least) / self._factors[0]
                if not max(abs(change) / size, np.abs(point - best).max()) > _MAX_CHANGE:
                    break
            else:
                return np.nan, np.nan
            moves = np.vstack([point - best, widening.sum(axis=1)])
            squared_distances = (moves @ precision * moves).sum(axis=1)
            is_trusted = (squared_distances < neighbours.max_mahalanobis**2).all()
            return (change / step, abs(step)) if is_trusted else (np.nan, np.nan)

        for place, limit in enumerate(self._limits):
            own, step = self._limit_indices == place, ON * limit.size
            if not isinstance(limit.constraint, Equal):
                step *= np.sign(self._factors[own][0])
            if (own & is_active).any() and wanted[place]:
                found[:, place] = secant(partial(self._relaxed_limit, own), step)
            elif not (own & may_be_active).any():
                found[:, place] = 0.0, abs(step)
        free = neighbours.columns[neighbours.free].tolist()
        for place, column in enumerate(bounds, len(self._limits)):
            if column in free and wanted[place]:
                entry, side = neighbours.entries[column], reached[column]
                moved = partial(self._relaxed_bound, entry, free.index(column))
                found[:, place] = secant(moved, side * ON * bound_scale(entry, side))
        return found

    def _relaxed_limit(self, columns: Mask, step: float) -> _Relaxation:
        return np.zeros((len(self._neighbours.free), 2)), columns * self._factors * step

    def _relaxed_bound(self, entry: Variable, row: int, step: float) -> _Relaxation:
        """``step`` is outwards from a bound, and becomes a share of the variable's range."""
        low, high = range_of(entry)
        share = step / (high - low)
        if getattr(entry, "log", False):
            share = np.log1p(step / (high if step > 0 else low)) / np.log(high / low)
        widening = np.zeros((len(self._neighbours.free), 2))
        widening[row, int(step > 0)] = share
        return widening, np.zeros(len(self._levels))
