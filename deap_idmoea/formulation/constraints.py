"""The three kinds of constraint on a problem's outputs."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from ..errors import InputError, finite_number
from .variables import check_name


class Side(NamedTuple):
    """One side of a constraint, in the standard form ``g = (output - limit) / divisor <= 0``."""

    output: str
    limit: float
    divisor: float

    def excess(self, value: float) -> float:
        """The value of g: how far ``value`` is past the limit, in its scale."""
        return (value - self.limit) / self.divisor


def _validate(constraint: "_Limit | Equal", field: str) -> None:
    """Check a constraint's numbers, and fill in its scale."""
    check_name("a constraint's output", constraint.output)
    where = f"of the constraint on {constraint.output!r}"
    limit = finite_number(f"the {field} {where}", getattr(constraint, field))
    scale = abs(limit) or 1.0
    if constraint.scale is not None:
        scale = finite_number(f"the scale {where}", constraint.scale)
        if scale <= 0:
            raise InputError(f"the scale {where} must be above 0, not {scale:g}")
    object.__setattr__(constraint, field, limit)
    object.__setattr__(constraint, "scale", scale)


@dataclass(frozen=True)
class _Limit:
    output: str
    limit: float
    _: KW_ONLY
    scale: float | None = None

    def __post_init__(self) -> None:
        _validate(self, "limit")


@dataclass(frozen=True)
class AtMost(_Limit):
    """The constraint ``output <= limit``.

    Args:
        output: The name of an output of ``evaluate``. Of an array, every entry must meet the limit.
        limit: The greatest value allowed, in the output's unit.
        scale: The amount of the output that counts as a violation of 1, so that violations in
            different units can be added. By default ``abs(limit)``, or 1 for a limit of 0.

    Raises:
        InputError: If a number is not finite, or ``scale`` is not above 0.

    >>> print(AtMost("stress", 250))
    stress <= 250
    """

    def __str__(self) -> str:
        return f"{self.output} <= {self.limit:g}"


@dataclass(frozen=True)
class AtLeast(_Limit):
    """The constraint ``output >= limit``.

    Args:
        output: The name of an output of ``evaluate``. Of an array, every entry must meet the limit.
        limit: The least value allowed, in the output's unit.
        scale: The amount of the output that counts as a violation of 1, so that violations in
            different units can be added. By default ``abs(limit)``, or 1 for a limit of 0.

    Raises:
        InputError: If a number is not finite, or ``scale`` is not above 0.

    >>> print(AtLeast("clearance", 1.5))
    clearance >= 1.5
    """

    def __str__(self) -> str:
        return f"{self.output} >= {self.limit:g}"


@dataclass(frozen=True)
class Equal:
    """The constraint ``abs(output - value) <= tolerance``.

    Args:
        output: The name of an output of ``evaluate``. Of an array, every entry must meet it.
        value: The value that the output must have, in the output's unit.
        tolerance: How far the output may be from ``value``, in the same unit. By default 1e-4 times
            ``scale``.
        scale: The amount of the output that counts as a violation of 1, so that violations in
            different units can be added. By default ``abs(value)``, or 1 for a value of 0.

    Raises:
        InputError: If a number is not finite, ``tolerance`` is negative, or ``scale`` is not above
            0.

    >>> print(Equal("ratio", 3, tolerance=0.01))
    ratio = 3 +/- 0.01
    """

    output: str
    value: float
    tolerance: float | None = None
    _: KW_ONLY
    scale: float | None = None

    def __post_init__(self) -> None:
        _validate(self, "value")
        name = f"the tolerance of the constraint on {self.output!r}"
        given = 1e-4 * (self.scale or 1.0) if self.tolerance is None else self.tolerance
        if finite_number(name, given) < 0:
            raise InputError(f"{name} must not be negative")
        object.__setattr__(self, "tolerance", float(given))

    def __str__(self) -> str:
        return f"{self.output} = {self.value:g} +/- {self.tolerance:g}"


Constraint = AtMost | AtLeast | Equal


def sides_of(constraint: Constraint) -> list[Side]:
    """A constraint as inequalities. An equality is two, which keeps each of them smooth."""
    scale = constraint.scale or 1.0
    if isinstance(constraint, Equal):
        slack = constraint.tolerance or 0.0
        return [
            Side(constraint.output, constraint.value + slack, scale),
            Side(constraint.output, constraint.value - slack, -scale),
        ]
    sign = 1 if isinstance(constraint, AtMost) else -1
    return [Side(constraint.output, constraint.limit, sign * scale)]


def excess(constraint: Constraint, value: float | Sequence[float]) -> float:
    """How far a value's worst entry is past the constraint, in its scale: at most 0 if met."""
    entries = value if isinstance(value, Sequence) else [value]
    return max(side.excess(entry) for side in sides_of(constraint) for entry in entries)
