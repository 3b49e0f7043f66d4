"""An iteration's batch of new designs: the portfolio of moves, and duplicate elimination."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..pareto.arrays import Floats
from .archive import Archive
from .descent_move import DESCENT
from .infill_moves import MODEL, SAMPLE, SCOUT
from .iteration import Iteration, Move
from .model_free_moves import BETWEEN, BEYOND, GRAFT, JUMP, RANDOM, SECANT, SLIDE
from .noisy_move import NOISY
from .passing import repair_by_bisection
from .sizing_moves import ADDITIVE, LARGEST
from .space import keys_of
from .trust_region_move import TRUST_REGION

BOUNDARY_MOVES = SECANT, SLIDE, DESCENT, BETWEEN, BEYOND, JUMP, GRAFT
MODEL_MOVES = NOISY, MODEL, ADDITIVE, SAMPLE, LARGEST, SCOUT, TRUST_REGION
"""What ``surrogate`` has besides. Which of them apply depends on the genes and objectives."""

_UNIFORM_SHARE = 0.4
"""The minimum probabilities add up to this, so that a move that fell behind can come back."""
_UNIFORM_SHARE_CEDED = 0.38
"""How much of that goes to a model that is fully trusted."""
_TRUSTED_WEIGHT, _TRUST_EXPONENT = 300.0, 3
"""A move with a model weighs this times a power of its trust, so a poor one fades quickly."""
_MIN_SHARE_PER_FIT = 0.5
"""A fit costs as much for one child as for many, so a smaller share is spent in fewer batches."""

_MIN_BATCH, _MAX_BATCH, _EVALUATIONS_PER_CHILD = 10, 60, 15
"""Small batches learn soonest; in a long run, larger ones spread an iteration's fixed cost."""

_EXTRA_SAMPLES, _MAX_SAMPLES = 10, 40
"""A restart samples this many more designs than genes, up to that many, and has such a pool."""

_WALK_STEPS, _WALK_LOG10_SIZES = 30, (-2.5, -0.5)
"""A duplicate takes a random walk of up to this many steps, each in one gene, of these sizes."""
_ENUMERATION_RATIO = 4
"""A discrete space that is not this many times what has been tried is enumerated, not sampled."""
_SAMPLING_ATTEMPTS, _MAX_ENUMERATED = 30, 20_000
"""Repair and check leave an unknown number of designs. After this many random samples with nothing
new, and an enumeration of a space up to that size, the search gives up."""


class Portfolio(NamedTuple):
    """The moves of an iteration."""

    leading: list[Move]
    """These go first, in order."""
    competing: list[Move]
    """These share the rest of the batch by probability matching."""
    uniform_share: float
    """The share of that rest which is split evenly."""


def portfolio_of(moves: Iterable[Move], archive: Archive, without: Collection[str]) -> Portfolio:
    """Those of the moves that apply and are not left out. A model's trust sets its weight."""
    leading, model_based, model_free, max_trust = [], [], [], 0.0
    for move in moves:
        if move.name in without or not move.applies(archive):
            continue
        if move.leads:
            leading.append(move)
        elif move.trust:
            trust = move.trust(archive.statistics)
            model_based.append(move._replace(weight=1 + _TRUSTED_WEIGHT * trust**_TRUST_EXPONENT))
            max_trust = max(max_trust, trust)
        else:
            model_free.append(move)
    uniform_share = _UNIFORM_SHARE - _UNIFORM_SHARE_CEDED * max_trust
    return Portfolio(leading, model_based + model_free, uniform_share)


def after_restart(archive: Archive, portfolio: Portfolio) -> tuple[Portfolio, Floats]:
    """The moves and the mating pool of a search that has left the population behind."""
    designs, sample_size = archive.designs, min(archive.space.width + _EXTRA_SAMPLES, _MAX_SAMPLES)
    rows = np.lexsort((-np.arange(archive.size), designs.violations))[:_MAX_SAMPLES]
    if archive.size <= sample_size or not np.isfinite(designs.violations[rows[0]]):
        portfolio = Portfolio(leading=[], competing=[RANDOM], uniform_share=1.0)
    elif competing := [move for move in portfolio.competing if not move.needs_population]:
        portfolio = portfolio._replace(competing=competing)
    return portfolio, designs.points[rows]


def boundary_batch(archive: Archive) -> int:
    """The default batch size of ``boundary``."""
    return min(_MAX_BATCH, max(_MIN_BATCH, archive.size // _EVALUATIONS_PER_CHILD))


def can_be_enumerated(archive: Archive) -> bool:
    """Whether a search that finds nothing new has gone through all designs."""
    return archive.space.size <= max(_MAX_ENUMERATED, _ENUMERATION_RATIO * len(archive.seen))


def propose(iteration: Iteration, portfolio: Portfolio, batch: int) -> tuple[Floats, int]:
    """``batch`` points, and how many of them come from restricted mating. Those go first.

    They are new, unless a move may repeat designs.
    """
    proposed, movers = _apply_moves(iteration, portfolio, batch)
    repeating = {move.name for move in portfolio.leading if move.may_repeat}
    is_kept = np.array([name in repeating for name in movers], bool)
    if iteration.check and is_kept.any():
        proposed[is_kept], cheap_constraints = iteration.check(proposed[is_kept])
        is_kept[is_kept.nonzero()[0]] = cheap_constraints <= 0
    others = proposed[~is_kept], list(itertools.compress(movers, ~is_kept))
    found = _without_duplicates(iteration, *others, batch - int(is_kept.sum()))
    names = {move.name for move in portfolio.competing if move.is_restricted_mating}
    restricted = {key for key in found if iteration.archive.statistics.proposed_by[key] in names}
    points = [found[key] for key in sorted(found, key=lambda key: key not in restricted)]
    points += list(proposed[is_kept])
    return np.array(points).reshape(-1, iteration.space.width), len(restricted)


def _apply_moves(
    iteration: Iteration, portfolio: Portfolio, batch: int
) -> tuple[Floats, list[str]]:
    """Points, and the name of the move behind each. What one move can't fill goes to the others."""
    parts, names = [iteration.no_points], list[str]()

    def apply(move: Move, n: int) -> int:
        parts.append(points := move.propose(iteration, n))
        names.extend([move.name] * len(points))
        return len(points)

    moves = portfolio.competing
    for move in portfolio.leading:
        if len(names) < batch and apply(move, batch - len(names)) and move.fits_full_surrogate:
            moves = [each for each in moves if not each.fits_full_surrogate]
    shares = _shares(iteration, moves, portfolio.uniform_share) if moves else np.zeros(0)
    while len(names) < batch and shares.any():
        counts = iteration.rng.multinomial(batch - len(names), shares / shares.sum())
        for i in counts.nonzero()[0].tolist():
            if apply(moves[i], int(counts[i])) < counts[i] or moves[i].runs_once:
                shares[i] = 0.0
    return np.concatenate(parts), names


def _shares(iteration: Iteration, moves: Sequence[Move], uniform_share: float) -> Floats:
    """Each move's expected part of this batch. They need not add up to 1."""
    weights = {move.name: move.weight for move in moves}
    shares = iteration.archive.statistics.probabilities(weights, uniform_share)
    for i, move in enumerate(moves):
        if move.fits_full_surrogate and shares[i] < _MIN_SHARE_PER_FIT:
            # Half of this batch or none of it, with odds that keep its share on average.
            is_due = iteration.rng.random() < shares[i] / _MIN_SHARE_PER_FIT
            shares[i] = np.delete(shares, i).sum() if is_due else 0.0
    return shares


def _without_duplicates(
    iteration: Iteration, points: Floats, names: list[str], batch: int
) -> dict[bytes, Floats]:
    """Up to ``batch`` new points by key. Rejected ones are perturbed, and at last replaced."""
    archive, space, rng = iteration.archive, iteration.space, iteration.rng
    found: dict[bytes, Floats] = {}

    def accept(points: Floats, names: Sequence[str]) -> list[int]:
        """Returns the rows that are duplicates or fail the check."""
        cheap_constraints = np.zeros(len(points))
        if iteration.check:
            neighbours = iteration.designs.points[iteration.neighbour_rows]
            evaluated = np.concatenate((iteration.pool, neighbours))
            points, cheap_constraints = repair_by_bisection(points, evaluated, iteration.check)
        rejected = []
        for i, key in enumerate(keys_of(points)):
            if key in archive.seen or key in found or cheap_constraints[i] > 0:
                rejected.append(i)
            elif len(found) < batch:
                found[key], archive.statistics.proposed_by[key] = points[i], names[i]
        return rejected

    for _ in range(_WALK_STEPS):
        points = space.snap(np.nan_to_num(points, nan=0.5))
        if not (rejected := accept(points, names)):
            break
        points, names = points[rejected], [names[i] for i in rejected]
        genes = rng.integers(space.width, size=len(points))
        real_sizes = 10 ** rng.uniform(*_WALK_LOG10_SIZES, len(genes))
        sizes = np.where(space.discrete[genes], 1 / space.span[genes], real_sizes)
        steps = np.where(rng.random(len(genes)) < 0.5, sizes, -sizes)
        points[np.arange(len(points)), genes] += steps
    for attempt in range(1, _SAMPLING_ATTEMPTS + 1):
        if len(found) == batch:
            break
        is_last = attempt == _SAMPLING_ATTEMPTS and space.size <= _MAX_ENUMERATED
        is_small = space.size <= _ENUMERATION_RATIO * (len(archive.seen) + batch)
        if is_enumerated := is_last or is_small:
            points = rng.permutation(np.array(list(space.all_points())))
        else:
            points = space.from_uniform(rng.random((_ENUMERATION_RATIO * batch, space.width)))
        accept(points, [RANDOM.name] * len(points))
        if is_enumerated:
            break
    return found
