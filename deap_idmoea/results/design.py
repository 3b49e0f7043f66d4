"""One evaluated design, and how it is taken from and put into tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..formulation.definition import Definition, by_columns, variables_by_columns
from ..formulation.variables import label_of
from ..tables.titles import column_titles
from ..trials.batch import Batch
from ..trials.record import Record
from .html_table import html_table, html_text, in_notebook

_MAX_ENTRIES = 50
_DesignValues = tuple[Mapping[str, Any], Mapping[str, Any]]
"""A design's variables and outputs."""


@dataclass(frozen=True)
class Design:
    """One evaluated design.

    Attributes:
        variables: The value of each variable, by name. A vector is a NumPy array. A variable whose
            ``when`` is not met has None.
        outputs: The value of each output, by name, in the problem's own units and signs. An
            output of several numbers is a list.
        violation: How far it is from meeting the constraints: 0 if it meets them all, and
            infinity if its evaluation failed.
        feasible: Whether it meets every constraint.
        folder: The folder in which its program ran, if the ``Command`` was told to ``keep`` it;
            otherwise None.
    """

    variables: dict[str, Any]
    outputs: dict[str, Any]
    violation: float
    folder: Path | None = field(default=None, repr=False, compare=False)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return _comparable(self) == _comparable(other)

    def _repr_html_(self) -> str:
        rows = [
            [title, f"{cell:.5g}" if isinstance(cell, float) else f"{cell!s:.60}", role]
            for role, values in (("variable", self.variables), ("output", self.outputs))
            for name, value in values.items()
            for title, cell in _cells(name, value)
        ]
        feasibility = "meets all limits" if self.feasible else "is not feasible"
        return in_notebook(
            html_text(f"This design {feasibility}."), html_table(["", "value", ""], rows)
        )

    @property
    def feasible(self) -> bool:
        """Whether the design meets every constraint."""
        return self.violation == 0


def _cells(name: str, value: Any) -> list[tuple[str, Any]]:
    """A row for each entry of an array, unless it is a long one."""
    if isinstance(value, list | np.ndarray) and 0 < len(value) <= _MAX_ENTRIES:
        return [(f"{name}[{i}]", each) for i, each in enumerate(value)]
    return [(name, value)]


def _comparable(design: Design) -> tuple[object, ...]:
    variables = {
        k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in design.variables.items()
    }
    return variables, design.outputs, design.violation


def table_of(record: Record, designs: Sequence[Design]) -> Batch:
    """Some designs as a table with the record's columns."""
    return record.table_of([(design.variables, design.outputs) for design in designs])


def design_at(record: Record, table: Batch, row: int) -> Design:
    """The design in one row of a table."""
    variables = record.encoding.design_with(table.variables[row])
    outputs = table.outputs_at(row) | record.long_outputs.of(table.variables[row])
    folder = record.folder_of(table.variables[row])
    violation = float(table.violations[row])
    return Design(variables, outputs, violation, Path(folder) if folder else None)


def front_table(
    definition: Definition, designs: Sequence[_DesignValues]
) -> tuple[list[str], list[Any]]:
    """The header and rows of ``front.csv``: a column for each variable, then for each output."""
    limited = {c["output"] for c in definition["constraints"]}
    variables = [
        f"{variable['name']}[{i}]" if "size" in variable else variable["name"]
        for variable in definition["variables"]
        for i in range(variable.get("size", 1))
    ]
    front = [
        (variables_by_columns(definition, given), by_columns(found, limited))
        for given, found in designs
    ]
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
