"""The table of evaluations: all that is known of each design, from ``known`` and the journal."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..errors import listed
from ..formulation.outcomes import Evaluation, Outcome, State
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..journal.journal import Journal, Line
from ..trials.judge import Judge
from .comparing import disagreement


class Measurement(NamedTuple):
    """An outcome in ``known``."""

    outcome: Outcome
    from_run: bool
    """Whether it is from a journal, a result or an export, and so may be in another source too."""
    place: str
    """Where its row is, in words."""


KnownMeasurements: TypeAlias = Mapping[Key, Sequence[Measurement]]


def not_among(
    key: Key, measurements: Sequence[Measurement], held: Sequence[Outcome], judge: Judge
) -> list[Measurement]:
    """Those measurements of a design that are no copies of the ones already ``held``.

    A journal and its export have the same measurements, which must not count twice.
    """
    copies, further = Counter(judge.fingerprint(key, outcome) for outcome in held), []
    for each in measurements:
        if copies and copies[found := judge.fingerprint(key, each.outcome)]:
            copies[found] -= 1
        else:
            further.append(each)
    return further


class EvaluationTable:
    """Answers a design from its measurements, and takes new ones.

    ``known`` has the measurements that were made elsewhere. The run's own are in the journal, or
    are not kept if there is none. With ``reuse``, a design that has an answer is not evaluated
    again; with ``retry_errors``, a stored error is no answer.
    """

    def __init__(
        self,
        problem: Problem,
        known: KnownMeasurements,
        journal: Journal | None,
        *,
        reuse: bool,
        retry_errors: bool,
    ) -> None:
        self._judge, self._names = Judge(problem), problem.internals.required.names
        self._journal = journal
        self._known = {
            key: whole
            for key, measurements in known.items()
            if (whole := [each for each in measurements if not each.outcome.partial])
        }
        self._known_in_part = [
            (key, each.outcome)
            for key, measurements in known.items()
            for each in measurements
            if each.outcome.partial
        ]
        self._reuse, self._retry_errors = reuse, retry_errors
        self._worked: dict[Key, bool] | None = None

    def remember_answers(self) -> None:
        """Have :meth:`answered` know the run's own designs, even if there is no journal."""
        self._worked = None if self._journal else {}

    def hold_known_against_journal(self) -> list[str]:
        """Leave out known rows that the journal has withdrawn; name those that contradict it."""
        if (journal := self._journal) is None or not self._known:
            return []
        judge, copies, contradictions = self._judge, list[Measurement](), []
        for key in self._known.keys() & journal.withdrawn.keys():
            old = [line.outcome for line in journal.withdrawn[key]]
            kept = not_among(key, self._known[key], old * len(self._known[key]), judge)
            copies += [each for each in self._known.pop(key) if each not in kept]
            self._known |= {key: kept} if kept else {}
        for entry, number in journal.run.entries.items():
            if (key := journal.key_of(entry)) in self._known and journal.index.has_success(entry):
                own = [self._needed(key, each) for each in journal.measurements(entry)]
                for each in self._known[key]:
                    needed = self._needed(key, each.outcome)
                    found = [disagreement(mine, needed, resaved=True) for mine in own]
                    if all(found):
                        contradictions.append(f"{each.place} and evaluation {number}: {found[0]}")
        notices = []
        if copies:
            places = listed(sorted(each.place for each in copies), 3)
            notices.append(f"Left out, as withdrawn or corrected in {journal.path}: {places}.")
        if contradictions and self._reuse:
            notices.append(
                f"known contradicts {journal.path}, and such designs are judged by the mean. If "
                "the journal is wrong, idmoea withdraw takes its evaluation out:\n  "
                + "\n  ".join(contradictions[:5])
                + f"\n  and {len(contradictions) - 5:,} more" * (len(contradictions) > 5)
            )
        return notices

    def _needed(self, key: Key, outcome: Outcome) -> dict[str, Any]:
        outputs = self._judge(key, [outcome]).outputs
        return {name: outputs[name] for name in self._names if name in outputs}

    def _known_besides(self, key: Key, own: Sequence[Outcome]) -> list[Outcome]:
        """The known outcomes of a design, without the copies of the run's ``own``."""
        known = self._known.get(key, ())
        of_runs = not_among(key, [each for each in known if each.from_run], own, self._judge)
        return [each.outcome for each in of_runs + [each for each in known if not each.from_run]]

    def __bool__(self) -> bool:
        """Whether it could have an answer at all."""
        return bool(self._known or self._journal)

    def knows_from_elsewhere(self, key: Key) -> bool:
        """Whether ``known`` answers this design, and the run never evaluated it itself."""
        journal = self._journal
        own = journal is not None and key in journal.run.entries and journal.index.has_answer(key)
        return self._reuse and key in self._known and not own

    def answer(self, number: int, key: Key) -> Evaluation | None:
        """The evaluation of the run's design of this number; None if it has to be made."""
        journal = self._journal
        outcomes = journal.measurements(journal.entry(number, key)) if journal else []
        if self._reuse and key in self._known:
            outcomes += self._known_besides(key, outcomes)
        if not outcomes:
            return None
        evaluation = self._judge(key, outcomes)
        retried = self._retry_errors and not self.knows_from_elsewhere(key)
        return None if evaluation.state is State.ERROR and retried else evaluation

    def from_elsewhere(self) -> Iterator[Evaluation]:
        """The known evaluations, less those that are the run's own and count against its budget."""
        journal, own = self._journal, dict[Key, list[Any]]()
        entries = filter(journal.index.has_answer, journal.run.entries) if journal else ()
        for entry in entries if self._known else ():
            own.setdefault(entry if self._reuse else entry[1], []).append(entry)
        for key in self._known:
            if self._reuse and key in own:
                continue  # they join the run's own measurements, in its answer for the design
            held = [m for entry in own.get(key, ()) if journal for m in journal.measurements(entry)]
            if outcomes := self._known_besides(key, held):
                yield self._judge(key, outcomes)

    def incomplete(self) -> Iterator[Evaluation]:
        """The evaluations that lack an output, from ``known`` and from the run itself."""
        yield from (self._judge(key, [outcome]) for key, outcome in self._known_in_part)
        yield from self._journal.incomplete() if self._journal else ()

    def lines(self, key: Key, complete_too: bool) -> list[Line]:
        """A design's lines in the journal. Unless ``complete_too``, none if all are whole."""
        journal = self._journal
        if journal is None or not (complete_too or journal.index.incomplete):
            return []
        entries = [key] if self._reuse else [each for each in self._entries() if each[1] == key]
        return [line for entry in entries for line in journal.lines(entry)]

    def all_lines(self) -> list[Line]:
        """The journal's measurements of all the run's designs."""
        journal = self._journal
        return (
            [line for entry in self._entries() for line in journal.lines(entry)] if journal else []
        )

    def withdrawn_lines(self) -> list[Line]:
        """The journal's measurements that were withdrawn or replaced."""
        withdrawn = self._journal.withdrawn.values() if self._journal else ()
        return [line for lines in withdrawn for line in lines]

    def _entries(self) -> list[Any]:
        """The run's designs that may have lines."""
        if (journal := self._journal) is None:
            return []
        waiting = itertools.starmap(
            journal.entry, (journal.run.given_up | journal.run.asked).items()
        )
        return list(dict.fromkeys([*journal.run.entries, *waiting]))

    def answered(self) -> dict[Key, bool]:
        """For each design that is in ``known`` or that the run has had, whether it worked."""
        own: Iterable[tuple[Key, bool]] = (self._worked or {}).items()
        if journal := self._journal:
            entries = filter(journal.index.has_answer, journal.run.entries)
            own = ((journal.key_of(entry), journal.index.has_success(entry)) for entry in entries)
        found = {key: any(not m.outcome.failure for m in each) for key, each in self._known.items()}
        for key, worked in own:
            found[key] = found.get(key) or worked
        return found

    def judged(
        self, number: int, key: Key, outcome: Outcome, design: Mapping[str, Any]
    ) -> Evaluation:
        """The evaluation of a design that was just measured, and written to the journal if any."""
        if self._journal and self._journal.index.is_repeated(self._journal.entry(number, key)):
            return self.answer(number, key) or self._judge(key, [outcome], design)
        evaluation = self._judge(key, [outcome], design)
        if self._worked is not None:
            self._worked[key] = self._worked.get(key) or not evaluation.failure
        return evaluation
