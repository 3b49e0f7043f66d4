"""What a problem needs of ``evaluate``'s outputs, and the checks of what it returns."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np

from ..errors import InputError, brief
from ..storage.formats import plain
from .constraints import Side

BAD_OUTPUT, MISSING = "bad output", "missing "
"""Causes of failure. The second goes before the output's name."""
_LOG_SCALE_SUFFIX = " for log_scale"


class OutputError(InputError):
    """``evaluate`` returned something other than the outputs that the problem names."""

    def __init__(self, message: str, cause: str = BAD_OUTPUT) -> None:
        super().__init__(message)
        self.cause = cause
        self.outputs: dict[str, Any] | None = None
        """What it did return of one design, which may be enough under another definition."""


class Readings(dict[str, Any]):
    """Outputs that were read from a program's text. ``remark`` says what was not found there."""

    remark = ""


class Requirements:
    """Objectives must be numbers, and constrained outputs numbers or arrays.

    A design that breaks a constraint needs no objectives: it is *ruled out*.
    """

    def __init__(
        self, objectives: Iterable[str], sides: list[Side], log_scale: Sequence[str]
    ) -> None:
        self.objectives, self.sides = list(objectives), sides
        self.names = list(dict.fromkeys([*self.objectives, *(side.output for side in sides)]))
        self.logarithmic = [name for name in self.objectives if name in log_scale]

    def are_plain(self, outputs: Mapping[str, Any]) -> bool:
        """Whether all required outputs are finite floats, which is usual and needs no more work."""
        for name in self.names:
            if type(value := outputs.get(name)) is not float or not math.isfinite(value):
                return False
        return True

    def converted(self, returned: object, source: str = "evaluate") -> dict[str, Any]:
        """Outputs as plain values, the required ones as floats or lists of them, if present."""
        returned = self._as_mapping(returned, source)
        outputs = {str(name): _plain(value) for name, value in returned.items()}
        for name in self.names:
            if type(outputs.get(name, 0.0)) is not float:
                value = outputs.pop(name) if outputs[name] is None else returned[name]
                if value is not None:
                    outputs[name] = self._numbers(name, value)
        return outputs

    def _as_mapping(self, returned: object, source: str) -> Mapping[Any, Any]:
        if not isinstance(returned, Mapping):
            raise OutputError(
                f"{source} must return a dict with {', '.join(self.names)}, "
                f"but it returned {type(returned).__name__}",
                BAD_OUTPUT if returned is not None else MISSING + self.names[0],
            )
        return returned

    def _numbers(self, name: str, value: Any) -> float | list[float]:
        if isinstance(value, list | tuple) or hasattr(value, "__array__"):
            items = np.array(value, object).ravel().tolist()
            if len(items) == 1 or (items and name not in self.objectives):
                numbers = [_number(name, item) for item in items]
                return numbers if len(numbers) > 1 else numbers[0]
        return _number(name, value)

    def checked(self, returned: object, cheap: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """One design's outputs, with those of its ``cheap`` check; an error if any is lacking."""
        simple = type(returned) is dict and not (cheap or self.logarithmic)
        if simple and _is_flat(given := cast(dict[str, Any], returned)) and self.are_plain(given):
            return dict(given)
        outputs = self.converted(returned)
        if cheap:
            outputs |= {name: value for name, value in cheap.items() if name not in outputs}
        missing = [name for name in self.names if name not in outputs]
        negative = [name for name in self.logarithmic if outputs.get(name, 1.0) <= 0]
        if not (missing or negative) or self.rules_out(outputs):
            return outputs
        if missing:
            error = OutputError(
                f"no value for {missing[0]!r}{returned.remark}"
                if isinstance(returned, Readings) and returned.remark
                else f"the output {missing[0]!r} is missing: evaluate returned "
                f"{', '.join(outputs) or 'an empty dict'}",
                MISSING + missing[0],
            )
        else:
            error = OutputError(
                f"the objective {negative[0]!r} is {outputs[negative[0]]:g}, but log_scale needs "
                "it above 0: add a floor to it, or take it out of log_scale",
                f"{negative[0]} not above 0{_LOG_SCALE_SUFFIX}",
            )
        error.outputs = outputs or None
        raise error

    def excesses(self, outputs: Mapping[str, Any]) -> Iterator[tuple[Side, float]]:
        """How far past its limit each entry is, of the constrained outputs that are there."""
        for side in self.sides:
            for value in entries(outputs.get(side.output, ())):
                yield side, side.excess(value)

    def violation(self, outputs: Mapping[str, Any]) -> float:
        """The sum of the :meth:`excesses` that are above 0."""
        total = 0.0
        for output, limit, divisor in self.sides:
            value = outputs.get(output, ())
            for entry in (value,) if type(value) is float else entries(value):
                if (excess := (entry - limit) / divisor) > 0:
                    total += excess
        return total

    def has_objectives(self, outputs: Mapping[str, Any]) -> bool:
        """Whether each objective is a usable number."""
        return all(math.isfinite(outputs.get(name, math.nan)) for name in self.objectives) and all(
            outputs[name] > 0 for name in self.logarithmic
        )

    def rules_out(self, outputs: Mapping[str, Any]) -> bool:
        """Whether outputs lack an objective, but break a constraint."""
        return not self.has_objectives(outputs) and any(
            0 < excess < math.inf for _, excess in self.excesses(outputs)
        )

    def checked_columns(self, returned: object, size: int) -> dict[str, Any]:
        """A vectorized call's outputs as arrays of ``size`` rows, the required ones of floats."""
        returned = self._as_mapping(returned, "evaluate")
        return {str(name): self._column(name, value, size) for name, value in returned.items()}

    def _column(self, name: str, value: Any, size: int) -> Any:
        try:
            column = np.array(value)  # a copy, in case the function fills the same buffer again
        except ValueError:  # ragged rows
            if name in self.names:
                raise OutputError(
                    f"the length of the output {name!r} differs between designs"
                ) from None
            column = np.fromiter(value, dtype=object)
        if name in self.names:
            if column.dtype.kind not in "fiub":
                numbers = [
                    math.nan if x is None else _number(name, x) for x in column.ravel().tolist()
                ]
                column = np.reshape(numbers, column.shape)
            column = column.astype(float, copy=False)
        shape = column.shape
        if column.size == 1 and (column.ndim == 0 or size > 1):
            column = np.full(size, column.reshape(()))
        if column.ndim > 1 and len(column) == size and (name in self.names or column.size == size):
            column = column.reshape(size, -1) if column.size > size else column.ravel()
        if len(column) != size or (name in self.objectives and column.ndim != 1):
            wanted = "value" if name in self.objectives else "value or row"
            raise OutputError(
                f"the output {name!r} has shape {shape}, but a vectorized evaluate must return "
                f"one {wanted} for each of the {size} designs"
            )
        return column


def is_bad_output(cause: str) -> bool:
    """Whether a cause of failure is an :class:`OutputError`'s."""
    return cause == BAD_OUTPUT or cause.startswith(MISSING) or cause.endswith(_LOG_SCALE_SUFFIX)


def entries(value: Any) -> Sequence[float]:
    """The numbers in a required output."""
    return value if isinstance(value, list | tuple) else (value,)


def first_difference(
    name: str, old: Any, new: Any, agree: Callable[[Any, Any], bool]
) -> tuple[str, str, str]:
    """For a message on an output's two values: a title, and both. Of arrays, one entry's."""
    if not (isinstance(old, list | tuple) and isinstance(new, list | tuple)):
        return name, brief(old), brief(new)
    if len(old) != len(new):
        return f"the length of {name}", str(len(old)), str(len(new))
    place = next((i for i, pair in enumerate(zip(old, new)) if not agree(*pair)), 0)
    return first_difference(f"{name}[{place}]", old[place], new[place], agree)


def _is_flat(outputs: dict[str, Any]) -> bool:
    kinds = set(map(type, outputs.values()))
    return set(map(type, outputs)) == {str} and kinds <= {float, int, str}


def _plain(value: Any) -> Any:
    return plain(value.item() if isinstance(value, np.ndarray) and value.size == 1 else value)


def _number(name: str, value: Any) -> float:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, Real | Decimal):
        raise OutputError(f"the output {name!r} must be a number, not {brief(value)}")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Columns of outputs as one dict per design."""
    lists = [
        column.tolist() if column.dtype.kind in "fiubU" else plain(column.tolist())
        for column in columns.values()
    ]
    return [dict(zip(columns, row)) for row in zip(*lists)]
