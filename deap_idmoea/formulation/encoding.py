"""Designs as genes, and genes as designs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .variables import Choice, Integer, Key, Real, Variable, label_of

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
        self.width = len(variables)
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

    def keys(self, genes: NDArray[np.float64]) -> list[Key]:
        """Each design's values as a journal writes them."""
        return self._rows(genes, labels=True)

    def key_of(self, design: Mapping[str, Any]) -> Key:
        """One design's values as a journal writes them."""
        return tuple(label_of(design[name]) for name in self.names)

    def design_of(self, key: Key) -> dict[str, Any] | None:
        """The design behind a key, whatever the bounds; None if an option is no longer there."""
        design: dict[str, Any] = dict(zip(self.names, key))
        for name, (options, _, labels) in self._options.items():
            if design[name] not in labels:
                return None
            design[name] = options[labels.index(design[name])]
        numbers = [design[name] for name in self.names if name not in self._options]
        return design if all(isinstance(number, int | float) for number in numbers) else None

    def genes_of(self, keys: Sequence[Key]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The genes of some designs, and which of those are legal under the present variables."""
        genes = np.empty((len(keys), self.width))
        for i, (name, column) in enumerate(zip(self.names, zip(*keys))):
            if name in self._options:
                places = {label: place for place, label in enumerate(self._options[name][2])}
                genes[:, i] = [places.get(label, np.nan) for label in column]
            else:
                genes[:, i] = [x if isinstance(x, int | float) else np.nan for x in column]
        genes *= self._stretch
        whole = genes[:, self.integers] == np.rint(genes[:, self.integers])
        return genes, ((genes >= self.low) & (genes <= self.up)).all(axis=1) & whole.all(axis=1)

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
