"""The front that a step's candidates are measured against."""

import contextlib
import itertools
import warnings
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats, squared_distances
from ..pareto.hypervolume import REFERENCE, HypervolumeGain
from ..pareto.ranking import crowding, nondominated
from .interpolation_moves import secant_steps
from .iteration import Step
from .landscape import Landscape
from .space import Designs

_REFERENCE_SPACINGS = 1.5
"""How far the reference point lies past the nadir of a small front, in the front's spacing."""

_CHILDREN, _ELITE = 150, 40
_SECANT_STARTS = 60
"""Infeasible candidates that each round draws back to the predicted boundary."""
_LINES, _LINES_AND_DIFFERENCES = 0.25, 0.55
"""Cumulative shares of the children; the rest take Gaussian steps."""
_DIFFERENCE_SHARES, _CROSSOVER_RATES = (0.3, 1.2), (0.4, 1.0)
"""Differential evolution's F and CR, drawn for each child since no one value suits all."""
_JITTER_DECADES = -2.5, -0.2
"""Gaussian steps run from polishing to crossing most of the box."""

_DIFFERENCE = 1e-5
"""The step for slopes. A smaller one would meet the rounding errors of the models."""
_INSIDE = 1e-4
"""The optimum is sought this share of each constraint's spread inside it."""
_OTHERS = 0.01
"""The weight of the objectives' sum beside the worst of them, so that none is needlessly bad."""


class Front(NamedTuple):
    """Objectives, and a scale for any in which they have no extent."""

    objectives: Floats
    spread: Floats


def expected_front(step: Step, landscape: Landscape) -> Front:
    """The front with what the designs under way should add; with none yet, the worst point."""
    known = landscape.known.objectives
    front, spread = known.max(axis=0)[None], np.ptp(known, axis=0)
    if step.hypervolume and landscape.has_objectives:
        front, spread = step.designs.objectives[step.front], step.hypervolume.spread
    if len(step.archive.pending):
        expected = landscape(step.archive.pending)
        front = np.concatenate(
            (front, expected.objectives[(expected.constraints <= 0).all(axis=1)])
        )
    return Front(front, spread)


def foreseen_gain(found: Designs, front: Front, rng: np.random.Generator) -> HypervolumeGain:
    """Gains in the scale of the front that the models foresee, which may be far wider than today's.

    While the front has few points, the reference point is about their spacing further out
    (Ishibuchi et al., 2018), so that its ends count as much as any other point.
    """
    foreseen = np.concatenate((front.objectives, found.objectives[found.violations == 0]))
    count, width = front.objectives.shape
    reference = max(REFERENCE, 1 + _REFERENCE_SPACINGS * count ** (-1 / max(1, width - 1)))
    frame = foreseen[nondominated(foreseen)]
    return HypervolumeGain(front.objectives, front.spread, rng, frame=frame, reference=reference)


def evolved(
    starts: Designs,
    landscape: Landscape,
    hypervolume: HypervolumeGain,
    rng: np.random.Generator,
    rounds: int,
) -> Designs:
    """Every child of some rounds from the best of ``starts``, with its predictions."""
    elite, found = _elite(starts, hypervolume, rng), []
    for _ in range(rounds):
        new = landscape(children(elite, landscape, hypervolume, rng))
        outside = new.take((new.violations > 0) & np.isfinite(new.violations))
        outside = outside.take(hypervolume.gain(outside.objectives).nonzero()[0][:_SECANT_STARTS])
        inside = landscape.known.joined(new)
        inside = inside.take(inside.violations == 0)
        if len(outside.points) and len(inside.points):
            new = new.joined(landscape(secant_steps(outside, inside, hypervolume)))
        found.append(new)
        elite = _elite(elite.joined(new), hypervolume, rng)
    return Designs.joined(*found)


def _elite(designs: Designs, hypervolume: HypervolumeGain, rng: np.random.Generator) -> Designs:
    """The non-dominated that gain most or spread best, and then the least violating."""
    best, half = (designs.violations == 0).nonzero()[0], _ELITE // 2
    best = best[nondominated(designs.objectives[best])]
    if len(best) > _ELITE:
        objectives = designs.objectives[best]
        gaining = (-hypervolume.gain(objectives)).argsort()[:half]
        spread = (-crowding(objectives, np.zeros(len(objectives), np.intp))).argsort()[:half]
        best = best[np.union1d(gaining, spread)]
    order = np.lexsort((rng.random(len(designs.points)), designs.violations))
    others = order[~np.isin(order, best)][: max(0, half - len(best))]
    return designs.take(np.concatenate((best, others)))


def children(
    elite: Designs, landscape: Landscape, hypervolume: HypervolumeGain, rng: np.random.Generator
) -> Floats:
    """Along lines, by differences of neighbours, and by Gaussian steps of every size."""
    space, points = landscape.space, elite.points
    shape, column = (_CHILDREN, space.width), (_CHILDREN, 1)
    odds, feasible = np.zeros(len(points)), elite.violations == 0
    odds[feasible] = np.sqrt(hypervolume.gain(elite.objectives[feasible]))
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
    jitter *= landscape.high - landscape.low
    jitter += np.sign(jitter) / space.span * (space.discrete & (rng.random(shape) < 0.5))
    jitter = np.where(space.unordered, rng.uniform(-0.1, 1.1, shape) - points[parents], jitter)
    kind = rng.random(column)
    steps = np.select(
        [kind < _LINES, kind < _LINES_AND_DIFFERENCES], [line, difference], jitter * moved
    )
    return points[parents] + steps


class Effort(NamedTuple):
    """SLSQP's limits. It has one on ``tries`` too: on a rugged model, line searches take long."""

    iterations: int = 10
    tries: int = 16
    tolerance: float = 1e-5


class _OutOfTries(Exception):
    pass


def polished(
    start: Floats, goal: Floats, landscape: Landscape, scale: HypervolumeGain, effort: Effort
) -> Floats:
    """From ``start``, the point whose worst scaled objective is furthest below ``goal``'s.

    This is Wierzbicki's achievement problem, solved by SLSQP. Whole genes stay as they are.
    """
    from scipy.optimize import minimize  # SciPy is slow to import

    free = (~landscape.space.discrete & (landscape.high > landscape.low)).nonzero()[0]
    if not len(free):
        return start
    centre, count = landscape.nearest_known(start), len(goal)
    radius = min(0.99 * landscape.radius, np.sqrt(len(start)))
    spreads = np.nan_to_num(landscape.known.constraints, posinf=0).std(axis=0) + 1e-12

    def points_at(rows: Floats) -> Floats:
        points = np.tile(start, (len(rows), 1))
        points[:, free] = rows
        return points

    def excesses(rows: Floats) -> Floats:
        """Objectives less their goals, and then all that must be at most 0."""
        designs = landscape(points := points_at(rows))
        distances = ((points - centre) ** 2).sum(axis=1) / radius**2 - 1
        parts = scale.scaled(designs.objectives), designs.constraints / spreads + _INSIDE, distances
        values = np.column_stack(parts)
        values[:, :count] += _OTHERS * values[:, :count].sum(axis=1, keepdims=True)
        values[:, :count] -= goal + _OTHERS * np.minimum(goal, 1).sum()
        return values

    def slack(x: Floats) -> Floats:
        if next(tries) == effort.tries:
            raise _OutOfTries
        values = -excesses(x[None, :-1])[0]
        values[:count] += x[-1]
        return values

    def slopes(x: Floats) -> Floats:
        iterates.append(x.copy())  # slopes are asked for at accepted points only
        steps = np.where(x[:-1] + _DIFFERENCE > landscape.high[free], -_DIFFERENCE, _DIFFERENCE)
        values = excesses(np.vstack([x[:-1], x[:-1] + np.diag(steps)]))
        return np.column_stack(
            [(values[0] - values[1:]).T / steps, np.arange(values.shape[1]) < count]
        )

    first = np.clip(start, landscape.low, landscape.high)[free]
    last = np.eye(len(free) + 1)[-1]
    iterates, tries = [np.append(first, 0.0)], itertools.count()
    # SLSQP remarks on steps past the bounds.
    with contextlib.suppress(_OutOfTries), warnings.catch_warnings(action="ignore"):
        solution = minimize(
            lambda x: x[-1],
            np.append(first, excesses(first[None])[0, :count].max()),
            jac=lambda x: last,
            method="SLSQP",
            bounds=[*zip(landscape.low[free], landscape.high[free]), (None, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slopes},
            options={"maxiter": effort.iterations, "ftol": effort.tolerance},
        )
        iterates.append(solution.x)
    return points_at(iterates[-1][None, :-1])[0] if np.isfinite(iterates[-1]).all() else start
