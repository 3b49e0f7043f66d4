"""A verified design's yield: in sentences, as a table, and as histograms on a run's page."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import listed
from ...formulation.constraints import Constraint, excess, sides_of
from ...formulation.definition import (
    Definition,
    by_columns,
    changes,
    constraints_of,
    output_names,
    unit_of,
    vectors_in,
)
from ...formulation.variables import label_of
from ...pareto.arrays import Floats
from ...text.notation import counted, percent, quantity
from ..design import Design
from ..summary import MeasuredYield, misses_target
from .prices import Prices
from .sentences import stated

_MIN_BLAME = 0.05
"""A tolerance with a smaller share of the blame is not named in the summary."""
_MAX_MOVED = 12
"""The summary names this many of the variables that centring moved."""
_BINS = 40
_PADDING = 0.02
"""The share of a histogram's span that is left free at each end."""


def _share_in_words(share: float) -> str:
    """Rounded so that only none reads as 0%, and only all as 100%."""
    if np.isnan(share):
        return "unknown"
    tenths = min(max(round(1000 * share), share > 0), 1000 - (share < 1))
    return f"{tenths / 10:g}%"


def headline(found: MeasuredYield) -> str:
    """The share that meets all limits, and its interval."""
    if not found.samples:
        outcome = "meets all limits" if found.share else "is not feasible"
        return f"The problem has no tolerances, so only the exact design was tried: it {outcome}"
    low, high = map(_share_in_words, found.interval)
    return (
        f"{_share_in_words(found.share)} of {found.samples:,} made parts meet all limits "
        f"(95% interval: {low} to {high})"
    )


def yield_sentences(found: MeasuredYield) -> Iterator[str]:
    """The yield, the tolerances that lower it, and what centring changed."""
    yield f"{headline(found)}."
    if found.failure_causes:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in found.failure_causes.items())
        count = counted(sum(found.failure_causes.values()), "simulation")
        yield f"{count} failed ({causes}), which counts against that share."
    parts, failures = found.internals.parts, sum(found.failure_causes.values())
    needed = np.hstack(list(map(parts.entries, output_names(found.problem))))
    if (stopped := int(np.isnan(needed).any(axis=1).sum()) - failures) and found.samples:
        yield (
            f"{counted(stopped, 'part')} broke a limit before having all outputs, as in a check. "
            "Each output's figures are of the parts that have it."
        )
    if found.design.violation and found.samples:
        fault = "breaks a limit" if found.design.outputs else "fails"
        yield f"The design {fault} even when it is made exactly."
    blamed = [f"{name} ({percent(x)})" for name, x in found.blame.items() if x >= _MIN_BLAME]
    if blamed:
        yield f"The tolerances most to blame: {listed(blamed)}."
    elif found.samples and found.share < 1 and not found.blame:
        yield "The parts do not show which tolerance is to blame. More samples may."
    if found.start is None or found.target is None:
        return
    yield from _changes(found, found.start)
    target = _share_in_words(found.target)
    if misses_target(found):
        can_tighten = found.blame and found.design.feasible
        advice = f" Tighten the tolerance of {next(iter(found.blame))}." if can_tighten else ""
        yield f"The target of {target} was not reached by any design that was found nearby.{advice}"
    elif found.share < found.target:
        yield f"That is below the target of {target}, but within the error of the samples."


def _changes(found: MeasuredYield, start: Design) -> Iterator[str]:
    problem = found.problem

    def changes(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
        texts = {
            name: (_value_text(before[name], name, problem), _value_text(value, name, problem))
            for name, value in after.items()
        }
        return [f"{name} from {old} to {new}" for name, (old, new) in texts.items() if old != new]

    old, new = (by_columns(each.variables, vectors_in(problem)) for each in (start, found.design))
    if not (moved := changes(old, new)):
        yield "Centring left the design as it was."
        return
    yield f"Centring moved {listed(moved, _MAX_MOVED)}."
    objectives = {n: x for n, x in found.design.outputs.items() if n in problem["objectives"]}
    if costs := changes(start.outputs, objectives):
        yield f"That takes {listed(costs)}."


def _variables_in_words(found: MeasuredYield) -> list[str]:
    """The verified design, as ``width = 3 mm`` and so on."""
    columns = by_columns(found.design.variables, vectors_in(found.problem))
    return [
        f"{name} = {_value_text(value, name, found.problem)}" for name, value in columns.items()
    ]


def _value_text(value: Any, name: str, problem: dict[str, Any]) -> str:
    is_number = isinstance(value := label_of(value), int | float)
    return quantity(value, unit_of(problem, name)) if is_number else str(value)


def yield_table(found: MeasuredYield) -> list[list[str]]:
    """A header, and a row for each objective and limit. An array has its critical entry."""
    problem = found.problem
    exact = by_columns(found.design.outputs, {each["output"] for each in problem["constraints"]})

    def cells(name: str) -> list[str]:
        spread = found.spreads.get(name)
        values = [exact.get(name), *((spread.low, spread.high) if spread else (None, None))]
        texts = ["" if value is None else _value_text(value, name, problem) for value in values]
        return [*texts, quantity(spread.std, unit_of(problem, name), 2) if spread else ""]

    rows = [[name, *cells(name), ""] for name in problem["objectives"]]
    parts = found.internals.parts
    for constraint in constraints_of(problem):
        limit = stated(constraint, problem)
        entry = parts.titles(constraint.output)[_critical_entry(parts.entry_excesses(constraint))]
        title = limit if limit.startswith(f"{entry} ") else f"{limit}, at {entry}"
        rows.append([title, *cells(entry), _share_in_words(found.broken[limit])])
    rows.insert(0, ["", "design", "lowest", "highest", "deviation", "broken by"])
    return rows if found.samples else [row[:2] for row in rows]


def _critical_entry(excesses: Floats) -> int:
    """The entry that most parts break; or if none does, that comes nearest."""
    nearest = np.nan_to_num(excesses, nan=-np.inf).max(axis=0)
    return int(np.lexsort((nearest, (excesses > 0).sum(axis=0)))[-1])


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


def section_fields(verified: VerifiedSection) -> dict[str, Any]:
    """What the page's template shows of it."""
    found = verified.found
    limits = constraints_of(found.problem) if found.samples else []
    return {
        "label": verified.label,
        "notices": verified.notices,
        "variables": _variables_in_words(found),
        "verdict": list(yield_sentences(found)),
        "table": yield_table(found),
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
        "title": f"{limit}: broken by {_share_in_words(found.broken[limit])}",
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
