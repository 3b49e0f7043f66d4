"""Users' values as strict JSON and back."""

import json
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def text_of(value: object) -> str:
    """A name for any object that is the same in every process."""
    return str(getattr(value, "__name__", None) or _ADDRESS.sub("", repr(value)))


def plain(value: Any) -> Any:
    """``value`` made of built-in types; an object that JSON can't hold becomes its name."""
    if value is None or type(value) in (float, int, str, bool):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, tuple):
        return tuple(plain(item) for item in value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if hasattr(value, "tolist") and not isinstance(value, type):
        return plain(value.tolist())
    return str.__str__(value) if isinstance(value, str) else text_of(value)


def _tagged(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(float(value))}
    if isinstance(value, dict):
        return {key: _tagged(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tagged(item) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": [_tagged(item) for item in value]}
    return value


def _untagged(entry: dict[str, Any]) -> Any:
    if len(entry) == 1:
        if "$float" in entry:
            return float(entry["$float"])
        if "$tuple" in entry:
            return tuple(entry["$tuple"])
    return entry


def dumps(value: Any) -> str:
    """One line of strict JSON for a plain value. JSON has no NaN, infinity or tuple, so these
    are written as ``{"$float": "inf"}`` and ``{"$tuple": [...]}``.

    >>> loads(dumps({"size": (1, float("inf"))}))
    {'size': (1, inf)}
    """
    try:
        text = _encode(value)
        if "[" not in text:  # so no tuple was flattened to a list
            return text
    except ValueError:
        pass
    return _encode(_tagged(value))


def loads(text: str) -> Any:
    """The value that :func:`dumps` wrote as ``text``."""
    return json.loads(text, object_hook=_untagged) if '"$' in text else json.loads(text)
