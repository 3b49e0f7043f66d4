"""The move for one objective: to the optimum of local models, within a region around the best.

Models of all the evaluations find a front, but close in on a single optimum by ever smaller steps,
whose data then tell nothing of the way along a curved boundary. So when these models promise
little, this move probes a part of the region that has no data, as Powell's methods do.
"""

import numpy as np

from ..models.scales import unwarped, warped
from ..models.threads import one_thread
from ..pareto.arrays import Floats, squared_distances
from ..pareto.hypervolume import HypervolumeGain
from .acquisition import Effort, evolved, polished
from .iteration import Step
from .landscape import MOST_FITTED, REMEMBERED, Landscape, Locality, judge_models, landscape_for
from .space import Designs, keys_of
from .trust_region import AFTER_PROBE, CLOSER, Trial, TrustRegion

_CEDED = 0.1
"""Each failure in a row leaves this much more of a step to the other moves."""
_MOST_CEDED = 0.5
"""The greatest share of a step that is so left to them."""
_RADIUS_DEVIATION = 0.3
"""Each step's radius varies by this in the logarithm."""
_FITTED_PER_TERM = 1.5
"""A fit takes this many of the nearest designs for each term of a quadratic."""
_SPARE_FITTED = 6
"""A fit takes this many designs besides."""
_TWINS = 1e-3
"""Of designs within this share of the radius of each other, only one is fitted."""
_MARGIN, _WARY_MARGIN = 0.3, 1.0
"""Standard deviations kept to each predicted boundary: as a rule, and after crossing one."""
_SAMPLES, _ROUNDS = 100, 3
"""The random points that the search of the models starts from, and its rounds of evolution."""
_EFFORT = Effort(iterations=25, tries=35, tolerance=1e-7)
_LONG_ENOUGH = 0.1
"""A step that promises any gain is worth taking if it is this share of the radius."""
_GAINS_ENOUGH = 0.01
"""A shorter one must promise this share of the objective's standard deviation in the region."""
_PROBE_DISTANCE = 0.3
"""A probe is this share of the radius from all other designs."""


def trust_region(step: Step, n: int) -> Floats:
    """Up to ``n`` points: the models' optimum, and probes. Fewer while it keeps failing."""
    archive = step.archive
    region = archive.region or TrustRegion(archive.space, first=int(archive.is_fresh_start))
    archive.region = region
    region.learn(step.designs)
    n = int(step.rng.binomial(n, 1 - min(_MOST_CEDED, _CEDED * region.failures)))
    if not n or region.centre < 0:
        return step.nothing
    radius = region.radius * step.rng.lognormal(0, _RADIUS_DEVIATION)
    with one_thread(), np.errstate(all="ignore"):
        judge_models(step)
        landscape = landscape_for(step, _locality(step, region, radius))
        if landscape is None or not landscape.has_objectives:
            return step.nothing
        found, spread = _candidates(step, landscape, region.centre)
        if not len(found.points):
            region.shrink(AFTER_PROBE)  # there is nothing left to probe
            return step.nothing
        return _picked(step, region, found, radius, spread, n)


def _locality(step: Step, region: TrustRegion, radius: float) -> Locality:
    """The designs to fit, and the box to search. A whole gene can always take one step."""
    designs, space = step.designs, step.archive.space
    rows = np.union1d(np.arange(step.archive.size)[-REMEMBERED:], [region.centre])
    point = designs.points[region.centre]
    centre, places = warped(point, space.warp), warped(designs.points[rows], space.warp)
    order = ((places - centre) ** 2).sum(axis=1).argsort(kind="stable")
    rows, places = rows[order], places[order]
    worked = np.isfinite(designs.violations[rows])
    terms = (space.width + 1) * (space.width + 2) / 2
    size = int(min(MOST_FITTED, _SPARE_FITTED + _FITTED_PER_TERM * terms))
    near, places = rows[worked][: 3 * size], places[worked][: 3 * size]
    is_twin = np.tril(squared_distances(places, places) <= (_TWINS * radius) ** 2, -1).any(axis=1)
    fitted = near[~is_twin | (near >= step.archive.newest)][:size]

    low, high = (unwarped(np.clip(centre + r, 0, 1), space.warp) for r in (-radius, radius))
    one_step = np.where(space.unordered, 1.0, space.discrete / space.span)
    low, high = np.minimum(low, point - one_step), np.maximum(high, point + one_step)
    margin = _WARY_MARGIN if region.overshot else _MARGIN
    return Locality(fitted, rows[~worked][: size // 2], low.clip(0, 1), high.clip(0, 1), margin)


def _candidates(step: Step, landscape: Landscape, centre: int) -> tuple[Designs, float]:
    """New points in the region, the best first, and the objective's standard deviation there."""
    rng, warp, best = step.rng, landscape.space.warp, step.designs.take([centre])
    low, high = warped(landscape.low, warp), warped(landscape.high, warp)
    sample = landscape(unwarped(rng.uniform(low, high, (_SAMPLES, len(low))), warp))
    spread = sample.objectives.std(axis=0)
    to_beat = sample.objectives.max(axis=0)[None] if best.violations[0] else best.objectives
    gain = HypervolumeGain(to_beat, spread, rng)

    found = sample.joined(landscape(np.concatenate((best.points, landscape.hinted))))
    found = found.joined(evolved(found, landscape, gain, rng, _ROUNDS))
    point = polished(_best_first(found).points[0], np.zeros(1), landscape, gain, _EFFORT)
    found = found.joined(landscape(point[None]))
    is_new = step.is_new(found.points)
    return _best_first(found.take(is_new & np.isfinite(found.violations))), float(spread[0])


def _best_first(designs: Designs) -> Designs:
    return designs.take(np.lexsort((designs.objectives[:, 0], designs.violations)))


def _picked(
    step: Step, region: TrustRegion, found: Designs, radius: float, spread: float, n: int
) -> Floats:
    """The best point if it is worth a step, and then the best that are far from all others."""
    archive = step.archive
    best, warp = step.designs.take(region.centre), archive.space.warp
    places, promises = warped(found.points, warp), best.objectives[0] - found.objectives[:, 0]
    if best.violations:
        is_worth = found.violations[0] < CLOSER * best.violations
    else:
        is_long = np.abs(places[0] - warped(best.points, warp)).max() > _LONG_ENOUGH * radius
        least_promise = 0.0 if is_long else _GAINS_ENOUGH * spread
        is_worth = not found.violations[0] and promises[0] > least_promise
    is_worth &= all(trial.is_probe for trial in region.trials.values())

    others = warped(np.concatenate((step.designs.points[-REMEMBERED:], archive.pending)), warp)
    gaps, picks = np.sqrt(squared_distances(places, others).min(axis=1)), list[int]()
    while len(picks) < n and (gaps > 0).any():
        is_probe = bool(picks) or not is_worth
        pick = int((gaps >= min(_PROBE_DISTANCE * radius, gaps.max())).argmax()) if is_probe else 0
        trial = Trial(max(promises[pick], 0.0), is_probe, 1 / (n + len(archive.pending)))
        region.trials[keys_of(found.points[[pick]])[0]] = trial
        gaps = np.minimum(gaps, np.linalg.norm(places - places[pick], axis=1))
        picks.append(pick)
    return found.points[picks]
