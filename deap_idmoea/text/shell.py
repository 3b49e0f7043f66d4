"""Commands that a user can paste."""

import re
import shlex
import sys


def shell_line(words: list[str]) -> str:
    """Some words, quoted so that they can be pasted into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    # Double quotes serve in both cmd and PowerShell.
    return " ".join(w if re.fullmatch(r"[\w.:/\\=+-]+", w) else _quoted(w) for w in words)


def _quoted(word: str) -> str:
    """Backslashes before the closing quote are doubled, or they would escape it."""
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
