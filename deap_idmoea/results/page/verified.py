"""A verified design on a run's page: its made parts against each limit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...formulation.constraints import Constraint, excess, sides_of
from ...formulation.definition import Definition, changes, constraints_of, unit_of
from ...text.notation import quantity
from ..measured_yield import MeasuredYield
from . import yield_summary
from .prices import Prices
from .stating import stated

_BINS = 40
_PADDING = 0.02
"""The share of a histogram's span that is left free at each end."""


class VerifiedSection(NamedTuple):
    """A verification, what its design is called, and its prices."""

    label: str
    found: MeasuredYield
    prices: Prices
    notices: Sequence[str] = ()
    """How it differs from the run that the rest of the page shows."""


def differences(run: Definition, verified: Definition) -> list[str]:
    """A notice if a design was verified under another problem than its run had."""
    if not (changed := changes(run, verified)):
        return []
    return [f"The problem has changed since the run: {'; '.join(changed)}."]


def fields_of(verified: VerifiedSection) -> dict[str, Any]:
    """What the page's template shows of it."""
    found = verified.found
    limits = constraints_of(found.problem) if found.samples else []
    return {
        "label": verified.label,
        "notices": verified.notices,
        "variables": yield_summary.variables_in_words(found),
        "verdict": list(yield_summary.verdict(found)),
        "table": yield_summary.table_of(found),
        "histograms": list(filter(None, (_histogram(found, limit) for limit in limits))),
        "prices": verified.prices.paragraphs(),
    }


def _histogram(found: MeasuredYield, constraint: Constraint) -> dict[str, Any] | None:
    """Of each part's worst entry. Places and sizes are shares of the drawing, from 0 to 1."""
    values = found.internals.parts.worst(constraint)
    if not len(values := values[np.isfinite(values)]):
        return None
    exact = found.internals.table.worst(constraint)[:1]
    exact, levels = exact[np.isfinite(exact)], [side.limit for side in sides_of(constraint)]
    low, high = (end([*values, *exact, *levels]) for end in (min, max))
    ends, span = (low, high), (high - low) or abs(high) or 1.0
    low, span = low - _PADDING * span, (1 + 2 * _PADDING) * span
    steps = levels[0] + span / _BINS * np.arange(-_BINS, _BINS + 1)  # no bar spans a limit
    edges = np.union1d(steps.clip(low, low + span), levels)
    is_broken = np.array([excess(constraint, value) > 0 for value in values.tolist()])
    counts = [np.histogram(values[is_broken == side], edges)[0] for side in (False, True)]
    limit, unit = stated(constraint, found.problem), unit_of(found.problem, constraint.output)
    return {
        "title": f"{limit}: broken by {yield_summary.share_in_words(found.broken[limit])}",
        "bars": [
            ((left - low) / span, (right - left) / span, count / np.max(counts), broken)
            for broken, each in enumerate(counts)
            for left, right, count in zip(edges, edges[1:], each)
            if count
        ],
        "limits": [(level - low) / span for level in levels],
        "design": ((exact - low) / span).tolist(),
        "ends": [quantity(end, unit, 4) for end in ends],
    }
