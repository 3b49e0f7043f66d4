"""Model management: the models, step radii and constraint margins that last across iterations."""

from collections.abc import Sequence

import numpy as np

from ..models.additive import AdditiveModel
from ..models.gaussian_process import Kernel
from ..models.scales import unwarped, warps_of_decades
from ..pareto.arrays import Floats
from .composite import Responses
from .hints import Hints, model_features
from .operator_selection import OperatorStatistics
from .output_models import OutputModels
from .space import Designs, Space, keys_of

STEP_RADII = {"short": 1.2, "medium": 3.5, "long": 10.0, "global": np.inf}
"""How far a child may be from the training points, in their median nearest-neighbour distance.
Further out, the search would exploit the models' errors."""
_UNIFORM_SHARE = 0.4
"""Radii are chosen by probability matching, and in this share of iterations uniformly."""
_MAX_REWARDED = 0.05
"""Far more than for a move: else a short radius would win by many small, safe improvements."""
_MARGIN_DECREASE, _MARGIN_INCREASE, _MARGIN_BOUNDS = 0.9, 1.15, (0.05, 4.0)
"""The factors on a margin for a feasible and an infeasible child. They balance at 57% feasible."""
_MARGIN_SIGMA = 0.5
"""Each iteration's margin is log-normal, since no one value suits all of a front."""
_LCB_KAPPA, _LCB_SHARE = 1.0, 0.2
"""Objectives are lower confidence bounds in a global search, and in that share of the others."""


class ModelState:
    """``constraint_margins`` has, by radius, the standard deviations kept to a predicted boundary.

    The models' inputs have any further columns that the run's ``hints`` have.
    """

    def __init__(
        self, space: Space, hints: Hints, guides: Sequence[Hints], responses: Responses | None
    ) -> None:
        self.features, extra = model_features(space, hints), hints.features.shape[1] - space.width
        self.outputs = OutputModels(space, self.features, guides, responses)
        self._logarithmic = np.pad(space.logarithmic, (0, extra))
        self._additive_warp = self.features.warp.copy()
        self._additive_warp[self._logarithmic] = warps_of_decades(space.span[space.logarithmic])
        self.additive = AdditiveModel(self._additive_warp)
        self.additive_validated = 0
        """How many of the archive's designs the additive model has been validated on."""
        self.failure_kernel = Kernel(self.features.groups)
        self.constraint_margins = dict.fromkeys(STEP_RADII, 0.7)
        self._radii = OperatorStatistics(_MAX_REWARDED)
        self._size = 0

    def additive_features(self, points: Floats) -> Floats:
        """Legal points as the additive model's inputs, which are values and not logarithms."""
        features = self.outputs.features_of(points)
        return np.where(self._logarithmic, unwarped(features, self._additive_warp), features)

    def update(self, latest: Designs, improvements: Floats, size: int, *, has_front: bool) -> None:
        """Take in those of the latest evaluations that are new, in an archive of this size."""
        first = max(0, len(improvements) - (size - self._size))
        new, keys = latest.take(slice(first, None)), keys_of(latest.points[first:])
        self.outputs.learn(new, np.arange(size - len(keys), size))
        margins, radii = self.constraint_margins, self._radii
        for key, violation in zip(keys, new.violations.tolist()):
            if (radius := radii.proposed_by.get(key)) and has_front and violation < np.inf:
                factor = _MARGIN_INCREASE if violation else _MARGIN_DECREASE
                margins[radius] = float(np.clip(margins[radius] * factor, *_MARGIN_BOUNDS))
        radii.assign_credit(keys, improvements[first:], self._size)
        radii.keep_pending(list(radii.proposed_by.keys() - keys))
        self._size = size

    def draw_radius(self, rng: np.random.Generator) -> str:
        """One of ``STEP_RADII``, mostly by its recent rewards."""
        probabilities = self._radii.probabilities(dict.fromkeys(STEP_RADII, 1.0), _UNIFORM_SHARE)
        return list(STEP_RADII)[rng.choice(len(STEP_RADII), p=probabilities)]

    def draw_kappas(self, radius: str, designs: Designs, rng: np.random.Generator) -> Floats:
        """The standard deviations to add to each predicted objective and constraint."""
        margin = self.constraint_margins[radius] * rng.lognormal(0, _MARGIN_SIGMA)
        kappa = _LCB_KAPPA if radius == "global" or rng.random() < _LCB_SHARE else 0.0
        counts = designs.objectives.shape[1], designs.constraints.shape[1]
        return np.repeat([-kappa, margin], counts)

    def note_proposed(self, points: Floats, radius: str) -> None:
        """Note which radius to credit for these children."""
        self._radii.proposed_by |= dict.fromkeys(keys_of(points), radius)
