"""The end of a noisy run, which measures again the designs that it will report."""

import math
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from ..analysis.allocation import rows_to_repeat
from ..analysis.estimates import Estimates, MeanModels
from ..formulation.variables import Key
from ..loop import OUT_OF_DESIGNS
from ..pareto.arrays import Floats
from ..state import RunState
from ..stopping import Budget, MaxEvaluations, MaxTime, Rule
from ..trials.record import Record
from ..trials.replicates import design_id
from ..trials.trial import TrialState
from ..trials.trials import Trials

_SHARE, _LEAST, _MOST = 0.2, 40, 1000
"""This share of a run's evaluations confirm its result, within those limits and its budget."""
_ROUNDS = 4
"""The designs to confirm are chosen anew this many times."""


def rules_for_the_search(rules: list[Rule]) -> list[Rule]:
    """A noisy run's stop rules, with limits that leave evaluations and time for confirming."""
    earlier: list[Rule] = [
        MaxTime((1 - _SHARE) * each.seconds) for each in rules if isinstance(each, MaxTime)
    ]
    if (budget := Budget(rules).limit) is not None:
        earlier.append(MaxEvaluations(budget - min(int(_SHARE * budget), _MOST)))
    return [*rules, *earlier]


class Confirmation:
    """The rounds of repeats that follow a search, which has ended in this ``state``."""

    def __init__(self, trials: Trials, rules: list[Rule], state: RunState) -> None:
        self._trials, self._state, self._rounds = trials, state, 0
        self._time_limits = [each for each in rules if isinstance(each, MaxTime)]
        searched, budget = state.evaluations, Budget(rules).limit
        least = _ROUNDS if self._time_limits else _LEAST
        until = searched + min(max(int(searched * _SHARE / (1 - _SHARE)), least), _MOST)
        if state.stop_reason in (MaxEvaluations.reason, *OUT_OF_DESIGNS) and budget:
            until = searched + _MOST
        elif searched == trials.run.segment.evaluations:  # an earlier segment's search has ended
            until = trials.run.confirms_until or until
        self._until = min(until, budget or until)
        self._round_size = math.ceil((self._until - searched) / _ROUNDS)
        if self._until != trials.run.confirms_until:
            trials.note("confirming", at_once=False, until=self._until)

    def next_round(self, record: Record, committed: int, under_way: Collection[Key]) -> list[Key]:
        """The designs to measure next, when the run has had or waits for ``committed`` in all.

        A time limit never costs it the first round.
        """
        is_late = self._rounds and any(rule(self._state) for rule in self._time_limits)
        if (left := self._until - committed) <= 0 or is_late or not len(record.evaluations):
            return []
        self._rounds += 1
        count, estimates = min(left, self._round_size), MeanModels(record).estimates
        return designs_to_repeat(self._trials, estimates, count, left, under_way)


def designs_to_repeat(
    trials: Trials, estimates: Estimates, count: int, left: int, under_way: Collection[Key]
) -> list[Key]:
    """The next ``count`` of the repeats that are ``left``. None is of a cancelled design."""
    encoding = trials.problem.internals.encoding

    def occurrences(keys: Iterable[Key]) -> Floats:
        genes, legal = encoding.genes_of(list(keys))
        counts = Counter(map(design_id, encoding.numbers(genes[legal])))
        return np.array([counts[design_id(each)] for each in estimates.table.variables], float)

    cancelled = trials.run.designs_that_are(TrialState.CANCELLED).values()
    estimates = estimates.take(np.flatnonzero(occurrences(cancelled) == 0))
    rows = rows_to_repeat(estimates, count, left, occurrences(under_way))
    return [encoding.key_of(encoding.design_with(estimates.table.variables[row])) for row in rows]
