"""Max-affine and max-quadratic regression, for an output like the worst stress of several parts.

An optimum usually lies on a kink between the pieces, just where a smooth model is most wrong. The
pieces are found by Magnani and Boyd's (2009) least-squares partition: fit each to its own points,
give each point to the piece that is greatest there, and repeat.
"""

from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Indices, squared_distances

_PIECE_COUNTS = 2, 3
"""The numbers of pieces that are tried."""
_RESTARTS, _MAX_ITERATIONS = 4, 12
_SAMPLES_PER_TERM = 1.5
"""Each piece needs this many points for each term of its polynomial."""


class Pieces(NamedTuple):
    """Polynomials whose maximum is ``sign`` times an output, or its logarithm times that."""

    weights: Floats
    centre: Floats
    std: Floats
    degree: int
    sign: float
    is_log: bool
    miss: float
    """The root mean square leave-one-out error, in the output's unit."""

    def __call__(self, points: Floats) -> Floats:
        """Each piece's value of the output, a column for each."""
        inputs = _design_matrix((points - self.centre) / self.std, self.degree)
        scaled = self.sign * inputs @ self.weights
        return np.exp(scaled) if self.is_log else scaled


def best_pieces(
    points: Floats, values: Floats, sign: float, rng: np.random.Generator
) -> Pieces | None:
    """The best fit of the output as a maximum of pieces, or with ``sign`` -1 as a minimum."""
    centre, std = points.mean(axis=0), points.std(axis=0) + 1e-12
    points, found = (points - centre) / std, []
    is_log = bool(values.min() > 0)
    scaled = sign * (np.log(values) if is_log else values)
    for degree in (1, 2):
        inputs = _design_matrix(points, degree)
        for count in _PIECE_COUNTS * _RESTARTS:
            seeds = points[rng.choice(len(points), count, replace=False)]
            labels = squared_distances(points, seeds).argmin(axis=1)
            if fit := _least_squares_partition(inputs, scaled, labels):
                weights, residuals = fit
                miss = np.sqrt(np.mean((residuals * (values if is_log else 1.0)) ** 2))
                found.append(Pieces(weights, centre, std, degree, sign, is_log, float(miss)))
    return min(found, key=lambda each: np.nan_to_num(each.miss, nan=np.inf), default=None)


def _design_matrix(points: Floats, degree: int) -> Floats:
    first, second = np.triu_indices(points.shape[1] if degree == 2 else 0)
    return np.hstack([np.ones((len(points), 1)), points, points[:, first] * points[:, second]])


def _least_squares_partition(
    inputs: Floats, values: Floats, labels: Indices
) -> tuple[Floats, Floats] | None:
    """The pieces' weights and the leave-one-out residuals; None if a piece has too few points."""
    count, leverages = labels.max() + 1, np.empty(len(values))
    for _ in range(_MAX_ITERATIONS):
        if np.bincount(labels, minlength=count).min() < _SAMPLES_PER_TERM * inputs.shape[1]:
            return None
        columns = []
        for members in labels == np.arange(count)[:, None]:
            inverse = np.linalg.pinv(inputs[members])
            columns.append(inverse @ values[members])
            leverages[members] = (inputs[members] * inverse.T).sum(axis=1)
        weights, before = np.transpose(columns), labels
        if ((labels := (inputs @ weights).argmax(axis=1)) == before).all():
            break
    return weights, ((inputs @ weights).max(axis=1) - values) / (1 - leverages)
