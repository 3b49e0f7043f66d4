"""Proposals turned into designs that are legal, pass the cheap check, and were never evaluated."""

from collections.abc import Sequence

import numpy as np

from ..pareto.arrays import Floats
from .passing import drawn_back
from .space import keys_of
from .step import Step

_WALKS, _WALK_DECADES = 30, (-2.5, -0.5)
"""A proposal that is known takes up to this many steps in one gene, of these sizes."""
_CROWDED = 4
"""A discrete space that is not this many times what has been tried is listed, not sampled."""
_DRAWS, _MOST_LISTED = 30, 20_000
"""Repair and check leave an unknown number of designs. After this many random draws with nothing
new, and a listing of a space up to that size, none is taken to be left."""


def unseen(step: Step, points: Floats, makers: list[str], batch: int) -> dict[bytes, Floats]:
    """Up to ``batch`` new points by key. A proposal that is known walks on until it is not."""
    archive, space, rng = step.archive, step.archive.space, step.rng
    found: dict[bytes, Floats] = {}

    def take(points: Floats, makers: Sequence[str]) -> list[int]:
        margins = np.zeros(len(points))
        if step.screen:
            evaluated = np.concatenate((step.pool, step.designs.points[step.around]))
            points, margins = drawn_back(points, evaluated, step.screen)
        known = []
        for i, key in enumerate(keys_of(points)):
            if key in archive.seen or key in found or margins[i] > 0:
                known.append(i)
            elif len(found) < batch:
                found[key], archive.statistics.makers[key] = points[i], makers[i]
        return known

    for _ in range(_WALKS):
        points = space.snap(np.nan_to_num(points, nan=0.5))
        if not (known := take(points, makers)):
            break
        points, makers = points[known], [makers[i] for i in known]
        genes = rng.integers(space.width, size=len(points))
        sizes = np.where(
            space.discrete[genes],
            1 / space.span[genes],
            10 ** rng.uniform(*_WALK_DECADES, len(genes)),
        )
        points[np.arange(len(points)), genes] += np.where(
            rng.random(len(genes)) < 0.5, sizes, -sizes
        )
    for attempt in range(1, _DRAWS + 1):
        if len(found) == batch:
            break
        last = attempt == _DRAWS and space.size <= _MOST_LISTED
        if listed := last or space.size <= _CROWDED * (len(archive.seen) + batch):
            points = rng.permutation(np.array(list(space.everything())))
        else:
            points = space.spread(rng.random((_CROWDED * batch, space.width)))
        take(points, ["random"] * len(points))
        if listed:
            break
    return found
