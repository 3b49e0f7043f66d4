"""The table of evaluations: all that is known of each design, from ``known`` and the journal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ..formulation.outcomes import Evaluation, Outcome, State
from ..formulation.outputs import entries
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..journal.journal import Journal
from .judging import Judge


class Measurement(NamedTuple):
    """An outcome in ``known``."""

    outcome: Outcome
    from_run: bool
    """Whether it is from a journal, a result or an export, and so may be in another source too."""


KnownMeasurements: TypeAlias = Mapping[Key, Sequence[Measurement]]


def not_among(
    outcomes: Sequence[Outcome], held: Sequence[Outcome], names: Sequence[str]
) -> list[Outcome]:
    """Those measurements of a design that are no copies of the ones already ``held``.

    A journal and its export have the same measurements, which must not count twice. They are
    recognised by the outputs with these ``names``.
    """

    def values(outcome: Outcome) -> str:
        cells = [cell for name in names for cell in entries((outcome.outputs or {}).get(name))]
        return repr([f"{c:.12g}" if isinstance(c, int | float) else c for c in cells])

    copies, further = Counter(map(values, held)), []
    for outcome in outcomes:
        if copies[found := values(outcome)]:
            copies[found] -= 1
        else:
            further.append(outcome)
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
        self._known, self._journal = known, journal
        self._reuse, self._retry_errors = reuse, retry_errors
        self._worked: dict[Key, bool] | None = None

    def remember_answers(self) -> None:
        """Have :meth:`answered` know the run's own designs, even if there is no journal."""
        self._worked = None if self._journal else {}

    def _known_besides(self, key: Key, own: Sequence[Outcome]) -> list[Outcome]:
        """The known outcomes of a design, without the copies of the run's ``own``."""
        known = self._known.get(key, ())
        of_runs = not_among([each.outcome for each in known if each.from_run], own, self._names)
        return of_runs + [each.outcome for each in known if not each.from_run]

    def __bool__(self) -> bool:
        """Whether it could have an answer at all."""
        return bool(self._known or self._journal)

    def knows_from_elsewhere(self, key: Key) -> bool:
        """Whether ``known`` answers this design, and the run never evaluated it itself."""
        own = self._journal is not None and key in self._journal.run.entries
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
        for entry in journal.run.entries if journal and self._known else ():
            own.setdefault(entry if self._reuse else entry[1], []).append(entry)
        for key in self._known:
            if self._reuse and key in own:
                continue  # they join the run's own measurements, in its answer for the design
            held = [m for entry in own.get(key, ()) if journal for m in journal.measurements(entry)]
            if outcomes := self._known_besides(key, held):
                yield self._judge(key, outcomes)

    def answered(self) -> dict[Key, bool]:
        """For each design that is in ``known`` or that the run has had, whether it worked."""
        own: Iterable[tuple[Key, bool]] = (self._worked or {}).items()
        if journal := self._journal:
            entries = filter(journal.has_answer, journal.run.entries)
            own = ((journal.key_of(entry), journal.has_success(entry)) for entry in entries)
        found = {key: any(not m.outcome.failure for m in each) for key, each in self._known.items()}
        for key, worked in own:
            found[key] = found.get(key) or worked
        return found

    def judged(
        self, number: int, key: Key, outcome: Outcome, design: Mapping[str, Any]
    ) -> Evaluation:
        """The evaluation of a design that was just measured, and written to the journal if any."""
        if self._journal and self._journal.is_repeated(self._journal.entry(number, key)):
            return self.answer(number, key) or self._judge(key, [outcome], design)
        evaluation = self._judge(key, [outcome], design)
        if self._worked is not None:
            self._worked[key] = self._worked.get(key) or not evaluation.failure
        return evaluation
