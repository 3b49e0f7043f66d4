"""The outputs that someone has to measure, and the columns of a sheet for them."""

import contextlib
from typing import Any

import numpy as np

from ..errors import EvaluationError, InputError
from ..tables.titles import folded
from .hooks import traced_dependencies
from .problem import Problem, cheap_outputs_of


def outputs_to_measure(problem: Problem) -> list[str]:
    """Those that are needed or that ``derive`` reads, less those of ``check`` and ``derive``."""
    required, designs = problem.internals.required, _sample_designs(problem)
    reads, computed = traced_dependencies(problem.derive, designs) if problem.derive else ([], [])
    computed += outputs_of_check(problem)
    return [name for name in dict.fromkeys([*required.names, *reads]) if name not in computed]


def outputs_of_check(problem: Problem) -> list[str]:
    """Those that ``check`` gives for the design in the middle of the bounds."""
    with contextlib.suppress(EvaluationError, InputError):
        return list(cheap_outputs_of(problem, _sample_designs(problem)[0]) or ())
    return []


def _sample_designs(problem: Problem) -> list[dict[str, Any]]:
    """The middle of the bounds, their two ends, and two designs between."""
    encoding, shares = problem.internals.encoding, np.array([[0.5], [0.0], [1.0], [0.25], [0.75]])
    return encoding.designs((1 - shares) * encoding.low + shares * encoding.up)


def own_title(title: str, problem: Problem) -> str:
    """The title of a column that a sheet adds: ``id``, or ``id (journal)`` if that is taken."""
    names = [*problem.internals.encoding.titles, *outputs_to_measure(problem)]
    return f"{title} (journal)" if title in map(folded, names) else title
