"""The move for many variables: from a design of the front to the optimum of an additive model.

A step changes the variables that promise most, each within a limit. How many, and how far, follows
the move's stride, which grows with its successes.
"""

import numpy as np

from ..models.additive import Lines
from ..models.scales import unwarped, warped
from ..models.threads import one_thread
from ..pareto.arrays import Floats, Indices, squared_distances
from .iteration import Step
from .space import Designs

_LEAST_WORKED = 4
"""With fewer evaluations that did not fail there is nothing to fit."""
_LATEST_FITTED = 600
"""A fit takes the front and this many of the latest evaluations, which bounds its time."""
_NEAREST_SHARE = 0.25
"""The lines nearest to the step, this share of all, count about fully, and the rest ever less."""
_MOST_CONSTRAINTS = 100
"""A step models this many constraints, the nearest to binding."""
_SCALE_LINES = 100
"""A constraint is measured in its mean rise along this many of the latest lines."""
_LENGTH = 1.5
"""The root mean square of a typical step over the genes, in strides."""
_LENGTH_DEVIATION = 0.6
"""That length varies from child to child by this in the logarithm."""
_SPARSE_DECADES = 0.6
"""A gene's limit is up to this many decades above that length, and then fewer genes change."""
_OPTIONS = np.array([0, -1, 1, -0.5, 0.5, -0.25, 0.25, -0.75, 0.75])
"""The changes that a gene may choose from, as shares of its limit."""
_SLOPE_DEVIATION = 0.2
"""The objectives' slopes vary by this in the logarithm, so that children differ."""
_WEIGHT_DEVIATION = 0.5
"""The objectives' weights vary by this in the logarithm, so that children spread out."""
_COST_OF_CHANGE = 1e-3
"""Changes cost up to this share of the step's gain, so that none is made for nothing."""
_MARGIN = 0.1
"""Each term of a constraint is taken to be worse by this share of itself."""
_NEIGHBOURS_PER_OBJECTIVE = 3
"""So many designs of the front give its slope at one of them."""
_OUTWARDS = 0.6
"""This share of the steps from an end of the front tries to extend it."""
_OUTWARDS_WEIGHT = 0.2
"""In such a step, the other objectives keep this share of their weights."""

_FACTORS = np.geomspace(3, 1.1, 40)
"""In each round, the price of a broken constraint rises by the next of these."""
_FIRST_PRICE = 1e-3
"""This is added as well, since every price starts from 0."""


def additive(step: Step, n: int) -> Floats:
    """``n`` points, each a step from the front, or until there is one from the least violating."""
    designs, memory = step.designs, step.archive.model_memory
    rows = np.union1d(np.arange(step.archive.size)[-_LATEST_FITTED:], step.front)
    rows = rows[np.isfinite(designs.violations[rows] + designs.objectives[rows, 0])]
    if len(rows) < _LEAST_WORKED:
        return step.nothing
    known = designs.take(rows)
    anchors = step.anchors(n) if len(step.front) else np.full(n, rows[known.violations.argmin()])
    with one_thread(), np.errstate(all="ignore"):
        lines = _lines(known, memory.additive_features(known.points))
        memory.additive.judge(lines.take(rows[1:] >= memory.additive_judged))
        memory.additive_judged = step.archive.size

        count = known.objectives.shape[1]
        scales = np.abs(np.nan_to_num(lines.rises[-_SCALE_LINES:, count:])).mean(axis=0) + 1e-100
        slack = -np.nan_to_num(designs.constraints[anchors]).max(axis=0) / scales
        modelled = slack.argsort()[:_MOST_CONSTRAINTS]
        distances = ((known.points[1:] - designs.points[anchors].mean(axis=0)) ** 2).sum(axis=1)
        weights = 1 / (distances + np.quantile(distances, _NEAREST_SHARE) + 1e-12)
        outputs = np.append(np.arange(count), count + modelled)
        memory.additive.fit(lines, weights / weights.max(), outputs)
        starts = (designs.take(anchor) for anchor in anchors)
        return np.array([_stepped(step, start, outputs, scales[modelled]) for start in starts])


def _lines(known: Designs, features: Floats) -> Lines:
    """To each design but the first, from the nearest before it, which is mostly its parent."""
    gaps = squared_distances(known.points, known.points)
    gaps[np.triu_indices(len(gaps))] = np.inf
    starts, values = gaps[1:].argmin(axis=1), known.values
    return Lines(features[starts], features[1:], values[1:] - values[starts])


def _stepped(step: Step, start: Designs, outputs: Indices, scales: Floats) -> Floats:
    """One child. ``scales`` are those of the constraints among the modelled ``outputs``."""
    rng, space, memory = step.rng, step.archive.space, step.archive.model_memory
    stride = step.archive.statistics.strides["additive"]
    length = _LENGTH * stride * rng.lognormal(0, _LENGTH_DEVIATION)
    limit = length * 10 ** rng.uniform(0, _SPARSE_DECADES)
    limits = np.maximum(limit, space.discrete / space.span) * ~space.unordered
    most = int(np.clip(space.width * length**2 / (limits**2).mean(), 2, space.width))
    places = warped(start.points, space.warp) + np.outer(_OPTIONS, limits)
    options = space.snap(unwarped(places.clip(0, 1), space.warp))
    options[0] = start.points  # the warp and its inverse leave a rounding error

    features, count = memory.additive_features(options), len(start.objectives)
    terms = memory.additive.terms(features[:1], features, outputs)[:, : space.width]
    factors = rng.lognormal(0, _SLOPE_DEVIATION, (space.width, count))
    costs = (terms[:, :, :count] * factors) @ _weights(step, start.objectives)
    costs /= np.ptp(costs, axis=0).mean() * most + 1e-100
    costs += _COST_OF_CHANGE / most * np.outer(np.abs(_OPTIONS), rng.random(space.width))
    rises = terms[:, :, count:] / scales
    constraints = np.nan_to_num(start.constraints[outputs[count:] - count]) / scales
    chosen = best_options(costs, rises + _MARGIN * np.abs(rises), constraints, most)
    return options[chosen, np.arange(space.width)]


def _weights(step: Step, objectives: Floats) -> Floats:
    """The objectives' weights for a step across the front at this design; 0 with no front."""
    if step.hypervolume is None:
        return np.zeros(len(objectives))
    front = step.hypervolume.scaled(step.designs.objectives[step.front])
    here, count = step.hypervolume.scaled(objectives), len(objectives)
    near = ((front - here) ** 2).sum(axis=1).argsort()[: _NEIGHBOURS_PER_OBJECTIVE * count + 1]
    extent = np.ptp(front[near], axis=0)
    weights = step.rng.lognormal(0, _WEIGHT_DEVIATION, count) / (
        extent + extent.mean() / 10 + 1e-12
    )
    if (is_best := here <= 0).any() and step.rng.random() < _OUTWARDS:
        weights[~is_best] *= _OUTWARDS_WEIGHT
    return weights / step.hypervolume.spread


def best_options(costs: Floats, rises: Floats, constraints: Floats, most: int) -> Indices:
    """An option for each variable: the least violating that was found, and then the cheapest.

    Args:
        costs: By option and variable. Option 0 keeps a variable as it is, and costs 0. Changing
            all that may change should move the cost by about 1.
        rises: By option, variable and constraint: what the option adds to the constraint.
        constraints: Their present values. They are met at 0 or below.
        most: How many variables may change. At least one does, if any change ever pays.
    """
    variables = np.arange(costs.shape[1])
    prices, best = np.zeros(len(constraints)), np.zeros(len(variables), np.intp)
    least = np.inf, np.inf
    for factor in _FACTORS:
        priced = costs + rises @ prices
        options = priced.argmin(axis=0)
        options[priced.min(axis=0).argsort()[most:]] = 0
        excess = np.maximum(constraints + rises[options, variables].sum(axis=0), 0)
        if (merit := (excess.sum(), costs[options, variables].sum())) < least and options.any():
            least, best = merit, options
        raised = factor * prices + _FIRST_PRICE * excess / excess.max(initial=1e-100)
        prices = np.where(excess > 0, raised, prices / np.sqrt(factor))
    return best


def largest(step: Step, n: int) -> Floats:
    """While nothing is feasible, and just once, every ordered gene at its greatest.

    Among many sizes, one that is too small spoils a design, and every random design has some.
    """
    archive = step.archive
    if step.hypervolume is not None or archive.is_fresh_start:
        return step.nothing
    point = np.where(archive.space.unordered, step.designs.points[0], archive.space.greatest)[None]
    point, margins = step.screen(point) if step.screen else (point, np.zeros(1))
    return step.nothing if margins[0] > 0 or not step.is_new(point)[0] else point
