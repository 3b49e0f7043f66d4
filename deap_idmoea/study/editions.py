"""Which state of an algorithm's code made a run. Runs of two editions are never pooled."""

from typing import Any

from ..tools.search import varBoundary, varSurrogate

FIRST = "release 1.0.0"
"""Of the runs that were stored before editions were."""
_SEARCHES = {varBoundary: "release 1.1.0", varSurrogate: "release 1.2.0"}
"""The last release that changed what each proposes. Raise it with any such change."""


def edition_of(toolbox: Any) -> str:
    """The paper's operators have not changed since the first release."""
    vary = getattr(getattr(toolbox, "vary", None), "func", None)
    return next((edition for each, edition in _SEARCHES.items() if each is vary), FIRST)
