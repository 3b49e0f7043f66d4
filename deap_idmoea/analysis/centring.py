"""Design centring: moving a design off its limits until its yield reaches a target.

It is a trust-region method on surrogate models. Each iteration simulates Monte Carlo samples of the
current design and of others near it, fits models to the nearest of all samples so far, and steps to
the optimum of a chance-constrained subproblem on those models. The region shrinks, so that the last
models have to be right only close by.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..formulation.tolerances import Tolerance, made_parts
from ..models.choice import BestRBFs
from ..models.logistic import separating_plane
from ..models.scales import NO_WARP
from ..models.threads import one_thread
from ..pareto.arrays import Floats, Mask
from .back_off import ChanceConstrainedProblem, Model
from .coordinates import Coordinates
from .noisy_parts import NoisyOutputs
from .yields import sobol_draws

_MAX_ITERATIONS = 8
"""Each gets an equal part of the simulations, but the first gets two parts."""
_CENTRE_FRACTION = 0.4
"""This fraction of an iteration's samples is of the current design; the rest are of others."""
_INITIAL_RADIUS = 0.12
"""The trust region's first radius, as a fraction of each variable's range."""
_RADIUS_DECREASE = 0.55
"""The factor on the radius after a step that stayed inside the region or reached the aim."""
_CONVERGENCE_TOLERANCE = 0.2
"""Centring ends early once the yield is at its aim, within this fraction of ``1 - target``."""
_MIN_ITERATIONS = 4
"""It takes at least this many, so that the region has shrunk."""
_MAX_TRAINING_POINTS = 220
_MIN_FAILURES = 3
"""Fewer say nothing of where simulations fail."""
_MODEL_SAMPLES = 2000
"""The Monte Carlo samples from which the models' yield is estimated."""
_CANDIDATES = 128
"""The subproblem's optimum is compared with this many legal designs in the region. Catalogues and a
repair can leave it far from the best."""
_MAX_REDRAWS = 8
"""An iteration's samples are drawn up to this many times, until enough of them pass the check."""
_RISK_FRACTION = 0.7
"""The aim allows this fraction of ``1 - target`` to fail, which leaves room for model error."""

_Box = tuple[Floats, Floats]


class _Models(NamedTuple):
    """Of a design's outputs, and of one simulation of it. They differ only under noise."""

    of_designs: Model
    of_runs: Model


class Centring(NamedTuple):
    """What centring needs of a problem. Designs are rows of numbers: see ``Coordinates``."""

    coordinates: Coordinates
    tolerances: Mapping[int, Tolerance]
    simulate: Callable[[Floats], Floats]
    """From parts to their needed outputs, with NaN in a row that lacks any."""
    criteria: Callable[[Floats], Floats]
    """From such outputs to each objective's relative loss, and then each limit's excess."""
    objectives: int
    repair: Callable[[Floats], Floats] | None
    check: Callable[[Floats], Floats] | None
    """From parts to those of the outputs that need no simulation, with NaN for the others."""
    noisy: Mask | None = None
    """If the problem is noisy, which of those outputs scatter. Then the yield is of single runs."""

    def legal(self, point: Floats) -> Floats:
        """The numbers of the nearest design that the search could have proposed."""
        numbers = self.coordinates.legal(point)
        return self.repair(numbers) if self.repair else numbers


def centred(
    problem: Centring, start: Floats, target: float, budget: int, rng: np.random.Generator
) -> Floats:
    """The design that should reach the ``target`` yield, from at most ``budget`` simulations."""
    coordinates, aim = problem.coordinates, 1 - _RISK_FRACTION * (1 - target)
    design, radius = start, _INITIAL_RADIUS
    points, outputs = list[Floats](), list[Floats]()
    for iteration in range(_MAX_ITERATIONS):
        centre = coordinates.of(design)
        is_early = iteration < _MIN_ITERATIONS - 1
        low, high = _trust_region(coordinates, centre, radius, with_steps=is_early)
        count = budget // (_MAX_ITERATIONS + 1) * (1 if iteration else 2)
        parts = _samples(problem, design, (low, high), count, rng)
        points.append(coordinates.of(parts))
        outputs.append(problem.simulate(parts))
        with one_thread(), np.errstate(all="ignore"):
            fit = _fit_surrogate if problem.noisy is None else partial(_fit_noisy, rng=rng)
            samples = np.concatenate(points), np.concatenate(outputs), centre
            if not (models := fit(problem, *samples)):
                radius *= _RADIUS_DECREASE  # too many simulations failed
                continue
            model, of_runs = _with_failures(models, *samples)
            draws = sobol_draws(_MODEL_SAMPLES, len(problem.tolerances), rng)
            made = of_runs(coordinates.of(made_parts(design, problem.tolerances, draws)))
            scatter = (made - model(centre[None]))[:, problem.objectives :]
            subproblem = ChanceConstrainedProblem(
                _after_repair(problem, model), scatter, coordinates, coordinates.of(start)
            )
            yield_error = abs(subproblem.predicted_yield(centre) - aim)
            has_converged = yield_error < _CONVERGENCE_TOLERANCE * (1 - target)
            found = subproblem.solve(centre, low, high, aim)
            drawn = low + (high - low) * sobol_draws(_CANDIDATES, len(low), rng)
            candidates = [design, *map(problem.legal, [found.point, *drawn])]
            if ((low <= coordinates.of(start)) & (coordinates.of(start) <= high)).all():
                candidates.insert(0, start)
            design = candidates[subproblem.choose(coordinates.of(np.array(candidates)), aim)]
            is_reached = subproblem.predicted_yield(coordinates.of(design)) >= aim
        length = np.abs(coordinates.of(design) - centre).max(initial=0.0)
        if iteration + 1 >= _MIN_ITERATIONS and is_reached and (has_converged or length < 1e-9):
            break
        if is_reached or (length < 0.9 * radius and problem.noisy is None):  # noise hides slopes
            radius *= _RADIUS_DECREASE
    return design


def _after_repair(problem: Centring, model: Model) -> Model:
    """A model of made parts as one of designs, which are repaired first."""
    if problem.repair is None:
        return model

    def repaired(point: Floats) -> Floats:
        of = problem.coordinates.of  # a stepped coordinate stays between its steps
        return point + of(problem.legal(point)) - of(problem.coordinates.legal(point))

    return lambda points: model(np.array(list(map(repaired, points))))


def _trust_region(
    coordinates: Coordinates, centre: Floats, radius: float, *, with_steps: bool
) -> _Box:
    """A box with legal ends. ``with_steps``, a discrete coordinate may always take one step."""
    low, high = (np.clip(centre + side * radius, 0, 1) for side in (-1, 1))
    low, high = coordinates.steps_around(low)[1], coordinates.steps_around(high)[0]
    if with_steps:
        low = np.minimum(low, coordinates.steps_around(centre - 1e-9)[0])
        high = np.maximum(high, coordinates.steps_around(centre + 1e-9)[1])
    low, high = np.minimum(low, centre), np.maximum(high, centre)
    return np.where(coordinates.is_fixed, centre, low), np.where(coordinates.is_fixed, centre, high)


def _samples(
    problem: Centring, design: Floats, box: _Box, count: int, rng: np.random.Generator
) -> Floats:
    """Made parts of the design, and one each of other legal designs in the box.

    Those that fail the check are drawn again, by rejection sampling, so there may be fewer.
    """
    (low, high), own = box, int(_CENTRE_FRACTION * count)
    found = np.empty((0, len(design)))
    for _ in range(_MAX_REDRAWS):
        draws = sobol_draws(count, len(problem.tolerances), rng)
        others = low + (high - low) * sobol_draws(count - own, len(low), rng)
        made = [made_parts(design, problem.tolerances, draws[:own])]
        for point, draw in zip(others, draws[own:]):
            made.append(made_parts(problem.legal(point), problem.tolerances, draw[None]))
        parts = np.concatenate(made)
        if problem.check is None:
            return parts
        excesses = problem.criteria(problem.check(parts))[:, problem.objectives :]
        is_broken = (excesses > 0).any(axis=1)
        if len(found := np.concatenate([found, rng.permutation(parts[~is_broken])])) >= count:
            break
    return found[:count]


def _fit_noisy(
    problem: Centring, points: Floats, outputs: Floats, centre: Floats, rng: np.random.Generator
) -> _Models | None:
    assert problem.noisy is not None
    if (fitted := NoisyOutputs.fitted(points, outputs, centre, problem.noisy)) is None:
        return None
    means = _with_check(problem, fitted.means, points, outputs)
    return _Models(
        lambda x: problem.criteria(means(x)),
        lambda x: problem.criteria(means(x) + fitted.noise(x, rng)),
    )


def _fit_surrogate(
    problem: Centring, points: Floats, outputs: Floats, centre: Floats
) -> _Models | None:
    """RBF models of the samples nearest to a point; None if too few have their outputs.

    A pass-or-fail limit gets a logistic classifier instead.
    """
    rows = np.unique(points, axis=0, return_index=True)[1]
    rows = rows[np.isfinite(outputs[rows]).all(axis=1)]
    if len(rows) < points.shape[1] + 3:
        return None
    rows = rows[((points[rows] - centre) ** 2).sum(axis=1).argsort()[:_MAX_TRAINING_POINTS]]
    points, outputs = points[rows], outputs[rows]
    sample_weight = 1 / np.arange(10, 10 + len(rows))
    rbfs = BestRBFs(points, outputs, np.full(len(centre), NO_WARP), sample_weight)
    predicted = _with_check(problem, lambda x: rbfs.scales.undo(rbfs(x)), points, outputs)
    observed = problem.criteria(outputs)
    classifiers = {
        column: separating_plane(points, observed[:, column] > 0)
        for column in range(problem.objectives, observed.shape[1])
        if _is_pass_or_fail(observed[:, column])
    }

    def model(points: Floats) -> Floats:
        values = problem.criteria(predicted(points))
        for column, plane in classifiers.items():
            values[:, column] = plane(points)
        return values

    return _Models(model, model)


def _with_failures(models: _Models, points: Floats, outputs: Floats, centre: Floats) -> _Models:
    """With a hidden constraint as one more limit, if a plane tells where simulations fail."""
    rows = ((points - centre) ** 2).sum(axis=1).argsort()[:_MAX_TRAINING_POINTS]
    points, has_failed = points[rows], np.isnan(outputs[rows]).all(axis=1)
    if (rarer := min(has_failed.sum(), (~has_failed).sum())) < _MIN_FAILURES:
        return models
    plane = separating_plane(points, has_failed)
    if ((plane(points) > 0) != has_failed).sum() > rarer / 2:  # as when they fail at random
        return models

    def joined(model: Model) -> Model:
        return lambda x: np.column_stack([model(x), plane(x)])

    return _Models(*map(joined, models))


def _with_check(problem: Centring, model: Model, points: Floats, outputs: Floats) -> Model:
    """A model of the outputs in which those of the check are exact, and so keep their kinks."""
    if (check := problem.check) is None:
        return model
    coordinates = problem.coordinates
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
