"""A step's picture of the problem: models fitted to some of the evaluations."""

from typing import Any, NamedTuple

import numpy as np

from ..models.gaussian_process import GaussianProcess
from ..pareto.arrays import Floats, Indices, Mask, squared_distances
from .hints import Hints
from .iteration import Step
from .model_state import REACHES
from .space import Designs

REMEMBERED = 2000
"""Only the front and this many of the latest evaluations are looked at, which bounds the time."""
_LEAST_FITTED, _FITTED_PER_GENE, MOST_FITTED = 60, 12, 200
"""A fit takes this many designs and that many for each gene: enough for a quadratic trend."""
_GLOBAL_FITS, _FRONT_PREFERENCE = 0.2, 0.3
"""This share of fits samples the whole run, where the front's draws count that much less."""
_LEAST_FOCUS = 0.1
"""The weight of any design in the choice of model. Being recent, and on the front, add 1 each."""
_HINT_FOCUS = 0.3
"""The weight of a hint in that choice."""
_HINT_NEARNESS = 0.3
"""Hints are drawn by this power of their squared distance. A low one spreads them over the old
front, on which they are far denser than a fit needs."""
_LEAST_SPACED = 4
"""The spacing of the data, which sets how far a step may go, takes this many evaluations."""
_LOCAL_PADDING = 0.3
"""A local model is searched this share past the box of its data."""
_MOST_REMOTE = 3.0
"""The doubt of a radial basis function grows with distance from the data, up to this factor."""
_STEPS_BY_CHANCE, _PATIENCE = 0.25, 8
"""Until something is feasible, this share of steps measures violations in standard deviations, and
so does any after that many evaluations that came no closer. They seek the best chance of being
feasible, and so leave a dead end in which the least violation would stay."""
_LOGISTIC = 1.7
"""This slope makes the logistic curve like the normal one, but for tails that allow surprises."""
_FAILURE_ODDS, _FAILURE_STEPS = 0.45, 6
"""The most predicted chance of failing that a child may have, and the steps of fitting that."""


class Locality(NamedTuple):
    """What a trust region decides of a landscape."""

    worked: Indices
    """The rows of the evaluations to fit, the centre first."""
    failed: Indices
    low: Floats
    high: Floats
    margin: float
    """The standard deviations that a design keeps inside each predicted boundary."""


class Landscape:
    """Predicts designs. Its constraints are the modelled ones with a margin, then the cheap
    check's own margin, and then the chance of failing.
    """

    def __init__(self, step: Step, scope: str | Locality, leeway: float = 0.0) -> None:
        """``scope`` is one of ``REACHES``, or a trust region's box.

        With ``leeway``, designs from all over are fitted, and a design counts as feasible up to
        that many standard deviations outside each predicted boundary.
        """
        locality, reach = (None, scope) if isinstance(scope, str) else (scope, "anywhere")
        self._step, self._memory = step, step.archive.model_memory
        self.space = space = step.archive.space
        if locality:
            rows, failed, local = locality.worked, locality.failed, True
        else:
            rows, failed, local = _training_rows(step, everywhere=reach == "anywhere" or leeway > 0)
        known = step.designs.take(rows)
        self._objectives = known.objectives.shape[1]
        hints = _nearest_hints(step, known)
        self.hinted = hints.points
        """The legal points that are nearest to the hints in this fit."""
        self._points = known.points
        if len(hints.points) and len(known.points) < _LEAST_SPACED:  # hints stand in for them
            self._points = np.unique(np.concatenate((known.points, hints.points)), axis=0)
        self._modelled = self._constraints_to_model(known, np.isin(rows, step.front))
        focus = (
            _LEAST_FOCUS + np.isin(rows, step.front) + (rows.argsort().argsort() / len(rows)) ** 2
        )
        wanted = [*range(self._objectives), *self._modelled]
        self._memory.ensemble.fit(
            np.concatenate((self._memory.features_of(known.points), hints.features)),
            np.concatenate((known.values, hints.values)),
            np.concatenate((focus, np.full(len(hints.points), _HINT_FOCUS))),
            wanted,
        )
        modelled = self._memory.ensemble.modelled
        self.has_objectives = set(modelled) >= set(range(self._objectives))
        self._modelled = self._modelled[np.isin(self._modelled, modelled)]
        self.is_blank = not (self.has_objectives or len(self._modelled))
        if locality or leeway:
            margins = np.full(known.constraints.shape[1], locality.margin if locality else -leeway)
            self._shifts = np.append(np.zeros(self._objectives), margins)
        else:
            self._shifts = self._memory.draw_shifts(reach, known, step.rng)
        stuck = not any(step.archive.gains[-_PATIENCE:])
        is_seeking = not (len(step.front) or locality)
        self._by_chance = is_seeking and (stuck or step.rng.random() < _STEPS_BY_CHANCE)
        self._failing = self._fit_failures(known.points, step.designs.points[failed])

        gaps = squared_distances(self._points, self._points)
        np.fill_diagonal(gaps, np.inf)
        self._spacing = np.sqrt(np.median(gaps.min(axis=1))) + 1e-12
        self.radius = REACHES[reach] * self._spacing
        if locality:
            self.low, self.high = locality.low, locality.high
        else:
            low, high = known.points.min(axis=0), known.points.max(axis=0)
            pad = _LOCAL_PADDING * (high - low) + space.discrete / space.span if local else 1.0
            self.low, self.high = np.maximum(low - pad, 0.0), np.minimum(high + pad, 1.0)
        self.known = self._as_predicted(known)

    def _as_predicted(self, known: Designs) -> Designs:
        """Evaluated designs with this landscape's constraints. What was measured stands."""
        predicted = self(known.points)
        objectives = np.where(np.isfinite(known.objectives), known.objectives, predicted.objectives)
        if self._by_chance:
            return predicted._replace(objectives=objectives)
        constraints, feasible = predicted.constraints, known.violations == 0
        constraints[:, : len(self._modelled)] = np.nan_to_num(known.values[:, self._modelled])
        constraints[feasible] = np.minimum(constraints[feasible], 0.0)
        return Designs(known.points, objectives, constraints, known.violations)

    def _constraints_to_model(self, known: Designs, on_front: Mask) -> Indices:
        """Columns of the values, those nearest to binding first; none that the check decides."""
        constraints = known.constraints
        near = constraints[on_front] if on_front.any() else constraints
        slack = -np.fmax.reduce(near, axis=0, initial=-np.inf) / (
            np.nan_to_num(constraints).std(axis=0) + 1e-100
        )
        order = slack.argsort(kind="stable")
        if self._step.screen:
            gaps = constraints - self._step.screen(known.points)[1][:, None]
            decided: Any = (np.abs(gaps) < 1e-9).any(axis=0) & ~(gaps > 1e-9).any(axis=0)
            order = order[~decided[order]]
        return self._objectives + order

    def _fit_failures(self, worked: Floats, failed: Floats) -> GaussianProcess | None:
        if not len(failed):
            return None
        terms = self._terms(np.concatenate((worked, failed)))
        labels = (np.arange(len(terms)) >= len(worked)).astype(float)
        return GaussianProcess(terms, labels, self._memory.failure_kernel, _FAILURE_STEPS)

    def _terms(self, points: Floats) -> Floats:
        return self._memory.features.terms(self._memory.features_of(points), warps=False)

    def nearest_known(self, point: Floats) -> Floats:
        """The fitted design nearest to a point."""
        return self._points[squared_distances(point[None], self._points).argmin()]

    def chances(self, points: Floats) -> Floats:
        """How likely each legal point is to meet the modelled limits."""
        values, deviations, _ = self._predicted(points, np.zeros(len(self._shifts)))
        outside = (values / (deviations + 1e-100))[:, self._modelled]
        return np.nan_to_num((1 / (1 + np.exp(_LOGISTIC * outside))).prod(axis=1))

    def _predicted(self, points: Floats, shifts: Floats) -> tuple[Floats, Floats, Floats]:
        """The ensemble's values and deviations, and each point's distance from the data."""
        distances = np.sqrt(squared_distances(points, self._points).min(axis=1))
        remoteness = np.minimum(distances / self._spacing, _MOST_REMOTE)
        features = self._memory.features_of(points)
        return *self._memory.ensemble(features, shifts, remoteness), distances

    def __call__(self, points: Floats) -> Designs:
        """The nearest legal designs. One that is too far from the data counts as failed."""
        points = self.space.snap(np.clip(points, self.low, self.high))
        further = []
        if self._step.screen:
            points, margins = self._step.screen(points)
            further.append(margins)
        if self._failing:
            further.append(self._failing(self._terms(points))[0] - _FAILURE_ODDS)
        values, deviations, distances = self._predicted(points, self._shifts)
        objectives = (
            values[:, : self._objectives]
            if self.has_objectives
            else np.zeros((len(points), self._objectives))
        )
        if self._by_chance:
            values = values / (deviations + 1e-100)
        constraints = np.column_stack([values[:, self._modelled], *further])
        violations = np.maximum(constraints, 0).sum(axis=1)
        violations[
            ~((distances <= self.radius) & np.isfinite(violations + objectives.sum(axis=1)))
        ] = np.inf
        return Designs(points, objectives, constraints, violations)


def judge_models(step: Step) -> None:
    """Judge the last models by the evaluations that have come since."""
    archive = step.archive
    archive.model_memory.learn(
        step.designs.take(slice(-REMEMBERED, None)),
        np.array(archive.gains[-REMEMBERED:]),
        archive.size,
        has_front=len(step.front) > 0,
    )


def landscape_for(step: Step, scope: str | Locality, leeway: float = 0.0) -> Landscape | None:
    """A :class:`Landscape`, or None if the evaluations admit no fit."""
    try:
        return Landscape(step, scope, leeway)
    except np.linalg.LinAlgError:
        return None


def _fit_size(step: Step) -> int:
    return min(MOST_FITTED, _LEAST_FITTED + _FITTED_PER_GENE * step.archive.space.width)


def _nearest_hints(step: Step, known: Designs) -> Hints:
    """The hints that fill up a fit, around its first design. They give way as evaluations come."""
    hints, width = step.archive.hints, known.values.shape[1]
    if room := max(0, _fit_size(step) - len(known.points)) if len(hints.points) else 0:
        hints = hints.take(hints.unlike(step.designs.points))
        centre = step.archive.model_memory.features_of(known.points[:1])
        distances = squared_distances(centre, hints.features)[0]
        draws = step.rng.lognormal(size=len(distances))
        hints = hints.take((distances**_HINT_NEARNESS * draws).argsort())
    hints = hints.take(np.arange(min(room, len(hints.points))))
    unknown = np.full((len(hints.points), width), np.nan)
    return hints._replace(values=np.hstack([hints.values, unknown])[:, :width])


def _training_rows(step: Step, *, everywhere: bool) -> tuple[Indices, Indices, bool]:
    """Evaluations that worked and that failed: around one place on the front, or from all over."""
    designs, rng, count = step.designs, step.rng, step.archive.size
    rows = np.union1d(np.arange(max(0, count - REMEMBERED), count), step.front)
    worked = np.isfinite(designs.violations[rows])
    size = _fit_size(step)
    local = worked.sum() > size and not everywhere and rng.random() >= _GLOBAL_FITS
    if local or worked.sum() <= size:
        centre = step.anchors(1)[0] if len(step.front) else rows[designs.violations[rows].argmin()]
        distances = ((designs.points[rows] - designs.points[centre]) ** 2).sum(axis=1)
        order = (distances * rng.lognormal(size=len(rows))).argsort()
    else:
        order = (
            rng.random(len(rows)) * np.where(np.isin(rows, step.front), _FRONT_PREFERENCE, 1.0)
        ).argsort()
    rows, worked = rows[order], worked[order]
    return rows[worked][:size], rows[~worked][: size // 2], bool(local)
