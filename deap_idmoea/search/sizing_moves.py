"""Moves for many sizing variables, by sequential approximate optimisation on an additive model.

The subproblem is separable, and is solved by a dual method. A step changes the genes with the most
predicted reduction, each within a move limit. How many, and how far, follows the adapted step size.
"""

import numpy as np

from ..models.additive import Differences
from ..models.scales import unwarped, warped
from ..models.threads import one_thread
from ..pareto.arrays import Floats, Indices, squared_distances
from .archive import Archive
from .infill_moves import MODEL
from .iteration import Iteration, Move
from .operator_selection import OperatorStatistics
from .space import Designs
from .surrogate import MAX_SURROGATE_GENES

_MIN_GENES = 20
"""From this many ordered genes on, these moves apply if at least half are sizes. On other problems
they only draw the search to the bounds, and apply only with too many genes for the surrogate."""
_TRUSTED_SUCCESS_RATE = 0.4
"""The additive model is fully trusted at this rate, since the step size grows with any higher."""
_TRUSTED_IMPROVEMENT = 0.5
"""And while its children improve this share as much as the surrogate's. Asking for more lets a few
early successes of the surrogate starve it for the rest of a run."""

_MIN_TRAINING = 4
"""With fewer evaluations that did not fail there is nothing to fit."""
_TRAINING_WINDOW = 600
"""A fit takes the front and this many of the latest evaluations, which bounds its time."""
_BANDWIDTH_QUANTILE = 0.25
"""The pairs nearest to the base points, this share of all, count about fully, and the rest less."""
_MAX_CONSTRAINTS = 100
"""Constraint screening retains this many, the nearest to active."""
_SCALING_PAIRS = 100
"""A constraint is scaled by its mean absolute difference in this many of the latest pairs."""
_LENGTH, _LENGTH_SIGMA = 1.5, 0.6
"""The root mean square of a step over the genes, in step sizes. It is log-normal."""
_MAX_LOG10_LIMIT = 0.6
"""A move limit is up to this many decades above that length, and then fewer genes change."""
_OPTIONS = np.array([0, -1, 1, -0.5, 0.5, -0.25, 0.25, -0.75, 0.75])
"""The changes that a gene may choose from, as shares of its move limit."""
_SLOPE_SIGMA = 0.2
"""The objectives' slopes get log-normal noise, so that children differ."""
_WEIGHT_SIGMA = 0.5
"""The objectives' weights get log-normal noise, so that children spread out."""
_CHANGE_PENALTY = 1e-3
"""Changes cost up to this share of the step's reduction, so that none is made for nothing."""
_CONSTRAINT_MARGIN = 0.1
"""Each term of a constraint is taken to be worse by this share of itself."""
_NEIGHBOURS_PER_OBJECTIVE = 3
"""So many designs of the front give its normal at one of them."""
_EXTENDING_SHARE, _EXTENDING_WEIGHT = 0.6, 0.2
"""This share of the steps from an extreme point scales the other objectives' weights by that."""

_LEVELS = np.array([0.5, 0.75, 1.0])
"""The shares of each range, or of each catalogue, that "largest" tries in turn."""

_MULTIPLIER_FACTORS = np.geomspace(3, 1.1, 40)
"""In each dual step, a violated constraint's Lagrange multiplier grows by the next of these."""
_MULTIPLIER_INCREMENT = 1e-3
"""This is added as well, since every multiplier starts from 0."""


def _additive(iteration: Iteration, n: int) -> Floats:
    """``n`` points, each a step from the front, or until there is one from the least violating."""
    archive, designs, front = iteration.archive, iteration.designs, iteration.front_rows
    rows = np.union1d(np.arange(archive.size)[-_TRAINING_WINDOW:], front)
    rows = rows[np.isfinite(designs.violations[rows] + designs.objectives[rows, 0])]
    if len(rows) < _MIN_TRAINING:
        return iteration.no_points
    state, training = archive.model_state, designs.take(rows)
    least_violating = rows[training.violations.argmin()]
    bases = iteration.sample_front(n) if len(front) else np.full(n, least_violating)
    with one_thread(), np.errstate(all="ignore"):
        pairs = _differences(training, state.additive_features(training.points))
        state.additive.validate(pairs.take(rows[1:] >= state.additive_validated))
        state.additive_validated = archive.size

        count = archive.n_objectives
        scales = np.abs(np.nan_to_num(pairs.deltas[-_SCALING_PAIRS:, count:])).mean(axis=0) + 1e-100
        slack = -np.nan_to_num(designs.constraints[bases]).max(axis=0) / scales
        retained = slack.argsort()[:_MAX_CONSTRAINTS]
        distances = ((training.points[1:] - designs.points[bases].mean(axis=0)) ** 2).sum(axis=1)
        weights = 1 / (distances + np.quantile(distances, _BANDWIDTH_QUANTILE) + 1e-12)
        outputs = np.append(np.arange(count), count + retained)
        state.additive.fit(pairs, weights / weights.max(), outputs)
        starts = (designs.take(row) for row in bases)
        return np.array([_child(iteration, start, outputs, scales[retained]) for start in starts])


def _differences(training: Designs, features: Floats) -> Differences:
    """To each design but the first, from the nearest before it, which is mostly its parent."""
    distances = squared_distances(training.points, training.points)
    distances[np.triu_indices(len(distances))] = np.inf
    starts, values = distances[1:].argmin(axis=1), training.values
    return Differences(features[starts], features[1:], values[1:] - values[starts])


def _child(iteration: Iteration, start: Designs, outputs: Indices, scales: Floats) -> Floats:
    """Solve one subproblem. ``scales`` are those of the constraints among the ``outputs``."""
    rng, space, state = iteration.rng, iteration.space, iteration.archive.model_state
    step_size = iteration.archive.statistics.step_sizes[ADDITIVE.name]
    length = _LENGTH * step_size * rng.lognormal(0, _LENGTH_SIGMA)
    limit = length * 10 ** rng.uniform(0, _MAX_LOG10_LIMIT)
    move_limits = np.maximum(limit, space.discrete / space.span) * ~space.categorical
    max_changes = int(np.clip(space.width * length**2 / (move_limits**2).mean(), 2, space.width))
    options = warped(start.points, space.warp) + np.outer(_OPTIONS, move_limits)
    options = space.snap(unwarped(options.clip(0, 1), space.warp))
    options[0] = start.points  # the warp and its inverse leave a rounding error

    features, count = state.additive_features(options), len(start.objectives)
    terms = state.additive.terms(features[:1], features, outputs)[:, : space.width]
    noise = rng.lognormal(0, _SLOPE_SIGMA, (space.width, count))
    costs = (terms[:, :, :count] * noise) @ _objective_weights(iteration, start.objectives)
    costs /= np.ptp(costs, axis=0).mean() * max_changes + 1e-100
    costs += _CHANGE_PENALTY / max_changes * np.outer(np.abs(_OPTIONS), rng.random(space.width))
    deltas = terms[:, :, count:] / scales
    constraints = np.nan_to_num(start.constraints[outputs[count:] - count]) / scales
    conservative = deltas + _CONSTRAINT_MARGIN * np.abs(deltas)
    chosen = solve_by_dual_ascent(costs, conservative, constraints, max_changes)
    return options[chosen, np.arange(space.width)]


def _objective_weights(iteration: Iteration, objectives: Floats) -> Floats:
    """For a weighted sum that is about normal to the front at this design; 0 with no front."""
    rng, hvi, count = iteration.rng, iteration.hvi, len(objectives)
    if hvi is None:
        return np.zeros(count)
    front = hvi.normalised(iteration.designs.objectives[iteration.front_rows])
    here = hvi.normalised(objectives)
    near = ((front - here) ** 2).sum(axis=1).argsort()[: _NEIGHBOURS_PER_OBJECTIVE * count + 1]
    ranges = np.ptp(front[near], axis=0)
    weights = rng.lognormal(0, _WEIGHT_SIGMA, count) / (ranges + ranges.mean() / 10 + 1e-12)
    if (is_best := here <= 0).any() and rng.random() < _EXTENDING_SHARE:
        weights[~is_best] *= _EXTENDING_WEIGHT
    return weights / hvi.ranges


def solve_by_dual_ascent(
    costs: Floats, deltas: Floats, constraints: Floats, max_changes: int
) -> Indices:
    """An option for each variable, by Lagrangian relaxation: the least violating that was found,
    and then the cheapest.

    Args:
        costs: By option and variable. Option 0 keeps a variable as it is, and costs 0. Changing
            all that may change should move the cost by about 1.
        deltas: By option, variable and constraint: what the option adds to the constraint.
        constraints: Their present values. They are met at 0 or below.
        max_changes: How many variables may change. At least one does, if any change ever pays.
    """
    variables = np.arange(costs.shape[1])
    multipliers, best = np.zeros(len(constraints)), np.zeros(len(variables), np.intp)
    best_merit = np.inf, np.inf
    for factor in _MULTIPLIER_FACTORS:
        lagrangian = costs + deltas @ multipliers
        options = lagrangian.argmin(axis=0)
        options[lagrangian.min(axis=0).argsort()[max_changes:]] = 0
        violations = np.maximum(constraints + deltas[options, variables].sum(axis=0), 0)
        merit = violations.sum(), costs[options, variables].sum()
        if merit < best_merit and options.any():
            best_merit, best = merit, options
        increments = _MULTIPLIER_INCREMENT * violations / violations.max(initial=1e-100)
        raised, lowered = factor * multipliers + increments, multipliers / np.sqrt(factor)
        multipliers = np.where(violations > 0, raised, lowered)
    return best


def _largest(iteration: Iteration, n: int) -> Floats:
    """While nothing is feasible, every ordered gene at the next of some rising levels.

    Among many sizes, one that is too small spoils a design, and every random design has some. To go
    straight to the top would stretch the front, and the budget, over designs that nobody needs.
    """
    space, check = iteration.space, iteration.check
    if iteration.hvi is not None or iteration.archive.is_restarted:
        return iteration.no_points
    points = np.where(space.categorical, iteration.designs.points[0], space.at_levels(_LEVELS))
    points, cheap_constraints = check(points) if check else (points, np.zeros(len(points)))
    return points[(cheap_constraints <= 0) & iteration.is_new(points)][:1]


def _applies(archive: Archive) -> bool:
    genes, sizes = archive.space.n_ordered, archive.space.are_sizes.sum()
    return bool(genes > MAX_SURROGATE_GENES or _MIN_GENES <= genes <= 2 * sizes)


def _trust(statistics: OperatorStatistics) -> float:
    """The step size keeps the success rate up, even where an output is far from additive.

    So the model is also trusted less where its children improve far less than the surrogate's.
    """
    by_success = statistics.success_rate(ADDITIVE.name) / _TRUSTED_SUCCESS_RATE
    mean_improvement = statistics.mean_improvement
    by_improvement = mean_improvement(ADDITIVE.name) / mean_improvement(MODEL.name)
    return min(1.0, by_success, by_improvement / _TRUSTED_IMPROVEMENT)


ADDITIVE = Move("additive", _additive, trust=_trust, applies=_applies, runs_once=True)
LARGEST = Move("largest", _largest, applies=_applies, leads=True)
