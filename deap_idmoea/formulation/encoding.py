"""Designs as genes, and genes as designs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pareto.arrays import Floats, Mask
from .genes import array_of, gene_of
from .variables import Integer, Key, Listed, Ordered, Variable, entries_of, label_of, numbers_of


class Encoding:
    """One float gene per column: a variable, or one entry of a vector."""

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
        self.snaps = any(gene.snaps for gene in self._genes)
        self._limits = np.array([self.low, self.up], float)[:, :, None]
        ends = np.cumsum([variable.size or 1 for variable in variables]).tolist()
        self._spans = [(v, end - (v.size or 1), end) for v, end in zip(variables, ends)]
        self._has_vectors = any(variable.size for variable in variables)

    def _clipped(self, genes: Floats) -> Floats:
        """One row per column. So whatever an operator does, a design is a legal one."""
        return np.ascontiguousarray(
            np.minimum(np.maximum(genes.T, self._limits[0]), self._limits[1])
        )

    def columns(self, genes: Floats) -> dict[str, NDArray[Any]]:
        """The arguments of a vectorized ``evaluate``, with one row per design."""
        columns = [gene.column(row) for gene, row in zip(self._genes, self._clipped(genes))]
        return {
            variable.name: np.stack(columns[start:end], axis=1) if variable.size else columns[start]
            for variable, start, end in self._spans
        }

    def designs(self, genes: Floats) -> list[dict[str, Any]]:
        """The arguments of ``evaluate`` for each row of genes."""
        rows = zip(*[gene.values(row) for gene, row in zip(self._genes, self._clipped(genes))])
        return list(map(self.grouped, rows))

    def keys(self, genes: Floats) -> list[Key]:
        """Each design's values as a journal writes them."""
        return list(zip(*[g.labels(row) for g, row in zip(self._genes, self._clipped(genes))]))

    def numbers(self, genes: Floats) -> Floats:
        """Each design's own numbers, with the place of an option for the option."""
        columns = [
            np.rint(row) if isinstance(entry, Listed) else gene.column(row)
            for entry, gene, row in zip(self.entries, self._genes, self._clipped(genes))
        ]
        return np.column_stack(columns).astype(float, copy=False)

    def design_with(self, numbers: Floats) -> dict[str, Any]:
        """The design with one row of :meth:`numbers`."""

        def value(entry: Variable, number: float) -> Any:
            if isinstance(entry, Listed):
                return entry.options[int(number)]
            return int(number) if isinstance(entry, Integer) else number

        return self.grouped(list(map(value, self.entries, numbers.tolist())))

    def grouped(self, values: Sequence[Any]) -> dict[str, Any]:
        """The design with these values in its columns."""
        if not self._has_vectors:
            return dict(zip(self.titles, values))
        return {
            v.name: array_of(v, values[start:end]) if v.size else values[start]
            for v, start, end in self._spans
        }

    def key_of(self, design: Mapping[str, Any]) -> Key:
        """One design's values as a journal writes them."""
        values = ([*design[v.name]] if v.size else [design[v.name]] for v in self.variables)
        return tuple(label_of(value) for entries in values for value in entries)

    def design_of(self, key: Key) -> dict[str, Any] | None:
        """The design behind a key, whatever the bounds; None if an option is no longer there."""
        values = []
        for entry, gene, label in zip(self.entries, self._genes, key):
            if isinstance(entry, Listed):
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
        return np.column_stack([gene.places(each) for gene, each in zip(self._genes, zip(*keys))])

    def genes_of(self, keys: Sequence[Key]) -> tuple[Floats, Mask]:
        """The genes of some designs, and which of those are legal under the present variables."""
        genes = np.empty((len(keys), self.width))
        for i, gene in enumerate(self._genes if keys else ()):
            genes[:, i] = gene.genes([key[i] for key in keys])
        return genes, np.asarray(np.isfinite(genes).all(axis=1))
