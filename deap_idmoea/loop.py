"""The one generational loop. An algorithm is a set of toolbox registrations on it."""

import inspect
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .errors import InputError
from .pareto.arrays import Floats
from .pareto.ranking import nondominated
from .search.composite import Formulas
from .search.hints import AuxiliaryEvaluations
from .search.means import Means
from .search.proposals import can_be_enumerated
from .state import COLUMNS, KeepsFront, RunState
from .stopping import (
    GENERATIONS,
    Budget,
    Rule,
    planned_evaluations,
    reason_of,
)
from .tools.archived import ArchivedIndividuals
from .tools.cohort import Cohort
from .tools.extremes import trackExtremes
from .tools.guards import prepare, prepares
from .tools.individuals import Individual, costs_of
from .tools.pairing import selRestrictedPairs
from .tools.survival import selFeasibleFirst
from .tools.variation import Offspring, varPairs

POPULATION, CXPB = 100, 0.9
"""The paper's population and crossover probability."""
EXHAUSTED, NO_NEW_DESIGN = "exhausted", "no_new_design"
"""The ``stop_reason`` of a run that has tried every design, and of one that finds no other."""
OUT_OF_DESIGNS = EXHAUSTED, NO_NEW_DESIGN


def check_size(size: int, objectives: int) -> None:
    """Refuse a population with no room for a feasible and an infeasible extreme per objective."""
    if size < 2 * objectives:
        need = "one objective needs" if objectives == 1 else f"{objectives} objectives need"
        raise InputError(
            f"a population of {size} is too small: {need} at least {2 * objectives}, "
            "to leave room for the extremes"
        )


class Search:
    """Sharma and Soren's algorithm 1, with the evaluating left to the caller.

    Call :meth:`start` once, and then :meth:`tell` and :meth:`ask` in turn until it is ``done``.
    ``observe`` gives further columns of the logbook, from each generation's evaluated children.

    Attributes:
        state: What stop rules and callbacks see.
        offspring: The last generation's children, those that needed no evaluation too.
        done: Whether the run has ended, with no evaluation under way.
        design_count: How many designs there are, if the caller knows.
    """

    def __init__(
        self,
        toolbox: Any,
        size: int,
        rules: list[Rule],
        cxpb: float = CXPB,
        observe: Callable[[list[Individual]], dict[str, Any]] | None = None,
        state: RunState | None = None,
    ) -> None:
        self.toolbox, self.size, self.rules, self.cxpb = toolbox, size, rules, cxpb
        self.state, self.offspring, self.done = state or RunState(), Offspring([], 0), False
        self.design_count = np.inf
        self.budget, self._observe = Budget(rules), observe
        self._facts = facts_for_track(toolbox, size, rules)
        self._ready: list[Individual] = []
        """The children that came with a fitness, as those do that fail the toolbox's ``check``."""
        self._pending = 0
        self._idle = 0
        """How many generations in a row had nothing to evaluate."""
        self._warm_front: list[Individual] = []

    def start(self, population: list[Individual]) -> Cohort:
        """Those of the initial population to evaluate, as far as the budget allows."""
        return self._to_evaluate(Offspring(population, 0))

    def tell(self, evaluated: Cohort, pending: Sequence[Individual] = ()) -> None:
        """Track the extremes, select the survivors, and ask the stop rules.

        The caller need not wait for a whole generation. Those still ``pending`` join a later one.
        """
        state, arrivals = self.state, self._with_ready(evaluated)
        arrivals.pending, self._pending = pending, len(pending)
        self._idle = 0 if evaluated or pending else self._idle + 1
        self._track(arrivals)
        self._survive(arrivals)
        if arrivals or not state.logbook:
            self._record(len(evaluated), self._observe(arrivals) if self._observe else {})
            fired = (reason_of(rule) for rule in self.rules if rule(state))
            state.stop_reason = state.stop_reason or next(fired, None)
        if state.memory.restart_wanted:
            self.restart()

    def ask(self, children: list[Individual] | None = None) -> Cohort:
        """Pair and vary the population, and return the children to evaluate.

        A caller that knows the next ``children`` already, as from a journal, gives them instead.
        """
        state, toolbox = self.state, self.toolbox
        if children is None and self.can_breed:
            pool = getattr(toolbox, "pair", selRestrictedPairs)(state.population, state.extremes)
            children = getattr(toolbox, "vary", varPairs)(pool, toolbox, self.cxpb, state.extremes)
        if not isinstance(children, Offspring):
            children = Offspring([] if children is None else children, 0)
        if prepares(toolbox) and not children.prepared:
            prepare(children, toolbox)
        if not (children or self._pending) or self._idle > GENERATIONS:
            reason = EXHAUSTED if self._has_tried_all(children) else NO_NEW_DESIGN
            self.done, state.stop_reason = True, state.stop_reason or reason
        return self._to_evaluate(children)

    def _has_tried_all(self, children: Offspring) -> bool:
        """Whether no design is left. Without an archive, ``vary`` says so by giving none."""
        if isinstance(extremes := self.state.extremes, ArchivedIndividuals):
            archive = extremes.archive
            return len(archive.seen) >= self.design_count or can_be_enumerated(archive)
        return not children

    @property
    def can_breed(self) -> bool:
        """Whether there are parents, and no stop rule has fired."""
        return bool(self.state.population) and not self.state.stop_reason

    @property
    def keeps_front(self) -> bool:
        """Whether the toolbox's ``track`` has the front of all evaluations."""
        return isinstance(self.state.extremes, KeepsFront)

    @property
    def is_relaxed(self) -> bool:
        """Whether survival tolerates some violation, and so may drop feasible individuals."""
        return bool(getattr(self.state.extremes, "epsilon", 0))

    @property
    def front(self) -> list[Individual]:
        """The non-dominated among the state's front and the individuals of the warm start."""
        return front_of(self.state.front + self._warm_front)

    def warm_start(self, evaluated: Cohort) -> None:
        """Take in individuals that were evaluated earlier. They make no generation."""
        self._track(evaluated)
        step = max(self.size, POPULATION)  # selection may take cubic time
        for start in range(0, len(evaluated), step):
            self._survive(Cohort(evaluated[start : start + step]))
        if not self.keeps_front:
            self._warm_front = front_of(self._warm_front + evaluated)

    def replace_population(self, members: list[Individual], newcomers: Cohort) -> None:
        """Go on from a changed population: some of its ``members``, and evaluated newcomers."""
        self._track(newcomers)
        self.state.population = []
        self._survive(Cohort(members + newcomers))

    def skip(self, evaluations: int, generations: int = 0) -> None:
        """Count evaluations and generations that were not told, as those of a warm start."""
        self.state.evaluations += evaluations
        self.state.generation += generations

    def stop_at_once(self, rule: Rule) -> None:
        """Have the first generation be the last, since this rule has ended the run before."""
        self.state.stop_reason = reason_of(rule)
        self.skip(0, 1)

    def restart_clock(self, began: float | None = None) -> None:
        """Have a time limit count from now, or from a moment of ``time.monotonic``."""
        self.state.memory.began = time.monotonic() if began is None else began

    def exclude(self, genes: Floats) -> None:
        """Have a search with an archive never propose these designs."""
        if (archive := self._archive()) is not None:
            archive.exclude(genes)

    def use_hints(self, evaluations: AuxiliaryEvaluations) -> None:
        """Have a search with an archive fit its models to these evaluations too."""
        if (archive := self._archive()) is not None:
            archive.use_hints(evaluations)

    @property
    def samples_spared_by_hints(self) -> int:
        """How many designs of a first sample the hints could replace, in a search with models."""
        return (
            archive.archive.hints.samples_spared if (archive := self._archive()) is not None else 0
        )

    def use_guide(self, evaluations: AuxiliaryEvaluations) -> bool:
        """Have a search with an archive take a like simulator's evaluations as its trend.

        Returns whether it could use any.
        """
        return (archive := self._archive()) is not None and archive.use_guide(evaluations)

    def use_formulas(self, formulas: Formulas) -> None:
        """Have a search with an archive compute what it can, and model what these read."""
        if (archive := self._archive()) is not None:
            archive.use_formulas(formulas)

    def use_means(self, means: Means) -> None:
        """Have a search with an archive go by these, since single measurements are noisy."""
        if (archive := self._archive()) is not None:
            archive.archive.means = means

    def restart(self, parents: Cohort | None = None) -> None:
        """Have a search with an archive start afresh, or from ``parents``. Its front is kept."""
        self.state.memory.restart_wanted = False
        if (archive := self._archive()) is None:
            return
        if parents is None:
            archive.restart()
        else:
            archive.restart_from(parents)

    def _archive(self) -> ArchivedIndividuals | None:
        if not (self.state.logbook or isinstance(self.state.extremes, ArchivedIndividuals)):
            self._track(Cohort([]))  # track makes its archive at its first call
        extremes = self.state.extremes
        return extremes if isinstance(extremes, ArchivedIndividuals) else None

    def _track(self, arrivals: Cohort) -> None:
        track: Any = getattr(self.toolbox, "track", trackExtremes)
        self.state.extremes = track(arrivals, self.state.extremes, **self._facts)

    def _survive(self, arrivals: Cohort) -> None:
        state, toolbox = self.state, self.toolbox
        if arrivals:
            survive = getattr(toolbox, "survive", selFeasibleFirst)
            candidates = [*state.population, *arrivals]
            survivors = survive(candidates, self.size, state.extremes, toolbox.select)
            state.population = Cohort.of(survivors)

    def _record(self, evaluated: int, extra: dict[str, Any]) -> None:
        """Count a generation, and add its row to the logbook."""
        state, cohort = self.state, Cohort.of(self.state.population)
        feasible, front = (cohort.violations == 0).nonzero()[0], cohort.front_rows()
        state.memory.front = cohort.at(front)
        if state.stop_reason is None:  # late arrivals belong to the last generation
            state.generation += 1
        state.evaluations += evaluated
        ends = front[:0] if self.is_relaxed else front  # those would say nothing of convergence
        nd = state.memory.nadir.observe(cohort.costs.take(feasible, 0), cohort.costs.take(ends, 0))
        restricted = [c for c in self.offspring[: self.offspring.restricted] if c.fitness.wvalues]
        entered = len(set(map(id, restricted)).intersection(map(id, state.memory.front)))
        counts = state.generation, evaluated, state.evaluations, len(feasible)
        row = dict(zip(COLUMNS, (*counts, nd, len(restricted), entered)))
        state.logbook.record(**row | extra)

    def _to_evaluate(self, offspring: Offspring) -> Cohort:
        unevaluated = [ind for ind in offspring if not ind.fitness.wvalues]
        self.offspring, self._ready = offspring, []
        if len(unevaluated) < len(offspring):
            self._ready = [ind for ind in offspring if ind.fitness.wvalues]
        room = self.budget.room(len(unevaluated), self.state.evaluations + self._pending)
        return Cohort(unevaluated[:room])

    def _with_ready(self, evaluated: Cohort) -> Cohort:
        """These and the children that needed no evaluation; in their order, if that is all."""
        if not self._ready:
            return evaluated
        whole = len(self._ready) + len(evaluated) == len(self.offspring)
        whole = whole and set(map(id, evaluated)) <= set(map(id, self.offspring))
        return Cohort(self.offspring if whole else self._ready + evaluated)


def front_of(individuals: list[Individual]) -> list[Individual]:
    """The feasible non-dominated among some individuals."""
    feasible = [ind for ind in individuals if ind.fitness.feasible]
    return [feasible[row] for row in np.flatnonzero(nondominated(costs_of(feasible)))]


def facts_for_track(toolbox: Any, size: int, rules: list[Rule]) -> dict[str, int]:
    """Of the run's ``size`` and ``budget``, those that ``track`` takes and has no value for."""
    parameters = inspect.signature(getattr(toolbox, "track", trackExtremes)).parameters
    facts = {"size": size, "budget": planned_evaluations(rules, size)}
    return {
        name: facts[name]
        for name, each in parameters.items()
        if name in facts and each.kind is each.KEYWORD_ONLY and each.default is each.empty
    }
