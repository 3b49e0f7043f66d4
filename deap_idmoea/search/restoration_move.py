"""The move that follows up an infeasible design which would add much to the front.

A scout often lands just outside a better region, and the next scout goes elsewhere. This move
takes such a design towards feasibility by small changes, on the additive model. Its children
that come closer are followed up in turn.
"""

import numpy as np

from ..pareto.arrays import Floats
from .additive_move import LATEST_FITTED, steps_from
from .scout_move import share_of_steps
from .step import Step

_STEPS_PER_SCOUTING = 0.7
"""This move takes part this many times as often as scouts would at the same hit rate."""
_MOST_CHILDREN = 3
"""From one design, in one step."""
_LEAST_GAIN = 0.03
"""A design must add this much, in the front's scale. Smaller gains are left to other moves."""
_SMALL_VIOLATION = 0.1
"""Violations below this share of their median count as about equal."""
_DEVIATION = 0.3
"""Each design's promise varies from step to step by this in the logarithm."""
_AFTER_TRY = 0.6
"""The factor on a design's promise for each time that it has been followed up."""


def restoration(step: Step, n: int) -> Floats:
    """Up to ``n`` points in some steps, and none in the others."""
    if step.hypervolume is None:
        return step.nothing
    if step.rng.random() >= _STEPS_PER_SCOUTING * share_of_steps(step.archive, "restoration"):
        return step.nothing
    row = most_promising(step)
    if row is None:
        return step.nothing
    step.archive.model_memory.restoration_tries[row] += 1
    return steps_from(step, np.full(min(n, _MOST_CHILDREN), row))


def most_promising(step: Step) -> int | None:
    """The row of an infeasible design with much gain for its violation, if any has much."""
    assert step.hypervolume is not None
    designs, tries = step.designs, step.archive.model_memory.restoration_tries
    rows = np.arange(step.archive.size)[-LATEST_FITTED:]
    violations = designs.violations[rows]
    rows = rows[(violations > 0) & np.isfinite(violations + designs.objectives[rows, 0])]
    gains = step.hypervolume.gain(designs.objectives[rows])
    rows, gains = rows[gains > _LEAST_GAIN], gains[gains > _LEAST_GAIN]
    if not len(rows):
        return None
    violations = designs.violations[rows]
    promises = np.sqrt(np.minimum(gains, 1))
    promises /= violations + _SMALL_VIOLATION * np.median(violations)
    promises *= step.rng.lognormal(0, _DEVIATION, len(rows))
    promises *= _AFTER_TRY ** np.array([tries[row] for row in rows.tolist()])
    return int(rows[promises.argmax()])
