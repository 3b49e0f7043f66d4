"""The journal: checkpoint, cache and log in one file. This is what is known from its lines."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import listed
from ..files.atomic import rename
from ..files.values import dumps
from ..files.versions import stamp
from ..formulation.definition import changes, definition_of
from ..formulation.designs import Dropped
from ..formulation.outcomes import Evaluation, Outcome, State
from ..formulation.problem import Problem
from ..formulation.variables import Key
from .contents import Rechecked, outcome_in
from .evidence import Evidence
from .format import JournalFile, JournalReader
from .runs import STORED, Entry, RunLog, Segment
from .version_1 import definition_in, evidence_in

Written = tuple[dict[str, Any], int]
"""A record, and where it starts."""


class Journal:
    """A journal, open, and locked if for ``writing``. Memory holds only where each answer is.

    ``judge`` turns a design's stored outcomes into its evaluation under today's problem. With
    ``reuse`` a design is answered wherever it was evaluated before. Without, only at the same
    evaluation number, which still lets a noisy run resume.
    """

    def __init__(
        self,
        path: Path,
        problem: Problem,
        judge: Callable[[Key, Sequence[Outcome]], Evaluation],
        *,
        reuse: bool,
        writing: bool = True,
    ) -> None:
        self.path, self.reuse, self._writing = path, reuse, writing
        self._location = path.absolute()  # evaluate may change the working folder
        self.seed: int | None = None
        """The seed of the run that was started last."""
        self.check_was_edited = False
        """If so, today's ``check`` overrules the lines that do not say which outputs it gave."""
        self._names, self._required = problem.internals.encoding.titles, problem.internals.required
        self._judge, self._has_check = judge, problem.check is not None
        self._name_set = set(self._names)
        self._definition = definition_of(problem)
        self._open()

    def _open(self) -> None:
        path = self.path if self.path.absolute() == self._location else self._location
        self._file = (JournalFile if self._writing else JournalReader)(path)
        self.closed = False
        self.constants: dict[str, Any] = {}
        """The variables that the problem no longer has, if each had one value throughout."""
        try:
            self._read()
            if constants := self._dropped.constants:
                self.constants = constants
                self._read()
        except BaseException:
            self.close()
            raise

    def reopen(self) -> None:
        """Take the file again after :meth:`close`, with whatever was added to it since."""
        self._open()

    def _read(self) -> None:
        self.evidence: Evidence | None = None
        self.runs: dict[tuple[int, str | None], RunLog] = {}
        """By seed and algorithm. Version 1 did not note the algorithm."""
        self.run = RunLog(0, Segment(self._definition))
        """The run that lines are being added to."""
        self.failed: dict[Entry, None] = {}
        self._starts: dict[Entry, int] = {}
        """Where the line of each answer starts."""
        self._repeats: dict[Entry, list[int]] = {}
        """Where the lines of further measurements start."""
        self._forgotten: set[Entry] = set()
        self._dropped, self._rechecked = Dropped(), Rechecked()
        self._evaluations, self._fits = 0, False
        self._unusable: dict[str, Any] | None = None
        self._released_definition: Mapping[str, Any] = self._definition
        for start, record in self._file.records():
            self._apply(record, start)

    def _apply(self, record: dict[str, Any], start: int) -> None:
        run, event = self.run, record.get("event")
        if "variables" in record:
            self._apply_evaluation(record, start)
            return
        if "children" in record:
            run.children[record["generation"]] = record["children"], record["restricted"]
        if event == "generation":
            run.generations, run.repeats = record["generation"], record["repeats"]
            run.stopped_by = record.get("stopped_by")
        elif event == "shared":
            for number, key in self._numbered(record["designs"]):
                self._join(number, key)
        elif event == "asked":
            run.asked.update(self._numbered(record["designs"]))
        elif event == "rechecked":
            self._rechecked = Rechecked(record["designs"])
        elif event == "unasked":
            run.segment = run.segment._replace(exact=False)
        elif event == "start":
            self._apply_start(record)
        elif event == "leg":
            self._apply_segment(record)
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
        if (key := self._key(record["variables"])) is None:
            self._pass_over(record)
            return
        run, number = self.run, record["n"]
        entry, evaluation = self.entry(number, key), self._judge(key, [self._outcome(record)])
        if entry in self._starts and run.entries.get(entry, number) != number:
            run.measured_again += 1
        self._join(number, key)
        if evaluation.state is State.INCOMPLETE:
            self._unusable = record
        elif self.has_success(entry):
            if evaluation.state is State.COMPLETE:
                self._repeats.setdefault(entry, []).append(start)
        elif evaluation.failure:
            self._starts[entry], self.failed[entry] = start, None
        else:
            self._starts[entry] = start
            self.failed.pop(entry, None)
            self._fits = self._fits or self._required.has_objectives(evaluation.outputs)
        if run.repeats is None and run.segment.problem is not self._released_definition:
            same = run.segment.problem == self._released_definition
            run.segment = Segment(self._released_definition, exact=run.segment.exact and same)

    def _pass_over(self, record: dict[str, Any]) -> None:
        """Take note of an evaluation that has other variables than the problem."""
        if "failure" not in record:
            self._unusable = record
        if (variables := record["variables"]).keys() > self._name_set:
            self._dropped.note({n: x for n, x in variables.items() if n not in self._name_set})

    def _outcome(self, record: dict[str, Any]) -> Outcome:
        record = record if self._has_check else self._rechecked.applied_to(record)
        return outcome_in(record, None if self.check_was_edited else ())

    def recheck(self, *, edited: bool) -> None:
        """Note where today's ``check`` differs from the lines, if it may have been ``edited``."""
        if not (self._has_check and (edited or self._rechecked.designs)):
            return
        designs = []
        for entry, start in self._starts.items():
            record = self._file.record_at(start)
            stored = record.get("outputs", {})
            now = self._judge(self.key_of(entry), [self._outcome(record)]).outputs
            if news := {n: x for n, x in now.items() if dumps(x) != dumps(stored.get(n))}:
                designs.append([record["variables"], news])
        if dumps(designs) != dumps(list(self._rechecked.designs)):
            self.note("rechecked", designs=designs)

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
            run = self.runs[name] = RunLog(seed, Segment(self._released_definition))
            if "algorithm" not in record:
                run.repeats = run.generations = None
        self.run = self.runs[name]

    def _apply_segment(self, record: dict[str, Any]) -> None:
        run, reopened = self.run, tuple(self._numbered(record["reopened"]))
        begun = {name: record[name] for name in STORED}
        if changes(run.segment.problem, begun["problem"]):
            run.stopped_by = None
        run.segment = Segment(**begun, reopened=reopened, inherited=len(run.entries))
        run.asked = {number: key for number, key in reopened if number in run.asked}
        again = sum(self.entry(*each) in run.entries for each in reopened)
        run.repeats = run.segment.evaluations + again - len(run.entries)
        run.generations, run.children = run.segment.generations, {}

    def _key(self, variables: Mapping[str, Any]) -> Key | None:
        if variables.keys() != self._name_set:
            others = {name: x for name, x in variables.items() if name not in self._name_set}
            if not (variables.keys() > self._name_set and others.items() <= self.constants.items()):
                return None
        return tuple(map(variables.get, self._names))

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

    def measurements(self, entry: Entry) -> list[Outcome]:
        """The stored outcomes of a design that today's problem can use."""
        if (start := self._starts.get(entry)) is None:
            return []
        starts = start, *self._repeats.get(entry, ())
        return [self._outcome(self._file.record_at(start)) for start in starts]

    def answer(self, entry: Entry) -> Evaluation | None:
        """The evaluation of a design under today's problem, from the journal alone."""
        outcomes = self.measurements(entry)
        return self._judge(self.key_of(entry), outcomes) if outcomes else None

    def has_answer(self, entry: Entry) -> bool:
        """Whether :meth:`answer` has an evaluation of the design, even a failed one."""
        return entry in self._starts

    def has_success(self, entry: Entry) -> bool:
        """Whether a design has outputs that today's problem can use."""
        return entry in self._starts and entry not in self.failed

    def is_repeated(self, entry: Entry) -> bool:
        """Whether a design has more than one such measurement."""
        return entry in self._repeats

    def needs_retry(self, entry: Entry, skipping: bool) -> bool:
        """Whether a design's failure was forgotten, or was an error that the run does not skip."""
        if entry not in self.failed or skipping:
            return entry in self._forgotten and entry not in self._starts
        evaluation = self.answer(entry)
        return evaluation is not None and evaluation.state is State.ERROR

    @property
    def holds_successes(self) -> bool:
        """Whether any design has outputs that today's problem can use."""
        return len(self._starts) > len(self.failed)

    def why_unusable(self) -> str | None:
        """Why none of the evaluations that worked can serve today's problem, if that is so."""
        if self._unusable is None or self._fits:
            return None
        variables, outputs = self._unusable["variables"], self._unusable["outputs"]
        if varied := self._dropped.varied:
            return (
                f"its evaluations depend on {listed(varied)}, which the problem no longer has "
                "among its variables"
            )
        if self._key(variables) is None:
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
        path = self._location
        names = (path.with_stem(f"{path.stem}.old{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        self.close()
        rename(path, aside)
        self._open()

    def write(self, number: int, key: Key, outcome: Outcome) -> Written:
        """Append an evaluation, from any thread. It is not known until :meth:`learn`."""
        record: dict[str, Any] = {"n": number, "variables": dict(zip(self._names, key))}
        if outcome.outputs is not None:
            record["outputs"] = outcome.outputs
            if self._has_check:
                record["checked"] = list(outcome.checked or ())
        if outcome.failure is not None:
            record["failure"] = outcome.failure._asdict()
        record["seconds"] = round(outcome.seconds, 6)
        return record, self._file.append(record)

    def learn(self, written: Written) -> None:
        """Take in an evaluation that :meth:`write` has appended."""
        self._apply(*written)

    def note(self, event: str, **fields: Any) -> None:
        """Append an event."""
        if not self._file.size:
            self._file.append({**stamp("journal"), "problem": self._definition})
        record = {"event": event, **fields}
        self._apply(record, self._file.append(record))

    def note_designs(self, event: str, designs: Iterable[tuple[int, Key]], **fields: Any) -> None:
        """Append an event about some numbered designs, if there are any."""
        if numbered := self._listed(designs):
            self.note(event, designs=numbered, **fields)

    def note_segment(self, segment: Segment) -> None:
        """Begin a segment of the present run."""
        begun = {name: getattr(segment, name) for name in STORED}
        self.note("leg", **begun, reopened=self._listed(segment.reopened))

    def close(self) -> None:
        """Release the file."""
        self.closed = True
        self._file.close()
