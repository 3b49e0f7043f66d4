"""The price of each limit at a design, from re-optimising models of the evaluations near it."""

import warnings
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulation.constraints import sides_of
from ..models.threads import one_thread
from ..pareto.arrays import Floats
from .evaluations import Evaluations
from .limits import NEAR, bound_size, bounds_reached, entries_in, limits_of, range_of
from .local_problem import LocalProblem
from .neighbours import Neighbours

_FITS, _LEAST_AGREEING = 5, 4
"""Models are fitted to this many samples of the neighbours. A price needs that many to agree."""
_AGREEMENT, _NEGLIGIBLE = 0.25, 0.02
"""They agree within this share of their median, or within that elasticity."""
_END = 1e-4
"""A design is an end of the front within this share of the front's span."""


class Price(NamedTuple):
    """The objective's change per unit of a limit or a bound; NaN where the data can't tell."""

    name: str
    kind: Literal["limit", "bound"]
    value: float
    size: float
    """The limit or the bound, and the change in it that counts as 100%."""
    outwards: int
    """1 if a higher one is looser, and otherwise -1."""
    slope: float


def prices(evaluations: Evaluations, design: Evaluations, objective: str) -> list[Price]:
    """Of each limit, and each bound that ``design`` is on. At an end of the front the other
    objectives are free, and elsewhere no worse. Whole numbers and options are held as they are.
    """
    column = design.place_of(objective)
    if not design.feasible[0]:
        raise InputError("that design is not feasible, so no limit has a price there")
    end = _is_end(evaluations.costs[evaluations.front, column], design.costs[0, column])
    limits, entries = limits_of(evaluations), entries_in(design.definition)
    reached = bounds_reached(design)[0]
    bounds = reached.nonzero()[0].tolist()
    rng, estimates = np.random.default_rng(0), list[Floats]()
    with one_thread(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        neighbours = Neighbours(evaluations, design)
        hopeful = np.full(len(limits) + len(bounds), bool(neighbours.suffice))
        while len(estimates) < _FITS and hopeful.any():
            try:
                fit = LocalProblem(neighbours, rng, limits, objective, end)
                estimates.append(fit.slopes(reached, hopeful))
            except np.linalg.LinAlgError:
                estimates.append(np.full(len(hopeful), np.nan))
            hopeful = np.isnan(estimates).sum(axis=0) <= _FITS - _LEAST_AGREEING
        sizes = [limit.size for limit in limits] + [
            bound_size(entries[i], reached[i]) for i in bounds
        ]
        slopes = _agreed(estimates, abs(design.entries(objective)[0, 0]) / np.array(sizes))

    found = []
    for limit, slope in zip(limits, slopes):
        constraint, name = limit.constraint, limit.constraint.output
        slack = design.excess(constraint)[0] < -NEAR * limit.size
        outwards = 1 if sides_of(constraint)[0].divisor > 0 else -1
        slope = 0.0 if slack and np.isnan(slope) else float(slope)
        found.append(Price(name, "limit", limit.value, limit.size, outwards, slope))
    for i, slope in zip(bounds, slopes[len(limits) :]):
        bound = range_of(entries[i])[int(reached[i] > 0)]
        size = bound_size(entries[i], reached[i])
        found.append(Price(entries[i].name, "bound", bound, size, int(reached[i]), float(slope)))
    return found


def by_name(found: list[Price]) -> dict[str, float]:
    """The slopes. Of two limits on one output, that which costs something or is unknown counts."""
    slopes: dict[str, float] = {}
    for price in found:
        clash = price.kind == "bound" and price.name in slopes
        name = price.name + " (bound)" * clash
        slopes[name] = slopes.get(name) or price.slope
    return slopes


def _is_end(front: Floats, cost: float) -> bool:
    """A population may have lost the very best evaluation, so near enough will do."""
    return not len(front) or cost <= front.min() + _END * np.ptp(front)


def _agreed(estimates: list[Floats], elastic: Floats) -> Floats:
    """The median of each slope, where enough fits agree. ``elastic`` has those of elasticity 1."""
    if len(estimates) < _FITS:
        return np.full(len(elastic), np.nan)
    medians = np.nanmedian(estimates, axis=0)
    tolerances = np.maximum(_AGREEMENT * np.abs(medians), _NEGLIGIBLE * elastic)
    agreeing = (np.abs(estimates - medians) <= tolerances).sum(axis=0)
    return np.where(agreeing >= _LEAST_AGREEING, medians, np.nan) + 0.0
