"""One run of the search on a problem. ``optimize`` and ``Optimizer`` evaluate what it asks for."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import notify
from ..formulation.definition import definition_of
from ..formulation.outcomes import Outcome
from ..formulation.problem import Problem
from ..formulation.sources import digest
from ..formulation.variables import Key
from ..loop import Search
from ..pareto.arrays import Floats
from ..sources.guides import given_guide
from ..sources.known import about_known, known_rows
from ..sources.row_outcomes import Told
from ..staleness.guard import Guard
from ..staleness.origins import signature_of
from ..staleness.spot_check import Evaluate
from ..storage.folders import relative_path
from ..tools.cohort import Cohort
from ..tools.epsilon import ENDED_RELAXED
from ..tools.individuals import Individual, matrix
from ..tools.variation import Offspring
from ..trials.journal import Journal, Log
from ..trials.record import Record
from ..trials.replicates import notice_of
from ..trials.trial import Trial, TrialState
from ..trials.trials import Trials
from ..workers import interrupts
from . import resuming
from .cautions import OutputCautions, review_definition
from .confirming import Confirmation
from .evaluating.evaluator import Observations
from .evaluating.first_failures import FirstFailures
from .first_population import FirstPopulation
from .formulas import ProblemFormulas
from .guiding import guides_of
from .kept_folders import KeptFolders
from .means import RecordMeans
from .noise_signs import NoiseSigns
from .options import Algorithm, Options, Setup
from .resuming import StoredChildren, stored_generations
from .schedule import Schedule
from .scoring import Answers, Scored, Scorer, keys_of
from .seeding import seed_globals
from .warm_start import WarmStart

AtOnce = Callable[[Floats, int], dict[str, Any] | None]
"""From a generation's genes and its first number to columns of outputs; None if that fails."""


class Session:
    """Joins a :class:`Search` to its :class:`Trials`. Call it inside ``own_random_state``.

    It numbers what the search asks for, has the trials answer what they can, and schedules the
    rest. Once those are in, it tells the search.

    Attributes:
        record: The evaluations that the search has had, as arrays.
        made: How many of the run's evaluations were made since it was opened.
    """

    def __init__(self, problem: Problem, algorithm: Algorithm, options: Options) -> None:
        self.problem, self.options = problem, options
        self.setup = Setup(problem, algorithm, options)
        self.encoding, self.needed = problem.internals.encoding, problem.internals.required.names
        self._first = FirstPopulation(problem, self.setup, options.initial)
        self._initial = digest([repr(self._first.given).encode()]) if self._first.given else ""
        self._known = {} if options.known is None else known_rows(options.known, problem)
        self._guide = [] if options.guide is None else given_guide(options.guide, problem)
        if not options.in_study:
            review_definition(problem, [algorithm])
        self._cautions = OutputCautions(problem)
        self._noise = NoiseSigns(problem, is_watching=not (problem.noisy or options.in_study))
        self._notices: set[str] = set()
        self._log, self.made, self._means_noticed = Log(), 0, 0
        self.guard: Guard | None = None

    def begin(self, evaluate: Evaluate, at_once: AtOnce | None = None) -> None:
        """Open the journal, and schedule the first designs.

        ``evaluate`` serves to check a doubtful journal. ``at_once`` is used where no design needs
        looking up.
        """
        try:
            self._open(evaluate)
            one_by_one = self._log.path or self._known or self.setup.asynchronous
            self._at_once = None if one_by_one else at_once
            self._start_segment()
        except BaseException:
            self.close()
            raise

    def _open(self, evaluate: Evaluate) -> None:
        options, problem = self.options, self.problem
        if options.journal is not None:
            self._log = Journal(Path(options.journal), problem)
        self.trials = trials = Trials(
            problem,
            self._log,
            self._known,
            reuse=self.setup.reuse,
            retry_errors=options.on_error == "raise",
            counts_only=options.journal is None and not options.revisable,
        )
        if isinstance(self._log, Journal):
            self.guard = Guard(trials, self._log)
            self.guard.admit(options.stale, evaluate)
        self._guides = guides_of(trials, self._guide)
        self.seed = trials.choose_seed(options.seed)
        resuming.select_run(trials, self.seed, self.setup, self._first.keys_in_version_1)
        judged_otherwise = bool(self.guard and self.guard.found_other_outputs)
        resuming.resume(trials, self.setup, self._initial, judged_otherwise=judged_otherwise)
        if options.folder and self._log.path:
            folder = relative_path(options.folder, self._log.path.parent)
            if folder != trials.run.folder:
                trials.note("folder", path=folder)
        self._folders = KeptFolders(trials)
        if self.guard and self.guard.found_noise:
            self._noise.saw_sign("a stored design gave other outputs each time")

    def _start_segment(self) -> None:
        """Start the search, from the known evaluations and those of the run's earlier segments."""
        trials, setup, segment = self.trials, self.setup, self.trials.run.segment
        self.search = search = Search(setup.toolbox, setup.size, setup.search_rules)
        self.state, self.scorer, self.schedule = search.state, Scorer(self.problem), Schedule()
        search.design_count = self.encoding.count
        search.skip(segment.evaluations, max(0, segment.generations - 1))
        self.record = Record(definition_of(self.problem), self.encoding)
        self.record.simulator = signature_of(self.problem.internals.function)
        self._number = segment.first  # of the next new trial
        self._step = 0  # of the search in this segment, which seeds its random numbers
        self._replay_ends_at = trials.run.evaluations
        self._sampling = True  # while the search waits for a first population to breed from
        self._stored: dict[int, StoredChildren] | None = None
        self._confirmation: Confirmation | None = None
        self.is_confirming = False
        self._unnoted_repeats: list[tuple[int, Key]] = []

        self._seed(segment.first - 1, 0)
        self.notify(about_known(trials))
        self._formulas = ProblemFormulas(self.problem, self.scorer, trials.run.derive_is_slow)
        if self.problem.check or self.problem.derive:
            search.use_formulas(self._formulas)
        if self.problem.noisy and setup.fits_models:
            search.use_means(RecordMeans(trials, self.record))
        self._warm = warm = WarmStart(trials, search, self.scorer, self.record, self._first)
        self.notify(warm.follow(self._guides, setup))
        self._folders.note_ranked(key for key in trials.folders if key in warm)
        if warm.count and not self.options.in_lab:
            self.notice_means(self.record)
        self._first_failures = FirstFailures(self.problem, skipping=self.options.on_error == "skip")
        self._first_failures.over = warm.members > 0
        reopened = dict(segment.reopened)
        first = self._first.individuals_of(list(reopened.values()))
        self._seed_step()
        first += warm.first_population(list(reopened.values()), self.notify)
        self.record.mark_initial(self._first.given_as_repaired)
        ended = [rule for rule in setup.rules if repr(rule) == trials.run.stopped_by]
        if ended and not (first or self._known or self.is_replaying):
            search.stop_at_once(ended[0])
        search.restart_clock()
        proposed = search.start(first)
        if self.problem.noisy and len(proposed) < len(reopened):  # they were to confirm the result
            proposed = Cohort(first[: setup.budget.room(len(reopened), segment.evaluations)])
        self._propose(proposed, list(reopened))

    def start_again(self, why: str | None = None) -> None:
        """Begin a new segment, from all the run's evaluations as they are now."""
        resuming.begin_segment(self.trials, self.setup, self._initial, why)
        began = self.state.memory.began
        self._start_segment()
        if self.made:
            self.search.restart_clock(began)

    @property
    def done(self) -> bool:
        """Whether the search has ended, and any confirming of its result."""
        return self.search.done and not self.is_confirming

    @property
    def committed(self) -> int:
        """How many evaluations the search has had or waits for, as the budget counts them."""
        return self.state.evaluations + len(self.schedule.individuals)

    @property
    def is_replaying(self) -> bool:
        """Whether the run has trials that its replay has not reached."""
        return self.trials.run.highest >= self._number

    def notify(self, notices: Iterable[str]) -> None:
        """Give those of some notices that are new."""
        for notice in notices:
            if notice not in self._notices:
                self._notices.add(notice)
                notify(notice)

    def saw(self, seen: Observations) -> None:
        """Take note of what was observed of some calls."""
        self._cautions.saw_booleans(seen.booleans)
        self._cautions.remark = seen.remark or self._cautions.remark
        if seen.random_state is not None:
            self._noise.saw_random_state(seen.random_state)
        if seen.files and self.guard:
            self.guard.saw(seen.files)

    def _seed_step(self) -> None:
        self._seed(self.trials.run.segment.first - 1, self._step)
        self._step += 1

    def _seed(self, number: int, step: int) -> None:
        seed_globals(self.seed, 0, (number - self.trials.run.segment.seed_lag) << 32 | step)

    # From the search to the evaluator

    def _propose(self, proposed: Cohort, numbers: Sequence[int] = (), **counts: int) -> None:
        """Schedule what the search asks for, unless it can be evaluated in one call.

        The first keep the ``numbers`` that they had. The journal notes the ``counts`` of children.
        """
        self._proposed = proposed
        self._generation: dict[str, Any] | None = None
        if self._at_once is None:
            self._schedule(proposed, numbers[: len(proposed)], counts)

    def _schedule(self, proposed: Cohort, kept: Sequence[int], counts: dict[str, int]) -> None:
        trials, first, run = self.trials, self._number, self.trials.run
        self._number += len(proposed) - len(kept)
        genes = matrix(proposed).reshape(len(proposed), self.encoding.width)
        keys, cancelled = self.encoding.keys(genes), self._warm.cancelled
        self._warm.old_front.note_started(keys)
        numbers = [*kept, *range(first, self._number)]
        wanted = [key not in cancelled or number in kept for number, key in zip(numbers, keys)]
        numbered = list(itertools.compress(zip(numbers, keys), wanted))
        more_follow = self.is_replaying
        if run.highest >= first and not resuming.matches_journal(trials, numbered, more_follow):
            self.start_again(resuming.why_it_strays(trials, self.setup, self._initial))
            return
        shared: list[tuple[int, Key]] = []
        rows = itertools.compress(zip(proposed, self.encoding.designs(genes)), wanted)
        for (number, key), (individual, design) in zip(numbered, rows):
            state = run.state_of(number)
            evaluation = None if run.is_told_in_part(number) else trials.answer(number, key)
            if evaluation is None:
                sent = state is TrialState.OPEN
                self.schedule.add(number, individual, key, design, sent, merging=trials.caching)
                continue
            self.schedule.add_answered(number, individual, evaluation)
            if state is not TrialState.DONE:
                is_shared = trials.measurements_of(key) and not trials.has_finished(key)
                (shared if is_shared else self._unnoted_repeats).append((number, key))
        if not (self.is_replaying or self.search.done):
            self._generation = {"generation": self.state.generation + 1, **counts}
        if shared:
            trials.note("shared", shared, **self._generation or {})
        if self.schedule.waiting:  # what is told next must fit the arrays that were told before
            for each in self.schedule.answered.values():
                self.scorer.lengths.check({} if each.failure else each.outputs, self.needed)

    def take(self) -> int | None:
        """The next trial that nobody is evaluating. An asynchronous run proposes more for it."""
        setup = self.setup
        while setup.asynchronous and self._proposed and not (self.schedule.unsent or self.done):
            interrupts.check()
            members = self._warm.members + len(self.schedule.answered)
            if self._sampling and members < self._warm.size:
                self._sample_more(1)
            else:
                self.advance()
        return self.schedule.unsent.popleft() if self.schedule.unsent else None

    def _sample_more(self, count: int) -> None:
        self._seed(self._number, 2**31)
        count = self.search.budget.room(count, self.committed)
        self._propose(Cohort(self._first.individuals(count)))

    # From the evaluator to the trials

    def answer(self, number: int, outcome: Outcome, replaces: Sequence[Trial] = ()) -> None:
        """Take the outcome of a scheduled trial. After a partial one it waits on."""
        key, design = self.schedule.waiting[number], self.schedule.designs[number]
        if outcome.partial:
            self._mark_not_replayable()
        self._note_repeats()
        if self._generation:
            self._note_generation(**self._generation)
        evaluation = self.trials.record(number, key, outcome, replaces, design)
        if outcome.folders:
            self._folders.mark(outcome.folders, failed=bool(evaluation.failure))
        if outcome.partial:
            self._warm.inform_the_search([evaluation])
            return
        self.made += 1
        if twins := self.schedule.finish(number, evaluation):
            self.trials.note("repeated", [(twin, key) for twin in twins])
        if outcome.failure is None:
            self.scorer.lengths.check(evaluation.outputs, self.needed)

    def add_unasked(self, told: Told) -> None:
        """Take the outcome of a design that was not scheduled, in place of any with its number.

        It counts against the budget, but is taken even if the budget is spent.
        """
        schedule, number = self.schedule, told.number or self._new_number()
        (individual,) = self._first.individuals_of([told.key])
        genes = matrix([individual])
        (key,), (design,) = self.encoding.keys(genes), self.encoding.designs(genes)
        self._warm.old_front.note_started([key])
        schedule.drop(number)
        schedule.add(number, individual, key, design, sent=True, merging=False)
        self._mark_not_replayable()
        self.answer(number, told.outcome, told.replaces)
        while schedule.unsent and not self.setup.budget.room(1, self.committed - 1):
            schedule.drop(schedule.unsent[-1])

    def amend(self, told: Told) -> None:
        """Store a correction, or a result out of bounds. The caller must then start again."""
        self._mark_not_replayable()
        before = self.trials.run.evaluations
        number = told.number or self.trials.run.next_number
        self.trials.record(number, told.key, told.outcome, told.replaces)
        self.made += max(0, self.trials.run.evaluations - before)

    def cancel(self, numbers: Sequence[int]) -> None:
        """Give up some open designs. Others take their places in the budget."""
        if not numbers:
            return
        keys = self.trials.run.designs_that_are(TrialState.OPEN) | self.schedule.waiting
        self.trials.note("cancelled", [(number, keys[number]) for number in numbers])
        for number in numbers:
            self.schedule.drop(number)
        self._warm.inform_the_search()
        if self._sampling and not self._warm.members:
            self._sample_more(len(numbers))
        elif self.setup.asynchronous and not (self.done or self._proposed):
            self.advance()  # the search had no room in the budget

    def _new_number(self) -> int:
        if self.is_replaying:
            return self.trials.run.next_number
        self._number += 1
        return self._number - 1

    def _mark_not_replayable(self) -> None:
        """Note that something follows which a replay would not reach."""
        if self.trials.run.segment.exact:
            self.trials.note("unasked")

    def _note_repeats(self) -> None:
        """They count from the generation's first result on, so that merely asking costs nothing."""
        if self._unnoted_repeats:
            facts = {"at_once": self.setup.logs_at_once, **(self._generation or {})}
            self.trials.note("repeated", self._unnoted_repeats, **facts)
            self._unnoted_repeats = []

    def _note_generation(self, **facts: Any) -> None:
        run, self._generation = self.trials.run, None
        repeats = run.unlisted + (run.duplicates if self.trials.reuse else 0)
        if self.options.front_size:
            facts["front_size"] = self.options.front_size
        self.trials.note("generation", **facts, repeats=repeats, unlisted=run.unlisted)

    # From the trials to the search

    def advance(self) -> None:
        """Tell the search what has been answered, and schedule what it asks for next."""
        if (scored := self._arrivals()) is None:
            return
        self._cautions.saw_values(scored.outputs)
        if self._sampling and scored.cohort:
            self._cautions.saw_names(scored.answers.outputs(0))
        is_random = self._sampling and not (self._warm.count or self._guides or self._initial)
        if is_random and not self.options.in_study:
            self._cautions.saw_first_sample(scored.outputs)
        scored.add_to(self.record)
        if self.options.on_scored:
            self.options.on_scored(scored)
        if self.is_confirming:
            self.search.skip(len(scored.cohort))
            self._confirm()
            return
        self._first_failures.saw(scored)
        if not self._goes_to_the_search(scored):
            return

        search, state, logged = self.search, self.state, len(self.state.logbook)
        if not self.made and state.evaluations + len(scored.cohort) <= self._replay_ends_at:
            search.restart_clock()  # a time limit is for new work, not for a replay
        self._seed_step()
        search.tell(scored.cohort, list(self.schedule.individuals.values()))
        proposed, self._sampling = search.ask(self._given_children()), False
        self._note_formulas()
        self._noise.saw(scored, self.trials, is_last=search.done)
        if self._folders:
            self._folders.thin(self.encoding.keys(scored.genes), search)
        if len(state.logbook) > logged:
            stored = (self._stored or {}).get(state.generation)
            if stored and stored.restricted is None:
                state.logbook[-1].update(restricted=None, entered=None)
            if self.options.callback is not None:
                with interrupts.Allowed():
                    self.options.callback(state)
        if search.done and self.problem.noisy:
            self._confirmation = Confirmation(self.trials, self.setup.rules, state)
            self._confirm()
        elif search.done:
            self._note_end()
        else:
            children = search.offspring
            self._propose(proposed, children=len(children), restricted=children.restricted)

    def _confirm(self) -> None:
        """Schedule the next round of repeats; or end the run, once the last are in."""
        assert self._confirmation is not None
        under_way = self.schedule.waiting.values()
        keys = self._confirmation.next_round(self.record, self.committed, under_way)
        self.is_confirming = bool(keys or self.schedule.individuals)
        if self.is_confirming:
            self._propose(Cohort(self._first.individuals_of(keys)))
        else:
            self._note_end()

    def _note_formulas(self) -> None:
        """The timing of ``derive`` is stored, so that a replay does not depend on the clock."""
        self.notify(self._formulas.notices)
        if self._formulas.is_slow is not self.trials.run.derive_is_slow:
            self.trials.note("timed", at_once=False, derive_is_slow=self._formulas.is_slow)

    def answered(self) -> tuple[Cohort, Answers]:
        """The scheduled individuals that have their evaluations, in the order proposed."""
        individuals, evaluations = self.schedule.individuals, self.schedule.answered
        numbers = [number for number in individuals if number in evaluations]
        answers = Answers.of([evaluations[number] for number in numbers], numbers)
        return Cohort([individuals[number] for number in numbers]), answers

    def _arrivals(self) -> Scored | None:
        """The answered trials; or with none scheduled, the proposed generation in one call.

        None if that call fails, so that its designs are now scheduled one by one.
        """
        if self._at_once is None or self.schedule.individuals or not self._proposed:
            self._note_repeats()
            cohort, answers = self.answered()
            self.schedule.forget_answered()
            return self.scorer.scored(cohort, answers)
        genes, first = matrix(self._proposed), self._number
        if (columns := self._at_once(genes, first)) is None:
            self._schedule(self._proposed, (), {})
            return None
        self._number, self.made = first + len(genes), self.made + len(genes)
        answers = Answers(columns=columns, numbers=range(first, self._number))
        scored = self.scorer.scored(self._proposed, answers, genes)
        self.trials.note("counted", counts=scored.counts)
        return scored

    def _goes_to_the_search(self, scored: Scored) -> bool:
        """While every design has failed, sample more instead, or give up."""
        first, awaited = self._first_failures, self.schedule.individuals
        arrived, failures = scored.cohort, scored.failures
        all_failed = self._sampling and not self._warm.members and 0 < len(failures) == len(arrived)
        can_go_on = self.search.budget.room(1, self.committed + len(arrived)) or awaited
        if error := first.verdict(all_failed=all_failed, can_go_on=bool(can_go_on)):
            self.trials.note("forget_failures")
            raise error
        if self._sampling and self._cautions.remark:
            self._cautions.saw_unread(first.unread())
        if all_failed:
            self.search.warm_start(arrived)
            self.search.skip(len(arrived))
            self._sample_more(self.setup.size)
        return not all_failed

    def _given_children(self) -> list[Individual] | None:
        """The next generation if it need not be bred: it is stored, or a round of the old front."""
        if not self.search.can_breed:
            return None
        if self._stored is None:  # the paper's operators are quick, and are simply run again
            self._stored = {}
            if self.is_replaying and self.search.keeps_front:
                self._stored = stored_generations(self.trials, self.setup, self.state, self._number)
        if stored := self._stored.get(self.state.generation + 1):
            children = self._first.individuals_of(stored.keys)
            return Offspring(children, stored.restricted or 0, prepared=True)
        if self._warm.old_front:
            return self._warm.next_round(self.schedule.waiting.values()) or None
        return None

    # The end

    @property
    def ended_in_one_piece(self) -> bool:
        """Whether the search has gone from a first population to its end, and had every trial."""
        from_scratch = not (self.trials.run.segment.evaluations or self.trials.known)
        is_over = self.done and not self.search.is_relaxed
        return from_scratch and is_over and not (self.schedule.individuals or self.is_replaying)

    def _note_end(self) -> None:
        run, state = self.trials.run, self.state
        unreached = map(run.state_of, range(self._number, run.highest + 1))
        if later := sum(each is TrialState.DONE for each in unreached):
            notify(
                f"The run stops before the last {later:,} of its evaluations in "
                f"{self._log.path}. They are in the result all the same."
            )
            return
        if self.search.is_relaxed:
            warnings.warn(ENDED_RELAXED, stacklevel=2)
        front, reason = run.final_front, state.stop_reason
        if self.ended_in_one_piece and not (self.search.keeps_front or self.problem.noisy):
            keys = set(keys_of(state.front, self.encoding))
            front = sorted({t.key: t.number for t in run if t.key in keys}.values())
        stopped_by = resuming.lasting_stop(self.setup.rules, reason)
        if (reason, stopped_by, front) != (run.stop_reason, run.stopped_by, run.final_front):
            facts = {"stopped_by": stopped_by, "stop_reason": reason, "front": front}
            self._note_generation(generation=state.generation, **facts)

    def notice_means(self, record: Record) -> None:
        """Say which designs are judged by a mean, if there are new measurements of any."""
        if self.problem.noisy:
            return
        replicates = record.replicates
        count = sum(len(measurements) for _, measurements in replicates)
        if count > self._means_noticed and not self.options.in_study:
            self._means_noticed = count
            if notice := notice_of(replicates, self.needed):
                notify(notice)
        self._noise.saw_repeats(record)

    @property
    def has_open_journal(self) -> bool:
        """Whether there is a journal, and it can be read."""
        return isinstance(self._log, Journal) and not self._log.closed

    def reopen(self) -> None:
        """Take the journal again, with whatever was added to it since its release."""
        if isinstance(self._log, Journal) and self._log.closed:
            self._log.reopen()
            self.trials.read()
            self.trials.start_run(self.seed, self.setup.identity, at_once=False)

    def close(self) -> None:
        """Close the journal."""
        self._log.close()
