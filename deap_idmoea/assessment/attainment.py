"""Which goals the runs of an algorithm attain, for two minimised objectives."""

from collections.abc import Sequence

import moocore
import numpy as np

from ..pareto.arrays import Floats


def attainment_surfaces(fronts: Sequence[Floats]) -> dict[str, Floats]:
    """The corners of what one run, half of the runs, and every run attained.

    These are the paper's 0%, 50% and 100%. An empty front attains nothing, so with one of them
    there is no worst surface.
    """
    found = [front for front in fronts if len(front)]
    levels = {"best": 1, "median": (len(fronts) + 1) // 2, "worst": len(fronts)}
    surfaces = {name: np.empty((0, 2)) for name in levels}
    sets = np.repeat(np.arange(len(found)), [len(front) for front in found])
    for name, level in levels.items():
        if 0 < level <= len(found):
            percentile = 100 * (level - 0.5) / len(found)  # moocore rounds up to a whole run
            corners = moocore.eaf(np.vstack(found), sets=sets, percentiles=[percentile])[:, :2]
            surfaces[name] = corners[corners[:, 0].argsort()]
    return surfaces


def attainment_shares(fronts: Sequence[Floats], xs: Floats, ys: Floats) -> Floats:
    """The share of runs that attain each goal of a grid, indexed by y and then x."""
    counts = np.zeros((len(ys), len(xs)))
    for front in fronts:
        ordered = front[front[:, 0].argsort()]
        reach = np.append(np.inf, np.minimum.accumulate(ordered[:, 1]))
        counts += ys[:, None] >= reach[ordered[:, 0].searchsorted(xs, side="right")]
    return counts / len(fronts)
