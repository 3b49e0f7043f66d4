"""Design centring: moving a design off its limits until its yield reaches a target.

It is a trust-region method on surrogate models. Each iteration simulates Monte Carlo samples of the
current design and of others near it, fits models to the nearest of all samples so far, and steps to
the optimum of a chance-constrained subproblem on those models. The region shrinks, so that the last
models have to be right only close by.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..formulation.tolerances import Tolerance, made_parts
from ..models.choice import BestRBFs
from ..models.logistic import separating_plane
from ..models.scales import NO_WARP
from ..models.threads import one_thread
from ..pareto.arrays import Floats
from .coordinates import Coordinates
from .yields import sobol_draws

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
_ROUNDS = 8
"""The simulations are split into this many rounds, and one more share for the first round."""
_OF_THE_DESIGN = 0.4
"""This share of a round's parts is of the present design, and the rest of others in the box."""
_FIRST_RADIUS = 0.12
"""The box reaches this share of each range from the design at first."""
_SHRINKING = 0.55
"""The factor on the radius after a round whose step stayed inside the box or reached the aim."""
_SETTLED = 0.2
"""Centring ends early once a step has hit its aim within this share of what the target allows."""
_LEAST_ROUNDS = 4
"""It takes at least this many rounds, so that the box has shrunk."""
_MOST_FITTED = 220
_MODEL_PARTS = 2000
"""The models' yield is that of this many made parts."""
_RIVALS = 128
"""The models' optimum is compared with this many legal designs in the box. Catalogues and a repair
can leave it far from the best."""
_MOST_DRAWS = 8
"""A round's parts are drawn up to this many times, until enough of them pass the check."""
_RISK_TAKEN = 0.7
"""Of the broken parts that the target allows, the aim takes this share, to leave room for error."""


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


class Centring(NamedTuple):
    """What centring needs of a problem. Designs are rows of numbers: see ``Coordinates``."""

    coordinates: Coordinates
    tolerances: Mapping[int, Tolerance]
    simulate: Callable[[Floats], Floats]
    """From parts to their needed outputs, with NaN in a row that lacks any."""
    judge: Callable[[Floats], Floats]
    """From such outputs to each objective's loss, as a share, and then each limit's excess."""
    objectives: int
    repair: Callable[[Floats], Floats] | None
    check: Callable[[Floats], Floats] | None
    """From parts to those of the outputs that need no simulation, with NaN for the others."""

    def legal(self, point: Floats) -> Floats:
        """The numbers of the nearest design that the search could have proposed."""
        numbers = self.coordinates.legal(point)
        return self.repair(numbers) if self.repair else numbers


def centred(
    job: Centring, start: Floats, target: float, budget: int, rng: np.random.Generator
) -> Floats:
    """The design that should reach the ``target`` share, from at most ``budget`` simulations."""
    coordinates, aim = job.coordinates, 1 - _RISK_TAKEN * (1 - target)
    design, radius = start, _FIRST_RADIUS
    points, outputs = list[Floats](), list[Floats]()
    for number in range(_ROUNDS):
        here = coordinates.of(design)
        low, high = _box(coordinates, here, radius, with_steps=number < _LEAST_ROUNDS - 1)
        count = budget // (_ROUNDS + 1) * (1 if number else 2)
        parts = _worth_simulating(job, design, (low, high), count, rng)
        points.append(coordinates.of(parts))
        outputs.append(job.simulate(parts))
        with one_thread(), np.errstate(all="ignore"):
            model = _fitted(job, np.concatenate(points), np.concatenate(outputs), here)
            if model is None:  # too many simulations failed
                radius *= _SHRINKING
                continue
            draws = sobol_draws(_MODEL_PARTS, len(job.tolerances), rng)
            made = model(coordinates.of(made_parts(design, job.tolerances, draws)))
            scatter = (made - model(here[None]))[:, job.objectives :]
            back_off = BackOff(
                _after_repair(job, model), scatter, coordinates, coordinates.of(start)
            )
            is_settled = abs(back_off.share(here) - aim) < _SETTLED * (1 - target)
            found = back_off.best(here, low, high, aim)
            drawn = low + (high - low) * sobol_draws(_RIVALS, len(low), rng)
            rivals = [design, *map(job.legal, [found.point, *drawn])]
            if ((low <= coordinates.of(start)) & (coordinates.of(start) <= high)).all():
                rivals.insert(0, start)
            design = rivals[back_off.choose(coordinates.of(np.array(rivals)), aim)]
            is_reached = back_off.share(coordinates.of(design)) >= aim
        length = np.abs(coordinates.of(design) - here).max(initial=0.0)
        if number + 1 >= _LEAST_ROUNDS and is_reached and (is_settled or length < 1e-9):
            break
        if is_reached or length < 0.9 * radius:
            radius *= _SHRINKING
    return design


def _after_repair(job: Centring, model: Model) -> Model:
    """A model of made parts as one of designs, which are repaired first."""
    if job.repair is None:
        return model

    def repaired(point: Floats) -> Floats:
        of = job.coordinates.of  # a stepped coordinate stays between its steps
        return point + of(job.legal(point)) - of(job.coordinates.legal(point))

    return lambda points: model(np.array(list(map(repaired, points))))


def _box(
    coordinates: Coordinates, here: Floats, radius: float, *, with_steps: bool
) -> tuple[Floats, Floats]:
    """Its ends are legal. ``with_steps``, a stepped coordinate may take one step in any case."""
    low, high = (np.clip(here + side * radius, 0, 1) for side in (-1, 1))
    low, high = coordinates.steps_around(low)[1], coordinates.steps_around(high)[0]
    if with_steps:
        low = np.minimum(low, coordinates.steps_around(here - 1e-9)[0])
        high = np.maximum(high, coordinates.steps_around(here + 1e-9)[1])
    low, high = np.minimum(low, here), np.maximum(high, here)
    return np.where(coordinates.is_fixed, here, low), np.where(coordinates.is_fixed, here, high)


def _worth_simulating(
    job: Centring, design: Floats, box: tuple[Floats, Floats], count: int, rng: np.random.Generator
) -> Floats:
    """Up to that many :func:`_parts` that pass the check. The others would teach nothing."""
    if job.check is None:
        return _parts(job, design, *box, count, rng)
    found = np.empty((0, len(design)))
    for _ in range(_MOST_DRAWS):
        parts = _parts(job, design, *box, count, rng)
        is_broken = (job.judge(job.check(parts))[:, job.objectives :] > 0).any(axis=1)
        if len(found := np.concatenate([found, rng.permutation(parts[~is_broken])])) >= count:
            break
    return found[:count]


def _parts(
    job: Centring, design: Floats, low: Floats, high: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Made parts of the design, and one each of other legal designs in the box."""
    own, draws = int(_OF_THE_DESIGN * count), sobol_draws(count, len(job.tolerances), rng)
    others = low + (high - low) * sobol_draws(count - own, len(low), rng)
    parts = [made_parts(design, job.tolerances, draws[:own])]
    for point, draw in zip(others, draws[own:]):
        parts.append(made_parts(job.legal(point), job.tolerances, draw[None]))
    return np.concatenate(parts)


def _fitted(job: Centring, points: Floats, outputs: Floats, here: Floats) -> Model | None:
    """Models of the parts nearest to a point; None if too few of them have their outputs."""
    rows = np.unique(points, axis=0, return_index=True)[1]
    rows = rows[np.isfinite(outputs[rows]).all(axis=1)]
    if len(rows) < points.shape[1] + 3:
        return None
    rows = rows[((points[rows] - here) ** 2).sum(axis=1).argsort()[:_MOST_FITTED]]
    focus = 1 / np.arange(10, 10 + len(rows))
    rbfs = BestRBFs(points[rows], outputs[rows], np.full(len(here), NO_WARP), focus)
    predicted = _with_check(job, lambda x: rbfs.scales.undo(rbfs(x)), points[rows], outputs[rows])
    judged = job.judge(outputs[rows])
    verdicts = {
        column: separating_plane(points[rows], judged[:, column] > 0)
        for column in range(job.objectives, judged.shape[1])
        if _is_pass_or_fail(judged[:, column])
    }

    def model(points: Floats) -> Floats:
        values = job.judge(predicted(points))
        for column, plane in verdicts.items():
            values[:, column] = plane(points)
        return values

    return model


def _with_check(job: Centring, model: Model, points: Floats, outputs: Floats) -> Model:
    """A model of the outputs in which those of the check are exact, and so keep their kinks."""
    if (check := job.check) is None:
        return model
    coordinates = job.coordinates
    is_checked = np.isclose(check(coordinates.as_made(points)), outputs, 1e-6, 0).all(axis=0)

    def corrected(points: Floats) -> Floats:
        parts, values = coordinates.as_made(points), model(points)
        exact = check(parts) + (values - model(coordinates.of(parts)))  # the model bridges steps
        return np.where(is_checked & np.isfinite(exact), exact, values)

    return corrected


def _is_pass_or_fail(excesses: Floats) -> bool:
    """Whether an output says nothing of its margin, as a flag or ``max(0, overlap)`` does not."""
    passing = excesses[excesses <= 0]
    is_clamped = len(passing) > 1 and not np.ptp(passing)
    return is_clamped and (len(passing) < len(excesses) or passing[0] == 0)
