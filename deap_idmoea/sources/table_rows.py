"""Rows from a table: a text file, a workbook, or a pandas frame."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, listed
from ..formulation.definition import Definition, variables_of
from ..formulation.designs import advice_on_was, columns_in
from ..formulation.encoding import Encoding
from ..formulation.measured import outputs_to_measure
from ..formulation.outcomes import Failure
from ..formulation.problem import Problem
from ..formulation.variables import Listed, Variable, label_of
from ..results.result import FRAME_VARIABLES, FRONT_NAME, RESULT_NAME
from ..storage.atomic import without_formula_escape
from ..storage.formats import read_json
from ..tables.cells import TableRow
from ..tables.logs import (
    NO_VALUE,
    OPTUNA_OUTPUT,
    OPTUNA_VARIABLE,
    cause_in,
    finished_trials,
    is_export,
    optuna_objectives,
    optuna_variables,
    own_column,
    unnamed_objectives,
)
from ..tables.tables import Table, read_table
from ..tables.titles import REPLICATIONS, error_title, folded, meaning_of
from ..trials.journal_file import is_journal, records_in
from .rows import OUTPUT_MARK, Kind, ReadMode, Row, Source


def is_frame(given: object) -> bool:
    """Whether something is a pandas frame, without importing pandas."""
    return hasattr(given, "columns") and hasattr(given, "to_dict")


def is_lost_entry(title: object, problem: Problem) -> bool:
    """Whether a title such as ``x[4]`` is that of an entry that the vector no longer has."""
    match = re.fullmatch(r"(.+)\[(\d+)\]", title) if isinstance(title, str) else None
    return match is not None and any(
        variable.name == match[1] and 0 < (variable.size or 0) <= int(match[2])
        for variable in problem.variables
    )


def table_rows(path: Path, problem: Problem, mode: ReadMode) -> Iterator[Row]:
    """The rows of a file."""
    titles = problem.internals.encoding.titles
    table = read_table(path, titles, problem.units, mixed_decimal_marks=mode is ReadMode.SHEET)
    table = finished_trials(table)
    if not table.rows:
        raise InputError(f"{path} has a header, but no designs")
    return _rows(_Cells(table), problem, mode, Source(str(path), Kind.TABLE), None)


def frame_rows(frame: Any, problem: Problem, mode: ReadMode, place: str) -> Iterator[Row]:
    """The rows of a pandas frame. Its titles are matched as a file's are."""
    variables = frame.attrs.get(FRAME_VARIABLES, ())
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    values = frame.astype(object).where(frame.notna(), float("nan")).to_numpy().tolist()
    rows = [TableRow(line, 0, list(map(_text, row))) for line, row in enumerate(values, 1)]
    table = Table(Path(place), ",", list(map(str, frame.columns)), rows, problem.units)
    cells = _Cells(finished_trials(table), values)
    return _rows(cells, problem, mode, Source(place, Kind.FRAME), variables) if rows else iter(())


def _text(value: Any) -> str:
    return "" if isinstance(value, float) and value != value else str(label_of(value)).strip()


class _Cells:
    """The values in a table's cells. Those of a frame are used as they are, unless text."""

    def __init__(self, table: Table, values: Sequence[Sequence[Any]] | None = None) -> None:
        self.table, self._values = table, values

    def _given(self, row: TableRow, column: int) -> Any:
        return row.cells[column] if self._values is None else self._values[row.line - 1][column]

    def variable(self, variable: Variable, row: TableRow, column: int, *, has_repair: bool) -> Any:
        """A cell's number, or the option that it spells. None is a blank where one may be."""
        given, text = self._given(row, column), row.cells[column]
        if text and not isinstance(given, str):
            return given
        is_blank = (variable.when or has_repair) and self.are_empty(row, [column])
        if not isinstance(variable, Listed):
            return None if is_blank else self.table.number(row, column)
        spellings = ["" if each is None else str(each) for each in map(label_of, variable.options)]
        options = list(zip(variable.options, spellings))
        for same in (str.strip, without_formula_escape, folded):
            matches = [option for option, spelling in options if same(spelling) == same(text)]
            if len(matches) == 1:
                return matches[0]
        try:
            return self.table.number(row, column)
        except InputError:
            return None if is_blank else text

    def output(self, row: TableRow, column: int) -> Any:
        """A cell's number or array; None if it is empty."""
        if not isinstance(given := self._given(row, column), str):
            return given
        if given.startswith("["):  # an exported journal of release 1.1 has an array in one cell
            with contextlib.suppress(ValueError):
                return json.loads(given.replace("nan", "NaN").replace("inf", "Infinity"))
        return None if given.casefold() in NO_VALUE else self.table.number(row, column)

    def are_empty(self, row: TableRow, columns: Iterable[int]) -> bool:
        """Whether a row has no value in any of these columns."""
        return all(row.cells[column].casefold() in NO_VALUE for column in columns)

    def number(self, row: TableRow, column: int | None) -> int | None:
        """The whole number in a column of ids, if there is one and the cell is not empty."""
        if column is None or self.are_empty(row, [column]):
            return None
        if not (number := self.table.number(row, column)).is_integer():
            raise InputError(f"{self.table.place(row, column)}: an id is a whole number, or empty")
        return int(number)

    def anything(self, row: TableRow, column: int) -> Any:
        """A cell's number or array if it has one, and otherwise its text. A frame's text stays."""
        if self._values is not None:
            return self._given(row, column)
        try:
            return self.output(row, column)
        except InputError:
            return row.cells[column]


def _drop_uncertainties(
    further: dict[str, int], table: Table, mode: ReadMode, source: Source
) -> None:
    """A noisy run's ``front.csv`` has columns about its estimates, which are no outputs."""
    errors = further.keys() & map(error_title, table.header or ())
    if errors and REPLICATIONS in further:
        for title in (*errors, REPLICATIONS):
            del further[title]
        if mode.reads_outputs:
            source.notices["estimates"] = (
                f"{source.name} holds estimated means, each of which is taken for one measurement. "
                "The folder of its run has the measurements themselves."
            )


def _rows(
    cells: _Cells,
    problem: Problem,
    mode: ReadMode,
    source: Source,
    were_variables: Sequence[str] | None,
) -> Iterator[Row]:
    """``were_variables`` are the titles that the source calls variables; None to look for them."""
    table, encoding = cells.table, problem.internals.encoding
    variables = _variable_columns(table, problem, mode, source.kind)
    outputs = _output_columns(table, problem, mode, source)
    source.from_run = is_export(table) or bool(were_variables) or table.path.name == FRONT_NAME
    taken = {*variables.values(), *outputs.values()}
    bookkeeping = ["failure", "evaluation", "seconds"]
    if is_export(table):
        bookkeeping.append("feasible")
    if mode is ReadMode.SHEET:
        bookkeeping.append("id")
        outputs = _own_outputs(source, problem, variables, outputs)
    own = {title: own_column(table, title) for title in bookkeeping}
    free = {title: i for title, i in own.items() if i is not None and i not in taken}
    failure, number = free.get("failure"), free.get("id")
    if mode is ReadMode.SHEET and number is None and is_export(table):
        number = own["evaluation"]
    taken.update(free.values())
    further = {title: i for i, title in enumerate(table.header or ()) if title and i not in taken}
    _drop_uncertainties(further, table, mode, source)
    if further and were_variables is None:
        were_variables = _variables_of_runs_beside(table)
    last = max(variables.values(), default=0) if is_export(table) else 0  # it has variables first
    dropped = {
        title.removeprefix(OPTUNA_VARIABLE): further.pop(title)
        for title, column in list(further.items())
        if title in (were_variables or ())
        or is_lost_entry(title, problem)
        or column < last
        or column in optuna_variables(table)
    }
    if table.is_optuna:  # the rest is its bookkeeping
        titles = [title for title in further if title.startswith(OPTUNA_OUTPUT)]
        further = {title.removeprefix(OPTUNA_OUTPUT): further[title] for title in titles}
    further = {title.removesuffix(OUTPUT_MARK): column for title, column in further.items()}
    source.unknown |= dict.fromkeys(title for title in further if title not in variables)
    shared = [name for name, column in outputs.items() if variables.get(name) == column]
    kinds = {each.name: each for each in [*problem.variables, *encoding.entries]}
    needed = {name.partition("[")[0] for name in problem.internals.required.names}
    fills = mode.needs_variables and problem.repair is not None
    for row in table.rows:
        place, cause = f"{source.name}, row {row.line}", cause_in(table, row, failure)
        if mode is ReadMode.SHEET and not cause and cells.are_empty(row, outputs.values()):
            continue
        source.dropped.note({n: cells.anything(row, i) for n, i in dropped.items() if row.cells[i]})
        design = {
            n: cells.variable(kinds[n], row, i, has_repair=fills) for n, i in variables.items()
        }
        found = {}
        if mode.reads_outputs:
            for name, i in outputs.items():
                read = cells.output if name.partition("[")[0] in needed else cells.anything
                found[name] = read(row, i)
            found |= {name: cells.anything(row, i) for name, i in further.items() if row.cells[i]}
        are_numbers = (isinstance(x, float | int) and x == x for x in map(found.get, outputs))
        if cause and outputs and all(are_numbers):
            notice = f"{place} has all its outputs, but counts as failed: its failure is {cause!r}."
            source.notices.setdefault("failure", notice)
        failed = Failure(cause, f"{place} had failed") if cause else None
        design = columns_in(design, encoding, place)
        yield Row(source, place, design, found, failed, None, shared, cells.number(row, number))


def _own_outputs(
    source: Source, problem: Problem, variables: Mapping[str, int], outputs: Mapping[str, int]
) -> dict[str, int]:
    """A sheet's columns of outputs, which it must have some of. A variable's column is not one."""
    if not (outputs := {name: i for name, i in outputs.items() if i not in variables.values()}):
        wanted = listed(outputs_to_measure(problem))
        raise InputError(f"{source.name} has no column for any of the outputs: {wanted}")
    if lacking := [title for title in problem.internals.encoding.titles if title not in variables]:
        source.notices["asked"] = (
            f"{source.name} has no column {listed(lacking)}, so the asked values are assumed."
        )
    return outputs


def _variable_columns(table: Table, problem: Problem, mode: ReadMode, kind: Kind) -> dict[str, int]:
    """The columns of the variables. A frame may have a whole vector in one."""
    header = table.header or []
    vectors = [v.name for v in problem.variables if v.size] if kind is Kind.FRAME else []
    whole = [name for name in vectors if name in header]
    columns = {name: header.index(name) for name in whole}
    encoding = problem.internals.encoding
    for title, entry in zip(encoding.titles, encoding.entries):
        if (column := table.column(title)) is not None:
            columns[title] = column
        elif entry.when or entry.was is not ...:
            continue
        elif mode.needs_variables and title.partition("[")[0] not in whole:
            found = f"its columns are {', '.join(header)}" if header else "it has no header"
            if header and mode is not ReadMode.DESIGNS:
                found += f". {advice_on_was([title], encoding)}"
            raise InputError(f"{table.no_column(title)}: {found}")
    if mode is ReadMode.TELL and not whole and len(columns) < encoding.width:
        # Among outputs, "d" is no sign of the variable "D".
        return {n: i for n, i in columns.items() if n in (header[i], meaning_of(header[i])[0])}
    return columns


def _output_columns(
    table: Table, problem: Problem, mode: ReadMode, source: Source
) -> dict[str, int]:
    """The columns of the outputs that are needed or derived from. An array may be by entries."""
    columns: dict[str, int] = {}
    needed = problem.internals.required.names
    measured = outputs_to_measure(problem) if problem.check or problem.derive else needed
    by_order = unnamed_objectives(table, list(problem.objectives))
    for name in dict.fromkeys([*needed, *measured]):
        titles = [name + OUTPUT_MARK, name]
        try:
            column = next((i for i in map(table.column, titles) if i is not None), None)
            entries = (f"{name}[{entry}]" for entry in itertools.count())
            present = itertools.takewhile(lambda title: table.column(title) is not None, entries)
            found = {title: table.column(title) for title in present}
        except InputError:
            if mode.reads_outputs:
                raise
            continue
        if name in by_order and (column is None or column in optuna_variables(table)):
            column = by_order[name]
            if mode.reads_outputs and len(optuna_objectives(table)) != len(problem.objectives):
                source.notices[f"order of {name}"] = (
                    f"{table.path} has another number of objectives than the problem. Its column "
                    f"{(table.header or [])[column]!r} was read as {name}."
                )
        columns |= {title: i for title, i in {name: column, **found}.items() if i is not None}
        is_absent = column is None and not found and name in measured
        if is_absent and mode is ReadMode.KNOWN and not problem.derive:  # which may yet give it
            raise InputError(
                f"{table.no_column(name)}: known needs each objective and each "
                "constrained output. Designs without outputs go in initial"
            )
    return columns


def _variables_of_runs_beside(table: Table) -> list[str]:
    """The variables of the runs in the table's folder, of those that it could have come from."""
    header, found = set(table.header or ()), []
    for definition in _definitions_in(table.path.parent):
        titles = Encoding(variables_of(definition)).titles
        found += titles if header.issuperset(titles) else []
    return found


def _definitions_in(folder: Path) -> Iterator[Definition]:
    """A damaged file beside a table is no reason to refuse the table."""
    with contextlib.suppress(InputError, KeyError):
        yield read_json(folder / RESULT_NAME, "result")["problem"]
    for path in filter(is_journal, folder.glob("*.jsonl")):
        with contextlib.suppress(InputError):
            records = records_in(path, evaluations=False)
            yield from (record["problem"] for record in records if "problem" in record)
