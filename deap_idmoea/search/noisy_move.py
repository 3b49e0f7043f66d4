"""The move for noisy outputs, which goes by models of their means and not by single measurements.

Some children repeat the designs that would be reported now. Some are the best that the models are
sure of. The rest come from Thompson sampling, which spreads them over wherever the optimum may be,
and so measures the slopes that tell where it is.
"""

import numpy as np

from ..pareto.arrays import Floats, Indices, squared_distances
from ..pareto.ranking import nondominated
from .acquisition import Front, acquisition_function, evolve
from .archive import Archive
from .iteration import Iteration, Move
from .space import Designs, keys_of

_CHILDREN_PER_REPEAT = 6
_LEVERAGES = 0.4, 0.8
"""From the first to the second, this move leaves more and more children to the others. While
designs differ by far more than their noise, the moves that ignore it are quicker."""
_SURE_SHARE = 0.35
"""Of the other children, this share are the best that the models are sure of."""
_GENERATIONS = 3
"""Of the search on the models. More would leave its candidates too much alike."""
_STARTS = 300
"""It starts from this many of the latest evaluations."""
_CANDIDATES = 250
"""Thompson sampling chooses among this many points. Its time grows with their cube."""
_OPTIMISM = 2.0
"""Candidates are sought on bounds that are this many standard errors better than the means."""
_FAILURE_NEIGHBOURS, _MAX_FAILURE_SHARE = 4, 0.5
"""A point is expected to fail if more than that share of this many nearest evaluations did."""
_UTOPIA = -0.05
"""The reference point of the Chebyshev scalarisations, where the front's ideal point is 0."""


class _Bounds:
    """:meth:`Means.bounds` as a predictor for :func:`evolve`."""

    def __init__(self, iteration: Iteration, starts: Floats, optimism: float = 0.0) -> None:
        assert iteration.archive.means is not None
        self._iteration, self._means, self._optimism = iteration, iteration.archive.means, optimism
        self.space = iteration.space
        self.low, self.high = np.zeros(self.space.width), np.ones(self.space.width)
        self.training = self(starts)

    def __call__(self, points: Floats) -> Designs:
        points, hidden = _with_hidden_constraints(self._iteration, self.space.snap(points))
        return _designs(
            points, *self._means.bounds(self.space.genes(points), self._optimism), hidden
        )


def _with_hidden_constraints(iteration: Iteration, points: Floats) -> tuple[Floats, Floats]:
    """Repaired points, and the constraints that no model has: the ``check``, and not to fail."""
    hidden = np.full((len(points), 2), -1.0)
    if iteration.check:
        points, hidden[:, 0] = iteration.check(points)
    evaluated = iteration.designs.take(slice(-_STARTS, None))
    if (failed := np.isinf(evaluated.violations)).any():
        near = squared_distances(points, evaluated.points).argsort(axis=1)[:, :_FAILURE_NEIGHBOURS]
        hidden[:, 1] = failed[near].mean(axis=1) - _MAX_FAILURE_SHARE
    return points, hidden


def _designs(points: Floats, costs: Floats, constraints: Floats, hidden: Floats) -> Designs:
    constraints = np.hstack([np.nan_to_num(constraints, nan=-1.0), hidden])
    violations = np.maximum(constraints, 0).sum(axis=1)
    return Designs(points, np.nan_to_num(costs), constraints, violations)


def _propose(iteration: Iteration, n: int) -> Floats:
    archive, space = iteration.archive, iteration.space
    assert archive.means is not None
    if not archive.means.fit():
        return iteration.no_points
    started = archive.size + len(archive.pending)
    due = (started + n) // _CHILDREN_PER_REPEAT - started // _CHILDREN_PER_REPEAT
    repeats = space.unit(archive.means.repeats(due, space.genes(archive.pending)))
    share = np.interp(archive.means.leverage(), _LEVERAGES, (1, 0))
    if not (n := iteration.rng.binomial(n - len(repeats), share)):
        return repeats
    starts = np.concatenate((iteration.designs.points[-_STARTS:], archive.pending))
    sure, found = _search(
        iteration, _Bounds(iteration, starts), iteration.rng.binomial(n, _SURE_SHARE)
    )
    hoped = _search(iteration, _Bounds(iteration, starts, _OPTIMISM), 0)[1]
    try:
        sampled = _thompson(iteration, _candidates(iteration, found, hoped), n - len(sure))
    except np.linalg.LinAlgError:
        sampled = iteration.no_points
    return np.concatenate((repeats, sure, sampled))


def _search(iteration: Iteration, bounds: _Bounds, n: int) -> tuple[Floats, Designs]:
    """Up to ``n`` points that add most to the front of these bounds; and all that were tried."""
    known = bounds.training
    objectives = known.objectives[known.violations == 0]
    front = (
        objectives[nondominated(objectives)] if len(objectives) else known.objectives.max(0)[None]
    )
    hvi = acquisition_function(known, Front(front, np.ptp(known.objectives, axis=0)), iteration.rng)
    found = evolve(known, bounds, hvi, iteration.rng, _GENERATIONS)
    feasible = found.take(found.violations == 0)
    return feasible.points[hvi.greedy_subset(feasible.objectives, n)], known.joined(found)


def _candidates(iteration: Iteration, *searched: Designs) -> Floats:
    """Of each search, its best points, and a sample of those on the way to them."""
    parts, size = [], _CANDIDATES // len(searched)
    for designs in searched:
        order = _by_rank(designs, 3 * size)
        rest = iteration.rng.permutation(order[size // 3 :])
        parts.append(designs.points[np.concatenate((order[: size // 3], rest))[:size]])
    points = np.concatenate(parts)
    return points[list({key: row for row, key in enumerate(keys_of(points))}.values())]


def _by_rank(designs: Designs, most: int) -> Indices:
    """Rows by non-dominated sorting of the feasible ones, and then by violation."""
    feasible = (designs.violations == 0).nonzero()[0]
    if designs.objectives.shape[1] == 1:
        return np.lexsort((designs.objectives[:, 0], designs.violations))[:most]
    ranks, rank = np.full(len(designs.points), np.inf), 0
    while len(feasible) and np.isfinite(ranks).sum() < most:
        best = nondominated(designs.objectives[feasible])
        ranks[feasible[best]], feasible, rank = rank, feasible[~best], rank + 1
    return np.lexsort((ranks, designs.violations))[:most]


def _thompson(iteration: Iteration, points: Floats, n: int) -> Floats:
    """For each of ``n`` draws of the means, its best point under random weights of the costs."""
    assert iteration.archive.means is not None
    rng, rows = iteration.rng, []
    points, hidden = _with_hidden_constraints(iteration, points)
    for costs, constraints in iteration.archive.means.draws(iteration.space.genes(points), n, rng):
        drawn = _designs(points, costs, constraints, hidden)
        feasible = (drawn.violations == 0).nonzero()[0]
        if not len(feasible):
            rows.append(drawn.violations.argmin())
            continue
        front = feasible[nondominated(drawn.objectives[feasible])]
        costs = drawn.objectives[front]
        scaled = (costs - costs.min(axis=0)) / (np.ptp(costs, axis=0) + 1e-300) - _UTOPIA
        weights = rng.dirichlet(np.full(costs.shape[1], 0.7))
        rows.append(front[(scaled * weights).max(axis=1).argmin()])
    return points[np.array(rows, np.intp)]


def _is_noisy(archive: Archive) -> bool:
    return archive.means is not None


NOISY = Move("noisy", _propose, applies=_is_noisy, leads=True, may_repeat=True)
