"""The docs' measured tables. Each stands under a line such as ``<!-- measured: gains -->``."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from deap_idmoea.storage.atomic import write_text

Table = list[list[str]]
"""The header, and then the rows."""
_WORDY = 30
"""A column with a cell of more characters is of text, and is not set to the right."""


def markdown(table: Table) -> str:
    header, *rows = table
    marks = ["---" if max(map(len, column)) > _WORDY else "--:" for column in zip(*rows)]
    lines = [header, ["---", *marks[1:]], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_into(pages: Iterable[Path], name: str, table: Table) -> None:
    """Put a table in the place of the one that the pages have under its name."""
    place = re.compile(rf"^(<!-- measured: {name} -->\n)(\n(\|.*\n)+)?", re.MULTILINE)
    for page in pages:
        if found := place.search(text := page.read_text(encoding="utf-8")):
            write_text(page, f"{text[: found.end(1)]}\n{markdown(table)}{text[found.end() :]}")


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def median_and_worst(counts: Any) -> list[float]:
    return [float(np.median(counts)), float(np.max(counts))]


def counts_cell(median: float, worst: float, budget: int) -> str:
    """Evaluations as ``median (worst)``, with a dash for more than the budget."""
    return "{} ({})".format(*(f"{n:.0f}" if n <= budget else "-" for n in (median, worst)))
