"""COBYQA, COBYLA and CMA-ES on a problem with one objective, each restarted until it is done.

They work in the unit cube of the problem's genes, and get whole numbers by rounding.
"""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from deap_idmoea import Problem
from deap_idmoea.formulation.constraints import sides_of
from deap_idmoea.models.scales import NO_WARP, unwarped
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.search.space import Space

from ..problems.one_objective import BUDGET, MISS, outputs_of, problem_and_goal
from ..tables import median_and_worst

Function = Callable[[Floats], Floats]
"""From a point to its cost, and then its constraints, which are met at 0 or less."""
Peer = Callable[[Function, Floats, np.random.Generator], None]
"""One search from a starting point."""

RADIUS, LAST_RADIUS = 0.25, 1e-5
SLACK = 1e-6
"""A peer's design may break a limit by this share, since they close in from outside."""
LOG = ", log"
"""A peer with this after its name searches positive ranges in their logarithm, as we do."""
SEEDS = range(1, 11)


def _by_scipy(method: str, options: dict[str, float], function: Function, start: Floats) -> None:
    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda point: function(point)[0],
            start,
            method=method,
            bounds=[(0, 1)] * len(start),
            constraints=NonlinearConstraint(lambda point: function(point)[1:], -np.inf, 0),
            options=options,
        )


def cobyqa(function: Function, start: Floats, rng: np.random.Generator) -> None:
    radii = {"initial_tr_radius": RADIUS, "final_tr_radius": LAST_RADIUS}
    _by_scipy("COBYQA", radii, function, start)


def cobyla(function: Function, start: Floats, rng: np.random.Generator) -> None:
    _by_scipy("COBYLA", {"rhobeg": RADIUS, "tol": LAST_RADIUS}, function, start)


def cma_es(function: Function, start: Floats, rng: np.random.Generator) -> None:
    """With pycma's augmented Lagrangian."""
    import cma

    options: dict[str, Any] = {"bounds": [0, 1], "tolx": LAST_RADIUS, "verbose": -9, "verb_log": 0}
    with warnings.catch_warnings(action="ignore"):
        cma.fmin_con2(
            lambda point: function(point)[0],
            start,
            RADIUS,
            constraints=lambda point: function(point)[1:].tolist(),
            options=options | {"seed": int(rng.integers(1, 2**31))},
            kwargs_confit={"logging": 0},
        )


PEERS: dict[str, Peer] = {"COBYQA": cobyqa, "COBYLA": cobyla, "CMA-ES": cma_es}


class Done(Exception):
    """A peer has solved its problem or spent its budget. The argument is what it needed."""


class Counted:
    """A problem as a peer sees it. Repeats are free, and so is what the check rules out.

    A design that fails has the worst of each value so far, and breaks the limits by at least 1.
    """

    def __init__(self, problem: Problem, goal: float, *, in_logarithms: bool) -> None:
        self._problem, self._goal, self._encoding = problem, goal, problem.internals.encoding
        self._sides = [side for each in problem.constraints for side in sides_of(each)]
        self._answers: dict[Any, Floats | None] = {}
        self._count = 0
        self._space = Space(self._encoding.low, self._encoding.up, self._encoding.integers)
        self._warp = self._space.warp if in_logarithms else np.full(self._space.width, NO_WARP)

    def __call__(self, point: Floats) -> Floats:
        genes = self._space.genes(unwarped(np.clip(point, 0, 1), self._warp)[None])
        if (key := self._encoding.keys(genes)[0]) not in self._answers:
            self._answers[key] = self._answer(self._encoding.designs(genes)[0])
        if (answer := self._answers[key]) is None:
            known = np.array([each for each in self._answers.values() if each is not None])
            return np.append(known[:, 0].max(), np.maximum(known[:, 1:].max(axis=0), 1.0))
        return answer

    def start(self, rng: np.random.Generator) -> Floats:
        """A random point that does not fail."""
        while True:
            with contextlib.suppress(IndexError):
                self(point := rng.random(len(self._encoding.low)))
                return point

    def _answer(self, design: dict[str, Any]) -> Floats | None:
        problem, answer = self._problem, None
        cheap = problem.check(**design) if problem.check else {}
        self._count += not problem.internals.required.rules_out(cheap)
        if outputs := outputs_of(problem, design):
            cost = outputs[objective := next(iter(problem.objectives))]
            limits = np.array(
                [s.excess(x) for s in self._sides for x in np.ravel(outputs[s.output])]
            )
            if cost <= self._goal and limits.max() <= SLACK:
                raise Done(self._count)
            scaled = math.log(cost) if objective in problem.log_scale else cost / abs(self._goal)
            answer = np.append(scaled, limits)
        if self._count >= BUDGET or len(self._answers) >= 5 * BUDGET:
            raise Done(MISS)
        return answer


def _needed(name: str, peer: str, seed: int) -> int:
    function = Counted(*problem_and_goal(name), in_logarithms=peer.endswith(LOG))
    rng = np.random.default_rng(seed)
    try:
        while True:
            PEERS[peer.removesuffix(LOG)](function, function.start(rng), rng)
    except Done as done:
        return int(done.args[0])


def needed_by_peer(name: str, peer: str) -> list[float]:
    """The evaluations of its median run, and of its worst."""
    return median_and_worst([_needed(name, peer, seed) for seed in SEEDS])
