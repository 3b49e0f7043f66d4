"""Multi-objective descent on simplex gradients. In many genes, random steps seldom succeed.

Lengths are measured in the logarithm of positive ranges, since a thin bar is as sensitive to a
tenth of its size as a thick one.
"""

from contextlib import nullcontext

import numpy as np

from ..models.scales import unwarped, warped
from ..models.threads import one_thread
from ..pareto.arrays import Floats, Indices, squared_distances
from .iteration import Iteration, Move

_MAX_BASES = 3
"""Gradients are estimated at up to this many base points in an iteration."""
_RIDGE = 0.05
"""Shrinks a gradient in directions with few data, as a share of the mean weight."""
_LENGTH_SIGMA = 0.6
"""A step's length is log-normal around the adapted step size."""
_INFEASIBLE_STEP_SIZE = 0.1
"""Until something is feasible. One that adapted would stay in a local minimum of the violation."""
_MAX_DECREASE = 0.3
"""Each objective is asked to decrease by up to this share of its steepest descent."""
_EXTENDING_SHARE = 0.6
"""This share of the steps from an extreme point of the front heeds only that point's objective."""
_NOISE = 0.3
"""This share of a step is random, so that later estimates see every direction."""
_CONSTRAINT_MARGIN = 0.05
"""A step stays this share of its length inside each linearised constraint."""
_MAX_UNTHREADED_GENES = 20
"""Up to this many genes, it is not worth the time to find and limit the threads."""
_PENALTY, _NEWTON_STEPS = 100.0, 4
"""Of the projection, which is by a quadratic penalty method."""


def _descent(iteration: Iteration, n: int) -> Floats:
    """The shortest steps that meet the linearised constraints and decrease each objective."""
    if len(iteration.recent_rows) < 3:
        return iteration.no_points
    with one_thread() if iteration.space.width > _MAX_UNTHREADED_GENES else nullcontext():
        return _descend(iteration, n)


def _descend(iteration: Iteration, n: int) -> Floats:
    rng, space, statistics = iteration.rng, iteration.space, iteration.archive.statistics
    bases = _base_rows(iteration, min(n, _MAX_BASES))
    which = np.arange(n) % len(bases)
    starts = iteration.designs.take(bases[which])
    origins, movable = warped(starts.points, space.warp), ~space.categorical
    gradients = _simplex_gradients(iteration, origins[: len(bases)])[which] * movable[:, None]
    norms = np.linalg.norm(gradients, axis=1) + 1e-100

    step_size = statistics.step_sizes[DESCENT.name] if iteration.hvi else _INFEASIBLE_STEP_SIZE
    lengths = step_size * np.sqrt(space.width) * rng.lognormal(0, _LENGTH_SIGMA, (n, 1))
    decreases = _required_decreases(iteration, starts.objectives) * lengths
    slack = -starts.constraints / norms[:, decreases.shape[1] :] - _CONSTRAINT_MARGIN * lengths
    noise = _NOISE * lengths * rng.standard_normal(origins.shape) / np.sqrt(space.width)
    normals, offsets = gradients / norms[:, None], np.hstack([-decreases, slack])
    steps = _projected(noise * movable, normals, offsets, -origins, 1 - origins)
    steps *= np.minimum(1.0, lengths / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-100))
    return unwarped(origins + steps, space.warp)


def _base_rows(iteration: Iteration, n: int) -> Indices:
    """Rows on the front. Until there is one, recent rows, and mostly the least violating."""
    if iteration.hvi is not None:
        return iteration.sample_front(n)
    recent = iteration.recent_rows
    order = recent[iteration.designs.violations[recent].argsort()]
    return order[(len(order) ** iteration.rng.random(n)).astype(int) - 1]


def _required_decreases(iteration: Iteration, objectives: Floats) -> Floats:
    """For each objective, as a share of its steepest descent. -1 leaves it free."""
    if iteration.hvi is None:
        return np.full(objectives.shape, -1.0)
    rng, ideal = iteration.rng, iteration.designs.objectives[iteration.front_rows].min(axis=0)
    is_best = objectives == ideal
    is_extreme = is_best.any(axis=1, keepdims=True)
    return np.where(
        is_extreme & (rng.random(is_extreme.shape) < _EXTENDING_SHARE),
        np.where(is_best, 2 * _MAX_DECREASE, -1.0),
        _MAX_DECREASE * rng.random(is_best.shape),
    )


def _simplex_gradients(iteration: Iteration, centres: Floats) -> Floats:
    """At each centre, a row for each gene and a column for each objective and constraint.

    Each recent design is paired with its nearest neighbour. A pair's difference errs by about its
    length times its distance from the centre, which gives its weight in a ridge regression.
    """
    designs, count = iteration.designs.take(iteration.neighbour_rows), len(iteration.recent_rows)
    points, values = warped(designs.points, iteration.space.warp), designs.values
    distances = squared_distances(points[:count], points)  # the recent ones are first
    np.fill_diagonal(distances, np.inf)
    others = distances.argmin(axis=1)
    steps, deltas = points[:count] - points[others], values[:count] - values[others]
    lengths = np.linalg.norm(steps, axis=1) + 1e-12
    weights = (lengths * (lengths + np.sqrt(squared_distances(centres, points[:count])))) ** -2
    weighted = steps.T * (weights / weights.max(axis=1, keepdims=True))[:, None]
    system = weighted @ steps
    ridge = _RIDGE * system.trace(axis1=1, axis2=2) / steps.shape[1] + 1e-100
    system += ridge[:, None, None] * np.eye(steps.shape[1])
    return np.linalg.solve(system, weighted @ deltas)


def _projected(
    points: Floats, normals: Floats, offsets: Floats, low: Floats, high: Floats
) -> Floats:
    """Near each point, one within its bounds that nearly meets ``point @ normals <= offsets``."""
    found, diagonal, offsets = points, np.arange(points.shape[1]), np.clip(offsets, -1e6, 1e6)
    for _ in range(_NEWTON_STEPS):
        active_normals = _PENALTY * normals * (found[:, None] @ normals > offsets[:, None])
        clipped = np.minimum(np.maximum(found, low), high)
        active_bounds = _PENALTY * (clipped != found)
        hessian = active_normals @ normals.transpose(0, 2, 1)
        hessian[:, diagonal, diagonal] += 1 + active_bounds
        rhs = (points + active_bounds * clipped)[..., None] + active_normals @ offsets[..., None]
        found = np.linalg.solve(hessian, rhs)[..., 0]
    return np.minimum(np.maximum(found, low), high)


DESCENT = Move("descent", _descent, weight=3.0)
