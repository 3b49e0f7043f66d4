"""Opening a user's table: text in any encoding, a packed file, a workbook or a study's run."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, brief, notify
from ..storage.faults import cannot_read
from ..storage.formats import dumps, read_json, stamp
from .cells import cleaned
from .layout import row_with
from .titles import column_titles
from .workbooks import sheet_in, uncompressed_size

SIZE_LIMIT = 64 * 2**20
"""The most bytes in a table after unpacking: enough for a million points of two objectives."""

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
BYTE_ORDER_MARK = "\ufeff"


def contents_of(path: Path, names: Sequence[str]) -> str | list[list[str]]:
    """A table's text, or its rows of cells if the file keeps cells apart, as a workbook does.

    ``names`` are the titles by which a workbook's sheet is chosen.
    """
    data = _decompressed(path)
    if data.startswith(b"PK\x03\x04"):
        _check_size(path, uncompressed_size(data))
        rows = sheet_in(path, data, names)
        # A spreadsheet puts whole lines in its first column if it misses their separator.
        if row_with(names, rows) is None and not any(any(row[1:]) for row in rows):
            return "\n".join("".join(row) for row in rows)
        return rows
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an .xls workbook, or has a password: save it as CSV, or as .xlsx without "
            "a password"
        )
    if is_study_run(path):
        return [["" if cell is None else str(cell) for cell in row] for row in _study_run(path)]
    return cleaned(_decoded(path, data))


def _decompressed(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            _check_size(path, os.fstat(stream.fileno()).st_size)
            data = stream.read(SIZE_LIMIT + 1)
    except OSError as error:
        raise cannot_read(path, error) from None
    for signature, decompress in _DECOMPRESSORS.items():
        if data.startswith(signature):
            try:
                with decompress(io.BytesIO(data)) as stream:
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
    stated = wide_encoding(data) or ("utf-8" if data.startswith(codecs.BOM_UTF8) else None)
    for encoding in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":  # the bytes can't tell it from other legacy encodings
                word = next(w for w in re.split(r"[ \t\r\n,;|]", text) if not w.isascii())
                notify(
                    f"{path} is not UTF-8, and was read as Windows-1252, in which it has "
                    f"{brief(word)}. If that is garbled, save the file as UTF-8."
                )
            return text
    raise InputError(f"{path} is not text in a known encoding: save it as CSV in UTF-8")


def is_study_run(path: Path) -> bool:
    """Whether a file is the record of one run of a study, such as ``runs/beam/nsga2/1.json``."""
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
    """The front of a study's run: a header, and then each design's variables and objectives."""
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


def wide_encoding(data: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that some text is in, if any. Decoding keeps a byte order mark.

    >>> [wide_encoding("R1 a b".encode(name)) for name in ("utf-8", "utf-16-be")]
    [None, 'utf-16-be']
    """
    for signature, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(signature):
            return encoding
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 4 * abs(even - odd) <= len(start):  # a run of zeros, as in a blank Fortran title, has both
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
