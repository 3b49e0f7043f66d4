"""What a run's result means, in sentences. The terminal and the page share them."""

import math
from collections.abc import Iterator

import numpy as np

from ...decision.convergence import STILL_IMPROVING
from ...decision.limits import NEAR, ON, bounds_reached, entries_in, limits_of
from ...decision.notation import counted, percent, quantity
from ...decision.sensitivity import Price, prices
from ...errors import listed
from ...formulation.constraints import AtMost, Constraint, Equal
from ...formulation.definition import Definition, logarithmic_in, unit_of
from ..design import Design, table_of
from ..summary import RUNNING, Summary

_REASONS = {
    "normalized_distance": "the front's ends stopped moving (normalized distance)",
    "stalled": "the front stopped improving",
    "max_generations": "the limit on generations was reached",
    "max_evaluations": "the limit on evaluations was reached",
    "max_time": "the time limit was reached",
    "exhausted": "every possible design has been evaluated",
}
_RELAXED = 0.05
"""A price is told for a limit that is looser by this share."""
_LEAST_TOLD, _MOST_TOLD = 0.001, 4
"""Prices are told if they change the objective by this share, and no more than that many."""
_LEAST_STRETCH = 30
"""Fewer evaluations than this can add nothing by mere chance."""

PRICE_CAVEAT = "These are estimates from models of the nearby evaluations, not measurements."


def stated(constraint: Constraint, definition: Definition) -> str:
    """A constraint with its unit."""
    name, unit = constraint.output, unit_of(definition, constraint.output)
    if isinstance(constraint, Equal):
        slack = quantity(constraint.tolerance or 0.0, unit)
        return f"{name} = {quantity(constraint.value, unit)} +/- {slack}"
    sign = "<=" if isinstance(constraint, AtMost) else ">="
    return f"{name} {sign} {quantity(constraint.limit, unit, 6)}"


def outline(run: Summary) -> list[str]:
    """Why the run stopped, and what it cost."""
    reused = f" ({run.reused:,} reused from the journal)" if run.reused else ""
    generations = f"{counted(run.generations, 'generation')}, " * bool(run.generations)
    lines = [
        "Not finished: the run is still going, or was cut off."
        if run.stop_reason == RUNNING
        else f"Stopped: {_REASONS.get(run.stop_reason, run.stop_reason)}.",
        f"{generations}{counted(run.evaluations, 'evaluation')}{reused}.",
    ]
    if run.failures:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in run.failure_causes.items())
        lines.append(f"{counted(run.failures, 'evaluation')} failed ({causes}).")
    return lines


def convergence(run: Summary) -> str | None:
    """Whether the front was still improving, if that can be told."""
    definition, logarithmic = run.problem, logarithmic_in(run.problem)
    growth = run.record.convergence.recent_growth(logarithmic)
    if growth is None or run.stop_reason == "exhausted":
        return None
    share = percent(growth.hypervolume)
    added = f"the last {counted(growth.evaluations, 'evaluation')} added {share} of its hypervolume"
    if growth.hypervolume < STILL_IMPROVING and not growth.ends:
        if growth.evaluations < _LEAST_STRETCH:
            return "The run is too short to tell whether the front was still improving."
        return (
            f"The front had nearly stopped improving: {added}. "
            "That does not rule out a better region: another seed is the best check."
        )
    moves = []
    for place, costs in growth.ends.items():
        name, way = list(definition["objectives"].items())[place]
        values = np.multiply(costs, 1 if way == "min" else -1)
        values = 10**values if logarithmic[place] else values
        then, now = (quantity(value, unit_of(definition, name), 4) for value in values)
        moves.append(f", and took the best {name} from {then} to {now}")
    return f"The front was still improving: {added}{''.join(moves)}."


def binding(run: Summary) -> Iterator[str]:
    """Along how much of the front each limit binds, and which variables sit on a bound."""
    front, definition = table_of(run.record, run.front), run.problem
    first = next(iter(definition["objectives"]))
    along, total, slack = front.entries(first)[:, 0], counted(len(front), "design"), []
    for limit in limits_of(run.record.evaluations):
        constraint, margins = limit.constraint, -front.excess(limit.constraint)
        name, unit = stated(constraint, definition), unit_of(definition, constraint.output)
        near, on = (margins <= share * limit.size for share in (NEAR, ON))
        if isinstance(constraint, Equal):
            yield f"{name} binds everywhere, as an equality does."
        elif near.any():
            close, closer = (quantity(share * limit.size, unit, 2) for share in (NEAR, ON))
            ends = [quantity(f(along[near]), unit_of(definition, first), 3) for f in (min, max)]
            where = f", at {first} {' to '.join(dict.fromkeys(ends))}" * (not near.all())
            yield (
                f"{name}: {near.sum()} of {total} within {close} of it{where}; "
                f"{on.sum() or 'none'} within {closer}."
            )
        else:
            slack.append(f"{name} (least margin {quantity(margins.min(), unit, 3)})")
    if slack:
        yield f"Slack everywhere: {listed(slack)}."
    reached = bounds_reached(front)
    for side, word in ((-1, "lower"), (1, "upper")):
        counts, entries = (reached == side).sum(axis=0), entries_in(definition)
        order = [i for i in (-counts).argsort(kind="stable") if counts[i]]
        if names := [f"{entries[i].name} in {counts[i]} of {len(front)}" for i in order]:
            yield f"On the {word} bound: {listed(names)}."


def price_list(run: Summary) -> dict[str, list[str]]:
    """What the limits cost at each end of the front and at its knee, by a title for the place."""
    names, found = list(run.problem["objectives"]), dict[str, list[str]]()
    designs = run.notable if run.front else {}
    for (label, design), objective in zip(designs.items(), [*names, names[0]]):
        knee = label == "knee"
        if not (knee and list(designs.values()).count(design) > 1):
            held = f", with {' and '.join(names[1:])} no worse" * knee
            found[f"At the {label}{held}"] = _priced(run, design, objective)
    return {title: sentences for title, sentences in found.items() if sentences}


def _priced(run: Summary, design: Design, objective: str) -> list[str]:
    evaluations = run.record.evaluations
    found = prices(evaluations, table_of(run.record, [design]), objective)
    value = design.outputs[objective]
    known = [price for price in found if not math.isnan(price.slope)]
    known.sort(key=lambda price: -abs(price.slope * price.size))
    told = [p for p in known if abs(p.slope * p.size * _RELAXED) > _LEAST_TOLD * abs(value)]
    sentences = [_in_words(run.problem, price, objective, value) for price in told[:_MOST_TOLD]]
    if unknown := list(dict.fromkeys(p.name for p in found if math.isnan(p.slope))):
        sentences.append(f"Unknown, as the evaluations nearby can't tell: {listed(unknown)}.")
    return sentences


def _in_words(definition: Definition, price: Price, objective: str, value: float) -> str:
    step = price.outwards * _RELAXED * price.size
    change, unit = price.slope * step, unit_of(definition, price.name)
    if np.isclose(price.size, abs(price.value), rtol=1e-9, atol=0) and price.value > 0:
        amount = percent(_RELAXED)
    else:
        amount = quantity(abs(step), unit, 2)
    target = f"{price.kind} {quantity(price.value + step, unit, 3)}"
    effect = quantity(abs(change), unit_of(definition, objective), 2)
    if abs(change) < value:
        effect = percent(abs(change) / value)
    outcome = f"add about {effect} to" if change > 0 else f"save about {effect} of"
    way = "more" if step > 0 else "less"
    return f"{amount} {way} {price.name} ({target}) would {outcome} the {objective}."
