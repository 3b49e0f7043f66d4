"""Which state of an algorithm's code made a run. Runs of two editions are never pooled."""

from typing import Any

from ..tools.search import varBoundary, varSurrogate

FIRST = "release 1.0.0"
"""Of the runs that were stored before editions were."""
_SEARCH = "release 1.2.0"
"""The last release that changed what ``boundary`` or ``surrogate`` proposes. Raise it with them."""


def edition_of(toolbox: Any) -> str:
    """The paper's operators have not changed since the first release."""
    vary = getattr(getattr(toolbox, "vary", None), "func", None)
    return _SEARCH if vary in (varBoundary, varSurrogate) else FIRST
