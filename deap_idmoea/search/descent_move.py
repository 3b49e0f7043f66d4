"""A move down slopes estimated from recent evaluations. In many genes, random steps seldom gain.

Lengths are measured in the logarithm of positive ranges, since a thin bar is as sensitive to a
tenth of its size as a thick one.
"""

from contextlib import nullcontext

import numpy as np

from ..models.scales import unwarped, warped
from ..models.threads import one_thread
from ..pareto.arrays import Floats, Indices, squared_distances
from .iteration import Step

_FITS = 3
"""Slopes are estimated at up to this many designs of the front in a step."""
_RIDGE = 0.05
"""Shrinks the slope in directions that few lines have tried, as a share of the mean weight."""
_LENGTH_DEVIATION = 0.6
"""Of the logarithm of a step's length, around the stride that the move's success has earned."""
_SEEKING_STRIDE = 0.1
"""Until something is feasible. One that shrank with its failures would stay in a dead end."""
_AMBITION = 0.3
"""Each objective is asked to fall by up to this share of what its own slope would give."""
_OUTWARDS = 0.6
"""This share of the steps from an end of the front heeds only that end's objective."""
_NOISE = 0.3
"""This share of a step is random, so that later estimates see every direction."""
_MARGIN = 0.05
"""A step stays this share of its length inside each estimated boundary."""
_NEVER_THREADED = 20
"""Up to this many genes, it is not worth the time to find and limit the threads."""
_PENALTY, _ROUNDS = 100.0, 4
"""Of the projection: the weight of a broken limit against distance, and the Newton steps."""


def descent(step: Step, n: int) -> Floats:
    """The shortest step that should meet the limits and, from the front, better each objective."""
    if len(step.recent) < 3:
        return step.nothing
    with one_thread() if step.archive.space.width > _NEVER_THREADED else nullcontext():
        return _descended(step, n)


def _descended(step: Step, n: int) -> Floats:
    rng, space = step.rng, step.archive.space
    anchors = _anchors(step, min(n, _FITS))
    fit = np.arange(n) % len(anchors)
    starts = step.designs.take(anchors[fit])
    origins, movable = warped(starts.points, space.warp), ~space.unordered
    slopes = _slopes(step, origins[: len(anchors)])[fit] * movable[:, None]
    sizes = np.linalg.norm(slopes, axis=1) + 1e-100

    stride = step.archive.statistics.strides["descent"] if step.hypervolume else _SEEKING_STRIDE
    lengths = stride * np.sqrt(space.width) * rng.lognormal(0, _LENGTH_DEVIATION, (n, 1))
    falls = _falls(step, starts.objectives) * lengths
    slack = -starts.constraints / sizes[:, falls.shape[1] :] - _MARGIN * lengths
    noise = _NOISE * lengths * rng.standard_normal(origins.shape) / np.sqrt(space.width)
    steps = _projected(
        noise * movable, slopes / sizes[:, None], np.hstack([-falls, slack]), -origins, 1 - origins
    )
    steps *= np.minimum(1.0, lengths / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-100))
    return unwarped(origins + steps, space.warp)


def _anchors(step: Step, n: int) -> Indices:
    """Rows on the front. Until there is one, recent rows, and mostly the least violating."""
    if step.hypervolume is not None:
        return step.anchors(n)
    order = step.recent[step.designs.violations[step.recent].argsort()]
    return order[(len(order) ** step.rng.random(n)).astype(int) - 1]


def _falls(step: Step, objectives: Floats) -> Floats:
    """What is asked of each objective, as a share of its steepest descent. -1 leaves it free."""
    if step.hypervolume is None:
        return np.full(objectives.shape, -1.0)
    ends = objectives == step.designs.objectives[step.front].min(axis=0)
    outwards = ends.any(axis=1, keepdims=True) & (step.rng.random((len(ends), 1)) < _OUTWARDS)
    return np.where(
        outwards, np.where(ends, 2 * _AMBITION, -1.0), _AMBITION * step.rng.random(ends.shape)
    )


def _slopes(step: Step, centres: Floats) -> Floats:
    """At each centre, a row for each gene and a column for each objective and constraint.

    Each recent design is joined to its nearest. A line's rise errs by about its length times its
    distance from the centre, which gives its weight in a least-squares fit.
    """
    around, count = step.designs.take(step.around), len(step.recent)  # the recent ones are first
    points, values = warped(around.points, step.archive.space.warp), around.values
    gaps = squared_distances(points[:count], points)
    np.fill_diagonal(gaps, np.inf)
    others = gaps.argmin(axis=1)
    lines, rises = points[:count] - points[others], values[:count] - values[others]
    lengths = np.linalg.norm(lines, axis=1) + 1e-12
    weights = (lengths * (lengths + np.sqrt(squared_distances(centres, points[:count])))) ** -2
    weighted = lines.T * (weights / weights.max(axis=1, keepdims=True))[:, None]
    system = weighted @ lines
    ridge = _RIDGE * system.trace(axis1=1, axis2=2) / lines.shape[1] + 1e-100
    system += ridge[:, None, None] * np.eye(lines.shape[1])
    return np.linalg.solve(system, weighted @ rises)


def _projected(points: Floats, normals: Floats, room: Floats, low: Floats, high: Floats) -> Floats:
    """Near each point, one within its bounds for which ``point @ normals <= room`` nearly holds."""
    found, diagonal, room = points, np.arange(points.shape[1]), np.clip(room, -1e6, 1e6)
    for _ in range(_ROUNDS):
        pulling = _PENALTY * normals * (found[:, None] @ normals > room[:, None])
        inside = np.minimum(np.maximum(found, low), high)
        held = _PENALTY * (inside != found)
        system = pulling @ normals.transpose(0, 2, 1)
        system[:, diagonal, diagonal] += 1 + held
        pull = (points + held * inside)[..., None] + pulling @ room[..., None]
        found = np.linalg.solve(system, pull)[..., 0]
    return np.minimum(np.maximum(found, low), high)
