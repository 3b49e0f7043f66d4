"""Composite models: of the simulator's response, seen through the problem's known formulas.

A worst value or a misfit has kinks that the response behind it lacks. So the response is modelled,
and the formulas turn its predictions into objectives and constraints (Astudillo and Frazier, 2019).
"""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..pareto.arrays import Floats, Indices, Mask, squared_distances
from .hints import Outputs

_KEPT = 2000
"""The responses of this many of the latest evaluations are kept."""
_MAX_ERROR_RATIO = 8.0
"""A composite model is used unless its leave-one-out error is this many times a direct model's.
Designs cluster along the front, where a direct model has it easy. A composite one that errs a few
times more there still finds better designs, since it knows where the kinks are."""
_MIN_DEFINED = 0.5
"""The formulas must work for this share of the leave-one-out predictions."""
_ROUNDING = 1e-9
"""Errors below this share of a column's largest value count as 0."""


class Formulas(Protocol):
    """What a problem computes cheaply, from a design and the simulator's response to it."""

    def trace(self, genes: Floats, outputs: Outputs) -> None:
        """See which of an evaluated design's outputs are read. They join the response's end."""

    def responses(self, outputs: Sequence[Outputs]) -> Floats:
        """A row of the numbers that are read, for each of some designs; NaN where it lacks them."""

    def __call__(self, genes: Floats, responses: Floats) -> Floats:
        """The objectives and constraints of some designs; NaN where no formula gives them."""


class Responses:
    """Those of the archive's designs. They are only worked out if a model asks for them."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self._new: deque[tuple[int, Floats, Outputs]] = deque(maxlen=_KEPT)
        self._by_row: dict[int, Floats] = {}

    def add(self, row: int, genes: Floats, outputs: Outputs) -> None:
        """Take in the design in a row of the archive."""
        self._new.append((row, genes, outputs))

    def of(self, rows: Indices) -> Floats:
        """A row for each of these rows of the archive; NaN where it is not known."""
        while self._new:
            row, genes, outputs = self._new.popleft()
            self.formulas.trace(genes, outputs)
            self._by_row[row] = self.formulas.responses([outputs])[0]
            if len(self._by_row) > _KEPT:
                del self._by_row[next(iter(self._by_row))]
        found = np.full((len(rows), self.formulas.responses([]).shape[1]), np.nan)
        for target, row in zip(found, rows.tolist()):
            response = self._by_row.get(row, target)[: len(target)]
            target[: len(response)] = response
        return found


class CompositeErrors:
    """The errors of the formulas on leave-one-out predictions of the response, at some designs.

    Each such prediction errs as a whole, so these hold the correlations within a response.
    """

    def __init__(self, points: Floats, values: Floats, predictions: Floats) -> None:
        self._points, self._values = points, np.where(np.isfinite(values), values, np.nan)
        self._floor = _ROUNDING * np.nan_to_num(np.abs(self._values)).max(axis=0) + 1e-100
        self._logs = self._log_errors(predictions)

    def _log_errors(self, predictions: Floats) -> Floats:
        return np.log(np.abs(predictions - self._values) + self._floor)

    def are_tolerable(self, direct_predictions: Floats, sample_weight: Floats) -> Mask:
        """For each column, whether to use the composite model rather than the direct one."""
        direct = self._log_errors(direct_predictions)
        log_ratios = self._logs - direct
        is_defined = np.isfinite(log_ratios)
        mean = sample_weight @ np.where(is_defined, log_ratios, 0) / (sample_weight @ is_defined)
        works = is_defined.sum(axis=0) >= _MIN_DEFINED * np.isfinite(direct).sum(axis=0)
        return works & (mean < np.log(_MAX_ERROR_RATIO))

    def near(self, points: Floats) -> Floats:
        """The typical error around each point: a geometric mean by inverse distance weighting."""
        weights = (squared_distances(points, self._points) + 1e-12) ** -2
        is_defined = np.isfinite(self._logs)
        return np.exp(weights @ np.where(is_defined, self._logs, 0) / (weights @ is_defined))
