"""What a segment of a run starts from: earlier evaluations, and the designs that they call for."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from ..fitness import detach
from ..formulation.designs import earlier_values, moved
from ..formulation.outcomes import Evaluation
from ..formulation.variables import Key, described
from ..loop import Search
from ..pareto.hypervolume import spread_order
from ..search.guide import GUIDED_SAMPLE_SIZE
from ..sources.guides import Guide
from ..text.notation import counted
from ..tools.cohort import Cohort
from ..tools.individuals import Individual, costs_of
from ..trials.record import Record
from ..trials.trial import TrialState
from ..trials.trials import Trials
from ..workers import interrupts
from .first_population import FirstPopulation
from .guiding import best_of_guides
from .ineligible import ROUND, SHORT_FRONT, Ineligible, OldFront, auxiliary_of
from .options import Setup
from .scoring import Answers, Scorer, keys_of

_TAKEN_IN_TOGETHER = 20_000
"""Earlier evaluations join in parts of this size, which bounds the memory that they need."""
_KEPT_AT_ONE_VALUE = 30
"""Of the evaluations from before a variable was added, the search starts from this many. With all
of them, its steps would be as short as their spacing, and would never leave that one value."""


class WarmStart:
    """Hands the search, and the ``record``, the evaluations in ``known`` and in earlier segments.

    Attributes:
        count: How many evaluations it has taken in. As a container, it has their designs.
        members: How many of them worked and are within the bounds, and so spare random designs.
        size: How many members the search needs to begin.
        old_front: The best of the others, which are to be evaluated again within the bounds.
    """

    def __init__(
        self, trials: Trials, search: Search, scorer: Scorer, record: Record, first: FirstPopulation
    ) -> None:
        self._trials, self._search, self._record, self._first = trials, search, record, first
        self._encoding, self._scorer = trials.problem.internals.encoding, scorer
        self._ineligible = Ineligible(trials.problem, scorer, trials.run.earlier_problems)
        encoding, was = self._encoding, earlier_values(self._encoding)
        self._added = {
            column: was[title]
            for column, title in enumerate(encoding.titles)
            if title in was and encoding.low[column] < encoding.up[column]
        }
        """By column, the ``was`` of each variable that is free to take another value."""
        self.count = self.members = 0
        self.size = search.size
        self._from_guides: list[Key] = []
        self._at_other_values: set[Key] = set()
        """Enough of the designs at other values than ``was`` to tell whether there is a round."""

        self._parents: list[Individual] = []
        """The best designs from before a variable was added."""
        if self._added:
            self._take_in_all(at_was=True)
            self._parents = self._narrow_the_search()
        self._take_in_all(at_was=False)
        self._ineligible.add(trials.incomplete())
        self.old_front = OldFront(self._ineligible.best_designs(), encoding, self)
        self.inform_the_search()

    def __contains__(self, key: Any) -> bool:
        trials, run = self._trials, self._trials.run
        found = [*trials.measurements_of(key), *run.repeats.get(key, ())]
        earlier = [each for each in found if each.run is run and each.number < run.segment.first]
        return key in trials.known.whole or any(each.is_judged for each in earlier)

    def _take_in_all(self, *, at_was: bool) -> None:
        """Take in those evaluations whose added variables all have their ``was``, or the others."""
        trials, segment = self._trials, self._trials.run.segment
        reopened = dict(segment.reopened)
        own = [each for each in trials.evaluated(segment.first) if each.number not in reopened]
        sources = (
            (trials.known_evaluations(), 0.0),
            (trials.evaluations(own), segment.evaluations / max(1, len(own))),
        )
        for evaluations, each_spent in sources:
            if self._added:
                evaluations = (e for e in evaluations if self._is_at_was(e.key) == at_was)
            while self._take_in_part(evaluations, each_spent, at_was=at_was):
                interrupts.check()

    def _is_at_was(self, key: Key) -> bool:
        return all(key[column] in (value, None) for column, value in self._added.items())

    def _take_in_part(
        self, earlier: Iterator[Evaluation], each_spent: float, *, at_was: bool
    ) -> bool:
        """Take in the next of some evaluations, and say whether there were any."""
        part = list(itertools.islice(earlier, _TAKEN_IN_TOGETHER))
        self.count += len(part)
        if not at_was and len(self._at_other_values) < ROUND:
            self._at_other_values.update(evaluation.key for evaluation in part)
        genes, inside = self._encoding.genes_of([evaluation.key for evaluation in part])
        self._ineligible.add(itertools.compress(part, ~inside))
        if legal := list(itertools.compress(part, inside.tolist())):
            cohort = Cohort(self._first.individuals_with(genes[inside]))
            scored = self._scorer.scored(cohort, Answers.of(legal))
            for individual in scored.cohort:
                detach(individual.fitness)
            self.members += len(legal) - len(scored.failures)
            self._search.warm_start(scored.cohort)
            scored.add_to(self._record, each_spent * len(part))
            if at_was:
                self._ineligible.add_as_hints(legal)
        return bool(part)

    def _narrow_the_search(self) -> list[Individual]:
        """Leave the search with a spread of the best designs so far, and return those."""
        front, population = self._search.front, self._search.state.population
        best = [front[row] for row in spread_order(costs_of(front))] if front else []
        best = best or [each for each in population if not each.fitness.failed]
        if self.members > 2 * _KEPT_AT_ONE_VALUE:
            self._search.restart(Cohort(best[:_KEPT_AT_ONE_VALUE]))
        return best

    @property
    def cancelled(self) -> set[Key]:
        """The designs that were given up, and must not be proposed again."""
        return set(self._trials.run.designs_that_are(TrialState.CANCELLED).values())

    def inform_the_search(self, partial: Iterable[Evaluation] = ()) -> None:
        """Give the search its hints, any new ``partial`` ones too, and the cancelled designs."""
        self._ineligible.add_as_hints(list(partial))
        if cancelled := self.cancelled:
            genes, legal = self._encoding.genes_of(list(cancelled))
            self._search.exclude(genes[legal])
        if self._ineligible:
            self._search.use_hints(self._ineligible.hints())

    def follow(self, guides: Sequence[Guide], setup: Setup) -> list[str]:
        """Have the search learn from any guides, and begin from their best. Returns notices.

        A search that fits models needs less of a first sample with guides, or with hints.
        """
        search, problem = self._search, self._trials.problem
        self._from_guides = best_of_guides(guides, problem)
        used = [search.use_guide(auxiliary_of(g, self._encoding, self._scorer)) for g in guides]
        if setup.fits_models and setup.has_default_size:
            needed = min(self.size, GUIDED_SAMPLE_SIZE) if any(used) else self.size
            spared = search.samples_spared_by_hints if self._ineligible else 0
            self.size = max(needed - spared, min(setup.batch or 1, self.size))
        if guides and not setup.fits_models:
            return ["Only surrogate learns from a guide. This algorithm starts from its front."]
        if guides and problem.noisy:
            return ["The guide leads only the first steps. Noisy means are estimated without it."]
        if guides and not any(used):
            return ["The guide's designs lie too far outside the bounds to learn from."]
        return []

    def first_population(
        self, reopened: Sequence[Key], notify: Callable[[Iterable[str]], None]
    ) -> list[Individual]:
        """After the ``reopened`` designs: the user's, those that an edit calls for, and random."""
        front, size, cancelled = self._search.front, self._search.size, self.cancelled
        waiting = cancelled.union(reopened)

        def is_taken(key: Key) -> bool:
            return key in waiting or key in self

        initial = list(itertools.filterfalse(is_taken, self._first.given))
        for key in cancelled.intersection(self._first.given):
            design = described(dict(zip(self._encoding.titles, key)))
            notify([f"The initial design {design} was given up, and is not asked for again."])
        old = self.old_front.left(front, waiting)
        first_round = self.old_front.next_round(front, waiting, size)
        given = dict.fromkeys([*initial, *first_round, *self._at_new_values(len(reopened))])
        wanted = self.size - self.members - len(reopened)
        guided = itertools.filterfalse(is_taken, self._from_guides)
        given |= dict.fromkeys(itertools.islice(guided, max(0, wanted - len(given))))
        new = self._first.individuals(wanted, is_taken if self.count or waiting else None, [*given])
        keys = keys_of(new, self._encoding) if self._first.given else []
        again = self._to_measure_again(keys)
        if first_round:
            notify(self._about_first([*dict.fromkeys(initial + old)], again, is_old_front=True))
        elif self._trials.run.evaluations:
            notify(self._about_first(keys[: len(initial)], again, is_old_front=False))
        return self._first.individuals_of(again) + new

    def next_round(self, under_way: Collection[Key]) -> list[Individual]:
        """The next designs of the old front, if there are any."""
        search, waiting = self._search, self.cancelled.union(under_way)
        keys = self.old_front.next_round(search.front, waiting, search.size)
        return self._first.individuals_of(keys)

    def _at_new_values(self, under_way: int) -> list[Key]:
        """The best designs with other values of the added variables, if few have had any yet."""
        count = ROUND - len(self._at_other_values) - under_way
        if count <= 0 or not self._parents:
            return []
        parents = keys_of(self._parents[:count], self._encoding)
        drawn = keys_of(self._first.sample(count), self._encoding)
        mixed = [
            tuple(random[i] if i in self._added or x is None else x for i, x in enumerate(parent))
            for parent, random in zip(itertools.cycle(parents), drawn)
        ]
        return moved(mixed, self._encoding)  # other conditional variables may exist now

    def _to_measure_again(self, new: Sequence[Key]) -> list[Key]:
        """Without reuse, each entry of ``initial`` is measured once after the list is given."""
        if self._trials.reuse or not self._first.given:
            return []
        segment, wanted = self._trials.run.segment, Counter(self._first.given_as_repaired)
        since = range(segment.initial_from, segment.first)
        wanted -= Counter([*new, *(each.key for each in self._trials.run if each.number in since)])
        return [key for key in wanted.elements() if key in self or key in new]

    def _about_first(
        self, keys: Sequence[Key], again: Sequence[Key], *, is_old_front: bool
    ) -> list[str]:
        """Say that the old front goes first, or that the budget has no room for given designs."""
        trials = self._trials
        count = len(again) + sum(trials.has_worked(key) is None for key in keys)
        room = self._search.budget.room(count, trials.run.evaluations)
        is_single = len(trials.problem.objectives) == 1
        kind = "initial design"
        if is_old_front:
            kind = "earlier best design" if is_single else "earlier Pareto design"
        if room < count:
            fit = f"Only {room} of the" if room else "None of the"
            opening = f"{fit} {count} {kind}s {'fit' if room > 1 else 'fits'} in the budget"
            if count == 1:
                opening = f"The {kind} does not fit in the budget"
            return [f"{opening}: raise it to {trials.run.evaluations + count:,} evaluations."]
        if not (count and is_old_front):
            return []
        notice = f"To be evaluated first: {counted(count, kind)}, within today's bounds"
        if count > SHORT_FRONT:
            notice += f", unless they stop {'gaining' if is_single else 'reaching the front'}"
        return [f"{notice}."]
