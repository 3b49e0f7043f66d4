"""Points that pass a cheap check, which costs nothing and so is asked rather than modelled."""

from collections.abc import Callable

import numpy as np

from ..pareto.arrays import Floats, squared_distances

Screen = Callable[[Floats], tuple[Floats, Floats]]
"""From points to the repaired points, and their margins: the check passes at 0 or less."""

_BISECTIONS = 7
"""A failing point is drawn back to within 1% of its line from where the check starts to pass."""
_POPULATION, _GENERATIONS, _PATIENCE = 50, 400, 40
"""Differential evolution on the margins. It gives up after that many generations with no gain."""
_DIFFERENCE_SHARES, _CROSSOVER_RATE = (0.4, 0.9), 0.9


def drawn_back(points: Floats, anchors: Floats, screen: Screen) -> tuple[Floats, Floats]:
    """Screened points, where each that fails has moved towards the nearest of some that pass."""
    points, margins = screen(points)
    failing = (margins > 0).nonzero()[0]
    if len(failing) and len(anchors):
        outside = points[failing]
        inside = anchors[squared_distances(outside, anchors).argmin(axis=1)]
        for _ in range(_BISECTIONS):
            middle, found = screen((inside + outside) / 2)
            passed = found <= 0
            inside[passed], outside[~passed] = middle[passed], middle[~passed]
            points[failing[passed]], margins[failing[passed]] = middle[passed], found[passed]
    return points, margins


def search_passing(
    points: Floats, violations: Floats, count: int, screen: Screen, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """From a sample with too few that pass, evolve ``count`` that do; the best first.

    Here ``screen`` gives violations. A member stays where it first passes, so they are spread out.
    """
    best = violations.argsort(kind="stable")[: max(count, _POPULATION)]
    points, violations, waited = points[best], violations[best], 0
    for _ in range(_GENERATIONS):
        failing = (violations > 0).nonzero()[0]
        if len(points) - len(failing) >= count or not len(failing) or waited == _PATIENCE:
            break
        base, a, b = points[rng.integers(len(points), size=(3, len(failing)))]
        moved = base + rng.uniform(*_DIFFERENCE_SHARES, (len(failing), 1)) * (a - b)
        crossed = rng.random(moved.shape) < _CROSSOVER_RATE
        trials, found = screen(np.where(crossed, moved, points[failing]))
        waited = 0 if (found < 0.999 * violations[failing].min()).any() else waited + 1
        better = found <= violations[failing]
        points[failing[better]], violations[failing[better]] = trials[better], found[better]
    order = violations.argsort(kind="stable")
    return points[order], violations[order]
