"""The log of a run's events: a journal on disk, or nothing but the events themselves in memory."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from ..formulation.definition import conditional_in, definition_of
from ..formulation.designs import Dropped, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Outcome
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..storage.atomic import set_aside
from ..storage.folders import Relocation
from ..storage.formats import stamp
from .contents import Revisions, as_last_seen, definition_in, mention_of, outcome_in
from .journal_file import JournalFile, JournalReader
from .provenance import JournalStamp

MEASURED = "measured"
"""The kind of event that a journal's evaluations are. Their lines have no ``event``."""
_ABOUT_EVIDENCE = "files", "kept", "checked"


class Event(NamedTuple):
    """One thing that happened in a run. Besides evaluations, a journal has these kinds.

    start: Later lines belong to this seed and algorithm.
    leg: A new segment: the run starts again from all its evaluations, under this definition.
        The failures with the ``abandoned`` numbers count as if they had never been evaluated.
    generation: That of the lines that follow, its number of ``children``, and how many ``repeats``
        were counted, of which some may be ``unlisted``. Also any ``front_size``; and at a run's end
        its ``stop_reason`` and the numbers on its final population's ``front``.
    repeated, shared: Designs answered by an earlier evaluation or by ``known``; by another run.
        Release 1.2 and earlier only counted repeats.
    asked, unasked: Designs handed out by ``ask``; a result that a replay would not reach.
    cancelled, withdrawn: Open designs that were given up; lines that no longer count.
    kept: ``--stale keep`` was given for an output or a variable that the evaluations lack.
    timed: Whether ``derive`` is too slow for predictions, in this segment.
    confirming: The evaluations that a noisy run is to have once it is confirmed.
    noise: A sign of noise that was not declared.
    checked: A verified design whose parts have been checked since the last edit.
    guided: The names of the journals beside it that ``--stale guide`` has set aside.
    folder: Where ``idmoea run`` saves a run whose journal lies elsewhere.
    length: An array's new length. In earlier lines with another, that output is passed over.
    rechecked: The outputs that an edited ``check`` or ``derive`` gives to stored lines, for
        ``show`` and ``export``, which do not load it.
    evidence, files: Digests of what the answers rest on.
    forget_failures: The failed designs so far are to be tried again.
    """

    kind: str
    designs: Sequence[tuple[int, Key | None]] = ()
    """The trials that it is about. A key is None if its variables are not today's problem's."""
    outcome: Outcome | None = None
    withdraws: Sequence[list[Any]] = ()
    """The measurements that it takes back, each as :meth:`Log.mention_at` names it."""
    facts: Mapping[str, Any] = MappingProxyType({})


class Log:
    """The log of a run with no journal. An event is its own place in it, so it holds nothing."""

    path: Path | None = None

    def events(self) -> Iterator[tuple[Any, Event]]:
        """The events so far, each after its place."""
        return iter(())

    def append(self, event: Event) -> Any:
        """Add an event, and return its place."""
        return event

    def outcome_at(self, place: Any) -> Outcome:
        """The measurement in a place."""
        return place.outcome

    def mention_at(self, place: Any) -> list[Any]:
        """The number, the variables and the id by which that measurement can be withdrawn."""
        return [*place.designs[0], id(place)]

    def stamp(self) -> JournalStamp:
        """Where the log is, and how far it has got."""
        return JournalStamp()

    def close(self) -> None:
        """Release the journal, if there is one."""


class Keys:
    """Reads stored variables as keys of today's problem, and notes those that do not fit it."""

    def __init__(
        self, encoding: Encoding, constants: Mapping[str, Any], conditional: set[str]
    ) -> None:
        """``conditional`` has the columns that have had a ``when`` in the journal."""
        self._conditional = conditional
        self.constants = constants
        """The variables that the problem no longer has, if each had one value throughout."""
        self._titles, self._title_set = encoding.titles, set(encoding.titles)
        self._was, self._conditions = earlier_values(encoding), encoding.conditions
        self.dropped = Dropped()
        self.lacking: dict[str, None] = {}
        """The variables that some evaluations lack, and that have no ``was``."""
        self.passed_over = 0
        """How many evaluations worked, but have other variables than the problem."""

    def key(self, variables: Mapping[str, Any]) -> Key | None:
        """The key of a stored design; None if it is no design of today's problem."""
        if variables.keys() != self._title_set:
            variables = self._as_today(variables)
            others = {name: x for name, x in variables.items() if name not in self._title_set}
            has_all = variables.keys() >= self._title_set
            if not (has_all and others.items() <= self.constants.items()):
                return None
        key = tuple(map(variables.get, self._titles))
        if self._was and None in key:
            earlier = {title: self._was.get(title) for title in self._conditions.unset(variables)}
            key = tuple(map({**variables, **earlier}.get, self._titles))
        return self._conditions.applied(key) if self._conditions else key

    def _as_today(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """With any ``was``, with None where absent, and without absent ones that are gone."""
        gone = self._conditional - self._title_set
        kept = {name: x for name, x in variables.items() if x is not None or name not in gone}
        return self._conditions.completed(self._was | kept)

    def pass_over(self, record: Mapping[str, Any]) -> None:
        """Take note of an evaluation that has no :meth:`key`."""
        variables = self._as_today(record["variables"])
        worked = "failure" not in record
        self.passed_over += worked
        if variables.keys() > self._title_set:
            self.dropped.note({n: x for n, x in variables.items() if n not in self._title_set})
        elif worked:
            self.lacking |= dict.fromkeys(name for name in self._titles if name not in variables)


class Journal(Log):
    """A log in a file, which is locked if it is for ``writing``. A place is a line's offset.

    Lines are read as today's problem needs them: with each ``was`` filled in, and without outputs
    whose length has changed since.
    """

    path: Path

    def __init__(self, path: Path, problem: Problem, *, writing: bool = True) -> None:
        self.path, self._writing = path, writing
        self._location = path.absolute()  # evaluate may change the working folder
        self.check_was_edited = False
        """If so, today's ``check`` overrules the lines that do not say which outputs it gave."""
        self._encoding, self._definition = problem.internals.encoding, definition_of(problem)
        self._has_check = problem.check is not None
        self._computes = bool(problem.check or problem.derive)
        """Whether the problem computes outputs anew. If not, it takes them as last seen."""
        self._relocation = Relocation(self._location.parent)
        self.reopen()

    def reopen(self) -> None:
        """Take the file, at first or after :meth:`close`."""
        path = self.path if self.path.absolute() == self._location else self._location
        self.file = (JournalFile if self._writing else JournalReader)(path)
        self._conditional: set[str] = set()
        self.closed, self.keys = False, Keys(self._encoding, {}, self._conditional)
        self.evidence: list[dict[str, Any]] = []
        """The records that say what its answers rest on."""
        self.guides: list[Path] = []
        """The earlier journals that were set aside to guide it, the latest last."""
        self.revisions = Revisions()
        try:
            for place, record in self.file.records(evaluations=False):
                self._note_for_earlier_lines(record, place)
        except BaseException:
            self.close()
            raise

    def _note_for_earlier_lines(self, record: dict[str, Any], place: int) -> None:
        self.revisions.note(record, place)
        if "problem" in record:
            self._conditional.update(conditional_in(record["problem"]))
        if record.get("event") == "guided":
            self.guides = [self.path.with_name(name) for name in record["by"]]
        has_evidence = "fingerprint" in record or "evidence" in record
        if has_evidence or record.get("event") in _ABOUT_EVIDENCE:
            self.evidence.append(record)

    def events(self) -> Iterator[tuple[int, Event]]:
        """A line of version 1 has the ``problem`` of its day among its facts."""
        self.keys = Keys(
            self._encoding, self.keys.constants or self.keys.dropped.constants, self._conditional
        )
        of_the_day: dict[str, Any] = {}
        for place, record in self.file.records():
            withdraws = record.get("withdraws", ())
            if "variables" in record:
                if (key := self.keys.key(record["variables"])) is None:
                    self.keys.pass_over(record)
                outcome = self.outcome_of(record, place)
                yield place, Event(MEASURED, [(record["n"], key)], outcome, withdraws, of_the_day)
            elif "fingerprint" in record:
                of_the_day = {"problem": definition_in(record["fingerprint"])}
            elif "event" in record:
                listed = record.get("designs") or record.get("reopened", ())
                designs = [(number, self.keys.key(design)) for number, design in listed]
                yield place, Event(record["event"], designs, None, withdraws, of_the_day | record)

    @property
    def has_unread_constants(self) -> bool:
        """Whether lines were passed over for a variable that then proved to be a constant."""
        return bool(self.keys.dropped.constants) and not self.keys.constants

    def outcome_at(self, place: int) -> Outcome:
        return self.outcome_of(self.file.record_at(place), place)

    def outcome_of(self, record: dict[str, Any], place: int) -> Outcome:
        """The measurement in the line at this place."""
        record = record if self._computes else as_last_seen(record, self.revisions.rechecked)
        if outdated := self.revisions.outdated(record, place):
            record = record | {"outdated": outdated}
        outcome = outcome_in(record, None if self.check_was_edited else ())
        if "folders" in record:
            folders = dict.fromkeys(map(self._relocation.of, record["folders"]), "")
            outcome = outcome._replace(folders=folders)
        return outcome

    def mention_at(self, place: int) -> list[Any]:
        return mention_of(self.file.record_at(place))

    def append(self, event: Event) -> int:
        if not self.file.size:
            self.file.append({**stamp("journal"), "problem": self._definition})
        if event.outcome is not None:
            return self.file.append(self._line_of(event, event.outcome))
        record = {"event": event.kind, **event.facts}
        if event.designs or event.kind == "leg":
            record["reopened" if event.kind == "leg" else "designs"] = self._listed(event.designs)
        self._note_for_earlier_lines(record, place := self.file.append(record))
        return place

    def _listed(self, designs: Iterable[tuple[int, Key | None]]) -> list[list[Any]]:
        return [[number, dict(zip(self._encoding.titles, key or ()))] for number, key in designs]

    def _line_of(self, event: Event, outcome: Outcome) -> dict[str, Any]:
        ((number, variables),) = self._listed(event.designs)
        record: dict[str, Any] = {"n": number, "variables": variables}
        if event.withdraws:  # in the same line, so that a crash leaves the old or the new
            record = {"withdraws": event.withdraws, **record}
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
        return record

    def stamp(self) -> JournalStamp:
        return JournalStamp(self._location.resolve(), self.file.size)

    def set_aside(self) -> Path:
        """Move the file to a name of its own, which is returned, and begin another."""
        self.close()
        aside = set_aside(self._location)
        self.reopen()
        return self.path.with_name(aside.name)

    def close(self) -> None:
        self.closed = True
        self.file.close()
