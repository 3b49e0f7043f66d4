"""The move that keeps infeasible regions alive, while their designs would beat the front.

The model move keeps inside the predicted boundary. It so fills the front of the region where the
first feasible design happened to be, with many small gains, and never learns what lies past it.
Scouts start from infeasible designs, give the limits the benefit of the doubt, and are picked by
their gain times their chance of being feasible (as by Schonlau, Welch and Jones, 1998).
"""

import numpy as np

from ..models.threads import one_thread
from ..pareto.arrays import Floats
from ..pareto.ranking import nondominated
from .designs import Designs
from .evolution import children, evolved
from .foresight import Front, expected_front, gain_in_sight_of
from .landscape import Landscape
from .model_move import judge_models
from .space import keys_of
from .step import Step

_STEPS_PER_MISS, _MOST_STEPS = 1.6, 0.7
"""The share of steps that scout is this times the share of the model move's children that gain
nothing, up to that. Models that are right leave nothing to scout."""
_LATEST, _BRISK = 20, 0.2
"""It is halved while this many of the latest evaluations have gained that much together."""
_FRUITLESS, _LEAST_LEFT = 0.05, 0.05
"""It falls with the scouts' own hit rate once that is below this, to that share of itself."""
_LONG_RUN = 1000
"""It is halved too after this many evaluations, when the other moves have had time to roam."""
_TAKEN = 0.8
"""Scouts get this share of such a step."""
_REACHES = "near", "beyond", "far"
_HOPE, _HOPE_DEVIATION = 1.5, 0.5
"""Scouts may be this many standard deviations outside a predicted boundary, varied by that in the
logarithm."""
_PAST_ALL = 0.3
"""In this share of steps, a scout must beat the infeasible designs too, and so go somewhere new."""
_FIRST_BROODS, _ROUNDS = 2, 5
"""Of children from infeasible designs alone, and then of evolution on the models."""
_HIT_RATE, _WARINESS = 0.3, (0.7, 3.0)
"""A chance counts to the power of 1 at this hit rate. At a lower one, the models promise too much,
and the power rises, within these bounds."""


def scout(step: Step, n: int) -> Floats:
    """Up to ``n`` points in some steps, and none in the others."""
    if not _is_due(step) or not (n := int(step.rng.binomial(n, _TAKEN))):
        return step.nothing
    rng, archive = step.rng, step.archive
    with one_thread(), np.errstate(all="ignore"):
        judge_models(step)
        reach, hope = _REACHES[rng.integers(len(_REACHES))], rng.lognormal(0, _HOPE_DEVIATION)
        try:
            landscape = Landscape(step, reach, hope=_HOPE * hope)
        except np.linalg.LinAlgError:
            return step.nothing
        if not landscape.has_objectives:
            return step.nothing
        front = expected_front(step, landscape)
        if rng.random() < _PAST_ALL:
            both = np.concatenate((front.objectives, landscape.known.objectives))
            front = front._replace(objectives=both[nondominated(both)])
        found = _candidates(step, landscape, front)
        wariness = np.sqrt(_HIT_RATE / (archive.statistics.hit_rate("scout") + 1e-12))
        chances = landscape.chances(found.points) ** np.clip(wariness, *_WARINESS)
        picks = gain_in_sight_of(found, front, rng).best_additions(found.objectives, n, chances)
    return found.points[picks]


def _is_due(step: Step) -> bool:
    archive = step.archive
    if step.hypervolume is None:
        return False
    hit_rate = archive.statistics.hit_rate
    share = min(_MOST_STEPS, _STEPS_PER_MISS * (1 - hit_rate("model")))
    share /= 1 + sum(archive.gains[-_LATEST:]) / _BRISK
    share *= np.clip(hit_rate("scout") / _FRUITLESS, _LEAST_LEFT, 1.0)
    share /= 1 + (archive.size / _LONG_RUN) ** 2
    if step.rng.random() >= share:
        return False
    return bool(step.hypervolume.gain(step.designs.objectives[archive.infeasible_front_rows]).any())


def _candidates(step: Step, landscape: Landscape, front: Front) -> Designs:
    """New points that may be feasible, bred from infeasible designs that would beat the front."""
    assert step.hypervolume is not None
    found = known = landscape.known
    hypervolume = gain_in_sight_of(known, front, step.rng)
    starts = known.take((known.violations > 0) & (step.hypervolume.gain(known.objectives) > 0))
    starts = starts._replace(violations=np.zeros(len(starts.points)))  # to breed by their gain
    for _ in range(_FIRST_BROODS if len(starts.points) else 0):
        found = found.joined(landscape(children(starts, landscape, hypervolume, step.rng)))
    found = found.joined(evolved(found, landscape, hypervolume, step.rng, _ROUNDS))
    is_new = np.array([key not in step.archive.seen for key in keys_of(found.points)])
    return found.take(is_new & (found.violations == 0))
