"""The evaluations needed to come within 0.1% of the optimum of a problem with one objective.

    python experiments/one_objective.py [PROBLEM ...] [--algorithms surrogate COBYQA] [--seeds 1 10]

``--tuning`` leaves out the problems that are held aside; use it with seeds from 101. ``--without``
leaves out a preset's moves, for an ablation. This needs the ``bench`` extra, and for the amplifier
and the arm, ngspice and ccx.
"""

import argparse
import contextlib
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from markdown_table import markdown_table
from one_objective_peers import PEERS
from studies import geometric_mean, preset
from textbook_designs import TEXTBOOK
from threadpoolctl import threadpool_limits

from deap_idmoea import AtLeast, AtMost, MaxEvaluations, Optimizer, Problem, get_problem
from deap_idmoea.formulation.constraints import sides_of
from deap_idmoea.formulation.problem import function_of
from deap_idmoea.models.scales import NO_WARP, unwarped
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.programs.command import CommandError
from deap_idmoea.search.space import Space

EXAMPLES = Path(__file__).parents[1] / "examples"
BUDGET, MISS = 400, 800
"""A run that is not solved within the budget counts as that many evaluations."""
WITHIN = 1e-3
SLACK = 1e-6
"""A peer's design may break a limit by this share, since they close in from outside."""
LOG = ", log"
"""A peer with this after its name searches positive ranges in their logarithm, as we do."""
ALGORITHMS = ["surrogate", "COBYQA", *(name + LOG for name in PEERS)]

SIMULATORS = {
    "amplifier": ({"power": "min"}, AtLeast("ugf", 20e6), 1.38892e-5),
    "arm": ({"mass": "min"}, AtMost("sag", 3), 10.99706),
}
"""Each example with its second objective as a limit, and the best value that longer runs found."""
ASIDE = {"arm", *(name for name, each in TEXTBOOK.items() if each.aside)}


@cache
def problem_and_goal(name: str) -> tuple[Problem, float]:
    """A problem that is minimised, and the value that counts as solving it."""
    if name in TEXTBOOK:
        problem, optimum, _ = TEXTBOOK[name]
        return problem, optimum + WITHIN * abs(optimum)
    objective, limit, best = SIMULATORS[name]
    whole = get_problem(EXAMPLES / f"{name}.py")
    logarithmic = [each for each in whole.log_scale if each in objective]
    limits = [*whole.constraints, limit]
    problem = whole.replace(objectives=objective, constraints=limits, log_scale=logarithmic)
    return problem, best * (1 + WITHIN)


def outputs_of(problem: Problem, design: dict[str, Any]) -> dict[str, Any] | None:
    """All outputs, even of a design that the check rules out; None if it fails."""
    try:
        with np.errstate(all="ignore"):
            outputs = dict(function_of(problem)(**design))
    except (ArithmeticError, ValueError, TypeError, CommandError):
        return None
    outputs |= problem.check(**design) if problem.check else {}
    needed = [*problem.objectives, *(each.output for each in problem.constraints)]
    return outputs if all(np.isfinite(outputs.get(n, np.nan)).all() for n in needed) else None


def needed_by_preset(name: str, algorithm: str, without: list[str], seed: int) -> int:
    problem, goal = problem_and_goal(name)
    (objective,) = problem.objectives
    with warnings.catch_warnings(action="ignore"):  # some textbook ranges would be better as logs
        toolbox = preset(algorithm, without)(problem)
        run, count = Optimizer(problem, toolbox, seed=seed, stop=MaxEvaluations(BUDGET)), 0
    while not run.done:
        for design in run.ask():
            outputs, count = outputs_of(problem, design), count + 1
            if outputs and outputs[objective] <= goal and problem.is_feasible(outputs):
                return count
            run.tell([outputs], [design])
    return MISS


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


def needed_by_peer(name: str, peer: str, seed: int) -> int:
    function = Counted(*problem_and_goal(name), in_logarithms=peer.endswith(LOG))
    rng = np.random.default_rng(seed)
    try:
        while True:
            PEERS[peer.removesuffix(LOG)](function, function.start(rng), rng)
    except Done as done:
        return int(done.args[0])


def needed(name: str, algorithm: str, without: list[str], seed: int) -> int:
    if algorithm.removesuffix(LOG) in PEERS:
        return needed_by_peer(name, algorithm, seed)
    return needed_by_preset(name, algorithm, without, seed)


def table(costs: dict[str, Floats], algorithms: list[str]) -> str:
    """``costs`` has for each problem a row per algorithm, and a column per seed."""

    def cell(runs: Floats) -> str:
        median, worst = (f"{n:.0f}" if n <= BUDGET else "-" for n in (np.median(runs), runs.max()))
        return f"{median} ({worst})"

    rows = [[name + " †" * (name in ASIDE), *map(cell, each)] for name, each in costs.items()]
    groups = {
        "Textbook, used in tuning": costs.keys() & TEXTBOOK.keys() - ASIDE,
        "Textbook, held aside †": costs.keys() & TEXTBOOK.keys() & ASIDE,
        "Textbook, all": costs.keys() & TEXTBOOK.keys(),
        "Simulators": costs.keys() & SIMULATORS.keys(),
    }
    for title, names in groups.items():
        if names:
            runs = np.hstack([costs[name] for name in names])
            cells = [f"**{geometric_mean(each):.0f}**, {np.mean(each < MISS):.0%}" for each in runs]
            rows.append([f"**{title}**", *cells])
    return markdown_table(["Problem", *algorithms], rows)


def main() -> None:
    known = [*TEXTBOOK, *SIMULATORS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=", ".join(known))
    parser.add_argument("--algorithms", nargs="+", default=ALGORITHMS)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 10], metavar=("FIRST", "LAST"))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--without", nargs="+", default=[], metavar="MOVE")
    options = parser.parse_args()
    if strangers := set(options.problems) - set(known):
        parser.error(f"unknown problems: {', '.join(strangers)}")
    names = options.problems or [name for name in known if not (options.tuning and name in ASIDE)]
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        started = {
            name: [
                pool.map(partial(needed, name, each, options.without), seeds)
                for each in options.algorithms
            ]
            for name in names
        }
        costs = {name: np.array(list(map(list, each)), float) for name, each in started.items()}
    print(table(costs, options.algorithms))


if __name__ == "__main__":
    main()
