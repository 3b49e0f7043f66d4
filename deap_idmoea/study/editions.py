"""Which state of an algorithm's code made a run. Runs of two editions are never pooled."""

from typing import Any

from deap import tools

from ..tools.hosts import selNSGA2NumPy
from ..tools.search import selGrowing, varBoundary, varSurrogate
from ..tools.survival import selFeasibleFirst

FIRST = "release 1.0.0"
"""Of the runs that were stored before editions were."""
_SEARCHES = {varBoundary: (1, 3, 0), varSurrogate: (1, 3, 0)}
"""The last release that changed what each proposes. Raise it with any such change."""
_CROWDING_FROM_SURVIVAL = 1, 3, 0
"""Since then, tournaments go by the crowding distances that survival has set."""
_PROJECTION = 1, 3, 0
_UNAFFECTED = {
    "survive": (selFeasibleFirst, selGrowing),
    "select": (selNSGA2NumPy, tools.selNSGA2, tools.selNSGA3, tools.selSPEA2),
}
"""By slot, the operators whose runs are the same as before that change."""


def edition_of(toolbox: Any, *, is_projected: bool = False) -> str:
    """The paper's operators have not changed since the first release.

    A problem ``is_projected`` if its designs are moved onto the equalities in its ``check``.
    """

    def operator(slot: str) -> object:
        return getattr(getattr(toolbox, slot, None), "func", None)

    releases = [at for vary, at in _SEARCHES.items() if vary is operator("vary")]
    if is_projected:
        releases.append(_PROJECTION)
    for slot, unaffected in _UNAFFECTED.items():
        if hasattr(toolbox, slot) and operator(slot) not in unaffected:
            releases.append(_CROWDING_FROM_SURVIVAL)
    return "release " + ".".join(map(str, max(releases))) if releases else FIRST
