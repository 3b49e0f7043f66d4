"""The means of a noisy problem's outputs, estimated from all its measurements.

Each output has a model, so a design's neighbours count beside its own measurements. The estimate is
the posterior mean, which unlike a sample mean stays unbiased when the best of many is chosen (Smith
and Winkler, 2006).
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..formulation.constraints import Equal
from ..formulation.definition import Definition, constraints_of, output_names
from ..models.kriging import Replicates, StochasticKriging
from ..models.threads import one_thread
from ..pareto.arrays import HUGE, Floats, Indices, squared_distances
from ..pareto.ranking import nondominated
from ..trials.batch import CONFIDENCE, Batch, Z, limits_of
from ..trials.columns import Columns
from ..trials.record import Record
from ..trials.thinning import sparse
from .bounds import entries_in, features_of, unit_points

MAX_DESIGNS, _MAX_REPLICATED = 400, 300
"""The models take this many designs. Up to that many are taken because they are replicated."""
_CONTENDERS = 60
"""In a longer run, the models take the neighbours of this many of the best measured designs."""
_MAX_MODELS = 40
"""Further entries of outputs, the least critical, are estimated by each design's own mean."""
_MIN_DESIGNS = 5
"""So are all, among fewer designs than this."""
_CHANCE = 0.01
"""Repeats that agree show an output to be exact, if chance would do that less often than this."""
_RULE_OF_THREE = 3.0
"""An event that n trials never showed has a probability below this over n, with 95% confidence."""

_Entry = tuple[str, int]


class Estimates(NamedTuple):
    """A row for each design; and by output, the standard deviation of one measurement of each."""

    table: Batch
    scatter: Columns


def small_sample_factor(freedom: Floats | float) -> Floats:
    """What widens a standard error so that ``Z`` of them are Student's bound. It is NaN with no
    degree of freedom, when nothing is known of the scatter.

    >>> small_sample_factor(np.array([4, 200])).round(2).tolist()
    [1.3, 1.0]
    """
    from scipy.special import stdtrit  # SciPy is slow to import

    return stdtrit(np.where(np.less(freedom, 1), np.nan, freedom), CONFIDENCE) / Z


def error_of_mean(values: Floats, definition: Definition, name: str) -> float:
    """The standard error of the plain mean of an output's measurements at one design."""
    if (count := len(values := values[np.isfinite(values)])) < 2:
        return np.nan
    if np.ptp(values):
        return float(values.std(ddof=1) / count**0.5 * small_sample_factor(count - 1))
    is_unseen_event = values[0] in (0, 1) and _limits_a_share(definition, name)
    return _RULE_OF_THREE / count / Z if is_unseen_event else 0.0


def _limits_a_share(definition: Definition, name: str) -> bool:
    limits = (each for each in constraints_of(definition) if each.output == name)
    return any(not isinstance(each, Equal) and 0 < each.limit < 1 for each in limits)


class _Measurements:
    """A record's designs in an order of their own, so that that of their arrival does not count."""

    def __init__(self, record: Record) -> None:
        self._rows = rows = record.evaluations
        variables = np.nan_to_num(rows.variables, nan=HUGE)
        _, first, designs = np.unique(variables, axis=0, return_index=True, return_inverse=True)
        repeats = list(map(record.measurements_at, rows.variables))
        self._is_single = np.array([not each for each in repeats], bool)
        self._repeats = [outputs for each in repeats for outputs in each]
        of_repeats = designs.ravel().repeat(list(map(len, repeats)))
        self._designs = np.concatenate((designs.ravel()[self._is_single], of_repeats))
        self.table, self.counts = rows.take(first), np.bincount(self._designs).astype(float)

    def of(self, name: str) -> list[Replicates]:
        """For each entry of an output."""
        singles = self._rows.entries(name)[self._is_single]
        repeats = np.full((len(self._repeats), singles.shape[1]), np.nan)
        for row, outputs in zip(repeats, self._repeats):
            with suppress(TypeError, ValueError):  # a further output may have been a text
                row[:] = outputs.get(name, np.nan)
        values = np.concatenate((singles, repeats))
        values = np.where(np.isfinite(values), values.clip(-HUGE, HUGE), np.nan)
        return [Replicates.of(self._designs, column) for column in values.T]


class MeanModels:
    """The models of a noisy run's outputs: the needed ones, and with ``further`` all numbers.

    ``earlier`` models of the same run make the fit quicker, but then it depends on them too.
    """

    def __init__(self, record: Record, earlier: Self | None = None, *, further: bool = False):
        self._definition, self._measured = record.definition, _Measurements(record)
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
        data, is_exact = self._replicates[name][place], self._is_exact(entry)
        known = data.counts[self._rows] > 0
        rows = self._rows[known]
        if len(rows) < _MIN_DESIGNS or not (np.ptp(data.means[rows]) or data.squares[rows].any()):
            return
        if is_exact and name not in output_names(self._definition):
            return
        try:
            model = StochasticKriging(
                inputs[known],
                self._features.groups,
                data.take(rows),
                is_exact=is_exact,
                earlier=earlier and earlier[0],
            )
        except np.linalg.LinAlgError:
            return
        self._models[entry] = model, rows

    def _is_exact(self, entry: _Entry) -> bool:
        """Whether no repeat differs, and it is not declared noisy or they can't agree by chance."""
        (name, place), declared = entry, self._definition["noisy"]
        data = self._replicates[name][place]
        data = data.take(data.counts.nonzero()[0])
        if data.squares.any():
            return False
        if declared is not True and name not in declared:
            return True
        _, values, sharing = np.unique(data.means, return_inverse=True, return_counts=True)
        if len(sharing) == 1:
            return data.freedom > 0 and not self._is_unseen_event(name, data)
        chances = np.maximum((sharing[values] - 1) / (len(values) - 1), _CHANCE / 2)
        return bool((data.counts - 1) @ np.log(chances) < np.log(_CHANCE))

    def _is_unseen_event(self, name: str, data: Replicates) -> bool:
        """Whether an output has always been 0 or always 1, and its limit is a probability."""
        is_constant = data.are_events and not np.ptp(data.means)
        return is_constant and _limits_a_share(self._definition, name)

    @cached_property
    def estimates(self) -> Estimates:
        """Of every design. One that is beyond the models' reach has its own mean, and no error."""
        table = self._measured.table
        outputs, errors, scatter = dict(table.outputs), dict[str, Floats](), dict[str, Floats]()
        for name, entries in self._replicates.items():
            with np.errstate(all="ignore"):
                found = np.stack([self._estimated((name, i)) for i in range(len(entries))], axis=2)
            shape = table.outputs[name].shape if name in table.outputs else len(table)
            outputs[name], errors[name], scatter[name] = (each.reshape(shape) for each in found)
        table = replace(table, outputs=outputs, errors=errors, replications=self._measured.counts)
        return Estimates(table, scatter)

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
            found[:, rows] = *model.fitted(), model.scatter()
            found[1, rows] *= small_sample_factor(model.freedom())
        elif len(rows) and self._is_unseen_event(name, data.take(rows)):
            found[1, rows] = _RULE_OF_THREE / data.counts[rows].sum() / Z
            found[2, rows] = np.sqrt(Z * found[1, rows])
        elif len(rows):
            found[1:, rows] = _pooled(data.take(rows))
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


def _pooled(data: Replicates) -> Floats:
    """The rows of some sample means' standard errors and of their scatter, with no model.

    The variance is the pooled one, or a design's own where that is greater.
    """
    own = data.squares / np.maximum(data.counts - 1, 1)
    scatter = np.sqrt(np.maximum(own, data.squares.sum() / np.float64(data.freedom)))
    return np.array([scatter / np.sqrt(data.counts) * small_sample_factor(data.freedom), scatter])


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
