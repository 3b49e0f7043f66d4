"""One run of the loop on a problem. ``optimize`` and ``Optimizer`` evaluate what it asks for."""

import itertools
import secrets
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..algorithms import CXPB, Arrivals, Rule, RunState, evolve, resume, take_in
from ..evaluations.known import known_evaluations
from ..fitness import detach
from ..formulation.outcomes import Failure, Outcome
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..journal.guard import Guard
from ..journal.journal import Journal
from ..journal.staleness import Evaluate
from ..journal.version_1 import first_surrogate_size
from ..pareto.arrays import Floats
from ..results.result import Result
from ..results.summary import INTERRUPTED, RUNNING
from ..stopping import NormalizedDistance, Stalled
from ..tools.cohort import Cohort
from ..tools.individuals import Individual, matrix
from ..workers import interrupts
from .cautions import OutputCautions, review_definition
from .evaluating.evaluator import Observations
from .evaluating.first_failures import FirstFailures
from .findings import Findings, Tally
from .first_population import FirstPopulation
from .history import History, JournalHistory
from .options import Algorithm, Options, Setup
from .requests import Request, Requests
from .scoring import Answers, Scored, Scorer
from .seeding import seed_globals

AtOnce = Callable[[Floats, int], dict[str, Any] | None]
"""From a generation's genes and its first number to columns of outputs; None if that fails."""

_TAKEN_IN_TOGETHER = 20_000
"""Earlier evaluations join in parts of this size, which bounds the memory that they need."""


class Session:
    """The loop, its open requests and its history. Call it inside ``own_random_state``."""

    def __init__(self, problem: Problem, algorithm: Algorithm, options: Options) -> None:
        self.problem, self.options = problem, options
        self.setup = Setup(problem, algorithm, options)
        self.encoding, self._scorer = problem.internals.encoding, Scorer(problem)
        self._first = FirstPopulation(problem, self.setup, options.initial)
        self._known = {} if options.known is None else known_evaluations(options.known, problem)
        if not options.reviewed:
            review_definition(problem, [algorithm])
        self._cautions = OutputCautions(problem)
        self.done = False
        self.guard: Guard | None = None
        self._journal: Journal | None = None

    def begin(self, evaluate: Evaluate, at_once: AtOnce | None = None) -> None:
        """Open the journal and make the first requests.

        ``evaluate`` serves to check a doubtful journal. ``at_once`` is used where no design needs
        looking up.
        """
        problem, options, seed = self.problem, self.options, self.options.seed
        if options.journal is not None:
            self._journal = Journal(Path(options.journal), problem, reuse=options.reuse)
            self.guard = Guard(self._journal, problem)
            self.guard.admit(options.stale, evaluate)
            seed = self._journal.seed if seed is None else seed
        self.seed = secrets.randbelow(2**32) if seed is None else seed
        self.history = History(problem, self._known, options)
        if self._journal is not None:
            self.history = JournalHistory(
                problem,
                self._known,
                options,
                self.setup,
                self._journal,
                self.seed,
                self._first_keys,
            )
        self._at_once = None if self._journal or self._known or options.asynchronous else at_once
        self._start_leg()

    def _first_keys(self) -> Iterator[Key]:
        """The designs that this run would have begun with in a journal of version 1."""
        sizes = [self.setup.size]
        if self.options.population is None and "varSurrogate" in self.setup.operators:
            sizes.append(first_surrogate_size(self.encoding.width, len(self.problem.objectives)))
        for size in sizes:
            seed_globals(self.seed, 0, 0)
            yield from self.encoding.keys(matrix(self._first.individuals(size)))

    def _start_leg(self) -> None:
        setup, leg = self.setup, self.history.leg
        self.state = RunState()
        self.state.evaluations, self.state.generation = leg.evaluations, max(0, leg.generations - 1)
        self.findings = Findings(self.problem, self.state, reused=leg.evaluations)
        self.requests = Requests(merging=self.history.merging)
        self._proposed = Cohort([])
        self._unopened = self._barren = False
        self._number, self._step = leg.first, 0
        self._numbers = [number for number, _ in leg.reopened]

        taken = self._take_in_earlier()
        self._first_failures = FirstFailures(self.problem, skipping=self.options.on_error == "skip")
        self._first_failures.over = self._members > 0
        reopened = self._first.individuals_of([key for _, key in leg.reopened])
        self._seed_step()
        taken.update(key for _, key in leg.reopened)
        first = reopened + self._first.individuals(
            setup.size - self._members - len(reopened), taken
        )
        ended: list[Rule] = [
            _Fired(rule) for rule in setup.rules if repr(rule) == self.history.stopped_by
        ]
        rules = [*ended, *setup.rules] if not first else setup.rules
        self._loop = evolve(self.state, first, setup.size, setup.toolbox, CXPB, rules)
        self._post(next(self._loop))

    def _take_in_earlier(self) -> set[Key]:
        """Hand the loop the known and the inherited evaluations; return those designs."""
        taken: set[Key] = set()
        self._members = 0
        self._seed_step(advancing=False)
        each_spent = self.history.spent_by_each()
        for own, earlier in ((False, iter(self._known.items())), (True, self.history.inherited())):
            while part := list(itertools.islice(earlier, _TAKEN_IN_TOGETHER)):
                interrupts.check()
                keys = [key for key, _ in part]
                taken.update(keys)
                inside = self.encoding.genes_of(keys)[1].tolist()
                cohort = Cohort(self._first.individuals_of(list(itertools.compress(keys, inside))))
                if cohort:
                    answers = Answers.of([each for _, each in itertools.compress(part, inside)])
                    scored = self._scorer.scored(cohort, answers)
                    for individual in cohort:
                        detach(individual.fitness)
                    self._members += len(cohort) - len(scored.failures)
                    take_in(self.state, cohort, self.setup.size, self.setup.toolbox)
                    self.findings.inherit(scored, own * each_spent * len(part))
        return taken

    def _seed_step(self, *, advancing: bool = True) -> None:
        seed_globals(self.seed, 0, (self.history.leg.first - 1) << 32 | self._step)
        self._step += advancing

    def _post(self, proposed: Cohort) -> None:
        self._proposed, self._barren, self._unopened = proposed, not proposed, True
        if self._at_once is None:
            self._open()

    def _open(self) -> None:
        """Turn the proposed individuals into requests, with what is known of them."""
        self._unopened = False
        requests = self._requests_for(self._proposed)
        if not self.history.look_up(requests):
            self._start_leg()
            return
        for request in requests:
            self.findings.reused += request.outcome is not None
            self.requests.add(request, sent=self.history.was_asked(request))
        self.history.begin_generation(
            self.state.generation + 1, self._promised - len(self.requests.waiting)
        )

    def _requests_for(self, individuals: Sequence[Individual]) -> list[Request]:
        kept, self._numbers = self._numbers[: len(individuals)], []  # reopened designs keep theirs
        first, self._number = self._number, self._number + len(individuals) - len(kept)
        numbers = [*kept, *range(first, self._number)]
        genes = matrix(individuals).reshape(len(individuals), self.encoding.width)
        designs, keys = self.encoding.designs(genes), self.encoding.keys(genes)
        return list(map(Request, numbers, individuals, designs, keys))

    def take(self) -> Request | None:
        """The next request that nobody is evaluating. An asynchronous run makes more for it."""
        while self.options.asynchronous and not (self.requests.unsent or self.done or self._barren):
            interrupts.check()
            if self._step > 1 or self._members + len(self.requests.answered) >= self.setup.size:
                self.advance()
            else:  # a first population is needed to breed from, so sample on until it is there
                self._sample_more(1)
        return self.requests.unsent.popleft() if self.requests.unsent else None

    def _sample_more(self, count: int) -> None:
        seed_globals(self.seed, 0, self._number << 32 | 2**31)
        self._post(Cohort(self._first.individuals(self._room(count), given=False)))

    def _room(self, wanted: int) -> int:
        """How many of some further evaluations the budget allows."""
        budget = self.setup.budget
        return wanted if budget is None else max(0, min(wanted, budget - self._promised))

    @property
    def _promised(self) -> int:
        return self.state.evaluations + len(self.requests.all)

    @property
    def evaluations(self) -> int:
        """How many are finished, whether the loop has had them or not."""
        return self.state.evaluations + len(self.requests.answered)

    def answer(self, request: Request, outcome: Outcome) -> None:
        """Take the outcome of a waiting request, journal first."""
        self.history.add(request, outcome)
        self.findings.reused += len(request.twins)
        self.requests.answer(request, outcome)
        self.check_lengths(outcome)

    def volunteer(self, key: Key, outcome: Outcome) -> None:
        """Take the outcome of a design that was never asked for. It counts against the budget."""
        (request,) = self._requests_for(self._first.individuals_of([key]))
        request.outcome = outcome
        self.history.add(request, outcome, unasked=True)
        self.requests.add(request)
        budget = self.setup.budget
        while budget is not None and self._promised > budget and self.requests.unsent:
            self.requests.withdraw_last()

    def advance(self) -> None:
        """Hand the loop what has been answered, and post what it proposes next."""
        answered, genes = self.requests.take_answered(), None
        if self._unopened:
            assert self._at_once is not None
            genes = matrix(self._proposed)
            if not self._proposed or (columns := self._at_once(genes, self._number)) is None:
                self._open()
                return
            arrived, answers = self._proposed, Answers(columns=columns)
            self._number += len(arrived)
        else:
            arrived, answers = _arrivals(answered)
        scored = self._scorer.scored(arrived, answers, genes)
        failures = scored.failures
        self._cautions.saw_values(scored.outputs)
        self.findings.count(scored)
        if self.options.on_scored:
            self.options.on_scored(scored)
        self._first_failures.saw(arrived, answers, failures)
        if not self._goes_to_the_loop(arrived, failures):
            return

        before = len(self.state.logbook)
        self._seed_step()
        pending = [request.individual for request in self.requests.all]
        proposed = resume(self._loop, Arrivals(arrived, pending))
        self.done = proposed is None
        if len(self.state.logbook) > before and self.options.callback is not None:
            with interrupts.Allowed():
                self.options.callback(self.state)
        if proposed is None:
            self.history.end(self.state, self._adaptive_stop())
        else:
            self._post(proposed)

    def _goes_to_the_loop(self, arrived: Cohort, failures: dict[int, Failure]) -> bool:
        """While every design has failed, sample more instead, or give up."""
        first, starting = self._first_failures, self._step == 1
        all_failed = starting and not self._members and 0 < len(failures) == len(arrived)
        can_go_on = self._room(len(arrived) + 1) > len(arrived) or bool(self.requests.all)
        if error := first.verdict(all_failed=all_failed, can_go_on=can_go_on):
            self.history.forget_failures()
            raise error
        if starting and self._cautions.remark:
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
        if seen.files and self.guard:
            self.guard.saw(seen.files)

    def check_lengths(self, outcome: Outcome) -> None:
        """Refuse outputs with an array whose length has changed."""
        if outcome.failure is None and outcome.outputs:
            self._scorer.check_lengths(outcome.outputs)

    def _adaptive_stop(self) -> str | None:
        """The rule that ended the run, with its settings, if that was no mere limit."""
        for rule in self.setup.rules:
            if (
                isinstance(rule, NormalizedDistance | Stalled)
                and rule.reason == self.state.stop_reason
            ):
                return repr(rule)
        return None

    def result(self, interrupted: bool = False) -> Result:
        """The result so far, with the evaluations that the loop has not had yet."""
        return self.findings.result(
            self._late(),
            self.setup,
            self.options.front_size,
            seed=self.seed,
            stop_reason=INTERRUPTED if interrupted else self.state.stop_reason or RUNNING,
        )

    def tally(self) -> Tally:
        """The counts so far."""
        return self.findings.tally(self._late())

    def _late(self) -> Scored:
        return self._scorer.scored(*_arrivals(self.requests.answered))

    def close(self) -> None:
        """Release the journal."""
        if self._journal is not None:
            self._journal.close()


def _arrivals(answered: list[Request]) -> tuple[Cohort, Answers]:
    outcomes = [request.outcome for request in answered if request.outcome]
    return Cohort([request.individual for request in answered]), Answers.of(outcomes)


class _Fired:
    """An adaptive rule that ended this run before, in a leg that can't be replayed."""

    def __init__(self, rule: Rule) -> None:
        self.reason = getattr(rule, "reason", None)

    def __call__(self, state: RunState) -> bool:
        return True
