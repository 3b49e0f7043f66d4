"""A front as a table: for front.csv, for pandas and for a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..formulation.definition import Definition, by_columns, unit_of, vectors_in
from ..formulation.variables import label_of
from ..tables.titles import column_titles
from ..text.notation import quantity
from .html_table import html_table

_DesignValues = tuple[Mapping[str, Any], Mapping[str, Any]]
"""A design's variables and outputs."""


def front_table(
    definition: Definition, designs: Sequence[_DesignValues]
) -> tuple[list[str], list[Any]]:
    """The header and the rows: a column for each variable and then for each output."""
    vectors, limited = vectors_in(definition), {c["output"] for c in definition["constraints"]}
    variables = [
        f"{variable['name']}[{i}]" if "size" in variable else variable["name"]
        for variable in definition["variables"]
        for i in range(variable.get("size", 1))
    ]
    front = [(by_columns(given, vectors), by_columns(found, limited)) for given, found in designs]
    names = [*definition["objectives"], *(name for _, found in front for name in found)]
    outputs = [  # a variable that is also an output needs only one column
        name
        for name in dict.fromkeys(names)
        if name not in variables
        or any(found.get(name) != label_of(given[name]) for given, found in front)
    ]
    rows = [
        [*(label_of(given[name]) for name in variables), *map(found.get, outputs)]
        for given, found in front
    ]
    return column_titles(variables, outputs), rows


def front_html(definition: Definition, designs: Mapping[str, _DesignValues]) -> str:
    """Some designs by their labels, with the objectives first."""
    header, rows = front_table(definition, list(designs.values()))
    order = sorted(range(len(header)), key=lambda i: header[i] not in definition["objectives"])

    def cell(value: Any, title: str) -> str:
        unit = unit_of(definition, title)
        text = quantity(value, unit) if isinstance(value, float) else f"{value!s:.60}"
        return "" if value is None else text

    cells = [
        [label, *(cell(row[i], header[i]) for i in order)] for label, row in zip(designs, rows)
    ]
    return html_table(["", *(header[i] for i in order)], cells)
