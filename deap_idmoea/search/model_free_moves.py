"""Moves that fit no model.

Most interpolate evaluated designs, to find the constraint boundary or to follow it. Along a line
through such designs, objectives and constraints are taken to be linear, and of several lines the
one with the most predicted hypervolume improvement (HVI) is tried. "random", "jump" and "graft"
ignore the outputs, and keep a search going where interpolation misleads.
"""

import numpy as np

from ..pareto.arrays import Floats, nearest, squared_distances
from ..pareto.hypervolume import HypervolumeImprovement
from .iteration import Iteration, Move
from .space import Designs

_SECANT_NEIGHBOURS = 8
"""Lines are tried to this many designs across the boundary; longer ones are seldom linear."""
_SECANT_BACKOFF = 0.1
"""A secant stops short by this times ``t (1 - t)``, the shape of a curved boundary's error."""
_MIN_SECANT_FRACTION = 0.05
"""A secant that ends within this share of its feasible end would only repeat that design."""

_SLIDE_DIRECTIONS = 48
"""Directions predicted for each slide, of which the best is evaluated."""
_SLIDE_NEIGHBOURS, _SLIDE_MAX_GENES = 6, 20
"""A slide has this many neighbours and two more for each gene, up to that many genes."""
_SLIDE_TERMS, _SLIDE_SIGMA = 4, 0.7
"""A direction combines about this many difference vectors, with normal weights of that sigma."""
_FRACTION_TO_BOUNDARY = 0.95
"""A slide goes this share of the predicted way to the boundary, so that most stay feasible."""
_MAX_CLIPPED = 0.3
"""Where the bounds would cut more than this share of a slide, its prediction is void."""

_CHORDS = 12
"""Chords predicted for each child, of which the best is evaluated."""
_BETWEEN_FRACTIONS = 0.2, 0.8
"""Nearer to either end of a chord there is little to improve."""
_BEYOND_LOG2_LENGTHS = -2, 1
"""A chord is extended by a quarter of its length to twice its length."""
_UNIFORM_CHORDS = 0.3
"""This share of chords starts anywhere on the front, and the rest at its extremes and gaps."""
_CHORD_SPAN = 5
"""With two objectives, a chord spans up to one in this many of the front's designs."""
_CHORD_SAMPLE = 16
"""With more, the front has no order, and a chord ends at the nearest of a sample this large."""
_TABU_RADIUS = 1 / 4
"""Fronts have true gaps, so points this share of a chord from an unsuccessful child are tabu."""

_JUMP_OVERSHOOT = 0.15
"""A jump is drawn this far past each bound, so that about a quarter land on a bound."""
_CROSSOVER_RATES = 0.1, 0.9
"""The share of genes that a graft takes from its donor is drawn from this range."""


def secant_steps(starts: Designs, others: Designs, hvi: HypervolumeImprovement) -> Floats:
    """One step of regula falsi on the constraints, to points just inside the boundary.

    Each start is tried against its nearest ``others`` on the far side of the boundary, and gives
    at most one point. Only points with a predicted HVI are returned, the best first.
    """
    distances = squared_distances(starts.points, others.points)
    is_feasible = (starts.violations == 0)[:, None]
    distances[is_feasible == (others.violations == 0)] = np.inf
    k = min(_SECANT_NEIGHBOURS, distances.shape[1])
    near = distances.argpartition(k - 1, axis=1)[:, :k]
    rows = np.arange(len(near))
    distances = distances[rows[:, None], near]

    here, there = starts.constraints[:, None], others.constraints[near]
    with np.errstate(all="ignore"):
        roots = np.where(is_feasible[:, :, None], here, -there) / (here - there)
    # The fraction of the line, from its feasible end, at which the first constraint is crossed.
    t = np.where((here > 0) != (there > 0), roots, 1.0).min(axis=2, initial=1.0)
    t -= _SECANT_BACKOFF * t * (1 - t)
    lengths = np.where(is_feasible, t, 1 - t)[:, :, None]
    objectives = starts.objectives[:, None] + lengths * (
        others.objectives[near] - starts.objectives[:, None]
    )
    improvements = hvi(objectives.reshape(-1, objectives.shape[2])).reshape(near.shape)
    improvements[np.isinf(distances) | (t < _MIN_SECANT_FRACTION)] = 0.0
    best = (improvements / np.sqrt(distances + 1e-30)).argmax(axis=1)  # short lines err less
    points = starts.points + lengths[rows, best] * (others.points[near[rows, best]] - starts.points)
    improvements = improvements[rows, best]
    return points[(-improvements).argsort()[: np.count_nonzero(improvements)]]


def _secant(iteration: Iteration, n: int) -> Floats:
    """From a design of the last generation towards an older one on the boundary's other side."""
    designs, hvi, recent = iteration.designs, iteration.hvi, iteration.recent_rows
    newest = recent[recent >= iteration.archive.newest]
    if hvi is None or not designs.constraints.shape[1] or not len(newest):
        return iteration.no_points
    return secant_steps(designs.take(newest), designs.take(iteration.neighbour_rows), hvi)[:n]


def _slide(iteration: Iteration, n: int) -> Floats:
    """From the front along a random combination of the difference vectors to near designs.

    A ratio test on the linearised constraints gives the step length.
    """
    designs, hvi, rows = iteration.designs, iteration.hvi, iteration.neighbour_rows
    if hvi is None or not len(rows):
        return iteration.no_points
    rng, start = iteration.rng, designs.take(iteration.sample_front(n)[:, None])
    count = _SLIDE_NEIGHBOURS + 2 * min(designs.points.shape[1], _SLIDE_MAX_GENES)
    near = designs.take(rows[nearest(start.points[:, 0], designs.points[rows], count)])
    shape = n, _SLIDE_DIRECTIONS, near.points.shape[1]
    weights = _SLIDE_SIGMA * rng.standard_normal(shape)
    weights *= rng.random(shape) * shape[2] < _SLIDE_TERMS
    steps, objectives, constraints = (weights @ (near[i] - start[i]) for i in range(3))

    with np.errstate(all="ignore"):
        ratios = -_FRACTION_TO_BOUNDARY * start.constraints / constraints
    lengths = np.where(constraints > 0, ratios, 1.0).min(axis=2, initial=1.0, keepdims=True)
    ends = start.points + steps
    clipped = np.abs(ends - np.minimum(np.maximum(ends, 0.0), 1.0)).sum(axis=2)
    lengths[clipped > _MAX_CLIPPED * np.abs(steps).sum(axis=2)] = 0.0
    predicted = start.objectives + lengths * objectives
    improvements = hvi(predicted.reshape(n * _SLIDE_DIRECTIONS, -1)).reshape(n, _SLIDE_DIRECTIONS)
    best = np.arange(n), improvements.argmax(axis=1)
    return (start.points[:, 0] + lengths[best] * steps[best])[improvements[best] > 0]


def _between(iteration: Iteration, n: int) -> Floats:
    """Line recombination between two designs of the front, which fills its gaps."""
    return _on_chords(iteration, BETWEEN, iteration.rng.uniform(*_BETWEEN_FRACTIONS, (n, _CHORDS)))


def _beyond(iteration: Iteration, n: int) -> Floats:
    """Extrapolation past one of the two, which extends the front and spreads its best parts."""
    lengths = 2 ** iteration.rng.uniform(*_BEYOND_LOG2_LENGTHS, (n, _CHORDS))
    return _on_chords(iteration, BEYOND, -lengths)


def _on_chords(iteration: Iteration, move: Move, fractions: Floats) -> Floats:
    """For each row of ``fractions``, the best of the points that far along random chords."""
    front, rng, count = iteration.front_rows, iteration.rng, fractions.size
    if iteration.hvi is None or len(front) < 2:
        return iteration.no_points
    points, objectives = iteration.designs.points, iteration.designs.objectives
    first = np.where(
        rng.random(count) < _UNIFORM_CHORDS,
        rng.integers(len(front), size=count),
        iteration.sample_positions(count),
    )
    apart = ((1 + len(front) / _CHORD_SPAN) ** rng.random(count)).astype(int)
    if objectives.shape[1] == 2:
        second = first + np.where(rng.random(count) < 0.5, apart, -apart)
        a, b = front[first], front.take(second, mode="clip")
    else:
        a, sample = front[first], front[rng.integers(len(front), size=(count, _CHORD_SAMPLE))]
        distances = ((points[sample] - points[a, None]) ** 2).sum(axis=2)
        b = sample[np.arange(count), np.where(distances > 0, distances, np.inf).argmin(axis=1)]
    t, chords = fractions.reshape(-1, 1), points[b] - points[a]
    candidates = points[a] + t * chords
    improvements = iteration.hvi(objectives[a] + t * (objectives[b] - objectives[a]))
    if tabu := list(iteration.archive.statistics.unsuccessful[move.name]):
        to_tabu = squared_distances(candidates, points[tabu]).min(axis=1)
        improvements[to_tabu < (chords * chords).sum(axis=1) * _TABU_RADIUS**2] = 0.0
    best = improvements.reshape(fractions.shape).argmax(axis=1)
    return candidates.reshape(*fractions.shape, -1)[np.arange(len(best)), best]


def _latin_hypercube(iteration: Iteration, n: int) -> Floats:
    return iteration.space.latin_hypercube(n, iteration.rng)


def _jump(iteration: Iteration, n: int) -> Floats:
    """Random resetting of one gene: anywhere in its range, or on a bound."""
    points = iteration.sample_parents(n)
    at = np.arange(n), iteration.rng.integers(points.shape[1], size=n)
    draws = iteration.rng.uniform(-_JUMP_OVERSHOOT, 1 + _JUMP_OVERSHOOT, points.shape)
    points[at] = iteration.space.from_uniform(draws)[at]
    return points


def _graft(iteration: Iteration, n: int) -> Floats:
    """Uniform crossover with a donor from the front, or from the infeasible front."""
    rng, infeasible = iteration.rng, iteration.infeasible_front
    points, donors = iteration.sample_parents(n), iteration.sample_parents(n)
    if len(infeasible):
        others = infeasible[rng.integers(len(infeasible), size=n)]
        donors = np.where(rng.random((n, 1)) < 0.5, others, donors)
    crossed = rng.random(points.shape) < rng.uniform(*_CROSSOVER_RATES, (n, 1))
    return np.where(crossed, donors, points)


SECANT = Move("secant", _secant, weight=0.5, runs_once=True, is_restricted_mating=True)
SLIDE = Move("slide", _slide, weight=2.0)
# Filling a gap always improves something but leads nowhere new, so it weighs less.
BETWEEN = Move("between", _between, weight=0.4)
BEYOND = Move("beyond", _beyond, weight=0.5)
RANDOM = Move("random", _latin_hypercube)
# A jump seldom succeeds, but then opens a region for all the other moves.
JUMP = Move("jump", _jump, weight=5.0)
GRAFT = Move("graft", _graft)
