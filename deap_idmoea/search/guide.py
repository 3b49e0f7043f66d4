"""Multi-fidelity modelling: a guide's models are fitted once, and are the trend of the run's own.

A guide may have a guide of its own, as after two edits of a simulator. Each is then the trend of
the next.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..models.ensemble import Ensemble
from ..pareto.arrays import Floats, farthest_points
from .hints import Hints, model_features
from .space import Space

Trend = Callable[[Floats], Floats]

_MAX_TRAINING = 300
"""A guide's model takes at most this many of its evaluations."""
GUIDED_SAMPLE_SIZE = 5
"""A guided run begins with this many designs: enough for a fit, and little to lose."""
JUDGING_SAMPLE_SIZE = 30
"""A guide is judged on the first this many evaluations. Later ones cluster at the optimum."""
_MIN_CORRELATION = 0.6


def agrees(predicted: Floats, measured: Floats) -> bool:
    """Whether a guide ranks some designs much as the simulator does, in each column that both have.

    That is a rank correlation. A column that does not vary says nothing.
    """
    for column in range(measured.shape[1]):
        ours, theirs = measured[:, column], predicted[:, column]
        known = np.isfinite(ours + theirs)
        ranks = np.array([np.unique(x[known], return_inverse=True)[1] for x in (ours, theirs)])
        is_telling = known.sum() > 2 and ranks.any(axis=1).all()
        if is_telling and np.corrcoef(ranks).min() < _MIN_CORRELATION:
            return False
    return True


def trend_of(
    guides: Sequence[Hints], space: Space, values_of: Callable[[Hints], Floats]
) -> Trend | None:
    """Predicts the last guide's ``values_of`` from the models' inputs; None if there is none."""
    if not guides:
        return None
    earlier, guide = trend_of(guides[:-1], space, values_of), guides[-1]
    guide = guide.take(np.sort(farthest_points(guide.features, _MAX_TRAINING)))
    values, extra = values_of(guide), guide.features.shape[1] - space.width
    model = Ensemble(model_features(space, guide))
    model.trend = earlier
    model.fit(guide.features, values, np.ones(len(values)))

    def trend(features: Floats) -> Floats:
        predicted = model.means(np.pad(features[:, : space.width], ((0, 0), (0, extra))))
        if earlier and len(model.modelled) < model.width:
            return np.where(np.isnan(predicted), earlier(features), predicted)
        return predicted

    return trend
