"""Designs as genes, and genes as designs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pareto.arrays import Floats, Mask
from .conditions import Conditions
from .genes import array_of, dtype_with_gaps, gene_of
from .variables import Integer, Key, Listed, Ordered, Variable, entries_of, label_of, numbers_of


class Encoding:
    """One float gene per column: a variable, or one entry of a vector.

    Where a conditional variable does not exist, its value is None and its number NaN. Its gene then
    rests in the middle of its range, so that one design has one row of genes.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.entries = [entry for variable in variables for entry in entries_of(variable)]
        self.titles = [entry.name for entry in self.entries]
        self.width = len(self.entries)
        self._genes = list(map(gene_of, self.entries))
        self.low = [float(gene.low) for gene in self._genes]
        self.up = [float(gene.up) for gene in self._genes]
        self.integers = [i for i, g in enumerate(self._genes) if g.whole and not g.unordered]
        self.choices = [i for i, gene in enumerate(self._genes) if gene.unordered]
        self.logarithms = [
            i for i, entry in enumerate(self.entries) if getattr(entry, "log", False)
        ]
        self.catalogues = {
            i: numbers
            for i, entry in enumerate(self.entries)
            if isinstance(entry, Ordered) and (numbers := numbers_of(entry))
        }
        """The numbers behind the genes that are positions among numbers."""
        self.conditions = Conditions(self.entries)
        self.snaps = any(gene.snaps for gene in self._genes) or bool(self.conditions)
        """Whether many rows of genes may stand for one design."""
        self.count = math.prod(gene.count for gene in self._genes)
        """How many designs there are at most. With a continuous variable, that is infinite."""
        self._limits = np.array([self.low, self.up], float)[:, :, None]
        ends = np.cumsum([variable.size or 1 for variable in variables]).tolist()
        self._spans = [(v, end - (v.size or 1), end) for v, end in zip(variables, ends)]
        self._has_vectors = any(variable.size for variable in variables)

    def _clipped(self, genes: Floats) -> Floats:
        """One row per column. So whatever an operator does, a design is a legal one."""
        return np.ascontiguousarray(
            np.minimum(np.maximum(genes.T, self._limits[0]), self._limits[1])
        )

    def _absent(self, genes: Floats) -> list[tuple[int, int]]:
        """The rows and columns in which a variable does not exist."""
        return self._absent_in(self.keys(genes)) if self.conditions else []

    def _absent_in(self, keys: Sequence[Key]) -> list[tuple[int, int]]:
        rows = enumerate(keys if self.conditions else ())
        return [(row, column) for row, key in rows for column in self.conditions.absent(key)]

    def _at_rest(self, column: int) -> Floats:
        gene = self._genes[column]
        return np.array([(gene.low + gene.up) // 2 if gene.whole else (gene.low + gene.up) / 2])

    def resting(self, variable: Variable) -> Any:
        """The value for which the genes of an absent variable stand."""
        start, end = next((start, end) for v, start, end in self._spans if v is variable)
        values = [self._genes[i].values(self._at_rest(i))[0] for i in range(start, end)]
        return array_of(variable, values) if variable.size else values[0]

    def columns(self, genes: Floats) -> dict[str, NDArray[Any]]:
        """The arguments of a vectorized ``evaluate``, with one row per design."""
        columns = [gene.column(row) for gene, row in zip(self._genes, self._clipped(genes))]
        for column, entry in enumerate(self.entries):
            if entry.when:
                columns[column] = columns[column].astype(dtype_with_gaps(entry))
        for row, column in self._absent(genes):
            columns[column][row] = None
        return {
            variable.name: np.stack(columns[start:end], axis=1) if variable.size else columns[start]
            for variable, start, end in self._spans
        }

    def designs(self, genes: Floats) -> list[dict[str, Any]]:
        """The arguments of ``evaluate`` for each row of genes."""
        columns = [gene.values(row) for gene, row in zip(self._genes, self._clipped(genes))]
        for row, column in self._absent(genes):
            columns[column][row] = None
        return list(map(self.grouped, zip(*columns)))

    def keys(self, genes: Floats) -> list[Key]:
        """Each design's values as a journal writes them."""
        keys = zip(*[gene.labels(row) for gene, row in zip(self._genes, self._clipped(genes))])
        return list(map(self.conditions.applied, keys) if self.conditions else keys)

    def numbers(self, genes: Floats) -> Floats:
        """Each design's own numbers, with the place of an option for the option."""
        columns = [
            np.rint(row) if isinstance(entry, Listed) else gene.column(row)
            for entry, gene, row in zip(self.entries, self._genes, self._clipped(genes))
        ]
        numbers = np.column_stack(columns).astype(float, copy=False)
        for place in self._absent(genes):
            numbers[place] = np.nan
        return numbers

    def design_with(self, numbers: Floats) -> dict[str, Any]:
        """The design with one row of :meth:`numbers`."""

        def value(entry: Variable, number: float) -> Any:
            if np.isnan(number):
                return None
            if isinstance(entry, Listed):
                return entry.options[int(number)]
            return int(number) if isinstance(entry, Integer) else number

        return self.grouped(list(map(value, self.entries, numbers.tolist())))

    def grouped(self, values: Sequence[Any]) -> dict[str, Any]:
        """The design with these values in its columns."""
        if not self._has_vectors:
            return dict(zip(self.titles, values))
        absent = self.conditions.absent(list(map(label_of, values))) if self.conditions else ()
        return {
            v.name: array_of(v, values[start:end])
            if v.size and start not in absent
            else values[start]
            for v, start, end in self._spans
        }

    def key_of(self, design: Mapping[str, Any]) -> Key:
        """One design's values as a journal writes them."""
        values: list[Any] = []
        for variable in self.variables:
            value, size = design[variable.name], variable.size
            values += [*value] if size and value is not None else [value] * (size or 1)
        return self.conditions.applied(tuple(map(label_of, values)))

    def design_of(self, key: Key) -> dict[str, Any] | None:
        """The design behind a key, whatever the bounds; None if an option is no longer there."""
        values: list[Any] = []
        absent = self.conditions.absent(key)
        for column, (entry, gene, label) in enumerate(zip(self.entries, self._genes, key)):
            if column in absent:
                values.append(None)
            elif isinstance(entry, Listed):
                place = gene.genes([label])
                if np.isnan(place[0]):
                    return None
                values += gene.values(place)
            elif isinstance(label, int | float):
                values.append(label)
            else:
                return None
        return self.grouped(values)

    def places_of(self, keys: Sequence[Key]) -> Floats:
        """Where some designs lie on the genes' scales, even outside the bounds."""
        places = np.column_stack([gene.places(each) for gene, each in zip(self._genes, zip(*keys))])
        for row, column in self._absent_in(keys):
            gene = self._genes[column]
            (places[row, column],) = gene.places(gene.labels(self._at_rest(column)))
        return places

    def genes_of(self, keys: Sequence[Key]) -> tuple[Floats, Mask]:
        """The genes of some designs, and which of those are legal under the present variables."""
        genes = np.empty((len(keys), self.width))
        for i, gene in enumerate(self._genes if keys else ()):
            genes[:, i] = gene.genes([key[i] for key in keys])
        for row, column in self._absent_in(keys):
            (genes[row, column],) = self._at_rest(column)
        return genes, np.asarray(np.isfinite(genes).all(axis=1))
