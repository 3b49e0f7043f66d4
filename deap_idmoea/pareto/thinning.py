"""Hypervolume subset selection, by greedy removal. Objectives are minimised."""

import moocore
import numpy as np

from .arrays import HUGE, Floats, Indices
from .ranking import crowding, nondominated

_MAX_ORDERED = 100
_SHRINK_FACTOR = 0.8
"""A front is put in order by reducing it to this share, again and again."""


def best_subset(front: Floats, k: int) -> Indices:
    """The rows of ``k`` points of a front that keep its extremes and most of its hypervolume.

    The points that contribute least go first, several at a time while there are many. Above three
    objectives, where contributions are slow to compute, crowding distance stands in for them.
    """
    rows = np.lexsort(front.T[::-1])
    front = np.clip(front, -HUGE, HUGE)
    spans = np.ptp(front, axis=0)
    scaled = (front - front.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    while (surplus := len(rows) - k) > 0:
        points = scaled[rows]
        if front.shape[1] == 2:
            contributions = np.full(len(rows), np.inf)
            inner = (points[2:, 0] - points[1:-1, 0]) * (points[:-2, 1] - points[1:-1, 1])
            contributions[1:-1] = inner
            # Removing a point raises its neighbours' contributions, so only local minima may go.
            lowest = 1 + np.flatnonzero((inner < contributions[:-2]) & (inner <= contributions[2:]))
            count = (min(surplus, len(lowest)) + 1) // 2
            removed = lowest[contributions[lowest].argsort()[:count]] if count else [len(rows) - 1]
        else:
            if front.shape[1] == 3:
                contributions = moocore.hv_contributions(points, ref=[1.1] * 3)
            else:
                contributions = crowding(points, np.zeros(len(rows), np.intp))
            contributions[points.argmin(axis=0)] = np.inf
            removed = contributions.argsort()[: 1 + surplus // 5]
        rows = np.delete(rows, removed)
    return rows


def spread_order(costs: Floats) -> list[int]:
    """The rows of the front of some costs, from its extremes to those that contribute least.

    It has at most 100, and any first few of them are well spread.
    """
    if costs.shape[1] == 1:
        return [int(costs.argmin())]
    rows, size, order = np.flatnonzero(nondominated(costs)), _MAX_ORDERED, list[int]()
    while size >= costs.shape[1]:
        rows = rows[best_subset(costs[rows], size)]
        order, size = rows.tolist() + order, int(_SHRINK_FACTOR * len(rows))
    return list(dict.fromkeys(order))
