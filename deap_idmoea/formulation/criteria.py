"""Outputs as the numbers that designs are compared by: costs and violations."""

import numpy as np
from numpy.typing import ArrayLike

from ..pareto.arrays import Floats
from .definition import Definition, logarithmic_in


class Criteria:
    """A problem's objectives as costs, which are minimised, and its constraints as one violation.

    Arrays have a row for each design, and NaN where an output is lacking.
    """

    def __init__(self, definition: Definition) -> None:
        ways = definition["objectives"].values()
        self._signs = np.array([1.0 if way == "min" else -1.0 for way in ways])
        self._logarithmic = np.flatnonzero(logarithmic_in(definition))

    def scaled(self, objectives: ArrayLike) -> Floats:
        """The objectives, with those in ``log_scale`` as their logarithms."""
        scaled = np.array(objectives, float).reshape(-1, len(self._signs))
        if len(self._logarithmic):
            with np.errstate(all="ignore"):
                scaled[:, self._logarithmic] = np.log10(scaled[:, self._logarithmic])
        return scaled

    def costs(self, objectives: ArrayLike) -> Floats:
        """The :meth:`scaled` objectives, negated where they are to be maximised."""
        return self.scaled(objectives) * self._signs

    @staticmethod
    def violations(constraints: Floats) -> Floats:
        """The sum of each design's finite constraint values that are above 0."""
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(constraints) & (constraints > 0), constraints, 0).sum(
                axis=1
            )
