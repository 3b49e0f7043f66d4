"""Workbooks (.xlsx): reading their cells as text, and writing a table as one."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, notify
from ..storage.atomic import replacing
from .cells import Formula, Numeric, Percentage, cleaned
from .layout import TOP_ROWS, row_with

_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ />]")
_CALCULATE_ON_LOAD = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|FFF[EF]|005F)_")
"""A workbook spells what XML can't hold as ``_x000B_``, and a literal ``_x`` as ``_x005F_x``."""


def uncompressed_size(data: bytes) -> int:
    """The size in bytes of everything in a workbook; 0 if it is damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return 0


def sheet_in(path: Path, data: bytes, names: Sequence[str]) -> list[list[str]]:
    """The rows of the first sheet that has all of ``names`` as titles, or else of the first sheet.

    ``data`` are the contents of the file ``path``. A formula gives its stored value, or a
    :class:`Formula` if it has none.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            sheets = _sheets(data)
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise InputError(
            f"{path} is an archive, but no readable .xlsx workbook ({error}): save it as CSV"
        ) from None
    fitting = (
        [title for title, rows in sheets.items() if row_with(names, rows) is not None]
        or [title for title, rows in sheets.items() if _mentions(rows, names)]
        or list(sheets)
    )
    if len(sheets) > 1:
        notify(f"Of the sheets in {path}, only {fitting[0]!r} was read.")
    return sheets[fitting[0]] if fitting else []


def write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically, with a header that stays in view."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    for row in [header, *rows]:
        sheet.append(list(map(_storable, row)))
    for column in sheet.columns:
        sheet.column_dimensions[column[0].column_letter].width = max(14, len(column[0].value) + 2)
        column[0].font = openpyxl.styles.Font(bold=True)
        for cell in column:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # openpyxl takes "=1" for a formula, and "#N/A" for an error
    sheet.freeze_panes = "B2"
    with replacing(path) as stream:
        book.save(stream)


def _storable(value: object) -> object:
    """A value as a cell can hold it. Spreadsheets keep 15 digits, so a longer integer is text."""
    if isinstance(value, str):
        return _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", value)
    return str(value) if isinstance(value, int) and abs(value) >= 10**15 else value


def _mentions(rows: list[list[str]], names: Sequence[str]) -> bool:
    top = str(rows[:TOP_ROWS]).casefold()
    return all(name.casefold() in top for name in names)


def _sheets(data: bytes) -> dict[str, list[list[str]]]:
    """The rows of each sheet that is not empty, by the sheet's title."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    has_formulas = any(map(_FORMULA_TAG.search, parts))
    awaits_calculation = any(map(_CALCULATE_ON_LOAD.search, parts))
    stored = _cells(data, values=True)
    written = _cells(data, values=False) if has_formulas else {}
    sheets = {}
    for title, cells in stored.items():
        rows = [[_text_of(cell) for cell in row] for row in cells]
        formulas = {
            (i, j): cell.value
            for i, row in enumerate(written.get(title, ()))
            for j, cell in enumerate(row)
            if cell.data_type == "f"
        }
        # XlsxWriter stores 0 for every formula, and asks the program that opens it to calculate.
        are_placeholders = awaits_calculation and all(rows[i][j] == "0" for i, j in formulas)
        for (i, j), formula in formulas.items():
            # A formula whose value is the empty text has the type "str".
            if are_placeholders or (cells[i][j].value is None and cells[i][j].data_type != "str"):
                text = formula if isinstance(formula, str) else getattr(formula, "text", None)
                rows[i][j] = Formula(text or "=")
        if any(map(any, rows)):
            sheets[title] = rows
    return sheets


def _text_of(cell: Any) -> str:
    if type(value := cell.value) in (int, float):
        scaling = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")  # without literal text
        return Percentage(value) if "%" in scaling else Numeric(value)
    text = "" if value is None else str(value)
    return cleaned(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text))


def _cells(data: bytes, *, values: bool) -> dict[str, list[Any]]:
    """openpyxl's cells for each sheet. A formula's cell holds its stored value, or its text."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return {sheet.title: list(sheet.rows) for sheet in book.worksheets}
