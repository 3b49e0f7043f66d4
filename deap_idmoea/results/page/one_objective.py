"""The sentences of ``sentences.py`` that differ for a run with one objective, and so one design."""

from collections.abc import Iterator

import numpy as np

from ...analysis.bounds import bounds_reached, entries_in
from ...analysis.convergence import best_values, start_of_last_third
from ...errors import listed
from ...formulation.definition import unit_of
from ...text.notation import counted, percent, quantity
from ...trials.limits import NEAR, ON, limits_of
from ..design import table_of
from ..summary import Summary
from .stating import LEAST_STRETCH, stated

_STILL_IMPROVING = 0.001
"""The share by which the last third of the evaluations bettered a value that is still improving."""


def convergence(run: Summary) -> str | None:
    """A sentence on whether the best value was still improving; None if that can't be told."""
    evaluations, values = best_values(run.record.convergence, run.problem)
    if len(evaluations) < 2 or np.isnan(values[-1]) or run.stop_reason == "exhausted":
        return None
    (name,) = run.problem["objectives"]
    first = start_of_last_third(run.record.convergence)
    then, now, stretch = values[first], values[-1], evaluations[-1] - evaluations[first]
    last = f"the last {counted(stretch, 'evaluation')}"
    if np.isnan(then):
        return f"The first feasible design came in {last}, so more may well find a better one."
    change = abs(now - then) / (abs(then) or 1.0)
    if change >= _STILL_IMPROVING:
        before, after = (quantity(value, unit_of(run.problem, name)) for value in (then, now))
        return f"The best {name} was still improving: {last} took it from {before} to {after}."
    if stretch < LEAST_STRETCH:
        return f"The run is too short to tell whether the best {name} was still improving."
    gain = f"bettered it by under {percent(_STILL_IMPROVING)}" if change else "found none better"
    return (
        f"The best {name} had settled: {last} {gain}. "
        "That does not rule out a better region: another seed is the best check."
    )


def binding(run: Summary) -> Iterator[str]:
    """Sentences on the limits and bounds that the best design is on, near, or clear of."""
    best, definition = table_of(run.record, run.front[:1]), run.problem
    groups: dict[str, list[str]] = {"on": [], "near": [], "well clear of": []}
    for limit in limits_of(run.record.evaluations):
        constraint, (margin,) = limit.constraint, -best.excess(limit.constraint)
        name = stated(constraint, definition)
        if margin <= ON * limit.size:
            groups["on"].append(name)
        else:
            room = quantity(margin, unit_of(definition, constraint.output), 3)
            place = "near" if margin <= NEAR * limit.size else "well clear of"
            groups[place].append(f"{name} (by {room})")
    for place, names in groups.items():
        if names:
            yield f"It is {place} the limit{'s' * (len(names) > 1)} {listed(names)}."
    (reached,) = bounds_reached(best)
    for side, word in ((-1, "lower"), (1, "upper")):
        if names := [
            entry.name for entry, at in zip(entries_in(definition), reached) if at == side
        ]:
            yield f"Variables on their {word} bound: {listed(names)}."
