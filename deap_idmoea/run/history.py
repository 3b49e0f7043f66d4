"""What a session asks of a run's past, and the answers for a run that has no journal."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..algorithms import Rule, RunState
from ..formulation.definition import definition_of
from ..formulation.outcomes import Evaluation, Outcome
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..journal.guard import Guard
from ..journal.journal import Line
from ..journal.runs import RunLog, Segment
from ..sources.table import EvaluationTable, KnownMeasurements
from ..staleness.spot_check import Evaluate
from .kept_folders import KeptFolders
from .options import Options, Setup
from .requests import Request
from .shortcut import Children

FirstDesigns = Callable[[int], Iterable[Key]]
"""From a seed to the designs that its run began with in a journal of version 1."""


class History:
    """The past of a run with no journal: only the ``known`` evaluations. Nothing is written."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        setup: Setup,
        known: KnownMeasurements,
    ) -> None:
        self._options, self._setup = options, setup
        self.run = RunLog(0, Segment(definition_of(problem)))
        self.table = EvaluationTable(problem, known, None, reuse=options.reuse, retry_errors=False)
        self.guard: Guard | None = None
        self.told: list[tuple[int, Key, Outcome]] | None = None
        """The run's evaluations, if they are kept so that a journal can be made of them later."""

    def begin(self, evaluate: Evaluate, first_designs: FirstDesigns) -> int:
        """Find the run and its segment; return its seed. ``evaluate`` checks doubtful answers."""
        return secrets.randbelow(2**32) if self._options.seed is None else self._options.seed

    def rules_that_ended_it(self) -> list[Rule]:
        """Rules that fire at once, if an adaptive rule ended the run and that can't be replayed."""
        return []

    def stored_generations(self, state: RunState, number: int) -> dict[int, Children]:
        """The children from evaluation ``number`` on, if a replay is all that is left to do."""
        return {}

    def kept_folders(self) -> KeptFolders:
        """The folders that programs have kept for earlier evaluations."""
        return KeptFolders({}, None)

    def inherited(self) -> Iterator[Evaluation]:
        """The run's own evaluations that the segment starts from."""
        return iter(())

    def not_replayed(self) -> list[Evaluation]:
        """The run's evaluations in the journal that the loop has not reached."""
        return []

    def follows(self, requests: Sequence[Request], facts: dict[str, int]) -> bool:
        """Whether these requests are on the stored path. If not, a new segment has been begun.

        ``facts`` are what the journal notes of their generation.
        """
        return True

    def begin_generation(self, facts: dict[str, int], answered: int) -> None:
        """Note a generation, before which the run has that many evaluations that need no call."""

    def asked(self, requests: Iterable[Request]) -> None:
        """Note that designs were handed out to a caller, who may tell another process."""

    def add(
        self, request: Request, outcome: Outcome, replaces: Sequence[Line], *, unasked: bool
    ) -> None:
        """Note an evaluation. One that was ``unasked`` can't be reached by a replay."""
        if self.told is not None:
            self.told.append((request.number, request.key, outcome))

    def write(self, request: Request, outcome: Outcome, replaces: Sequence[Line] = ()) -> None:
        """Make an evaluation safe ahead of :meth:`add`. Any thread may call this."""

    def forget_failures(self) -> None:
        """Have the run's failed designs evaluated again, as when nothing at all worked."""

    def end(self, state: RunState) -> None:
        """Note that the run has stopped."""

    def close(self) -> None:
        """Release the journal."""

    def reopen(self) -> None:
        """Take the journal again after it was released."""
