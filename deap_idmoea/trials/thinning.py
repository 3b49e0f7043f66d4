"""Too many evaluations cut down to those that bear on a decision."""

from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask
from ..pareto.ranking import nondominated
from .batch import NEAR, Batch, limits_of
from .columns import width_of

_MOST_NUMBERS = 700_000
"""As doubles in base64, beside the plotting library, this many keep a page below 15 MB."""
_MOST_ROWS = 40_000, 12_000
"""A page finds the front of this many at once: the first for two objectives, the next for more."""
_CONTENDERS = 0.9
"""The share of the room that contenders may take. The rest shows the background."""
_FINEST, _COARSER = 2.0**-14, 1.7
"""The first cell of a grid, as a share of the points' span, and the factor on it."""


class Loss(IntEnum):
    """What thinning has left out."""

    NOTHING = 0
    BACKGROUND = 1
    """Only evaluations that reach no front when one limit moves by up to ``NEAR`` of its size."""
    NEIGHBOURS = 2
    """Also some that would, each for one that is kept close beside it."""
    UNRECORDED = 3
    """All but the front and the last population, in a result of format version 1."""


def room_for(objectives: int, width: int) -> int:
    """How many evaluations of this width are kept."""
    return max(100, min(_MOST_ROWS[objectives > 2], _MOST_NUMBERS // width))


def thinned(evaluations: Batch, are_wanted: Callable[[Floats], Mask]) -> tuple[Batch, Loss]:
    """No more evaluations than there is room for, in their order.

    ``are_wanted`` tells from their variables which to keep in any case, while there is room.
    """
    width = width_of(evaluations.variables, evaluations.outputs)
    room = room_for(evaluations.costs.shape[1], width)
    if len(evaluations) <= room:
        return evaluations, Loss.NOTHING
    groups = [(evaluations.front, evaluations.costs[evaluations.front]), *_contenders(evaluations)]
    rows, loss = np.unique(np.concatenate([each for each, _ in groups])), Loss.BACKGROUND
    if len(rows) > (most := int(_CONTENDERS * room)):
        shares = [most // 2, *[most // 2 // max(1, len(groups) - 1)] * (len(groups) - 1)]
        kept = [each[sparse(points, share)] for (each, points), share in zip(groups, shares)]
        rows, loss = np.unique(np.concatenate(kept))[:most], Loss.NEIGHBOURS
    if not evaluations.feasible.any():
        rows = np.union1d(rows, [evaluations.violations.argmin()])
    rows = np.union1d(rows, are_wanted(evaluations.variables).nonzero()[0][: room - len(rows)])
    others = np.setdiff1d(np.arange(len(evaluations)), rows, assume_unique=True)
    places = np.linspace(0, len(others) - 1, room - len(rows)).astype(np.intp)
    return evaluations.take(np.union1d(rows, others[places])), loss


def _contenders(evaluations: Batch) -> Iterator[tuple[Indices, Floats]]:
    """For each limit, the rows that are on the front for some value of it near the present one.

    A design is on one of those fronts if and only if it is on that of the tightest such value that
    it meets. So they are the non-dominated in the costs and the excess together: their points.
    """
    costs = evaluations.costs
    excesses = [evaluations.excess(each.constraint) / each.size for each in limits_of(evaluations)]
    broken = sum(~(excess <= 0) for excess in excesses)
    for excess in excesses:
        others_met = broken == (excess > 0)
        rows = (others_met & (excess <= NEAR) & np.isfinite(costs[:, 0])).nonzero()[0]
        if (excess[rows] > -NEAR).any():
            points = np.column_stack([costs[rows], np.maximum(excess[rows], -NEAR)])
            best = nondominated(points)
            yield rows[best], points[best]


def sparse(points: Floats, most: int) -> Indices:
    """The rows of at most that many points: the ends, and the best in each cell of a grid."""
    if len(points) <= most:
        return np.arange(len(points))
    spans = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    rows, ends, cell = scaled.sum(axis=1).argsort(), scaled.argmin(axis=0), _FINEST
    weights = np.random.default_rng(0).random(points.shape[1])  # they number the cells
    while len(rows) > max(1, most - len(ends)):
        cells = np.floor(scaled[rows] / cell) @ weights
        rows, cell = rows[np.sort(np.unique(cells, return_index=True)[1])], cell * _COARSER
    return np.union1d(rows, ends)
