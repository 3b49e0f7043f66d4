"""The front that a step's candidates are measured against."""

from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats
from ..pareto.hypervolume import REFERENCE, HypervolumeGain
from ..pareto.ranking import nondominated
from .designs import Designs
from .landscape import Landscape
from .step import Step

_REFERENCE_SPACINGS = 1.5
"""How far the reference point lies past the nadir of a small front, in the front's spacing."""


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
