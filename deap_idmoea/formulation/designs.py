"""Designs from outside the search: validating them, and projecting them onto legal values."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real as RealNumber
from typing import Any

import numpy as np

from ..errors import InputError, brief
from .encoding import Encoding
from .genes import gene_of
from .variables import (
    Integer,
    Key,
    Label,
    Listed,
    Number,
    Ordered,
    Variable,
    described,
    entries_of,
    label_of,
    line_with_was,
    numbers_of,
)

_ROUNDING = 1e-12
"""A number this share of itself from a bound or a catalogue's entry is that number."""

_gene_of = lru_cache(maxsize=4096)(gene_of)


class Dropped(dict[str, list[Any]]):
    """The variables that stored evaluations have and the problem lacks, with up to two values."""

    def note(self, variables: Mapping[str, Any]) -> None:
        """Record one evaluation's values of such variables."""
        for name, value in variables.items():
            values = self.setdefault(name, [])
            if len(values) < 2 and value not in values:
                values.append(value)

    @property
    def varied(self) -> list[str]:
        """Those that had more than one value, on which the outputs therefore depend."""
        return [name for name, values in self.items() if len(values) > 1]

    @property
    def constants(self) -> dict[str, Any]:
        """The value of each, if all had one throughout; otherwise none."""
        return {} if self.varied else {name: values[0] for name, values in self.items()}


def earlier_values(encoding: Encoding) -> dict[str, Label]:
    """By column, the value that it ``was`` in evaluations that do not have it."""
    entries = [entry for entry in encoding.entries if entry.was is not ...]
    return {entry.name: legal_label(entry, entry.was, bounded=False) for entry in entries}


def advice_on_was(titles: Collection[str], encoding: Encoding) -> str:
    """How to use evaluations that lack the columns with these titles."""
    lines = [
        line_with_was(variable)
        for variable in encoding.variables
        if any(entry.name in titles for entry in entries_of(variable))
    ]
    return f"If it was a constant then, state its value: {' and '.join(lines)}"


def columns_in(values: Mapping[str, Any], encoding: Encoding, place: str) -> dict[str, Any]:
    """The values that a dict has of a design's columns. A vector may be whole, or by entries."""
    found = {title: values[title] for title in encoding.titles if title in values}
    for variable in encoding.variables:
        if variable.size and variable.name in values:
            given = values[variable.name]
            given = [None] * variable.size if variable.when and _is_blank(given) else given
            listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
            items = list(given) if listed and getattr(given, "ndim", None) != 0 else []
            if len(items) != variable.size:
                raise InputError(
                    f"{place}: {variable.name!r} needs {variable.size} values, not {brief(given)}"
                )
            found |= {f"{variable.name}[{i}]": item for i, item in enumerate(items)}
    found = encoding.conditions.completed(found)
    return {title: found[title] for title in encoding.titles if title in found}


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def checked_key(values: object, encoding: Encoding, place: str, *, bounded: bool = True) -> Key:
    """The key of the design in a dict. Unless ``bounded``, it need not be a legal one."""
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: expected a dict of variables, not {brief(values)}")
    found, key = columns_in(values, encoding, place), list[Label]([None] * encoding.width)
    for column in encoding.conditions.order:
        if not encoding.conditions.exists(column, key):
            continue
        entry = encoding.entries[column]
        if entry.when and lacks_value(entry, found.get(entry.name)):
            deciding = described({name: found[name] for name in entry.when})
            raise InputError(f"{place}, column {entry.name!r}: with {deciding}, it needs a value")
        if entry.name not in found:
            raise InputError(f"{place}, column {entry.name!r}: the value is missing")
        try:
            key[column] = legal_label(entry, found[entry.name], bounded=bounded)
        except InputError as error:
            raise InputError(f"{place}, column {entry.name!r}: {error}") from None
    return tuple(key)


def lacks_value(variable: Variable, value: Any) -> bool:
    """Whether a value is a blank, and no option of the variable."""
    is_blank = _is_blank(value) or (isinstance(value, str) and not value)
    return is_blank and label_of(value) not in map(label_of, getattr(variable, "options", ()))


def legal_label(variable: Variable, value: Any, *, bounded: bool) -> Label:
    """A single value as a journal writes it, or an error that says what is wrong with it."""
    if getattr(value, "shape", None) in ((), (1,)):
        value = value.item()
    if isinstance(variable, Listed):
        return _option(variable, label_of(value), bounded)
    if not isinstance(value, RealNumber) or math.isnan(value):
        raise InputError(f"{value!r} is not a number")
    number, fault = _nearest(variable, float(value))
    if fault and bounded:
        raise InputError(f"{float(value):.15g} is {fault}")
    return number


def _option(variable: Listed, label: Label, bounded: bool) -> Label:
    labels = list(map(label_of, variable.options))
    if label in labels:
        return labels[labels.index(label)]
    for number in numbers_of(variable) or () if isinstance(label, float) else ():
        if math.isclose(number, label, rel_tol=_ROUNDING):  # type: ignore[arg-type]
            return number
    if bounded:
        raise InputError(f"{label!r} is not among {', '.join(map(str, labels))}")
    return label


def _nearest(variable: Number, number: float) -> tuple[float, str | None]:
    """The legal number that this one stands for; or this one, and why it is not legal."""
    low, high = variable.low, variable.high
    tolerance = _ROUNDING * (high - low)
    if not low - min(tolerance, _ROUNDING * abs(low) or tolerance) <= number <= high + tolerance:
        return number, f"outside the bounds {low:.15g} to {high:.15g}"
    number = min(max(number, float(low)), float(high))
    if variable.step is None:
        return number, None
    gene = _gene_of(variable)
    if math.isnan((genes := gene.genes([number]))[0]):
        whole = isinstance(variable, Integer) and not number.is_integer()
        return (
            number,
            "not a whole number" if whole else f"not {low:g} plus steps of {variable.step:g}",
        )
    return gene.values(genes)[0], None


def moved(keys: Sequence[Key], encoding: Encoding, earlier: Sequence[Encoding] = ()) -> list[Key]:
    """The projection of each design onto the legal ones. Values that are legal stay as they are.

    A removed entry of a catalogue becomes its nearest neighbour: by their numbers, or by their
    order in an ``earlier`` encoding. Any other removed option becomes the one that most of these
    designs have.
    """
    before = {entry.name: entry for old in earlier[::-1] for entry in old.entries}
    columns = [
        _projected_options(entry, labels, before.get(entry.name))
        if isinstance(entry, Listed)
        else _projected_numbers(entry, labels)
        for entry, labels in zip(encoding.entries, zip(*keys))
    ]
    return list(map(encoding.conditions.applied, zip(*columns)))


def _projected_numbers(variable: Number, labels: Sequence[Label]) -> list[Label]:
    gene, low, high = gene_of(variable), variable.low, variable.high
    inside = [min(max(x, low), high) if isinstance(x, int | float) else low for x in labels]
    if variable.step is None:
        return [legal_label(variable, number, bounded=True) for number in inside]
    return gene.labels(np.clip(gene.places(inside), gene.low, gene.up))


def _projected_options(
    variable: Listed, labels: Sequence[Label], old: Variable | None
) -> list[Label]:
    options, numbers = list(map(label_of, variable.options)), numbers_of(variable)
    order = list(map(label_of, old.values)) if isinstance(old, Ordered) else []
    neighbours, counts = [option for option in options if option in order], Counter(labels)

    def nearest(label: Label) -> Label:
        if label in options:
            return label
        if numbers and isinstance(label, int | float):
            return min(numbers, key=lambda number: abs(number - label))
        if neighbours and label in order:
            return min(neighbours, key=lambda each: abs(order.index(each) - order.index(label)))
        return max(options, key=counts.__getitem__)

    return list(map({label: nearest(label) for label in counts}.get, labels))
