"""One run of the loop on a problem. ``optimize`` and ``Optimizer`` evaluate what it asks for."""

import copy
import dataclasses
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from pathlib import Path
from typing import Any

from ..algorithms import (
    CXPB,
    Arrivals,
    RunState,
    evolve,
    resume,
    take_in,
)
from ..errors import notify
from ..formulation.outcomes import Evaluation, Failure, Outcome
from ..formulation.problem import Problem
from ..formulation.variables import Key, described
from ..journal.journal import Line
from ..pareto.arrays import Floats
from ..results.making import with_folders
from ..results.result import Result
from ..results.summary import INTERRUPTED, RUNNING
from ..sources.known import known_measurements
from ..staleness.spot_check import Evaluate
from ..text.notation import counted
from ..tools.cohort import Cohort
from ..tools.individuals import Individual, matrix
from ..tools.variation import varPairs
from ..trials.journal_file import JOURNAL_NAME
from ..workers import interrupts
from .bookkeeping import Bookkeeping, Tally
from .carrying_over import SHORT_FRONT
from .cautions import OutputCautions, review_definition
from .evaluating.evaluator import Observations
from .evaluating.first_failures import FirstFailures
from .first_population import FirstPopulation
from .history import History
from .inheritance import Inheritance
from .journal_history import JournalHistory
from .options import Algorithm, Options, Setup
from .requests import Request, Requests
from .scoring import Answers, Scored, Scorer
from .seeding import seed_globals
from .shortcut import Variation

AtOnce = Callable[[Floats, int], dict[str, Any] | None]
"""From a generation's genes and its first number to columns of outputs; None if that fails."""


class Phase(Enum):
    """Where a run is."""

    SAMPLING = "sampling"
    """The loop is waiting for a first population to breed from."""
    SEARCHING = "searching"
    DONE = "done"


class Session:
    """The loop, its open requests and its history. Call it inside ``own_random_state``."""

    def __init__(self, problem: Problem, algorithm: Algorithm, options: Options) -> None:
        self.problem, self.options = problem, options
        self.setup = Setup(problem, algorithm, options)
        self.encoding, self.scorer = problem.internals.encoding, Scorer(problem)
        self._first = FirstPopulation(problem, self.setup, options.initial)
        self._known = {} if options.known is None else known_measurements(options.known, problem)
        if not options.in_study:
            review_definition(problem, [algorithm])
        self._cautions = OutputCautions(problem)
        self._notices: set[str] = set()
        self._announced = False
        self.phase = Phase.SAMPLING
        self.history = History(problem, options, self.setup, self._known)

    @property
    def done(self) -> bool:
        """Whether the loop has ended."""
        return self.phase is Phase.DONE

    def begin(self, evaluate: Evaluate, at_once: AtOnce | None = None) -> None:
        """Open the journal and make the first requests.

        ``evaluate`` serves to check a doubtful journal. ``at_once`` is used where no design needs
        looking up.
        """
        options = self.options
        if options.journal is not None:
            self.history = JournalHistory(self.problem, options, self.setup, self._known)
        self.seed = self.history.begin(evaluate, self._first.keys_in_version_1)
        self._folders = self.history.kept_folders()
        self._at_once = None if self.history.table or options.asynchronous else at_once
        self._start_segment()

    def _start_segment(self) -> None:
        """Start the loop, from the known evaluations and those of the run's earlier segments."""
        setup, segment = self.setup, self.history.run.segment
        journalled = self.options.journal is not None
        self.state = state = RunState()
        state.evaluations, state.generation = segment.evaluations, max(0, segment.generations - 1)
        self.phase = Phase.SAMPLING
        self.books = Bookkeeping(self.problem, setup, self.options, state)
        self.requests = Requests(merging=journalled and self.options.reuse)
        self._number = segment.first  # of the next new design
        self._step = 0  # of the loop in this segment, which seeds its random numbers
        self._replay_ends_at = self.history.run.evaluations
        self._variation = Variation(
            self._vary,
            state,
            lambda: self.history.stored_generations(state, self._number),
            self._first.individuals_of,
        )

        self._seed_step(advancing=False)
        self.notify(self.history.table.hold_known_against_journal())
        self._inherited = Inheritance(
            self.problem, setup, state, self.books, self._first, self.history
        )
        self._inherited.inform_the_search(self._given_up)
        self._folders.note_ranked(self._inherited.designs)
        if self._inherited.designs and not self.options.in_lab:
            self.books.notice_repeats()
        self._first_failures = FirstFailures(self.problem, skipping=self.options.on_error == "skip")
        self._first_failures.over = self._inherited.members > 0
        first = self._first_individuals([key for _, key in segment.reopened])
        self.books.mark_initial(self._first.given_as_repaired)
        ended = [] if first or self._known else self.history.rules_that_ended_it()
        toolbox = setup.toolbox
        if journalled or self._inherited.old_front:
            (toolbox := copy.copy(toolbox)).vary = self._variation
        self._loop = evolve(state, first, setup.size, toolbox, CXPB, [*ended, *setup.rules])
        state.memory.began = time.monotonic()
        self._post(next(self._loop), [number for number, _ in segment.reopened])

    @property
    def _given_up(self) -> set[Key]:
        return set(self.history.run.given_up.values())

    def _first_individuals(self, reopened: list[Key]) -> list[Individual]:
        """Designs left open, then the user's, then those that an edit calls for, then random."""
        inherited, size, front = self._inherited, self.setup.size, self.books.front()
        individuals = self._first.individuals_of(reopened)
        self._seed_step()
        waiting = self._given_up.union(reopened)
        taken = inherited.designs | waiting
        initial = [key for key in self._first.given if key not in taken]
        for key in self._given_up.intersection(self._first.given):
            design = described(dict(zip(self.encoding.titles, key)))
            self.notify([f"The initial design {design} was given up, and is not asked for again."])
        old = inherited.old_front.left(front, waiting)
        first_round = inherited.old_front.next_round(front, waiting, size)
        given = dict.fromkeys([*initial, *first_round, *inherited.trials(len(reopened))])
        wanted = size - inherited.members - len(reopened)
        new = self._first.individuals(wanted, taken, list(given))
        if first_round:
            self._announce(list(dict.fromkeys(initial + old)), is_old_front=True)
        elif initial and self.history.run.evaluations:
            self._announce(self.encoding.keys(matrix(new[: len(initial)])) if new else [])
        return individuals + new

    def _vary(self, pool: Any, cxpb: float, extremes: Any) -> list[Individual]:
        """The next round of the old front if there is one, and otherwise the toolbox's children."""
        toolbox, old_front = self.setup.toolbox, self._inherited.old_front
        if old_front:
            waiting = self._given_up.union(request.key for request in self.requests.all)
            if keys := old_front.next_round(self.books.front(), waiting, self.setup.size):
                return self._first.individuals_of(keys)
        return getattr(toolbox, "vary", varPairs)(pool, toolbox, cxpb, extremes)

    def _announce(self, keys: list[Key], *, is_old_front: bool = False) -> None:
        """Say that the old front goes first, or that the budget has no room for given designs."""
        spent, answered = self.history.run.evaluations, self.history.table.answered()
        count = sum(key not in answered for key in keys)
        room = self.setup.budget.room(count, spent)
        is_single = len(self.problem.objectives) == 1
        best, gaining = ("best", "gaining") if is_single else ("front", "reaching the front")
        kind = f"the old {best}, within today's bounds" if is_old_front else "the initial ones"
        if room < count:
            notice = (
                f"The budget has room for {room or 'none'} of {counted(count, 'design')} that "
                f"should be evaluated first: {kind}. For all, raise it to "
                f"{spent + count:,} evaluations."
            )
            self.notify([notice])
        elif count and is_old_front and not self._announced:
            self._announced = True
            unless = f", unless they stop {gaining}" * (count > SHORT_FRONT)
            self.notify([f"To be evaluated first: {counted(count, 'design')}, {kind}{unless}."])

    def notify(self, notices: Iterable[str]) -> None:
        """Give those of some notices that are new."""
        for notice in notices:
            if notice not in self._notices:
                self._notices.add(notice)
                notify(notice)

    def _seed_step(self, *, advancing: bool = True) -> None:
        seed_globals(self.seed, 0, (self.history.run.segment.first - 1) << 32 | self._step)
        self._step += advancing

    def _post(self, proposed: Cohort, numbers: Sequence[int] = ()) -> None:
        """Make requests of the proposed individuals, unless they can be evaluated in one call."""
        self._proposed = proposed
        if self._at_once is None:
            self._request(proposed, numbers)

    def _request(self, individuals: Sequence[Individual], numbers: Sequence[int] = ()) -> None:
        """Open requests, with what is known of them. The first take the ``numbers`` they had."""
        requests = self._requests_for(individuals, numbers[: len(individuals)])
        if given_up := self._given_up:
            requests = [r for r in requests if r.key not in given_up or r.number in numbers]
        for request in requests if self.history.table else ():
            request.evaluation = self.history.table.answer(request.number, request.key)
        facts = {"generation": self.state.generation + 1, **self._variation.counts}
        if not self.history.follows(requests, facts):
            self._start_segment()
            return
        for request in requests:
            self.books.reused += request.evaluation is not None
            self.requests.add(
                request, sent=self.history.run.asked.get(request.number) == request.key
            )
        if self.requests.waiting:  # what is told next must fit the arrays that were told before
            self.scorer.check_lengths(
                r.evaluation.outputs for r in requests if r.evaluation and not r.evaluation.failure
            )
        self.history.begin_generation(facts, self.committed - len(self.requests.waiting))

    def _requests_for(
        self, individuals: Sequence[Individual], kept: Sequence[int]
    ) -> list[Request]:
        first, self._number = self._number, self._number + len(individuals) - len(kept)
        numbers = [*kept, *range(first, self._number)]
        genes = matrix(individuals).reshape(len(individuals), self.encoding.width)
        designs, keys = self.encoding.designs(genes), self.encoding.keys(genes)
        self._inherited.old_front.note_started(keys)
        return list(map(Request, numbers, individuals, designs, keys))

    def take(self) -> Request | None:
        """The next request that nobody is evaluating. An asynchronous run makes more for it."""
        while (
            self.options.asynchronous and self._proposed and not (self.requests.unsent or self.done)
        ):
            interrupts.check()
            sampled = self._inherited.members + len(self.requests.answered)
            if self.phase is Phase.SEARCHING or sampled >= self.setup.size:
                self.advance()
            else:
                self._sample_more(1)
        return self.requests.unsent.popleft() if self.requests.unsent else None

    def _sample_more(self, count: int) -> None:
        seed_globals(self.seed, 0, self._number << 32 | 2**31)
        count = self.setup.budget.room(count, self.committed)
        self._post(Cohort(self._first.individuals(count)))

    @property
    def committed(self) -> int:
        """How many evaluations are finished or waiting: what counts against the budget."""
        return self.state.evaluations + len(self.requests.all)

    @property
    def evaluations(self) -> int:
        """How many evaluations are finished, whether the loop has had them or not."""
        return self.state.evaluations + len(self.requests.answered)

    def answer(
        self,
        request: Request,
        outcome: Outcome,
        replaces: Sequence[Line] = (),
        *,
        unasked: bool = False,
    ) -> None:
        """Take the outcome of a waiting request, journal first. After a partial one it waits on."""
        self.history.add(request, outcome, replaces, unasked=unasked or outcome.partial)
        evaluation = self.history.table.judged(request.number, request.key, outcome, request.design)
        if outcome.folders:
            self._folders.add(request.key, outcome.folders, failed=bool(evaluation.failure))
        if outcome.partial:
            self._inherited.add_hint(evaluation)
            self._inherited.inform_the_search(self._given_up)
            return
        self.books.reused += len(request.twins)
        self.requests.answer(request, evaluation)
        if outcome.failure is None:
            self.scorer.check_lengths([evaluation.outputs])

    def add_unasked(
        self, key: Key, outcome: Outcome, number: int | None, replaces: Sequence[Line]
    ) -> None:
        """Take the outcome of a design that has no request, in place of the one of this number.

        It counts against the budget, but is taken even if the budget is spent.
        """
        kept = [] if number is None else [number]
        (request,) = self._requests_for(self._first.individuals_of([key]), kept)
        self.requests.add_instead(request)
        self.answer(request, outcome, replaces, unasked=True)
        while self.requests.unsent and not self.setup.budget.room(1, self.committed - 1):
            self.requests.withdraw_last()

    def cancel(self, numbers: Sequence[int]) -> None:
        """Give up some open designs. Others take their places in the budget."""
        if not numbers:
            return
        keys = self.history.run.asked | {n: each.key for n, each in self.requests.waiting.items()}
        self.journalled().cancel([(number, keys[number]) for number in numbers])
        for number in numbers:
            self.requests.cancel(number)
        self._inherited.inform_the_search(self._given_up)
        if self.phase is Phase.SAMPLING and not self._inherited.members:
            self._sample_more(len(numbers))
        elif self.options.asynchronous and not (self.done or self._proposed):
            self.advance()  # the loop had no room in the budget

    def journalled(self) -> JournalHistory:
        """The history with a journal, as corrections need. A run without gets a temporary one."""
        if not isinstance(past := self.history, JournalHistory):
            self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            options = dataclasses.replace(
                self.options, journal=Path(self._folder.name, JOURNAL_NAME)
            )
            self.history = history = JournalHistory(self.problem, options, self.setup, self._known)
            out = [
                each for each in self.requests.waiting.values() if each not in self.requests.unsent
            ]
            history.copy_from(past, self.seed, out)
            history.count(self.state.generation + (not self.done), self.evaluations)
        assert isinstance(self.history, JournalHistory)
        return self.history

    def start_again(self) -> None:
        """Begin a new segment, from evaluations that have been corrected."""
        reused, began = self.books.reused, self.state.memory.began
        self.journalled().new_segment()
        self._start_segment()
        self.books.reused, self.state.memory.began = min(reused, self.evaluations), began

    def advance(self) -> None:
        """Hand the loop what has been answered, and post what it proposes next."""
        if (scored := self._arrivals()) is None:
            return
        self._cautions.saw_values(scored.outputs)
        self.books.count(scored)
        if self.options.on_scored:
            self.options.on_scored(scored)
        self._first_failures.saw(scored.cohort, scored.answers, scored.failures)
        if not self._goes_to_the_loop(scored.cohort, scored.failures):
            return

        state, logged = self.state, len(self.state.logbook)
        if state.evaluations + len(scored.cohort) <= min(self.books.reused, self._replay_ends_at):
            state.memory.began = time.monotonic()  # a time limit is for new work, not for a replay
        self._seed_step()
        pending = [request.individual for request in self.requests.all]
        proposed = resume(self._loop, Arrivals(scored.cohort, pending))
        self.phase = Phase.DONE if proposed is None else Phase.SEARCHING
        if self._folders:
            self._thin_folders(scored.genes)
        if len(state.logbook) > logged:
            self._variation.mark_unknown_counts()
            if self.options.callback is not None:
                with interrupts.Allowed():
                    self.options.callback(state)
        if proposed is None:
            self.history.end(state)
        else:
            self._post(proposed)

    def _thin_folders(self, arrived: Floats) -> None:
        self._folders.note_ranked(self.encoding.keys(arrived) if len(arrived) else ())
        if self._folders.front_only and (front := self.books.front()):
            self._folders.keep_only(self.encoding.keys(matrix(front)))

    def _arrivals(self) -> Scored | None:
        """The answered requests; or with none open, the proposed generation in one call.

        None if that call fails, so that its designs now have requests.
        """
        if self._at_once is None or self.requests.all or not self._proposed:
            return self.scorer.scored(*_answers_in(self.requests.take_answered()))
        genes = matrix(self._proposed)
        if (columns := self._at_once(genes, self._number)) is None:
            self._request(self._proposed)
            return None
        numbers = range(self._number, self._number + len(genes))
        self._number = numbers.stop
        return self.scorer.scored(self._proposed, Answers(columns=columns, numbers=numbers), genes)

    def _goes_to_the_loop(self, arrived: Cohort, failures: dict[int, Failure]) -> bool:
        """While every design has failed, sample more instead, or give up."""
        first, sampling = self._first_failures, self.phase is Phase.SAMPLING
        all_failed = sampling and not self._inherited.members and 0 < len(failures) == len(arrived)
        can_go_on = self.setup.budget.room(1, self.committed + len(arrived)) or self.requests.all
        if error := first.verdict(all_failed=all_failed, can_go_on=bool(can_go_on)):
            self.history.forget_failures()
            raise error
        if sampling and self._cautions.remark:
            self._cautions.saw_unread(first.unread())
        if all_failed:
            take_in(self.state, arrived, self.setup.size, self.setup.toolbox)
            self.state.evaluations += len(arrived)
            self._sample_more(self.setup.size)
        return not all_failed

    def saw(self, seen: Observations) -> None:
        """Take note of what was observed of some calls."""
        self._cautions.saw_booleans(seen.booleans)
        self._cautions.remark = seen.remark or self._cautions.remark
        if seen.files and self.history.guard:
            self.history.guard.saw(seen.files)

    def result(self, *, interrupted: bool = False) -> Result:
        """The result so far, with the evaluations that the loop has not had yet."""
        unreplayed = self.history.not_replayed()
        cohort, answers = _answers_in(self.requests.answered, unreplayed)
        cohort += self._first.individuals_of([each.key for each in unreplayed])
        reason = INTERRUPTED if interrupted else self.state.stop_reason or RUNNING
        scored = self.scorer.scored(cohort, answers)
        result = self.books.result(scored, len(unreplayed), self.history.run, self.seed, reason)
        return with_folders(result, self._folders.existing())

    def final_result(self, *, interrupted: bool = False) -> Result:
        """:meth:`result` for the user, with a notice of any repeated measurements."""
        result = self.result(interrupted=interrupted)
        self.books.notice_repeats(result)
        return result

    def tally(self) -> Tally:
        """The counts so far."""
        return self.books.tally(self.scorer.scored(*_answers_in(self.requests.answered)))

    def close(self) -> None:
        """Release the journal."""
        self.history.close()


def _answers_in(answered: list[Request], more: Iterable[Evaluation] = ()) -> tuple[Cohort, Answers]:
    evaluations = [r.evaluation._replace(number=r.number) for r in answered if r.evaluation]
    return Cohort([request.individual for request in answered]), Answers.of([*evaluations, *more])
