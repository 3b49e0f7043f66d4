"""Ranks and crowding distances of arrays of minimised objectives."""

import moocore
import numpy as np

from .arrays import Floats, Indices, Mask


def nondominated(costs: Floats, *, copies: bool = False) -> Mask:
    """Which rows no other row dominates. Of equal rows only one counts, unless ``copies``."""
    if len(costs) == 0:
        return np.zeros(0, bool)
    return moocore.is_nondominated(costs, keep_weakly=copies)


def constrained_ranks(costs: Floats, violations: Floats) -> Indices:
    """Each row's front under constrained domination, counting from 0."""
    if not violations.any():
        return moocore.pareto_rank(costs)
    order = violations.argsort(kind="stable")
    ordered = violations[order]
    edges = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    starts, stops = np.append(0, edges), np.append(edges, len(order))
    within = np.zeros(len(order), np.intp)
    for group in np.flatnonzero((stops - starts > 1) & np.isfinite(ordered[starts])):
        rows = slice(starts[group], stops[group])
        within[rows] = moocore.pareto_rank(costs[order[rows]])
    depths = np.maximum.reduceat(within, starts) + 1
    ranks = np.empty_like(within)
    ranks[order] = within + (depths.cumsum() - depths).repeat(stops - starts)
    return ranks


def crowding(values: Floats, ranks: Indices) -> Floats:
    """Crowding distances within each front, as DEAP's ``assignCrowdingDist`` gives them."""
    count, width = values.shape
    order = ranks.argsort(kind="stable")
    fronts = ranks[order]
    sizes = np.bincount(fronts)
    last = sizes.cumsum() - 1
    first = last - sizes + 1
    distances, gaps = np.zeros(count), np.zeros(count)
    with np.errstate(invalid="ignore"):  # a front of failed designs is infinite throughout
        for column in values.T:
            order = order[np.lexsort((column[order], fronts))]
            ordered = column[order]
            spans = width * (ordered[last] - ordered[first])
            np.subtract(ordered[2:], ordered[:-2], out=gaps[1:-1])
            # Where a front has no span its gaps are 0 or NaN, and fmax makes 0 of their quotient.
            gaps[first] = gaps[last] = np.inf
            distances[order] += np.fmax(gaps / np.fmax(spans, 0)[fronts], 0)
    return distances
