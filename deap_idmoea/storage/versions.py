"""Stored JSON: each file names its format and the version of that format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .atomic import write_text
from .faults import cannot_read
from .values import dumps, loads

VERSIONS = {"result": 2, "journal": 3, "study": 2, "run": 1}
"""The version that this release writes, for each kind of file.

To change a format, raise its number, upgrade older data where it is read, and add a sample file
to the tests.
"""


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
