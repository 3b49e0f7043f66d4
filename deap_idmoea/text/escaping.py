"""Users' words made safe: as file names, and in commands that they can paste."""

import hashlib
import re
import shlex
import sys

_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def file_name(name: str) -> str:
    """A name that is safe on any file system, and different for different names.

    >>> file_name("welded_beam"), file_name("../Beam")
    ('welded_beam', 'beam-07281f5c')
    """
    safe = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:40]
    if safe == name and not _RESERVED.fullmatch(name):
        return name
    return f"{safe or 'x'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def shell_line(words: list[str]) -> str:
    """Some words, quoted so that they can be pasted into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    # Double quotes serve in both cmd and PowerShell.
    return " ".join(w if re.fullmatch(r"[\w.:/\\=+-]+", w) else _quoted(w) for w in words)


def _quoted(word: str) -> str:
    """Backslashes before the closing quote are doubled, or they would escape it."""
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
