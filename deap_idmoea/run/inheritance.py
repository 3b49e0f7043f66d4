"""What a segment of a run starts from: earlier evaluations, and the designs that they suggest."""

import itertools
from collections.abc import Collection, Iterator

from ..algorithms import RunState, take_in
from ..fitness import detach
from ..formulation.designs import earlier_values
from ..formulation.outcomes import Evaluation
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..pareto.thinning import spread_order
from ..search.space import keys_of
from ..tools.archived import ArchivedIndividuals
from ..tools.cohort import Cohort
from ..tools.individuals import Individual, costs_of, matrix
from ..workers import interrupts
from .bookkeeping import Bookkeeping
from .carrying_over import ROUND, CarriedOver, OldFront
from .first_population import FirstPopulation
from .history import History
from .options import Setup
from .scoring import Answers, Scorer

_TAKEN_IN_TOGETHER = 20_000
"""Earlier evaluations join in parts of this size, which bounds the memory that they need."""
_KEPT_AT_ONE_VALUE = 30
"""Of the evaluations from before a variable was added, the search starts from this many. With all
of them, its steps would be as short as their spacing, and would never leave that one value."""


class Inheritance:
    """Hands the loop the evaluations in ``known`` and in the run's earlier segments."""

    def __init__(
        self,
        problem: Problem,
        setup: Setup,
        state: RunState,
        books: Bookkeeping,
        first: FirstPopulation,
        history: History,
    ) -> None:
        self._setup, self._state, self._books, self._first = setup, state, books, first
        self._encoding, self._scorer = problem.internals.encoding, Scorer(problem)
        self._carried = CarriedOver(problem, self._scorer, history.run.earlier_problems)
        encoding, was = self._encoding, earlier_values(self._encoding)
        self._added = {
            column: was[title]
            for column, title in enumerate(encoding.titles)
            if title in was and encoding.low[column] < encoding.up[column]
        }
        """By column, the ``was`` of each variable that is free to take another value."""
        self.designs: set[Key] = set()
        """The designs that were evaluated."""
        self.members = 0
        """How many of them worked and are within the bounds, and so spare random designs."""

        self._parents: list[Individual] = []
        """The best designs from before a variable was added."""
        if self._added:
            self._take_in_all(history, at_was=True)
            self._parents = self._narrow_the_search()
        at_was = len(self.designs)
        self._take_in_all(history, at_was=False)
        self._at_other_values = len(self.designs) - at_was
        self._carried.add(history.table.incomplete())
        self.old_front = OldFront(self._carried, encoding, self.designs)

    def _take_in_all(self, history: History, *, at_was: bool) -> None:
        """Take in those evaluations whose added variables all have their ``was``, or the others."""
        sources = (
            (history.table.from_elsewhere(), 0.0),
            (history.inherited(), history.run.spent_by_each_inherited),
        )
        for evaluations, each_spent in sources:
            if self._added:
                evaluations = (e for e in evaluations if self._is_at_was(e.key) == at_was)
            self._take_in(evaluations, each_spent, as_hints_too=at_was)

    def _is_at_was(self, key: Key) -> bool:
        return all(key[column] == value for column, value in self._added.items())

    def _take_in(
        self, earlier: Iterator[Evaluation], each_spent: float, *, as_hints_too: bool
    ) -> None:
        while part := list(itertools.islice(earlier, _TAKEN_IN_TOGETHER)):
            interrupts.check()
            self.designs.update(keys := [evaluation.key for evaluation in part])
            inside = self._encoding.genes_of(keys)[1]
            self._carried.add(itertools.compress(part, ~inside))
            if not (legal := list(itertools.compress(part, inside.tolist()))):
                continue
            cohort = Cohort(self._first.individuals_of([each.key for each in legal]))
            scored = self._scorer.scored(cohort, Answers.of(legal))
            for individual in scored.cohort:
                detach(individual.fitness)
            self.members += len(legal) - len(scored.failures)
            take_in(self._state, scored.cohort, self._setup.size, self._setup.toolbox)
            self._books.inherit(scored, each_spent * len(part))
            if as_hints_too:
                self._carried.add_as_hints(legal)

    def _narrow_the_search(self) -> list[Individual]:
        """Leave the search with a spread of the best designs so far, and return those."""
        front, search = self._books.front(), self._state.extremes
        best = [front[row] for row in spread_order(costs_of(front))] if front else []
        best = best or [each for each in self._state.population if not each.fitness.failed]
        if isinstance(search, ArchivedIndividuals) and self.members > 2 * _KEPT_AT_ONE_VALUE:
            search.restart_from(Cohort(best[:_KEPT_AT_ONE_VALUE]))
        return best

    def trials(self, under_way: int) -> list[Key]:
        """The best designs with other values of the added variables, if few have had any yet."""
        count = ROUND - self._at_other_values - under_way
        if count <= 0 or not self._parents:
            return []
        parents = self._encoding.keys(matrix(self._parents[:count]))
        drawn = self._encoding.keys(matrix(self._first.sample(count)))
        return [
            tuple(random[i] if i in self._added else value for i, value in enumerate(parent))
            for parent, random in zip(itertools.cycle(parents), drawn)
        ]

    def add_hint(self, evaluation: Evaluation) -> None:
        """Take an evaluation of which only some outputs were told."""
        self._carried.add_as_hints([evaluation])

    def inform_the_search(self, given_up: Collection[Key]) -> None:
        """Give a search that has an archive its hints, and the designs that it must not propose."""
        state, setup = self._state, self._setup
        if (self._carried or given_up) and not state.logbook:  # so that there is an archive
            take_in(state, Cohort([]), setup.size, setup.toolbox)
        if isinstance(search := state.extremes, ArchivedIndividuals):
            genes, legal = self._encoding.genes_of(list(given_up))
            search.archive.seen.update(keys_of(search.archive.space.unit(genes[legal])))
            if self._carried and not search.archive.is_fresh_start:
                search.archive.hints = self._carried.hints(search.archive.space)
