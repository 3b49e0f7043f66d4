"""Random moves, which keep a search going where interpolation misleads."""

import numpy as np

from .arrays import Floats, squared_distances
from .scene import Scene


def differential(scene: Scene, n: int) -> Floats:
    """Differential evolution: a parent plus a share of the difference between two members.

    It serves to find the first feasible design. After that the other moves do better.
    """
    if scene.gauge is not None:
        return scene.nothing
    rng, base = scene.rng, scene.parents(n)
    step = rng.uniform(0.2, 1.0, (n, 1)) * (scene.members(n) - scene.members(n))
    rate = np.where(rng.random((n, 1)) < 0.5, 1.0, 0.3)
    return base + step * (rng.random(base.shape) < rate)


def scatter(scene: Scene, n: int) -> Floats:
    """From the front in any direction, about as far as its designs are apart there."""
    if len(scene.front) < 3:
        return scene.nothing
    rng, points = scene.rng, scene.designs.points
    start = points[scene.anchors(n)]
    spacing = np.sqrt(
        np.partition(squared_distances(start, points[scene.front]), 2, axis=1)[:, 2:3]
    )
    direction = rng.standard_normal(start.shape)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    return start + spacing * 10 ** rng.uniform(-1, 0.3, (n, 1)) * direction


def jump(scene: Scene, n: int) -> Floats:
    """One gene starts again anywhere in its range, or on a bound."""
    points = scene.parents(n)
    at = np.arange(n), scene.rng.integers(points.shape[1], size=n)
    points[at] = scene.archive.space.spread(scene.rng.uniform(-0.15, 1.15, points.shape))[at]
    return points


def graft(scene: Scene, n: int) -> Floats:
    """Some genes come from elsewhere on the front, or from an infeasible mate."""
    rng, points = scene.rng, scene.parents(n)
    donors = scene.parents(n)
    if len(scene.mates):
        mates = scene.mates[rng.integers(len(scene.mates), size=n)]
        donors = np.where(rng.random((n, 1)) < 0.5, mates, donors)
    return np.where(rng.random(points.shape) < rng.uniform(0.1, 0.9, (n, 1)), donors, points)
