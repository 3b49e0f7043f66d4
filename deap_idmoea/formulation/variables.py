"""The three kinds of design variable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, finite_number
from ..files.values import plain, text_of

Label = str | int | float | bool | None
Key = tuple[Label, ...]
"""A design as journals know it: its variables' labels, in order."""


def check_name(kind: str, name: object) -> None:
    """Refuse a name that is not text."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{kind} needs a name as text, not {name!r}")


def _bounds(name: str, low: object, high: object) -> tuple[float, float]:
    check_name("a variable", name)
    lower = finite_number(f"the lower bound of {name!r}", low)
    upper = finite_number(f"the upper bound of {name!r}", high)
    if lower > upper:
        raise InputError(f"the bounds of {name!r} are reversed: {low} is above {high}; swap them")
    finite_number(f"the range of {name!r}", upper - lower)
    return lower, upper


@dataclass(frozen=True)
class Real:
    """A float from ``low`` to ``high`` inclusive; ``low == high`` fixes it.

    >>> Real("width", 2, 40)
    Real(name='width', low=2.0, high=40.0)
    """

    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        for field, bound in zip(("low", "high"), _bounds(self.name, self.low, self.high)):
            object.__setattr__(self, field, bound)


@dataclass(frozen=True)
class Integer:
    """An int from ``low`` to ``high`` inclusive.

    >>> Integer("ribs", 0, 6)
    Integer(name='ribs', low=0, high=6)
    """

    name: str
    low: int
    high: int

    def __post_init__(self) -> None:
        for field, bound in zip(("low", "high"), _bounds(self.name, self.low, self.high)):
            if not bound.is_integer() or abs(bound) >= 2**52:
                raise InputError(
                    f"the bounds of the integer {self.name!r} must be whole numbers "
                    f"below 2**52, not {bound}"
                )
            object.__setattr__(self, field, int(bound))


@dataclass(frozen=True, init=False)
class Choice:
    """One of several unordered options, of any type.

    >>> Choice("alloy", ["steel", "bronze"]).options
    ('steel', 'bronze')
    """

    name: str
    options: tuple[Any, ...]

    def __init__(self, name: str, options: Iterable[Any]) -> None:
        check_name("a variable", name)
        if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
            # A set's order changes between processes, and a seed would not repeat its run.
            raise InputError(f"the options of {name!r} must be a list, not {options!r}")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "options", tuple(options))
        if not self.options:
            raise InputError(f"the choice {name!r} has no options")
        if (twice := repeated(map(label_of, self.options))) is not None:
            raise InputError(
                f"the choice {name!r} has two options that read {twice}; "
                "remove one, or give them different names or reprs"
            )


Variable = Real | Integer | Choice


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
        f"{name}={repr(value) if isinstance(value, str | int | float) else text_of(value)}"
        for name, value in design.items()
    )
