"""Designs as genes, and genes as designs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .variables import Choice, Integer, Label, Real, Variable, label_of

# DEAP's SBX leaves genes alone that are within 1e-14 of each other. A variable with a range
# below this is stretched by a power of two, which loses no digits.
_TINY_RANGE = 1e-6


def column_of(variable: Variable, values: Sequence[Any]) -> NDArray[Any]:
    """A variable's values as the 1-D array that a vectorized ``evaluate`` gets."""
    if not isinstance(variable, Choice):
        return np.array(values, dtype=float if isinstance(variable, Real) else None)
    kinds = {type(option) for option in variable.options}
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return np.array(values, dtype=np.array(variable.options).dtype)
    return np.fromiter(values, dtype=object, count=len(values))


class Encoding:
    """One float gene per variable: a number's own value, or the index of a choice's option."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.names = [variable.name for variable in variables]
        self.integers = [i for i, v in enumerate(variables) if isinstance(v, Integer)]
        self.choices = [i for i, v in enumerate(variables) if isinstance(v, Choice)]
        self._stretch = [_stretch(variable) for variable in variables]
        bounds = [
            (0, len(v.options) - 1) if isinstance(v, Choice) else (v.low, v.high) for v in variables
        ]
        self.low = [low * stretch for (low, _), stretch in zip(bounds, self._stretch)]
        self.up = [high * stretch for (_, high), stretch in zip(bounds, self._stretch)]
        self._limits = np.array([self.low, self.up])[:, :, None]
        self._options = {
            v.name: (v.options, column_of(v, v.options), [label_of(o) for o in v.options])
            for v in variables
            if isinstance(v, Choice)
        }

    def numbers(self, genes: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
        """Each variable's values, or option indices, for rows of genes.

        Genes are clipped and rounded, so whatever an operator does, a design is a legal one.
        """
        rows = np.ascontiguousarray(
            np.minimum(np.maximum(genes.T, self._limits[0]), self._limits[1])
        )
        numbers = dict(zip(self.names, rows))
        for name, stretch in zip(self.names, self._stretch):
            if stretch != 1.0:
                numbers[name] = numbers[name] / stretch
        for i in self.integers + self.choices:
            numbers[self.names[i]] = np.rint(rows[i]).astype(np.int64)
        return numbers

    def columns(self, genes: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
        """The arguments of a vectorized ``evaluate``."""
        columns = self.numbers(genes)
        for name, (_, options, _) in self._options.items():
            columns[name] = options[columns[name]]
        return columns

    def designs(self, genes: NDArray[np.float64]) -> list[dict[str, Any]]:
        """The arguments of ``evaluate`` for each row of genes."""
        return [dict(zip(self.names, row)) for row in self._rows(genes, labels=False)]

    def keys(self, genes: NDArray[np.float64]) -> list[tuple[Label, ...]]:
        """Each design's values as a journal writes them."""
        return self._rows(genes, labels=True)

    def genes(self, design: Mapping[str, Any]) -> list[float]:
        """The genes of a design whose values are known to be legal."""
        return [
            float(self._options[name][2].index(label_of(design[name])))
            if name in self._options
            else design[name] * stretch
            for name, stretch in zip(self.names, self._stretch)
        ]

    def _rows(self, genes: NDArray[np.float64], *, labels: bool) -> list[tuple[Any, ...]]:
        values = {name: column.tolist() for name, column in self.numbers(genes).items()}
        for name, (options, _, texts) in self._options.items():
            source = texts if labels else options
            values[name] = [source[index] for index in values[name]]
        return list(zip(*values.values()))


def _stretch(variable: Variable) -> float:
    if isinstance(variable, Real) and 0 < variable.high - variable.low < _TINY_RANGE:
        return 2.0 ** min(1000, -math.frexp(variable.high - variable.low)[1])
    return 1.0
