"""Users' names as file names."""

import hashlib
import re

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
