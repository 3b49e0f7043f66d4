"""Two infill criteria on the surrogate: "model" exploits it, and "scout" explores.

"model" maximises the predicted hypervolume improvement (HVI) inside the predicted boundary. It so
fills the front of the region where the first feasible design happened to be, and never learns what
lies past it. Scouts start from infeasible designs, relax the constraints, and are selected by their
HVI times their probability of feasibility (as by Schonlau, Welch and Jones, 1998).
"""

import numpy as np

from ..models.threads import one_thread
from ..pareto.arrays import Floats
from ..pareto.ranking import nondominated
from .acquisition import (
    Front,
    SolverLimits,
    acquisition_function,
    believed_front,
    breed,
    evolve,
    refine,
)
from .archive import Archive
from .guide import GUIDED_SAMPLE_SIZE
from .iteration import Iteration, Move
from .space import Designs
from .surrogate import (
    MAX_SURROGATE_GENES,
    TRAINING_WINDOW,
    Surrogate,
    first_sample_size,
    fit_surrogate,
    update_model_state,
)

_MIN_TRAINING = 4
"""With fewer evaluations that did not fail there is nothing to fit."""
_RANDOM_STARTS = 200
"""Random points that join a global search, to find what no training point is near."""
_GENERATIONS, _FINAL_GENERATIONS = 5, 2
"""Of evolution on the surrogate, before local refinement and after it."""
_MAX_REFINED, _MAX_REFINED_EXTREMES = 3, 3
"""The most candidates, and extreme points of the front, that are refined in an iteration."""
_MIN_SUCCESS_TO_REFINE = 0.25
"""Below this success rate, refinement would only find the models' errors."""
_DENSE_EVALUATIONS = 80
"""After this many evaluations a gene, evolution starts near enough to do without refinement."""
_SLACK_ASPIRATION = 30.0
"""The normalised aspiration level for the other objectives at an extreme point."""

_SCOUTING_FACTOR, _MAX_SCOUTING = 1.6, 0.7
"""An iteration scouts with a probability of this times "model"'s share of unsuccessful children,
up to that."""
_PROGRESS_WINDOW, _FAST_PROGRESS = 20, 0.2
"""While this many of the latest evaluations improve by that much, the probability is halved."""
_POOR_SUCCESS_RATE, _MIN_PERSISTENCE = 0.05, 0.05
"""Below this success rate of scouts it falls in proportion, but to no less than that share."""
_LONG_RUN = 1000
"""After this many evaluations it is halved: the other moves have had time to explore."""
_SCOUT_SHARE = 0.8
"""The share of the batch in such an iteration that are scouts."""

_SCOUT_RADII = "short", "medium", "long"
_RELAXATION, _RELAXATION_SIGMA = 1.5, 0.5
"""The standard deviations that a scout may be outside a predicted boundary. It is log-normal."""
_NOVELTY_SHARE = 0.3
"""In this share of iterations, a scout must beat the infeasible designs too, and so be novel."""
_INFEASIBLE_BROODS = 2
"""How many broods come from the infeasible designs alone, before evolution on the surrogate."""
_CALIBRATED_SUCCESS_RATE, _EXPONENT_BOUNDS = 0.3, (0.7, 3.0)
"""If fewer scouts succeed, the probabilities are overconfident, and get an exponent above 1."""


def _model(iteration: Iteration, n: int) -> Floats:
    """Up to ``n`` points, selected greedily for the most predicted HVI."""
    archive, state = iteration.archive, iteration.archive.model_state
    usable = np.isfinite(iteration.designs.violations[-TRAINING_WINDOW:]).sum()
    if not usable or usable + len(archive.hints) < _MIN_TRAINING:
        return iteration.no_points
    with one_thread(), np.errstate(all="ignore"):
        update_model_state(iteration)
        radius = state.draw_radius(iteration.rng)
        surrogate = fit_surrogate(iteration, radius)
        if surrogate is None or not (surrogate.has_objectives or surrogate.has_constraints):
            return iteration.no_points
        front = believed_front(iteration, surrogate)
        found = _model_candidates(iteration, surrogate, front, n)
        found, points = found.take(iteration.is_new(found.points)), iteration.no_points
        if surrogate.has_objectives:
            points = _select(found, front, n, iteration.rng).points
    if not len(points) and not (iteration.hvi and surrogate.has_objectives):
        points = _least_violating(found, surrogate, 1 + n // 2)
    state.note_proposed(points, radius)
    return points


def _model_candidates(iteration: Iteration, surrogate: Surrogate, front: Front, n: int) -> Designs:
    """By evolution on the surrogate, with local refinement while that is accurate."""
    archive, space, rng = iteration.archive, iteration.space, iteration.rng
    found = surrogate.training
    if len(surrogate.hint_points):
        found = found.joined(surrogate(surrogate.hint_points))
    if is_global := surrogate.radius == np.inf:
        draws = rng.random((_RANDOM_STARTS, space.width))
        found = found.joined(surrogate(space.from_uniform(draws)))
    hvi = acquisition_function(found, front, rng)
    found = found.joined(evolve(found, surrogate, hvi, rng, _GENERATIONS))
    is_sparse = archive.size < _DENSE_EVALUATIONS * space.width
    is_accurate = archive.statistics.success_rate(MODEL.name) >= _MIN_SUCCESS_TO_REFINE
    if not (surrogate.has_objectives and is_sparse and is_accurate):
        return found

    best = _select(found, front, min(n, _MAX_REFINED), rng)
    subproblems = list(zip(best.points, hvi.normalised(best.objectives)))
    count = found.objectives.shape[1]
    for objective in rng.permutation(count)[:_MAX_REFINED_EXTREMES].tolist():
        row = np.lexsort((found.objectives[:, objective], found.violations))[0]
        start = rng.random(space.width) if is_global else found.points[row]
        start = np.where(space.discrete, found.points[row], start)
        subproblems.append((start, np.where(np.arange(count) == objective, 0.0, _SLACK_ASPIRATION)))
    points = np.array([refine(*each, surrogate, hvi, SolverLimits()) for each in subproblems])
    found = found.joined(surrogate(points))
    hvi = acquisition_function(found, front, rng)
    return found.joined(evolve(found, surrogate, hvi, rng, _FINAL_GENERATIONS))


def _select(found: Designs, front: Front, n: int, rng: np.random.Generator) -> Designs:
    feasible = found.take(found.violations == 0)
    hvi = acquisition_function(feasible, front, rng)
    return feasible.take(hvi.greedy_subset(feasible.objectives, n))


def _least_violating(found: Designs, surrogate: Surrogate, n: int) -> Floats:
    """Up to ``n`` points, none nearer to a better one than that is to the training points."""
    usable = found.take(np.isfinite(found.violations))
    points, selected = usable.points[usable.violations.argsort(kind="stable")], list[Floats]()
    while len(selected) < n and len(points):
        selected.append(best := points[0])
        min_distance = np.linalg.norm(best - surrogate.nearest_training_point(best))
        points = points[np.linalg.norm(points - best, axis=1) > min_distance]
    return np.reshape(selected, (len(selected), surrogate.space.width))


def _scout(iteration: Iteration, n: int) -> Floats:
    """Up to ``n`` points in some iterations, and none in the others."""
    rng, statistics = iteration.rng, iteration.archive.statistics
    if not _is_scouting(iteration) or not (n := int(rng.binomial(n, _SCOUT_SHARE))):
        return iteration.no_points
    with one_thread(), np.errstate(all="ignore"):
        update_model_state(iteration)
        radius = _SCOUT_RADII[rng.integers(len(_SCOUT_RADII))]
        relaxation = _RELAXATION * rng.lognormal(0, _RELAXATION_SIGMA)
        surrogate = fit_surrogate(iteration, radius, relaxation)
        if surrogate is None or not surrogate.has_objectives:
            return iteration.no_points
        front = believed_front(iteration, surrogate)
        if rng.random() < _NOVELTY_SHARE:
            both = np.concatenate((front.objectives, surrogate.training.objectives))
            front = front._replace(objectives=both[nondominated(both)])
        found = _scout_candidates(iteration, surrogate, front)
        exponent = np.sqrt(_CALIBRATED_SUCCESS_RATE / (statistics.success_rate(SCOUT.name) + 1e-12))
        probabilities = surrogate.probability_of_feasibility(found.points)
        weights = probabilities ** np.clip(exponent, *_EXPONENT_BOUNDS)
        rows = acquisition_function(found, front, rng).greedy_subset(found.objectives, n, weights)
    return found.points[rows]


def _is_scouting(iteration: Iteration) -> bool:
    """At random, and only while an infeasible design would improve the front."""
    archive = iteration.archive
    if iteration.hvi is None:
        return False
    success_rate = archive.statistics.success_rate
    probability = min(_MAX_SCOUTING, _SCOUTING_FACTOR * (1 - success_rate(MODEL.name)))
    probability /= 1 + sum(archive.improvements[-_PROGRESS_WINDOW:]) / _FAST_PROGRESS
    probability *= np.clip(success_rate(SCOUT.name) / _POOR_SUCCESS_RATE, _MIN_PERSISTENCE, 1.0)
    probability /= 1 + (archive.size / _LONG_RUN) ** 2
    if iteration.rng.random() >= probability:
        return False
    return bool(iteration.hvi(iteration.designs.objectives[archive.infeasible_front_rows]).any())


def _scout_candidates(iteration: Iteration, surrogate: Surrogate, front: Front) -> Designs:
    """New points that may be feasible, bred from infeasible designs that beat the front."""
    assert iteration.hvi is not None
    rng, found = iteration.rng, surrogate.training
    hvi = acquisition_function(found, front, rng)
    starts = found.take((found.violations > 0) & (iteration.hvi(found.objectives) > 0))
    starts = starts._replace(violations=np.zeros(len(starts.points)))  # to breed by their HVI
    for _ in range(_INFEASIBLE_BROODS if len(starts.points) else 0):
        found = found.joined(surrogate(breed(starts, surrogate, hvi, rng)))
    found = found.joined(evolve(found, surrogate, hvi, rng, _GENERATIONS))
    return found.take(iteration.is_new(found.points) & (found.violations == 0))


def _sample(iteration: Iteration, n: int) -> Floats:
    """The first sample that a guided run went without, if its guide proves to be wrong."""
    archive, space = iteration.archive, iteration.space
    lacking = (
        GUIDED_SAMPLE_SIZE + first_sample_size(space.width) - archive.size - len(archive.pending)
    )
    if lacking <= 0:
        return iteration.no_points
    with one_thread(), np.errstate(all="ignore"):
        update_model_state(iteration)
    if archive.model_state.outputs.is_guided:
        return iteration.no_points
    return space.latin_hypercube(min(n, lacking), iteration.rng)


def _scout_applies(archive: Archive) -> bool:
    return archive.n_objectives > 1 and archive.space.n_ordered <= MAX_SURROGATE_GENES


MODEL: Move = Move(
    "model",
    _model,
    trust=lambda statistics: statistics.success_rate(MODEL.name),
    fits_full_surrogate=True,
    runs_once=True,
)
SAMPLE = Move("sample", _sample, applies=lambda archive: bool(archive.guides), leads=True)
SCOUT = Move("scout", _scout, applies=_scout_applies, leads=True, fits_full_surrogate=True)
