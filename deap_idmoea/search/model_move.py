"""The move that searches models of the objectives and constraints for the most hypervolume."""

import numpy as np

from ..models.threads import one_thread
from ..pareto.arrays import Floats
from .acquisition import Effort, Front, evolved, expected_front, foreseen_gain, polished
from .iteration import Step
from .landscape import REMEMBERED, Landscape, judge_models, landscape_for
from .space import Designs

_LEAST_WORKED = 4
"""With fewer evaluations that did not fail there is nothing to fit."""
_FRESH_STARTS = 200
"""Random points that join a search that may go anywhere, to find what no known design is near."""
_ROUNDS, _LATER_ROUNDS = 5, 2
"""Of evolution on the models, before polishing and after it."""
_POLISHED, _POLISHED_ENDS = 3, 3
"""The most candidates, and ends of the front, that are polished in a step."""
_POLISHING_TRUST = 0.25
"""Below this hit rate, polishing would only find the models' errors."""
_DENSE = 80
"""After this many evaluations a gene, evolution starts near enough to do without polishing."""
_UNBOUNDED = 30.0
"""The goal, in spans of the front, for the other objectives at one of its ends."""


def model(step: Step, n: int) -> Floats:
    """Up to ``n`` points, picked one by one for the most predicted gain in hypervolume."""
    archive, memory = step.archive, step.archive.model_memory
    worked = np.isfinite(step.designs.violations[-REMEMBERED:]).sum()
    if not worked or worked + len(archive.hints.points) < _LEAST_WORKED:
        return step.nothing
    with one_thread(), np.errstate(all="ignore"):
        judge_models(step)
        reach = memory.draw_reach(step.rng)
        landscape = landscape_for(step, reach)
        if landscape is None or landscape.is_blank:
            return step.nothing
        front = expected_front(step, landscape)
        found = _candidates(step, landscape, front, n)
        found = found.take(step.is_new(found.points))
        points = _picked(step, found, front, n).points if landscape.has_objectives else step.nothing
    if not len(points) and not (step.hypervolume and landscape.has_objectives):
        points = _least_violating(found, landscape, 1 + n // 2)
    memory.proposed(points, reach)
    return points


def _candidates(step: Step, landscape: Landscape, front: Front, n: int) -> Designs:
    """Evolution finds where to gain, and polishing how much."""
    rng, found = step.rng, landscape.known
    if len(landscape.hinted):
        found = found.joined(landscape(landscape.hinted))
    if anywhere := landscape.radius == np.inf:
        draws = rng.random((_FRESH_STARTS, landscape.space.width))
        found = found.joined(landscape(landscape.space.spread(draws)))
    hypervolume = foreseen_gain(found, front, rng)
    found = found.joined(evolved(found, landscape, hypervolume, rng, _ROUNDS))
    sparse = step.archive.size < _DENSE * landscape.space.width
    trusted = step.archive.statistics.hit_rate("model") >= _POLISHING_TRUST
    if not (landscape.has_objectives and sparse and trusted):
        return found

    best = _picked(step, found, front, min(n, _POLISHED))
    tasks = list(zip(best.points, hypervolume.scaled(best.objectives)))
    count = found.objectives.shape[1]
    for end in rng.permutation(count)[:_POLISHED_ENDS].tolist():
        row = np.lexsort((found.objectives[:, end], found.violations))[0]
        start = rng.random(landscape.space.width) if anywhere else found.points[row]
        start = np.where(landscape.space.discrete, found.points[row], start)
        tasks.append((start, np.where(np.arange(count) == end, 0.0, _UNBOUNDED)))
    points = np.array([polished(*task, landscape, hypervolume, Effort()) for task in tasks])
    found = found.joined(landscape(points))
    hypervolume = foreseen_gain(found, front, rng)
    return found.joined(evolved(found, landscape, hypervolume, rng, _LATER_ROUNDS))


def _picked(step: Step, found: Designs, front: Front, n: int) -> Designs:
    feasible = found.take(found.violations == 0)
    hypervolume = foreseen_gain(feasible, front, step.rng)
    return feasible.take(hypervolume.best_additions(feasible.objectives, n))


def _least_violating(found: Designs, landscape: Landscape, n: int) -> Floats:
    """Up to ``n`` points, none of which is nearer to a better one than that is to the data."""
    usable = found.take(np.isfinite(found.violations))
    points, picks = usable.points[usable.violations.argsort(kind="stable")], list[Floats]()
    while len(picks) < n and len(points):
        picks.append(best := points[0])
        apart = np.linalg.norm(best - landscape.nearest_known(best))
        points = points[np.linalg.norm(points - best, axis=1) > apart]
    return np.reshape(picks, (len(picks), landscape.space.width))
