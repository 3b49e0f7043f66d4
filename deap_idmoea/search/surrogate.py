"""Models of the objectives and constraints, fitted for one iteration."""

from typing import Any, NamedTuple

import numpy as np

from ..models.gaussian_process import GaussianProcess
from ..pareto.arrays import Floats, Indices, Mask, squared_distances
from .equalities import Equalities
from .guide import JUDGING_SAMPLE_SIZE
from .hints import Hints
from .iteration import Iteration
from .model_state import STEP_RADII
from .space import Designs

TRAINING_WINDOW = 2000
"""Training points come from the front and this many of the latest evaluations, to bound time."""
_BASE_TRAINING, _TRAINING_PER_GENE, MAX_TRAINING = 60, 12, 200
"""A fit takes this many designs and that many for each gene: enough for a quadratic tail."""
_SPARE_FIRST, MAX_FIRST_SAMPLE_SIZE = 3, 40
MAX_SURROGATE_GENES = 130
"""With more ordered genes, so few designs fit too loosely for scouts and for a trust region."""
_GLOBAL_FIT_SHARE, _FRONT_PREFERENCE = 0.2, 0.3
"""This share of fits samples the whole run, where the front's random keys are scaled by that."""
_MIN_SAMPLE_WEIGHT = 0.1
"""Of any design, in model selection. Being recent, and on the front, add up to 1 each."""
_HINT_DISTANCE_EXPONENT = 0.3
"""Hints are drawn by this power of their squared distance. A low one spreads them over the old
front, on which they are far denser than a fit needs."""
_MIN_FOR_SPACING = 4
"""The nearest-neighbour distance, which scales the step radius, takes this many evaluations."""
_LOCAL_PADDING = 0.3
"""A local model is searched this share past the bounding box of its training points."""
_MAX_RELATIVE_DISTANCE = 3.0
"""An RBF's uncertainty grows with the distance from its training points, up to this factor."""
_STANDARDISED_SHARE, _PATIENCE = 0.25, 8
"""Until something is feasible, this share of iterations measures violations in standard deviations,
and so does any after that many evaluations without progress. They so maximise the probability of
feasibility, which leads out of a local minimum of the violation."""
_LOGISTIC_SLOPE = 1.7
"""The logistic approximation to the normal CDF, whose heavier tails allow for surprises."""
_MAX_FAILURE_PROBABILITY, _FAILURE_RPROP_STEPS = 0.45, 6
"""Failed evaluations are a hidden constraint, which a GP on labels of 0 and 1 predicts."""


class LocalRegion(NamedTuple):
    """What a trust region decides of a surrogate."""

    training_rows: Indices
    """The evaluations to fit, the centre first."""
    failed_rows: Indices
    low: Floats
    high: Floats
    constraint_margin: float
    """The standard deviations that a design keeps inside each predicted boundary."""


class Surrogate:
    """Predicts designs. Its constraints are the modelled ones with a margin, then the cheap
    check's, and then the probability of failure less its limit.
    """

    def __init__(
        self, iteration: Iteration, scope: str | LocalRegion, relaxation: float = 0.0
    ) -> None:
        """``scope`` is one of ``STEP_RADII``, or a trust region.

        With a ``relaxation``, the fit is global, and a design counts as feasible up to that many
        standard deviations outside each predicted boundary.
        """
        region, radius = (None, scope) if isinstance(scope, str) else (scope, "global")
        self._check, self._state = iteration.check, iteration.archive.model_state
        self.space = space = iteration.space
        if region:
            rows, failed, is_local = region.training_rows, region.failed_rows, True
        else:
            is_global = radius == "global" or relaxation > 0
            rows, failed, is_local = _training_rows(iteration, is_global=is_global)
        training = iteration.designs.take(rows)
        self._n_objectives = training.objectives.shape[1]
        hints = _nearest_hints(iteration, training)
        self.hint_points = hints.points
        """The legal points that are nearest to the hints in this fit."""
        self._points = training.points
        if hints and len(training.points) < _MIN_FOR_SPACING:  # hints stand in
            self._points = np.unique(np.concatenate((training.points, hints.points)), axis=0)

        self._fit_outputs(training, hints, rows, np.isin(rows, iteration.front_rows))
        if region or relaxation:
            margin = region.constraint_margin if region else -relaxation
            margins = np.full(training.constraints.shape[1], margin)
            self._kappas = np.append(np.zeros(self._n_objectives), margins)
        else:
            self._kappas = self._state.draw_kappas(radius, training, iteration.rng)
        is_stalled = not any(iteration.archive.improvements[-_PATIENCE:])
        seeks_feasibility = not (len(iteration.front_rows) or region)
        self._is_standardised = seeks_feasibility and (
            is_stalled or iteration.rng.random() < _STANDARDISED_SHARE
        )
        self._failure_gp = self._fit_failures(training.points, iteration.designs.points[failed])

        distances = squared_distances(self._points, self._points)
        np.fill_diagonal(distances, np.inf)
        self._spacing = np.sqrt(np.median(distances.min(axis=1))) + 1e-12
        self.radius = STEP_RADII[radius] * self._spacing
        if region:
            self.low, self.high = region.low, region.high
        else:
            low, high = training.points.min(axis=0), training.points.max(axis=0)
            pad = _LOCAL_PADDING * (high - low) + space.discrete / space.span if is_local else 1.0
            self.low, self.high = np.maximum(low - pad, 0.0), np.minimum(high + pad, 1.0)
        self.training = self._as_predicted(training)

    def _fit_outputs(self, training: Designs, hints: Hints, rows: Indices, on_front: Mask) -> None:
        models, constraints = self._state.outputs, self._constraints_to_model(training, on_front)
        recency = rows.argsort().argsort() / len(rows)
        sample_weight = _MIN_SAMPLE_WEIGHT + on_front + recency**2
        models.fit(training, rows, sample_weight, hints, [*range(self._n_objectives), *constraints])
        self.has_objectives = set(models.modelled) >= set(range(self._n_objectives))
        self._constraint_columns = constraints[np.isin(constraints, models.modelled)]
        self._equalities = Equalities.among(training.values, self._constraint_columns)
        self.has_constraints = len(self._constraint_columns) > 0

    def _as_predicted(self, training: Designs) -> Designs:
        """Evaluated designs with this surrogate's constraints. What was measured stands."""
        predicted, measured = self(training.points), training.objectives
        objectives = np.where(np.isfinite(measured), measured, predicted.objectives)
        if self._is_standardised:
            return predicted._replace(objectives=objectives)
        constraints, feasible = predicted.constraints, training.violations == 0
        columns = self._constraint_columns
        constraints[:, : len(columns)] = np.nan_to_num(training.values[:, columns])
        constraints[feasible] = np.minimum(constraints[feasible], 0.0)
        return Designs(training.points, objectives, constraints, training.violations)

    def _constraints_to_model(self, training: Designs, on_front: Mask) -> Indices:
        """Columns of the values, those nearest to active first; none that the check decides."""
        constraints = training.constraints
        near = constraints[on_front] if on_front.any() else constraints
        slack = -np.fmax.reduce(near, axis=0, initial=-np.inf) / (
            np.nan_to_num(constraints).std(axis=0) + 1e-100
        )
        order = slack.argsort(kind="stable")
        if self._check:
            gaps = constraints - self._check(training.points)[1][:, None]
            is_cheap: Any = (np.abs(gaps) < 1e-9).any(axis=0) & ~(gaps > 1e-9).any(axis=0)
            order = order[~is_cheap[order]]
        return self._n_objectives + order

    def _fit_failures(self, evaluated: Floats, failed: Floats) -> GaussianProcess | None:
        if not len(failed):
            return None
        inputs = self._design_matrix(np.concatenate((evaluated, failed)))
        labels = (np.arange(len(inputs)) >= len(evaluated)).astype(float)
        return GaussianProcess(inputs, labels, self._state.failure_kernel, _FAILURE_RPROP_STEPS)

    def _design_matrix(self, points: Floats) -> Floats:
        features = self._state.outputs.features_of(points)
        return self._state.features.design_matrix(features, is_warped=False)

    def are_equalities(self, count: int) -> Mask:
        """Which of its ``count`` constraints are the sides of an equality."""
        modelled = np.isin(self._constraint_columns, self._equalities.sides)
        return np.pad(modelled, (0, count - len(modelled)))

    def nearest_training_point(self, point: Floats) -> Floats:
        """The one nearest to ``point``."""
        return self._points[squared_distances(point[None], self._points).argmin()]

    def probability_of_feasibility(self, points: Floats) -> Floats:
        """For each legal point. The modelled constraints are taken to be independent."""
        means, stds, _ = self._predict(points, np.zeros(len(self._kappas)))
        z_scores = (means / (stds + 1e-100))[:, self._constraint_columns]
        return np.nan_to_num((1 / (1 + np.exp(_LOGISTIC_SLOPE * z_scores))).prod(axis=1))

    def _predict(self, points: Floats, kappas: Floats) -> tuple[Floats, Floats, Floats]:
        """The models' values and deviations, and the distances from the training points."""
        distances = np.sqrt(squared_distances(points, self._points).min(axis=1))
        relative = np.minimum(distances / self._spacing, _MAX_RELATIVE_DISTANCE)
        without_margins = kappas.copy()
        without_margins[self._equalities.sides] = 0.0
        values, stds = self._state.outputs(points, without_margins, relative)
        self._equalities.add_margins(values, kappas * stds)
        return values, stds, distances

    def __call__(self, points: Floats) -> Designs:
        """The nearest legal designs. One that is beyond the step radius counts as failed."""
        points = self.space.snap(np.clip(points, self.low, self.high))
        extra_constraints = []
        if self._check:
            points, cheap_constraints = self._check(points)
            extra_constraints.append(cheap_constraints)
        if self._failure_gp:
            probabilities, _ = self._failure_gp(self._design_matrix(points))
            extra_constraints.append(probabilities - _MAX_FAILURE_PROBABILITY)
        values, stds, distances = self._predict(points, self._kappas)
        objectives = values[:, : self._n_objectives]
        if not self.has_objectives:
            objectives = np.zeros(objectives.shape)
        if self._is_standardised:
            values = values / (stds + 1e-100)
        constraints = np.column_stack([values[:, self._constraint_columns], *extra_constraints])
        violations = np.maximum(constraints, 0).sum(axis=1)
        is_valid = (distances <= self.radius) & np.isfinite(violations + objectives.sum(axis=1))
        violations[~is_valid] = np.inf
        return Designs(points, objectives, constraints, violations)


def first_sample_size(genes: int) -> int:
    """Enough to fit and judge a plane, but few: the search learns faster by its own steps."""
    return min(genes + _SPARE_FIRST, MAX_FIRST_SAMPLE_SIZE)


def update_model_state(iteration: Iteration) -> None:
    """Validate the last fit on the evaluations that have come since. Call this before a fit."""
    archive = iteration.archive
    archive.model_state.outputs.judge_guides(iteration.designs.take(slice(JUDGING_SAMPLE_SIZE)))
    archive.model_state.update(
        iteration.designs.take(slice(-TRAINING_WINDOW, None)),
        np.array(archive.improvements[-TRAINING_WINDOW:]),
        archive.size,
        has_front=len(iteration.front_rows) > 0,
    )


def fit_surrogate(
    iteration: Iteration, scope: str | LocalRegion, relaxation: float = 0.0
) -> Surrogate | None:
    """A :class:`Surrogate`, or None if the evaluations admit no fit."""
    try:
        return Surrogate(iteration, scope, relaxation)
    except np.linalg.LinAlgError:
        return None


def _training_size(iteration: Iteration) -> int:
    return min(MAX_TRAINING, _BASE_TRAINING + _TRAINING_PER_GENE * iteration.space.width)


def _nearest_hints(iteration: Iteration, training: Designs) -> Hints:
    """The hints that fill up a fit, around its first design. They give way as evaluations come."""
    hints = iteration.archive.hints
    room = max(0, _training_size(iteration) - len(training.points))
    if room and hints:
        hints = hints.take(hints.unevaluated_rows(iteration.designs.points))
        centre = iteration.archive.model_state.outputs.features_of(training.points[:1])
        distances = squared_distances(centre, hints.features)[0]
        noise = iteration.rng.lognormal(size=len(distances))
        hints = hints.take((distances**_HINT_DISTANCE_EXPONENT * noise).argsort())
    return hints.take(np.arange(min(room, len(hints))))


def _training_rows(iteration: Iteration, *, is_global: bool) -> tuple[Indices, Indices, bool]:
    """Evaluations with outputs, failed ones, and whether they are local to one point."""
    designs, rng, front = iteration.designs, iteration.rng, iteration.front_rows
    count, size = iteration.archive.size, _training_size(iteration)
    rows = np.union1d(np.arange(max(0, count - TRAINING_WINDOW), count), front)
    usable = np.isfinite(designs.violations[rows])
    is_local = usable.sum() > size and not is_global and rng.random() >= _GLOBAL_FIT_SHARE
    if is_local or usable.sum() <= size:
        least_violating = rows[designs.violations[rows].argmin()]
        centre = iteration.sample_front(1)[0] if len(front) else least_violating
        distances = ((designs.points[rows] - designs.points[centre]) ** 2).sum(axis=1)
        keys = distances * rng.lognormal(size=len(rows))
    else:
        keys = rng.random(len(rows)) * np.where(np.isin(rows, front), _FRONT_PREFERENCE, 1.0)
    order = keys.argsort()
    rows, usable = rows[order], usable[order]
    return rows[usable][:size], rows[~usable][: size // 2], bool(is_local)
