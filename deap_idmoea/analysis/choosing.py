"""Decision making: one design out of many. ``scaled`` is a front's costs, from 0 to 1."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..errors import InputError, brief, unknown
from ..formulation.constraints import Constraint
from ..formulation.variables import Listed, numbers_of
from ..pareto.arrays import Floats
from ..trials.batch import Batch
from ..trials.columns import Columns
from .bounds import entries_in

_MIN_BULGE = 0.02
"""A knee's sum of scaled costs is at least this far below that of every end."""


def knee_of(scaled: Floats) -> int:
    """The knee by maximum bulge towards the ideal point; with no bulge, by equal weights.

    Beyond two objectives, the ends do not span the front, and a corner can have the least sum. So
    a knee's worst cost must there be nearer to the least such cost than to 1.
    """
    sums, worst = scaled.sum(axis=1), scaled.max(axis=1)
    inner = sums
    if scaled.shape[1] > 2:
        inner = np.where(worst <= (worst.min() + 1) / 2, sums, np.inf)
    if inner.min() < sums[scaled.argmin(axis=0)].min() - _MIN_BULGE:
        return int(inner.argmin())
    return weighted_pick(scaled, np.ones(scaled.shape[1]))


def weighted_pick(scaled: Floats, weights: Floats) -> int:
    """The row of least weighted Chebyshev distance from the ideal point; of equals, least sum."""
    return int(np.lexsort((scaled.sum(axis=1), (scaled * weights).max(axis=1)))[0])


def best_row(table: Batch, objective: str, where: Constraint | Iterable[Constraint]) -> int:
    """The best feasible row that meets ``where``. Of equals, the other objectives decide."""
    column = table.place_of(objective)
    further = list(where) if isinstance(where, Iterable) and not isinstance(where, str) else [where]
    numbers = replace(table, outputs=_numeric(table))
    allowed = table.feasible.copy()
    if not allowed.any():
        raise InputError("nothing feasible was found, so there is no best design: see closest")
    for constraint in further:
        if not isinstance(constraint, Constraint):
            raise InputError(f"where takes AtMost, AtLeast and Equal, not {brief(constraint)}")
        if constraint.output not in numbers.outputs:
            raise unknown("numeric output or variable", constraint.output, numbers.outputs)
        allowed &= numbers.excess(constraint) <= 0
    if not len(rows := allowed.nonzero()[0]):
        raise InputError(f"no feasible evaluation also meets {' and '.join(map(str, further))}")
    return int(rows[np.lexsort((*table.costs[rows].T, table.costs[rows, column]))[0]])


def _numeric(table: Batch) -> Columns:
    """The numeric variables, by entry and by vector, and the outputs. Booleans count as 0 and 1."""
    columns: Columns = {}
    for entry, values in zip(entries_in(table.definition), table.variables.T):
        if not isinstance(entry, Listed):
            columns[entry.name] = values
        elif numbers := numbers_of(entry):
            columns[entry.name] = np.interp(values, range(len(numbers)), numbers)
    for variable in table.definition["variables"]:
        titles = [f"{variable['name']}[{i}]" for i in range(variable.get("size", 0))]
        if titles and titles[0] in columns:
            columns[variable["name"]] = np.column_stack([columns[title] for title in titles])
    for name, values in table.outputs.items():
        if values.dtype != object or not any(isinstance(value, str) for value in values):
            columns[name] = values.astype(float)
        for i in range(values.shape[1] if values.ndim == 2 else 0):
            columns[f"{name}[{i}]"] = values[:, i]
    return columns
