"""A verification as the summary and the page show it. It is plain data, which a folder can keep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...formulation.constraints import Constraint, excess, sides_of
from ...formulation.definition import Definition, changes, constraints_of, is_noisy, unit_of
from ...storage.formats import plain
from ...text.notation import quantity
from .. import sentences, verification
from ..answer import objectives_in_words
from ..prices import Prices
from ..verification import Verification

_BINS = 40
_PADDING = 0.02
"""The share of a histogram's span that is left free at each end."""


def differences(run: Definition, verified: Definition) -> list[str]:
    """A notice if a design was verified under another problem than its run had."""
    if not (changed := changes(run, verified)):
        return []
    return [f"The problem has changed since the run: {'; '.join(changed)}."]


def verified_section(
    found: Verification, label: str, number: int, prices: Prices, notices: Sequence[str]
) -> dict[str, Any]:
    """``label`` is what its design is called, and ``number`` its number in the run, or 0."""
    limits, design = constraints_of(found.problem) if found.samples else [], found.design
    fields = {
        "answer": _answer(found, number),
        "design": {name: vars(design)[name] for name in ("variables", "outputs", "errors")},
        "label": label,
        "number": number,
        "notices": [*notices, *verification.cautions(found)],
        "is_noisy": is_noisy(found.problem),
        "variables": verification.variables_in_words(found),
        "verdict": list(verification.yield_sentences(found)),
        "table": verification.yield_table(found),
        "histograms": list(filter(None, (_histogram(found, limit) for limit in limits))),
        "prices": prices.paragraphs(),
    }
    return plain(fields)


def _answer(found: Verification, number: int) -> str:
    subject = "The verified design" if found.start is None else "The centred design"
    subject += f", number {number}," if number else ""
    if not (values := objectives_in_words(found.problem, found.design)):
        return f"{subject} {'breaks a limit' if found.design.outputs else 'fails'}."
    if not found.samples:
        verdict = "meets all limits" if found.share else "breaks a limit"
        return f"{subject} has {values}, and {verdict}."
    samples = "single runs" if is_noisy(found.problem) else "made parts"
    share = verification.share_in_words(found.share)
    return f"{subject} has {values}, and {share} of its {samples} meet all limits."


def _histogram(found: Verification, constraint: Constraint) -> dict[str, Any] | None:
    """Of each part's worst entry. Places and sizes are shares of the drawing, from 0 to 1."""
    values = found.internals.parts.worst(constraint)
    if not len(values := values[np.isfinite(values)]):
        return None
    exact = found.internals.for_prices.worst(constraint)[:1]
    exact, levels = exact[np.isfinite(exact)], [side.limit for side in sides_of(constraint)]
    low, high = (end([*values, *exact, *levels]) for end in (min, max))
    ends, span = (low, high), (high - low) or abs(high) or 1.0
    low, span = low - _PADDING * span, (1 + 2 * _PADDING) * span
    steps = levels[0] + span / _BINS * np.arange(-_BINS, _BINS + 1)  # no bar spans a limit
    edges = np.union1d(steps.clip(low, low + span), levels)
    is_broken = np.array([excess(constraint, value) > 0 for value in values.tolist()])
    counts = [np.histogram(values[is_broken == side], edges)[0] for side in (False, True)]
    limit = sentences.stated(constraint, found.problem)
    unit = unit_of(found.problem, constraint.output)
    return {
        "title": f"{limit}: broken by {verification.share_in_words(found.broken[limit])}",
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
