"""A front as a table: for front.csv, for pandas and for a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..formulation.definition import Definition, by_columns, vectors_in
from ..formulation.variables import label_of
from ..tables.titles import column_titles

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
