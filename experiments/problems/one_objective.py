"""Problems with one objective, and the values that count as solving them."""

from functools import cache
from typing import Any

import numpy as np

from deap_idmoea import AtLeast, AtMost, Problem, get_problem
from deap_idmoea.formulation.problem import function_of
from deap_idmoea.programs.command import CommandError

from .suite import EXAMPLES
from .textbook import TEXTBOOK

BUDGET, MISS = 400, 800
"""A run that is not solved within the budget counts as that many evaluations."""
WITHIN = 1e-3

SIMULATORS = {
    "amplifier": ({"power": "min"}, AtLeast("ugf", 20e6), 1.38892e-5),
    "arm": ({"mass": "min"}, AtMost("sag", 3), 10.99706),
}
"""Each example with its second objective as a limit, and a target from longer runs.

The amplifier's is a local optimum. The peers' recorded runs go by it.
"""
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
