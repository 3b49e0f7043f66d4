"""The four kinds of design variable."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError, brief, finite_number, unknown, whole_number
from ..storage.formats import plain, text_of

Label = str | int | float | bool | None
Key = tuple[Label, ...]
"""A design as journals know it: the labels in its columns, of which a vector has several."""

Bound: TypeAlias = Any
"""A number; for a vector perhaps a tuple of one for each entry, which :func:`entries_of` splits."""

When: TypeAlias = Mapping[str, Any] | None
"""By variable, a value or several. A variable keeps it with a list of labels for each."""

_EXACT = 2**52
"""Floats hold every whole number below this."""


def check_name(kind: str, name: object) -> None:
    """Refuse a name that is not text."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{kind} needs a name as text, not {name!r}")


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


class _Variable:
    name: str
    size: int | None
    was: Any
    when: When

    def __repr__(self) -> str:
        arguments = (f"{name}={value!r}" for name, value in non_default_fields(self).items())
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _validate(self) -> None:
        check_name("a variable", self.name)
        if self.size is not None:
            self._set(size=whole_number(f"the size of {self.name!r}", self.size, 1))
        if self.when is not None and not isinstance(self.when, Mapping):
            raise InputError(
                f'the when of {self.name!r} must be a dict such as {{"cycle": "flash"}}, '
                f"not {brief(self.when)}"
            )
        when = {name: self._allowed(name, given) for name, given in (self.when or {}).items()}
        self._set(when=when)
        if not when:  # the class's None will do, and digests of earlier releases stay true
            del vars(self)["when"]

    def _allowed(self, name: str, given: Any) -> list[Label]:
        """The labels that ``when`` gives for one variable."""
        if isinstance(given, set | frozenset):
            given = sorted(given, key=text_of)
        if not (labels := list(map(label_of, given if _is_list(given) else [given]))):
            raise InputError(f"the when of {self.name!r} has no value of {name!r}")
        return labels

    def _per_entry(self, what: str, given: Any) -> tuple[Any, ...]:
        """A value for each entry, from a list of them or from one for all."""
        items = tuple(given) if _is_list(given) else (given,) * (self.size or 1)
        if len(items) != (self.size or 1) or (_is_list(given) and not self.size):
            wanted = f"one value or {self.size}" if self.size else "one value"
            raise InputError(f"{what} of {self.name!r} must be {wanted}, not {brief(given)}")
        return items

    def _validate_numbers(self, low: Any, high: Any, log: object, kind: type) -> None:
        """Check the bounds and ``was``, and make them numbers of this ``kind``."""
        lists = [bound for bound in (low, high) if _is_list(bound)]
        if lists and self.size is None:
            self._set(size=len(lists[0]))
        self._validate()
        pairs = zip(self._per_entry("low", low), self._per_entry("high", high))
        names = (f"{self.name}[{i}]" if lists else self.name for i in range(self.size or 1))
        lows, highs = zip(*(self._bounds(name, *pair, log) for name, pair in zip(names, pairs)))
        was = [] if self.was is None or self.was is ... else self._per_entry("was", self.was)
        was = [finite_number(f"was of {self.name!r}", each) for each in was]
        for what, numbers in (("the bounds", lows + highs), ("was", was)) if kind is int else ():
            if faulty := [each for each in numbers if not each.is_integer() or abs(each) >= _EXACT]:
                raise InputError(
                    f"{what} of the integer {self.name!r} must be whole numbers below 2**52, "
                    f"not {faulty[0]}"
                )
        self._set(log=bool(log), was=...)
        for name, numbers in (("low", lows), ("high", highs), ("was", was)):
            per_entry = len(set(numbers)) > 1 if name == "was" else lists
            if numbers:
                self._set(**{name: tuple(map(kind, numbers)) if per_entry else kind(numbers[0])})

    def _init_listed(
        self, name: str, what: str, given: Any, size: int | None, was: Any, when: When
    ) -> None:
        """Check and set the options, as the field ``what``.

        ``was`` must be one of them, though a catalogue of numbers may have had another number.
        """
        self._set(name=name, size=size, when=when)
        self._validate()
        options = self._listed(what, given)
        self._set(**{what: options}, was=was)
        if was is ...:
            return
        labels = list(map(label_of, options))
        items = [was] * (self.size or 1) if label_of(was) in labels else self._per_entry("was", was)
        for label in map(label_of, items):
            if label not in labels and not {type(label), *map(type, labels)} <= {int, float}:
                raise unknown(f"value for was of {self.name!r}", label, map(str, labels))
        self._set(was=tuple(items) if self.size else was)

    @staticmethod
    def _bounds(name: str, low: object, high: object, log: object) -> tuple[float, float]:
        lower = finite_number(f"the lower bound of {name!r}", low)
        upper = finite_number(f"the upper bound of {name!r}", high)
        if lower > upper:
            raise InputError(
                f"the bounds of {name!r} are reversed: {low} is above {high}; swap them"
            )
        finite_number(f"the range of {name!r}", upper - lower)
        if log not in (True, False):
            raise InputError(f"log must be True or False for {name!r}, not {log!r}")
        if log and lower <= 0:
            raise InputError(
                f"with log=True, the lower bound of {name!r} must be above 0, not {low}"
            )
        return lower, upper

    def _listed(self, what: str, given: Any) -> tuple[Any, ...]:
        if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
            # A set's order changes between processes, and a seed would not repeat its run.
            raise InputError(f"the {what} of {self.name!r} must be a list, not {given!r}")
        if not (items := tuple(given)):
            raise InputError(f"the choice {self.name!r} has no {what}")
        if (twice := repeated(map(label_of, items))) is not None:
            raise InputError(
                f"the choice {self.name!r} has two {what} that read {twice}; "
                "remove one, or give them different names or reprs"
            )
        return items


@dataclass(frozen=True, repr=False)
class Real(_Variable):
    """A variable that is a float between two bounds.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        low: The least value. With ``low == high``, the variable is fixed.
        high: The greatest value. Either bound may be a list, for a vector whose entries differ.
        log: Whether each decade is searched alike, as suits 1e-9 to 1e-3. ``low`` must be above 0.
        step: Allows only ``low``, ``low + step``, ``low + 2 * step`` and so on.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.
        was: The value that it had in evaluations that were made before it was a variable.
        when: It exists only while other variables have these values, as in ``{"cycle": "flash"}``
            or ``{"stages": [2, 3]}``. Otherwise it is None.

    Raises:
        InputError: If the bounds are reversed or not finite, or an option is out of range.

    >>> Real("width", 2, 40)
    Real(name='width', low=2.0, high=40.0)
    >>> Real("chord", [2, 1, 0.3], [4, 2.5, 1]).size
    3
    """

    name: str
    low: Bound
    high: Bound
    log: bool = False
    step: float | None = None
    size: int | None = None
    was: Any = field(default=..., kw_only=True)
    when: When = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        self._validate_numbers(self.low, self.high, self.log, float)
        if self.step is not None:
            step = finite_number(f"the step of {self.name!r}", self.step)
            if step <= 0:
                raise InputError(f"the step of {self.name!r} must be above 0, not {self.step}")
            if np.abs([self.low, self.high]).max() / step >= _EXACT / 2**10:
                raise InputError(f"the step of {self.name!r} is too fine for floats: leave it out")
            self._set(step=step)


@dataclass(frozen=True, repr=False)
class Integer(_Variable):
    """A variable that is an int between two bounds.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        low: The least value. With ``low == high``, the variable is fixed.
        high: The greatest value. Either bound may be a list, for a vector whose entries differ.
        log: Whether each decade is searched alike, as suits 1 to 10,000. ``low`` must be above 0.
        step: Allows only ``low``, ``low + step``, ``low + 2 * step`` and so on.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.
        was: The value that it had in evaluations that were made before it was a variable.
        when: It exists only while other variables have these values, as in ``{"cycle": "flash"}``
            or ``{"stages": [2, 3]}``. Otherwise it is None.

    Raises:
        InputError: If the bounds are reversed or not whole numbers, or an option is out of range.

    >>> Integer("ribs", 0, 6, step=2)
    Integer(name='ribs', low=0, high=6, step=2)
    """

    name: str
    low: Bound
    high: Bound
    log: bool = False
    step: int = 1
    size: int | None = None
    was: Any = field(default=..., kw_only=True)
    when: When = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        self._validate_numbers(self.low, self.high, self.log, int)
        self._set(step=whole_number(f"the step of {self.name!r}", self.step, 1))


@dataclass(frozen=True, init=False, repr=False)
class Choice(_Variable):
    """A variable that is one of several options with no order, such as materials.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        options: A list of the options, of any type.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.
        was: The value that it had in evaluations that were made before it was a variable.
        when: It exists only while other variables have these values, as in ``{"cycle": "flash"}``
            or ``{"stages": [2, 3]}``. Otherwise it is None.

    Raises:
        InputError: If ``options`` is empty or a set, or two of them would be written alike in a
            file.

    >>> Choice("alloy", ["steel", "bronze"]).options
    ('steel', 'bronze')
    """

    name: str
    options: tuple[Any, ...]
    size: int | None = None
    was: Any = ...
    when: When = field(default=None, hash=False)

    def __init__(
        self,
        name: str,
        options: Iterable[Any],
        size: int | None = None,
        *,
        was: Any = ...,
        when: When = None,
    ) -> None:
        self._init_listed(name, "options", options, size, was, when)


@dataclass(frozen=True, init=False, repr=False)
class Ordered(_Variable):
    """A variable that is one of a catalogue whose neighbours are alike, such as bolt sizes.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        values: A list of the catalogue's entries in their order, of any type.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.
        was: The value that it had in evaluations that were made before it was a variable.
        when: It exists only while other variables have these values, as in ``{"cycle": "flash"}``
            or ``{"stages": [2, 3]}``. Otherwise it is None.

    Attributes:
        options: The same as ``values``, under the name that a ``Choice`` has for them.

    Raises:
        InputError: If ``values`` is empty or a set, or two of them would be written alike in a
            file.

    >>> Ordered("bolt", ["M6", "M8", "M10"]).values
    ('M6', 'M8', 'M10')
    """

    name: str
    values: tuple[Any, ...]
    size: int | None = None
    was: Any = ...
    when: When = field(default=None, hash=False)

    def __init__(
        self,
        name: str,
        values: Iterable[Any],
        size: int | None = None,
        *,
        was: Any = ...,
        when: When = None,
    ) -> None:
        self._init_listed(name, "values", values, size, was, when)

    @property
    def options(self) -> tuple[Any, ...]:
        """The values, by the name that a :class:`Choice` has for them."""
        return self.values


Number = Real | Integer
Listed = Choice | Ordered
Variable = Number | Listed


def non_default_fields(variable: Any) -> dict[str, Any]:
    """A variable's fields, without those that have their default."""
    values = [(each, getattr(variable, each.name)) for each in fields(variable)]
    return {
        each.name: value
        for each, value in values
        if value is not each.default and (each.name == "was" or value != each.default)
    }


def entries_of(variable: Variable) -> list[Variable]:
    """A variable as single values, each named as its column: ``area[0]``, ``area[1]``, ..."""
    if variable.size is None:
        return [variable]
    lists = {
        name: values
        for name in ("low", "high", "was")
        if isinstance(values := getattr(variable, name, None), tuple)
    }
    return [
        replace(
            variable, name=f"{variable.name}[{i}]", size=None, **{n: x[i] for n, x in lists.items()}
        )
        for i in range(variable.size)
    ]


def line_with_was(variable: Variable) -> str:
    """A variable as its user would write it, with a place for ``was``.

    >>> line_with_was(Real("ph", 5, 9, step=0.5))
    "Real('ph', 5, 9, step=0.5, was=VALUE)"
    """

    def written(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(written, value))}]"
        return repr(value).removesuffix(".0") if isinstance(value, float) else repr(value)

    positional = "name", "low", "high", "options", "values"
    words = [
        written(value) if name in positional else f"{name}={written(value)}"
        for name, value in non_default_fields(variable).items()
    ]
    return f"{type(variable).__name__}({', '.join(words)}, was=VALUE)"


def numbers_of(variable: Listed) -> list[float] | None:
    """The options of a variable, if they are all numbers."""
    labels = list(map(label_of, variable.options))
    numbers = [
        label for label in labels if isinstance(label, int | float) and not isinstance(label, bool)
    ]
    return numbers if len(numbers) == len(labels) else None


def label_of(option: Any) -> Label:
    """How an option is written in journals and CSV files."""
    value = plain(option)
    return text_of(value) if isinstance(value, list | tuple | dict) else value


def repeated(names: Iterable[Label]) -> str | None:
    """The repr of the first item that comes twice, if any."""
    seen = set()
    for name in names:
        if name in seen:
            return repr(name)
        seen.add(name)
    return None


def differences(titles: Sequence[str], first: Key, second: Key) -> tuple[str, str]:
    """The values in which two designs differ, of each of them, for a message."""
    places = [i for i in range(len(titles)) if first[i] != second[i]]
    one, other = (described({titles[i]: key[i] for i in places}) for key in (first, second))
    return one, other


def described(design: Mapping[str, Any]) -> str:
    """A design in a message."""
    return ", ".join(
        f"{name}={repr(value) if isinstance(value, str | int | float) else text_of(plain(value))}"
        for name, value in design.items()
    )
