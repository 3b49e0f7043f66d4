"""Outputs as columns: made from dicts, joined and packed for a file; and those too long for one."""

import base64
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..formulation.encoding import Encoding
from ..pareto.arrays import HUGE, Floats
from .lengths import Lengths
from .replicates import design_id, mean_outputs

Columns: TypeAlias = dict[str, NDArray[Any]]
"""Outputs by name. Numbers are floats, with a column per entry of an array, and NaN where there is
none. Text and booleans are objects."""

_TEXT_WIDTH = 6
"""A column of text takes as much room as this many of numbers."""
_LONGEST_TEXT = 40
_MOST_ITEMS = 1_000_000
"""The oldest are forgotten beyond this many numbers and characters, which bounds the memory."""
_ROW_ITEMS = 50
"""A design's other outputs are counted as this many items."""


def named_and_further(
    rows: Sequence[Mapping[str, Any]], named: Sequence[str], lengths: Lengths
) -> Columns:
    """The ``named`` outputs of some designs, which are numbers or arrays, and the further ones."""
    for row in rows:
        lengths.check(row, named)
    columns = {}
    for name in named:
        cells = [row.get(name, np.nan) for row in rows]
        if width := max((len(cell) for cell in cells if isinstance(cell, list)), default=0):
            cells = [cell if isinstance(cell, list) else [cell] * width for cell in cells]
        columns[name] = np.array(cells, float)
    return columns | further_in_rows(rows, columns)


def further_in_rows(rows: Sequence[Mapping[str, Any] | None], named: Iterable[str]) -> Columns:
    """The single numbers and short texts among some designs' outputs, apart from the ``named``."""
    found = [row or {} for row in rows]
    if not (further := set().union(*found).difference(named)):
        return {}
    names = dict.fromkeys(name for row in found for name in row if name in further)
    return _simple({name: [row.get(name, np.nan) for row in found] for name in names})


def further_in_columns(columns: Mapping[str, Any], named: Collection[str]) -> Columns:
    """The same among the outputs of a vectorized function."""
    further = {name: each for name, each in columns.items() if name not in named and each.ndim == 1}
    numeric = {n: x.astype(float, copy=False) for n, x in further.items() if x.dtype.kind in "fiu"}
    others = {name: each.tolist() for name, each in further.items() if name not in numeric}
    return numeric | _simple(others)


def _simple(outputs: Mapping[str, list[Any]]) -> Columns:
    columns = {}
    for name, cells in outputs.items():
        cells = list(map(_simple_cell, cells))
        if set(map(type, cells)) != {float}:
            columns[name] = np.array(cells, object)
        elif not np.isnan(cells).all():
            columns[name] = np.array(cells)
    return columns


def fits_a_cell(value: Any) -> bool:
    """Whether a further output is a single number or a short text, which columns can hold."""
    return isinstance(value, float) or _simple_cell(value) is not np.nan


def _simple_cell(cell: Any) -> Any:
    if type(cell) in (float, bool) or (type(cell) is str and len(cell) <= _LONGEST_TEXT):
        return cell
    return float(cell) if type(cell) is int and abs(cell) < HUGE else np.nan


def width_of(variables: Floats, outputs: Columns) -> int:
    """The room that one evaluation takes, in numbers."""
    return variables.shape[1] + sum(
        _TEXT_WIDTH if column.dtype == object else int(np.prod(column.shape[1:]))
        for column in outputs.values()
    )


def joined_columns(parts: Sequence[Columns], sizes: Sequence[int]) -> Columns:
    """Parts of these sizes, end to end. Not every part need have every output."""
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        pieces = [
            part[name] if name in part else np.full(size, np.nan)
            for part, size in zip(parts, sizes)
        ]
        if widths := [piece.shape[1] for piece in pieces if piece.ndim == 2]:
            pieces = [
                piece if piece.ndim == 2 else np.repeat(piece[:, None], max(widths), axis=1)
                for piece in pieces
            ]
        joined[name] = np.concatenate(pieces)
    return joined


def packed(numbers: Floats) -> dict[str, Any]:
    """An array as its shape, and its little-endian doubles in base64."""
    data = base64.b64encode(numbers.astype("<f8").tobytes()).decode()
    return {"shape": list(numbers.shape), "doubles": data}


def unpacked(stored: Mapping[str, Any]) -> Floats:
    """The inverse of :func:`packed`."""
    data = base64.b64decode(stored["doubles"], validate=True)
    return np.frombuffer(data, "<f8").reshape(stored["shape"]).astype(float)


class _Part(NamedTuple):
    genes: Floats
    outputs_at: Callable[[int], Mapping[str, Any]]
    items: int


class LongOutputs:
    """Those of a run's latest evaluations, for designs that the search itself did not keep."""

    def __init__(self, encoding: Encoding, named: list[str]) -> None:
        self._encoding, self._named = encoding, named
        self._parts: tuple[_Part, ...] = ()
        self._rows: dict[bytes, list[tuple[_Part, int]]] | None = None

    def added(
        self, genes: Floats, outputs_at: Callable[[int], Mapping[str, Any]], row: int
    ) -> Self:
        """These and some more, if the design in ``row`` shows that they have such outputs."""
        if not (long := self._long(outputs_at(row))):
            return self
        each = _ROW_ITEMS + sum(len(x) for x in long.values() if isinstance(x, Sized))
        parts = [*self._parts, _Part(genes, outputs_at, each * len(genes))]
        items = sum(part.items for part in parts)
        while items > _MOST_ITEMS and len(parts) > 1:
            items -= parts.pop(0).items
        twin = type(self)(self._encoding, self._named)
        twin._parts = tuple(parts)
        return twin

    def of(self, variables: Floats) -> dict[str, Any]:
        """Those of one design, as the mean of its measurements; none if they are forgotten."""
        if self._rows is None:
            self._rows = {}
            for part in self._parts:
                for row, numbers in enumerate(self._encoding.numbers(part.genes)):
                    self._rows.setdefault(design_id(numbers), []).append((part, row))
        rows = self._rows.get(design_id(variables), ())
        return mean_outputs([self._long(part.outputs_at(row)) for part, row in rows])

    def _long(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        return {n: x for n, x in outputs.items() if n not in self._named and not fits_a_cell(x)}
