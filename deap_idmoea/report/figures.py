"""A report's figures for one problem."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..assessment.indicators import attainment_function, attainment_surfaces
from ..pareto.ranking import nondominated
from ..plots.comparison import (
    attainment_figure,
    convergence_figure,
    difference_figure,
    spread_figure,
)
from ..text.escaping import file_name
from .analysis import MEASURES, Comparison

_GRID = 400
"""The points along each axis at which two algorithms' attainment is compared."""
_MAX_PAIRS = 3
"""The most pairs of algorithms that get a figure of their difference, on each problem."""


class CaptionedFigure(NamedTuple):
    """A figure with its caption. ``stem`` is the name of its files, without .png or .pdf."""

    stem: str
    caption: str
    figure: Figure


def figures_of(comparison: Comparison) -> Iterator[CaptionedFigure]:
    """Draw one problem's figures, one at a time. Those that its runs lack data for are left out."""
    stem, quality = file_name(comparison.problem), MEASURES[comparison.quality]
    if len(comparison.maximize) == 2:
        yield from _attainment(comparison, stem)
    if "generations" in comparison.measures:
        yield CaptionedFigure(
            f"{stem}-convergence",
            f"{quality} against evaluations: the median run and the quartiles. "
            "A run that has stopped keeps its last value.",
            convergence_figure({name: comparison.curve(name) for name in comparison.runs}, quality),
        )
    measure = next(m for m in ("gap", "generations", "hypervolume") if m in comparison.measures)
    yield CaptionedFigure(
        f"{stem}-{measure}",
        f"{MEASURES[measure]} at the end of each run, with the median and the quartiles.",
        spread_figure(comparison.measures[measure], MEASURES[measure]),
    )


def _pairs_to_draw(comparison: Comparison) -> list[tuple[str, str]]:
    """The pairs of algorithms to draw: all if they are few, or the best against the next best."""
    if len(pairs := list(itertools.combinations(comparison.runs, 2))) <= _MAX_PAIRS:
        return pairs
    volumes = comparison.measures["hypervolume"]
    best, *others = sorted(volumes, key=lambda name: np.median(volumes[name]))
    return [(best, other) for other in others[:_MAX_PAIRS]]


def _attainment(comparison: Comparison, stem: str) -> Iterator[CaptionedFigure]:
    signs = np.where(comparison.maximize, -1.0, 1.0)
    fronts = {name: [run.front * signs for run in runs] for name, runs in comparison.runs.items()}
    surfaces = {name: attainment_surfaces(each) for name, each in fronts.items()}
    corners = np.vstack([surface for levels in surfaces.values() for surface in levels.values()])
    if not len(corners):
        return
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.05 * np.where(high > low, high - low, np.maximum(np.abs(high), 1e-9))
    box = np.array([low - margin, high + margin])
    yield CaptionedFigure(
        f"{stem}-attainment",
        "Attainment surfaces: what at least one run, half of the runs, and every run attained.",
        attainment_figure(surfaces, comparison.labels, signs, box),
    )
    xs, ys = np.linspace(box[0], box[1], _GRID).T
    for a, b in _pairs_to_draw(comparison):
        lead = attainment_function(fronts[a], xs, ys) - attainment_function(fronts[b], xs, ys)
        best = np.vstack([surfaces[a]["best"], surfaces[b]["best"]])
        best = best[nondominated(best)]
        best = best[best[:, 0].argsort()] * signs
        yield CaptionedFigure(
            f"{stem}-difference-{file_name(a)}-{file_name(b)}",
            f"The difference between the attainment functions of {a} and {b}. Darker goals are "
            "reached more often by the algorithm named above the panel.",
            difference_figure(xs * signs[0], ys * signs[1], lead, (a, b), comparison.labels, best),
        )
