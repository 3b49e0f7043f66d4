"""Evaluations that can't be on the front: outside today's bounds, or short of an output.

The best of them are evaluated first, moved onto the bounds. All are hints for the models.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..formulation.definition import Definition, variables_of
from ..formulation.encoding import Encoding
from ..formulation.moving import moved
from ..formulation.outcomes import Evaluation, State
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..pareto.arrays import Floats
from ..pareto.ranking import nondominated
from ..pareto.thinning import best_subset
from ..results.making import FRONT_SIZE
from ..search.hints import Hints, hints_in
from ..search.landscape import REMEMBERED
from ..search.space import Space
from .scoring import Answers, Scorer, weights_of

_CLOSEST = 10
"""If none of them meets the limits, this many of the closest are evaluated first."""
_SHRINKING = 0.8
"""The front is put in order by thinning it to this share, again and again."""


class CarriedOver:
    """``earlier`` are the run's definitions before today's, from the first on."""

    def __init__(self, problem: Problem, scorer: Scorer, earlier: Sequence[Definition]) -> None:
        self._problem, self._scorer = problem, scorer
        self._encoding, self._required = problem.internals[:2]
        self._encodings = [Encoding(variables_of(each)) for each in earlier]
        ways = {name: way for each in earlier for name, way in each["objectives"].items()}
        self._former = {name: way for name, way in ways.items() if name not in problem.objectives}
        """Former objectives, which stand in where an evaluation lacks one of today's."""
        self._evaluations: dict[Key, Evaluation] = {}

    def __len__(self) -> int:
        return len(self._evaluations)

    def add(self, evaluations: Iterable[Evaluation]) -> None:
        """Take some in, unless they failed. Of very many, the best and the latest are kept."""
        for each in evaluations:
            if each.state in (State.COMPLETE, State.INCOMPLETE):
                self._evaluations[each.key] = each
            if len(self._evaluations) > 10 * REMEMBERED:
                kept = [*self._best(np.empty((0, 0))), *list(self._evaluations)[-REMEMBERED:]]
                self._evaluations = {key: self._evaluations[key] for key in kept}

    def first_designs(self, front: Floats) -> list[Key]:
        """The legal designs nearest to their front, such that any first few are well spread.

        ``front`` has the costs of today's front. What that beats is not worth an evaluation.
        """
        if not self._evaluations:
            return []
        return list(dict.fromkeys(moved(self._best(front), self._encoding, self._encodings)))

    def hints(self, space: Space) -> Hints:
        """Them all, for the models of a search in this space."""
        keys = list(self._evaluations)
        genes = self._encoding.genes_of(moved(keys, self._encoding, self._encodings))[0]
        return hints_in(space, self._encoding.places_of(keys), genes, np.hstack(self._values()))

    def _values(self) -> tuple[Floats, Floats]:
        """The costs and the constraints, with a row for each evaluation and NaN where unknown."""
        answers = Answers([each.outputs for each in self._evaluations.values()])
        objectives, constraints = self._scorer.constraints(self._scorer.values(answers, len(self)))
        logarithmic = [name in self._required.logarithmic for name in self._required.objectives]
        with np.errstate(all="ignore"):
            objectives = np.where(logarithmic, np.log10(objectives.T), objectives.T)
        return -objectives * weights_of(self._problem), constraints.T

    def _best(self, front: Floats) -> list[Key]:
        """The front of each group that has the same objectives, by the limits that are known."""
        (costs, constraints), keys = self._values(), list(self._evaluations)
        count, violations = costs.shape[1], np.nansum(np.maximum(constraints, 0), axis=1)
        former = self._former_costs()
        former[np.isfinite(costs).all(axis=1)] = np.nan
        costs = np.hstack([costs, former])
        if not (len(front) or (violations == 0).any()):
            return [keys[row] for row in violations.argsort(kind="stable")[:_CLOSEST]]
        known, best = np.isfinite(costs), list[int]()
        for columns in np.unique(known[known.any(axis=1)], axis=0)[::-1]:
            rows = np.flatnonzero((known == columns).all(axis=1) & (violations == 0))
            if len(rows):
                rows = rows[_front_in_order(costs[rows][:, columns])]
            if len(front) and columns[:count].all():
                rows = rows[[not (front <= each).all(axis=1).any() for each in costs[rows, :count]]]
            best += rows.tolist()
        return [keys[row] for row in best]

    def _former_costs(self) -> Floats:
        def cost(evaluation: Evaluation, name: str, way: str) -> float:
            value = evaluation.outputs.get(name)
            return value * (1 if way == "min" else -1) if type(value) is float else math.nan

        pairs = itertools.product(self._evaluations.values(), self._former.items())
        costs = [cost(each, *objective) for each, objective in pairs]
        return np.reshape(costs, (len(self), len(self._former)))


def _front_in_order(costs: Floats) -> list[int]:
    """The rows of a front, from its ends to the points that add the least to those before."""
    if costs.shape[1] == 1:
        return [int(costs.argmin())]
    rows, size, order = np.flatnonzero(nondominated(costs)), FRONT_SIZE, list[int]()
    while size >= costs.shape[1]:
        rows = rows[best_subset(costs[rows], size)]
        order, size = rows.tolist() + order, int(_SHRINKING * len(rows))
    return list(dict.fromkeys(order))
