"""A candidate carried to the models' own optimum, which random steps miss in many variables."""

import contextlib
import itertools
import warnings
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats
from ..pareto.hypervolume import HypervolumeGain
from .landscape import Landscape

_DIFFERENCE = 1e-5
"""The step for slopes. A smaller one would meet the rounding errors of the models."""
_INSIDE = 1e-4
"""The optimum is sought this share of each constraint's spread inside it."""
_OTHERS = 0.01
"""The weight of the objectives' sum beside the worst of them, so that none is needlessly bad."""


class Effort(NamedTuple):
    """SLSQP's limits. It has one on ``tries`` too: on a rugged model, line searches take long."""

    iterations: int = 10
    tries: int = 16
    tolerance: float = 1e-5


class _OutOfTries(Exception):
    pass


def polished(
    start: Floats, goal: Floats, landscape: Landscape, scale: HypervolumeGain, effort: Effort
) -> Floats:
    """From ``start``, the point whose worst scaled objective is furthest below ``goal``'s.

    This is Wierzbicki's achievement problem, solved by SLSQP. Whole genes stay as they are.
    """
    from scipy.optimize import minimize  # SciPy is slow to import

    free = (~landscape.space.discrete & (landscape.high > landscape.low)).nonzero()[0]
    if not len(free):
        return start
    centre, count = landscape.nearest_known(start), len(goal)
    radius = min(0.99 * landscape.radius, np.sqrt(len(start)))
    spreads = np.nan_to_num(landscape.known.constraints, posinf=0).std(axis=0) + 1e-12

    def points_at(rows: Floats) -> Floats:
        points = np.tile(start, (len(rows), 1))
        points[:, free] = rows
        return points

    def excesses(rows: Floats) -> Floats:
        """Objectives less their goals, and then all that must be at most 0."""
        designs = landscape(points := points_at(rows))
        distances = ((points - centre) ** 2).sum(axis=1) / radius**2 - 1
        parts = scale.scaled(designs.objectives), designs.constraints / spreads + _INSIDE, distances
        values = np.column_stack(parts)
        values[:, :count] += _OTHERS * values[:, :count].sum(axis=1, keepdims=True)
        values[:, :count] -= goal + _OTHERS * np.minimum(goal, 1).sum()
        return values

    def slack(x: Floats) -> Floats:
        if next(tries) == effort.tries:
            raise _OutOfTries
        values = -excesses(x[None, :-1])[0]
        values[:count] += x[-1]
        return values

    def slopes(x: Floats) -> Floats:
        iterates.append(x.copy())  # slopes are asked for at accepted points only
        steps = np.where(x[:-1] + _DIFFERENCE > landscape.high[free], -_DIFFERENCE, _DIFFERENCE)
        values = excesses(np.vstack([x[:-1], x[:-1] + np.diag(steps)]))
        return np.column_stack(
            [(values[0] - values[1:]).T / steps, np.arange(values.shape[1]) < count]
        )

    first = np.clip(start, landscape.low, landscape.high)[free]
    last = np.eye(len(free) + 1)[-1]
    iterates, tries = [np.append(first, 0.0)], itertools.count()
    # SLSQP remarks on steps past the bounds.
    with contextlib.suppress(_OutOfTries), warnings.catch_warnings(action="ignore"):
        solution = minimize(
            lambda x: x[-1],
            np.append(first, excesses(first[None])[0, :count].max()),
            jac=lambda x: last,
            method="SLSQP",
            bounds=[*zip(landscape.low[free], landscape.high[free]), (None, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slopes},
            options={"maxiter": effort.iterations, "ftol": effort.tolerance},
        )
        iterates.append(solution.x)
    return points_at(iterates[-1][None, :-1])[0] if np.isfinite(iterates[-1]).all() else start
