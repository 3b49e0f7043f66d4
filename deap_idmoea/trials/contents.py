"""What can be read from a journal, or withdrawn from it, without its problem."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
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
from .lengths import Lengths

UNRECORDED = "an unrecorded algorithm"
"""Version 1 of the journal did not name the algorithm."""
_Run = tuple[int, str]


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


def _in_runs(
    records: Iterable[tuple[int, dict[str, Any]]],
) -> Iterator[tuple[_Run, int, dict[str, Any]]]:
    """Each offset and record, after the run that it belongs to."""
    run: _Run = 0, UNRECORDED
    for start, record in records:
        if record.get("event") == "start":
            run = record["seed"], algorithm_name(record.get("algorithm"))
        yield run, start, record


def _standing(file: JournalReader) -> Iterator[tuple[_Run, int, dict[str, Any]]]:
    """The evaluations' runs, offsets and lines, less those withdrawn, replaced or abandoned."""
    withdrawn_at, abandoned_at = dict[str, int](), dict[tuple[_Run, int], int]()
    for run, start, event in _in_runs(file.records(evaluations=False)):
        withdrawn_at |= {line: start for *_, line in event.get("withdraws", ())}
        abandoned_at |= {(run, number): start for number in event.get("abandoned", ())}
    for run, start, record in _in_runs(file.records()):
        if "variables" not in record or start < abandoned_at.get((run, record["n"]), 0):
            continue
        if not withdrawn_at or start >= withdrawn_at.get(line_id(record), 0):
            yield run, start, record


class Revisions:
    """What a journal's later events say of its earlier lines.

    Attributes:
        rechecked: By line, the outputs that edits of ``check`` and ``derive`` have changed.
        lengths: The new lengths that were accepted for arrays.
    """

    def __init__(self) -> None:
        self.rechecked: Mapping[str, Any] = {}
        self.lengths, self._last_change = Lengths(), 0

    def note(self, record: Mapping[str, Any], place: int) -> None:
        """Take in the event at an offset."""
        if record.get("event") == "rechecked":
            self.rechecked = record["lines"]
        elif record.get("event") == "length":
            self.lengths[record["output"]], self._last_change = record["length"], place

    def outdated(self, record: Mapping[str, Any], place: int) -> list[str]:
        """The outputs of the line at an offset whose length has changed since."""
        return self.lengths.outdated(record.get("outputs", {})) if place < self._last_change else []


def evaluations_in(path: Path) -> Iterator[dict[str, Any]]:
    """The lines that stand in a journal, :func:`as_last_seen`, with their ``outdated`` outputs."""
    with closing(JournalReader(path)) as file:
        revisions = Revisions()
        for place, event in file.records(evaluations=False):
            revisions.note(event, place)
        for _, place, record in _standing(file):
            outdated = revisions.outdated(record, place)
            record = as_last_seen(record, revisions.rechecked)
            yield record | {"outdated": outdated} if outdated else record


def outcome_in(record: Mapping[str, Any], unmarked: Sequence[str] | None = ()) -> Outcome:
    """The outcome in a line. ``unmarked`` stands in if it does not say what came from ``check``."""
    failure = Failure(**record["failure"]) if "failure" in record else None
    checked, partial = record.get("checked", unmarked), "partial" in record
    outputs = record.get("outputs")
    if outdated := record.get("outdated"):
        outputs = {name: x for name, x in record["outputs"].items() if name not in outdated}
    return Outcome(outputs, failure, record["seconds"], checked, None, partial)


def definition_in(fingerprint: Mapping[str, str]) -> dict[str, Any]:
    """The variables, objectives and constraints in a fingerprint of format version 1."""
    return {
        "variables": [loads(v) for k, v in fingerprint.items() if k.startswith("the variable ")],
        "objectives": loads(fingerprint["the objectives"]),
        "constraints": loads(fingerprint["the constraints"]),
    }


class StoredRun(NamedTuple):
    """What a journal's events say of one of its runs."""

    definition: Definition
    journal: Path
    seed: int
    identity: str | None
    """Its algorithm, with the operators of a user's own. Version 1 did not note it."""
    reuse: bool = True
    known: int | None = None
    """How many designs it was last given as ``known``. Release 1.2 did not note that."""
    generations: int = 0
    front_size: int | None = None
    folder: Path | None = None
    """Where ``idmoea run`` last saved it, if the journal is not that folder's own."""
    has_withdrawals: bool = False
    """Whether any line of the journal was withdrawn or replaced."""

    @property
    def algorithm(self) -> str:
        """As a result names it."""
        return algorithm_name(self.identity)


def algorithm_name(identity: str | None) -> str:
    """What a result calls an algorithm, which a journal names with its operators."""
    return (identity or UNRECORDED).partition(" (")[0]


def runs_in(path: Path) -> list[StoredRun]:
    """A journal's runs, ending with the one that was started or resumed last."""
    definition, has_withdrawals = dict[str, Any](), False
    runs: dict[tuple[int, str | None], dict[str, Any]] = {}
    facts: dict[str, Any] = {}
    for record in records_in(path, evaluations=False):
        has_withdrawals |= "withdraws" in record
        match record.get("event"):
            case "start":
                name = record["seed"], record.get("algorithm")
                runs[name] = facts = runs.pop(name, {})
            case "leg":
                facts["definition"], facts["known"] = record["problem"], record.get("known")
                facts["reuse"] = record["settings"].get("reuse", True)
            case "generation":
                facts.update(generations=record["generation"], front_size=record.get("front_size"))
            case "folder":
                facts["folder"] = (path.parent / record["path"]).resolve()
        definition = record["problem"] if "format" in record and "problem" in record else definition
        definition |= definition_in(record["fingerprint"]) if "fingerprint" in record else {}
    return [
        StoredRun(definition, path, *name, has_withdrawals=has_withdrawals)._replace(**each)
        for name, each in runs.items()
    ]


def last_run_in(path: Path) -> StoredRun:
    """The run that was started or resumed last."""
    if not (runs := runs_in(path)):
        raise InputError(f"the journal {path} holds no run yet")
    return runs[-1]


def withdraw_lines(
    path: Path, numbers: Collection[int], seed: int | None, algorithm: str | None
) -> list[dict[str, Any]]:
    """Withdraw the evaluations with these numbers, and return their lines.

    Each run numbers its own evaluations. ``seed`` and ``algorithm`` choose among a journal's runs.
    """
    JournalReader(path).close()  # opening it for writing would create a missing one
    with closing(JournalFile(path)) as file:
        found: dict[int, dict[_Run, list[dict[str, Any]]]] = {number: {} for number in numbers}
        for run, _, record in _standing(file):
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


def lines_numbered(run: StoredRun, number: int) -> list[dict[str, Any]]:
    """The lines that stand of one evaluation of a run."""
    with closing(JournalReader(run.journal)) as file:
        wanted = (run.seed, run.algorithm), number
        return [line for each, _, line in _standing(file) if (each, line["n"]) == wanted]
