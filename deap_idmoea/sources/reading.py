"""The one reader: dicts, frames, tables, results, journals and runs' folders become rows."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, brief, listed
from ..formulation.definition import (
    Definition,
    by_columns,
    conditional_in,
    definition_of,
    is_noisy,
    other_units,
)
from ..formulation.designs import (
    Dropped,
    columns_in,
)
from ..formulation.outcomes import Failure, failure_of
from ..formulation.problem import Problem
from ..formulation.variables import described, label_of
from ..results.design import Design, design_at
from ..results.folder import load_result, result_so_far, run_in, saved_in
from ..results.result import Result, record_of
from ..staleness.origins import is_of_another_simulator
from ..tables.opening import is_study_run
from ..trials.contents import evaluations_in, last_run_in, outcome_in
from ..trials.journal_file import is_journal
from ..trials.record import Record
from ..trials.thinning import Loss
from .completing import with_all_variables
from .rows import OUTPUT_MARK, Kind, ReadMode, Row, Source
from .table_rows import frame_rows, is_frame, is_lost_entry, table_rows


def read_rows(given: object, problem: Problem, mode: ReadMode) -> tuple[list[Row], list[str]]:
    """The rows in a source or a list of sources, and the notices to give once they are taken.

    Outputs that depend on a variable that the problem no longer has are refused.
    """
    reader = _Reader(problem, mode)
    rows = list(reader.read(given, mode.value))
    sources = list(dict.fromkeys(row.source for row in rows))
    if mode.needs_variables:
        rows = with_all_variables(rows, problem, mode)
    notices = [*_about_dropped(sources, mode), *_about_unknown(sources, mode)]
    notices += [notice for source in sources for notice in source.notices.values()]
    return rows, notices


class _Reader:
    def __init__(self, problem: Problem, mode: ReadMode) -> None:
        self._problem, self._mode = problem, mode
        self._encoding = problem.internals.encoding
        self._required = problem.internals.required.names
        self._variables = {*self._encoding.titles, *(each.name for each in problem.variables)}
        self._loose = Source(mode.value, Kind.DICTS)
        """All the dicts and ``Design``s that were given one by one."""

    def read(self, given: Any, place: str) -> Iterator[Row]:
        problem, mode = self._problem, self._mode
        is_told_row = mode is ReadMode.TELL and place != mode.value
        if isinstance(given, Mapping):
            yield self._dict_row(given, place)
        elif isinstance(given, Design):
            yield self._design_row(given, self._loose, place)
        elif mode is ReadMode.TELL and given is None:
            told = Failure("told as failed", "tell got None for this design")
            yield Row(self._loose, place, {}, {}, told)
        elif mode is ReadMode.TELL and isinstance(given, BaseException):
            yield Row(self._loose, place, {}, {}, failure_of(given))
        elif hasattr(given, "to_dict") and not is_frame(given):  # one row of a frame
            yield self._dict_row(given.to_dict(), place)
        elif is_told_row and isinstance(given, str) and not os.path.exists(given):
            raise InputError(f"{place} is the text {given!r}. For a design that failed, tell None")
        elif isinstance(given, str | os.PathLike):
            yield from self._read_path(Path(given))
        elif isinstance(given, Result):
            yield from self._result_rows(given, place)
        elif is_frame(given) and "variables" in given.columns:  # a journal's lines
            yield from self.read(given.to_dict("records"), place)
        elif is_frame(given):
            yield from frame_rows(given, problem, mode, place)
        elif isinstance(given, Iterable):
            for number, each in enumerate(given, 1):
                yield from self.read(each, f"{place}, row {number}")
        else:
            parts = {"variables": mode.needs_variables, "outputs": mode.reads_outputs}
            content = " and ".join(name for name, is_read in parts.items() if is_read)
            raise InputError(
                f"{place}: expected a dict of {content}, a pandas frame, "
                f"a Result or a path, not {brief(given)}"
            )

    def _read_path(self, path: Path) -> Iterator[Row]:
        """A folder's journal has all its run's evaluations, and its result has the front."""
        problem, mode = self._problem, self._mode
        if mode is ReadMode.SHEET:
            return table_rows(path, problem, mode)
        if mode is not ReadMode.INITIAL and path.is_dir() and (run := run_in(path, saved_in(path))):
            path = run.journal
        if is_journal(path) and mode is ReadMode.INITIAL:
            return self._result_rows(result_so_far(last_run_in(path)), str(path))
        if is_journal(path):
            return self._journal_rows(path)
        if path.is_dir() or (path.suffix == ".json" and not is_study_run(path)):
            return self._result_rows(load_result(path), str(path))
        return table_rows(path, problem, mode)

    def _journal_rows(self, path: Path) -> Iterator[Row]:
        """A row for each evaluation of every run in a journal."""
        source = None
        for record in evaluations_in(path):
            source = source or self._run_source(str(path), last_run_in(path).definition, path)
            outputs, failure, _, checked = outcome_in(record, None)[:4]
            variables = self._own_variables(record["variables"], source)
            place = f"{path}, evaluation {record['n']}"
            yield Row(source, place, variables, outputs or {}, failure, checked)

    def _result_rows(self, result: Result, place: str) -> Iterator[Row]:
        """A row for each measurement that a result holds; for ``initial``, for its best designs."""
        record = record_of(result)
        source = self._run_source(place, result.problem, record)
        if self._mode is ReadMode.INITIAL:
            designs = result.front or result.population or [*filter(None, [result.closest])]
        else:
            designs = list(_measured_in(result))
            if record.loss is not Loss.NOTHING:
                source.notices["thinned"] = (
                    f"{place} kept only {len(record.evaluations):,} of its {result.evaluations:,} "
                    "evaluations. Its journal, if it had one, has them all."
                )
            names = result.front[0].outputs if result.front else ()
            worked = [design.outputs for design in designs if design.feasible]
            if lost := [name for name in names if not all(name in each for each in worked)]:
                source.notices["lost"] = (
                    f"{place} kept {listed(lost)} only for its best designs. Its journal, if it "
                    "had one, has that for all."
                )
        for number, design in enumerate(designs, 1):
            row = self._design_row(design, source, f"{place}, row {number}")
            yield row._replace(checked=record.checked)

    def _run_source(self, name: str, definition: Definition, origin: Path | Record) -> Source:
        source = Source(name, Kind.RUN, from_run=True, conditional=conditional_in(definition))
        if self._mode is ReadMode.KNOWN and is_of_another_simulator(origin, self._problem):
            source.notices["simulator"] = (
                f"{name} was made by another evaluate, or before an edit of it. Its outputs are "
                "trusted, and may be on the front. If they are only alike, give it as --guide "
                "(guide=) instead."
            )
        if units := other_units(definition, definition_of(self._problem)):
            source.notices["units"] = f"{name} has {units}. Its numbers are taken as they are."
        return source

    def _design_row(self, design: Design, source: Source, place: str) -> Row:
        failed = design.violation == math.inf and not design.outputs
        failure = Failure("failed", f"{place} had failed") if failed else None
        variables = self._own_variables(design.variables, source)
        return Row(source, place, variables, dict(design.outputs), failure)

    def _own_variables(self, variables: Mapping[str, Any], source: Source) -> dict[str, Any]:
        """The variables that the problem has, and any conditional ones that it has lost.

        The source takes note of the others.
        """
        titles, given = set(self._encoding.titles), dict(variables)
        for name, value in variables.items():
            if value is None and f"{name}[0]" in titles:  # a vector that does not exist here
                given[name] = [None for title in titles if title.startswith(f"{name}[")]
            if isinstance(value, tuple) and f"{name}[0]" in titles:
                given[name] = list(value)
        given = by_columns(given, [name for name in variables if name not in titles])
        gone = {name: label_of(x) for name, x in given.items() if name not in titles}
        were_conditional = [n for n in gone if {n, f"{n}[0]"}.intersection(source.conditional)]
        source.dropped.note({n: x for n, x in gone.items() if n not in were_conditional})
        kept = titles.union(name for name in were_conditional if gone[name] is not None)
        return {name: value for name, value in given.items() if name in kept}

    def _dict_row(self, given: Mapping[str, Any], place: str) -> Row:
        """Variables and outputs side by side, or under those two keys as in a journal."""
        if isinstance(given.get("variables"), Mapping) and not given.keys() & self._required:
            design = Design(dict(given["variables"]), dict(given.get("outputs") or {}), 0.0)
            row = self._design_row(design, self._loose, place)
            return row._replace(failure=_failure(given.get("failure"), place))
        variables, outputs = self._variables_in(given, place), dict(given)
        lost = [name for name in given if is_lost_entry(name, self._problem)]
        self._loose.dropped.note({name: label_of(outputs.pop(name)) for name in lost})
        failure = self._failure_in(outputs, place)
        if len(variables) == self._encoding.width:
            for name in self._variables.difference(self._required):
                outputs.pop(name, None)
        shared = [name for name in self._required if name in variables]
        for title in [each for each in outputs if str(each).endswith(OUTPUT_MARK)]:
            if (name := title.removesuffix(OUTPUT_MARK)) in self._variables:
                outputs[name] = outputs.pop(title)
                shared = [each for each in shared if each != name]
        if self._mode is not ReadMode.TELL:  # evaluate may well return more than is needed
            further = (str(n) for n in outputs if str(n).partition("[")[0] not in self._required)
            self._loose.unknown |= dict.fromkeys(n for n in further if n not in self._variables)
        return Row(self._loose, place, variables, outputs, failure, shared=shared)

    def _variables_in(self, given: Mapping[str, Any], place: str) -> dict[str, Any]:
        """A dict's variables. In ``tell``, a single number under a vector's name is an output."""
        if self._mode is ReadMode.TELL:
            vectors = [v.name for v in self._problem.variables if v.size and v.name in given]
            if outputs := [name for name in vectors if np.ndim(np.array(given[name], object)) == 0]:
                given = {name: value for name, value in given.items() if name not in outputs}
        try:
            return columns_in(given, self._encoding, place)
        except InputError as error:
            hint = f". If that is an output, end its name with {OUTPUT_MARK!r}"
            raise InputError(f"{error}{hint if self._mode is ReadMode.TELL else ''}") from None

    def _failure_in(self, outputs: dict[str, Any], place: str) -> Failure | None:
        """Take a cause of failure out of a dict. Beside told outputs, it is one more of them."""
        if "failure" not in outputs or "failure" in (*self._variables, *self._required):
            return None
        if self._mode is ReadMode.TELL and any(outputs.get(n) is not None for n in self._required):
            if _failure(outputs["failure"], place):
                self._loose.notices["failure"] = (
                    "tell: a dict with outputs has worked, so its 'failure' is kept as a further "
                    "output. For a design that failed, tell None."
                )
            return None
        return _failure(outputs.pop("failure"), place)


def _measured_in(result: Result) -> Iterator[Design]:
    """The record's measurements in their order, with all their outputs where the result has them.

    Then come the members of the population that failed, which a record does not keep.
    """
    record = record_of(result)
    key_of, table = record.encoding.key_of, record.evaluations
    kept = [*result.population, *result.nondominated, *filter(None, [result.closest])]
    if is_noisy(result.problem):  # those have estimates, not measurements
        kept = [design for design in kept if design.violation == math.inf]
    fuller = {key_of(design.variables): design for design in kept}
    replicates = {key_of(variables): measurements for variables, measurements in record.replicates}
    recorded = [design_at(record, table, row) for row in range(len(table))]
    keys = [key_of(design.variables) for design in recorded]
    for key, design in zip(keys, recorded):
        design = fuller.get(key, design)
        for outputs in replicates.get(key, [{}]):
            yield Design(design.variables, design.outputs | dict(outputs), design.violation)
    # Those that failed the check were never evaluated, and so are not worth bringing in.
    unrecorded = fuller.keys() - set(keys)
    for key, design in fuller.items():
        if key in unrecorded and design.violation in (0, math.inf):
            yield design


def _failure(given: Any, place: str) -> Failure | None:
    cause = given.get("cause") if isinstance(given, Mapping) else given
    cause = cause.strip() if isinstance(cause, str) else cause
    stated = cause is not None and getattr(cause, "ndim", 0) == 0 and cause and cause == cause
    return Failure(str(cause), f"{place} had failed") if stated else None


def _about_dropped(sources: Sequence[Source], mode: ReadMode) -> list[str]:
    """Refuse outputs that vary with a variable that is gone; or say what is assumed of it."""
    together = Dropped()
    for name, values in (item for source in sources for item in source.dropped.items()):
        for value in values:
            together.note({name: value})
    if not together:
        return []
    names = listed(list(together))
    where = listed(list(dict.fromkeys(source.name for source in sources if source.dropped)))
    if mode is ReadMode.INITIAL:
        return [f"{where}: the problem has no variable {names}, so its values are not used."]
    if varied := together.varied:
        first, second = together[varied[0]]
        raise InputError(
            f"{where} has other variables than the problem: its outputs depend on "
            f"{listed(varied)}, which was not constant ({varied[0]} was {first!r} and {second!r}). "
            "Make it a variable again, or give only the rows with the value that it has now"
        )
    return [
        f"{where}: the problem has no variable {names}. Every row has "
        f"{described(together.constants)}, so the problem is assumed to use that."
    ]


def _about_unknown(sources: Sequence[Source], mode: ReadMode) -> list[str]:
    fate = "kept as further outputs, not as variables" if mode.reads_outputs else "not used"
    return [
        f"{source.name}: the problem does not name {listed(list(source.unknown), 20)}. Such "
        f"columns are {fate}."
        for source in sources
        if source.unknown and mode is not ReadMode.DESIGNS
    ]
