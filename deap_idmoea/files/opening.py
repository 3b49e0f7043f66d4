"""A user's table as text, whether it is packed, a workbook, a study's run or in some encoding."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, notify
from .titles import column_titles
from .values import dumps
from .versions import read_json, stamp

SIZE_LIMIT = 64 * 2**20
"""In bytes, after unpacking: over a million two-objective points."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | {0x2212: "-"}
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}


def text_in(path: Path, names: Sequence[str]) -> str:
    """Of a workbook's sheets, the first that has all of ``names``, or else the first."""
    data = _unpacked(path)
    if data.startswith(b"PK\x03\x04"):
        text = _as_csv(_sheet(path, data, names))
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked workbook: save it as .xlsx or CSV")
    elif is_study_run(path):
        text = _as_csv(_study_run(path))
    else:
        text = _decoded(path, data)
    return text.translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            _check_size(path, os.fstat(stream.fileno()).st_size)
            data = stream.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    for mark, unpack in _PACKINGS.items():
        if data.startswith(mark):
            try:
                with unpack(io.BytesIO(data)) as stream:
                    data = stream.read(SIZE_LIMIT + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{path} is packed, but damaged or cut short: {error}") from None
            break
    _check_size(path, len(data))
    return data


def _check_size(path: Path, size: int) -> None:
    if size > SIZE_LIMIT:
        raise InputError(f"{path} is over the size limit of {SIZE_LIMIT >> 20} MiB for a table")


def _decoded(path: Path, data: bytes) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 4 * data[:200].count(0) > len(data[:200]):
        odd = data[1:200:2].count(0) > data[0:200:2].count(0)
        encodings = ["utf-16-le" if odd else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":  # the bytes can't tell it from other legacy encodings
                word = next(w for w in re.split(r"[ \t\r\n,;|]", text) if not w.isascii())
                notify(
                    f"{path} is not UTF-8, and was read as Windows-1252, in which it has "
                    f"{word!r:.40}. If that is garbled, save the file as UTF-8."
                )
            return text
    raise InputError(f"{path} is not text in a known encoding: save it as CSV in UTF-8")


def _sheet(path: Path, data: bytes, names: Sequence[str]) -> list[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            book, sheets = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True), {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = list(sheet.values)
                if any(cell is not None for row in rows for cell in row):
                    sheets[sheet.title] = rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise InputError(
            f"{path} is an archive, but no readable .xlsx workbook ({error}): save it as CSV"
        ) from None
    tops = {title: str(rows[:100]).casefold() for title, rows in sheets.items()}
    fitting = [title for title, top in tops.items() if all(n.casefold() in top for n in names)]
    title = next(iter(fitting or sheets), None)
    if len(fitting or sheets) > 1:
        notify(f"Of the sheets in {path}, only {title!r} was read.")
    return sheets.get(title, [])


def is_study_run(path: Path) -> bool:
    """Whether a file is one of those under a study's ``runs``."""
    if path.suffix != ".json" or not path.is_file():
        return False
    with path.open("rb") as stream:
        return dumps(stamp("run")["format"]).encode() in stream.read(100)


def study_of(path: Path) -> dict[str, Any]:
    """The plan of the study that a run's file belongs to."""
    plans = [folder / "study.json" for folder in path.resolve().parents[3:4]]
    if not plans or not plans[0].is_file():
        raise InputError(f"{path} is a study's run, but is not in its study's folder")
    return read_json(plans[0], "study")


def _study_run(path: Path) -> Iterable[Sequence[Any]]:
    run = read_json(path, "run")
    if "error" in run:
        raise InputError(f"{path} is a run that failed, and has no front")
    definition = study_of(path)["problems"][run["problem"]]["definition"]
    variables = [
        (variable["name"], entry)
        for variable in definition["variables"]
        for entry in (range(variable["size"]) if "size" in variable else [None])
    ]
    titles = [name if entry is None else f"{name}[{entry}]" for name, entry in variables]
    yield column_titles(titles, definition["objectives"])
    for design, objectives in zip(run["variables"], run["front"]):
        values = [design[n] if entry is None else design[n][entry] for n, entry in variables]
        yield [*values, *objectives]


def _as_csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
