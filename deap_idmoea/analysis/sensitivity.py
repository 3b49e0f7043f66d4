"""The price of each limit at a design, from re-optimising models of the evaluations near it."""

import warnings
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulation.constraints import sides_of
from ..models.threads import one_thread
from ..pareto.arrays import Floats
from ..trials.batch import Batch
from ..trials.limits import NEAR, ON, Limit, limits_of
from .bounds import bound_size, bounds_reached, entries_in, is_continuous, range_of
from .local_problem import LocalProblem, Neighbours, own_numbers

_FITS, _LEAST_AGREEING = 5, 4
"""Models are fitted to this many samples of the neighbours. A price needs that many to agree."""
_AGREEMENT, _NEGLIGIBLE = 0.25, 0.02
"""They agree within this share of their median, or within that elasticity."""
_TRUST_IN_A_RUN, _TRUST_IN_SAMPLES = 1.5, 6.0
"""How far models are trusted: see ``Neighbours``. Samples lie evenly, unlike a run's designs."""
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
    step: float
    """How far the limit or the bound was loosened to find the slope, which may not hold further."""
    is_measurable: bool
    """Whether enough evaluations would tell it. They can't for steps, such as whole numbers."""


def prices(evaluations: Batch, design: Batch, objective: str) -> list[Price]:
    """From a run's evaluations. At an end of their front, the other objectives are free."""
    column, both = design.place_of(objective), design.joined(evaluations)
    end = _is_end(evaluations.costs[evaluations.front, column], design.costs[0, column])
    with np.errstate(all="ignore"):
        neighbours = Neighbours(both, own_numbers(both), _TRUST_IN_A_RUN)
    limits, reached = limits_of(evaluations), bounds_reached(design)[0]
    found = _prices(neighbours, design, limits, reached, objective, others_free=end)
    for place, limit in enumerate(limits):  # with no model of it, a slack limit still costs nothing
        if np.isnan(found[place].slope) and design.excess(limit.constraint)[0] < -NEAR * limit.size:
            found[place] = found[place]._replace(slope=0.0)
    return found


def prices_around(samples: Batch, objective: str, *, others_free: bool) -> list[Price]:
    """At the first of some samples, whose variables are their own numbers and not places.

    None is known unless the samples vary every real variable that is inside its bounds.
    """
    design, entries = samples.take([0]), entries_in(samples.definition)
    design.place_of(objective)
    is_real = np.array(list(map(is_continuous, entries)))
    with np.errstate(all="ignore"):
        neighbours, reached = (
            Neighbours(samples, samples.variables, _TRUST_IN_SAMPLES),
            bounds_reached(design)[0],
        )
    if not set(np.flatnonzero(is_real & (reached == 0))) <= set(neighbours.columns):
        neighbours.suffice = False
    limits = limits_of(samples)
    return _prices(
        neighbours, design, limits, reached * is_real, objective, others_free=others_free
    )


def _prices(
    neighbours: Neighbours,
    design: Batch,
    limits: list[Limit],
    reached: Floats,
    objective: str,
    *,
    others_free: bool,
) -> list[Price]:
    """Of each limit, and of each bound that the design has ``reached``.

    The other objectives are free or no worse. Whole numbers and options are held as they are.
    """
    if not design.feasible[0]:
        raise InputError("that design is not feasible, so no limit has a price there")
    entries = entries_in(design.definition)
    bounds = reached.nonzero()[0].tolist()
    rng, estimates, lengths = np.random.default_rng(0), list[Floats](), list[Floats]()
    with one_thread(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        hopeful = np.full(len(limits) + len(bounds), bool(neighbours.suffice))
        while len(estimates) < _FITS and hopeful.any():
            try:
                fit = LocalProblem(neighbours, rng, limits, objective, others_free)
                estimate, length = fit.slopes(reached, hopeful)
            except np.linalg.LinAlgError:
                estimate = length = np.full(len(hopeful), np.nan)
            estimates.append(estimate)
            lengths.append(length)
            hopeful = np.isnan(estimates).sum(axis=0) <= _FITS - _LEAST_AGREEING
        sizes = [limit.size for limit in limits] + [
            bound_size(entries[i], reached[i]) for i in bounds
        ]
        slopes = _agreed(estimates, abs(design.entries(objective)[0, 0]) / np.array(sizes))
        steps = np.fmin.reduce([ON * np.array(sizes), *lengths]).tolist()

    found, has_reals = [], any(map(is_continuous, entries))
    for limit, slope, step in zip(limits, slopes.tolist(), steps):
        constraint, name = limit.constraint, limit.constraint.output
        outwards = 1 if sides_of(constraint)[0].divisor > 0 else -1
        found.append(
            Price(name, "limit", limit.value, limit.size, outwards, slope, step, has_reals)
        )
    for i, slope, step in zip(bounds, slopes[len(limits) :].tolist(), steps[len(limits) :]):
        bound = range_of(entries[i])[int(reached[i] > 0)]
        size = bound_size(entries[i], reached[i])
        side, is_real = int(reached[i]), is_continuous(entries[i])
        found.append(Price(entries[i].name, "bound", bound, size, side, slope, step, is_real))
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
