"""An output that is the greatest of a few smooth ones, as the worst stress of several parts is.

An optimum usually lies on a kink between such pieces, just where a smooth model is most wrong. The
pieces are found by Magnani and Boyd's (2009) least-squares partition: fit each to its own points,
give each point to the piece that is greatest there, and repeat.
"""

from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats, Indices, squared_distances

_COUNTS = 2, 3
"""The numbers of pieces that are tried."""
_STARTS, _ROUNDS = 4, 12
_POINTS_PER_TERM = 1.5
"""Each piece needs this many points for each term of its polynomial."""


class Pieces(NamedTuple):
    """Polynomials whose greatest is ``sign`` times an output, or its logarithm times that."""

    weights: Floats
    centre: Floats
    spread: Floats
    degree: int
    sign: float
    is_log: bool
    miss: float
    """The root mean square of its misses when a point is left out, in the output's unit."""

    def __call__(self, points: Floats) -> Floats:
        """Each piece's value of the output, a column for each."""
        scaled = (
            self.sign * _terms((points - self.centre) / self.spread, self.degree) @ self.weights
        )
        return np.exp(scaled) if self.is_log else scaled


def best_pieces(
    points: Floats, values: Floats, sign: float, rng: np.random.Generator
) -> Pieces | None:
    """Those that miss least, of which the output is the greatest, or with ``sign`` -1 the least."""
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-12
    points, found = (points - centre) / spread, []
    is_log = bool(values.min() > 0)
    scaled = sign * (np.log(values) if is_log else values)
    for degree in (1, 2):
        terms = _terms(points, degree)
        for count in _COUNTS * _STARTS:
            seeds = points[rng.choice(len(points), count, replace=False)]
            if fit := _partitioned(terms, scaled, squared_distances(points, seeds).argmin(axis=1)):
                weights, misses = fit
                miss = np.sqrt(np.mean((misses * (values if is_log else 1.0)) ** 2))
                found.append(Pieces(weights, centre, spread, degree, sign, is_log, float(miss)))
    return min(found, key=lambda each: np.nan_to_num(each.miss, nan=np.inf), default=None)


def _terms(points: Floats, degree: int) -> Floats:
    first, second = np.triu_indices(points.shape[1] if degree == 2 else 0)
    return np.hstack([np.ones((len(points), 1)), points, points[:, first] * points[:, second]])


def _partitioned(terms: Floats, values: Floats, owners: Indices) -> tuple[Floats, Floats] | None:
    """The pieces' weights and the leave-one-out misses; None if a piece has too few points."""
    count, leverages = owners.max() + 1, np.empty(len(values))
    for _ in range(_ROUNDS):
        if np.bincount(owners, minlength=count).min() < _POINTS_PER_TERM * terms.shape[1]:
            return None
        columns = []
        for own in owners == np.arange(count)[:, None]:
            inverse = np.linalg.pinv(terms[own])
            columns.append(inverse @ values[own])
            leverages[own] = (terms[own] * inverse.T).sum(axis=1)
        weights, before = np.transpose(columns), owners
        if ((owners := (terms @ weights).argmax(axis=1)) == before).all():
            break
    return weights, ((terms @ weights).max(axis=1) - values) / (1 - leverages)
