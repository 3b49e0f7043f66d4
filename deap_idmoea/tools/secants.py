"""Moves that interpolate evaluated designs, to find the boundary or to follow it.

Nothing is fitted. Along a line through known designs, objectives and constraints are taken to be
linear, and of several such lines the one that promises most hypervolume is tried.
"""

import numpy as np

from .archive import Designs
from .arrays import Floats, nearest, squared_distances
from .hypervolume import Gauge
from .scene import Scene


def secant_steps(starts: Designs, others: Designs, gauge: Gauge) -> Floats:
    """Points just inside the boundary that promise a gain, the best first: at most one a start.

    Each start is tried against its nearest ``others`` on the far side of the boundary.
    """
    distances = squared_distances(starts.points, others.points)
    inside = (starts.violations == 0)[:, None]
    distances[inside == (others.violations == 0)] = np.inf
    k = min(8, distances.shape[1])
    near = distances.argpartition(k - 1, axis=1)[:, :k]
    rows = np.arange(len(near))
    distances = distances[rows[:, None], near]

    here, there = starts.limits[:, None], others.limits[near]
    with np.errstate(all="ignore"):
        roots = np.where(inside[:, :, None], here, -there) / (here - there)
    # The share of the line, from its feasible end, at which the first constraint is crossed.
    reach = np.where((here > 0) != (there > 0), roots, 1.0).min(axis=2, initial=1.0)
    reach -= 0.1 * reach * (1 - reach)
    share = np.where(inside, reach, 1 - reach)[:, :, None]
    costs = starts.costs[:, None] + share * (others.costs[near] - starts.costs[:, None])
    gains = gauge.gain(costs.reshape(-1, costs.shape[2])).reshape(near.shape)
    gains[np.isinf(distances) | (reach < 0.05)] = 0.0
    best = (gains / np.sqrt(distances + 1e-30)).argmax(axis=1)  # short lines are the truer
    points = starts.points + share[rows, best] * (others.points[near[rows, best]] - starts.points)
    gains = gains[rows, best]
    return points[(-gains).argsort()[: np.count_nonzero(gains)]]


def secant(scene: Scene, n: int) -> Floats:
    """From a design of the last step towards an older one on the boundary's other side."""
    designs, newest = scene.designs, scene.recent[scene.recent >= scene.archive.newest]
    if scene.gauge is None or not designs.limits.shape[1] or not len(newest):
        return scene.nothing
    return secant_steps(designs.take(newest), designs.take(scene.around), scene.gauge)[:n]


def slide(scene: Scene, n: int) -> Floats:
    """From the front along a mix of the lines to nearby designs, as far as the boundary allows."""
    if scene.gauge is None:
        return scene.nothing
    designs, rng, tries = scene.designs, scene.rng, 48
    anchors = scene.anchors(n)
    start = designs.take(anchors[:, None])
    count = 6 + 2 * min(designs.points.shape[1], 20)
    near = designs.take(
        scene.around[nearest(start.points[:, 0], designs.points[scene.around], count)]
    )
    shape = n, tries, near.points.shape[1]
    mix = 0.7 * rng.standard_normal(shape) * (rng.random(shape) * shape[2] < 4)
    steps, costs, limits = (mix @ (near[i] - start[i]) for i in range(3))

    with np.errstate(all="ignore"):
        room = np.where(limits > 0, -0.95 * start.limits / limits, 1.0)
    lengths = room.min(axis=2, initial=1.0, keepdims=True)
    ends = start.points + steps
    clipped = np.abs(ends - np.minimum(np.maximum(ends, 0.0), 1.0)).sum(axis=2)
    lengths[clipped > 0.3 * np.abs(steps).sum(axis=2)] = 0.0  # clipping would void the estimate
    gains = scene.gauge.gain((start.costs + lengths * costs).reshape(n * tries, -1)).reshape(
        n, tries
    )
    best = np.arange(n), gains.argmax(axis=1)
    return (start.points[:, 0] + lengths[best] * steps[best])[gains[best] > 0]


def between(scene: Scene, n: int) -> Floats:
    """On the line between two designs of the front, which fills its gaps."""
    return _chords(scene, "between", scene.rng.uniform(0.2, 0.8, (n, 12)))


def beyond(scene: Scene, n: int) -> Floats:
    """On the same line past one of the two, which widens the front and spreads its best parts."""
    return _chords(scene, "beyond", -(2 ** scene.rng.uniform(-2, 1, (n, 12))))


def _chords(scene: Scene, name: str, shares: Floats) -> Floats:
    """The best of the chords for each row of ``shares``."""
    front, rng, count = scene.front, scene.rng, shares.size
    if scene.gauge is None or len(front) < 2:
        return scene.nothing
    points, costs = scene.designs.points, scene.designs.costs
    first = np.where(
        rng.random(count) < 0.3, rng.integers(len(front), size=count), scene.places(count)
    )
    apart = ((1 + len(front) / 5) ** rng.random(count)).astype(int)
    if costs.shape[1] == 2:
        second = first + np.where(rng.random(count) < 0.5, apart, -apart)
        a, b = front[first], front.take(second, mode="clip")
    else:  # the front has no order, so take the nearest of a sample
        a, sample = front[first], front[rng.integers(len(front), size=(count, 16))]
        distances = ((points[sample] - points[a, None]) ** 2).sum(axis=2)
        b = sample[np.arange(count), np.where(distances > 0, distances, np.inf).argmin(axis=1)]
    share, lines = shares.reshape(-1, 1), points[b] - points[a]
    proposed = points[a] + share * lines
    gains = scene.gauge.gain(costs[a] + share * (costs[b] - costs[a]))
    if duds := list(scene.archive.ledger.duds[name]):  # a gap that is real stays a gap
        tried = squared_distances(proposed, points[duds]).min(axis=1)
        gains[tried < (lines * lines).sum(axis=1) / 16] = 0.0
    best = gains.reshape(shares.shape).argmax(axis=1)
    return proposed.reshape(*shares.shape, -1)[np.arange(len(best)), best]
