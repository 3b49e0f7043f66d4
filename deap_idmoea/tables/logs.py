"""Tables that list every evaluation, failed and infeasible ones too: Optuna's, and our export."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..errors import InputError, notify
from .cells import TableRow, is_numeric
from .tables import TRIAL_STATES, Table

NO_VALUE = "", "-", "na", "n/a", "#n/a", "none", "null"
"""The ways to leave a cell without a value, in lower case."""
_NO = (
    *(*NO_VALUE, "nan", "false", "no", "n", "nein", "non", "infeasible"),
    *("falsch", "faux", "falso", "onwaar", "falskt", "ложь"),  # FALSE in other spreadsheets
)
"""The words for "no" in a column such as ``feasible`` or ``failure``, in lower case."""
_YES = (
    *("true", "yes", "y", "feasible", "ok"),
    *("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "истина"),
)
"""The words for "yes" in a column such as ``feasible``, in lower case."""
_ZERO = re.compile(r"[+-]?0+([.,]0*)?(e[+-]?\d+)?", re.IGNORECASE)
_CONSTRAINTS = "system_attrs_constraints"
"""The start of the titles under which Optuna lists a trial's constraints."""
OPTUNA_VARIABLE, OPTUNA_OUTPUT = "params_", "user_attrs_"
"""The starts of the titles under which Optuna lists variables and further outputs."""


def is_export(table: Table) -> bool:
    """Whether a table is a journal that ``export_journal`` wrote."""
    return all(own_column(table, name) is not None for name in ("evaluation", "failure", "seconds"))


def is_log(table: Table) -> bool:
    """Whether a table lists every evaluation of a run: Optuna's trials, or an exported journal."""
    return table.is_optuna or is_export(table)


def own_column(table: Table, name: str) -> int | None:
    """The index of a column of bookkeeping, such as ``seconds`` or ``seed``, or None.

    If the problem has an output of that name too, an export's is titled ``seconds (journal)``.
    """
    marked = table.column(f"{name} (journal)")
    column = table.column(name) if marked is None else marked
    return None if column in optuna_variables(table) else column


def optuna_variables(table: Table) -> list[int]:
    """The columns of an Optuna study's parameters; none in any other table."""
    titles = table.header if table.header and table.is_optuna else []
    return [i for i, title in enumerate(titles) if title.startswith(OPTUNA_VARIABLE)]


def optuna_objectives(table: Table) -> list[int]:
    """The columns of an Optuna study's objectives; none in any other table.

    One is titled ``value`` and several ``values_0``, ..., or by their metric names, as
    ``value_cost`` and ``values_cost``.
    """
    titles = table.header if table.header and table.is_optuna else []
    return [i for i, title in enumerate(titles) if re.fullmatch("value|values?_.+", title)]


def unnamed_objectives(table: Table, names: Sequence[str]) -> dict[str, int]:
    """For the objectives ``names``, the columns of Optuna's that go by their order."""
    columns = {(table.header or [])[i]: i for i in optuna_objectives(table)}
    if "value" in columns:
        return {"value" if "value" in names else names[0]: columns["value"]}
    titles = {name: f"values_{i}" for i, name in enumerate(names)}
    return {name: columns[title] for name, title in titles.items() if title in columns}


def finished_trials(table: Table) -> Table:
    """A table without those of Optuna's trials that were pruned, are running or lack a variable."""
    if not table.is_optuna:
        return table
    variables = optuna_variables(table)
    rows = [
        row
        for row in table.rows
        if (state := _trial_state(table, row)) == "COMPLETE"
        or (state == "FAIL" and all(row.cells[i] for i in variables))
    ]
    return replace(table, rows=rows)


def _trial_state(table: Table, row: TableRow) -> str:
    column = (table.header or []).index("state")
    if (state := row.cells[column].upper()) not in TRIAL_STATES:
        raise InputError(
            f"{table.place(row, column)}: {row.cells[column]!r} is none of Optuna's states, "
            f"{', '.join(TRIAL_STATES)}"
        )
    return state


def cause_in(table: Table, row: TableRow, failure: int | None) -> str | None:
    """Why a row's evaluation failed, if it did. ``failure`` is the column of causes, if any."""
    if table.is_optuna:
        return None if _trial_state(table, row) == "COMPLETE" else "failed"
    cell = "" if failure is None else row.cells[failure]
    return None if _says_no(cell) or cell.casefold() == "ok" else cell


def feasible_rows(table: Table, feasible: int | None) -> list[TableRow]:
    """The rows that did not fail, and that break none of Optuna's constraints.

    ``feasible`` is the index of a column of yes and no, if there is one. It must not say no.
    """
    failure = own_column(table, "failure") if is_export(table) else None
    limits = [i for i, title in enumerate(table.header or ()) if title.startswith(_CONSTRAINTS)]
    rows = [row for row in table.rows if cause_in(table, row, failure) is None]
    if feasible is not None:
        rows = [row for row in rows if not _says_no(row.cells[feasible])]
        for row in rows:
            if (cell := row.cells[feasible]).casefold() not in _YES and not is_numeric(cell):
                notify(f"{table.place(row, feasible)}: {cell!r} was taken to mean yes.")
                break
    return [
        row
        for row in rows
        if not any(value > 0 for i in limits for value in _constraint_values(table, row, i))
    ]


def _says_no(cell: str) -> bool:
    return cell.casefold() in _NO or bool(_ZERO.fullmatch(cell))


def _constraint_values(table: Table, row: TableRow, column: int) -> Iterator[float]:
    """The values in a cell of Optuna's constraints: one number, or before Optuna 5 a list.

    A spreadsheet may respell a lone number, but leaves a list as Python printed it, such as
    ``(np.float64(-0.5), 1e-05)``.
    """
    cell = row.cells[column]
    if not cell.endswith((")", "]")):
        if cell.casefold() not in NO_VALUE:
            yield table.number(row, column)
        return
    place = table.place(row, column)
    if re.search(r"\d,\d", cell) and "." not in cell:
        raise InputError(
            f"{place}: the commas in {cell!r} are ambiguous; write numbers with a decimal point"
        )
    for entry in re.sub(r"dtype=\w+|[\w.]*\(|[)\[\]]", " ", cell).replace(",", " ").split():
        try:
            yield float(entry)
        except ValueError:
            raise InputError(f"{place}: {cell!r} is not a list of numbers") from None
