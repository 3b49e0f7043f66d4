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
from .acquisition import Front, children, evolved, expected_front, foreseen_gain
from .iteration import Step
from .landscape import Landscape, judge_models, landscape_for
from .space import Designs

_STEPS_PER_MISS = 1.6
"""The share of steps that scout, over the share of the model move's children that gain nothing."""
_MOST_STEPS = 0.7
"""The greatest share of steps that scout."""
_LATEST = 20
"""The search's progress is the gain of this many of the latest evaluations."""
_FAST_PROGRESS = 0.2
"""While the search makes this much progress, half as many steps scout."""
_FRUITLESS_HIT_RATE = 0.05
"""If fewer of the scouts than this gain anything, fewer steps scout in proportion."""
_LEAST_PERSISTENCE = 0.05
"""However long scouts have failed, this share of their steps is left, so that they can recover."""
_LONG_RUN = 1000
"""After this many evaluations, half as many steps scout: the other moves have had time to roam."""
_SHARE_OF_STEP = 0.8
"""The share of the children in such a step that are scouts."""

_REACHES = "near", "beyond", "far"
_LEEWAY = 1.5
"""The standard deviations that a scout may be outside a predicted boundary, in the median step."""
_LEEWAY_DEVIATION = 0.5
"""The leeway varies from step to step by this in the logarithm."""
_NOVEL_STEPS = 0.3
"""In this share of steps, a scout must beat the infeasible designs too, and so go somewhere new."""
_FIRST_BROODS = 2
"""How many broods come from the infeasible designs alone, before evolution on the models."""
_ROUNDS = 5
"""The rounds of that evolution."""
_FAIR_HIT_RATE = 0.3
"""If fewer scouts gain, the models promise too much, and chances are raised to a power above 1."""
_POWER_RANGE = 0.7, 3.0
"""The least and the greatest such power."""


def scout(step: Step, n: int) -> Floats:
    """Up to ``n`` points in some steps, and none in the others."""
    if not _is_due(step) or not (n := int(step.rng.binomial(n, _SHARE_OF_STEP))):
        return step.nothing
    rng, archive = step.rng, step.archive
    with one_thread(), np.errstate(all="ignore"):
        judge_models(step)
        reach = _REACHES[rng.integers(len(_REACHES))]
        landscape = landscape_for(step, reach, _LEEWAY * rng.lognormal(0, _LEEWAY_DEVIATION))
        if landscape is None or not landscape.has_objectives:
            return step.nothing
        front = expected_front(step, landscape)
        if rng.random() < _NOVEL_STEPS:
            both = np.concatenate((front.objectives, landscape.known.objectives))
            front = front._replace(objectives=both[nondominated(both)])
        found = _candidates(step, landscape, front)
        power = np.sqrt(_FAIR_HIT_RATE / (archive.statistics.hit_rate("scout") + 1e-12))
        chances = landscape.chances(found.points) ** np.clip(power, *_POWER_RANGE)
        picks = foreseen_gain(found, front, rng).best_additions(found.objectives, n, chances)
    return found.points[picks]


def _is_due(step: Step) -> bool:
    archive = step.archive
    if step.hypervolume is None:
        return False
    hit_rate = archive.statistics.hit_rate
    share = min(_MOST_STEPS, _STEPS_PER_MISS * (1 - hit_rate("model")))
    share /= 1 + sum(archive.gains[-_LATEST:]) / _FAST_PROGRESS
    share *= np.clip(hit_rate("scout") / _FRUITLESS_HIT_RATE, _LEAST_PERSISTENCE, 1.0)
    share /= 1 + (archive.size / _LONG_RUN) ** 2
    if step.rng.random() >= share:
        return False
    return bool(step.hypervolume.gain(step.designs.objectives[archive.infeasible_front_rows]).any())


def _candidates(step: Step, landscape: Landscape, front: Front) -> Designs:
    """New points that may be feasible, bred from infeasible designs that would beat the front."""
    assert step.hypervolume is not None
    found = known = landscape.known
    hypervolume = foreseen_gain(known, front, step.rng)
    starts = known.take((known.violations > 0) & (step.hypervolume.gain(known.objectives) > 0))
    starts = starts._replace(violations=np.zeros(len(starts.points)))  # to breed by their gain
    for _ in range(_FIRST_BROODS if len(starts.points) else 0):
        found = found.joined(landscape(children(starts, landscape, hypervolume, step.rng)))
    found = found.joined(evolved(found, landscape, hypervolume, step.rng, _ROUNDS))
    return found.take(step.is_new(found.points) & (found.violations == 0))
