"""Reading a saved result."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from deap import tools

from ..errors import InputError
from ..formulation.definition import variables_of
from ..formulation.genes import array_of
from ..storage.folders import Relocation
from ..storage.formats import read_json
from ..trials.provenance import JournalStamp
from ..trials.record import Record
from .design import Design
from .making import BestDesigns, make_result
from .result import Result

_FACTS = (
    *("algorithm", "seed", "stop_reason", "generations"),
    *("evaluations", "reused", "infeasible", "failure_causes"),
)


def saved_result(path: Path) -> Result:
    """The result in a ``result.json``."""
    stored = read_json(path, "result")
    try:
        return _result_in(stored, path.parent)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _result_in(stored: dict[str, Any], folder: Path) -> Result:
    definition, relocation = stored["problem"], Relocation(folder)
    vectors = [variable for variable in variables_of(definition) if variable.size]

    def design(entry: Mapping[str, Any]) -> Design:
        arrays = {each.name: array_of(each, entry["variables"][each.name]) for each in vectors}
        kept = Path(relocation.of(entry["folder"])) if "folder" in entry else None
        return Design(entry["variables"] | arrays, entry["outputs"], entry["violation"], kept)

    front, population = (list(map(design, stored[name])) for name in ("front", "population"))
    best = list(map(design, stored.get("nondominated", ()))) or front
    closest = stored["closest"] and design(stored["closest"])
    logbook = tools.Logbook()
    for row in stored["logbook"]:
        logbook.header = list(row)
        logbook.record(**row)
    record = None
    if "record" in stored:
        record = Record.from_stored(definition, stored["record"])
        folders = {key: relocation.of(path) for key, path in record.provenance.folders.items()}
        record.provenance = replace(record.provenance, folders=folders)
        if "journal" in stored:
            record.journal = JournalStamp.from_stored(stored["journal"], folder)
    designs = BestDesigns(best, population, closest, front)
    facts = {name: stored[name] for name in _FACTS}
    return make_result(definition, record, designs, None, logbook=logbook, **facts)
