"""Which design each row of a lab's sheet is of.

A row's ``id`` says which design was asked for, and its variables say which was made. Where they
disagree, the variables have the last word.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError, listed
from ..formulation.designs import checked_key, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.variables import Key
from ..journal.journal import Line
from .matching import COARSE, FINE, Matcher
from .rows import Row


class Stored(NamedTuple):
    """What a run has that a sheet's row may be of."""

    waiting: Mapping[int, Key]
    """By number, the designs that were handed out and have no result, cancelled ones too."""
    lines: Sequence[Line]
    withdrawn: Sequence[Line]


class LocatedRow(NamedTuple):
    """A row, and its place in the run."""

    row: Row
    number: int | None
    """The design that it is of, or was made in place of; None for a design of the lab's own."""
    key: Key
    """The values to store it under."""
    near: bool
    """Whether its values are those of that design, however far they were rounded."""


def located_rows(rows: Sequence[Row], encoding: Encoding, stored: Stored) -> list[LocatedRow]:
    """Each row with its design."""
    designs = {line.number: line.key for line in [*stored.withdrawn, *stored.lines]}
    designs |= stored.waiting
    matcher = Matcher(encoding, list(designs.values()))
    keys = [_key_of(row, designs, encoding) for row in rows]
    distances: list[dict[int | None, float]] = [
        dict(zip(designs, matcher.distances(dict(zip(encoding.titles, key))).tolist()))
        for key in keys
    ]
    fitting = {r.number for r, to in zip(rows, distances) if to.get(r.number, math.inf) <= COARSE}
    unclaimed = [number for number in stored.waiting if number not in fitting]
    located = []
    for row, key, distance_to in zip(rows, keys, distances):
        equal = sorted((n for n in designs if distance_to[n] <= FINE), key=distance_to.__getitem__)
        rounded = [n for n in unclaimed if distance_to[n] <= COARSE]
        if row.number in equal or (row.number in stored.waiting and row.number in fitting):
            number = row.number
        elif equal and row.number not in stored.waiting:  # it has no id, or a wrong one
            number = equal[0]
        elif rounded and distance_to.get(row.number, math.inf) > COARSE:
            number = min(rounded, key=distance_to.__getitem__)
        else:  # it was made with other values, or is the lab's own
            number = row.number if row.number in designs else None
        unclaimed = [each for each in unclaimed if each != number]
        if equal:
            key = designs[number if number is not None and number in equal else equal[0]]
        located.append(LocatedRow(row, number, key, distance_to.get(number, math.inf) <= COARSE))
    return located


def _key_of(row: Row, designs: Mapping[int, Key], encoding: Encoding) -> Key:
    """A row's values. Those that it lacks are its id's, or else what their variable ``was``."""
    values = earlier_values(encoding) if row.variables else {}
    if row.number is not None and row.number in designs:
        values = dict(zip(encoding.titles, designs[row.number]))
    values |= row.variables
    if lacking := [title for title in encoding.titles if title not in values]:
        raise InputError(
            f"{row.place} has neither the id of a design that was asked for, nor a value of "
            f"{listed(lacking)}"
        )
    return checked_key(values, encoding, row.place, bounded=False)
