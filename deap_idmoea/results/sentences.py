"""A run's result as text, for the terminal and the page: sentences, and a table of designs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..analysis.bounds import bounds_reached, entries_in
from ..analysis.convergence import STILL_IMPROVING, best_values, improved_ends, start_of_last_third
from ..errors import listed
from ..formulation.constraints import AtMost, Constraint, Equal
from ..formulation.definition import (
    Definition,
    conditional_in,
    has_one_objective,
    is_noisy,
    unit_of,
    variables_by_columns,
)
from ..formulation.variables import label_of
from ..pareto.arrays import Floats
from ..text.notation import counted, estimate, percent, quantity, typical
from ..trials.batch import CONFIDENCE, NEAR, ON, Batch, Limit, limits_of
from .design import Design, table_of
from .noise import has_noise, undeclared_noise
from .summary import RUNNING, WAITING, Summary

REASONS = {
    "normalized_distance": "the front's ends stopped moving (normalized distance)",
    "stalled": "the front stopped improving",
    "max_generations": "the limit on generations was reached",
    "max_evaluations": "the limit on evaluations was reached",
    "max_time": "the time limit was reached",
    "exhausted": "every possible design has been evaluated",
    "no_new_design": "no further design was found that passes check and is new after repair",
}
_ONE_OBJECTIVE_REASONS = dict.fromkeys(
    ("normalized_distance", "stalled"), "the best value stopped improving"
)
_UNFINISHED = {
    RUNNING: "Not finished: the run is still going, or was cut off.",
    WAITING: "Not finished: the run waits for further evaluations.",
}
_BEST_STILL_IMPROVING = 0.001
"""A best value is still improving if the last third of the evaluations moved it by this share."""
_MIN_WINDOW = 30
"""The fewest evaluations that show convergence by adding nothing. Fewer may do so by chance."""
_NO_PROOF = "That does not rule out a better region: another seed is the best check."
_BOUNDS = {-1: " (min)", 0: "", 1: " (max)"}


def sought(run: Summary) -> str:
    """What a run is after, in its user's words."""
    return "the best design" if has_one_objective(run.problem) else "the front"


def outline(run: Summary) -> list[str]:
    """Why the run stopped, and what it cost."""
    reused = f" ({run.reused:,} reused from the journal)" if run.reused else ""
    generations = f"{counted(run.generations, 'generation')}, " if run.generations else ""
    if run.stop_reason == WAITING:  # a lab has neither
        reused = generations = ""
    reasons = REASONS | _ONE_OBJECTIVE_REASONS if has_one_objective(run.problem) else REASONS
    if has_noise(run.record):  # the rules go by single evaluations
        reasons = reasons | dict.fromkeys(_ONE_OBJECTIVE_REASONS, "no evaluation set a new record")
    lines = [
        _UNFINISHED.get(run.stop_reason)
        or f"Stopped: {reasons.get(run.stop_reason, run.stop_reason)}.",
        f"{generations}{counted(run.evaluations, 'evaluation')}{reused}.",
    ]
    if run.failures:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in run.failure_causes.items())
        lines.append(f"{counted(run.failures, 'evaluation')} failed ({causes}).")
    return lines


def convergence(run: Summary) -> str | None:
    """A sentence on whether the front was still improving; None if that can't be told."""
    curve = run.record.convergence
    if len(curve.evaluations) < 2 or run.stop_reason == "exhausted" or has_noise(run.record):
        return None
    first = start_of_last_third(curve)
    window = curve.evaluations[-1] - curve.evaluations[first]
    if has_one_objective(run.problem):
        return _best_value_convergence(run, first, window)
    if not curve.hypervolume[-1]:
        return None
    gain, ends = 1 - curve.hypervolume[first], improved_ends(curve, run.problem)
    added = f"the last {counted(window, 'evaluation')} added {percent(gain)} of its hypervolume"
    if gain < STILL_IMPROVING and not ends:
        if window < _MIN_WINDOW:
            return "The run is too short to tell whether the front was still improving."
        return f"The front had nearly stopped improving: {added}. {_NO_PROOF}"
    moves = []
    for name, values in ends.items():
        earlier, latest = (quantity(value, unit_of(run.problem, name), 4) for value in values)
        moves.append(f"the best {name} from {earlier} to {latest}")
    took = f", and took {' and '.join(moves)}" if moves else ""
    return f"The front was still improving: {added}{took}."


def binding(run: Summary) -> Iterator[str]:
    """Sentences on which limits are active on the front, and which variables are on a bound."""
    if undeclared_noise(run.record):  # a lucky draw has a margin that the design lacks
        yield from _on_bounds(table_of(run.record, run.front))
        return
    if has_one_objective(run.problem):
        yield from _binding_at_best(run)
        return
    front, definition = table_of(run.record, run.front), run.problem
    slack = []
    for limit in limits_of(run.record.evaluations):
        constraint, margins = limit.constraint, -front.excess(limit.constraint)
        name = stated(constraint, definition)
        if isinstance(constraint, Equal):
            yield f"{name} holds back every design, as an equality does."
        elif (margins <= NEAR * limit.size).any():
            yield _active_limit(front, limit)
        else:
            least = quantity(margins.min(), unit_of(definition, constraint.output), 3)
            slack.append(f"{name} (by {least} or more)")
    if slack:
        yield f"Every design is well clear of {listed(slack)}."
    yield from _on_bounds(front)


def _on_bounds(designs: Batch) -> Iterator[str]:
    """The variables that are on a bound; on a front, with how many designs have each there."""
    reached, entries = bounds_reached(designs), entries_in(designs.definition)
    for side, word in ((-1, "lower"), (1, "upper")):
        counts = (reached == side).sum(axis=0)
        if not (order := [i for i in (-counts).argsort(kind="stable") if counts[i]]):
            continue
        names = [entries[i].name for i in order]
        if not has_one_objective(designs.definition):
            names = [f"{name} in {counts[i]}" for name, i in zip(names, order)]
            names[0] += f" of the {counted(len(designs), 'design')}"
        yield f"Variables on their {word} bound: {listed(names)}."


def _active_limit(front: Batch, limit: Limit) -> str:
    """How many designs are on a limit, how many are near it, and where on the front they are."""
    definition, constraint = front.definition, limit.constraint
    margins, name = -front.excess(constraint), stated(constraint, definition)
    on, near = (margins <= share * limit.size for share in (ON, NEAR))
    selected, objective = on if on.any() else near, next(iter(definition["objectives"]))
    designs = f"{selected.sum()} of the {counted(len(front), 'design')}"
    if not selected.all():
        values, unit = front.entries(objective)[selected, 0], unit_of(definition, objective)
        ends = dict.fromkeys(quantity(end, unit, 3) for end in (values.min(), values.max()))
        designs += f" ({objective} {' to '.join(ends)})"
    distance = quantity(NEAR * limit.size, unit_of(definition, constraint.output), 2)
    if not on.any():
        return f"{name} holds back no design, but the margin is under {distance} in {designs}."
    sentence = f"{name} holds back {designs}."
    if more := near.sum() - on.sum():
        sentence += f" The margin is under {distance} in {more} more."
    return sentence


def _best_value_convergence(run: Summary, first: int, window: int) -> str | None:
    """Since the milestone ``first``, which was ``window`` evaluations ago."""
    _, values = best_values(run.record.convergence, run.problem)
    earlier, latest = values[first], values[-1]
    if np.isnan(latest):
        return None
    (name,) = run.problem["objectives"]
    last = f"the last {counted(window, 'evaluation')}"
    if np.isnan(earlier):
        return f"The first feasible design came in {last}, so more may well find a better one."
    change = abs(latest - earlier) / (abs(earlier) or 1.0)
    if change >= _BEST_STILL_IMPROVING:
        before, after = (quantity(value, unit_of(run.problem, name)) for value in (earlier, latest))
        return f"The best {name} was still improving: {last} took it from {before} to {after}."
    if window < _MIN_WINDOW:
        return f"The run is too short to tell whether the best {name} was still improving."
    gain = (
        f"bettered it by under {percent(_BEST_STILL_IMPROVING)}" if change else "found none better"
    )
    return f"The best {name} had settled: {last} {gain}. {_NO_PROOF}"


def _binding_at_best(run: Summary) -> Iterator[str]:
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
            noun = "limits" if len(names) > 1 else "limit"
            yield f"It is {place} the {noun} {listed(names)}."
    yield from _on_bounds(best)


def stated(constraint: Constraint, definition: Definition) -> str:
    """A constraint in words, with its unit: ``stress <= 250 MPa``."""
    name, unit = constraint.output, unit_of(definition, constraint.output)
    if isinstance(constraint, Equal):
        slack = quantity(constraint.tolerance or 0.0, unit)
        return f"{name} = {quantity(constraint.value, unit)} +/- {slack}"
    sign = "<=" if isinstance(constraint, AtMost) else ">="
    return f"{name} {sign} {quantity(constraint.limit, unit, 6)}"


def design_rows(run: Summary, designs: list[Design], most: int | None = None) -> list[list[str]]:
    """The rows of a table with a column for each design.

    There is a row for each objective and variable, and two for each limit: its output and the
    margin. An array is shown by its worst entry. A variable on a bound is marked (min) or (max),
    and an output on its limit (active).
    Estimates have their standard errors. With ``most``, there are only that many variables, and
    that many of the tightest limits, without their margins.
    """
    definition, table = run.problem, table_of(run.record, designs)
    conditional = conditional_in(definition)

    def cell(value: Any, name: str, digits: int = 5, like: float = 0.0) -> str:
        value, unit = label_of(value), unit_of(definition, name)
        if isinstance(value, float) or (type(value) is int and unit):
            return "" if math.isnan(value) else quantity(value, unit, digits, like)
        return "" if value is None and name in conditional else str(value)

    def outputs(name: str, values: Floats, errors: Floats, like: float = 0.0) -> list[str]:
        pairs, unit = zip(values.tolist(), errors.tolist()), unit_of(definition, name)
        return ["" if math.isnan(x) else estimate(x, error, unit, like) for x, error in pairs]

    rows = []
    for name in definition["objectives"]:
        values, errors = table.entries(name)[:, 0], table.entry_errors(name)[:, 0]
        rows.append([name, *outputs(name, values, errors, typical(values.tolist()))])
    columns = [variables_by_columns(definition, design.variables) for design in designs]
    by_unit: dict[str, list[object]] = {}
    for name in columns[0]:
        by_unit.setdefault(unit_of(definition, name), []).extend(label_of(c[name]) for c in columns)
    likes = {unit: typical(values) for unit, values in by_unit.items()}
    for name, reached in list(zip(columns[0], bounds_reached(table).T))[:most]:
        like = likes[unit_of(definition, name)]
        cells = [
            cell(c[name], name, like=like) + _BOUNDS[side] for c, side in zip(columns, reached)
        ]
        rows.append([name, *cells])

    limits = limits_of(run.record.evaluations)
    by_tightness = sorted(
        limits, key=lambda x: -np.fmax.reduce(table.excess(x.constraint)) / x.size
    )
    for constraint, _, size in (each for each in limits if each in by_tightness[:most]):
        name, margins = constraint.output, 0.0 - table.excess(constraint)
        errors, marks = table.worst_errors(constraint), [_mark(x / size) for x in margins]
        cells = outputs(name, table.worst(constraint), errors)
        rows.append([stated(constraint, definition), *map(str.__add__, cells, marks)])
        if most is None:
            title = f"margin with {percent(CONFIDENCE)} confidence" if errors.any() else "margin"
            rows.append([f"  {title}", *(cell(margin, name, 3) for margin in margins)])
    if is_noisy(definition):
        rows.append(["replications", *(f"{design.replications:,}" for design in designs)])
    left = {"variable": len(list(columns[0])[most:]), "limit": len(limits[most:])} if most else {}
    more = [f"({counted(count, f'more {noun}')})" for noun, count in left.items() if count]
    return rows + [[each, *[""] * len(designs)] for each in more]


def _mark(margin: float) -> str:
    """For a margin as a share of its limit's size."""
    return " (active)" if 0 <= margin <= ON else ""
