"""The move for one objective: a derivative-free trust-region method on a local surrogate.

A surrogate of all the evaluations finds a front, but closes in on a single optimum by ever smaller
steps, whose data then tell nothing of the way along a curved boundary. So when the predicted
reduction is small, this move takes a geometry step to a part of the region that has no data, as
Powell's methods do.
"""

import numpy as np

from ..models.scales import unwarped, warped
from ..models.threads import one_thread
from ..pareto.arrays import Floats, squared_distances
from ..pareto.hypervolume import HypervolumeImprovement
from .acquisition import SolverLimits, evolve, refine
from .archive import Archive
from .iteration import Iteration, Move
from .space import Designs, keys_of
from .surrogate import (
    MAX_SURROGATE_GENES,
    MAX_TRAINING,
    TRAINING_WINDOW,
    LocalRegion,
    Surrogate,
    fit_surrogate,
    update_model_state,
)
from .trust_region import GEOMETRY_CONTRACTION, VIOLATION_RATIO, TrialStep, TrustRegion

_CEDED_SHARE, _MAX_CEDED_SHARE = 0.1, 0.5
"""Each unsuccessful step in a row leaves this much more of a batch to other moves, up to that."""
_RADIUS_SIGMA = 0.3
"""Each iteration's radius is log-normal around the region's."""
_TRAINING_PER_TERM, _EXTRA_TRAINING = 1.5, 6
"""A fit takes this many of the nearest designs for each term of a quadratic, and that many more."""
_MIN_SEPARATION = 1e-3
"""Of designs within this share of the radius of each other, only one is fitted."""
_MARGIN, _MARGIN_AFTER_INFEASIBLE = 0.3, 1.0
"""Standard deviations kept to each predicted boundary."""
_RANDOM_STARTS, _GENERATIONS = 100, 3
"""Of evolution on the surrogate."""
_SOLVER_LIMITS = SolverLimits(iterations=25, evaluations=35, tolerance=1e-7)
_SHORT_STEP = 0.1
"""A step longer than this share of the radius is taken for any predicted reduction."""
_MIN_REDUCTION = 0.01
"""A shorter one must predict this share of the objective's standard deviation in the region."""
_GEOMETRY_DISTANCE = 0.3
"""A geometry step ends this share of the radius from all other designs."""


def _trust_region(iteration: Iteration, n: int) -> Floats:
    """Up to ``n`` points: the trust-region step, and geometry steps. Fewer while unsuccessful."""
    archive, rng = iteration.archive, iteration.rng
    if archive.trust_region is None:
        archive.trust_region = TrustRegion(archive.space, first_row=int(archive.is_restarted))
    region = archive.trust_region
    region.update(iteration.designs)
    n = int(rng.binomial(n, 1 - min(_MAX_CEDED_SHARE, _CEDED_SHARE * region.unsuccessful)))
    if not n or region.centre < 0:
        return iteration.no_points
    radius = region.radius * rng.lognormal(0, _RADIUS_SIGMA)
    with one_thread(), np.errstate(all="ignore"):
        update_model_state(iteration)
        surrogate = fit_surrogate(iteration, _local_region(iteration, region, radius))
        if surrogate is None or not surrogate.has_objectives:
            return iteration.no_points
        found, std = _solve_subproblem(iteration, surrogate, region.centre)
        if not len(found.points):
            region.contract(GEOMETRY_CONTRACTION)  # the region has no new point left
            return iteration.no_points
        return _select_steps(iteration, region, found, radius, std, n)


def _local_region(iteration: Iteration, region: TrustRegion, radius: float) -> LocalRegion:
    """The designs to fit, and the box to search. A discrete gene can always move by one level."""
    archive, designs, space = iteration.archive, iteration.designs, iteration.space
    rows = np.union1d(np.arange(archive.size)[-TRAINING_WINDOW:], [region.centre])
    point = designs.points[region.centre]
    centre, points = warped(point, space.warp), warped(designs.points[rows], space.warp)
    order = ((points - centre) ** 2).sum(axis=1).argsort(kind="stable")
    rows, points = rows[order], points[order]
    usable = np.isfinite(designs.violations[rows])
    terms = (space.width + 1) * (space.width + 2) / 2
    size = int(min(MAX_TRAINING, _EXTRA_TRAINING + _TRAINING_PER_TERM * terms))
    near, points = rows[usable][: 3 * size], points[usable][: 3 * size]
    are_close = squared_distances(points, points) <= (_MIN_SEPARATION * radius) ** 2
    is_duplicate = np.tril(are_close, -1).any(axis=1)
    training = near[~is_duplicate | (near >= archive.newest)][:size]

    low, high = (unwarped(np.clip(centre + r, 0, 1), space.warp) for r in (-radius, radius))
    one_level = np.where(space.categorical, 1.0, space.discrete / space.span)
    low, high = np.minimum(low, point - one_level), np.maximum(high, point + one_level)
    margin = _MARGIN_AFTER_INFEASIBLE if region.last_was_infeasible else _MARGIN
    failed = rows[~usable][: size // 2]
    return LocalRegion(training, failed, low.clip(0, 1), high.clip(0, 1), margin)


def _solve_subproblem(
    iteration: Iteration, surrogate: Surrogate, centre: int
) -> tuple[Designs, float]:
    """New points in the region, the best first, and the objective's standard deviation there."""
    rng, warp, best = iteration.rng, iteration.space.warp, iteration.designs.take([centre])
    low, high = warped(surrogate.low, warp), warped(surrogate.high, warp)
    sample = surrogate(unwarped(rng.uniform(low, high, (_RANDOM_STARTS, len(low))), warp))
    std = sample.objectives.std(axis=0)
    incumbent = sample.objectives.max(axis=0)[None] if best.violations[0] else best.objectives
    hvi = HypervolumeImprovement(incumbent, std, rng)

    found = sample.joined(surrogate(np.concatenate((best.points, surrogate.hint_points))))
    found = found.joined(evolve(found, surrogate, hvi, rng, _GENERATIONS))
    point = refine(_best_first(found).points[0], np.zeros(1), surrogate, hvi, _SOLVER_LIMITS)
    found = found.joined(surrogate(point[None]))
    is_new = iteration.is_new(found.points)
    return _best_first(found.take(is_new & np.isfinite(found.violations))), float(std[0])


def _best_first(designs: Designs) -> Designs:
    return designs.take(np.lexsort((designs.objectives[:, 0], designs.violations)))


def _select_steps(
    iteration: Iteration, region: TrustRegion, found: Designs, radius: float, std: float, n: int
) -> Floats:
    """The best point if it predicts a sufficient decrease, then the best that are far from all."""
    designs, pending, warp = iteration.designs, iteration.archive.pending, iteration.space.warp
    best = designs.take(region.centre)
    points, reductions = warped(found.points, warp), best.objectives[0] - found.objectives[:, 0]
    if best.violations:
        is_sufficient = found.violations[0] < VIOLATION_RATIO * best.violations
    else:
        is_long = np.abs(points[0] - warped(best.points, warp)).max() > _SHORT_STEP * radius
        min_reduction = 0.0 if is_long else _MIN_REDUCTION * std
        is_sufficient = not found.violations[0] and reductions[0] > min_reduction
    takes_best = is_sufficient and all(step.is_geometry_step for step in region.pending.values())

    others = warped(np.concatenate((designs.points[-TRAINING_WINDOW:], pending)), warp)
    distances, rows = np.sqrt(squared_distances(points, others).min(axis=1)), list[int]()
    while len(rows) < n and (distances > 0).any():
        is_geometry_step = bool(rows) or not takes_best
        is_far = distances >= min(_GEOMETRY_DISTANCE * radius, distances.max())
        row = int(is_far.argmax()) if is_geometry_step else 0
        step = TrialStep(max(reductions[row], 0.0), is_geometry_step, 1 / (n + len(pending)))
        region.pending[keys_of(found.points[[row]])[0]] = step
        distances = np.minimum(distances, np.linalg.norm(points - points[row], axis=1))
        rows.append(row)
    return found.points[rows]


def _applies(archive: Archive) -> bool:
    return archive.n_objectives == 1 and archive.space.n_ordered <= MAX_SURROGATE_GENES


TRUST_REGION = Move("trust_region", _trust_region, applies=_applies, leads=True)
