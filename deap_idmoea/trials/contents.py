"""What can be read from a journal, or withdrawn from it, without its problem."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, listed
from ..formulation.definition import Definition
from ..formulation.outcomes import Failure, Outcome
from ..formulation.sources import digest
from ..formulation.variables import described
from ..storage.formats import dumps, loads
from .journal_file import JournalFile, JournalReader, records_in

_Run = tuple[int, str | None]


def line_id(record: Mapping[str, Any]) -> str:
    """What an evaluation's line is known by, wherever it stands in the file."""
    facts = [record.get(name) for name in ("n", "variables", "outputs", "failure", "seconds")]
    return digest([dumps(facts).encode()])


def mention_of(record: Mapping[str, Any]) -> list[Any]:
    """An evaluation as the line that ``withdraws`` it names it: its number, variables and id."""
    return [record["n"], record["variables"], line_id(record)]


def as_last_seen(record: dict[str, Any], rechecked: Mapping[str, Any]) -> dict[str, Any]:
    """A line with the outputs of ``check`` and ``derive``, for a reader without those functions.

    ``rechecked`` has, by :func:`line_id`, what edits of them have changed since. None is no value.
    """
    news = rechecked.get(line_id(record), {}) if rechecked else {}
    if not (news or "derived" in record):
        return record
    outputs = record["outputs"] | record.get("derived", {}) | news
    return record | {"outputs": {n: x for n, x in outputs.items() if not (n in news and x is None)}}


def standing(file: JournalReader) -> Iterator[dict[str, Any]]:
    """A journal's records, without the evaluations that were withdrawn or replaced."""
    withdrawn_at: dict[str, int] = {}
    for start, event in file.records(evaluations=False):
        withdrawn_at |= {line: start for *_, line in event.get("withdraws", ())}
    for start, record in file.records():
        if not withdrawn_at or start >= withdrawn_at.get(line_id(record), 0):
            yield record


def evaluations_in(path: Path) -> Iterator[dict[str, Any]]:
    """The lines of the evaluations that stand in a journal, :func:`as_last_seen`."""
    with closing(JournalReader(path)) as file:
        rechecked: Mapping[str, Any] = {}
        for _, event in file.records(evaluations=False):
            rechecked = event["lines"] if event.get("event") == "rechecked" else rechecked
        for record in standing(file):
            if "variables" in record:
                yield as_last_seen(record, rechecked)


def outcome_in(record: Mapping[str, Any], unmarked: Sequence[str] | None = ()) -> Outcome:
    """The outcome in a line. ``unmarked`` stands in if it does not say what came from ``check``."""
    failure = Failure(**record["failure"]) if "failure" in record else None
    checked, partial = record.get("checked", unmarked), "partial" in record
    return Outcome(record.get("outputs"), failure, record["seconds"], checked, None, partial)


def definition_in(fingerprint: Mapping[str, str]) -> dict[str, Any]:
    """The variables, objectives and constraints in a fingerprint of format version 1."""
    return {
        "variables": [loads(v) for k, v in fingerprint.items() if k.startswith("the variable ")],
        "objectives": loads(fingerprint["the objectives"]),
        "constraints": loads(fingerprint["the constraints"]),
    }


class LastRun(NamedTuple):
    """The run that was started last in a journal, as its last segment began."""

    definition: Definition
    seed: int
    algorithm: str | None
    reuse: bool
    known: int | None
    """How many designs it was given as ``known``. Release 1.2 did not note that."""


def last_run_in(path: Path) -> LastRun:
    """What a journal's events say of its last run."""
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
    reuse = segment["settings"].get("reuse", True)
    return LastRun(segment["problem"], *name, reuse, segment.get("known"))


def withdraw_lines(
    path: Path, numbers: Collection[int], seed: int | None, algorithm: str | None
) -> list[dict[str, Any]]:
    """Withdraw the evaluations with these numbers, and return their lines.

    Each run numbers its own evaluations. ``seed`` and ``algorithm`` choose among a journal's runs.
    """
    JournalReader(path).close()  # opening it for writing would create a missing one
    with closing(JournalFile(path)) as file:
        found: dict[int, dict[_Run, list[dict[str, Any]]]] = {number: {} for number in numbers}
        for run, record in _with_runs(file):
            chosen = seed in (None, run[0]) and algorithm in (None, run[1])
            if chosen and record["n"] in found:
                found[record["n"]].setdefault(run, []).append(record)
        if missing := [str(number) for number, runs in found.items() if not runs]:
            raise InputError(
                f"{path} has no evaluation {listed(missing)}, or it was withdrawn already. "
                "idmoea export lists the numbers. Nothing was withdrawn"
            )
        for number, runs in found.items():
            if len(runs) > 1:
                each = "".join(
                    f"\n  seed {run[0]}, {run[1]}: {described(lines[0]['variables'])}"
                    for run, lines in runs.items()
                )
                raise InputError(
                    f"{len(runs)} runs in {path} have an evaluation {number}, so nothing was "
                    f"withdrawn. Choose one with --seed and --algorithm:{each}"
                )
        records = [line for runs in found.values() for lines in runs.values() for line in lines]
        file.append({"event": "withdrawn", "withdraws": list(map(mention_of, records))})
    return records


def _with_runs(file: JournalReader) -> Iterator[tuple[_Run, dict[str, Any]]]:
    run: _Run = 0, None
    for record in standing(file):
        if record.get("event") == "start":
            run = record["seed"], record.get("algorithm", "").partition(" (")[0] or None
        elif "variables" in record:
            yield run, record
