"""The move that fits models of the objectives and constraints, and searches them."""

import copy
from functools import cache
from typing import Any

import numpy as np

from .archive import Designs
from .arrays import Floats, Indices, squared_distances
from .hypervolume import Gauge
from .ranking import crowding, nondominated
from .rbf import Model
from .scene import Scene
from .secants import secant_steps
from .space import keys_of

_ROUNDS, _CHILDREN, _ELITE = 8, 150, 40
_REMEMBERED, _MOST_FITTED = 2000, 220
"""These two bound a step's time, however long the run."""


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def model(scene: Scene, n: int) -> Floats:
    """Up to ``n`` points, picked one by one for the most predicted gain in hypervolume."""
    rows, local = _training_rows(scene)
    if len(rows) < min(scene.archive.space.width + 3, _MOST_FITTED):
        return scene.nothing
    # One thread: the matrices are small, and the last digits must not depend on the core count.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        try:
            found = _Search(scene, rows, local).run()
        except np.linalg.LinAlgError:
            return scene.nothing
    new = [key not in scene.archive.seen for key in keys_of(found.points)]
    found = found.take(np.isfinite(found.violations) & new)
    if scene.gauge is None:
        order = np.lexsort((scene.rng.random(len(found.points)), found.violations))
        return found.points[order[: 1 + n // 2]]

    found, gauge, picks = found.take(found.violations == 0), copy.copy(scene.gauge), list[int]()
    while len(picks) < n and len(found.points):
        gains = gauge.gain(found.costs)
        if gains.max() <= 0:
            break
        picks.append(int(gains.argmax()))
        gauge.add(found.costs[picks[-1:]])
    return found.points[picks]


def _training_rows(scene: Scene) -> tuple[Indices, bool]:
    """Evaluations around one place on the front, or now and then from all along it."""
    designs, rng, count = scene.designs, scene.rng, scene.archive.size
    front = scene.front[:: 1 + len(scene.front) // _REMEMBERED]
    rows = np.union1d(np.arange(max(0, count - _REMEMBERED), count), front)
    rows = rows[np.isfinite(designs.violations[rows])]
    size = min(_MOST_FITTED, 60 + 12 * designs.points.shape[1])
    if len(rows) <= size:
        return rows, False
    if rng.random() < 0.3:
        order = (rng.random(len(rows)) * np.where(np.isin(rows, front), 0.3, 1.0)).argsort()
        return rows[order[:size]], False
    centre = scene.anchors(1)[0] if len(front) else rows[designs.violations[rows].argmin()]
    distances = ((designs.points[rows] - designs.points[centre]) ** 2).sum(axis=1)
    return rows[(distances * rng.lognormal(size=len(rows))).argsort()[:size]], True


class _Search:
    """Improves candidates on the models for a few rounds, only as far as they can be trusted."""

    def __init__(self, scene: Scene, rows: Indices, local: bool) -> None:
        self.rng, self.space = scene.rng, scene.archive.space
        self.gauge: Gauge | None = scene.gauge
        self.known = known = scene.designs.take(rows)
        space = self.space
        positive = (space.low > 0) & ~space.unordered
        from_zero = np.where((space.low == 0) & ~space.discrete, 100.0, 1e-6)
        warp = np.where(positive, np.clip(space.span / space.low, 1e-6, 1e9), from_zero)
        focus = 0.1 + np.isin(rows, scene.front) + (rows.argsort().argsort() / len(rows)) ** 2
        self.model = Model(known.points, np.hstack([known.costs, known.limits]), warp, focus)

        low, high = known.points.min(axis=0), known.points.max(axis=0)
        pad = 0.3 * (high - low) + space.discrete / space.span if local else 1.0
        self.low, self.high = low - pad, high + pad
        gaps = squared_distances(known.points, known.points)
        np.fill_diagonal(gaps, np.inf)
        self.spacing = np.sqrt(np.median(gaps.min(axis=1))) + 1e-12
        # Boldness and caution are drawn anew each step, since no one setting suits all problems.
        self.radius = self.spacing * 10 ** self.rng.uniform(0, 1.5)
        self.margin = self.rng.exponential() * self.model.errors[known.costs.shape[1] :]
        latest = scene.designs.take(slice(-_REMEMBERED, None))
        self.failed = latest.points[np.isinf(latest.violations)][-200:]

    def run(self) -> Designs:
        """Every candidate, with its predictions."""
        elite, found = self._elite(self.known), []
        for _ in range(_ROUNDS):
            new = self._predicted(self._children(elite))
            if self.gauge is not None and new.limits.shape[1]:
                outside = new.take((new.violations > 0) & np.isfinite(new.violations))
                outside = outside.take(self.gauge.gain(outside.costs).nonzero()[0][:60])
                inside = self.known.joined(new)
                inside = inside.take(inside.violations == 0)
                if len(outside.points) and len(inside.points):
                    new = new.joined(self._predicted(secant_steps(outside, inside, self.gauge)))
            found.append(new)
            elite = self._elite(elite.joined(new))
        return Designs.joined(*found)

    def _predicted(self, points: Floats) -> Designs:
        """Too far from the data, or nearest to a failed design, counts as failed."""
        points = self.space.snap(np.clip(points, self.low, self.high))
        values = self.model(points)
        costs, limits = np.split(values, [self.known.costs.shape[1]], axis=1)
        near = squared_distances(points, self.known.points).min(axis=1)
        limits = limits + self.margin * np.minimum(np.sqrt(near) / self.spacing, 3.0)[:, None]
        violations = np.maximum(limits, 0).sum(axis=1)
        failing = squared_distances(points, self.failed).min(axis=1, initial=np.inf) < near
        violations[failing | (near > self.radius**2) | ~np.isfinite(values).all(axis=1)] = np.inf
        return Designs(points, costs, limits, violations)

    def _elite(self, designs: Designs) -> Designs:
        """The non-dominated that gain most or spread best, and then the least violating."""
        best = (designs.violations == 0).nonzero()[0]
        if self.gauge is not None:
            best = best[nondominated(designs.costs[best])]
            if len(best) > _ELITE:
                costs = designs.costs[best]
                gaining = (-self.gauge.gain(costs)).argsort()[: _ELITE // 2]
                spread = (-crowding(costs, np.zeros(len(costs), np.intp))).argsort()[: _ELITE // 2]
                best = best[np.union1d(gaining, spread)]
        if len(best) >= _ELITE // 2:
            return designs.take(best[:_ELITE])
        order = np.lexsort((self.rng.random(len(designs.points)), designs.violations))
        others = order[~np.isin(order, best)][: _ELITE // 2 - len(best)]
        return designs.take(np.concatenate((best, others)))

    def _children(self, elite: Designs) -> Floats:
        """Along lines, by differences of neighbours, and by Gaussian steps of every size."""
        rng, space, points = self.rng, self.space, elite.points
        shape, column = (_CHILDREN, space.width), (_CHILDREN, 1)
        odds, feasible = np.zeros(len(points)), elite.violations == 0
        if self.gauge is not None:
            odds[feasible] = np.sqrt(self.gauge.gain(elite.costs[feasible]))
        odds += 0.5 * odds.mean() + 1e-30
        parents = rng.choice(len(points), _CHILDREN, p=odds / odds.sum())
        ranks = (len(points) ** rng.random((3, _CHILDREN))).astype(int)
        order = squared_distances(points, points).argsort(axis=1)
        a, b, c = points[order[parents, np.minimum(ranks, len(points) - 1)]]

        line = (a - points[parents]) * rng.uniform(-1, 1, column)
        crossed = rng.random(shape) < rng.choice([0.4, 1.0], column)
        difference = (b - c) * rng.uniform(0.3, 1.2, column) * crossed
        moved = rng.random(shape) < rng.choice([1 / space.width, 2 / space.width, 1.0], column)
        moved[np.arange(_CHILDREN), rng.integers(space.width, size=_CHILDREN)] = True
        step = rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, -0.2, column)
        step *= np.minimum(self.high - self.low, 1.0)
        step += np.sign(step) / space.span * (space.discrete & (rng.random(shape) < 0.5))
        kind = rng.random(column)
        return points[parents] + np.select(
            [kind < 0.25, kind < 0.55], [line, difference], step * moved
        )
