"""Paragraphs and tables that fit a terminal of any width."""

import itertools
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

_GAP = "  "
_FILE_WIDTH = 200
"""Where the output is no terminal and ``COLUMNS`` is not set."""


def width() -> int:
    """The columns that the output has."""
    if sys.stdout and sys.stdout.isatty():
        return shutil.get_terminal_size().columns
    return int(columns) if (columns := os.environ.get("COLUMNS", "")).isdigit() else _FILE_WIDTH


def tabulated(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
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
    tables = []
    for block in blocks:
        texts = [_GAP.join(set_cell_size(line[i], sizes[i]) for i in block) for line in lines]
        texts.insert(1, "-" * min(width(), cell_len(texts[0])))
        tables.append("\n".join(text.rstrip() for text in texts))
    return "\n\n".join(tables)


def wrapped(text: str, indent: str = "") -> str:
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
    return "\n".join(lines).replace("\0", " ")


def itemised(title: str, sentences: Sequence[str]) -> str:
    """A paragraph, and a list beneath it."""
    return "\n".join([wrapped(title), *(wrapped(each, "  ") for each in sentences)])
