"""What can be read from a journal without its problem."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.values import dumps
from ..formulation.definition import Definition
from ..formulation.outcomes import Failure, Outcome
from .format import records_in
from .version_1 import definition_in


class Rechecked:
    """The outputs that an edited ``check`` gives to stored designs, from a "rechecked" event.

    A run computes them anew. They are noted for readers that do not have the function.
    """

    def __init__(self, designs: Sequence[Sequence[Any]] = ()) -> None:
        self.designs = designs
        self._outputs = {_id(variables): outputs for variables, outputs in designs}

    def applied_to(self, record: dict[str, Any]) -> dict[str, Any]:
        """An evaluation's line with those outputs in place of the older ones."""
        if not (self._outputs and "outputs" in record):
            return record
        return record | {
            "outputs": record["outputs"] | self._outputs.get(_id(record["variables"]), {})
        }


def _id(variables: Mapping[str, Any]) -> str:
    return dumps(dict(sorted(variables.items())))


def evaluations_in(path: Path) -> Iterator[dict[str, Any]]:
    """The lines of a journal's evaluations, with the outputs of the last ``check`` that it saw."""
    rechecked = Rechecked()
    for event in records_in(path, evaluations=False):
        if event.get("event") == "rechecked":
            rechecked = Rechecked(event["designs"])
    return (rechecked.applied_to(record) for record in records_in(path) if "variables" in record)


def outcome_in(record: Mapping[str, Any], unmarked: Sequence[str] | None = ()) -> Outcome:
    """The outcome in a line. ``unmarked`` stands in if it does not say what came from ``check``."""
    failure = Failure(**record["failure"]) if "failure" in record else None
    checked = record.get("checked", unmarked)
    return Outcome(record.get("outputs"), failure, record["seconds"], checked)


def last_run_in(path: Path) -> tuple[Definition, str | None, bool]:
    """The definition and the algorithm of the run that was started last, and its ``reuse``."""
    definition, name, segments = dict[str, Any](), (None, None), {}
    for record in records_in(path, evaluations=False):
        if record.get("event") == "start":
            name = record["seed"], record.get("algorithm")
        elif record.get("event") == "leg":
            segments[name] = record
        else:
            definition = record.get("problem", definition)
            definition |= definition_in(record["fingerprint"]) if "fingerprint" in record else {}
    if name[0] is None:
        raise InputError(f"the journal {path} holds no run yet")
    segment = segments.get(name, {"problem": definition, "settings": {}})
    return segment["problem"], name[1], segment["settings"].get("reuse", True)
