"""Evaluations that can't be on the front: outside today's bounds, or short of an output.

The best of them are evaluated first, moved onto the bounds. All are hints for the models.
"""

import itertools
import math
from collections.abc import Collection, Container, Iterable, Sequence

import numpy as np

from ..formulation.definition import Criteria, Definition, variables_of
from ..formulation.designs import moved
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Evaluation, State
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..pareto.arrays import Floats
from ..pareto.hypervolume import spread_order
from ..search.hints import AuxiliaryEvaluations
from ..search.surrogate import TRAINING_WINDOW
from ..tools.individuals import Individual, costs_of
from .scoring import Scorer, keys_of

ROUND = 10
"""After an edit, this many designs are tried before anything is concluded from them."""
SHORT_FRONT = 20
"""An old front of up to this many designs is evaluated whole, whatever comes of it."""
_HOLDING = 0.8
"""The share of the old front's designs that must reach today's front for the next to be tried."""


class Ineligible:
    """Evaluations that are out of bounds or lack an output.

    ``earlier`` are the run's definitions before today's, from the first on.
    """

    def __init__(self, problem: Problem, scorer: Scorer, earlier: Sequence[Definition]) -> None:
        self._scorer, self._objectives = scorer, problem.objectives
        self._encoding, self._needed = problem.internals.encoding, problem.internals.required.names
        self._encodings = [Encoding(variables_of(each)) for each in earlier]
        ways = {name: way for each in earlier for name, way in each["objectives"].items()}
        self._former = {name: way for name, way in ways.items() if name not in problem.objectives}
        """Former objectives, which stand in where an evaluation lacks one of today's."""
        self._evaluations: dict[Key, Evaluation] = {}
        self._only_hints: set[Key] = set()

    def __len__(self) -> int:
        return len(self._evaluations)

    def add(self, evaluations: Iterable[Evaluation]) -> None:
        """Take some in, unless they failed. Of very many, the best and the latest are kept."""
        for each in evaluations:
            if each.state in (State.COMPLETE, State.INCOMPLETE):
                self._evaluations[each.key] = each
                self._scorer.lengths.check(each.outputs, self._needed)
            if len(self._evaluations) > 10 * TRAINING_WINDOW:
                keys = list(self._evaluations)
                best = [keys[row] for row in self._best_rows(*self._values())]
                latest = keys[-TRAINING_WINDOW:]
                self._evaluations = {key: self._evaluations[key] for key in best + latest}

    def add_as_hints(self, evaluations: Sequence[Evaluation]) -> None:
        """Take in some that only teach the models, and need not be evaluated again."""
        self._only_hints.update(each.key for each in evaluations)
        self.add(evaluations)

    def best_designs(self) -> dict[Key, Floats]:
        """The legal designs nearest to their front, such that any first few are well spread.

        Each comes with the costs that it had before it was moved; NaN where unknown.
        """
        if self._evaluations.keys() <= self._only_hints:
            return {}
        keys, (costs, constraints) = list(self._evaluations), self._values()
        rows = self._best_rows(costs, constraints)
        best: dict[Key, Floats] = {}
        for key, row in zip(moved([keys[r] for r in rows], self._encoding, self._encodings), rows):
            best.setdefault(key, costs[row])
        return best

    def hints(self) -> AuxiliaryEvaluations:
        """Them all, for the models."""
        evaluations = list(self._evaluations.values())
        return auxiliary_of(evaluations, self._encoding, self._scorer, self._encodings)

    def _values(self) -> tuple[Floats, Floats]:
        """The costs and the constraints, with a row for each evaluation and NaN where unknown."""
        values = self._scorer.partial_values([e.outputs for e in self._evaluations.values()])
        return values[:, : len(self._objectives)], values[:, len(self._objectives) :]

    def _best_rows(self, costs: Floats, constraints: Floats) -> list[int]:
        """The front of each group that has the same objectives, by the limits that are known."""
        violations = Criteria.violations(constraints)
        violations[[key in self._only_hints for key in self._evaluations]] = np.inf
        if not (violations == 0).any():
            closest = violations.argsort(kind="stable")[:ROUND]
            return closest[np.isfinite(violations[closest])].tolist()
        former = self._former_costs()
        former[np.isfinite(costs).all(axis=1)] = np.nan
        costs = np.hstack([costs, former])
        known, best = np.isfinite(costs), list[int]()
        for columns in np.unique(known[known.any(axis=1)], axis=0)[::-1]:
            rows = np.flatnonzero((known == columns).all(axis=1) & (violations == 0))
            if len(rows):
                best += rows[spread_order(costs[rows][:, columns])].tolist()
        return best

    def _former_costs(self) -> Floats:
        def cost(evaluation: Evaluation, name: str, way: str) -> float:
            value = evaluation.outputs.get(name)
            return value * (1 if way == "min" else -1) if type(value) is float else math.nan

        pairs = itertools.product(self._evaluations.values(), self._former.items())
        costs = [cost(each, *objective) for each, objective in pairs]
        return np.reshape(costs, (len(self), len(self._former)))


def auxiliary_of(
    evaluations: Sequence[Evaluation],
    encoding: Encoding,
    scorer: Scorer,
    earlier: Sequence[Encoding] = (),
) -> AuxiliaryEvaluations:
    """Evaluations as the search takes them for its models. See :func:`moved` for ``earlier``."""
    keys, outputs = [each.key for each in evaluations], [each.outputs for each in evaluations]
    genes = encoding.genes_of(moved(keys, encoding, earlier))[0]
    return AuxiliaryEvaluations(encoding.places_of(keys), genes, outputs, scorer.partial_values)


class OldFront:
    """The best of the ineligible evaluations, moved onto the bounds, to be evaluated in rounds.

    The rounds go on while most of those designs reach today's front. Once they don't, the edit has
    moved the front, and the search makes better use of an evaluation. ``costs`` are those of
    :meth:`Ineligible.best_designs`, and ``evaluated`` are the designs that have been already.
    """

    def __init__(
        self, costs: dict[Key, Floats], encoding: Encoding, evaluated: Container[Key]
    ) -> None:
        self._costs, self._encoding = costs, encoding
        self._started = {key for key in self._costs if key in evaluated}
        self._is_over = False

    def __bool__(self) -> bool:
        """Whether there may be a further round."""
        return not self._is_over and len(self._started) < len(self._costs)

    def note_started(self, keys: Iterable[Key]) -> None:
        """Note some designs that are being evaluated, whoever proposed them."""
        if self:
            self._started.update(self._costs.keys() & keys)

    def left(self, front: Sequence[Individual], passed_over: Collection[Key]) -> list[Key]:
        """The designs not yet started, less those that today's ``front`` beats as they were."""
        keys = [k for k in self._costs if k not in self._started and k not in passed_over]
        if not front:
            return keys
        costs = costs_of(front)
        return [key for key in keys if not (costs <= self._costs[key]).all(axis=1).any()]

    def next_round(
        self, front: Sequence[Individual], waiting: Collection[Key], size: int
    ) -> list[Key]:
        """The next designs, for a population of this size; none if too few reached the ``front``.

        Designs that are ``waiting``, or were given up, count neither way.
        """
        self.note_started(waiting)
        finished = self._started.difference(waiting)
        held = finished.intersection(keys_of(front, self._encoding))
        keys, size = self.left(front, waiting), max(size, ROUND)
        if len(self._costs) <= SHORT_FRONT:
            size = len(keys)
        elif len(held) < _HOLDING * len(finished):
            size = max(0, ROUND - len(self._started))
        self._is_over = not keys[:size] and self._started.isdisjoint(waiting)
        self._started.update(keys[:size])
        return keys[:size]
