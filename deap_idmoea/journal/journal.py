"""The journal: checkpoint, cache and log in one file. This is what is known from its lines."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..formulation.definition import changes, definition_of
from ..formulation.outcomes import Evaluation, Failure, Outcome, State
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..staleness.evidence import Evidence, evidence_in
from ..storage.atomic import set_aside
from ..storage.values import dumps
from ..storage.versions import stamp
from ..trials.contents import as_last_seen, line_id, mention_of, outcome_in
from ..trials.journal_file import JournalFile, JournalReader
from ..trials.version_1 import definition_in
from .answers import AnswerIndex
from .keys import Keys
from .runs import STORED, Entry, RunLog, Segment

Written = tuple[dict[str, Any], int]
"""A record, and where it starts."""


class Line(NamedTuple):
    """One stored measurement."""

    number: int
    key: Key
    outcome: Outcome
    mention: list[Any]
    """How a line that withdraws it names it."""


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
        self._encoding, self._required = problem.internals[:2]
        self._judge, self._has_check = judge, problem.check is not None
        self._computes = bool(problem.check or problem.derive)
        """Whether the problem computes outputs anew. If not, it takes them as last seen."""
        self._definition = definition_of(problem)
        self._open()

    def _open(self) -> None:
        path = self.path if self.path.absolute() == self._location else self._location
        self._file = (JournalFile if self._writing else JournalReader)(path)
        self.closed = False
        self._rechecked: Mapping[str, Any] = {}
        """What is applied to the lines: the last of those events, once that has been read."""
        self._last_rechecked = self._rechecked
        self._held_back: list[dict[str, Any]] = []
        try:
            self._read({})
            constants, self._rechecked = self.keys.dropped.constants, self._last_rechecked
            if constants or (self._rechecked and not self._computes):
                self._read(constants)  # what later lines have shown bears on earlier ones
        except BaseException:
            self.close()
            raise

    def reopen(self) -> None:
        """Take the file again after :meth:`close`, with whatever was added to it since."""
        self._open()

    def _read(self, constants: Mapping[str, Any]) -> None:
        self.evidence: Evidence | None = None
        self.runs: dict[tuple[int, str | None], RunLog] = {}
        """By seed and algorithm. Version 1 did not note the algorithm."""
        self.run = RunLog(0, Segment(self._definition))
        """The run that lines are being added to."""
        self.keys, self.index = Keys(self._encoding, constants), AnswerIndex()
        self.withdrawn: dict[Key, list[Line]] = {}
        self.folders: dict[Key, list[str]] = {}
        """The folders that programs kept for each design. Some may since have been removed."""
        self.has_complete_evaluation = False
        """Whether any evaluation has all that today's problem needs."""
        self.missing_output: Failure | None = None
        """The fault, such as "missing gain", of the last evaluation that is short of an output."""
        self.kept: set[str] = set()
        """The causes that the user has accepted with ``--stale keep``."""
        self._evaluations = 0
        self._released_definition: Mapping[str, Any] = self._definition
        for start, record in self._file.records():
            self._apply(record, start)

    def _apply(self, record: dict[str, Any], start: int) -> None:
        run, event = self.run, record.get("event")
        if "withdraws" in record:
            self._apply_withdrawal(record["withdraws"])
        if "variables" in record:
            self._apply_evaluation(record, start)
            return
        if "children" in record:
            run.children[record["generation"]] = record["children"], record["restricted"]
        if event == "generation":
            run.generations, run.repeats = record["generation"], record["repeats"]
            run.stopped_by = record.get("stopped_by")
        elif event == "shared":
            for number, key in self.keys.numbered(record["designs"]):
                run.join(self.entry(number, key), number)
        elif event == "asked":
            run.asked.update(self.keys.numbered(record["designs"]))
        elif event == "cancelled":
            for number, key in self.keys.numbered(record["designs"]):
                run.given_up[number] = run.asked.pop(number, key)
            run.mark_not_replayable()
        elif event == "unasked":
            run.mark_not_replayable()
        elif event == "start":
            self._apply_start(record)
        elif event == "leg":
            self._apply_segment(record)
        elif event == "forget_failures":
            for entry in [e for e in self.index.failed if record.get("all") or e in run.entries]:
                self.index.forget(entry)
        else:
            self._apply_evidence(record)

    def _apply_evidence(self, record: dict[str, Any]) -> None:
        event = record.get("event")
        if event == "rechecked":
            self._last_rechecked = record["lines"]
            for run in self.runs.values():
                run.mark_not_replayable()
        elif event == "kept":
            self.kept.add(record["cause"])
        elif "evidence" in record:
            self.evidence = Evidence(**record["evidence"])
        elif event == "files" and self.evidence:
            self.evidence.files |= record["files"]
        elif "fingerprint" in record:
            self.evidence = evidence_in(record["fingerprint"])
            self._released_definition = definition_in(record["fingerprint"])

    def _apply_evaluation(self, record: dict[str, Any], start: int) -> None:
        self._evaluations += 1
        if (key := self.keys.key(record["variables"])) is None:
            self.keys.pass_over(record)
            return
        run, number, index = self.run, record["n"], self.index
        if "folders" in record:
            self.folders.setdefault(key, []).extend(record["folders"])
        entry, evaluation = self.entry(number, key), self._judge(key, [self._outcome(record)])
        if evaluation.state is State.INCOMPLETE and "partial" in record:
            run.asked[number] = key
            run.given_up.pop(number, None)
        else:
            if run.entries.get(entry, number) != number:
                if index.has_answer(entry):
                    run.measured_again += 1
                elif entry in index.incomplete:
                    run.evaluate_anew(entry)
            run.join(entry, number)
            if evaluation.state is State.INCOMPLETE and evaluation.failure:
                self.missing_output = evaluation.failure
            elif not (self.has_complete_evaluation or evaluation.failure):
                self.has_complete_evaluation = self._required.has_objectives(evaluation.outputs)
        index.add(entry, start, evaluation.state)
        if run.repeats is None and run.segment.problem is not self._released_definition:
            same = run.segment.problem == self._released_definition
            run.segment = Segment(self._released_definition, exact=run.segment.exact and same)

    def _apply_withdrawal(self, mentions: Sequence[Any]) -> None:
        """Go on as if some lines had never been written."""
        ids = {line for *_, line in mentions}
        self.run.mark_not_replayable()  # even a part of a measurement has taught the models
        designs = self.keys.numbered(mention[:2] for mention in mentions)
        for entry in dict.fromkeys(itertools.starmap(self.entry, designs)):
            lines = dict(zip(self.index.lines(entry), self.lines(entry)))
            gone = [line for line in lines.values() if line.mention[-1] in ids]
            self.withdrawn.setdefault(self.key_of(entry), []).extend(gone)
            self.index.remove(entry)
            left = {start: line for start, line in lines.items() if line not in gone}
            for start, line in left.items():
                self.index.add(entry, start, self._judge(line.key, [line.outcome]).state)
            for run in (each for each in self.runs.values() if entry in each.entries):
                counted = [line for line in gone if line.number not in run.asked]
                stays = [line for line in left.values() if line.number not in run.asked]
                run.withdrawn |= {line.number: line.key for line in counted}
                run.uncount(max(0, len(counted) - (not stays)))
                run.mark_not_replayable()
                if stays:
                    run.entries[entry] = stays[-1].number
                else:
                    run.leave(entry)

    def _outcome(self, record: dict[str, Any]) -> Outcome:
        record = record if self._computes else as_last_seen(record, self._rechecked)
        return outcome_in(record, None if self.check_was_edited else ())

    def recheck(self, *, edited: bool) -> bool:
        """Note where today's ``check`` and ``derive`` differ from the lines; say if that is news.

        There is nothing to find unless they may have been ``edited``, now or earlier.
        """
        if not (self._computes and (edited or self._last_rechecked)):
            return False
        lines = {}
        for entry in self.index:
            for record in map(self._file.record_at, self.index.lines(entry)):
                derived = record.get("derived", {})
                stored = record.get("outputs", {}) | derived
                now = self._judge(self.key_of(entry), [self._outcome(record)]).outputs
                now = dict.fromkeys(derived) | now
                if news := {n: x for n, x in now.items() if dumps(x) != dumps(stored.get(n))}:
                    lines[line_id(record)] = news
        if differs := dumps(sorted(lines.items())) != dumps(sorted(self._last_rechecked.items())):
            self.note("rechecked", lines=lines)
        return differs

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
        run, reopened = self.run, tuple(self.keys.numbered(record["reopened"]))
        begun = {name: record[name] for name in STORED}
        if run.entries and changes(run.segment.problem, begun["problem"]):
            run.stopped_by = None
            run.earlier_problems.append(run.segment.problem)
        run.segment = Segment(**begun, reopened=reopened, inherited=len(run.entries))
        still_asked = {number: key for number, key in reopened if number in run.asked}
        run.given_up |= {n: key for n, key in run.asked.items() if n not in still_asked}
        run.asked = still_asked
        again = sum(run.entries.get(self.entry(number, key)) == number for number, key in reopened)
        run.repeats = run.segment.evaluations + again - len(run.entries)
        run.generations, run.children = run.segment.generations, {}

    def entry(self, number: int, key: Key) -> Entry:
        """What the answer to a numbered design is found by."""
        return key if self.reuse else (number, key)

    def key_of(self, entry: Entry) -> Key:
        """The design in an entry."""
        return entry if self.reuse else entry[1]

    def measurements(self, entry: Entry) -> list[Outcome]:
        """The stored outcomes that a design is judged by."""
        return [self._outcome(self._file.record_at(start)) for start in self.index.answers(entry)]

    def lines(self, entry: Entry) -> list[Line]:
        """All the stored measurements of a design, incomplete ones too."""
        records = map(self._file.record_at, self.index.lines(entry))
        key = self.key_of(entry)
        return [Line(each["n"], key, self._outcome(each), mention_of(each)) for each in records]

    def answer(self, entry: Entry) -> Evaluation | None:
        """The evaluation of a design under today's problem, from the journal alone."""
        outcomes = self.measurements(entry)
        return self._judge(self.key_of(entry), outcomes) if outcomes else None

    def incomplete(self) -> Iterator[Evaluation]:
        """The present run's evaluations that lack an output, whether or not they were made anew."""
        run = self.run
        told_in_part = set(itertools.starmap(self.entry, (run.asked | run.given_up).items()))
        for entry, starts in self.index.incomplete.items():
            if entry in run.entries or entry in told_in_part:
                outcome = self._outcome(self._file.record_at(starts[-1]))
                yield self._judge(self.key_of(entry), [outcome])

    def needs_retry(self, entry: Entry, skipping: bool) -> bool:
        """Whether a design's failure was forgotten, or was an error that the run does not skip."""
        if entry not in self.index.failed or skipping:
            return entry in self.index.forgotten and not self.index.has_answer(entry)
        evaluation = self.answer(entry)
        return evaluation is not None and evaluation.state is State.ERROR

    def set_aside(self) -> None:
        """Move the file to a name of its own, if it holds evaluations, and begin another."""
        if not self._evaluations and not any(run.asked for run in self.runs.values()):
            return
        self.close()
        set_aside(self._location)
        self._open()

    def write(
        self, number: int, key: Key, outcome: Outcome, replaces: Sequence[Line] = ()
    ) -> Written:
        """Append an evaluation, from any thread. It is not known until :meth:`learn`."""
        record: dict[str, Any] = {"n": number, "variables": self.keys.variables(key)}
        if replaces:  # in the same line, so that a crash leaves the old or the new
            record = {"withdraws": [line.mention for line in replaces], **record}
        if outcome.outputs is not None:
            record["outputs"] = outcome.outputs
            if self._has_check:
                record["checked"] = list(outcome.checked or ())
            if outcome.derived:
                record["derived"] = outcome.derived
        if outcome.partial:
            record["partial"] = True
        if outcome.folders:
            record["folders"] = list(outcome.folders)
        if outcome.failure is not None:
            record["failure"] = outcome.failure._asdict()
        record["seconds"] = round(outcome.seconds, 6)
        return record, self._append(record)

    def _append(self, record: dict[str, Any]) -> int:
        if not self._file.size:
            self._file.append({**stamp("journal"), "problem": self._definition})
        while self._held_back:
            self._file.append(self._held_back.pop(0))
        return self._file.append(record)

    def learn(self, written: Written) -> None:
        """Take in an evaluation that :meth:`write` has appended."""
        self._apply(*written)

    def note(self, event: str, **fields: Any) -> None:
        """Append an event."""
        record = {"event": event, **fields}
        self._apply(record, self._append(record))

    def note_designs(self, event: str, designs: Iterable[tuple[int, Key]], **fields: Any) -> None:
        """Append an event about some numbered designs, if there are any."""
        if numbered := self.keys.as_event(designs):
            self.note(event, designs=numbered, **fields)

    def note_segment(self, segment: Segment, *, at_once: bool) -> None:
        """Begin a segment of the run. It is written ``at_once``, or before the next line."""
        fields = {name: getattr(segment, name) for name in STORED}
        fields["reopened"] = self.keys.as_event(segment.reopened)
        if at_once:
            self.note("leg", **fields)
        else:
            self._held_back.append(record := {"event": "leg", **fields})
            self._apply_segment(record)

    def close(self) -> None:
        """Release the file."""
        self.closed = True
        self._file.close()
