"""Figures that compare algorithms over many runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..pareto.arrays import Floats
from .style import line_style, literal, new_figure, tidy

_LEVELS = {"best": "Best (0%)", "median": "Median (50%)", "worst": "Worst (100%)"}


def attainment_figure(
    surfaces: Mapping[str, Mapping[str, Floats]], labels: Sequence[str], signs: Floats, box: Floats
) -> Figure:
    """One panel per level. ``signs`` turn the minimised ``surfaces`` and ``box`` back."""
    figure = new_figure(10, 3.7)
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for ax, (level, title) in zip(panels, _LEVELS.items()):
        for i, (name, levels) in enumerate(surfaces.items()):
            corners = levels[level]
            if len(corners):
                ends = [[corners[0, 0], box[1, 1]], [box[1, 0], corners[-1, 1]]]
                corners = np.vstack([ends[0], corners, ends[1]])
            ax.step(*(corners * signs).T, where="post", label=literal(name), **line_style(i))
        if absent := [name for name, levels in surfaces.items() if not len(levels[level])]:
            note = literal("Nothing feasible: " + ", ".join(absent))
            ax.text(0.5, 0.9, note, ha="center", fontsize="small", transform=ax.transAxes)
        ax.set(title=title, xlabel=literal(labels[0]))
        ax.locator_params(nbins=5)
        tidy(ax)
    panels[0].set(
        ylabel=literal(labels[1]),
        xlim=sorted(box[:, 0] * signs[0]),
        ylim=sorted(box[:, 1] * signs[1]),
    )
    handles, names = panels[0].get_legend_handles_labels()
    figure.legend(
        handles, names, loc="outside lower center", ncols=min(5, len(names)), frameon=False
    )
    return figure


def difference_figure(
    xs: Floats, ys: Floats, lead: Floats, names: Sequence[str], labels: Sequence[str], best: Floats
) -> Figure:
    """Where each of two attains more often. ``lead`` is the first's share less the other's."""
    figure = new_figure(9, 3.9)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    top = min(1.0, max(0.2, float(np.ceil(10 * np.abs(lead).max())) / 10))
    for ax, name, sign in zip(panels, names, (1, -1)):
        mesh = ax.pcolormesh(xs, ys, sign * lead, cmap="Greys", vmin=0, vmax=top, rasterized=True)
        ax.step(*best.T, where="post", linewidth=0.8, label="best of both", **line_style(0))
        ax.set(title=literal(f"In favour of {name}"), xlabel=literal(labels[0]))
    panels[0].set_ylabel(literal(labels[1]))
    panels[0].legend(frameon=False, loc="upper right")
    figure.colorbar(mesh, ax=panels, label="Lead in the share of runs that attain")
    return figure


def convergence_figure(
    curves: Mapping[str, tuple[Floats, Floats]], label: str = "Hypervolume difference"
) -> Figure:
    """Median and quartiles of a measure; a curve is evaluations, and a row per run."""
    figure = new_figure(5.6, 3.8)
    ax = figure.add_subplot()
    lowest, highest = np.inf, 0.0
    for i, (name, (evaluations, runs)) in enumerate(curves.items()):
        lower, median, upper = np.percentile(runs, [25, 50, 75], axis=0)
        style = line_style(i)
        ax.fill_between(evaluations, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
        ax.plot(evaluations, median, label=literal(name), marker="o", markevery=[-1], ms=4, **style)
        lowest, highest = min(lowest, lower.min()), max(highest, upper.max())
    ax.set(xscale="log", xlabel="Evaluations", ylabel=label)
    low, high = ax.get_xlim()
    if high < 1000 * low:  # Matplotlib would label the minor ticks, each over the next
        ticks = (
            MaxNLocator(4)
            if high < 5 * low
            else LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,))
        )
        ax.xaxis.set(
            major_locator=ticks, major_formatter="{x:,.0f}", minor_formatter=NullFormatter()
        )
    if lowest > 0:
        ax.set_yscale("log")
    else:
        linear = min(1e-4, 1e-3 * highest) or 1e-4  # a gap is in the objective's unit
        ax.set_yscale("symlog", linthresh=linear)
        ax.set_ylim(min(lowest, 0) - 0.2 * linear, 2 * max(highest, linear))
    ax.legend(frameon=False)
    tidy(ax)
    return figure


def spread_figure(values: Mapping[str, Floats], label: str) -> Figure:
    """A box per algorithm, with every run as a dot."""
    figure = new_figure(max(4.2, 1.1 * len(values)), 3.8)
    ax = figure.add_subplot()
    ax.boxplot(
        list(values.values()),
        widths=0.55,
        showfliers=False,
        medianprops={"color": "black", "linewidth": 2},
    )
    for i, runs in enumerate(values.values()):
        offsets = 0.4 * ((np.arange(len(runs)) * 0.618 + 0.5) % 1 - 0.5)
        ax.scatter(i + 1 + offsets, runs, s=12, color=line_style(i)["color"], alpha=0.8)
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if max(map(len, values)) > 10 else {}
    ax.set_xticks(range(1, len(values) + 1), [literal(name) for name in values], **slant)
    ax.set_ylabel(label)
    tidy(ax)
    return figure
