"""The search of ``boundary`` and ``surrogate``, as operators over DEAP individuals."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from deap import tools

from ..errors import InputError, listed, unknown, whole_number
from ..pareto.arrays import Floats
from ..search.archive import Archive
from ..search.crossing import BRIDGE, archive_in_turn
from ..search.iteration import Iteration, Move
from ..search.proposals import (
    BOUNDARY_MOVES,
    MODEL_MOVES,
    after_restart,
    boundary_batch,
    portfolio_of,
    propose,
)
from ..search.space import Space, keys_of
from .archived import ArchivedIndividuals
from .cohort import Cohort
from .guards import prepares, repair, worst_constraint
from .hosts import Select
from .individuals import Individual, generator, matrix, offspring
from .survival import selFeasibleFirst
from .variation import Offspring, varPairs

_MAX_SURVIVORS = 100
"""``selGrowing`` lets a population grow to this size."""
_EVALUATIONS_PER_SURVIVOR = 50
"""``selGrowing`` adds a member after each so many evaluations."""
_PENDING_PER_CHILD = 25
"""With many designs under way, one fit makes a child for each so many. A fit for every few would
keep workers waiting, and would have little news."""
_PAIRS = "pairs"
"""The name of the move that breeds by the toolbox's ``mate`` and ``mutate``."""
_FORMULAS = "formulas"
"""This is no move. Without it, the models treat ``check`` and ``derive`` as black boxes."""
BOUNDARY_NAMES = *(move.name for move in (*BOUNDARY_MOVES, BRIDGE)), _PAIRS
SURROGATE_NAMES = *(move.name for move in (*BOUNDARY_MOVES, *MODEL_MOVES)), _PAIRS, _FORMULAS
_IGNORED_NAMES = "scatter", "differential"
"""These name no move, but released programs may give them in ``without``."""


def initLatinHypercube(
    container: Callable[[Any], Individual],
    low: Sequence[float],
    up: Sequence[float],
    n: int,
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
) -> list[Individual]:
    """Make a population with one individual in each of ``n`` equal slices of every gene's range.

    Args:
        container: Makes an individual from a list of genes, as ``creator.Individual`` does.
        low: The lower bound of each gene.
        up: The upper bound of each gene.
        n: The number of individuals.
        integers: The positions of the genes that are whole numbers.
        choices: The positions of the genes that are indices of unordered options.

    Returns:
        The unevaluated individuals. A discrete space may give repeats, which are left out, and so
            fewer than ``n``.

    Raises:
        InputError: If ``low`` and ``up`` differ in length, or are reversed.

    >>> population = initLatinHypercube(list, low=[0, 0], up=[4, 1], n=4)
    >>> sorted(int(x) for x, _ in population)
    [0, 1, 2, 3]
    """
    space = Space(low, up, integers, choices)
    _warn_of_stray_positions(len(low), integers=integers, choices=choices)
    return [container(row) for row in space.genes(space.latin_hypercube(n, generator())).tolist()]


def trackArchive(
    individuals: Iterable[Individual],
    archive: Sequence[Individual],
    low: Sequence[float],
    up: Sequence[float],
    integers: Sequence[int] = (),
    choices: Sequence[int] = (),
    catalogues: Mapping[int, Sequence[float]] | None = None,
    logarithms: Sequence[int] = (),
) -> Sequence[Individual]:
    """Remember every evaluation, for ``varBoundary``, ``varSurrogate`` and ``selGrowing``.

    Args:
        individuals: The newly evaluated individuals.
        archive: What this function returned last, which is changed in place; [] at the start.
        low: The lower bound of each gene.
        up: The upper bound of each gene.
        integers: The positions of the genes that are whole numbers.
        choices: The positions of the genes that are indices of unordered options.
        catalogues: By the position of an integer gene, the numbers that it is an index of, such as
            the diameters of bolts. Models are fitted to those numbers.
        logarithms: The positions of the genes that are a value's logarithm to base 10. The search
            then treats them alike in any unit.

    Returns:
        The archive. Its ``front`` lists the feasible non-dominated individuals of the whole run. As
            a list it is empty, so it takes no place in a population.

    Raises:
        InputError: If ``low`` and ``up`` differ in length, or are reversed.
    """
    if not isinstance(archive, ArchivedIndividuals):
        archive = ArchivedIndividuals(Space(low, up, integers, choices, catalogues, logarithms))
        _warn_of_stray_positions(
            len(low),
            integers=integers,
            choices=choices,
            catalogues=catalogues or (),
            logarithms=logarithms,
        )
    archive.add(Cohort.of(individuals))
    return archive


def varBoundary(
    pool: Sequence[Individual],
    toolbox: Any,
    cxpb: float,
    archive: Sequence[Individual],
    batch: int | None = None,
    without: Collection[str] = (),
    *,
    mutpb: float = 1.0,
) -> list[Individual]:
    """Make the children of one step of the algorithm "boundary".

    They come from secant steps to and along the constraint boundary, from random moves, and from
    the toolbox's ``mate`` and ``mutate`` (the move "pairs"). Once the front stalls, some steps
    ignore the constraints, to find feasible regions beyond infeasible ones (the move "bridge").

    Args:
        pool: The mating pool, as the toolbox's ``pair`` returned it.
        toolbox: Gives ``clone``, and if it has them ``mate``, ``mutate``, ``repair`` and ``check``.
        cxpb: The probability that a pair crosses, in the move "pairs".
        archive: What :func:`trackArchive` returned last.
        batch: The number of children. By default 10, and up to 60 as the run grows long.
        without: The names of moves to leave out, such as "secant" or "pairs".
        mutpb: The probability that a child is mutated, in the move "pairs".

    Returns:
        Unevaluated children, all of them new designs. There are fewer than ``batch`` only when no
            more designs are left.

    Raises:
        InputError: If ``archive`` is not from ``trackArchive``, ``batch`` is below 1, or a move is
            unknown.
    """
    _check_names(without, BOUNDARY_NAMES)
    kept = _archive_of(archive)
    size = boundary_batch(kept) if batch is None else batch
    if BRIDGE.name not in without:
        kept = archive_in_turn(kept, generator)
    return _vary(pool, toolbox, cxpb, mutpb, kept, size, (*BOUNDARY_MOVES, BRIDGE), without)


def varSurrogate(
    pool: Sequence[Individual],
    toolbox: Any,
    cxpb: float,
    archive: Sequence[Individual],
    batch: int = 5,
    without: Collection[str] = (),
    *,
    mutpb: float = 1.0,
) -> list[Individual]:
    """Make the children of one step of the algorithm "surrogate".

    It has the moves of :func:`varBoundary` but "bridge", and more. "model" gives the best designs
    on models fitted to the archive, and gets most evaluations while its children improve the front.
    "scout" tries infeasible regions whose designs would beat the front. With one objective,
    "trust_region" takes its place: the optimum of local models around the best design. With many
    variables, "additive" and "largest" join in. In a run of a noisy problem, "noisy" takes the
    place of all these. docs/search.md describes them.

    Args:
        pool: The mating pool, as the toolbox's ``pair`` returned it.
        toolbox: Gives ``clone``, and if it has them ``mate``, ``mutate``, ``repair`` and ``check``.
        cxpb: The probability that a pair crosses, in the move "pairs".
        archive: What :func:`trackArchive` returned last.
        batch: The number of children. With one objective, 1 needs the fewest evaluations. It is
            at least a 25th of the designs that an asynchronous run has under way.
        without: The names of moves to leave out, such as "model" or "secant".
        mutpb: The probability that a child is mutated, in the move "pairs".

    Returns:
        Unevaluated children, all of them new designs. There are fewer than ``batch`` only when no
            more designs are left.

    Raises:
        InputError: If ``archive`` is not from ``trackArchive``, ``batch`` is below 1, or a move is
            unknown.
    """
    _check_names(without, SURROGATE_NAMES)
    moves, kept = (*BOUNDARY_MOVES, *MODEL_MOVES), _archive_of(archive)
    if _FORMULAS in without:
        kept.responses = None
    batch = max(whole_number("batch", batch, 1), len(kept.pending) // _PENDING_PER_CHILD)
    return _vary(pool, toolbox, cxpb, mutpb, kept, batch, moves, without)


def selGrowing(
    individuals: Sequence[Individual],
    k: int,
    archive: Sequence[Individual],
    select: Select = tools.selNSGA2,
) -> list[Individual]:
    """Choose survivors as ``selFeasibleFirst`` does, with one more for every 50 evaluations.

    A small population is quick on an easy problem, and a larger one gets out of more traps.

    Args:
        individuals: The parents and their evaluated children.
        k: The population's size at the start. It grows up to 100.
        archive: What :func:`trackArchive` returned last.
        select: Chooses among feasible individuals when there are too many, as ``select(individuals,
            k)``.

    Returns:
        The survivors.

    Raises:
        InputError: If ``archive`` is not from ``trackArchive``.
    """
    grown = min(_MAX_SURVIVORS, k + _archive_of(archive).size // _EVALUATIONS_PER_SURVIVOR)
    return selFeasibleFirst(individuals, max(k, grown), (), select)


def check_moves(toolbox: Any) -> None:
    """Refuse a bad ``without`` in a toolbox's ``vary``, before a first sample is paid for."""
    vary: Any = getattr(toolbox, "vary", None)
    if getattr(vary, "func", None) is varPairs and "without" in vary.keywords:
        raise InputError("without is for boundary and surrogate: varPairs has no moves")
    for operator, names in ((varBoundary, BOUNDARY_NAMES), (varSurrogate, SURROGATE_NAMES)):
        if getattr(vary, "func", None) is operator:
            _check_names(vary.keywords.get("without", ()), names)


def _check_names(without: Collection[str], names: Sequence[str]) -> None:
    if isinstance(without, str) or not isinstance(without, Collection):
        raise InputError(f'without must be a list of moves, such as ["jump"], not {without!r}')
    for name in without:
        if name not in (*names, *_IGNORED_NAMES):
            raise unknown("move", name, names)


def _archive_of(tracked: Sequence[Individual]) -> Archive:
    if not isinstance(tracked, ArchivedIndividuals):
        raise InputError(
            "this operator needs an archive: "
            "register trackArchive as track, with the bounds as low= and up="
        )
    return tracked.archive


def _vary(
    pool: Sequence[Individual],
    toolbox: Any,
    cxpb: float,
    mutpb: float,
    archive: Archive,
    batch: int,
    moves: Sequence[Move],
    without: Collection[str],
) -> list[Individual]:
    space = archive.space
    batch = whole_number("batch", batch, 1)
    if archive.means is None and (batch := int(min(batch, space.size - len(archive.seen)))) <= 0:
        return []

    def pairs(iteration: Iteration, n: int) -> Floats:
        first = 2 * int(iteration.rng.integers(len(pool)))
        parents = [pool[(first + i) % len(pool)] for i in range(n + n % 2)]
        return space.unit(matrix(varPairs(parents, toolbox, cxpb, mutpb=mutpb)))[:n]

    if hasattr(toolbox, "mate"):
        moves = *moves, Move(_PAIRS, pairs, needs_population=True)
    portfolio, members = portfolio_of(moves, archive, without), space.unit(matrix(pool))
    if archive.is_restarted and archive.means is None:
        # The population would draw it back to the last optimum.
        portfolio, members = after_restart(archive, portfolio)
    if not (archive.newest or archive.is_restarted) and not hasattr(toolbox, "repair"):
        _warn_if_decorated(toolbox)
    check = _ToolboxCheck(space, pool[0], toolbox) if prepares(toolbox) else None
    points, restricted = propose(Iteration(archive, members, generator(), check), portfolio, batch)
    genes = check.genes_of(points) if check else space.genes(points)
    genes = archive.means.as_evaluated(genes) if archive.means and len(genes) else genes
    parents = [pool[i % len(pool)] for i in range(len(points))]
    return Offspring(offspring(parents, genes, toolbox.clone), restricted, prepared=True)


def _warn_of_stray_positions(genes: int, **positions: Iterable[int]) -> None:
    for argument, given in positions.items():
        if strays := [str(each) for each in given if each not in range(genes)]:
            warnings.warn(
                f"{argument} has {listed(strays)}, which is ignored: the positions of the genes "
                f"are 0 to {genes - 1}",
                stacklevel=3,
            )


def _warn_if_decorated(toolbox: Any) -> None:
    for slot in ("mate", "mutate"):
        function = getattr(getattr(toolbox, slot, None), "func", None)
        cells = getattr(function, "__closure__", None) or ()
        if hasattr(function, "__wrapped__") or any(callable(cell.cell_contents) for cell in cells):
            warnings.warn(
                f"{slot} is decorated, but most children of varBoundary and varSurrogate never go "
                "through mate and mutate. To repair them all, register the slot repair, or give "
                "the Problem a repair=",
                stacklevel=2,
            )
            return


class _ToolboxCheck:
    """A toolbox's ``repair`` and ``check`` for points. It keeps the repaired genes as they were."""

    def __init__(self, space: Space, template: Individual, toolbox: Any) -> None:
        self._space, self._template, self._toolbox = space, template, toolbox
        self._genes: dict[bytes, Floats] = {}

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        space, toolbox, constraints = self._space, self._toolbox, np.full(len(points), -1.0)
        if not len(points):
            return points, constraints
        children = offspring(
            [self._template] * len(points), space.genes(space.snap(points)), toolbox.clone
        )
        for row, child in enumerate(children):
            repair(child, toolbox)
            if hasattr(toolbox, "check"):
                constraints[row] = worst_constraint(toolbox.check(child))
        genes = matrix(children)
        points = space.unit(genes)
        for key, row_of_genes, constraint in zip(keys_of(points), genes, constraints):
            if constraint <= 0:
                self._genes[key] = row_of_genes
        return points, constraints

    def genes_of(self, points: Floats) -> Floats:
        """The genes of points that have passed."""
        return np.array([self._genes[key] for key in keys_of(points)])
