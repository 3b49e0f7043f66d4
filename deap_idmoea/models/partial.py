"""Models of outputs that only some designs have."""

import numpy as np

from ..pareto.arrays import Floats
from .choice import BestModels


class PartialModels:
    """Each column is fitted where it is finite. With fewer than ``least`` such rows it is NaN."""

    def __init__(
        self, points: Floats, values: Floats, warp: Floats, focus: Floats, least: int
    ) -> None:
        known = np.isfinite(values)
        groups: dict[bytes, list[int]] = {}
        for column, rows in enumerate(known.T):
            groups.setdefault(rows.tobytes(), []).append(column)
        self.errors = np.full(values.shape[1], np.nan)
        self._parts = []
        for columns in groups.values():
            if (rows := known[:, columns[0]]).sum() >= least:
                part = np.ascontiguousarray(values[rows][:, columns])
                models = BestModels(points[rows], part, warp, focus[rows])
                self.errors[columns] = models.errors
                self._parts.append((columns, models))

    def __call__(self, points: Floats) -> Floats:
        values = np.full((len(points), len(self.errors)), np.nan)
        for columns, models in self._parts:
            values[:, columns] = models(points)
        return values
