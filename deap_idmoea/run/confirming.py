"""The end of a noisy run, which measures again what it will report; and the search's models."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..analysis.estimates import Estimates, MeanModels
from ..analysis.replicating import rows_to_repeat
from ..formulation.definition import constraints_of
from ..formulation.variables import Key
from ..loop import OUT_OF_DESIGNS
from ..pareto.arrays import Floats
from ..stopping import Budget, MaxEvaluations, MaxTime, Rule
from ..trials.batch import Batch, Z
from ..trials.record import Record
from ..trials.replicates import design_id
from ..trials.trials import Trials

_SHARE, _LEAST, _MOST = 0.2, 40, 1000
"""This share of a run's evaluations confirm its result, within those limits and its budget."""
_ROUNDS = 4
"""The designs to confirm are chosen anew this many times."""
_MIN_DESIGNS = 5
"""The search's models need this many designs."""
_LATEST = 15
"""The leverage is that of this many designs."""
_LOOKAHEAD = 20
"""The search chooses its repeats as if this many were left."""


def rules_for_the_search(rules: list[Rule]) -> list[Rule]:
    """A noisy run's stop rules, with limits that leave evaluations and time for confirming."""
    earlier: list[Rule] = [
        MaxTime((1 - _SHARE) * each.seconds) for each in rules if isinstance(each, MaxTime)
    ]
    if (budget := Budget(rules).limit) is not None:
        earlier.append(MaxEvaluations(budget - min(int(_SHARE * budget), _MOST)))
    return [*rules, *earlier]


class Confirmation:
    """The rounds of repeats after a search has ended, with ``searched`` evaluations in all.

    Attributes:
        until: The evaluations that the run has once it is confirmed.
    """

    def __init__(self, trials: Trials, budget: Budget, searched: int, reason: str | None) -> None:
        wanted = searched + min(max(int(searched * _SHARE / (1 - _SHARE)), _LEAST), _MOST)
        if reason in (MaxEvaluations.reason, *OUT_OF_DESIGNS) and budget.limit:
            wanted = max(wanted, searched + _MOST)
        elif searched == trials.run.segment.evaluations:  # an earlier segment's search has ended
            wanted = trials.run.confirms_until or wanted
        self.until = min(wanted, budget.limit or wanted)
        self._round = -(-(self.until - searched) // _ROUNDS)
        if self.until != trials.run.confirms_until:
            trials.note("confirming", at_once=False, until=self.until)

    def next_round(self, record: Record, committed: int, under_way: Iterable[Key]) -> list[Key]:
        """The designs to measure next, when the run has had or waits for ``committed`` in all."""
        if (left := self.until - committed) <= 0 or not len(record.evaluations):
            return []
        genes, _ = record.encoding.genes_of(list(under_way))
        return _repeats(record, MeanModels(record).estimates, min(left, self._round), left, genes)


def _repeats(
    record: Record, estimates: Estimates, count: int, left: int, pending: Floats
) -> list[Key]:
    encoding, variables = record.encoding, estimates.table.variables
    awaited = Counter(map(design_id, encoding.numbers(pending)))
    under_way = np.array([awaited[design_id(each)] for each in variables], float)
    rows = rows_to_repeat(estimates, count, left, under_way)
    return [encoding.key_of(encoding.design_with(variables[row])) for row in rows]


class RecordMeans:
    """The search's ``Means``, from the record of its run. Each fit starts from the last."""

    def __init__(self, record: Record) -> None:
        self._record, self._encoding = record, record.encoding
        self._constraints = constraints_of(record.definition)
        self._last: MeanModels | None = None

    @property
    def _models(self) -> MeanModels:
        assert self._last is not None
        return self._last

    def fit(self) -> bool:
        if len(self._record.evaluations) >= _MIN_DESIGNS:
            self._last = MeanModels(self._record, self._last)
        return self._last is not None

    def leverage(self) -> float:
        table, scatter = self._models.estimates
        rows, leverages = table.numbers.argsort(kind="stable")[-_LATEST:], [1.0]
        for name, errors in table.errors.items():
            with np.errstate(all="ignore"):
                ratios = (errors[rows] / scatter[name][rows]) ** 2
            if np.isfinite(ratios).any():
                leverages.append(float(np.nanmedian(ratios)))
        return min(leverages)

    def bounds(self, genes: Floats, hope: float) -> tuple[Floats, Floats]:
        table = self._models(self._encoding.numbers(genes))
        if not hope:
            return self._values(table)
        outputs, signs = dict(table.outputs), {"min": 1, "max": -1}
        for name, way in table.definition["objectives"].items():
            change = signs[way] * hope * table.errors[name]
            if name in table.definition.get("log_scale", ()):  # it has to stay above 0
                outputs[name] = outputs[name] * np.exp(-change / outputs[name])
            else:
                outputs[name] = outputs[name] - change
        errors = {name: -hope / Z * each for name, each in table.errors.items()}
        return replace(table, outputs=outputs).costs, self._values(replace(table, errors=errors))[1]

    def draws(
        self, genes: Floats, count: int, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        return list(
            map(self._values, self._models.draws(self._encoding.numbers(genes), count, rng))
        )

    def _values(self, table: Batch) -> tuple[Floats, Floats]:
        excesses = [table.entry_excesses(each) / (each.scale or 1) for each in self._constraints]
        return table.costs, np.hstack([np.empty((len(table), 0)), *excesses])

    def repeats(self, count: int, pending: Floats) -> Floats:
        keys = _repeats(self._record, self._models.estimates, count, _LOOKAHEAD, pending)
        return self._encoding.genes_of(keys)[0]
