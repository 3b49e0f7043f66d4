"""Reading a saved result."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from deap import tools

from ..decision.record import Record
from ..errors import InputError
from ..files.versions import read_json
from ..formulation.definition import vectors_in
from .design import Design
from .result import Result


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read what :meth:`Result.save` wrote. An option that JSON can't hold is its name."""
    path = Path(folder)
    path = path if path.is_file() else path / "result.json"
    stored = read_json(path, "result")
    try:
        stored.setdefault("nondominated", stored["front"])
        for name in ("front", "nondominated", "population"):
            stored[name] = [_design(entry, stored["problem"]) for entry in stored[name]]
        stored["closest"] = stored["closest"] and _design(stored["closest"], stored["problem"])
        logbook = tools.Logbook()
        for row in stored["logbook"]:
            logbook.header = list(row)
            logbook.record(**row)
        if "record" in stored:  # version 1 had none
            stored["internals"] = Record.from_stored(stored["problem"], stored.pop("record"))
        return Result(**stored | {"logbook": logbook})
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _design(entry: dict[str, Any], definition: Mapping[str, Any]) -> Design:
    for name in vectors_in(definition):
        values = entry["variables"][name]
        alike = set(map(type, values)) in ({float}, {int}, {int, float}, {str}, {bool})
        entry["variables"][name] = np.array(values) if alike else np.fromiter(values, object)
    return Design(**entry)
