"""The further outputs that a record's columns have no room for: arrays, long texts and the like."""

from collections.abc import Callable, Mapping, Sized
from typing import Any, NamedTuple, Self

from ..formulation.encoding import Encoding
from ..pareto.arrays import Floats
from .columns import fits_a_cell
from .repeats import design_id, mean_outputs

_MOST_ITEMS = 1_000_000
"""The oldest are forgotten beyond this many numbers and characters, which bounds the memory."""
_ROW_ITEMS = 50
"""A design's other outputs are counted as this many items."""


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
