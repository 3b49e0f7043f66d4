"""Telling UTF-16 and UTF-32, as Windows programs write them, from text of single bytes."""

import codecs

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
BYTE_ORDER_MARK = "\ufeff"


def wide_encoding(data: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that some text is in, if any. Decoding keeps a byte order mark.

    >>> [wide_encoding("R1 a b".encode(name)) for name in ("utf-8", "utf-16-be")]
    [None, 'utf-16-be']
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 4 * abs(even - odd) <= len(start):  # a run of zeros, as in a blank Fortran title, has both
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
