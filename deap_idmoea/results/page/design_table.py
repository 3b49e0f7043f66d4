"""A few designs side by side, as text."""

import math
from typing import Any

from ...analysis.bounds import bounds_reached
from ...formulation.constraints import Equal
from ...formulation.definition import by_columns, unit_of, vectors_in
from ...formulation.variables import label_of
from ...text.notation import quantity, typical
from ...trials.limits import NEAR, ON, limits_of
from ..design import Design, table_of
from ..summary import Summary
from .sentences import stated

_BOUNDS = {-1: " (min)", 0: "", 1: " (max)"}


def design_rows(run: Summary, designs: list[Design]) -> list[list[str]]:
    """The rows of a table with a column for each design.

    There is a row for each objective and variable, and two for each limit: its output and the
    margin. An array is shown by its worst entry. A variable on a bound is marked (min) or (max).
    """
    definition, table = run.problem, table_of(run.record, designs)

    def cell(value: Any, name: str, digits: int = 5, like: float = 0.0) -> str:
        value, unit = label_of(value), unit_of(definition, name)
        if isinstance(value, float) or (type(value) is int and unit):
            return "" if math.isnan(value) else quantity(value, unit, digits, like)
        return str(value)

    rows = []
    for name in definition["objectives"]:
        values = table.entries(name)[:, 0].tolist()
        rows.append([name, *(cell(value, name, like=typical(values)) for value in values)])
    columns = [by_columns(design.variables, vectors_in(definition)) for design in designs]
    by_unit: dict[str, list[object]] = {}
    for name in columns[0]:
        by_unit.setdefault(unit_of(definition, name), []).extend(label_of(c[name]) for c in columns)
    likes = {unit: typical(values) for unit, values in by_unit.items()}
    for name, reached in zip(columns[0], bounds_reached(table).T):
        like = likes[unit_of(definition, name)]
        cells = [
            cell(c[name], name, like=like) + _BOUNDS[side] for c, side in zip(columns, reached)
        ]
        rows.append([name, *cells])

    active: list[list[str]] = [[] for _ in designs]
    for limit in limits_of(run.record.evaluations):
        constraint, name = limit.constraint, limit.constraint.output
        margins = 0.0 - table.excess(constraint)
        rows.append(
            [stated(constraint, definition), *(cell(x, name) for x in table.worst(constraint))]
        )
        rows.append(["  margin", *(cell(margin, name, 3) for margin in margins)])
        for names, margin in zip(active, margins):
            if margin <= NEAR * limit.size:
                on = margin <= ON * limit.size or isinstance(constraint, Equal)
                names.append(name if on else f"{name} (near)")
    if run.front and definition["constraints"]:
        rows.append(["active constraints", *("\n".join(names) or "none" for names in active)])
    return rows
