"""The four kinds of design variable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from ..errors import InputError, finite_number, whole_number
from ..files.values import plain, text_of

Label = str | int | float | bool | None
Key = tuple[Label, ...]
"""A design as journals know it: the labels in its columns, of which a vector has several."""

_EXACT = 2**52
"""Floats hold every whole number below this."""


def check_name(kind: str, name: object) -> None:
    """Refuse a name that is not text."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{kind} needs a name as text, not {name!r}")


class _Variable:
    name: str
    size: int | None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in stated(self).items())})"

    def _set(self, **values: object) -> None:
        for field, value in values.items():
            object.__setattr__(self, field, value)

    def _settle(self) -> None:
        check_name("a variable", self.name)
        if self.size is not None:
            self._set(size=whole_number(f"the size of {self.name!r}", self.size, 1))

    def _bounds(self, low: object, high: object, log: object) -> tuple[float, float]:
        name = self.name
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
        high: The greatest value.
        log: Whether each decade is searched alike, as suits 1e-9 to 1e-3. ``low`` must be above 0.
        step: Allows only ``low``, ``low + step``, ``low + 2 * step`` and so on.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.

    Raises:
        InputError: If the bounds are reversed or not finite, or an option is out of range.

    >>> Real("width", 2, 40)
    Real(name='width', low=2.0, high=40.0)
    """

    name: str
    low: float
    high: float
    log: bool = False
    step: float | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        self._settle()
        low, high = self._bounds(self.low, self.high, self.log)
        self._set(low=low, high=high, log=bool(self.log))
        if self.step is not None:
            step = finite_number(f"the step of {self.name!r}", self.step)
            if step <= 0:
                raise InputError(f"the step of {self.name!r} must be above 0, not {self.step}")
            if max(abs(low), abs(high)) / step >= _EXACT / 2**10:
                raise InputError(f"the step of {self.name!r} is too fine for floats: leave it out")
            self._set(step=step)


@dataclass(frozen=True, repr=False)
class Integer(_Variable):
    """A variable that is an int between two bounds.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        low: The least value. With ``low == high``, the variable is fixed.
        high: The greatest value.
        log: Whether each decade is searched alike, as suits 1 to 10,000. ``low`` must be above 0.
        step: Allows only ``low``, ``low + step``, ``low + 2 * step`` and so on.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.

    Raises:
        InputError: If the bounds are reversed or not whole numbers, or an option is out of range.

    >>> Integer("ribs", 0, 6, step=2)
    Integer(name='ribs', low=0, high=6, step=2)
    """

    name: str
    low: int
    high: int
    log: bool = False
    step: int = 1
    size: int | None = None

    def __post_init__(self) -> None:
        self._settle()
        low, high = self._bounds(self.low, self.high, self.log)
        for bound in (low, high):
            if not bound.is_integer() or abs(bound) >= _EXACT:
                raise InputError(
                    f"the bounds of the integer {self.name!r} must be whole numbers "
                    f"below 2**52, not {bound}"
                )
        step = whole_number(f"the step of {self.name!r}", self.step, 1)
        self._set(low=int(low), high=int(high), log=bool(self.log), step=step)


@dataclass(frozen=True, init=False, repr=False)
class Choice(_Variable):
    """A variable that is one of several options with no order, such as materials.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        options: A list of the options, of any type.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.

    Raises:
        InputError: If ``options`` is empty or a set, or two of them would be written alike in a
            file.

    >>> Choice("alloy", ["steel", "bronze"]).options
    ('steel', 'bronze')
    """

    name: str
    options: tuple[Any, ...]
    size: int | None = None

    def __init__(self, name: str, options: Iterable[Any], size: int | None = None) -> None:
        self._set(name=name, size=size)
        self._settle()
        self._set(options=self._listed("options", options))


@dataclass(frozen=True, init=False, repr=False)
class Ordered(_Variable):
    """A variable that is one of a catalogue whose neighbours are alike, such as bolt sizes.

    Args:
        name: The keyword under which ``evaluate`` gets the value.
        values: A list of the catalogue's entries in their order, of any type.
        size: The number of entries, for a vector that ``evaluate`` gets as an array.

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

    def __init__(self, name: str, values: Iterable[Any], size: int | None = None) -> None:
        self._set(name=name, size=size)
        self._settle()
        self._set(values=self._listed("values", values))

    @property
    def options(self) -> tuple[Any, ...]:
        """The values, by the name that a :class:`Choice` has for them."""
        return self.values


Number = Real | Integer
Listed = Choice | Ordered
Variable = Number | Listed


def stated(variable: Any) -> dict[str, Any]:
    """A variable's fields, without those that have their default."""
    values = {field: getattr(variable, field.name) for field in fields(variable)}
    return {field.name: value for field, value in values.items() if value != field.default}


def entries_of(variable: Variable) -> list[Variable]:
    """A variable as single values, each named as its column: ``area[0]``, ``area[1]``, ..."""
    if variable.size is None:
        return [variable]
    return [
        replace(variable, name=f"{variable.name}[{i}]", size=None) for i in range(variable.size)
    ]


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


def described(design: Mapping[str, Any]) -> str:
    """A design in a message."""
    return ", ".join(
        f"{name}={repr(value) if isinstance(value, str | int | float) else text_of(plain(value))}"
        for name, value in design.items()
    )
