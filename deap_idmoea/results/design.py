"""One evaluated design, and how it is taken from and put into tables."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..formulation.definition import Definition, by_columns, is_noisy, variables_by_columns
from ..formulation.variables import label_of
from ..tables.titles import REPLICATIONS, column_titles, error_title
from ..trials.batch import Batch
from ..trials.columns import Columns, named_and_further
from ..trials.lengths import Lengths
from ..trials.record import Record
from .html_table import html_table, html_text, in_notebook

_MAX_ENTRIES = 50
UNCONFIRMED = 1e-12
"""The violation of a noisy design that seems to meet its limits, but is not confirmed."""
_DesignValues = tuple[Mapping[str, Any], Mapping[str, Any]]
"""A design's variables and outputs."""


@dataclass(frozen=True, repr=False)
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
        errors: If the problem is noisy, ``outputs`` are estimated means, and this has the standard
            error of each numeric one. A constraint is then met only with 95% confidence.
        replications: How often this very design was simulated and worked, if the problem is noisy.
    """

    variables: dict[str, Any]
    outputs: dict[str, Any]
    violation: float
    folder: Path | None = field(default=None, compare=False)
    errors: dict[str, Any] = field(default_factory=dict, kw_only=True)
    replications: int = field(default=1, kw_only=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return _comparable(self) == _comparable(other)

    def __repr__(self) -> str:
        shown = ["variables", "outputs", "violation"]
        shown += ["errors", "replications"] if self.errors else []
        return f"Design({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def _repr_html_(self) -> str:
        roles = {"variable": self.variables, "output": self.outputs, "standard error": self.errors}
        rows = [
            [title, f"{cell:.5g}" if isinstance(cell, float) else str(cell), role]
            for role, values in roles.items()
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
    table = record.table_of([(design.variables, design.outputs) for design in designs])
    if not is_noisy(record.definition):
        return table
    replications = np.array([design.replications for design in designs], float)
    return replace(table, errors=errors_table(designs, record.named), replications=replications)


def errors_table(designs: Sequence[Design], named: Sequence[str]) -> Columns:
    """Some designs' standard errors, as columns like those of their outputs."""
    return named_and_further([design.errors for design in designs], named, Lengths())


def design_at(record: Record, table: Batch, row: int) -> Design:
    """The design in one row of a table."""
    variables = record.encoding.design_with(table.variables[row])
    outputs = table.outputs_at(row) | record.long_outputs.of(table.variables[row])
    folder = record.folder_of(table.variables[row])
    violation = float(table.violations[row])
    design = Design(variables, outputs, violation, Path(folder) if folder else None)
    if table.replications is None:
        return design
    return replace(
        design,
        violation=0.0 if table.feasible[row] else max(violation, UNCONFIRMED),
        errors=replace(table, outputs=table.errors).outputs_at(row),
        replications=int(table.replications[row]),
    )


def front_table(definition: Definition, designs: Sequence[Design]) -> tuple[list[str], list[Any]]:
    """The header and rows of ``front.csv``: variables, outputs, and with noise their errors."""
    header, rows = _values_table(definition, [(each.variables, each.outputs) for each in designs])
    if not is_noisy(definition):
        return header, rows
    errors = [by_columns(each.errors, each.errors) for each in designs]
    names = list(dict.fromkeys([*definition["objectives"], *itertools.chain(*errors)]))
    titles = [*map(error_title, names), REPLICATIONS]
    header += [f"{title} (estimate)" if title in header else title for title in titles]
    for row, found, design in zip(rows, errors, designs):
        row += [*map(found.get, names), design.replications]
    return header, rows


def _values_table(
    definition: Definition, designs: Sequence[_DesignValues]
) -> tuple[list[str], list[Any]]:
    """A column for each variable, and then for each output."""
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
