"""Global sensitivity analysis: Sobol's total indices of a surrogate model of the evaluations.

A search's evaluations come in clusters, and a model can predict a design from its close neighbour
while it is wrong everywhere else. So clusters are thinned, the model is cross-validated on whole
clusters, and the folds' models must agree on the indices.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..formulation.definition import constraints_of
from ..formulation.variables import Choice, Variable
from ..models.ensemble import Ensemble
from ..models.threads import one_thread
from ..pareto.arrays import HUGE, Floats, Indices, farthest_points, squared_distances
from ..trials.batch import Batch
from .bounds import entries_in, features_of, is_continuous, unit_points
from .yields import sobol_draws

_MIN_R2 = 0.8
"""The least cross-validated coefficient of determination of a usable model."""
_MAX_FOLD_DEVIATION = 0.1
"""The greatest standard deviation of an index over the folds."""
_MIN_COLLINEARITY_TOLERANCE = 0.02
"""A variable is collinear if the reciprocal of its variance inflation factor is below this."""
_NEGLIGIBLE_INDEX = 0.05
"""That does not matter for a variable with a smaller index."""
_MAX_TRAINING_POINTS, _FOLDS = 400, 5
_CLUSTERS = 40
"""The designs are split into this many clusters, each of which is held out whole."""
_DESIGNS_PER_VARIABLE, _MIN_DESIGNS = 3, 15
_DRAWS = 256
"""Each fold's indices are estimated from this many pairs of points."""
_TAILS = 0.1
"""The narrower region leaves out this share of the evaluations at each end of each variable."""
_CHANCE = 1e-5
"""A variable with one value under some option is held there, unless chance explains that better."""


class _Pin(NamedTuple):
    """While the ``deciding`` column has this ``option``, another always has one ``value``."""

    deciding: int
    option: float
    column: int
    value: float


class Importance(dict[str, float]):
    """By variable, its share in an output's variation, the largest first; empty if none is known.

    The shares are Sobol's total indices, scaled to a sum of 1. So what two variables do only
    together counts for both.

    Attributes:
        region: By variable, the lowest and highest value of the region that the shares describe;
            for a ``Choice`` or an ``Ordered``, the options that were tried. Each variable varies
            evenly over those, or with ``log=True`` evenly in its logarithm.
        explained: The share of the output's variance that the model explains among designs that it
            has not seen; NaN if there were too few to tell.
        logarithmic: Whether the shares are of the output's logarithm.
        reason: Why there are no shares; otherwise "".
    """

    region: dict[str, tuple[object, ...]]
    explained: float
    logarithmic: bool
    reason: str

    def __init__(self) -> None:
        self.region, self.explained, self.logarithmic, self.reason = {}, np.nan, False, ""


def importance_of(evaluations: Batch, output: str) -> Importance:
    """From the first of the :func:`_training_sets` whose model passes cross-validation."""
    values, found = _values_of(evaluations, output), Importance()
    entries, points = entries_in(evaluations.definition), unit_points(evaluations)
    pins, points = _pins_in(points, entries), _without_gaps(points)
    is_log = output.partition("[")[0] in evaluations.definition.get("log_scale", ())
    found.reason = "there are too few evaluations for this many variables"
    for rows, logarithmic in _training_sets(points, values, entries, is_log):
        columns = np.ptp(points[rows], axis=0).nonzero()[0]
        if len(rows) < max(_MIN_DESIGNS, _DESIGNS_PER_VARIABLE * len(columns)):
            continue
        if not np.ptp(values[rows]):
            found.reason = "it has the same value in all these evaluations"
            break
        varied, inputs = [entries[i] for i in columns], points[np.ix_(rows, columns)]
        scaled = np.log(values[rows]) if logarithmic else values[rows]
        with one_thread(), np.errstate(all="ignore"):
            explained, shares = _cross_validated(inputs, scaled, varied, _among(pins, columns))
        found.explained = float(np.fmax(found.explained, explained))
        if not found.explained >= _MIN_R2:
            found.reason = "no model of it predicts unseen designs well"
        elif explained < _MIN_R2 or _is_confounded(inputs, shares):
            found.reason = "the evaluations don't tell the variables' effects apart"
        else:
            means = shares.mean(axis=0)
            found.update((varied[i].name, float(means[i])) for i in (-means).argsort())
            found.explained, found.logarithmic, found.reason = explained, logarithmic, ""
            seen = (each[~np.isnan(each)] for each in evaluations.variables[rows].T)
            found.region = dict(_extent(*each) for each in zip(entries, seen) if len(each[1]))
            break
    return found


def _pins_in(points: Floats, entries: list[Variable]) -> list[_Pin]:
    """Where a variable does not exist under an option, or ``repair`` holds it at one value."""
    pins, filled = [], _without_gaps(points)
    named = {name for entry in entries for name in entry.when or ()}
    for deciding in (i for i, e in enumerate(entries) if isinstance(e, Choice) or e.name in named):
        options = np.unique(points[:, deciding])
        for option in options[~np.isnan(options)].tolist():
            rows = points[:, deciding] == option
            is_held = np.isnan(points[rows]).all(axis=0)
            held = filled[rows][0].tolist()
            elsewhere = ((points[~rows] == held).sum(axis=0) + 1) / ((~rows).sum() + 1)
            is_no_chance = elsewhere ** (rows.sum() - 1) < _CHANCE
            is_held |= (points[rows] == held).all(axis=0) & is_no_chance
            pins += [_Pin(deciding, option, i, held[i]) for i in is_held.nonzero()[0].tolist()]
    return pins


def _without_gaps(points: Floats) -> Floats:
    """The points, where a variable that does not exist has a middling one of its values."""
    filled = points.copy()
    for column in filled.T:
        seen = np.sort(column[~np.isnan(column)])
        column[np.isnan(column)] = seen[len(seen) // 2] if len(seen) else 0.0
    return filled


def _among(pins: list[_Pin], columns: Indices) -> list[_Pin]:
    """The pins between some columns, by their places among those."""
    places = {column: place for place, column in enumerate(columns.tolist())}
    return [
        pin._replace(deciding=places[pin.deciding], column=places[pin.column])
        for pin in pins
        if pin.deciding in places and pin.column in places
    ]


def _pinned(points: Floats, pins: list[_Pin]) -> Floats:
    pinned = points.copy()
    for deciding, option, column, value in pins:
        pinned[points[:, deciding] == option, column] = value
    return pinned


def _is_confounded(points: Floats, shares: Floats) -> bool:
    """Whether the folds' indices disagree, or a variable that matters is collinear with others."""
    correlations = np.atleast_2d(np.corrcoef(points.T))
    tolerances = 1 / np.linalg.inv(correlations + 1e-9 * np.eye(len(correlations))).diagonal()
    matters = shares.mean(axis=0) > _NEGLIGIBLE_INDEX
    is_collinear = matters & (tolerances < _MIN_COLLINEARITY_TOLERANCE)
    return bool(is_collinear.any() or shares.std(axis=0).max() > _MAX_FOLD_DEVIATION)


def _values_of(evaluations: Batch, output: str) -> Floats:
    """An array under a limit counts by its worst entry. ``stress[2]`` names a single one."""
    numeric = {n: each for n, each in evaluations.outputs.items() if each.dtype != object}
    name, _, place = output.removesuffix("]").partition("[")
    if output in numeric:
        if numeric[output].ndim == 1:
            return numeric[output]
        limits = (c for c in constraints_of(evaluations.definition) if c.output == output)
        return evaluations.worst(next(limits))
    if name not in numeric or not place.isdigit():
        raise unknown("numeric output", output, numeric)
    if int(place) >= (width := evaluations.entries(name).shape[1]):
        raise InputError(f"the output {name!r} has entries from 0 to {width - 1}, and not {place}")
    return evaluations.entries(name)[:, int(place)]


def _training_sets(
    points: Floats, values: Floats, entries: list[Variable], is_log: bool
) -> Iterator[tuple[Indices, bool]]:
    """Rows, and whether to take logarithms: all the evaluations, and then those in the middle."""
    rows = (np.abs(values) < HUGE).nonzero()[0]
    if not len(rows):
        return
    low, high = np.quantile(points[rows], [_TAILS, 1 - _TAILS], axis=0)
    is_choice = np.array([isinstance(entry, Choice) for entry in entries])
    middle = rows[(((low <= points[rows]) & (points[rows] <= high)) | is_choice).all(axis=1)]
    for each in (rows, middle) if len(middle) else (rows,):
        can_log = bool(values[each].min() > 0)
        thinned = each[farthest_points(points[each], _MAX_TRAINING_POINTS)]
        for logarithmic in dict.fromkeys([is_log and can_log, can_log]):
            yield thinned, logarithmic


def _cross_validated(
    points: Floats, values: Floats, entries: list[Variable], pins: list[_Pin]
) -> tuple[float, Floats]:
    """The R2 of grouped k-fold cross-validation, and if that is enough, each fold's indices.

    The points come from :func:`farthest_points`, so the first of them are the clusters' centres.
    """
    clusters = squared_distances(points, points[:_CLUSTERS]).argmin(axis=1)
    ensemble, predictions, models = Ensemble(features_of(entries)), np.empty(len(values)), []
    for fold in range(_FOLDS):
        held_out = clusters % _FOLDS == fold
        train = ~held_out
        try:
            ensemble.fit(points[train], values[train, None], np.ones(train.sum()), [0])
        except np.linalg.LinAlgError:
            return np.nan, np.empty((0, len(entries)))
        predictions[held_out] = _predicted(ensemble, points[held_out])
        models.append(copy.copy(ensemble))
        ensemble.learn(points[held_out], values[held_out, None])
    weights = 1 / np.bincount(clusters)[clusters]  # each cluster counts alike
    variance = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
    squared_error = np.average((predictions - values) ** 2, weights=weights)
    explained = float(1 - squared_error / variance)
    accepted, rng = models if explained >= _MIN_R2 else [], np.random.default_rng(0)
    return explained, np.array([_total_indices(m, points, entries, pins, rng) for m in accepted])


def _predicted(model: Ensemble, points: Floats) -> Floats:
    return model(points, np.zeros(1), np.ones(len(points)))[0][:, 0]


def _total_indices(
    model: Ensemble,
    points: Floats,
    entries: list[Variable],
    pins: list[_Pin],
    rng: np.random.Generator,
) -> Floats:
    """By Jansen's (1999) estimator, in the box of the points, and scaled to a sum of 1."""
    draws = sobol_draws(_DRAWS, 2 * len(entries), rng)
    pairs = map(_marginal_sample, np.hsplit(draws, len(entries)), points.T, entries)
    both: Floats = np.array(list(pairs))
    first, second = both[:, :, 0].T, both[:, :, 1].T
    base, changes = _predicted(model, _pinned(first, pins)), []
    for is_changed in np.eye(len(entries), dtype=bool):
        changed = _predicted(model, _pinned(np.where(is_changed, second, first), pins))
        changes.append(((changed - base) ** 2).mean())
    return np.divide(changes, sum(changes))


def _marginal_sample(draws: Floats, seen: Floats, entry: Variable) -> Floats:
    """Uniform between a real variable's extremes, or over the values that another has had."""
    if is_continuous(entry):
        return seen.min() + draws * np.ptp(seen)
    values = np.unique(seen)
    return values[(draws * len(values)).astype(int)]


def _extent(entry: Variable, seen: Floats) -> tuple[str, tuple[object, ...]]:
    if options := getattr(entry, "options", None):
        return entry.name, tuple(options[int(place)] for place in np.unique(seen))
    return entry.name, (float(seen.min()), float(seen.max()))
