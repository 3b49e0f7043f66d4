"""Post-optimality analysis: the shadow price of each limit and active bound at a design."""

import warnings
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..formulation.constraints import sides_of
from ..formulation.variables import Variable
from ..models.threads import one_thread
from ..pareto.arrays import Floats
from ..trials.batch import NEAR, ON, Batch, Limit, limits_of
from .bounds import bound_scale, bounds_reached, entries_in, is_continuous, range_of
from .local_problem import LocalProblem, Neighbours, numeric_variables

_FITS, _QUORUM = 5, 4
"""Models are fitted to this many subsamples of the neighbours. A price needs that many to agree."""
_RELATIVE_TOLERANCE, _ELASTICITY_TOLERANCE = 0.25, 0.02
"""They agree within this share of their median, or within that elasticity."""
_RUN_MAHALANOBIS, _SAMPLES_MAHALANOBIS = 1.5, 6.0
"""The longest trusted steps: see ``Neighbours``. Samples lie evenly, unlike a run's designs."""
_EXTREME_TOLERANCE = 1e-4
"""A design is an end of the front within this share of the front's span."""


class Price(NamedTuple):
    """The objective's change per unit of a limit or a bound; NaN where the data can't tell."""

    name: str
    kind: Literal["limit", "bound"]
    value: float
    size: float
    """The limit or the bound, and the change in it that counts as 100%."""
    loosening_sign: int
    """1 if a higher one is looser, and otherwise -1."""
    is_measurable: bool
    """Whether enough evaluations would tell it. They can't for steps, such as whole numbers."""
    slope: float = np.nan
    step: float = np.nan
    """How far the limit or the bound was loosened to find the slope, which may not hold further."""


def prices(evaluations: Batch, design: Batch, objective: str) -> list[Price]:
    """From a run's evaluations. At an end of their front, the other objectives are free."""
    column, both = design.place_of(objective), design.joined(evaluations)
    end = _is_extreme(evaluations.costs[evaluations.front, column], design.costs[0, column])
    with np.errstate(all="ignore"):
        neighbours = Neighbours(both, numeric_variables(both), _RUN_MAHALANOBIS)
    limits = limits_of(evaluations)
    found = _prices(neighbours, design, limits, bounds_reached(design)[0], objective, end)
    for place, limit in enumerate(limits):  # with no model of it, a slack limit still costs nothing
        if np.isnan(found[place].slope) and design.excess(limit.constraint)[0] < -NEAR * limit.size:
            found[place] = found[place]._replace(slope=0.0)
    return found


def prices_around(samples: Batch, objective: str, *, others_free: bool) -> list[Price]:
    """At the first of some samples, whose variables are numbers and not catalogue indices.

    None is known unless the samples vary every real variable that is inside its bounds.
    """
    design, entries = samples.take([0]), entries_in(samples.definition)
    design.place_of(objective)
    is_real = np.array(list(map(is_continuous, entries))) & ~np.isnan(design.variables[0])
    with np.errstate(all="ignore"):
        neighbours = Neighbours(samples, samples.variables, _SAMPLES_MAHALANOBIS)
        reached = bounds_reached(design)[0]
    if not set(np.flatnonzero(is_real & (reached == 0))) <= set(neighbours.columns):
        neighbours.are_enough = False
    return _prices(
        neighbours, design, limits_of(samples), reached * is_real, objective, others_free
    )


def _prices(
    neighbours: Neighbours,
    design: Batch,
    limits: list[Limit],
    reached: Floats,
    objective: str,
    others_free: bool,
) -> list[Price]:
    """Of each limit, and of each bound that the design has ``reached``.

    The other objectives are free or no worse. Whole numbers and options are held as they are.
    """
    if not design.feasible[0]:
        raise InputError("that design is not feasible, so no limit has a price there")
    unknown = list(_unknown_prices(entries_in(design.definition), limits, reached))
    sizes = np.array([price.size for price in unknown])
    rng, estimates, lengths = np.random.default_rng(0), list[Floats](), list[Floats]()
    with one_thread(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        can_reach_quorum = np.full(len(unknown), bool(neighbours.are_enough))
        while len(estimates) < _FITS and can_reach_quorum.any():
            try:
                fit = LocalProblem(neighbours, rng, limits, objective, others_free)
                estimate, length = fit.slopes(reached, can_reach_quorum)
            except np.linalg.LinAlgError:
                estimate = length = np.full(len(unknown), np.nan)
            estimates.append(estimate)
            lengths.append(length)
            can_reach_quorum = np.isnan(estimates).sum(axis=0) <= _FITS - _QUORUM
        slopes = _consensus(estimates, abs(design.entries(objective)[0, 0]) / sizes).tolist()
        steps = np.fmin.reduce([ON * sizes, *lengths]).tolist()
    return [p._replace(slope=slope, step=step) for p, slope, step in zip(unknown, slopes, steps)]


def _unknown_prices(
    entries: list[Variable], limits: list[Limit], reached: Floats
) -> Iterator[Price]:
    has_reals = any(map(is_continuous, entries))
    for constraint, value, size in limits:
        loosening_sign = 1 if sides_of(constraint)[0].divisor > 0 else -1
        yield Price(constraint.output, "limit", value, size, loosening_sign, has_reals)
    for entry, side in zip(entries, map(int, reached)):
        if side:
            bound, size = range_of(entry)[side > 0], bound_scale(entry, side)
            yield Price(entry.name, "bound", bound, size, side, is_continuous(entry))


def by_name(found: list[Price]) -> dict[str, float]:
    """The slopes. Of two limits on one output, that which costs something or is unknown counts."""
    slopes: dict[str, float] = {}
    for price in found:
        name = price.name
        if price.kind == "bound" and name in slopes:
            name += " (bound)"
        slopes[name] = slopes.get(name) or price.slope
    return slopes


def _is_extreme(front: Floats, cost: float) -> bool:
    """A population may have lost the very best evaluation, so near enough will do."""
    return not len(front) or cost <= front.min() + _EXTREME_TOLERANCE * np.ptp(front)


def _consensus(estimates: list[Floats], unit_elastic: Floats) -> Floats:
    """The median of each slope, where enough fits agree. ``unit_elastic`` have elasticity 1."""
    if len(estimates) < _FITS:
        return np.full(len(unit_elastic), np.nan)
    medians = np.nanmedian(estimates, axis=0)
    tolerances = np.maximum(
        _RELATIVE_TOLERANCE * np.abs(medians), _ELASTICITY_TOLERANCE * unit_elastic
    )
    agreeing = (np.abs(estimates - medians) <= tolerances).sum(axis=0)
    return np.where(agreeing >= _QUORUM, medians, np.nan) + 0.0
