"""Users' values as strict JSON and back, and the files that name their format and its version."""

import json
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ..errors import InputError
from .atomic import write_text
from .faults import cannot_read

VERSIONS = {"result": 3, "journal": 4, "study": 2, "run": 1, "verification": 1}
"""The version that this release writes, for each kind of file.

To change a format, raise its number, upgrade older data where it is read, and add a sample file
to the tests.
"""
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
_DECODER = json.JSONDecoder()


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


def loads_whole(text: str) -> Any:
    """:func:`loads`, but quicker, for a text that is known to be one value and nothing else."""
    return loads(text) if '"$' in text else _DECODER.raw_decode(text)[0]


def loads(text: str) -> Any:
    """The value that :func:`dumps` wrote as ``text``."""
    return json.loads(text, object_hook=_untagged) if '"$' in text else json.loads(text)


def stamp(kind: str) -> dict[str, Any]:
    """The ``format`` and ``version`` fields with which a file of this kind begins."""
    return {"format": f"deap-idmoea {kind}", "version": VERSIONS[kind]}


def checked(data: Any, kind: str, path: Path) -> dict[str, Any]:
    """``data`` without ``format`` and ``version``. Another kind or a newer version is refused."""
    if not isinstance(data, dict) or data.get("format") != stamp(kind)["format"]:
        raise InputError(f"{path} is not a deap-idmoea {kind} file; check the path")
    version = data.get("version")
    if not isinstance(version, int):
        raise InputError(f"{path} is damaged: its format version is {version!r}, not a number")
    if version > VERSIONS[kind]:
        raise InputError(
            f"{path} has format version {version}, newer than the version {VERSIONS[kind]} "
            "that this release reads: upgrade deap-idmoea"
        )
    return {key: value for key, value in data.items() if key not in ("format", "version")}


def write_json(path: Path, kind: str, data: Mapping[str, Any]) -> None:
    """Write JSON atomically, with its format and version, one top-level field to a line."""
    fields = (f" {dumps(key)}: {dumps(value)}" for key, value in {**stamp(kind), **data}.items())
    write_text(path, "{\n" + ",\n".join(fields) + "\n}\n")


def read_json(path: Path, kind: str) -> dict[str, Any]:
    """Read what :func:`write_json` wrote."""
    try:
        data = loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise cannot_read(path, error) from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return checked(data, kind, path)
