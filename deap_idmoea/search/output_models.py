"""The models of a run's objectives and constraints: direct ones, and composite ones."""

from collections.abc import Callable, Sequence

import numpy as np

from ..models.ensemble import Ensemble, Features
from ..pareto.arrays import Floats, Indices, with_width
from .composite import CompositeErrors, Responses
from .guide import Trend, agrees, trend_of
from .hints import Hints
from .space import Designs, Space

_HINT_SAMPLE_WEIGHT = 0.3
"""In model selection, where an evaluation of the run has from 0.1 to 2.1."""


class OutputModels:
    """Predicts each objective and constraint through its formula where that serves, or directly.

    Both kinds follow the ``guides``. Only a problem with formulas has ``responses``.

    Attributes:
        is_guided: Whether there are guides, and they agree with the simulator.
        modelled: The columns that the last fit predicts.
    """

    def __init__(
        self, space: Space, features: Features, guides: Sequence[Hints], responses: Responses | None
    ) -> None:
        self._space, self._guides, self._responses = space, guides, responses
        self._extra_columns = len(features.warp) - space.width
        self._direct, self._of_response = Ensemble(features), Ensemble(features)
        self._trends: dict[tuple[Ensemble, int], Trend | None] = {}
        self.is_guided = False
        self._by_formula = np.zeros(0, bool)
        self.modelled: list[int] = []

    def features_of(self, points: Floats) -> Floats:
        """Legal points as the models' inputs."""
        features, extra = self._space.features(points), self._extra_columns
        return np.pad(features, ((0, 0), (0, extra))) if extra else features

    def learn(self, new: Designs, rows: Indices) -> None:
        """Validate the last fit on new designs, which have these rows in the archive."""
        features = self.features_of(new.points)
        self._direct.learn(features, new.values)
        if self._responses:
            self._of_response.learn(features, self._responses.of(rows))

    def fit(
        self, training: Designs, rows: Indices, weights: Floats, hints: Hints, columns: list[int]
    ) -> None:
        """Model some ``columns``, from the designs in these ``rows`` of the archive and hints."""
        values, own = training.values, slice(len(rows))
        features = np.concatenate((self.features_of(training.points), hints.features))
        weights = np.append(weights, np.full(len(hints), _HINT_SAMPLE_WEIGHT))
        self._direct.trend = self._direct_trend(values.shape[1]) if self.is_guided else None
        self._direct.fit(
            features, np.vstack([values, hints.values(values.shape[1])]), weights, columns
        )
        self.modelled, self._by_formula = self._direct.modelled, np.zeros(values.shape[1], bool)
        if self._responses is None:
            return
        measured, responses_in = self._responses.of(rows), self._responses.formulas.responses
        model, width = self._of_response, measured.shape[1]
        model.trend = None
        if self.is_guided:
            model.trend = self._trend_for(model, width, lambda guide: responses_in(guide.outputs))
        model.fit(features, np.vstack([measured, responses_in(hints.outputs)]), weights)
        predictions = self._through_formulas(training.points, model.leave_one_out()[own])
        self._errors = CompositeErrors(training.points, values, predictions)
        self._by_formula = self._errors.are_tolerable(
            self._direct.leave_one_out()[own], weights[own]
        )

    def _trend_for(
        self, model: Ensemble, width: int, values_of: Callable[[Hints], Floats]
    ) -> Trend | None:
        """The guides' trend, which is fitted again only if there are more columns."""
        if (model, width) not in self._trends:
            self._trends[model, width] = trend_of(self._guides, self._space, values_of)
        return self._trends[model, width]

    def _direct_trend(self, width: int) -> Trend | None:
        return self._trend_for(self._direct, width, lambda guide: guide.values(width))

    def judge_guides(self, first: Designs) -> None:
        """Hold them against the objectives of the run's first designs."""
        if trend := self._direct_trend(first.values.shape[1]):
            predicted = trend(self.features_of(first.points))[:, : first.objectives.shape[1]]
            self.is_guided = agrees(predicted, first.objectives)

    def _through_formulas(self, points: Floats, responses: Floats) -> Floats:
        assert self._responses is not None
        values = self._responses.formulas(self._space.genes(points), responses)
        return with_width(values, len(self._by_formula))

    def __call__(self, points: Floats, kappas: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """As an :class:`Ensemble`, at legal points. Direct models stand in for failed formulas."""
        features = self.features_of(points)
        if not self._by_formula.any():
            return self._direct(features, kappas, distances)
        means = self._through_formulas(points, self._of_response.means(features))
        stds = self._errors.near(points) * distances[:, None]
        values = np.where(self._by_formula, means + kappas * stds, np.nan)
        if (rows := np.isnan(values[:, self.modelled]).any(axis=1)).any():
            direct = self._direct(features[rows], kappas, distances[rows])
            composite = values[rows], stds[rows]
            values[rows], stds[rows] = np.where(np.isnan(values[rows]), direct, composite)
        return values, stds
