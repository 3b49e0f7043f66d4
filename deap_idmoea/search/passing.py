"""Points that meet the cheap constraints of a ``check``, which is called rather than modelled."""

from collections.abc import Callable

import numpy as np

from ..pareto.arrays import Floats, squared_distances

CheapCheck = Callable[[Floats], tuple[Floats, Floats]]
"""From points to the repaired points, and each one's worst constraint: it passes at 0 or less."""

_BISECTIONS = 7
"""A failing point is brought to within 1% of its line from the boundary."""
_POPULATION, _GENERATIONS, _PATIENCE = 50, 400, 40
"""DE/rand/1/bin on the violation. It gives up after that many generations without progress."""
_SCALE_FACTORS, _CROSSOVER_RATE = (0.4, 0.9), 0.9
_MAX_PROGRAMS, _MOVE_LIMIT = 15, 0.1


def repair_by_bisection(
    points: Floats, passing: Floats, check: CheapCheck
) -> tuple[Floats, Floats]:
    """Checked points, where each that fails has moved towards the nearest ``passing`` one."""
    points, constraints = check(points)
    failing = (constraints > 0).nonzero()[0]
    if len(failing) and len(passing):
        outside = points[failing]
        inside = passing[squared_distances(outside, passing).argmin(axis=1)]
        for _ in range(_BISECTIONS):
            middle, found = check((inside + outside) / 2)
            passed = found <= 0
            inside[passed], outside[~passed] = middle[passed], middle[~passed]
            points[failing[passed]], constraints[failing[passed]] = middle[passed], found[passed]
    return points, constraints


def search_passing(
    points: Floats, violations: Floats, count: int, check: CheapCheck, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """From a sample with too few that pass, evolve ``count`` that do; the best first.

    Here ``check`` gives violations. A member stays where it first passes, so they are spread out.
    """
    best = violations.argsort(kind="stable")[: max(count, _POPULATION)]
    points, violations, stalled = points[best], violations[best], 0
    for _ in range(_GENERATIONS):
        failing = (violations > 0).nonzero()[0]
        if len(points) - len(failing) >= count or not len(failing) or stalled == _PATIENCE:
            break
        base, a, b = points[rng.integers(len(points), size=(3, len(failing)))]
        mutants = base + rng.uniform(*_SCALE_FACTORS, (len(failing), 1)) * (a - b)
        crossed = rng.random(mutants.shape) < _CROSSOVER_RATE
        trials, found = check(np.where(crossed, mutants, points[failing]))
        stalled = 0 if (found < 0.999 * violations[failing].min()).any() else stalled + 1
        better = found <= violations[failing]
        points[failing[better]], violations[failing[better]] = trials[better], found[better]
    order = violations.argsort(kind="stable")
    return points[order], violations[order]


def solve_for_passing(
    start: Floats, constraints: Callable[[Floats], Floats], steps: Floats
) -> Floats:
    """A point near ``start`` that may pass, by sequential linear programming.

    Each program seeks the Chebyshev centre of the linearised constraints, within a move limit.
    ``steps`` are for finite differences.
    """
    from scipy.optimize import linprog  # SciPy is slow to import

    point, width, depth = start, len(start), -np.inf
    for _ in range(_MAX_PROGRAMS):
        signed = np.where(point + steps > 1, -steps, steps)
        here, *near = map(constraints, [point, *(point + np.diag(signed))])
        if (here <= 0).all() or any(len(each) != len(here) for each in near):
            break
        slopes = (near - here).T / signed
        if not np.isfinite(slopes).all():
            break
        norms = np.linalg.norm(slopes, axis=1, keepdims=True)
        box = zip(np.maximum(-_MOVE_LIMIT, -point), np.minimum(_MOVE_LIMIT, 1 - point))
        rows = norms[:, 0] > 0
        solution = linprog(
            np.append(np.zeros(width), -1.0),
            np.hstack([slopes, norms])[rows],
            -here[rows],
            bounds=[*box, (None, _MOVE_LIMIT)],
        )
        if solution.x is None or solution.x[-1] <= depth + 1e-9:
            break
        point, depth = (point + solution.x[:width]).clip(0, 1), solution.x[-1]
    return point
