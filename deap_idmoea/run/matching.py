"""Which of the designs asked for a told row belongs to."""

from collections.abc import Mapping, Sequence
from numbers import Real as RealNumber
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulation.designs import columns_in
from ..formulation.problem import Problem
from ..formulation.variables import Listed, label_of
from .requests import Request

_ROUNDED, _NEGLIGIBLE = 1e-4, 1e-6
"""A number that went through a file may be off by this share of itself, or that of its range."""


class Matcher:
    """Compares the values of variables with those of some open requests."""

    def __init__(self, problem: Problem, requests: Sequence[Request], names: Sequence[str]) -> None:
        self._requests = list(requests)
        self._free = np.ones(len(requests), bool)
        entries = problem.internals.encoding.entries
        places = [i for i, entry in enumerate(entries) if entry.name in names]
        self._variables = [entries[i] for i in places]
        self._columns = [
            np.fromiter(
                (each.key[i] for each in requests),
                object if isinstance(entries[i], Listed) else float,
            )
            for i in places
        ]

    def distances(self, values: Mapping[str, Any]) -> Any:
        """From these values to each request, where 1 is as far as rounding can take them."""
        distances = np.zeros(len(self._requests))
        for variable, column in zip(self._variables, self._columns):
            value = label_of(values[variable.name])
            if isinstance(variable, Listed):
                gaps = np.where(column == value, 0.0, np.inf)
            elif isinstance(value, RealNumber):
                slack = _ROUNDED * np.abs(column) + _NEGLIGIBLE * (variable.high - variable.low) * (
                    not variable.log
                )
                gaps = np.nan_to_num(np.abs(column - value) / (slack + 1e-300), nan=np.inf)
            else:
                gaps = np.full(len(column), np.inf)
            distances = np.maximum(distances, gaps)
        return distances

    def claim_all(self, rows: Sequence[Mapping[str, Any]]) -> list[Request | None]:
        """For each row, the nearest request that no other has; None where none is near."""
        claimed: list[Request | None] = [None] * len(rows)
        for reach in (0.0, 1.0):  # a rounded row must not take the design of an exact one
            for i, row in enumerate(rows):
                if claimed[i] is None and self._free.any():
                    distances = np.where(self._free, self.distances(row), np.inf)
                    if distances[nearest := distances.argmin()] <= reach:
                        self._free[nearest], claimed[i] = False, self._requests[nearest]
        return claimed


def carried_by(row: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """The columns of a design that a row of outputs has too."""
    try:
        return columns_in(row, problem.internals.encoding, "tell")
    except InputError:  # an output has a vector's name
        return {}


def in_order_told(
    problem: Problem, rows: Sequence[object], asked: Sequence[Request]
) -> list[Request]:
    """The request for each row: by the variables that rows carry, and otherwise by position."""
    carrying = {
        i: carried_by(row, problem) for i, row in enumerate(rows) if isinstance(row, Mapping)
    }
    all_names = problem.internals.encoding.titles
    names = [name for name in all_names if all(name in row for row in carrying.values())]
    if not (carrying and names):
        return list(asked)
    matcher = Matcher(problem, asked, names)
    own = {i: matcher.distances(row) for i, row in carrying.items()}
    if all(distances[i] == distances.min() < np.inf for i, distances in own.items()):
        return list(asked)
    claimed = dict(zip(carrying, matcher.claim_all(list(carrying.values()))))
    if strangers := [i for i, request in claimed.items() if request is None]:
        # An output may have a variable's name, and mean something else.
        by_chance = len(names) < len(all_names) or set(names) <= set(
            problem.internals.required.names
        )
        if by_chance and len(strangers) == len(claimed):
            return list(asked)
        if by_chance and all(claimed[i] in (None, asked[i]) for i in claimed):
            return list(asked)
        raise InputError(
            f"tell, row {strangers[0] + 1}: its {', '.join(names)} are those of no design that "
            "was asked for. Name each row's design with designs=. Nothing was taken"
        )
    for i, request in claimed.items():
        alike = [each for each, distance in zip(asked, own[i]) if distance == own[i].min()]
        if len(names) < len(all_names) and len({each.key for each in alike}) > 1 and request:
            raise InputError(
                f"tell, row {i + 1}: the rows are out of order, and {', '.join(names)} does not "
                "tell their designs apart. Name each with designs=. Nothing was taken"
            )
    failed = iter([request for request in asked if request not in claimed.values()])
    return [claimed.get(i) or next(failed) for i in range(len(rows))]
