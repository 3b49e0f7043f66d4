"""The one reader of users' tables, as people and spreadsheets really save them."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, notify
from .atomic import without_guard
from .numbers import PREFIXES, number_in
from .opening import text_in
from .titles import folded, meaning_of, same_unit

_NUMBER = re.compile(r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_PREFIXED = re.compile(rf"([+-]?(?:\d+\.?\d*|\.\d+)) ?({'|'.join(PREFIXES)}|M)")
_TOTALS = "total", "totals", "grand total", "subtotal", "sum", "mean", "average", "median"


class Row(NamedTuple):
    """A row's line in the file, its block (empty lines separate blocks), and its cells."""

    line: int
    block: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows of a file, with its header where it has one. ``delimiter`` is "" for spaces."""

    path: Path
    delimiter: str
    header: list[str] | None
    rows: list[Row]
    units: Mapping[str, str]
    """Those that the reader expects, by name."""

    def column(self, name: str) -> int | None:
        """Where the column of this name is: spelt exactly, or in other case, or with more to it."""
        header = self.header or []
        meant = [meaning_of(title) for title in header]
        matches = (
            [i for i, title in enumerate(header) if title == name]
            or [i for i, title in enumerate(header) if folded(title) == folded(name)]
            or [i for i, (bare, _) in enumerate(meant) if bare == name]
            or [i for i, (bare, _) in enumerate(meant) if folded(bare) == folded(name)]
        )
        if len(matches) > 1:
            raise InputError(f"{self.path} has {len(matches)} columns named {name!r}: keep one")
        unit = self.units.get(name) or self.units.get(name.partition("[")[0], "")
        if (
            matches
            and folded(header[matches[0]]) != folded(name)
            and not same_unit(meant[matches[0]][1], unit)
        ):
            raise InputError(
                f"{self.path} has the column {header[matches[0]]!r}, but the problem has {name} "
                f"in {unit}: convert it"
            )
        return matches[0] if matches else None

    def is_text(self, column: int) -> bool:
        """Whether a column has words, and no digit at all."""
        cells = "".join(row.cells[column] for row in self.rows)
        return bool(cells) and not re.search(r"\d|nan|inf", cells, re.IGNORECASE)

    def place(self, row: Row, column: int) -> str:
        """A cell's position in words."""
        title = repr(self.header[column]) if self.header else column + 1
        return f"{self.path}, row {row.line}, column {title}"

    def number(self, row: Row, column: int) -> float:
        """A cell as a number, or an error that says which cell is not one, and why."""
        cell = row.cells[column]
        text = cell
        if self._decimal_commas:
            if "." in cell and _NUMBER.fullmatch(_without_prefix(cell)):
                raise InputError(
                    f"{self.place(row, column)}: {cell!r} has a point, but the file has decimal "
                    "commas; use one decimal mark, and no thousands separators"
                )
            text = cell.replace(",", ".")
        elif "," in cell and _NUMBER.fullmatch(cell):
            raise InputError(
                f"{self.place(row, column)}: the comma in {cell!r} is ambiguous; "
                "write numbers with a decimal point and no thousands separators"
            )
        if prefixed := _PREFIXED.fullmatch(text):
            return self._with_prefix(row, column, *prefixed.groups())
        try:
            return float(text if _NUMBER.fullmatch(text) else "")
        except ValueError:
            fault = f"{cell!r} is not a number" if cell else "the cell is empty"
            raise InputError(f"{self.place(row, column)}: {fault}") from None

    def _with_prefix(self, row: Row, column: int, digits: str, prefix: str) -> float:
        name, unit = meaning_of(self.header[column]) if self.header else ("", "")
        number = number_in(digits + prefix)
        if number is None or prefix in (unit, self.units.get(name.partition("[")[0])):
            doubt = "mega or milli" if number is None else "a prefix or the unit"
            raise InputError(
                f"{self.place(row, column)}: the {prefix} in {row.cells[column]!r} may be {doubt}; "
                "write the number out"
            )
        return number

    @cached_property
    def _decimal_commas(self) -> bool:
        cells = [_without_prefix(c) for row in self.rows for c in row.cells if "," in c]
        numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
        numbers = [cell for cell in numbers if cell.count(",") == 1 and "." not in cell]
        if not all(map(_MAYBE_THOUSANDS.fullmatch, numbers)):
            return True
        # Only commas such as 1,234: semicolons mark a file from a decimal-comma locale.
        return bool(numbers) and self.delimiter == ";"


def _without_prefix(cell: str) -> str:
    match = _PREFIXED.fullmatch(cell.replace(",", "."))
    return cell[: match.end(1)] if match else cell


def read_table(
    path: str | os.PathLike[str], names: Sequence[str] = (), units: Mapping[str, str] | None = None
) -> Table:
    """Read a table whose cells are separated by commas, semicolons, tabs, bars or spaces.

    The header is the first row that holds all of ``names``; failing that, the row of text that
    is just above the numbers. Titles above it, comments (``#``), empty rows and a last row of
    totals are passed over.
    """
    path = Path(path)
    text = text_in(path, names)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(text)
    rows = _split(path, text, delimiter)[1 if declared else 0 :]
    if not rows:
        raise InputError(f"{path} is empty")
    start, header = _find_header(rows, names)
    body = [row for row in rows[start:] if row.cells != header]  # joined files repeat the header
    width = len(header or body[0].cells)
    for row in body:
        if len(row.cells) > width or (len(row.cells) < width and not header):
            raise InputError(
                f"{path}, row {row.line} has {len(row.cells)} cells where {width} are expected; "
                "check for a stray separator or a decimal comma"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    used = [i for i in range(width) if (header and header[i]) or any(r.cells[i] for r in body)]
    if len(used) < width:
        header = header and [header[i] for i in used]
        body = [row._replace(cells=[row.cells[i] for i in used]) for row in body]
    table = Table(path, delimiter, header, body, units or {})
    _drop_totals(table, names)
    return table


def _drop_totals(table: Table, names: Sequence[str]) -> None:
    """The word must stand once, at the table's foot, and not where it could be an option."""
    wanted, rows = set(map(table.column, names)), table.rows
    while len(rows) > 1 and (
        labels := [
            cell
            for i, cell in enumerate(rows[-1].cells)
            if i not in wanted and folded(cell).rstrip(":") in _TOTALS
            if not any(row.cells[i] == cell for row in rows[:-1])
        ]
    ):
        notify(f"{table.path}, row {rows.pop().line} reads {labels[0]!r}, and was left out.")


def _delimiter(text: str) -> str:
    """The separator that most of the last lines have, where titles can't mislead."""
    lines = [line.strip(" ") for line in text[-65536:].split("\n") if not line.startswith("#")]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip()][-50:]
    if all(re.fullmatch(r"\s*[^\s,;|]+(\s+[^\s,;|]+)+\s*", line) for line in lines) and any(
        " " in line and all(map(_NUMBER.fullmatch, line.split())) for line in lines
    ):
        return ""  # numbers between a mix of spaces and tabs
    counts = Counter(mark for line in lines for mark in ";\t|," if mark in line)
    for mark in ";\t|,":
        if 2 * counts[mark] > len(lines):
            spaced = [line.split() for line in lines]
            if mark == "," and all(
                len(cells) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?", c) for c in cells)
                for cells in spaced
            ):
                return ""  # decimal commas between spaces
            return mark
    return ""


def _split(path: Path, text: str, delimiter: str) -> list[Row]:
    rows, block = [], 0
    reader = csv.reader(io.StringIO(text), delimiter=delimiter or ",", skipinitialspace=True)
    records = (
        ((reader.line_num, cells) for cells in reader)
        if delimiter
        else enumerate(map(str.split, text.split("\n")), 1)
    )
    try:
        for line, cells in records:
            cells = [without_guard(cell.strip()) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if not cells or _is_comment(cells, delimiter):
                block += 1
            else:
                rows.append(Row(line, block, cells))
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; check its quotes") from None
    return _without_remarks(rows)


def _without_remarks(rows: list[Row]) -> list[Row]:
    """A comment may hold separators. Only directly above data could it be a header instead."""
    kept: list[Row] = []
    for row in reversed(rows):
        marked = row.cells[0].partition(" ")[0] == "#"
        if not marked or (kept and kept[-1].block == row.block and kept[-1].cells[0][:1] != "#"):
            kept.append(row)
        elif any(map(_NUMBER.fullmatch, row.cells[1:])) and not any(
            c[-1:] in ":=" for c in row.cells
        ):
            kept.append(row)  # such as "# 8 bolt,3.5"
    return kept[::-1]


def _is_comment(cells: list[str], delimiter: str) -> bool:
    """In a delimited file, "#8 bolt,3.5" is data."""
    return cells[0].startswith("#") and (not delimiter or len(cells) == 1)


def _is_units(cells: list[str], above: list[str], width: int) -> bool:
    """Whether a row under a full row of text reads like "-, (kg), [mm]"."""
    blank_or_bracketed = any(re.fullmatch(r"-*|[(\[].*[)\]]", cell) for cell in cells)
    return len(above) == width and (blank_or_bracketed or len(cells) < width)


def _find_header(rows: list[Row], names: Sequence[str]) -> tuple[int, list[str] | None]:
    """Where the data begin, and the header above them."""
    top = rows[:100]
    if names:
        wanted = set(map(folded, names))
        shared = [
            len(wanted & {folded(each) for c in row.cells for each in (c, meaning_of(c)[0])})
            for row in top
        ]
        if max(shared) == len(wanted):
            at = shared.index(len(wanted))
            return at + 1, top[at].cells
    width = Counter(len(row.cells) for row in reversed(rows[-100:])).most_common(1)[0][0]
    for at, row in enumerate(top):
        numbers = sum(bool(_NUMBER.fullmatch(c) or _PREFIXED.fullmatch(c)) for c in row.cells)
        filled = sum(map(bool, row.cells))
        if numbers == filled > 1 or (len(row.cells) == width and numbers >= min(2, width)):
            above = top[at - 1].cells if at else []
            texts = not any(map(_NUMBER.fullmatch, above))
            if at > 1 and texts and _is_units(above, top[at - 2].cells, width):
                return at, top[at - 2].cells
            if above and texts and len(above) >= len(row.cells):
                return at, above
            if not texts and len(above) == width:  # a first row with a slip in it is still data
                return at - 1, top[at - 2].cells if at > 1 and len(
                    top[at - 2].cells
                ) == width else None
            return at, None
    at = next((i for i, row in enumerate(top) if len(row.cells) >= width), 0)
    return at + 1, top[at].cells
