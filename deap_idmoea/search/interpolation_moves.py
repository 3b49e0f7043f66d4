"""Moves that interpolate evaluated designs, to find the boundary or to follow it.

Nothing is fitted. Along a line through known designs, objectives and constraints are taken to be
linear, and of several such lines the one that promises most hypervolume is tried.
"""

import numpy as np

from ..pareto.arrays import Floats, nearest, squared_distances
from ..pareto.hypervolume import HypervolumeGain
from .iteration import Step
from .space import Designs

_SECANT_NEIGHBOURS = 8
"""Lines are tried to this many designs across the boundary; longer ones are seldom linear."""
_SECANT_SHORTFALL = 0.1
"""A secant stops short by this times ``t (1 - t)``, the shape of a curved boundary's error."""
_LEAST_REACH = 0.05
"""A secant that ends within this share of its feasible end would only repeat that design."""

_SLIDE_TRIES = 48
"""Directions estimated for each slide, of which the best is evaluated."""
_SLIDE_NEIGHBOURS, _SLIDE_WIDTH = 6, 20
"""A slide has this many neighbours and two more for each gene, up to that many genes."""
_SLIDE_LINES, _SLIDE_SCALE = 4, 0.7
"""A direction mixes about this many of their lines, with normal weights of this deviation."""
_SLIDE_SHARE = 0.95
"""A slide goes this share of the estimated way to the boundary, so that most stay feasible."""
_MOST_CLIPPED = 0.3
"""Where the bounds would cut more than this share of a slide, its estimate is void."""

_CHORD_TRIES = 12
"""Chords estimated for each child, of which the best is evaluated."""
_BETWEEN_SHARES = 0.2, 0.8
"""Nearer to either end of a chord there is little to gain."""
_BEYOND_OCTAVES = -2, 1
"""A chord is extended by a quarter of its length to twice its length."""
_UNIFORM_CHORDS = 0.3
"""This share of chords starts anywhere on the front, and the rest at its ends and gaps."""
_CHORD_SPAN = 5
"""With two objectives, a chord spans up to one in this many of the front's designs."""
_CHORD_SAMPLE = 16
"""With more, the front has no order, and a chord ends at the nearest of a sample this large."""
_TRIED_WITHIN = 1 / 4
"""A gap that is real stays a gap: within this share of a chord from a failed try, none gains."""


def secant_steps(starts: Designs, others: Designs, hypervolume: HypervolumeGain) -> Floats:
    """Points just inside the boundary that promise a gain, the best first: at most one a start.

    Each start is tried against its nearest ``others`` on the far side of the boundary.
    """
    distances = squared_distances(starts.points, others.points)
    inside = (starts.violations == 0)[:, None]
    distances[inside == (others.violations == 0)] = np.inf
    k = min(_SECANT_NEIGHBOURS, distances.shape[1])
    near = distances.argpartition(k - 1, axis=1)[:, :k]
    rows = np.arange(len(near))
    distances = distances[rows[:, None], near]

    here, there = starts.constraints[:, None], others.constraints[near]
    with np.errstate(all="ignore"):
        roots = np.where(inside[:, :, None], here, -there) / (here - there)
    # The share of the line, from its feasible end, at which the first constraint is crossed.
    reach = np.where((here > 0) != (there > 0), roots, 1.0).min(axis=2, initial=1.0)
    reach -= _SECANT_SHORTFALL * reach * (1 - reach)
    share = np.where(inside, reach, 1 - reach)[:, :, None]
    objectives = starts.objectives[:, None] + share * (
        others.objectives[near] - starts.objectives[:, None]
    )
    gains = hypervolume.gain(objectives.reshape(-1, objectives.shape[2])).reshape(near.shape)
    gains[np.isinf(distances) | (reach < _LEAST_REACH)] = 0.0
    best = (gains / np.sqrt(distances + 1e-30)).argmax(axis=1)  # short lines are the truer
    points = starts.points + share[rows, best] * (others.points[near[rows, best]] - starts.points)
    gains = gains[rows, best]
    return points[(-gains).argsort()[: np.count_nonzero(gains)]]


def secant(step: Step, n: int) -> Floats:
    """From a design of the last step towards an older one on the boundary's other side."""
    designs, newest = step.designs, step.recent[step.recent >= step.archive.newest]
    if step.hypervolume is None or not designs.constraints.shape[1] or not len(newest):
        return step.nothing
    return secant_steps(designs.take(newest), designs.take(step.around), step.hypervolume)[:n]


def slide(step: Step, n: int) -> Floats:
    """From the front along a mix of the lines to nearby designs, as far as the boundary allows."""
    if step.hypervolume is None or not len(step.around):
        return step.nothing
    designs, rng, tries = step.designs, step.rng, _SLIDE_TRIES
    anchors = step.anchors(n)
    start = designs.take(anchors[:, None])
    count = _SLIDE_NEIGHBOURS + 2 * min(designs.points.shape[1], _SLIDE_WIDTH)
    near = designs.take(
        step.around[nearest(start.points[:, 0], designs.points[step.around], count)]
    )
    shape = n, tries, near.points.shape[1]
    mix = _SLIDE_SCALE * rng.standard_normal(shape) * (rng.random(shape) * shape[2] < _SLIDE_LINES)
    steps, objectives, constraints = (mix @ (near[i] - start[i]) for i in range(3))

    with np.errstate(all="ignore"):
        room = np.where(constraints > 0, -_SLIDE_SHARE * start.constraints / constraints, 1.0)
    lengths = room.min(axis=2, initial=1.0, keepdims=True)
    ends = start.points + steps
    clipped = np.abs(ends - np.minimum(np.maximum(ends, 0.0), 1.0)).sum(axis=2)
    lengths[clipped > _MOST_CLIPPED * np.abs(steps).sum(axis=2)] = 0.0
    gains = step.hypervolume.gain(
        (start.objectives + lengths * objectives).reshape(n * tries, -1)
    ).reshape(n, tries)
    best = np.arange(n), gains.argmax(axis=1)
    return (start.points[:, 0] + lengths[best] * steps[best])[gains[best] > 0]


def between(step: Step, n: int) -> Floats:
    """On the line between two designs of the front, which fills its gaps."""
    return _chords(step, "between", step.rng.uniform(*_BETWEEN_SHARES, (n, _CHORD_TRIES)))


def beyond(step: Step, n: int) -> Floats:
    """On the same line past one of the two, which widens the front and spreads its best parts."""
    return _chords(step, "beyond", -(2 ** step.rng.uniform(*_BEYOND_OCTAVES, (n, _CHORD_TRIES))))


def _chords(step: Step, name: str, shares: Floats) -> Floats:
    """The best of the chords for each row of ``shares``."""
    front, rng, count = step.front, step.rng, shares.size
    if step.hypervolume is None or len(front) < 2:
        return step.nothing
    points, objectives = step.designs.points, step.designs.objectives
    first = np.where(
        rng.random(count) < _UNIFORM_CHORDS,
        rng.integers(len(front), size=count),
        step.places(count),
    )
    apart = ((1 + len(front) / _CHORD_SPAN) ** rng.random(count)).astype(int)
    if objectives.shape[1] == 2:
        second = first + np.where(rng.random(count) < 0.5, apart, -apart)
        a, b = front[first], front.take(second, mode="clip")
    else:
        a, sample = front[first], front[rng.integers(len(front), size=(count, _CHORD_SAMPLE))]
        distances = ((points[sample] - points[a, None]) ** 2).sum(axis=2)
        b = sample[np.arange(count), np.where(distances > 0, distances, np.inf).argmin(axis=1)]
    share, lines = shares.reshape(-1, 1), points[b] - points[a]
    proposed = points[a] + share * lines
    gains = step.hypervolume.gain(objectives[a] + share * (objectives[b] - objectives[a]))
    if fruitless := list(step.archive.statistics.fruitless[name]):
        tried = squared_distances(proposed, points[fruitless]).min(axis=1)
        gains[tried < (lines * lines).sum(axis=1) * _TRIED_WITHIN**2] = 0.0
    best = gains.reshape(shares.shape).argmax(axis=1)
    return proposed.reshape(*shares.shape, -1)[np.arange(len(best)), best]
