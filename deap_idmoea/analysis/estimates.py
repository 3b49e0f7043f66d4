"""The means of a noisy problem's outputs, estimated from all its measurements.

Each output has a model, so a design's neighbours count beside its own measurements. The estimate is
the posterior mean. As far as the model is right, choosing the best of many does not bias it, as it
would a sample mean (Smith and Winkler, 2006).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..formulation.definition import output_names
from ..models.kriging import Replicates, StochasticKriging
from ..models.threads import one_thread
from ..pareto.arrays import HUGE, Floats, Indices, squared_distances
from ..pareto.ranking import nondominated
from ..trials.batch import Batch, limits_of
from ..trials.columns import Columns
from ..trials.record import Record
from ..trials.thinning import sparse
from .bounds import entries_in, features_of, unit_points
from .measurements import Measurements, is_exact, plain_errors, small_sample_factor

MAX_DESIGNS, _MAX_REPLICATED = 400, 300
"""The models take this many designs. Up to that many are taken because they are replicated."""
_CONTENDERS = 60
"""In a longer run, the models take the neighbours of this many of the best measured designs."""
_MAX_MODELS = 40
"""Further entries of outputs, the least critical, are estimated by each design's own mean."""
MIN_DESIGNS = 5
"""So are all, among fewer designs than this."""
_REFUTING = 2.5
"""A design's own mean refutes a model from this many of its standard errors away."""

_Entry = tuple[str, int]


class Estimates(NamedTuple):
    """A row for each design; by output, the standard deviation of one measurement of each; and how
    many of each one's evaluations failed.
    """

    table: Batch
    scatter: Columns
    failures: Floats

    def take(self, rows: Indices) -> Self:
        """Those of some of the designs."""
        scatter = {name: each[rows] for name, each in self.scatter.items()}
        return type(self)(self.table.take(rows), scatter, self.failures[rows])


class MeanModels:
    """The models of a noisy run's outputs: the needed ones, and with ``further`` all numbers.

    ``earlier`` models of the same run make the fit quicker, but then it depends on them too.
    """

    def __init__(self, record: Record, earlier: Self | None = None, *, further: bool = False):
        self._definition, self._measured = record.definition, Measurements(record)
        table, names = self._measured.table, output_names(record.definition)
        if further:
            numeric = (name for name, column in table.outputs.items() if column.dtype != object)
            names = list(dict.fromkeys([*names, *numeric]))
        self._features = features_of(entries_in(record.definition))
        self._replicates = {name: self._measured.of(name) for name in names}
        self._rows = _training_rows(table, self._measured.counts)
        self._models: dict[_Entry, tuple[StochasticKriging, Indices]] = {}
        inputs = self._inputs(table.variables[self._rows])
        with one_thread(), np.errstate(all="ignore"):
            for entry in self._by_priority():
                if len(self._models) < _MAX_MODELS:
                    self._fit(entry, inputs, earlier._models.get(entry) if earlier else None)

    def _inputs(self, variables: Floats) -> Floats:
        points = unit_points(Batch(self._definition, variables, {}))
        return self._features.design_matrix(np.nan_to_num(points, nan=0.5), is_warped=True)

    def _by_priority(self) -> Iterator[_Entry]:
        """The objectives, the limited entries that are most often critical, and then the rest."""
        table, scores = self._measured.table.take(self._rows), dict[_Entry, float]()
        for constraint, _, size in limits_of(table):
            excesses = np.nan_to_num(table.entry_excesses(constraint) / size, nan=-HUGE)
            for place, column in enumerate(excesses.T):
                scores[constraint.output, place] = -np.quantile(column, 0.9) if len(column) else 0
        objectives = [(name, 0) for name in self._definition["objectives"]]
        others = [(name, 0) for name in self._replicates]
        return iter(dict.fromkeys([*objectives, *sorted(scores, key=scores.__getitem__), *others]))

    def _fit(
        self, entry: _Entry, inputs: Floats, earlier: tuple[StochasticKriging, Indices] | None
    ) -> None:
        name, place = entry
        data, has_no_noise = self._replicates[name][place], self._is_exact(entry)
        known = data.counts[self._rows] > 0
        rows = self._rows[known]
        if len(rows) < MIN_DESIGNS or not (np.ptp(data.means[rows]) or data.squares[rows].any()):
            return
        if has_no_noise and name not in output_names(self._definition):
            return
        try:
            model = StochasticKriging(
                inputs[known],
                self._features.groups,
                data.take(rows),
                is_exact=has_no_noise,
                earlier=earlier and earlier[0],
            )
        except np.linalg.LinAlgError:
            return
        self._models[entry] = model, rows

    def _is_exact(self, entry: _Entry) -> bool:
        name, place = entry
        return is_exact(self._replicates[name][place], self._definition, name)

    @cached_property
    def estimates(self) -> Estimates:
        """Of every design. One that the models leave out, or that often fails, has NaN errors."""
        table = self._measured.table
        outputs, errors, scatter = dict(table.outputs), dict[str, Floats](), dict[str, Floats]()
        for name, entries in self._replicates.items():
            with np.errstate(all="ignore"):
                found = np.stack([self._estimated((name, i)) for i in range(len(entries))], axis=2)
            shape = table.outputs[name].shape if name in table.outputs else len(table)
            outputs[name], errors[name], scatter[name] = (each.reshape(shape) for each in found)
        table = replace(table, outputs=outputs, errors=errors, replications=self._measured.counts)
        return Estimates(table, scatter, self._measured.failures)

    def _estimated(self, entry: _Entry) -> Floats:
        """The rows of an entry's means, their standard errors, and its scatter."""
        name, place = entry
        data, rows = self._replicates[name][place], self._rows
        found = np.full((3, len(data.means)), np.nan)
        found[0] = self._measured.table.entries(name)[:, place]
        rows = rows[data.counts[rows] > 0]
        if self._is_exact(entry):
            found[1:] = 0.0
        elif entry in self._models:
            model, rows = self._models[entry]
            means, errors = model.fitted()
            fitted = [means, errors * small_sample_factor(model.freedom()), model.scatter()]
            found[:, rows] = _held_to_own(np.array(fitted), data.take(rows))
        elif len(rows):
            found[1:, rows] = plain_errors(data.take(rows), self._definition, name)
        found[1, self._measured.are_unreliable] = np.nan
        return found

    def __call__(self, variables: Floats) -> Batch:
        """The predictions for any designs. An entry with no model has NaN."""
        inputs, found = self._inputs(variables), self._blank(2, len(variables))
        with one_thread(), np.errstate(all="ignore"):
            for (name, place), (model, _) in self._models.items():
                found[name][:, :, place] = model(inputs)
        means, errors = ({name: each[i] for name, each in found.items()} for i in range(2))
        return Batch(self._definition, variables, means, errors=errors)

    def draws(self, variables: Floats, count: int, rng: np.random.Generator) -> list[Batch]:
        """What the means of some designs might be: that many joint draws from their posterior."""
        inputs, found = self._inputs(variables), self._blank(count, len(variables))
        with one_thread(), np.errstate(all="ignore"):
            for (name, place), (model, _) in self._models.items():
                found[name][:, :, place] = model.draws(inputs, count, rng)
        tables = ({name: each[i] for name, each in found.items()} for i in range(count))
        return [Batch(self._definition, variables, outputs) for outputs in tables]

    def _blank(self, *shape: int) -> Columns:
        """By output, an array with a last axis for its entries. A constant entry has its value."""
        found = {}
        for name, entries in self._replicates.items():
            known = [each.means[each.counts > 0] for each in entries]
            constants = [x[0] if len(x) and not np.ptp(x) else np.nan for x in known]
            found[name] = np.full((*shape, len(entries)), constants)
        return found


def _held_to_own(fitted: Floats, data: Replicates) -> Floats:
    """Rows of a model's means, errors and scatter. Where a design's own measurements refute it, as
    beside a step, the design gets their mean, and the disagreement as its error.
    """
    means, errors, scatter = fitted
    gaps = np.abs(data.means - means)
    is_refuted = (gaps > _REFUTING * scatter / np.sqrt(data.counts)) & (data.counts > 2)
    refuted = data.means, np.maximum(errors, gaps), scatter
    return np.where(is_refuted, refuted, fitted)


def _training_rows(table: Batch, counts: Floats) -> Indices:
    """All designs; or in a long run, the replicated ones and the neighbours of the contenders.

    A contender is among the best as measured, under today's limits or tighter ones. It is not taken
    for its own sake, since its luck would bias the models.
    """
    if len(table) <= MAX_DESIGNS:
        return np.arange(len(table))
    excesses = [table.excess(each.constraint) / each.size for each in limits_of(table)]
    criteria = np.column_stack([table.costs, np.max([np.full(len(table), -1.0), *excesses], 0)])
    left, contenders = np.flatnonzero(np.isfinite(criteria).all(axis=1)), np.zeros(0, np.intp)
    if excesses and (criteria[left, -1] <= 0).any():
        left = left[criteria[left, -1] <= 0]
    while len(left) and len(contenders) < _CONTENDERS:
        best = nondominated(criteria[left])
        contenders, left = np.append(contenders, left[best]), left[~best]
    contenders = contenders[sparse(criteria[contenders], _CONTENDERS)]
    points = np.nan_to_num(unit_points(table), nan=0.5)
    distances = squared_distances(points[contenders], points)
    distances[np.arange(len(contenders)), contenders] = np.inf
    ranks = distances.argsort(axis=1).argsort(axis=1).min(axis=0, initial=len(table))
    replicated = (-counts).argsort(kind="stable")[:_MAX_REPLICATED]
    ranks[replicated[counts[replicated] > 1]] = -1
    return np.sort(ranks.argsort(kind="stable")[:MAX_DESIGNS])
