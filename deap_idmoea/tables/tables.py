"""The one reader of users' tables, as people and spreadsheets really save them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ..errors import InputError, notify
from .cells import (
    NUMBER,
    PREFIXED_NUMBER,
    Formula,
    Numeric,
    Percentage,
    TableRow,
    rows_and_comments,
    split_text,
)
from .layout import (
    Layout,
    check_alignment,
    columns_named,
    delimiter_for,
    find_layout,
    without_totals,
)
from .numbers import is_assumed_prefix, may_be_unit, number_in
from .opening import contents_of
from .titles import folded, meaning_of, same_unit, unit_in

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MAYBE_POINTED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
TRIAL_STATES = "COMPLETE", "FAIL", "PRUNED", "RUNNING", "WAITING"
_OPTUNA_OWN_TITLES = "number", "value", "datetime_start", "datetime_complete", "duration", "state"


@dataclass(frozen=True)
class Table:
    """A user's table, with its cells still as text.

    Attributes:
        path: The file, for messages.
        delimiter: The separator of cells: "" for spaces, and "," for a workbook.
        header: The columns' titles, or None if the table has none.
        rows: The rows of data, all of one length.
        units: The problem's units, by the name of a variable or an output.
        row_of_units: Each column's unit from a row under the header; empty without such a row.
        mixed_decimal_marks: Whether our decimal points may stand beside decimal commas, as in a
            table that we wrote and people have added to.
    """

    path: Path
    delimiter: str
    header: list[str] | None
    rows: list[TableRow]
    units: Mapping[str, str]
    row_of_units: Sequence[str] = ()
    mixed_decimal_marks: bool = False
    _noticed: set[int] = field(default_factory=set, init=False, compare=False)
    """The columns about whose numbers a notice was given."""

    @cached_property
    def is_optuna(self) -> bool:
        """Whether it is the ``trials_dataframe`` of an Optuna study."""
        if not self.header or not {"number", "state"} <= set(self.header):
            return False
        state = self.header.index("state")
        return not self.rows or any(row.cells[state].upper() in TRIAL_STATES for row in self.rows)

    def column(self, name: str) -> int | None:
        """The index of the column for a name, or None if there is none.

        An exact title is preferred. ``Width``, ``width (mm)`` and ``params_width`` also match
        ``width``. The columns that Optuna adds to every study, such as ``duration``, match no name.

        Raises:
            InputError: If two columns match, if the column's unit is not the problem's, or if
                it has a formula without a value.
        """
        column = self._find(name)
        if column is None or self.header is None:
            return None
        title, expected = self.header[column], self._expected_unit(name)
        in_title = "" if folded(title) == folded(name) else meaning_of(title)[1]
        for unit in (in_title, *self.row_of_units[column : column + 1]):
            if not same_unit(unit, expected):
                raise InputError(
                    f"{self.path} has the column {title!r} in {unit}, but the problem has {name} "
                    f"in {expected}: convert the column, and give its unit as {expected}"
                )
        if column in self._first_formulas:
            raise self._formula_error(self._first_formulas[column], column)
        return column

    def _find(self, name: str) -> int | None:
        header = self.header or []
        meant = [meaning_of(title)[0] for title in header]
        if self.is_optuna:
            header = ["" if title in _OPTUNA_OWN_TITLES else title for title in header]
            meant = [meaning_of(re.sub("^value_", "values_", title))[0] for title in header]
        matches = (
            [i for i, title in enumerate(header) if title == name]
            or [i for i, title in enumerate(header) if folded(title) == folded(name)]
            or [i for i, bare in enumerate(meant) if bare == name]
            or [i for i, bare in enumerate(meant) if folded(bare) == folded(name)]
        )
        if len(matches) > 1:
            raise InputError(f"{self.path} has {len(matches)} columns named {name!r}: keep one")
        return matches[0] if matches else None

    def no_column(self, name: str) -> str:
        """The start of a message that :meth:`column` found nothing for a name."""
        if self.is_optuna and name in _OPTUNA_OWN_TITLES:
            return f"{self.path} has no column {name!r}, apart from Optuna's own"
        return f"{self.path} has no column {name!r}"

    def _expected_unit(self, name: str) -> str:
        name = name.removesuffix(" (output)")
        return self.units.get(name) or self.units.get(name.partition("[")[0], "")

    def is_text(self, column: int) -> bool:
        """Whether a column has words, and no digit at all."""
        cells = "".join(row.cells[column] for row in self.rows)
        has_numbers = column in self._first_formulas or re.search(r"(?i)\d|nan|inf", cells)
        return bool(cells) and not has_numbers

    def place(self, row: TableRow, column: int) -> str:
        """A cell's position for a message, such as ``lab.csv, row 4, column 'mass'``."""
        title = repr(self.header[column]) if self.header else column + 1
        return f"{self.path}, row {row.line}, column {title}"

    def number(self, row: TableRow, column: int) -> float:
        """A cell as a number, or an error that says which cell is not one, and why."""
        text = cell = row.cells[column]
        if isinstance(cell, Formula):
            raise self._formula_error(row, column)
        if isinstance(cell, Percentage):
            self._check_percentage(row, column)
        if isinstance(cell, Numeric):
            return float(cell)
        if self._decimal_commas:
            is_clear = "," not in cell and not _MAYBE_POINTED.fullmatch(cell)
            plain = self.mixed_decimal_marks and is_clear
            if "." in cell and NUMBER.fullmatch(_without_prefix(cell)) and not plain:
                raise InputError(
                    f"{self.place(row, column)}: {cell!r} has a point, but the file has decimal "
                    "commas; use one decimal mark, and no thousands separators"
                )
            text = cell.replace(",", ".")
        elif "," in cell and NUMBER.fullmatch(cell):
            raise InputError(
                f"{self.place(row, column)}: the comma in {cell!r} is ambiguous; "
                "write numbers with a decimal point and no thousands separators"
            )
        if prefixed := PREFIXED_NUMBER.fullmatch(text):
            return self._with_prefix(row, column, *prefixed.groups())
        try:
            return float(text if NUMBER.fullmatch(text) else "")
        except ValueError:
            fault = f"{cell!r} is not a number" if cell else "the cell is empty"
            raise InputError(f"{self.place(row, column)}: {fault}") from None

    def _units_of(self, column: int) -> list[str]:
        """What the title, the row of units and the problem say; any of them may be blank."""
        name, unit = meaning_of(self.header[column]) if self.header else ("", "")
        spellings = {folded(name), folded(name.removesuffix(" (output)").partition("[")[0])}
        units = [unit, *self.row_of_units[column : column + 1]]
        return units + [each for known, each in self.units.items() if folded(known) in spellings]

    def _check_percentage(self, row: TableRow, column: int) -> None:
        """A workbook holds 0.035 for a cell that shows 3.5%."""
        number = float(row.cells[column])
        if any("%" in unit for unit in self._units_of(column)):
            raise InputError(
                f"{self.place(row, column)} shows {100 * number:g}% but holds {number:g}, and its "
                f"unit is %: format the column as plain numbers, and write {100 * number:g}"
            )
        self._notice(row, column, f"{100 * number:g}% was read as {number:g}")

    def _notice(self, row: TableRow, column: int, assumed: str) -> None:
        if column not in self._noticed:
            self._noticed.add(column)
            notify(f"{self.place(row, column)}: {assumed}.")

    def _with_prefix(self, row: TableRow, column: int, digits: str, prefix: str) -> float:
        """A number such as ``3.3p``, unless the letter could be the column's unit: ``2m``."""
        number, units = number_in(digits + prefix), self._units_of(column)
        if number is None or may_be_unit(prefix, units):
            doubt = "mega or milli" if number is None else "a prefix or the unit"
            raise InputError(
                f"{self.place(row, column)}: the {prefix} in {row.cells[column]!r} may be {doubt}; "
                "write the number without it, as in 2e-3 or 2e6"
            )
        if is_assumed_prefix(prefix, units):
            self._notice(row, column, f"{row.cells[column]!r} was read as {number:g}")
        return number

    def _formula_error(self, row: TableRow, column: int) -> InputError:
        return InputError(
            f"{self.place(row, column)}: the formula {row.cells[column]} has no stored value; "
            "recalculate and save the workbook in a spreadsheet program, or put values in place "
            "of its formulas"
        )

    @cached_property
    def _first_formulas(self) -> dict[int, TableRow]:
        """For each column that has formulas without values, the row of the first."""
        return {
            column: row
            for row in reversed(self.rows)
            if Formula in map(type, row.cells)
            for column, cell in enumerate(row.cells)
            if isinstance(cell, Formula)
        }

    @cached_property
    def _decimal_commas(self) -> bool:
        cells = [_without_prefix(c) for row in self.rows for c in row.cells if "," in c]
        numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
        numbers = [cell for cell in numbers if cell.count(",") == 1 and "." not in cell]
        if not all(map(_MAYBE_THOUSANDS.fullmatch, numbers)):
            return True
        # Only commas such as 1,234: semicolons mark a file from a decimal-comma locale.
        return bool(numbers) and self.delimiter == ";"


def _without_prefix(cell: str) -> str:
    match = PREFIXED_NUMBER.fullmatch(cell.replace(",", "."))
    return cell[: match.end(1)] if match else cell


def read_table(
    path: str | os.PathLike[str],
    names: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
    *,
    mixed_decimal_marks: bool = False,
) -> Table:
    """Read a workbook, or text with commas, semicolons, tabs, bars or spaces between its cells.

    The header is the first row that holds all of ``names``. Failing that, it is a comment (``#``)
    with some of them, or the row of text just above the numbers. A row of units may follow it.
    :meth:`Table.column` checks those against ``units``, which are the problem's. Titles above
    the header, other comments, empty rows and last rows of totals are passed over.
    """
    path, units = Path(path), units or {}
    contents = contents_of(path, names)
    if isinstance(contents, str):
        declared = re.match(r'"?sep=(.)"?\n', contents, re.IGNORECASE)
        delimiter = declared[1] if declared else delimiter_for(path, contents, names)
        text = contents[declared.end() - 1 :] if declared else contents
        lines = list(split_text(path, text, delimiter))
        rows, comments = rows_and_comments(lines, delimiter)
        if mixed_decimal_marks and delimiter == ",":
            _check_commas(path, lines)
    else:
        delimiter = ","
        rows, comments = rows_and_comments(enumerate(contents, 1), delimiter)
    if not rows:
        raise InputError(f"{path} is empty")
    layout = find_layout(path, rows, comments, delimiter, names, set(units.values()))
    if not delimiter:
        check_alignment(path, layout, units)
    table = _rectangular(path, delimiter, layout, units)
    wanted = {column for name in names if (column := table._find(name)) is not None}
    ids = columns_named(table.header or (), ["id"]).get("id")
    rows = without_totals(path, table.rows, wanted, ids)
    return replace(table, rows=rows, mixed_decimal_marks=mixed_decimal_marks)


def _check_commas(path: Path, lines: Sequence[tuple[int, list[str]]]) -> None:
    """Refuse a decimal comma between commas, even where it pushes out only an empty cell."""
    titles = (cells for _, cells in lines if not any(map(NUMBER.fullmatch, cells)))
    width = max(map(len, titles), default=0)
    for line, cells in lines:
        pairs = re.findall(r"(?<![^,])[+-]?\d+,\d+(?![^,])", ",".join(cells[1:]))
        if pairs and len(cells) > width > 0:
            raise InputError(
                f"{path}, row {line} has {len(cells)} cells for {width} columns: if {pairs[-1]} "
                "is one number, write it with a decimal point"
            )


def _rectangular(path: Path, delimiter: str, layout: Layout, units: Mapping[str, str]) -> Table:
    """A table whose short rows are filled with empty cells, and that has no empty column."""
    header, row_of_units, data = layout
    stated = row_of_units.cells if row_of_units else []
    # Files that were joined end to end repeat their header and their units.
    repeats = [header if delimiter else " ".join(header or ()).split(), stated]
    body = [row for row in data if row.cells not in repeats]
    width = len(header or body[0].cells)
    for row in body:
        if len(row.cells) > width or (len(row.cells) < width and not header):
            raise InputError(
                f"{path}, row {row.line} has {len(row.cells)} cells where {width} are expected; "
                "check for a column with no title, a stray separator or a decimal comma"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    used = [i for i in range(width) if (header and header[i]) or any(r.cells[i] for r in body)]
    if len(used) < width:
        header = header and [header[i] for i in used]
        body = [row._replace(cells=[row.cells[i] for i in used]) for row in body]
    stated = [unit_in(stated[i]) for i in used if i < len(stated)]
    return Table(path, delimiter, header, body, units, stated)
