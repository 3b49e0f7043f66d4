"""Variation that shares each step's evaluations among moves by their recent success."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from deap import tools

from ..errors import InputError, unknown, whole_number
from .archive import Archive
from .arrays import Floats, Individual, generator, matrix, offspring
from .moves import differential, graft, jump, scatter
from .scene import Move, Scene
from .secants import between, beyond, secant, slide
from .space import keys_of
from .surrogate import model
from .survival import Select, selFeasibleFirst
from .variation import Brood, varPairs

# Each move, and the weight of its rewards. Filling a gap always gains something but leads nowhere
# new, so it weighs less. A jump seldom gains, but then opens a region for all the others.
_MOVES: dict[str, tuple[Move, float]] = {
    "secant": (secant, 0.5),
    "slide": (slide, 2.0),
    "between": (between, 0.4),
    "beyond": (beyond, 0.5),
    "scatter": (scatter, 1.0),
    "differential": (differential, 1.0),
    "jump": (jump, 5.0),
    "graft": (graft, 1.0),
}
_MODEL_WEIGHT = 80.0


def varBoundary(
    pool: Sequence[Individual],
    toolbox: Any,
    cxpb: float,
    archive: Sequence[Individual],
    batch: int | None = None,
    without: Collection[str] = (),
) -> list[Individual]:
    """``batch`` children that have never been evaluated; fewer only when none are left.

    They come from secant steps to and along the constraint boundary, from random moves, and from
    the toolbox's ``mate`` and ``mutate`` (the move "pairs"). ``archive`` is what ``trackArchive``
    returned. By default a step has 10 children, and up to 60 as the run grows long. ``without``
    names moves to leave out.
    """
    archive = _checked(archive)
    size = min(60, max(10, archive.size // 15)) if batch is None else batch
    return _vary(pool, toolbox, cxpb, archive, size, _MOVES, without, floor=0.4)


def varSurrogate(
    pool: Sequence[Individual],
    toolbox: Any,
    cxpb: float,
    archive: Sequence[Individual],
    batch: int = 5,
    without: Collection[str] = (),
) -> list[Individual]:
    """:func:`varBoundary` with one more move, "model": the best designs on fitted models.

    The model gets most of the evaluations while it pays, and few where it does not.
    """
    archive = _checked(archive)
    trust = archive.ledger.hit_rate("model")
    moves = {"model": (model, 1 + _MODEL_WEIGHT * trust**3), **_MOVES}
    return _vary(pool, toolbox, cxpb, archive, batch, moves, without, floor=0.4 - 0.3 * trust)


def selGrowing(
    individuals: Sequence[Individual],
    k: int,
    archive: Sequence[Individual],
    select: Select = tools.selNSGA2,
) -> list[Individual]:
    """``selFeasibleFirst`` with one more survivor for every 50 evaluations, up to 100.

    A small population is quick on an easy problem, and a long run is the sign of a hard one.
    """
    size = max(k, min(100, k + _checked(archive).size // 50))
    return selFeasibleFirst(individuals, size, (), select)


def _checked(archive: Sequence[Individual]) -> Archive:
    if not isinstance(archive, Archive):
        raise InputError("this operator needs an archive: register trackArchive as track")
    return archive


def _vary(
    pool: Sequence[Individual],
    toolbox: Any,
    cxpb: float,
    archive: Archive,
    batch: int,
    moves: dict[str, tuple[Move, float]],
    without: Collection[str],
    floor: float,
) -> list[Individual]:
    space = archive.space
    batch = int(min(whole_number("batch", batch, 1), space.size - len(archive.seen)))
    if batch <= 0:
        return []

    def pairs(scene: Scene, n: int) -> Floats:
        first = 2 * int(scene.rng.integers(len(pool)))
        parents = [pool[(first + i) % len(pool)] for i in range(n + n % 2)]
        return space.unit(matrix(varPairs(parents, toolbox, cxpb)))[:n]

    moves = moves | ({"pairs": (pairs, 1.0)} if hasattr(toolbox, "mate") else {})
    for name in without:
        if name not in moves:
            raise unknown("move", name, moves)
    moves = {name: move for name, move in moves.items() if name not in without}
    scene = Scene(archive, space.unit(matrix(pool)), generator())
    found = _unseen(scene, *_propose(scene, moves, batch, floor), batch)

    # Secant steps are what restricted pairs become here, and go first for the logbook to count.
    keys = sorted(found, key=lambda key: archive.ledger.makers.get(key) != "secant")
    secants = sum(archive.ledger.makers.get(key) == "secant" for key in keys)
    genes = space.genes(np.array([found[key] for key in keys]).reshape(-1, space.width))
    parents = [pool[i % len(pool)] for i in range(len(genes))]
    return Brood(offspring(parents, genes, toolbox.clone), secants)


def _propose(
    scene: Scene, moves: dict[str, tuple[Move, float]], batch: int, floor: float
) -> tuple[Floats, list[str]]:
    """Points, and the move behind each. What one move can't fill goes to the others."""
    names, parts, makers = list(moves), [scene.nothing], list[str]()
    shares = scene.archive.ledger.shares({name: moves[name][1] for name in names}, floor)
    if "model" in names and shares[0] < 0.5:
        # A fit costs as much for one child as for many, so a small share is spent in few steps.
        shares[0] = shares[1:].sum() if scene.rng.random() < 2 * shares[0] else 0.0
    while len(makers) < batch and shares.any():
        counts = scene.rng.multinomial(batch - len(makers), shares / shares.sum())
        for i in counts.nonzero()[0].tolist():
            parts.append(moves[names[i]][0](scene, int(counts[i])))
            makers += [names[i]] * len(parts[-1])
            if len(parts[-1]) < counts[i] or names[i] in ("secant", "model"):
                shares[i] = 0.0  # asked again, it would give nothing new
    return np.concatenate(parts), makers


def _unseen(scene: Scene, points: Floats, makers: list[str], batch: int) -> dict[bytes, Floats]:
    """``batch`` new points by key. A proposal that is known walks on until it is not."""
    archive, space, rng = scene.archive, scene.archive.space, scene.rng
    found: dict[bytes, Floats] = {}

    def take(points: Floats, makers: Sequence[str]) -> list[int]:
        known = []
        for i, key in enumerate(keys_of(points)):
            if key in archive.seen or key in found:
                known.append(i)
            elif len(found) < batch:
                found[key], archive.ledger.makers[key] = points[i], makers[i]
        return known

    for _ in range(30):
        points = space.snap(np.nan_to_num(points, nan=0.5))
        if not (known := take(points, makers)):
            break
        points, makers = points[known], [makers[i] for i in known]
        genes = rng.integers(space.width, size=len(points))
        sizes = np.where(
            space.discrete[genes], 1 / space.span[genes], 10 ** rng.uniform(-2.5, -0.5, len(genes))
        )
        points[np.arange(len(points)), genes] += np.where(
            rng.random(len(genes)) < 0.5, sizes, -sizes
        )
    while len(found) < batch:
        if space.size <= 4 * (len(archive.seen) + batch):  # too full for luck to find the rest
            points = rng.permutation(np.array(list(space.everything())))
        else:
            points = space.spread(rng.random((4 * batch, space.width)))
        take(points, ["random"] * len(points))
    return found
