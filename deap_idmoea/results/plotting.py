"""The picture of a result: its front, or with one objective its way to the best value."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.convergence import best_values
from ..formulation.definition import Definition, axis_labels, is_noisy, logarithmic_in
from ..pareto.arrays import Floats
from ..plots.front import draw_best_value, draw_estimates, draw_front
from ..text.notation import suits_logarithm
from ..trials.record import Record
from .design import Design
from .noise import judged_in


def plot_front(
    ax: Axes, title: str, problem: Definition, front: list[Design], values: Floats, knee: int | None
) -> None:
    """With its objectives' ``values``, and the ``knee``, a place on the front, marked."""
    errors = np.array([[each.errors.get(n, 0.0) for n in problem["objectives"]] for each in front])
    logs = [log or suits_logarithm(each) for log, each in zip(logarithmic_in(problem), values.T)]
    draw_front(ax, values, axis_labels(problem), logs, knee, title, errors)


def plot_one_objective(ax: Axes, title: str, problem: Definition, record: Record) -> None:
    """The best value over the evaluations; or if it is noisy, every design's estimate."""
    (name,), (label,), (log,) = problem["objectives"], axis_labels(problem), logarithmic_in(problem)
    if is_noisy(problem):
        table = judged_in(record)
        columns = table.numbers, table.entries(name)[:, 0], table.entry_errors(name)[:, 0]
        best = next(iter(table.front), None)
        draw_estimates(ax, np.array(columns), table.feasible, best, label, title, log=log)
    else:
        evaluations, values = best_values(record.convergence, problem)
        log = log or suits_logarithm(np.unique(values))
        draw_best_value(ax, evaluations, values, label, title, log=log)
