"""A journal as a table."""

import itertools
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import write_csv
from ..files.titles import column_titles
from ..formulation.constraints import Constraint, excess
from ..formulation.definition import constraints_of
from ..formulation.outputs import entries
from .format import evaluations_in
from .journal import last_run_in


def export_journal(journal: str | os.PathLike[str], out: str | os.PathLike[str]) -> int:
    """Write a journal's evaluations as CSV, and return how many there are. A run may be going."""
    path, target = Path(journal), Path(out)
    if target.exists() and path.exists() and target.samefile(path):
        raise InputError(f"{target} is the journal itself: choose another file for the CSV")

    variables: dict[str, object] = {}
    outputs: dict[str, object] = {}
    count = 0
    for record in evaluations_in(path):
        variables |= record["variables"]
        outputs |= record.get("outputs", {})
        count += 1
    constraints = constraints_of(last_run_in(path)[0]) if count else []
    rows = (
        [
            record["n"],
            *map(record["variables"].get, variables),
            *map(record.get("outputs", {}).get, outputs),
            record.get("failure", {}).get("cause"),
            record["seconds"],
            *([_meets(record, constraints)] if constraints else []),
        ]
        for record in itertools.islice(evaluations_in(path), count)
    )
    titles = column_titles(variables, outputs)
    own = [
        f"{name} (journal)" if name in titles else name
        for name in ("evaluation", "failure", "seconds", *["feasible"] * bool(constraints))
    ]
    write_csv(target, [own[0], *titles, *own[1:]], rows)
    return count


def _meets(record: dict[str, Any], constraints: list[Constraint]) -> bool:
    """Under the limits of the run that was started last."""
    outputs = record.get("outputs", {})
    return "failure" not in record and all(
        isinstance(entry, float | int) and excess(constraint, entry) <= 0
        for constraint in constraints
        for entry in entries(outputs.get(constraint.output))
    )
