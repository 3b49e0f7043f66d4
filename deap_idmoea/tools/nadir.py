"""The normalized distance (ND) from the ideal point to the front's nadir, over a run."""

import math
from array import array

import numpy as np

from ..pareto.arrays import Floats

WINDOW, TOLERANCE = 50, 1e-6
"""The paper's tau and delta."""
_MIN_SCALE = 1e-10


class NadirWatch:
    """ND in each generation, by Sharma and Soren's equation 1."""

    def __init__(self) -> None:
        self._distances = array("d")
        self._ideal: list[float] = []
        self._worst: list[float] = []
        self._ideal_unchanged = 0
        self._best_costs = array("d")
        """With one objective, its least cost in each generation."""

    def scale_of_gains(self, value: float) -> float:
        """With one objective, the scale of relative improvements: the best ``value``'s magnitude.

        The range of the members' costs caps that, in case of a large offset. A tiny share of the
        range is its floor, in case the optimum is 0.
        """
        span = self._worst[0] - self._ideal[0]
        return min(max(abs(value), _MIN_SCALE * span), span)

    def observe(self, members: Floats, front: Floats) -> float:
        """Widen the ideal and worst points to ``members``; return ND, or NaN with no front."""
        if len(members):
            columns = members.T.copy()  # reductions along rows are much the quicker
            ideal = np.minimum.reduce(columns, axis=1).tolist()
            worst = np.maximum.reduce(columns, axis=1).tolist()
            ideal = list(map(min, ideal, self._ideal or ideal))
            self._ideal_unchanged = self._ideal_unchanged + 1 if ideal == self._ideal else 0
            self._ideal, self._worst = ideal, list(map(max, worst, self._worst or worst))
        if not len(front):
            return math.nan
        if front.shape[1] == 1:
            self._best_costs.append(front.min())
        nadir = np.maximum.reduce(front.T.copy(), axis=1).tolist()
        normalised = [
            (end - best) / (last - best) if last > best else 0.0
            for end, best, last in zip(nadir, self._ideal, self._worst)
        ]
        self._distances.append(math.hypot(*normalised) / math.sqrt(len(normalised)))
        return self._distances[-1]

    def has_converged(self, window: int = WINDOW, tolerance: float = TOLERANCE) -> bool:
        """Whether ND's spread over the last ``window`` generations is within ``tolerance``."""
        recent = self._distances[-window:]
        if len(recent) < window:
            return False
        if self._best_costs:
            size = self.scale_of_gains(self._best_costs[-1])
            return self._best_costs[-window] - self._best_costs[-1] <= tolerance * size
        if max(recent) == 0:  # a one-point front has ND = 0 even while it improves
            return self._ideal_unchanged >= window - 1
        return max(recent) - min(recent) <= tolerance * sum(recent) / window
