"""What the commands print: a run's summary, and tables that fit a terminal of any width."""

import itertools
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from ..formulation.constraints import excess
from ..formulation.definition import (
    by_columns,
    constraints_of,
    has_one_objective,
    is_noisy,
    unit_of,
)
from ..results import sentences as words
from ..results.design import Design
from ..results.noise import about_estimates
from ..results.prices import Prices
from ..results.result import Result, summary_of
from ..results.sentences import design_rows, stated
from ..results.summary import Summary
from ..run.presets import BASELINES
from ..text.notation import counted, quantity

_GAP = "  "
_FILE_WIDTH = 200
"""Where the output is no terminal and ``COLUMNS`` is not set."""


def print_result(result: Result, prices: Prices, *, checked: bool) -> None:
    """Print why the run stopped, the designs worth a first look, and what holds them back.

    ``checked`` says that the problem has a ``check``. The designs that it ruled out were never
    evaluated, so a run with no infeasible evaluation may still have met its limits.
    """
    run = summary_of(result)
    print_text(f"{run.problem['name']}: {run.algorithm}, seed {run.seed}")
    for line in words.outline(run):
        print_text(line)
    if is_noisy(run.problem) and run.notable:
        print_text(about_estimates(run.record))
    if run.front:
        if not (result.infeasible or checked) and run.algorithm not in BASELINES:
            effect = ", so IDMOEA ran much as NSGA-II does" if run.algorithm == "idmoea" else ""
            print_text(f"No design broke a limit{effect}.")
        _print_front(run)
    elif run.closest and is_noisy(run.problem):
        print()
        print_table(["", "closest"], design_rows(run, [run.closest]))
    elif run.closest:
        _print_closest(run, run.closest)
    elif run.evaluations > run.failures:
        single = has_one_objective(run.problem)
        nothing = "There is no best design" if single else "The front is empty"
        print_text(f"{nothing}: every evaluation is out of bounds, or lacks an output.")
    print_prices(prices)
    for line in filter(None, [*result.advice, words.convergence(run)]):
        print_text(line)


def print_prices(prices: Prices) -> None:
    """Print them, if there is anything to say. A command stays on one line, to be pasted."""
    for title, sentences in prices.paragraphs():
        _print_list(title, sentences, end="")
    if prices.paragraphs():
        print(prices.command and f"  {prices.command}\n")


def _print_front(run: Summary) -> None:
    size = f"The front has {counted(len(run.front), 'design')}.\n"
    print("" if has_one_objective(run.problem) else size)
    print_table(["", *run.notable], design_rows(run, list(run.notable.values())))
    if kept := [f"{label}: {each.folder}" for label, each in run.notable.items() if each.folder]:
        print("Their files:", *kept, sep="\n  ", end="\n\n")
    if sentences := list(words.binding(run)):
        _print_list(f"What holds {words.sought(run)} back:", sentences)


def _print_closest(run: Summary, closest: Design) -> None:
    print("No feasible design was found. The closest:\n")
    print_table(["", "closest"], design_rows(run, [closest]))
    broken = []
    for constraint in constraints_of(run.problem):
        output = {constraint.output: closest.outputs.get(constraint.output, [])}
        for name, value in by_columns(output, [constraint.output]).items():
            if excess(constraint, value) > 0:
                amount = quantity(value, unit_of(run.problem, name), 6)
                broken.append(f"{stated(constraint, run.problem)}, with {name} = {amount}")
    _print_list("It breaks:", broken, end="")
    print("Loosen these, widen the bounds, or allow more evaluations.\n")


def _print_list(title: str, sentences: Sequence[str], end: str = "\n") -> None:
    print_text(title)
    for sentence in sentences:
        print_text(sentence, "  ")
    print(end=end)


def width() -> int:
    """The columns that the output has."""
    if sys.stdout.isatty():
        return shutil.get_terminal_size().columns
    return int(columns) if (columns := os.environ.get("COLUMNS", "")).isdigit() else _FILE_WIDTH


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Columns that do not fit go in a further table, again beside the first."""
    lines = [
        line
        for row in (header, *rows)
        for line in itertools.zip_longest(*(cell.split("\n") for cell in row), fillvalue="")
    ]
    sizes = [max(map(cell_len, column)) for column in zip(*lines)]
    blocks = [[0]]
    for column in range(1, len(sizes)):
        needed = sum(sizes[i] + len(_GAP) for i in blocks[-1]) + sizes[column]
        if needed > width() and len(blocks[-1]) > 1:
            blocks.append([0])
        blocks[-1].append(column)
    for block in blocks:
        texts = [_GAP.join(set_cell_size(line[i], sizes[i]) for i in block) for line in lines]
        texts.insert(1, "-" * min(width(), cell_len(texts[0])))
        print(*(text.rstrip() for text in texts), sep="\n", end="\n\n")


def print_text(text: str, indent: str = "") -> None:
    """A paragraph, broken between words only, and never between a number and its unit."""
    joined = re.sub(r"(?<=\d) (?=\S)", "\0", text)
    lines = textwrap.wrap(
        joined,
        max(20, width()),
        initial_indent=indent,
        subsequent_indent=indent * 2,
        break_long_words=False,
        break_on_hyphens=False,
    )
    print("\n".join(lines).replace("\0", " "))
