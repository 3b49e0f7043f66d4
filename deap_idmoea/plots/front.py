"""One run's figure: its front with the knee, or with one objective its best value so far."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..pareto.arrays import HUGE, Floats, Mask
from ..text.notation import estimate
from .style import COLOURS, literal, tidy

_KNEE = "#D55E00"
_BARS: dict[str, Any] = {"fmt": "none", "ecolor": "0.55", "elinewidth": 0.8, "zorder": 0.9}
_BARS_LABEL = "± 2 standard errors"


def draw_front(
    ax: Axes,
    points: Floats,
    labels: Sequence[str],
    logarithmic: Sequence[bool],
    knee: int | None,
    title: str,
    errors: Floats,
) -> None:
    """Two objectives as a scatter, a third as its colour, and more as parallel coordinates.

    The scatter has bars for any standard ``errors``.
    """
    labels = [literal(label) for label in labels]
    ax.set_title(literal(title), pad=26)
    tidy(ax)
    if knee is None:
        ax.text(0.5, 0.5, "No feasible design", ha="center", transform=ax.transAxes)
        ax.set(xlabel=labels[0], ylabel=labels[1], xticks=[], yticks=[])
        return
    points = np.clip(points, -HUGE, HUGE)
    scales = ["log" if log else "linear" for log in logarithmic]
    if len(labels) > 3:
        _parallel(ax, points, labels, logarithmic, knee)
        return
    xs, ys = points.T[:2]
    if errors[:, :2].any():
        ax.errorbar(xs, ys, 2 * errors[:, 1], 2 * errors[:, 0], **_BARS, label=_BARS_LABEL)
    if len(labels) == 3:
        dots = ax.scatter(
            xs, ys, c=points[:, 2], s=26, cmap="cividis", norm=scales[2], label="front"
        )
        ax.figure.colorbar(dots, ax=ax, label=labels[2])
    else:
        ax.scatter(xs, ys, s=16, color=COLOURS[0], label="front")
    ax.scatter(xs[knee], ys[knee], s=220, marker="*", color=_KNEE, edgecolor="black", label="knee")
    ax.set(xlabel=labels[0], ylabel=labels[1], xscale=scales[0], yscale=scales[1])
    _legend(ax)


def _parallel(
    ax: Axes, points: Floats, labels: Sequence[str], logarithmic: Sequence[bool], knee: int
) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    shown = points.copy()
    shown[:, logarithmic] = np.log10(points[:, logarithmic])
    spans = np.ptp(shown, axis=0)
    scaled = (shown - shown.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    ax.plot(scaled.T, color=COLOURS[0], alpha=0.3, linewidth=0.8)
    ax.plot(scaled[knee], color=_KNEE, linewidth=2.5, marker="*", markersize=13, label="knee")
    for i in range(len(labels)):
        ax.axvline(i, ymin=0.09, ymax=0.91, color="0.3", linewidth=0.8)
        ax.text(i, -0.04, f"{low[i]:.4g}", ha="center", va="top")
        ax.text(i, 1.03, f"{high[i]:.4g}", ha="center", va="bottom")
    ax.set_xticks(range(len(labels)), [label.replace(", ", ",\n") for label in labels])
    ax.set(yticks=[], xlim=(-0.4, len(labels) - 0.6), ylim=(-0.11, 1.11))
    ax.grid(False)
    ax.spines["left"].set_visible(False)
    _legend(ax)


def _legend(ax: Axes, columns: int = 3) -> None:
    """Between the data and the title."""
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, borderaxespad=0
    )


def draw_estimates(
    ax: Axes,
    columns: Floats,
    confirmed: Mask,
    best: int | None,
    label: str,
    title: str,
    *,
    log: bool,
) -> None:
    """The rows of ``columns`` are each design's number, its objective, and that one's error."""
    ax.set_title(literal(title), pad=40)
    ax.set(xlabel="evaluation in which the design was first tried", ylabel=literal(label))
    tidy(ax)
    numbers, values, errors = np.clip(columns, -HUGE, HUGE)
    ax.scatter(
        numbers[~confirmed],
        values[~confirmed],
        s=6,
        color="0.75",
        label="infeasible, or not confirmed",
    )
    if best is not None:
        xs, ys, bars = numbers[confirmed], values[confirmed], 2 * errors[confirmed]
        ax.scatter(xs, ys, s=16, color=COLOURS[0], label="confirmed")
        if bars.any():
            ax.errorbar(xs, ys, bars, **_BARS, label=_BARS_LABEL)
        style: dict[str, Any] = {"s": 220, "marker": "*", "color": _KNEE, "edgecolor": "black"}
        text = f"best: {estimate(values[best], errors[best])}"
        ax.scatter(numbers[best], values[best], **style, label=text)
        low, high = np.nanquantile(values, [0.1, 0.9])  # the first designs may be far off
        low, high = min(low, (ys - bars).min()), max(high, (ys + bars).max())
        if high > low and not log:
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    ax.set_yscale("log" if log else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(ax, 2)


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
