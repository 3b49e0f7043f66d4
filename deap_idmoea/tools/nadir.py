"""The normalized distance (ND) from the ideal point to the front's nadir, over a run."""

import math
from array import array

import numpy as np

from .arrays import Floats

WINDOW, TOLERANCE = 50, 1e-6
"""The paper's tau and delta."""


class NadirWatch:
    """ND in each generation, by Sharma and Soren's equation 1."""

    def __init__(self) -> None:
        self._series = array("d")
        self._ideal: Floats | None = None
        self._worst: Floats | None = None
        self._still = 0

    def observe(self, members: Floats, front: Floats) -> float:
        """Widen the ideal and worst points to ``members``; return ND, or NaN with no front."""
        if len(members):
            ideal, worst = members.min(axis=0), members.max(axis=0)
            if self._ideal is not None and self._worst is not None:
                self._still = 0 if (ideal < self._ideal).any() else self._still + 1
                ideal, worst = np.minimum(ideal, self._ideal), np.maximum(worst, self._worst)
            self._ideal, self._worst = ideal, worst
        if not len(front):
            return math.nan
        shares = [
            (nadir - best) / (last - best) if last > best else 0.0
            for nadir, best, last in zip(front.max(axis=0).tolist(), ideal.tolist(), worst.tolist())
        ]
        self._series.append(math.hypot(*shares) / math.sqrt(len(shares)))
        return self._series[-1]

    def settled(self, window: int = WINDOW, tolerance: float = TOLERANCE) -> bool:
        """Whether ND's spread over the last ``window`` generations is within ``tolerance``."""
        recent = self._series[-window:]
        if len(recent) < window:
            return False
        if max(recent) == 0:  # a one-point front has ND = 0 even while it improves
            return self._still >= window - 1
        return max(recent) - min(recent) <= tolerance * sum(recent) / window
