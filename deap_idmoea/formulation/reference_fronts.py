"""A problem's true front: the one that the user gives, or one that pymoo has a formula for."""

import inspect
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..assessment.indicators import simplex_lattice
from ..errors import InputError, brief
from ..pareto.arrays import Floats

# pymoo downloads many of its fronts, and others are wrong: C3DTLZ1, DC1 and DC3 inherit the front
# of their unconstrained parent, SRN's lacks its ends, and WFG's are random samples. So only the
# classes below are asked, each of which the tests check. A subclass may have any front at all.
_BY_COUNT = {"BNH", "ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6"}
"""Their formula takes a number of points."""
_BY_DIRECTIONS = {
    *("DTLZ1", "DTLZ2", "DTLZ3", "DTLZ4"),
    *("C1DTLZ1", "C1DTLZ3", "C2DTLZ2", "C3DTLZ4", "DC2DTLZ1", "DC2DTLZ3"),
    *("MW1", "MW2", "MW3", "MW4", "MW6", "MW8", "MW12"),
}
"""Their formula takes reference directions."""
_POINTS = 3000
"""pymoo's default of about 100 is no denser than the fronts that are to be measured."""
_MAX_OBJECTIVES = 5
"""With more, a lattice of that size has few points inside the simplex."""


def checked_front(given: ArrayLike, objectives: Collection[str]) -> Floats:
    """A user's ``reference_front`` as a read-only array."""
    wanted = f"a row for each point and a column for each objective ({', '.join(objectives)})"
    try:
        front = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(
            f"reference_front must be numbers, with {wanted}, not {brief(given)}"
        ) from None
    if not front.size:
        raise InputError("reference_front is empty: give at least one point, or None")
    if front.ndim != 2 or front.shape[1] != len(objectives):
        raise InputError(f"reference_front has shape {front.shape}, but needs {wanted}")
    if len(rows := np.flatnonzero(~np.isfinite(front).all(axis=1))):
        raise InputError(f"reference_front[{rows[0]}] holds NaN or infinity")
    front.flags.writeable = False
    return front


def pymoo_front(problem: Any) -> Floats | None:
    """The true front of a pymoo problem, if it has a checked formula. Nothing is downloaded."""
    kind, name = type(problem), type(problem).__name__
    if not kind.__module__.startswith("pymoo.") or name not in _BY_COUNT | _BY_DIRECTIONS:
        return None
    least_variables = problem.n_obj + name.startswith("MW")  # with fewer, the front is out of reach
    if not 2 <= problem.n_obj <= _MAX_OBJECTIVES or problem.n_var < least_variables:
        return None
    sizes = {"n_var", "n_obj"} & inspect.signature(kind).parameters.keys()
    standard = kind(**{size: getattr(problem, size) for size in sizes})
    if not _is_same(problem, standard):
        return None
    # A copy, since some formulas write into the directions.
    sampling = _POINTS if name in _BY_COUNT else simplex_lattice(problem.n_obj, _POINTS).copy()
    with np.errstate(divide="ignore"):
        return np.array(standard.pareto_front(sampling), float)


def _is_same(problem: Any, standard: Any) -> bool:
    """Whether a problem has the standard one's bounds and parameters, and nothing set besides."""
    own = vars(problem)
    return own.keys() - {"cache"} == vars(standard).keys() and all(
        np.array_equal(own[key], value)
        for key, value in vars(standard).items()
        if isinstance(value, int | float | np.ndarray)
    )
