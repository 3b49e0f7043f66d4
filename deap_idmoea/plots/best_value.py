"""The best value of a single objective over a run's evaluations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..pareto.arrays import HUGE, Floats
from .style import COLOURS, literal, tidy


def draw_best_value(
    ax: Axes, evaluations: Sequence[int], values: Floats, label: str, title: str, *, log: bool
) -> None:
    """``values`` are NaN until something is feasible."""
    ax.set(title=literal(title), xlabel="evaluations", ylabel=literal(label))
    tidy(ax)
    if np.isnan(values).all():
        ax.text(0.5, 0.5, "No feasible design", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    last = values[-1]
    ax.step(
        evaluations,
        np.clip(values, -HUGE, HUGE),
        where="post",
        color=COLOURS[0],
        marker="o",
        markevery=[-1],
        label=f"best feasible so far, ending at {last:.6g}",
    )
    ax.set_yscale("log" if log else "linear")
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
