"""Ranking and selection: which designs of a noisy run to measure again, and how often."""

import math
from dataclasses import replace

import numpy as np

from ..formulation.constraints import sides_of
from ..formulation.definition import constraints_of
from ..pareto.arrays import Floats, Indices, squared_distances
from ..pareto.ranking import nondominated
from ..trials.batch import MIN_REPLICATIONS, Batch, Z
from .estimates import Estimates

_FRONT_AIMED_AT = 20
"""With several objectives, the repeats that are left are expected to go to this many designs."""
_ALLOWANCE = 0.5
"""A design is chosen with room for its estimate to move by this many of its standard deviations."""
_CAUTIOUS, _HOPEFUL = 1.5, 0.4
"""The factors on the errors for the two rivals of a best design: its fallback and its successor."""
_SAFETY_FACTOR = 1.25
"""On the repeats that would just settle a design if its estimate stayed as it is."""


def rows_to_repeat(estimates: Estimates, count: int, left: int, under_way: Floats) -> list[int]:
    """The designs for the next ``count`` of the repeats that are ``left``. One may come often.

    ``under_way`` has for each design the repeats of it that have yet to come in.
    """
    table = estimates.table
    is_single = table.costs.shape[1] == 1
    expected = _after_repeats(estimates, left / (2 if is_single else _FRONT_AIMED_AT))
    if not len(front := _front(expected)):
        order = by_likelihood(table)[: 2 if is_single else count]
        return np.resize(order, count if len(order) else 0).tolist()
    if is_single:
        cautious, hopeful = (_front(_scaled(expected, x), x < 1) for x in (_CAUTIOUS, _HOPEFUL))
        return np.resize([*front, *cautious, *front, *hopeful], count).tolist()
    assert table.replications is not None
    return front[
        _evenly(table.costs[front], (table.replications + under_way)[front], count)
    ].tolist()


def _after_repeats(estimates: Estimates, repeats: float) -> Batch:
    """The estimates with the errors that so many repeats of each would leave, and an allowance."""
    errors = {}
    for name, now in estimates.table.errors.items():
        with np.errstate(all="ignore"):
            then = np.where(
                now > 0, (now**-2 + repeats / estimates.scatter[name] ** 2) ** -0.5, now
            )
            errors[name] = then + _ALLOWANCE / Z * np.sqrt(np.maximum(now**2 - then**2, 0))
    return replace(estimates.table, errors=errors)


def _scaled(table: Batch, factor: float) -> Batch:
    return replace(table, errors={name: factor * each for name, each in table.errors.items()})


def _front(table: Batch, is_hopeful: bool = False) -> Indices:
    """Of the designs that have estimates, replicated or not. A hopeful one is of what might be."""
    rows = replace(table, replications=None).feasible.nonzero()[0]
    costs = table.costs[rows]
    if is_hopeful:
        ((name, way),) = table.definition["objectives"].items()
        values = table.entries(name) * (1 if way == "min" else -1)
        costs = (values - Z / _HOPEFUL * table.entry_errors(name))[rows]
    return rows[nondominated(costs)]


def _evenly(costs: Floats, replications: Floats, count: int) -> list[int]:
    """Rows of a front: of the least replicated, the one furthest from the others, and so on."""
    points = (costs - costs.min(axis=0)) / (np.ptp(costs, axis=0) + 1e-300)
    distances, replications, rows = squared_distances(points, points), replications.copy(), []
    for _ in range(count):
        is_due = replications == replications.min()
        gaps = distances[:, ~is_due].min(axis=1) if not is_due.all() else distances.max(axis=1)
        rows.append(int(np.where(is_due, gaps, -1).argmax()))
        replications[rows[-1]] += 1
    return rows


def by_likelihood(table: Batch) -> Indices:
    """The designs, those first that most likely meet all limits.

    Of those that surely do, the best in the first objective goes first.
    """
    means, scores = replace(table, errors={}), np.full(len(table), -Z)
    for constraint in constraints_of(table.definition):
        excesses, errors = means.entry_excesses(constraint), table.entry_errors(constraint.output)
        with np.errstate(all="ignore"):
            ratios = np.where(excesses <= 0, np.where(errors == 0, -np.inf, 0.0), np.inf)
            ratios = np.where(errors > 0, excesses / errors, ratios)
        scores = np.maximum(scores, ratios.max(axis=1))
    return np.lexsort((table.costs[:, 0], means.violations, scores))


def repeats_to_settle(estimates: Estimates, row: int) -> float:
    """How many more measurements would confirm a design, if its estimates held; inf if none would.

    It is NaN while nothing is known of the scatter.
    """
    table = estimates.table.take([row])
    assert table.replications is not None
    needed = [max(1.0, MIN_REPLICATIONS - table.replications[0])]
    for side in (each for limit in constraints_of(table.definition) for each in sides_of(limit)):
        margins = (side.limit - table.entries(side.output)[0]) * np.sign(side.divisor)
        errors, scatter = table.entry_errors(side.output)[0], estimates.scatter[side.output][row]
        if not (margins >= 0).all():
            return math.inf
        with np.errstate(all="ignore"):
            repeats = _SAFETY_FACTOR * scatter**2 * ((Z / margins) ** 2 - errors**-2)
        needed += np.where(errors == 0, 0.0, repeats).tolist()
    return float(np.ceil(np.max(needed)))
