"""The genotype-phenotype mapping: how each kind of single value is held in one float gene."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pareto.arrays import Floats
from .variables import Choice, Integer, Label, Listed, Number, Real, Variable, label_of, numbers_of

_TINY_RANGE = 1e-6
"""DEAP's SBX leaves genes alone that are within 1e-14 of each other."""
_OFF_STEP = 1e-6
"""A number this share of a step from one is that step, after some sum's rounding."""
_DIGITS = 12
"""Powers of a gene are rounded to these, so that a value and its logarithm give each other."""


class Gene:
    """A plain real, which is its own gene. A tiny range is stretched by a power of two."""

    whole = unordered = False
    """Whether the gene is a whole number, and whether its neighbours are no more alike for that."""
    snaps = False
    """Whether it moves freely, although many of its values stand for the same one."""

    def __init__(self, variable: Real) -> None:
        span = variable.high - variable.low
        self._stretch = 2.0 ** min(1000, -math.frexp(span)[1]) if 0 < span < _TINY_RANGE else 1.0
        self.low: float = variable.low * self._stretch
        self.up: float = variable.high * self._stretch

    @property
    def count(self) -> float:
        """How many values it stands for."""
        return self.up - self.low + 1.0 if self.whole or self.low == self.up else math.inf

    def column(self, genes: Floats) -> NDArray[Any]:
        """The values of genes that are within bounds, as a vectorized ``evaluate`` gets them."""
        return genes if self._stretch == 1.0 else genes / self._stretch

    def values(self, genes: Floats) -> list[Any]:
        """The same as Python objects."""
        return self.column(genes).tolist()

    def labels(self, genes: Floats) -> list[Label]:
        """The same as files hold them."""
        return self.values(genes)

    def genes(self, labels: Sequence[Label]) -> Floats:
        """The genes of some labels; NaN for one that is not legal."""
        return self._bounded(self.places(labels))

    def places(self, labels: Sequence[Label]) -> Floats:
        """Where some labels lie on the gene's scale, legal or not; NaN if they have no place."""
        return _floats(labels) * self._stretch

    def _bounded(self, genes: Floats) -> Floats:
        return np.where((genes >= self.low) & (genes <= self.up), genes, np.nan)


class _Stepped(Gene):
    """The gene counts steps from about 0, and so is nearly in proportion to the value."""

    whole = True

    def __init__(self, variable: Number) -> None:
        self._integer = isinstance(variable, Integer)
        self._first, self._step, high = (
            Decimal(repr(number)) for number in (variable.low, variable.step, variable.high)
        )
        self.low = round(self._first / self._step)
        self.up = self.low + math.floor((high - self._first) / self._step + Decimal(_OFF_STEP))
        self._high = variable.high

    def column(self, genes: Floats) -> NDArray[Any]:
        steps = np.rint(genes).astype(np.int64) - int(self.low)
        if self._integer:
            return int(self._first) + steps * int(self._step)
        values = [float(self._first + count * self._step) for count in steps.tolist()]
        return np.minimum(values, self._high)

    def counted(self, values: Floats) -> Floats:
        """Any numbers as genes, which are whole only on a step."""
        return self.low + (values - float(self._first)) / float(self._step)

    def places(self, labels: Sequence[Label]) -> Floats:
        return self.counted(_floats(labels))

    def genes(self, labels: Sequence[Label]) -> Floats:
        counts = self.places(labels)
        slack = 0.0 if self._integer else _OFF_STEP + 4 * np.spacing(np.abs(counts))
        with np.errstate(invalid="ignore"):
            on_step = np.abs(counts - np.rint(counts)) <= slack
        return self._bounded(np.where(on_step, np.rint(counts), np.nan))


class _Logarithmic(Gene):
    """The gene is the value's logarithm to base 10."""

    def __init__(self, variable: Number) -> None:
        self._bounds = variable.low, variable.high
        self._exact: dict[float, float] = {}
        """Values with more digits than a gene keeps, so that they come back as they were given."""
        self.low, self.up = map(math.log10, self._bounds)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_exact": {}}

    def column(self, genes: Floats) -> NDArray[Any]:
        values = [self._exact.get(gene) or _power(gene) for gene in genes.tolist()]
        return np.clip(np.array(values, float), *self._bounds)

    def places(self, labels: Sequence[Label]) -> Floats:
        return _logarithms(labels)

    def genes(self, labels: Sequence[Label]) -> Floats:
        low, high = self._bounds
        genes = []
        for value in _floats(labels).tolist():
            genes.append(gene := math.log10(value) if low <= value <= high else math.nan)
            if gene == gene and _power(gene) != value:
                self._exact[gene] = value
        return np.array(genes, float)


class _LogarithmicSteps(Gene):
    """The gene is a logarithm, and stands for the nearest step."""

    snaps = True

    def __init__(self, variable: Number) -> None:
        self._steps = steps = _Stepped(variable)
        first, last = steps.values(np.array([steps.low, steps.up], float))
        self.low, self.up = math.log10(first), math.log10(last)

    @property
    def count(self) -> float:
        return self._steps.count

    def column(self, genes: Floats) -> NDArray[Any]:
        steps = self._steps
        return steps.column(np.clip(steps.counted(10**genes), steps.low, steps.up))

    def places(self, labels: Sequence[Label]) -> Floats:
        return _logarithms(labels)

    def genes(self, labels: Sequence[Label]) -> Floats:
        legal = np.isfinite(self._steps.genes(labels))
        return np.clip(np.log10(np.where(legal, _floats(labels), np.nan)), self.low, self.up)


class _Index(Gene):
    """The gene is the position of an option."""

    whole = True

    def __init__(self, variable: Listed) -> None:
        self.low, self.up = 0, len(variable.options) - 1
        self.unordered = isinstance(variable, Choice)
        self._options, self._column = variable.options, array_of(variable, variable.options)
        self._is_numeric = numbers_of(variable) is not None
        self._labels = list(map(label_of, variable.options))
        self._places = {label: place for place, label in enumerate(self._labels)}

    def column(self, genes: Floats) -> NDArray[Any]:
        return self._column[np.rint(genes).astype(np.intp)]

    def values(self, genes: Floats) -> list[Any]:
        return [self._options[round(gene)] for gene in genes.tolist()]

    def labels(self, genes: Floats) -> list[Label]:
        return [self._labels[round(gene)] for gene in genes.tolist()]

    def places(self, labels: Sequence[Label]) -> Floats:
        """A catalogue has its numbers. A choice's removed options come after its present ones."""
        if not self.unordered:
            return _floats(labels) if self._is_numeric else self.genes(labels)
        places = dict(self._places)
        return np.array([places.setdefault(label, len(places)) for label in labels], float)

    def genes(self, labels: Sequence[Label]) -> Floats:
        return np.array([self._places.get(label, np.nan) for label in labels], float)


def gene_of(variable: Variable) -> Gene:
    """The gene for one value of a variable."""
    if isinstance(variable, Listed):
        return _Index(variable)
    if isinstance(variable, Real) and variable.step is None:
        return _Logarithmic(variable) if variable.log else Gene(variable)
    return _LogarithmicSteps(variable) if variable.log else _Stepped(variable)


def array_of(variable: Variable, values: Sequence[Any]) -> NDArray[Any]:
    """Single values of a variable as the 1-D array that ``evaluate`` gets."""
    if isinstance(variable, Number):
        return np.array(values, dtype=float if isinstance(variable, Real) else None)
    kinds = {type(option) for option in variable.options}
    if kinds <= {int, float, np.float64, np.int64} or kinds in ({str}, {np.str_}, {bool}):
        return np.array(values, dtype=np.array(variable.options).dtype)
    return np.fromiter(values, dtype=object, count=len(values))


def dtype_with_gaps(variable: Variable) -> type:
    """That of a conditional variable's array: numbers are NaN where absent, and options None."""
    return float if isinstance(variable, Number) else object


def _floats(labels: Sequence[Label]) -> Floats:
    return np.array([x if isinstance(x, int | float) else np.nan for x in labels], float)


def _logarithms(labels: Sequence[Label]) -> Floats:
    numbers = _floats(labels)
    return np.log10(np.where(numbers > 0, numbers, np.nan))


def _power(gene: float) -> float:
    return float(f"{10.0**gene:.{_DIGITS}g}")
