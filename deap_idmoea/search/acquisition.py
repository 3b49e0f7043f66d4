"""The acquisition function, predicted hypervolume improvement (HVI), and its maximisation.

An evolutionary algorithm searches the surrogate, and SLSQP refines the best points that it finds.
"""

import contextlib
import itertools
import warnings
from typing import NamedTuple, Protocol

import numpy as np

from ..pareto.arrays import Floats, squared_distances
from ..pareto.hypervolume import REFERENCE, HypervolumeImprovement
from ..pareto.ranking import crowding, nondominated
from .iteration import Iteration
from .model_free_moves import secant_steps
from .space import Designs, Space
from .surrogate import Surrogate

_REFERENCE_SPACINGS = 1.5
"""How far the reference point lies past the nadir of a small front, in the front's spacing."""

_OFFSPRING, _ELITE = 150, 40
_SECANT_STARTS = 60
"""Infeasible candidates that each generation repairs onto the predicted boundary."""
_LINE_SHARE, _LINE_AND_DE_SHARE = 0.25, 0.55
"""Cumulative shares of the offspring; the rest come from Gaussian mutation."""
_SCALE_FACTORS, _CROSSOVER_RATES = (0.3, 1.2), (0.4, 1.0)
"""Differential evolution's F and CR, drawn for each child since no one value suits all."""
_MUTATION_LOG10_SIGMAS = -2.5, -0.2
"""Gaussian steps run from local refinement to crossing most of the box."""

_FINITE_DIFFERENCE = 1e-5
"""A smaller step would meet the rounding errors of the models."""
_CONSTRAINT_MARGIN = 1e-4
"""SLSQP seeks the optimum this share of each constraint's standard deviation inside it."""
_AUGMENTATION = 0.01
"""The weight of the objectives' sum beside the worst of them, which rules out weak optima."""


class Predictor(Protocol):
    """What the evolutionary algorithm needs of models: a box, the designs they know, and a call."""

    space: Space
    low: Floats
    high: Floats
    training: Designs

    def __call__(self, points: Floats) -> Designs: ...


class Front(NamedTuple):
    """Objectives, and a range for any in which they are all equal."""

    objectives: Floats
    default_ranges: Floats


def believed_front(iteration: Iteration, surrogate: Surrogate) -> Front:
    """The front with the predictions for pending designs, as in the kriging believer heuristic.

    Until something is feasible, the worst training point stands in for it.
    """
    objectives, pending = surrogate.training.objectives, iteration.archive.pending
    front, ranges = objectives.max(axis=0)[None], np.ptp(objectives, axis=0)
    if iteration.hvi and surrogate.has_objectives:
        front, ranges = iteration.designs.objectives[iteration.front_rows], iteration.hvi.ranges
    if len(pending):
        believed = surrogate(pending)
        feasible = (believed.constraints <= 0).all(axis=1)
        front = np.concatenate((front, believed.objectives[feasible]))
    return Front(front, ranges)


def acquisition_function(
    candidates: Designs, front: Front, rng: np.random.Generator
) -> HypervolumeImprovement:
    """HVI over ``front``, normalised by the predicted front, which may be far wider.

    While the front has few points, the reference point is about their spacing further out
    (Ishibuchi et al., 2018), so that its extremes count as much as any other point.
    """
    both = np.concatenate((front.objectives, candidates.objectives[candidates.violations == 0]))
    count, width = front.objectives.shape
    reference = max(REFERENCE, 1 + _REFERENCE_SPACINGS * count ** (-1 / max(1, width - 1)))
    return HypervolumeImprovement(
        *front, rng, normalise_by=both[nondominated(both)], reference=reference
    )


def evolve(
    starts: Designs,
    surrogate: Predictor,
    hvi: HypervolumeImprovement,
    rng: np.random.Generator,
    generations: int,
) -> Designs:
    """All offspring of some generations from the best of ``starts``, with their predictions."""
    elite, found = _select_elite(starts, hvi, rng), []
    for _ in range(generations):
        new = surrogate(breed(elite, surrogate, hvi, rng))
        infeasible = new.take((new.violations > 0) & np.isfinite(new.violations))
        infeasible = infeasible.take(hvi(infeasible.objectives).nonzero()[0][:_SECANT_STARTS])
        feasible = surrogate.training.joined(new)
        feasible = feasible.take(feasible.violations == 0)
        if len(infeasible.points) and len(feasible.points):
            new = new.joined(surrogate(secant_steps(infeasible, feasible, hvi)))
        found.append(new)
        elite = _select_elite(elite.joined(new), hvi, rng)
    return Designs.joined(*found)


def _select_elite(
    designs: Designs, hvi: HypervolumeImprovement, rng: np.random.Generator
) -> Designs:
    """The non-dominated with the most HVI or crowding distance, and then the least violating."""
    best, half = (designs.violations == 0).nonzero()[0], _ELITE // 2
    best = best[nondominated(designs.objectives[best])]
    if len(best) > _ELITE:
        objectives = designs.objectives[best]
        by_hvi = (-hvi(objectives)).argsort()[:half]
        by_crowding = (-crowding(objectives, np.zeros(len(objectives), np.intp))).argsort()[:half]
        best = best[np.union1d(by_hvi, by_crowding)]
    order = np.lexsort((rng.random(len(designs.points)), designs.violations))
    others = order[~np.isin(order, best)][: max(0, half - len(best))]
    return designs.take(np.concatenate((best, others)))


def breed(
    elite: Designs, surrogate: Predictor, hvi: HypervolumeImprovement, rng: np.random.Generator
) -> Floats:
    """By line recombination, differential evolution among neighbours, and Gaussian mutation."""
    space, points = surrogate.space, elite.points
    shape, column = (_OFFSPRING, space.width), (_OFFSPRING, 1)
    fitness, feasible = np.zeros(len(points)), elite.violations == 0
    fitness[feasible] = np.sqrt(hvi(elite.objectives[feasible]))
    fitness += 0.5 * fitness.mean() + 1e-30
    parents = rng.choice(len(points), _OFFSPRING, p=fitness / fitness.sum())
    ranks = (len(points) ** rng.random((3, _OFFSPRING))).astype(int)
    order = squared_distances(points, points).argsort(axis=1)
    a, b, c = points[order[parents, np.minimum(ranks, len(points) - 1)]]

    line = (a - points[parents]) * rng.uniform(-1, 1, column)
    crossed = rng.random(shape) < rng.choice(_CROSSOVER_RATES, column)
    difference = (b - c) * rng.uniform(*_SCALE_FACTORS, column) * crossed
    mutated = rng.random(shape) < rng.choice([1 / space.width, 2 / space.width, 1.0], column)
    mutated[np.arange(_OFFSPRING), rng.integers(space.width, size=_OFFSPRING)] = True
    noise = rng.standard_normal(shape) * 10 ** rng.uniform(*_MUTATION_LOG10_SIGMAS, column)
    noise *= surrogate.high - surrogate.low
    noise += np.sign(noise) / space.span * (space.discrete & (rng.random(shape) < 0.5))
    noise = np.where(space.categorical, rng.uniform(-0.1, 1.1, shape) - points[parents], noise)
    kind = rng.random(column)
    steps = np.select(
        [kind < _LINE_SHARE, kind < _LINE_AND_DE_SHARE], [line, difference], noise * mutated
    )
    return points[parents] + steps


class SolverLimits(NamedTuple):
    """For SLSQP. ``evaluations`` are limited too: on a rugged model, line searches take long."""

    iterations: int = 10
    evaluations: int = 16
    tolerance: float = 1e-5


class _OutOfEvaluations(Exception):
    pass


def refine(
    start: Floats,
    aspiration: Floats,
    surrogate: Surrogate,
    hvi: HypervolumeImprovement,
    limits: SolverLimits,
) -> Floats:
    """Minimise Wierzbicki's augmented achievement scalarising function by SLSQP, from ``start``.

    The ``aspiration`` levels are normalised as by ``hvi``. Discrete genes stay as they are.
    """
    from scipy.optimize import minimize  # SciPy is slow to import

    free = (~surrogate.space.discrete & (surrogate.high > surrogate.low)).nonzero()[0]
    if not len(free):
        return start
    centre, count = surrogate.nearest_training_point(start), len(aspiration)
    radius = min(0.99 * surrogate.radius, np.sqrt(len(start)))
    stds = np.nan_to_num(surrogate.training.constraints, posinf=0).std(axis=0) + 1e-12
    margins = np.where(surrogate.are_equalities(len(stds)), 0.0, _CONSTRAINT_MARGIN)

    def points_at(rows: Floats) -> Floats:
        points = np.tile(start, (len(rows), 1))
        points[:, free] = rows
        return points

    def residuals(rows: Floats) -> Floats:
        """Objectives less their aspiration levels, and then all that must be at most 0."""
        designs = surrogate(points := points_at(rows))
        constraints = designs.constraints / stds + margins
        distances = ((points - centre) ** 2).sum(axis=1) / radius**2 - 1
        values = np.column_stack((hvi.normalised(designs.objectives), constraints, distances))
        values[:, :count] += _AUGMENTATION * values[:, :count].sum(axis=1, keepdims=True)
        values[:, :count] -= aspiration + _AUGMENTATION * np.minimum(aspiration, 1).sum()
        return values

    def slack(x: Floats) -> Floats:
        """In the epigraph form, where the last of ``x`` bounds the objectives' residuals."""
        if next(evaluations) == limits.evaluations:
            raise _OutOfEvaluations
        values = -residuals(x[None, :-1])[0]
        values[:count] += x[-1]
        return values

    def jacobian(x: Floats) -> Floats:
        iterates.append(x.copy())  # it is asked for at accepted points only
        is_backward = x[:-1] + _FINITE_DIFFERENCE > surrogate.high[free]
        steps = np.where(is_backward, -_FINITE_DIFFERENCE, _FINITE_DIFFERENCE)
        values = residuals(np.vstack([x[:-1], x[:-1] + np.diag(steps)]))
        return np.column_stack(
            [(values[0] - values[1:]).T / steps, np.arange(values.shape[1]) < count]
        )

    first = np.clip(start, surrogate.low, surrogate.high)[free]
    gradient = np.eye(len(free) + 1)[-1]
    iterates, evaluations = [np.append(first, 0.0)], itertools.count()
    # SLSQP warns of steps past the bounds.
    with contextlib.suppress(_OutOfEvaluations), warnings.catch_warnings(action="ignore"):
        solution = minimize(
            lambda x: x[-1],
            np.append(first, residuals(first[None])[0, :count].max()),
            jac=lambda x: gradient,
            method="SLSQP",
            bounds=[*zip(surrogate.low[free], surrogate.high[free]), (None, None)],
            constraints={"type": "ineq", "fun": slack, "jac": jacobian},
            options={"maxiter": limits.iterations, "ftol": limits.tolerance},
        )
        iterates.append(solution.x)
    return points_at(iterates[-1][None, :-1])[0] if np.isfinite(iterates[-1]).all() else start
