"""A noisy run's models of its means, in the genes, costs and constraints of ``surrogate``."""

from dataclasses import replace

import numpy as np

from ..analysis.estimates import MIN_DESIGNS, MeanModels
from ..formulation.definition import constraints_of
from ..pareto.arrays import Floats
from ..trials.batch import Batch, Z
from ..trials.record import Record
from ..trials.trials import Trials
from .confirming import designs_to_repeat

_LATEST = 15
"""The leverage is that of this many designs."""
_ROUNDING = 1e-13
_LOOKAHEAD = 20
"""The search chooses its repeats as if this many were left."""


class RecordMeans:
    """The search's ``Means``, from the record of its run. Each fit starts from the last."""

    def __init__(self, trials: Trials, record: Record) -> None:
        self._trials = trials
        self._record, self._encoding = record, record.encoding
        self._constraints = constraints_of(record.definition)
        self._last: MeanModels | None = None

    @property
    def _models(self) -> MeanModels:
        assert self._last is not None
        return self._last

    def fit(self) -> bool:
        if len(self._record.evaluations) >= MIN_DESIGNS:
            self._last = MeanModels(self._record, self._last)
        return self._last is not None

    def leverage(self) -> float:
        table, scatter, _ = self._models.estimates
        rows, leverages = table.numbers.argsort(kind="stable")[-_LATEST:], [1.0]
        for name, errors in table.errors.items():
            with np.errstate(all="ignore"):
                ratios = (errors[rows] / scatter[name][rows]) ** 2
            if np.isfinite(ratios).any():
                leverages.append(float(np.nanmedian(ratios)))
        return min(leverages)

    def bounds(self, genes: Floats, optimism: float) -> tuple[Floats, Floats]:
        table = self._models(self._encoding.numbers(genes))
        if not optimism:
            return self._values(table)
        outputs, signs = dict(table.outputs), {"min": 1, "max": -1}
        for name, way in table.definition["objectives"].items():
            change = signs[way] * optimism * table.errors[name]
            if name in table.definition.get("log_scale", ()):  # it has to stay above 0
                outputs[name] = outputs[name] * np.exp(-change / outputs[name])
            else:
                outputs[name] = outputs[name] - change
        errors = {name: -optimism / Z * each for name, each in table.errors.items()}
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

    def as_evaluated(self, genes: Floats) -> Floats:
        encoding, evaluated = self._encoding, self._record.evaluations.variables
        genes, spans = genes.copy(), np.fmax.reduce(np.abs(evaluated), initial=0.0)
        for row, numbers in enumerate(encoding.numbers(genes)):
            is_same = np.isclose(evaluated, numbers, 0, _ROUNDING * spans, equal_nan=True).all(
                axis=1
            )
            for design in map(encoding.design_with, evaluated[is_same][:1]):
                genes[row] = encoding.genes_of([encoding.key_of(design)])[0][0]
        return genes

    def repeats(self, count: int, pending: Floats) -> Floats:
        under_way = self._encoding.keys(pending)
        keys = designs_to_repeat(self._trials, self._models.estimates, count, _LOOKAHEAD, under_way)
        return self._encoding.genes_of(keys)[0]
