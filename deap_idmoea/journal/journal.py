"""The journal: checkpoint, cache and log in one file. This is what is known from its lines."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.versions import stamp
from ..formulation.definition import Definition, changes, definition_of
from ..formulation.outcomes import Failure, Outcome, failure_in
from ..formulation.problem import Problem, judged_for
from ..formulation.variables import Key
from .evidence import Evidence
from .format import JournalFile, JournalReader, records_in
from .runs import STORED, Entry, Leg, RunLog
from .version_1 import definition_in, evidence_in

Written = tuple[dict[str, Any], int]
"""A record, and where it starts."""


class Journal:
    """A journal, open, and locked if for ``writing``. Memory holds only where each answer is.

    With ``reuse`` a design is answered wherever it was evaluated before. Without, only at the
    same evaluation number, which still lets a noisy run resume.
    """

    def __init__(self, path: Path, problem: Problem, *, reuse: bool, writing: bool = True) -> None:
        self.path, self.reuse, self._writing = path, reuse, writing
        self.seed: int | None = None
        """The last run's."""
        self._names, self._required = problem.internals.encoding.titles, problem.internals.required
        self._problem = problem
        self._name_set = set(self._names)
        self._definition = definition_of(problem)
        self._open()

    def _open(self) -> None:
        self._file = (JournalFile if self._writing else JournalReader)(self.path)
        self.evidence: Evidence | None = None
        self.runs: dict[tuple[int, str | None], RunLog] = {}
        """By seed and algorithm. Version 1 did not note the algorithm."""
        self.run = RunLog(0, Leg(self._definition))
        """The one that lines are being added to."""
        self.failed: dict[Entry, None] = {}
        self._starts: dict[Entry, int] = {}
        self._forgotten: set[Entry] = set()
        self._evaluations, self._fits = 0, False
        self._unusable: dict[str, Any] | None = None
        self._released_definition: Mapping[str, Any] = self._definition
        try:
            for start, record in self._file.records():
                self._apply(record, start)
        except BaseException:
            self.close()
            raise

    def _apply(self, record: dict[str, Any], start: int) -> None:
        run, event = self.run, record.get("event")
        if "variables" in record:
            self._apply_evaluation(record, start)
        elif event == "generation":
            run.generations, run.repeats = record["generation"], record["repeats"]
            run.stopped_by = record.get("stopped_by")
        elif event == "shared":
            for number, key in self._numbered(record["designs"]):
                self._join(number, key)
        elif event == "asked":
            run.asked.update(self._numbered(record["designs"]))
        elif event == "unasked":
            run.leg = run.leg._replace(exact=False)
        elif event == "start":
            self._apply_start(record)
        elif event == "leg":
            self._apply_leg(record)
        elif event == "forget_failures":
            for entry in [e for e in self.failed if record.get("all") or e in run.entries]:
                del self.failed[entry], self._starts[entry]
                self._forgotten.add(entry)
        elif "evidence" in record:
            self.evidence = Evidence(**record["evidence"])
        elif event == "files" and self.evidence:
            self.evidence.files |= record["files"]
        elif "fingerprint" in record:
            self.evidence = evidence_in(record["fingerprint"])
            self._released_definition = definition_in(record["fingerprint"])

    def _apply_evaluation(self, record: dict[str, Any], start: int) -> None:
        self._evaluations += 1
        key = self._key(record["variables"])
        outcome = None if key is None else self._outcome(record)
        if outcome is None and "failure" not in record:
            self._unusable = record
        if key is None:
            return
        entry = self._join(record["n"], key)
        if outcome is not None:
            self._starts[entry] = start
            if failure_in(outcome, self._required):
                self.failed[entry] = None
            else:
                self.failed.pop(entry, None)
                self._fits = self._fits or self._required.has_objectives(outcome.outputs or {})
        run = self.run
        if run.repeats is None and run.leg.problem is not self._released_definition:
            same = run.leg.problem == self._released_definition
            run.leg = Leg(self._released_definition, exact=run.leg.exact and same)

    def _outcome(self, record: Mapping[str, Any]) -> Outcome | None:
        failure = Failure(**record["failure"]) if "failure" in record else None
        stored = Outcome(record.get("outputs"), failure, record["seconds"])
        return judged_for(self._problem, self._key(record["variables"]) or (), stored)

    def _join(self, number: int, key: Key) -> Entry:
        run, entry = self.run, self.entry(number, key)
        run.entries[entry], run.stopped_by = number, None
        run.asked.pop(number, None)
        return entry

    def _apply_start(self, record: dict[str, Any]) -> None:
        self.seed = seed = record["seed"]
        name = seed, record.get("algorithm")
        if record.get("adopts") and (seed, None) in self.runs:
            self.runs[name] = self.runs.pop((seed, None))
        if name not in self.runs:
            run = self.runs[name] = RunLog(seed, Leg(self._released_definition))
            if "algorithm" not in record:
                run.repeats = run.generations = None
        self.run = self.runs[name]

    def _apply_leg(self, record: dict[str, Any]) -> None:
        run, reopened = self.run, tuple(self._numbered(record["reopened"]))
        begun = {name: record[name] for name in STORED}
        if changes(run.leg.problem, begun["problem"]):
            run.stopped_by = None
        run.leg = Leg(**begun, reopened=reopened, inherited=len(run.entries))
        run.asked = {number: key for number, key in reopened if number in run.asked}
        again = sum(self.entry(*each) in run.entries for each in reopened)
        run.repeats = run.leg.evaluations + again - len(run.entries)
        run.generations = run.leg.generations

    def _key(self, variables: Mapping[str, Any]) -> Key | None:
        return (
            tuple(map(variables.get, self._names)) if variables.keys() == self._name_set else None
        )

    def _numbered(self, designs: list[Any]) -> Iterator[tuple[int, Key]]:
        return ((n, key) for n, design in designs if (key := self._key(design)) is not None)

    def _listed(self, designs: Iterable[tuple[int, Key]]) -> list[Any]:
        return [[number, dict(zip(self._names, key))] for number, key in designs]

    def entry(self, number: int, key: Key) -> Entry:
        """What the answer to a numbered design is found by."""
        return key if self.reuse else (number, key)

    def key_of(self, entry: Entry) -> Key:
        """The design in an entry."""
        return entry if self.reuse else entry[1]

    def answer(self, entry: Entry) -> Outcome | None:
        """What is known of a design, under the problem's present definition."""
        start = self._starts.get(entry)
        return None if start is None else self._outcome(self._file.record_at(start))

    def has_success(self, entry: Entry) -> bool:
        """Whether a design has outputs that the present definition can use."""
        return entry in self._starts and entry not in self.failed

    def needs_retry(self, entry: Entry, skipping: bool) -> bool:
        """Whether a design's failure was forgotten, or was an error that the run does not skip."""
        if entry not in self.failed or skipping:
            return entry in self._forgotten and entry not in self._starts
        return (self.answer(entry) or Outcome(None)).failure is not None

    @property
    def holds_successes(self) -> bool:
        """Whether any design has."""
        return len(self._starts) > len(self.failed)

    def misfit(self) -> str | None:
        """Why none of the evaluations that worked can serve the present definition, if so."""
        if self._unusable is None or self._fits:
            return None
        variables, outputs = self._unusable["variables"], self._unusable["outputs"]
        if variables.keys() != self._name_set:
            return f"its variables are {', '.join(variables)}, and now {', '.join(self._names)}"
        lacking = [
            name
            for name in self._required.names
            if not isinstance(outputs.get(name), float | int | list)
        ]
        return f"its evaluations have no number for {', '.join(lacking or self._required.names)}"

    def set_aside(self) -> None:
        """Move the file to a name of its own, if it holds evaluations, and begin another."""
        if not self._evaluations and not any(run.asked for run in self.runs.values()):
            return
        names = (self.path.with_stem(f"{self.path.stem}.old{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        self.close()
        self.path.rename(aside)
        self._open()

    def write(self, number: int, key: Key, outcome: Outcome) -> Written:
        """Append an evaluation, from any thread. It is not known until :meth:`learn`."""
        record: dict[str, Any] = {"n": number, "variables": dict(zip(self._names, key))}
        if outcome.outputs is not None:
            record["outputs"] = outcome.outputs
        if outcome.failure is not None:
            record["failure"] = outcome.failure._asdict()
        record["seconds"] = round(outcome.seconds, 6)
        return record, self._file.append(record)

    def learn(self, written: Written) -> None:
        """Know an evaluation that was written."""
        self._apply(*written)

    def note(self, event: str, **fields: Any) -> None:
        """Append an event."""
        if not self._file.size:
            self._file.append({**stamp("journal"), "problem": self._definition})
        record = {"event": event, **fields}
        self._apply(record, self._file.append(record))

    def note_designs(self, event: str, designs: Iterable[tuple[int, Key]]) -> None:
        """Append an event about some numbered designs, if there are any."""
        if listed := self._listed(designs):
            self.note(event, designs=listed)

    def note_leg(self, leg: Leg) -> None:
        """Begin a leg of the present run."""
        begun = {name: getattr(leg, name) for name in STORED}
        self.note("leg", **begun, reopened=self._listed(leg.reopened))

    def close(self) -> None:
        """Release the file."""
        self._file.close()


def last_run_in(path: Path) -> tuple[Definition, str | None, bool]:
    """The definition and the algorithm of the run that was started last, and its ``reuse``."""
    definition, name, legs = dict[str, Any](), (None, None), {}
    for record in records_in(path, evaluations=False):
        if record.get("event") == "start":
            name = record["seed"], record.get("algorithm")
        elif record.get("event") == "leg":
            legs[name] = record
        else:
            definition = record.get("problem", definition)
            definition |= definition_in(record["fingerprint"]) if "fingerprint" in record else {}
    if name[0] is None:
        raise InputError(f"the journal {path} holds no run yet")
    leg = legs.get(name, {"problem": definition, "settings": {}})
    return leg["problem"], name[1], leg["settings"].get("reuse", True)
