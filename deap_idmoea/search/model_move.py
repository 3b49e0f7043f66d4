"""The move that fits models of the objectives and constraints, and searches them."""

import copy
from functools import cache
from typing import Any

import numpy as np

from ..models.partial import PartialModels
from ..pareto.arrays import Floats, Indices, squared_distances
from ..pareto.hypervolume import HypervolumeGain
from ..pareto.ranking import crowding, nondominated
from .archive import Designs
from .secants import secant_steps
from .space import Space, keys_of
from .step import Step

_REMEMBERED, _MOST_FITTED, _MOST_FAILED = 2000, 220, 200
"""The latest evaluations considered, and the most fitted and avoided. These bound a step's time."""
_LEAST_FITTED, _FITTED_PER_GENE = 60, 12
"""A fit takes this many designs and that many for each gene: enough for a quadratic trend."""
_GLOBAL_FITS, _FRONT_PREFERENCE = 0.3, 0.3
"""This share of fits samples the whole run, where the front's draws count that much less."""
_LEAST_FOCUS = 0.1
"""The weight of any design in the choice of model. Being recent, and on the front, add 1 each."""
_WARP_FROM_ZERO = 100.0
"""A range from 0 has no logarithm, and is warped as if it spanned this ratio."""

_LOCAL_PADDING = 0.3
"""A local model is searched this share past the box of its data."""
_RADIUS_DECADES = 0, 1.5
"""The trusted distance from the data is drawn from 1 to about 30 times their spacing."""
_MOST_MARGINS = 3.0
"""The margin to a predicted boundary grows with distance from the data, up to this factor."""

_ROUNDS, _CHILDREN, _ELITE = 8, 150, 40
"""The size of the search on the models."""
_SECANT_STARTS = 60
"""Infeasible candidates that each round draws back to the predicted boundary."""
_LINES, _LINES_AND_DIFFERENCES = 0.25, 0.55
"""Cumulative shares of the children; the rest take Gaussian steps."""
_DIFFERENCE_SHARES, _CROSSOVER_RATES = (0.3, 1.2), (0.4, 1.0)
"""Differential evolution's F and CR, drawn for each child since no one value suits all."""
_JITTER_DECADES = -2.5, -0.2
"""Gaussian steps run from polishing to crossing most of the box."""


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def model(step: Step, n: int) -> Floats:
    """Up to ``n`` points, picked one by one for the most predicted gain in hypervolume."""
    rows, local = _training_rows(step)
    if len(rows) < _least(step.archive.space):
        return step.nothing
    # One thread: the matrices are small, and the last digits must not depend on the core count.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        try:
            search = _ModelSearch(step, rows, local)
            found = search.run()
        except np.linalg.LinAlgError:
            return step.nothing
    new = [key not in step.archive.seen for key in keys_of(found.points)]
    found = found.take(np.isfinite(found.violations) & new)
    if search.hypervolume is None:
        order = np.lexsort((step.rng.random(len(found.points)), found.violations))
        return found.points[order[: 1 + n // 2]]

    found, hypervolume, picks = (
        found.take(found.violations == 0),
        search.hypervolume,
        list[int](),
    )
    while len(picks) < n and len(found.points):
        gains = hypervolume.gain(found.objectives)
        if gains.max() <= 0:
            break
        picks.append(int(gains.argmax()))
        hypervolume.add(found.objectives[picks[-1:]])
    return found.points[picks]


def _least(space: Space) -> int:
    """The fewest designs to fit: those of a plane, and two to judge it by."""
    return min(space.width + 3, _MOST_FITTED)


def _training_rows(step: Step) -> tuple[Indices, bool]:
    """Evaluations around one place on the front, or now and then from all along it."""
    designs, rng, count = step.designs, step.rng, step.archive.size
    front = step.front[:: 1 + len(step.front) // _REMEMBERED]
    rows = np.union1d(np.arange(max(0, count - _REMEMBERED), count), front)
    rows = rows[np.isfinite(designs.violations[rows])]
    size = min(_MOST_FITTED, _LEAST_FITTED + _FITTED_PER_GENE * designs.points.shape[1])
    if len(rows) <= size:
        return rows, False
    if rng.random() < _GLOBAL_FITS:
        weights = np.where(np.isin(rows, front), _FRONT_PREFERENCE, 1.0)
        order = (rng.random(len(rows)) * weights).argsort()
        return rows[order[:size]], False
    centre = step.anchors(1)[0] if len(front) else rows[designs.violations[rows].argmin()]
    distances = ((designs.points[rows] - designs.points[centre]) ** 2).sum(axis=1)
    return rows[(distances * rng.lognormal(size=len(rows))).argsort()[:size]], True


class _ModelSearch:
    """Improves candidates on the models for a few rounds, only as far as they can be trusted."""

    def __init__(self, step: Step, rows: Indices, local: bool) -> None:
        self.rng, self.space = step.rng, step.archive.space
        self.hypervolume: HypervolumeGain | None = copy.copy(step.hypervolume)
        self.screen = step.screen
        self.known = known = self._with_margins(step.designs.take(rows))
        space = self.space
        positive = (space.least > 0) & ~space.unordered
        from_zero = np.where((space.least == 0) & ~space.discrete, _WARP_FROM_ZERO, 1e-6)
        warp = np.where(positive, np.clip(space.extent / space.least, 1e-6, 1e9), from_zero)
        focus = (
            _LEAST_FOCUS + np.isin(rows, step.front) + (rows.argsort().argsort() / len(rows)) ** 2
        )
        values = np.hstack([known.objectives, known.constraints])[:, : -1 if self.screen else None]
        self.model = PartialModels(space.features(known.points), values, warp, focus, _least(space))
        if np.isnan(self.model.errors[0]):  # too few designs have objectives
            self.hypervolume = None

        low, high = known.points.min(axis=0), known.points.max(axis=0)
        pad = _LOCAL_PADDING * (high - low) + space.discrete / space.span if local else 1.0
        self.low, self.high = low - pad, high + pad
        gaps = squared_distances(known.points, known.points)
        np.fill_diagonal(gaps, np.inf)
        self.spacing = np.sqrt(np.median(gaps.min(axis=1))) + 1e-12
        # Boldness and caution are drawn anew each step, since no one setting suits all problems.
        self.radius = self.spacing * 10 ** self.rng.uniform(*_RADIUS_DECADES)
        self.margin = self.rng.exponential() * np.nan_to_num(
            self.model.errors[known.objectives.shape[1] :]
        )
        latest = step.designs.take(slice(-_REMEMBERED, None))
        self.failed = latest.points[np.isinf(latest.violations)][-_MOST_FAILED:]
        if self.hypervolume is not None and len(step.archive.pending):
            # What the designs under way are expected to gain must not be sought again.
            expected = self.model(space.features(step.archive.pending))
            objectives, constraints = np.split(expected, [known.objectives.shape[1]], axis=1)
            feasible = ~(constraints > 0).any(axis=1) & np.isfinite(objectives).all(axis=1)
            if feasible.any():
                self.hypervolume.add(objectives[feasible])

    def _with_margins(self, known: Designs) -> Designs:
        """The designs with the check's own margin last, in place of the constraints it decides."""
        if self.screen is None:
            return known
        margins = self.screen(known.points)[1][:, None]
        gaps = known.constraints - margins
        decided = (np.abs(gaps) < 1e-9).any(axis=0) & ~(gaps > 1e-9).any(axis=0)
        return known._replace(constraints=np.hstack([known.constraints[:, ~decided], margins]))

    def run(self) -> Designs:
        """Every candidate, with its predictions."""
        elite, found = self._elite(self.known), []
        for _ in range(_ROUNDS):
            new = self._predicted(self._children(elite))
            if self.hypervolume is not None and new.constraints.shape[1]:
                outside = new.take((new.violations > 0) & np.isfinite(new.violations))
                outside = outside.take(
                    self.hypervolume.gain(outside.objectives).nonzero()[0][:_SECANT_STARTS]
                )
                inside = self.known.joined(new)
                inside = inside.take(inside.violations == 0)
                if len(outside.points) and len(inside.points):
                    new = new.joined(
                        self._predicted(secant_steps(outside, inside, self.hypervolume))
                    )
            found.append(new)
            elite = self._elite(elite.joined(new))
        return Designs.joined(*found)

    def _predicted(self, points: Floats) -> Designs:
        """Too far from the data, or nearest to a failed design, counts as failed."""
        points = self.space.snap(np.clip(points, self.low, self.high))
        exact = np.empty((len(points), 0))
        if self.screen:
            points, margins = self.screen(points)
            exact = margins[:, None]
        values = self.model(self.space.features(points))
        values[:, np.isnan(self.model.errors)] = 0.0
        objectives, constraints = np.split(values, [self.known.objectives.shape[1]], axis=1)
        near = squared_distances(points, self.known.points).min(axis=1)
        constraints = (
            constraints
            + self.margin * np.minimum(np.sqrt(near) / self.spacing, _MOST_MARGINS)[:, None]
        )
        constraints = np.hstack([constraints, exact])
        violations = np.maximum(constraints, 0).sum(axis=1)
        failing = squared_distances(points, self.failed).min(axis=1, initial=np.inf) < near
        violations[failing | (near > self.radius**2) | ~np.isfinite(values).all(axis=1)] = np.inf
        return Designs(points, objectives, constraints, violations)

    def _elite(self, designs: Designs) -> Designs:
        """The non-dominated that gain most or spread best, and then the least violating."""
        best = (designs.violations == 0).nonzero()[0]
        if self.hypervolume is not None:
            best = best[nondominated(designs.objectives[best])]
            if len(best) > _ELITE:
                objectives = designs.objectives[best]
                gaining = (-self.hypervolume.gain(objectives)).argsort()[: _ELITE // 2]
                spread = (-crowding(objectives, np.zeros(len(objectives), np.intp))).argsort()[
                    : _ELITE // 2
                ]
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
        if self.hypervolume is not None:
            odds[feasible] = np.sqrt(self.hypervolume.gain(elite.objectives[feasible]))
        odds += 0.5 * odds.mean() + 1e-30
        parents = rng.choice(len(points), _CHILDREN, p=odds / odds.sum())
        ranks = (len(points) ** rng.random((3, _CHILDREN))).astype(int)
        order = squared_distances(points, points).argsort(axis=1)
        a, b, c = points[order[parents, np.minimum(ranks, len(points) - 1)]]

        line = (a - points[parents]) * rng.uniform(-1, 1, column)
        crossed = rng.random(shape) < rng.choice(_CROSSOVER_RATES, column)
        difference = (b - c) * rng.uniform(*_DIFFERENCE_SHARES, column) * crossed
        moved = rng.random(shape) < rng.choice([1 / space.width, 2 / space.width, 1.0], column)
        moved[np.arange(_CHILDREN), rng.integers(space.width, size=_CHILDREN)] = True
        jitter = rng.standard_normal(shape) * 10 ** rng.uniform(*_JITTER_DECADES, column)
        jitter *= np.minimum(self.high - self.low, 1.0)
        jitter += np.sign(jitter) / space.span * (space.discrete & (rng.random(shape) < 0.5))
        kind = rng.random(column)
        return points[parents] + np.select(
            [kind < _LINES, kind < _LINES_AND_DIFFERENCES], [line, difference], jitter * moved
        )
