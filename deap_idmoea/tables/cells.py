"""A table's text as rows of cells: the separator, the comments, and what looks like a number."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..storage.atomic import without_formula_escape
from .numbers import PREFIXES

SEPARATORS = ";\t|,"
"""In order of preference. The comma is last, since it may be a decimal mark instead."""
NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
"""A number with any use of points and commas, so also one that will be refused as ambiguous."""
PREFIXED_NUMBER = re.compile(rf"([+-]?(?:\d+\.?\d*|\.\d+)) ?({'|'.join(PREFIXES)}|M)")
"""A number such as ``3.3p``. The groups are its digits and its prefix."""
_INVISIBLE_AND_MINUS = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | {0x2212: "-"}


class TableRow(NamedTuple):
    """A row's line in the file, its block (empty lines and comments end one), and its cells."""

    line: int
    block: int
    cells: list[str]


class Numeric(str):
    """A workbook's number, whose point is a decimal point whatever its other cells have."""

    __slots__ = ()


class Percentage(Numeric):
    """A workbook's number that is shown as a percentage, so a hundred times as large."""

    __slots__ = ()


class Formula(str):
    """A workbook's cell that holds a formula, such as ``=1-A2``, but not its value."""


def cleaned(text: str) -> str:
    """Text without invisible characters, and with plain minus signs and line ends."""
    return text.translate(_INVISIBLE_AND_MINUS).replace("\r\n", "\n").replace("\r", "\n")


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number, even if it will be refused when it is read."""
    return isinstance(cell, Formula) or bool(
        NUMBER.fullmatch(cell) or PREFIXED_NUMBER.fullmatch(cell.replace(",", "."))
    )


def likely_delimiter(text: str) -> str:
    """The separator that most of the last lines have, or "" for spaces.

    The first lines are no guide, since they may be titles.
    """
    lines = [line.strip(" ") for line in text[-65536:].split("\n") if not line.startswith("#")]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip()][-50:]
    if all(re.fullmatch(r"\s*[^\s,;|]+(\s+[^\s,;|]+)+\s*", line) for line in lines) and any(
        " " in line and all(map(NUMBER.fullmatch, line.split())) for line in lines
    ):
        return ""  # numbers between a mix of spaces and tabs
    counts = Counter(separator for line in lines for separator in SEPARATORS if separator in line)
    common = [separator for separator in SEPARATORS if 2 * counts[separator] > len(lines)]
    # A mark that never sets a number apart, where another does, is part of some notes.
    between_numbers = [
        separator
        for separator in common
        if any(_is_one_number(cell.strip()) for line in lines for cell in line.split(separator))
    ]
    separator = next(iter(between_numbers or common), "")
    if separator == "," and all(
        len(cells) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?", cell) for cell in cells)
        for cells in map(str.split, lines)
    ):
        return ""  # decimal commas between spaces
    return separator


def _is_one_number(cell: str) -> bool:
    return is_numeric(cell) and cell.count(".") <= 1


def split_text(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each line, and its cells. ``delimiter`` is "" for spaces."""
    if not delimiter:
        yield from enumerate(map(str.split, text.split("\n")), 1)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; check its quotes") from None


def rows_and_comments(
    lines: Iterable[tuple[int, list[str]]], delimiter: str
) -> tuple[list[TableRow], list[TableRow]]:
    """Sort numbered lines of cells into a table's rows and its comments. Empty lines are dropped.

    A comment starts with ``#``. Between separators, so may a header or a row: ``#8 bolt,3.5``.
    """
    rows, comments, block = list[TableRow](), list[TableRow](), 0
    for line, given in lines:
        cells = [
            c if isinstance(c, Formula | Numeric) else without_formula_escape(c.strip())
            for c in given
        ]
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            block += 1
        elif cells[0].startswith("#") and (not delimiter or len(cells) == 1):
            comments.append(TableRow(line, block, cells))
            block += 1
        else:
            rows.append(TableRow(line, block, cells))
    kept: list[TableRow] = []
    for row in reversed(rows):
        (comments if _is_comment(row, kept[-1] if kept else None) else kept).append(row)
    return kept[::-1], sorted(comments)


def _is_comment(row: TableRow, below: TableRow | None) -> bool:
    """Whether a row of several cells is a comment that happens to contain separators."""
    if row.cells[0].partition(" ")[0] != "#":
        return False
    may_be_header = below and below.block == row.block and not below.cells[0].startswith("#")
    may_be_data = any(map(NUMBER.fullmatch, row.cells[1:])) and not any(
        cell[-1:] in ":=" for cell in row.cells
    )
    return not (may_be_header or may_be_data)
