"""A table's layout: its header, any row of units, and any last rows of totals."""

import itertools
import math
import re
import statistics
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, notify
from .cells import (
    NUMBER,
    SEPARATORS,
    Formula,
    TableRow,
    is_numeric,
    likely_delimiter,
    rows_and_comments,
    split_text,
)
from .numbers import number_in
from .titles import folded, holds_units, is_common_unit, is_unit_or_dash, meaning_of

TOP_ROWS = 100
"""The header is looked for in this many rows."""
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_SUMS = "total", "totals", "grand total", "subtotal", "sum"
_AVERAGES = "mean", "average", "median"


class Layout(NamedTuple):
    """A table's header and its row of units, where it has them, and the rows of data below."""

    header: list[str] | None
    units: TableRow | None
    data: list[TableRow]


def columns_named(titles: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """The column of each of ``names`` that is among ``titles``, ignoring case and units."""
    columns = {folded(each): i for i, t in enumerate(titles) for each in (meaning_of(t)[0], t)}
    return {name: columns[folded(name)] for name in names if folded(name) in columns}


def row_with(names: Sequence[str], rows: Sequence[Sequence[str]]) -> int | None:
    """The index of the first row near the top that has a title for each of ``names``."""
    for at, cells in enumerate(rows[:TOP_ROWS] if names else ()):
        if len(columns_named(cells, names)) == len(set(names)):
            return at
    return None


def find_layout(
    path: Path,
    rows: list[TableRow],
    comments: list[TableRow],
    delimiter: str,
    names: Sequence[str],
    expected_units: Collection[str],
) -> Layout:
    """Find the header by ``names`` in a row, or in a comment, or else by where numbers begin."""
    top = [row.cells for row in rows[:TOP_ROWS]]
    at = row_with(names, [[] if cells[0].startswith("#") else cells for cells in top])
    at = row_with(names, top) if at is None else at
    if at is None:
        layout = _layout_by_numbers(path, rows)
        header = layout.header
        if not header or header[0].startswith("#") or not columns_named(header, names):
            commented = _layout_in_comments(path, rows, comments, delimiter, names, expected_units)
            if commented:
                return commented
        return layout._replace(header=_rejoined(header)) if header and not delimiter else layout
    header, below = top[at] if delimiter else _rejoined(top[at]), rows[at + 1 :]
    wanted = columns_named(header, names).values()
    if below and holds_units(below[0].cells, below[1:TOP_ROWS], wanted, expected_units):
        return Layout(header, below[0], below[1:])
    units = _units_in_comment(comments, rows[at].line, below, delimiter, expected_units)
    return Layout(header, units, below)


def delimiter_for(path: Path, text: str, names: Sequence[str]) -> str:
    """The likely separator, unless only another one gives a header with all of ``names``."""
    likely = likely_delimiter(text)
    top = "\n".join(text.split("\n", TOP_ROWS)[:TOP_ROWS])
    for delimiter in (likely, *SEPARATORS) if names else ():
        found, _ = rows_and_comments(split_text(path, top, delimiter), delimiter)
        rows = [row.cells for row in found]
        at = row_with(names, rows)
        if at is not None and (delimiter == likely or len(rows[at]) in map(len, rows[at + 1 :])):
            return delimiter
    return likely


def check_alignment(path: Path, layout: Layout, units: Mapping[str, str]) -> None:
    """Between spaces a cell can't be empty, so a short row leaves open which column it skips."""
    header, row_of_units, data = layout
    if header and row_of_units and units and len(row_of_units.cells) != len(header):
        raise InputError(
            f"{path}, row {row_of_units.line} has {len(row_of_units.cells)} units for "
            f"{len(header)} columns: give each column one word, or - if it has no unit"
        )
    if header and data and len(header) > (widest := max(len(row.cells) for row in data)):
        notify(
            f"{path} has {len(header)} titles, but at most {widest} cells in a row. They were "
            f"matched from the left, which leaves {header[-1]!r} empty."
        )


def _rejoined(words: list[str]) -> list[str]:
    """The titles of a header that was split at spaces, each with its unit again.

    >>> _rejoined(["x", "(mm)", "torque", "[N", "m]", "n"])
    ['x (mm)', 'torque [N m]', 'n']
    """
    return re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?", " ".join(words))


def _cells_in_comment(comment: TableRow, delimiter: str) -> list[str]:
    """A comment as cells. They need not be separated as the data are: ``# x, y`` above ``1 2``."""
    if delimiter and len(comment.cells) > 1:
        return [comment.cells[0].lstrip("# "), *comment.cells[1:]]
    text = re.sub(r"^#+\s*(\w+:\s+)?", "", " ".join(comment.cells))  # as in "# columns: x y"
    if re.search("[,;|]", text):
        return re.split(r"\s*[,;|]\s*", text)
    words = text.split()
    return words if all(map(_BRACKETED.fullmatch, words[:1])) else _rejoined(words)


def _layout_in_comments(
    path: Path,
    rows: list[TableRow],
    comments: list[TableRow],
    delimiter: str,
    names: Sequence[str],
    expected_units: Collection[str],
) -> Layout | None:
    """The layout of a table whose header is a comment, as ``numpy.savetxt`` writes it.

    That comment stands above the data, has a title for each column, and has some of ``names``.
    """
    data = list(itertools.dropwhile(_is_marked_text, rows))
    comments = sorted([*comments, *rows[: len(rows) - len(data)]])
    if not data or not names:
        return None
    width = max(len(row.cells) for row in data[:TOP_ROWS])
    headers = {
        comment.line: titles
        for comment in comments
        if len(titles := _cells_in_comment(comment, delimiter)) == width
        if columns_named(titles, names) and not any(map(is_numeric, titles))
    }
    above = [line for line in headers if line < data[0].line]
    if not above:
        return None
    line = max(above, key=lambda each: (len(columns_named(headers[each], names)), each))
    header = headers[line]
    for later, titles in headers.items():
        if later > data[0].line and titles != header and row_with(names, [titles]) is not None:
            raise InputError(
                f"{path}, row {later} is a header that differs from the one in row {line}: "
                "put each table in a file of its own"
            )
    return Layout(header, _units_in_comment(comments, line, data, delimiter, expected_units), data)


def _is_marked_text(row: TableRow) -> bool:
    return row.cells[0].startswith("#") and not any(map(is_numeric, row.cells))


def _units_in_comment(
    comments: list[TableRow],
    header_line: int,
    data: list[TableRow],
    delimiter: str,
    expected: Collection[str],
) -> TableRow | None:
    """The comment on the line after the header, as a row, if it has a unit for each column."""
    for comment in comments:
        if comment.line == header_line + 1:
            cells = _cells_in_comment(comment, delimiter)
            width = max((len(row.cells) for row in data[:TOP_ROWS]), default=0)
            if len(cells) == width and all(is_unit_or_dash(cell, expected) for cell in cells):
                return comment._replace(cells=cells)
    return None


def _layout_by_numbers(path: Path, rows: list[TableRow]) -> Layout:
    """The layout in which the header is the text just above the first row of numbers."""
    width = Counter(len(row.cells) for row in reversed(rows[-TOP_ROWS:])).most_common(1)[0][0]
    top = rows[:TOP_ROWS]
    at = next((i for i, row in enumerate(top) if _starts_the_data(row.cells, width)), None)
    if at is None:  # a table of words
        at = next((i for i, row in enumerate(top) if len(row.cells) >= width), 0)
        return Layout(rows[at].cells, None, rows[at + 1 :])
    if at == 0:
        return Layout(None, None, rows)
    above = rows[at - 1]
    higher = rows[at - 2] if at > 1 and len(rows[at - 2].cells) == width else None
    if any(map(NUMBER.fullmatch, above.cells)):
        # First rows with empty cells or typing mistakes are still data, if a header is above them.
        first = at - 1
        while first and any(map(NUMBER.fullmatch, rows[first - 1].cells)):
            first -= 1
        if first and len(rows[first - 1].cells) == width:
            return _layout_above(path, rows, first, width)
        if len(above.cells) == width:
            return Layout(higher.cells if higher else None, None, rows[at - 1 :])
        return Layout(None, None, rows[at:])
    return _layout_above(path, rows, at, width)


def _layout_above(path: Path, rows: list[TableRow], at: int, width: int) -> Layout:
    """The layout of data that begin at ``rows[at]``, under a header or under its row of units."""
    above = rows[at - 1]
    higher = rows[at - 2] if at > 1 and len(rows[at - 2].cells) == width else None
    if higher:
        marked = any(not cell.strip("-") or _BRACKETED.fullmatch(cell) for cell in above.cells)
        if marked or len(above.cells) < width:
            return Layout(higher.cells, above, rows[at:])
        if higher.block == above.block and all(map(is_common_unit, above.cells)):
            notify(f"{path}, row {above.line} was read as the units of the row above it.")
            return Layout(higher.cells, above, rows[at:])
    return Layout(above.cells if len(above.cells) >= len(rows[at].cells) else None, None, rows[at:])


def _starts_the_data(cells: list[str], width: int) -> bool:
    numbers = sum(map(is_numeric, cells))
    only_numbers = numbers == sum(map(bool, cells)) > 1
    return only_numbers or (len(cells) == width and numbers >= min(2, width))


def without_totals(
    path: Path, rows: list[TableRow], wanted: Collection[int], ids: int | None
) -> list[TableRow]:
    """The rows of data, without the last ones that sum or average those above.

    Such a row has a label, as "Total" or "Mean". That word may be a remark on a design instead,
    so a row with a whole number in the column ``ids`` is data, and any other needs a further sign.
    ``wanted`` are the columns that will be read, where the word may be a variable's option.
    """
    end = len(rows)
    while end > 1 and _label(rows[end - 1], rows[: end - 1], wanted):
        end -= 1
    data = rows[:end]
    for at, row in enumerate(rows[end:], end):
        label = _label(row, rows[:at], wanted)
        if ids is not None and re.fullmatch(r"\d+([.,]0*)?", row.cells[ids]):
            data.append(row)
        elif _is_total(row, label, data, wanted):
            notify(f"{path}, row {row.line} reads {label!r}, and was left out.")
        else:
            notify(
                f"{path}, row {row.line} reads {label!r}, but was kept: its numbers are not the "
                "sums or averages of the rows above."
            )
            data.append(row)
    return data


def _label(row: TableRow, above: Sequence[TableRow], wanted: Collection[int]) -> str:
    """A row's cell with a word such as "Total" that no row above has in that column, or ""."""
    labels = (
        cell
        for i, cell in enumerate(row.cells)
        if i not in wanted and folded(cell).rstrip(":") in _SUMS + _AVERAGES
        if not any(other.cells[i] == cell for other in above)
    )
    return next(labels, "")


def _is_total(
    row: TableRow, label: str, above: Sequence[TableRow], wanted: Collection[int]
) -> bool:
    """Whether a labelled row starts with "Total", is no whole design, or has only statistics."""
    if next(filter(None, row.cells)) == label and folded(label).rstrip(":") in _SUMS:
        return True
    columns = [[other.cells[i] for other in above] for i in range(len(row.cells))]
    if any(not row.cells[i] and all(columns[i]) for i in wanted):
        return True
    return all(_is_statistic(c, column) for c, column in zip(row.cells, columns) if is_numeric(c))


def _is_statistic(cell: str, column: Sequence[str]) -> bool:
    """Whether a cell is the sum, mean or median of a column, to the digits that it shows."""
    if isinstance(cell, Formula):
        return bool(re.search(r"(?i)\b(SUM|SUBTOTAL|AVERAGE|MEDIAN)", cell))
    value, *parsed = (number_in(each.replace(",", ".")) for each in (cell, *column))
    numbers = [number for number in parsed if number is not None and math.isfinite(number)]
    if value is None or not math.isfinite(value) or not numbers:
        return True  # no evidence either way
    # The same cell with zeros for digits and a 5 after the last is half of its last place.
    half = re.sub(r"^[+-]?\d*[.,]?(\d*)", lambda m: f"0.{'0' * len(m[1])}5", cell)
    return any(
        math.isclose(value, statistic(numbers), rel_tol=1e-4, abs_tol=number_in(half) or 0.0)
        for statistic in (math.fsum, statistics.fmean, statistics.median)
    )
