"""A journal as a table."""

import itertools
import os
from pathlib import Path

from ..errors import InputError
from ..files.atomic import write_csv
from ..files.tables import column_titles
from .format import evaluations_in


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
    rows = (
        [
            record["n"],
            *map(record["variables"].get, variables),
            *map(record.get("outputs", {}).get, outputs),
            record.get("failure", {}).get("cause"),
            record["seconds"],
        ]
        for record in itertools.islice(evaluations_in(path), count)
    )
    titles = column_titles(variables, outputs)
    own = [
        f"{name} (journal)" if name in titles else name
        for name in ("evaluation", "failure", "seconds")
    ]
    write_csv(target, [own[0], *titles, *own[1:]], rows)
    return count
