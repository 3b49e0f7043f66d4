"""Tables that list every evaluation, failed and infeasible ones too: Optuna's, and our export."""

import re
from dataclasses import replace

from .tables import Row, Table

NO_VALUE = "", "-", "na", "n/a", "#n/a", "none", "null"
_NO = *NO_VALUE, "0", "false", "no"
_CONSTRAINTS = "system_attrs_constraints"


def is_optunas(table: Table) -> bool:
    """Whether it is a study's ``trials_dataframe``."""
    return {"number", "state"} <= set(table.header or ())


def is_export(table: Table) -> bool:
    """Whether it is an exported journal."""
    return all(own_column(table, name) is not None for name in ("evaluation", "failure", "seconds"))


def is_log(table: Table) -> bool:
    """Whether it is either."""
    return is_optunas(table) or is_export(table)


def own_column(table: Table, name: str) -> int | None:
    """One that an export adds. Its title is marked where an output has the same name."""
    marked = table.column(f"{name} (journal)")
    return table.column(name) if marked is None else marked


def finished(table: Table) -> Table:
    """Without Optuna's trials that were pruned or are under way, or that lack a variable."""
    if not is_optunas(table):
        return table
    header = table.header or []
    state, given = (
        header.index("state"),
        [i for i, t in enumerate(header) if t.startswith("params_")],
    )
    rows = [
        row
        for row in table.rows
        if row.cells[state] == "COMPLETE"
        or (row.cells[state] == "FAIL" and all(row.cells[i] for i in given))
    ]
    return replace(table, rows=rows)


def cause_in(table: Table, row: Row, failure: int | None) -> str | None:
    """Why a row's evaluation failed, if it did. ``failure`` is the column of causes, if any."""
    if is_optunas(table):
        return None if row.cells[(table.header or []).index("state")] == "COMPLETE" else "failed"
    return None if failure is None or row.cells[failure].casefold() in _NO else row.cells[failure]


def feasible_rows(table: Table, feasible: int | None) -> list[Row]:
    """Those that did not fail, that Optuna's constraints allow, and that the column allows."""
    failure = own_column(table, "failure") if is_export(table) else None
    limits = [i for i, title in enumerate(table.header or ()) if title.startswith(_CONSTRAINTS)]
    return [
        row
        for row in table.rows
        if cause_in(table, row, failure) is None
        if feasible is None or row.cells[feasible].casefold() not in _NO
        if not any(_is_broken(row.cells[i]) for i in limits)
    ]


def _is_broken(cell: str) -> bool:
    """Optuna has a value in a cell, or before version 5 a list of them."""
    cell = re.sub(r"\w*float\d+", "", cell)
    return any(float(x) > 0 for x in re.findall(r"-?(?:inf|\d+\.?\d*(?:e[+-]?\d+)?)", cell))
