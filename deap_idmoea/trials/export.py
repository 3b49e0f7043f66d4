"""A journal's evaluations as a CSV file."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formulation.constraints import Constraint, excess
from ..formulation.definition import constraints_of, variables_of
from ..formulation.designs import earlier_values
from ..formulation.encoding import Encoding
from ..formulation.outputs import entries
from ..storage.atomic import write_csv
from ..tables.titles import column_titles
from .contents import evaluations_in, last_run_in


def export_journal(journal: str | os.PathLike[str], out: str | os.PathLike[str]) -> int:
    """Write a journal's evaluations as a CSV file, one to a row. A run may still be writing it.

    The columns are ``evaluation`` (its number), the variables, the outputs, ``failure`` (its
    cause, if any) and ``seconds``. If the run that was started last has limits, ``feasible``
    says whether the design meets them. As in ``front.csv``, a vector or a constrained array has
    a column for each entry: ``stress[0]``, ``stress[1]``, ... Evaluations that were withdrawn or
    replaced are left out.

    Args:
        journal: The path of the journal's file.
        out: The path of the CSV file. A file that is already there is replaced.

    Returns:
        The number of evaluations that were written.

    Raises:
        InputError: If the journal is missing, damaged or from a newer release, or if ``out`` is
            the journal itself.
        StorageError: If ``out`` cannot be written.
    """
    path, target = Path(journal), Path(out)
    if os.path.exists(target) and os.path.exists(path) and target.samefile(path):
        raise InputError(f"{target} is the journal itself: choose another file for the CSV")

    variables: dict[str, object] = {}
    longest: dict[str, int] = {}  # by output: the length of its longest array, or 0
    count = 0
    for record in evaluations_in(path):
        variables |= record["variables"]
        for name, value in record.get("outputs", {}).items():
            length = len(value) if isinstance(value, list | tuple) else 0
            longest[name] = max(longest.get(name, 0), length)
        count += 1
    constraints, was, needed = [], {}, []
    if count:
        definition = last_run_in(path).definition
        constraints = constraints_of(definition)
        needed = list(definition["objectives"])
        was = earlier_values(Encoding(variables_of(definition)))
    limited = {constraint.output for constraint in constraints}
    lengths = {name: length if name in limited else 0 for name, length in longest.items()}
    rows = (
        [
            record["n"],
            *map((was | record["variables"]).get, variables | was),
            *_output_cells(record.get("outputs", {}), lengths),
            record.get("failure", {}).get("cause"),
            record["seconds"],
            *([_is_feasible(record, constraints, needed)] if constraints else []),
        ]
        for record in itertools.islice(evaluations_in(path), count)
    )
    titles = column_titles(variables | was, _output_titles(lengths))
    added = [
        f"{name} (journal)" if name in titles else name
        for name in ("evaluation", "failure", "seconds", *(["feasible"] if constraints else []))
    ]
    write_csv(target, [added[0], *titles, *added[1:]], rows)
    return count


def _output_titles(lengths: Mapping[str, int]) -> Iterator[str]:
    """The outputs' titles: one for each entry, or the bare name where the length is 0."""
    for name, length in lengths.items():
        yield from [f"{name}[{i}]" for i in range(length)] or [name]


def _output_cells(outputs: Mapping[str, Any], lengths: Mapping[str, int]) -> Iterator[object]:
    """One evaluation's cells under :func:`_output_titles`. A short array leaves its last empty."""
    for name, length in lengths.items():
        if length:
            values = entries(outputs.get(name))
            yield from [*values, *[None] * (length - len(values))]
        else:
            yield outputs.get(name)


def _is_feasible(
    record: dict[str, Any], constraints: list[Constraint], objectives: list[str]
) -> bool:
    """Whether an evaluation succeeded, has its objectives, and meets all of ``constraints``."""
    outputs = record.get("outputs", {})
    values = map(outputs.get, objectives)
    if not all(isinstance(value, float | int) and math.isfinite(value) for value in values):
        return False
    return record.keys().isdisjoint(["failure", "partial", "outdated"]) and all(
        isinstance(entry, float | int) and excess(constraint, entry) <= 0
        for constraint in constraints
        for entry in entries(outputs.get(constraint.output))
    )
