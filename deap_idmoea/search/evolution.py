"""A few generations of evolution on a step's models."""

import numpy as np

from ..pareto.arrays import Floats, squared_distances
from ..pareto.hypervolume import HypervolumeGain
from ..pareto.ranking import crowding, nondominated
from .designs import Designs
from .landscape import Landscape
from .secants import secant_steps

_CHILDREN, _ELITE = 150, 40
_SECANT_STARTS = 60
"""Infeasible candidates that each round draws back to the predicted boundary."""
_LINES, _LINES_AND_DIFFERENCES = 0.25, 0.55
"""Cumulative shares of the children; the rest take Gaussian steps."""
_DIFFERENCE_SHARES, _CROSSOVER_RATES = (0.3, 1.2), (0.4, 1.0)
"""Differential evolution's F and CR, drawn for each child since no one value suits all."""
_JITTER_DECADES = -2.5, -0.2
"""Gaussian steps run from polishing to crossing most of the box."""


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
