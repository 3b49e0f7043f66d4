"""Replaying a finished run without its search: the children are read from the journal instead.

The loop tracks, selects and asks the stop rules as it did, so the result is the same, but no model
is fitted. The moves learn nothing that way, so this serves only a run that will not go on.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..algorithms import EXHAUSTED, KeepsFront, Rule, RunState
from ..formulation.variables import Key
from ..journal.journal import Journal
from ..stopping import MaxGenerations
from ..tools.individuals import Individual
from ..tools.variation import Offspring
from .options import Setup


class Children(NamedTuple):
    """The designs of a stored generation."""

    keys: list[Key]
    restricted: int | None
    """How many came from restricted mating; None if the journal does not say."""


class Variation:
    """Stands in for the toolbox's ``vary``, and calls ``vary`` for a generation that is not stored.

    ``stored`` is called once, for the generations after the first. ``individuals_of`` turns keys
    into individuals.
    """

    def __init__(
        self,
        vary: Callable[[Any, float, Any], list[Individual]],
        state: RunState,
        stored: Callable[[], dict[int, Children]],
        individuals_of: Callable[[Sequence[Key]], list[Individual]],
    ) -> None:
        self._vary, self._state = vary, state
        self._find, self._individuals_of = stored, individuals_of
        self._stored: dict[int, Children] | None = None
        self.counts: dict[str, int] = {}
        """What the journal must note of the last children, for them to be read back."""

    def __call__(self, pool: Any, _: Any, cxpb: float, extremes: Any) -> list[Individual]:
        if self._stored is None:  # the paper's operators are quick, and are simply run again
            self._stored = self._find() if isinstance(extremes, KeepsFront) else {}
        if stored := self._stored.get(self._state.generation + 1):
            individuals = self._individuals_of(stored.keys)
            return Offspring(individuals, stored.restricted or 0, prepared=True)
        children = self._vary(pool, cxpb, extremes)
        restricted = children.restricted if isinstance(children, Offspring) else 0
        self.counts = {"children": len(children), "restricted": restricted}
        return children

    def mark_unknown_counts(self) -> None:
        """Put None in the logbook's last row for the counts that the journal does not have."""
        stored = (self._stored or {}).get(self._state.generation)
        if stored and stored.restricted is None:
            self._state.logbook[-1].update(restricted=None, entered=None)


def stored_generations(
    journal: Journal, setup: Setup, state: RunState, number: int
) -> dict[int, Children]:
    """By generation, the children from evaluation ``number`` on; none if the run will go on."""
    run, last = journal.run, journal.run.generations or 0
    keys = {each: journal.key_of(entry) for entry, each in run.entries.items()}
    batch = setup.batch if run.segment.settings.get("batch") == setup.batch else None
    stored, spent = {}, 0
    for generation in range(state.generation + 1, last + 1):
        size, restricted = run.children.get(generation, (batch, None))
        wanted = range(number + spent, number + spent + (size or 0))
        found = [keys[each] for each in itertools.takewhile(keys.__contains__, wanted)]
        stored[generation], spent = Children(found, restricted), spent + len(found)
        whole = len(found) == size
        if setup.budget.room(1, state.evaluations + spent) == 0:
            return stored
        if not whole:
            return {}
        if generation >= _most_generations(setup.rules):
            return stored
    return stored if run.stopped_by in [EXHAUSTED, *map(repr, setup.rules)] else {}


def _most_generations(rules: Sequence[Rule]) -> float:
    return min((rule.n for rule in rules if isinstance(rule, MaxGenerations)), default=math.inf)
