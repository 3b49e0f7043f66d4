"""The outputs that someone has to measure, and the columns of a sheet for them."""

import contextlib
from typing import Any

import numpy as np

from ..errors import EvaluationError, InputError
from ..files.titles import folded
from ..formulation.deriving import reads_and_gives
from ..formulation.problem import Problem, cheap_outputs_of


def outputs_to_measure(problem: Problem) -> list[str]:
    """Those that are needed or that ``derive`` reads, less those of ``check`` and ``derive``."""
    required, design = problem.internals.required, _middle(problem)
    reads, gives = reads_and_gives(problem.derive, design) if problem.derive else ([], [])
    gives += outputs_of_check(problem)
    return [name for name in dict.fromkeys([*required.names, *reads]) if name not in gives]


def outputs_of_check(problem: Problem) -> list[str]:
    """Those that ``check`` gives for the design in the middle of the bounds."""
    with contextlib.suppress(EvaluationError, InputError):
        return list(cheap_outputs_of(problem, _middle(problem)) or ())
    return []


def _middle(problem: Problem) -> dict[str, Any]:
    encoding = problem.internals.encoding
    return encoding.designs(np.mean([[encoding.low], [encoding.up]], axis=0))[0]


def own_title(title: str, problem: Problem) -> str:
    """The title of a column that a sheet adds, such as ``id``, if the problem has that name too."""
    names = [*problem.internals.encoding.titles, *outputs_to_measure(problem)]
    return f"{title} (journal)" if title in map(folded, names) else title
