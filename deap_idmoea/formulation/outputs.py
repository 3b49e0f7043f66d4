"""Checks of what ``evaluate`` returns."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.values import plain


class OutputError(InputError):
    """``evaluate`` returned something other than the outputs that the problem names."""

    outputs: dict[str, Any] | None = None
    """What it did return of one design, which may be enough under another definition."""


def _check_names(returned: object, required: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(returned, Mapping):
        raise OutputError(
            f"evaluate must return a dict with {', '.join(required)}, "
            f"but it returned {type(returned).__name__}"
        )
    for name in required:
        if name not in returned:
            raise OutputError(
                f"the output {name!r} is missing: evaluate returned "
                f"{', '.join(map(str, returned)) or 'an empty dict'}"
            )
    return returned


def checked_outputs(returned: object, required: Sequence[str]) -> dict[str, Any]:
    """One design's outputs as plain values, with the required ones as floats."""
    given = returned if isinstance(returned, Mapping) else {}
    outputs = {str(name): plain(value) for name, value in given.items()}
    try:
        _check_names(returned, required)
        for name in required:
            if type(outputs[name]) is not float:
                outputs[name] = _number(name, given[name])
    except OutputError as error:
        error.outputs = outputs or None
        raise
    return outputs


def _number(name: str, value: Any) -> float:
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, Real | Decimal):
        raise OutputError(f"the output {name!r} must be a number, not {value!r:.80}")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def checked_columns(returned: object, required: Sequence[str], size: int) -> dict[str, Any]:
    """A vectorized call's outputs as arrays of ``size`` rows, the required ones of floats."""
    columns = {}
    for name, value in _check_names(returned, required).items():
        try:
            column = np.array(value)  # a copy, in case the function fills the same buffer again
        except ValueError:  # ragged rows
            column = np.fromiter(value, dtype=object)
        if name in required:
            if column.dtype.kind not in "fiub":
                column = np.array([_number(name, item) for item in column.ravel().tolist()])
            column = column.astype(float, copy=False)
        if column.ndim == 0:
            column = np.full(size, column)
        if len(column) != size or (name in required and column.ndim != 1):
            raise OutputError(
                f"the output {name!r} has shape {column.shape}, but a vectorized evaluate "
                f"must return one value for each of the {size} designs"
            )
        columns[str(name)] = column
    return columns


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Columns of outputs as one dict per design."""
    lists = [
        column.tolist() if column.dtype.kind in "fiubU" else plain(column.tolist())
        for column in columns.values()
    ]
    return [dict(zip(columns, row)) for row in zip(*lists)]
