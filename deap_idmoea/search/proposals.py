"""A step's new designs, shared among the moves by their recent success."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats
from .archive import Archive
from .descent_move import descent
from .interpolation_moves import between, beyond, secant, slide
from .iteration import Move, Step
from .model_move import model
from .operator_selection import MoveStatistics
from .passing import drawn_back
from .random_moves import anywhere, graft, jump
from .scout_move import scout
from .sizing_moves import additive, largest
from .space import keys_of
from .trust_region_move import trust_region

# Each move, and the weight of its rewards. Filling a gap always gains something but leads nowhere
# new, so it weighs less. A jump seldom gains, but then opens a region for all the others.
_MOVES: dict[str, tuple[Move, float]] = {
    "secant": (secant, 0.5),
    "slide": (slide, 2.0),
    "descent": (descent, 3.0),
    "between": (between, 0.4),
    "beyond": (beyond, 0.5),
    "jump": (jump, 5.0),
    "graft": (graft, 1.0),
}
BOUNDARY_MOVES = *_MOVES, "pairs"
SURROGATE_MOVES = *BOUNDARY_MOVES, "model", "additive", "largest", "scout", "trust_region"
"""The names of all that can take part. Which do depends on the genes and objectives."""
_FLOOR = 0.4
"""The share of a step that is split evenly, so that a move that fell behind can come back."""
_FLOOR_CEDED = 0.38
"""How much of the floor a model gets whose every child gains."""
_MODEL_WEIGHT, _TRUST_POWER = 300.0, 3
"""The model weighs this times a power of its hit rate, so a poor one fades quickly."""
_MODEL_SHARE = 0.5
"""A fit costs as much for one child as for many, so a smaller share is spent in fewer steps."""

_MANY_GENES = 20
"""From this many ordered genes on, the moves "additive" and "largest" take part if at least half
are sizes. On other problems they only draw the search to the bounds."""
_TOO_MANY_GENES = 130
"""With more, a fit of 200 designs is too loose for scouts and for a trust region, and the
additive model is needed whatever the genes are."""
_ADDITIVE_HIT_RATE = 0.4
"""The additive move is fully trusted at this hit rate, since its stride grows with any higher."""

_LEAST_BATCH, _MOST_BATCH, _EVALUATIONS_PER_CHILD = 10, 60, 15
"""Small steps learn soonest; in a long run, larger ones spread a step's fixed cost."""

_SPARE_SAMPLES, _MOST_SAMPLES = 10, 40
"""A fresh start samples this many more designs than genes, up to that many, and has such a pool."""

_WALKS, _WALK_DECADES = 30, (-2.5, -0.5)
"""A proposal that is known takes up to this many steps in one gene, of these sizes."""
_CROWDED = 4
"""A discrete space that is not this many times what has been tried is listed, not sampled."""
_DRAWS, _MOST_LISTED = 30, 20_000
"""Repair and check leave an unknown number of designs. After this many random draws with nothing
new, and a listing of a space up to that size, none is taken to be left."""


class Mix(NamedTuple):
    """The moves of a step, by name."""

    moves: dict[str, tuple[Move, float]]
    """Those that share a step by their rewards, and their weights."""
    floor: float
    """The share that is split evenly among them."""
    leading: Mapping[str, Move] = {}
    """Those that go first, and take what they want of a step."""

    def including(self, name: str, move: Move) -> "Mix":
        """The mix with one more move, of ordinary weight."""
        return self._replace(moves=self.moves | {name: (move, 1.0)})

    def without(self, names: Collection[str]) -> "Mix":
        """The mix less some moves."""
        return self._replace(
            moves={name: each for name, each in self.moves.items() if name not in names},
            leading={name: each for name, each in self.leading.items() if name not in names},
        )


def boundary_mix() -> Mix:
    """The moves that fit nothing."""
    return Mix(_MOVES, _FLOOR)


def surrogate_mix(archive: Archive, without: Collection[str]) -> Mix:
    """All moves. One with a model weighs the more, the more of its latest children have gained.

    The moves that the caller is going to be ``without`` take nothing from the others' floor.
    """
    genes, sizes = (~archive.space.unordered).sum(), archive.space.are_sizes.sum()
    trusted: dict[str, tuple[Move, float]] = {
        "model": (model, archive.statistics.hit_rate("model"))
    }
    leading: dict[str, Move] = {}
    if genes > _TOO_MANY_GENES or _MANY_GENES <= genes <= 2 * sizes:
        trusted["additive"] = additive, _trust_in_additive(archive.statistics)
        leading["largest"] = largest
    if genes <= _TOO_MANY_GENES:
        is_single = archive.designs.objectives.shape[1] == 1
        leading |= {"trust_region": trust_region} if is_single else {"scout": scout}
    weighted = {
        name: (move, 1 + _MODEL_WEIGHT * trust**_TRUST_POWER)
        for name, (move, trust) in trusted.items()
    }
    most = max((trust for name, (_, trust) in trusted.items() if name not in without), default=0)
    return Mix(weighted | _MOVES, _FLOOR - _FLOOR_CEDED * most, leading)


def _trust_in_additive(statistics: MoveStatistics) -> float:
    """Its stride keeps its hit rate up, even where an output is far from additive.

    So it is also trusted less where its children gain less than the model move's.
    """
    hits = statistics.hit_rate("additive") / _ADDITIVE_HIT_RATE
    return min(1.0, hits, statistics.mean_gain("additive") / statistics.mean_gain("model"))


def fresh_start(archive: Archive, mix: Mix) -> tuple[Mix, Floats]:
    """The moves and the mating pool of a search that has left the population behind."""
    designs, count = archive.designs, min(archive.space.width + _SPARE_SAMPLES, _MOST_SAMPLES)
    rows = np.lexsort((-np.arange(archive.size), designs.violations))[:_MOST_SAMPLES]
    if archive.size <= count or not np.isfinite(designs.violations[rows[0]]):
        mix = Mix({"random": (anywhere, 1.0)}, 1.0)
    moves = {name: move for name, move in mix.moves.items() if name != "pairs"}
    return mix._replace(moves=moves or mix.moves), designs.points[rows]


def boundary_batch(archive: Archive) -> int:
    """The default number of children in a step of ``boundary``."""
    return min(_MOST_BATCH, max(_LEAST_BATCH, archive.size // _EVALUATIONS_PER_CHILD))


def propose(step: Step, mix: Mix, batch: int) -> tuple[Floats, int]:
    """``batch`` points that have never been evaluated, and how many of them are secant steps.

    Secant steps are what restricted pairs become here, and go first for the logbook to count.
    """
    found = unseen(step, *_moved(step, mix, batch), batch)
    makers = step.archive.statistics.makers
    keys = sorted(found, key=lambda key: makers.get(key) != "secant")
    points = np.array([found[key] for key in keys]).reshape(-1, step.archive.space.width)
    return points, sum(makers.get(key) == "secant" for key in keys)


def _moved(step: Step, mix: Mix, batch: int) -> tuple[Floats, list[str]]:
    """Points, and the move behind each. What one move can't fill goes to the others."""
    parts, makers = [step.nothing], list[str]()
    for name, move in mix.leading.items():
        if len(makers) < batch:
            parts.append(move(step, batch - len(makers)))
            makers += [name] * len(parts[-1])
    moves = dict(mix.moves)
    if "scout" in makers:  # the models have had their turn, and a second fit would double the time
        moves.pop("model", None)
    if not (names := list(moves)):
        return np.concatenate(parts), makers
    shares = step.archive.statistics.shares({name: moves[name][1] for name in names}, mix.floor)
    if "model" in names and (share := shares[at := names.index("model")]) < _MODEL_SHARE:
        # Half of this step or none of it, with odds that keep its share on average.
        is_due = step.rng.random() < share / _MODEL_SHARE
        shares[at] = np.delete(shares, at).sum() if is_due else 0.0
    while len(makers) < batch and shares.any():
        counts = step.rng.multinomial(batch - len(makers), shares / shares.sum())
        for i in counts.nonzero()[0].tolist():
            parts.append(moves[names[i]][0](step, int(counts[i])))
            makers += [names[i]] * len(parts[-1])
            if len(parts[-1]) < counts[i] or names[i] in ("secant", "model", "additive"):
                shares[i] = 0.0  # asked again, it would give nothing new
    return np.concatenate(parts), makers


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
