"""Meeting the equalities that a problem's ``check`` decides, which a random design never does."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import EvaluationError, InputError
from ..formulation.constraints import Equal
from ..formulation.measured import outputs_of_check
from ..formulation.outputs import entries
from ..formulation.problem import Problem, cheap_outputs_of
from ..pareto.arrays import Floats

_MAX_STEPS = 20
_DIFFERENCE = 0.01
"""The first slopes are differences over this share of each range, or over one whole step."""


def cheap_equalities(problem: Problem) -> list[Equal]:
    """The equalities on outputs of ``check``."""
    equalities = [each for each in problem.constraints if isinstance(each, Equal)]
    cheap = outputs_of_check(problem) if equalities else []
    return [each for each in equalities if each.output in cheap]


class Projection:
    """Moves genes onto those equalities by Broyden's method, from the slopes in mid-range.

    Each gene moves in proportion to its room, as when shares are divided by their sum. So it stays
    within its bounds, and one at its lower bound stays there if the others can make up for it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._equalities = problem, cheap_equalities(problem)
        self._encoding = encoding = problem.internals.encoding
        self._low, self._up = np.array(encoding.low), np.array(encoding.up)
        self._is_whole = np.isin(range(encoding.width), encoding.integers)
        middle = (self._low + self._up) / 2
        middle = np.where(self._is_whole, np.floor(middle), middle)
        steps = np.where(self._is_whole, 1.0, _DIFFERENCE * (self._up - self._low))
        here = self._misses(middle)[0]
        self._slopes = np.zeros((len(here), encoding.width))
        neighbours = middle + np.diag(steps)
        for column in np.flatnonzero(steps).tolist():
            near = self._misses(neighbours[column])[0]
            if len(near) == len(here):
                self._slopes[:, column] = np.nan_to_num((near - here) / steps[column])
        self._slopes[:, encoding.choices] = 0.0

    def _misses(self, genes: Floats) -> tuple[Floats, bool]:
        """How far each entry is from its value, in its scale, and whether all are near enough."""
        outputs, (design,) = dict[str, Any](), self._encoding.designs(genes[None])
        with suppress(EvaluationError, InputError):  # a step may end where check is undefined
            outputs = cheap_outputs_of(self._problem, design) or {}
        found = [
            (x - e.value, e) for e in self._equalities for x in entries(outputs.get(e.output, ()))
        ]
        are_met = bool(found) and all(abs(miss) <= (each.tolerance or 0) for miss, each in found)
        return np.array([miss / (each.scale or 1) for miss, each in found]), are_met

    def __call__(self, start: Floats) -> Floats:
        """Genes nearby that meet the equalities; or the ``start``, if it does or none are found."""
        genes, slopes = np.where(self._is_whole, np.rint(start), start), self._slopes.copy()
        misses, are_met = self._misses(genes := genes.clip(self._low, self._up))
        for _ in range(_MAX_STEPS):
            if are_met or not 0 < len(misses) == len(slopes) or not np.isfinite(misses).all():
                break
            step = (genes + self._step(genes, misses, slopes)).clip(self._low, self._up) - genes
            genes, before = genes + step, misses
            misses, are_met = self._misses(genes)
            if not step.any() or len(misses) != len(before):
                break
            slopes += np.outer(misses - before - slopes @ step, step) / (step @ step)
        return genes if are_met else start

    def _step(self, genes: Floats, misses: Floats, slopes: Floats) -> Floats:
        """The Newton step of least weighted length."""
        rises = np.linalg.pinv(slopes) @ misses < 0
        room = np.where(rises, self._up - genes, genes - self._low)
        if (inner := room * (genes > self._low) * slopes.any(axis=0)).any():
            room = inner
        weights = np.sqrt(room * (self._up - self._low))
        exact = -weights * (np.linalg.pinv(slopes * weights) @ misses)
        step = np.where(self._is_whole, np.rint(exact), exact)
        if not step.any():  # each whole gene would move by under a half
            step[np.abs(exact).argmax()] = np.sign(exact[np.abs(exact).argmax()])
        return step


@lru_cache(maxsize=8)
def projection_of(problem: Problem) -> Projection | None:
    """None if ``check`` decides no equality, or if the problem has a ``repair`` to meet it."""
    return Projection(problem) if not problem.repair and cheap_equalities(problem) else None
