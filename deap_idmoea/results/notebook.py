"""A run's summary as a notebook shows it."""

from typing import Any

import numpy as np

from ..formulation.definition import has_one_objective, is_noisy, unit_of
from ..text.notation import counted, quantity
from . import sentences
from .answer import answer
from .design import front_table
from .html_table import html_table, html_text, in_notebook
from .noise import about_estimates, undeclared_noise
from .summary import Summary

_ROWS_SHOWN = 12
"""How many designs of the front are listed, besides its ends and its knee."""


def summary_html(run: Summary) -> str:
    """What ``idmoea run`` prints, without the prices, which take a while; and some of the front."""
    title = f"{run.problem['name']}: {run.algorithm}, seed {run.seed}."
    parts = [html_text(answer(run)), html_text(" ".join([title, *sentences.outline(run)]))]
    if warning := undeclared_noise(run.record):
        parts.append(html_text(warning))
    if is_noisy(run.problem):
        parts.append(html_text(about_estimates(run.record)))
    if designs := list(run.notable.values()):
        parts.append(html_table(["", *run.notable], sentences.design_rows(run, designs)))
    if run.front and (binding := list(sentences.binding(run))):
        parts.append(html_text(f"What holds {sentences.sought(run)} back:", binding))
    if convergence := sentences.convergence(run):
        parts.append(html_text(convergence))
    if run.front and not has_one_objective(run.problem):
        size = f"The front has {counted(len(run.front), 'design')}"
        parts.append(f"<details><summary>{size}</summary>{_some_of_the_front(run)}</details>")
    return in_notebook(*parts)


def _some_of_the_front(run: Summary) -> str:
    """A table of designs by their places and labels, with the objectives first."""
    labels: dict[int, list[str]] = {}
    for label, design in run.notable.items():
        labels.setdefault(run.front.index(design), []).append(label)
    spread = np.linspace(0, len(run.front) - 1, min(len(run.front), _ROWS_SHOWN))
    places = sorted({*labels, *spread.round().astype(int).tolist()})
    designs = [run.front[place] for place in places]
    header, rows = front_table(run.problem, designs)
    order = sorted(range(len(header)), key=lambda i: header[i] not in run.problem["objectives"])

    def cell(value: Any, title: str) -> str:
        unit = unit_of(run.problem, title)
        text = quantity(value, unit) if isinstance(value, float) else str(value)
        return "" if value is None else text

    titles = [", ".join([str(place), *labels.get(place, ())]) for place in places]
    cells = [[title, *(cell(row[i], header[i]) for i in order)] for title, row in zip(titles, rows)]
    return html_table(["", *(header[i] for i in order)], cells)
