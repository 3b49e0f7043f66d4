"""Taking evaluations out of a journal, by appending a line that names them."""

from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ..errors import InputError, listed
from ..formulation.variables import described
from .contents import mention_of, standing
from .journal_file import JournalFile, JournalReader

_Run = tuple[int, str | None]


def withdraw(
    path: Path, numbers: Collection[int], seed: int | None, algorithm: str | None
) -> list[dict[str, Any]]:
    """Withdraw the evaluations with these numbers, and return their lines.

    Each run numbers its own evaluations. ``seed`` and ``algorithm`` choose among a journal's runs.
    """
    JournalReader(path).close()  # opening it for writing would create a missing one
    with closing(JournalFile(path)) as file:
        found: dict[int, dict[_Run, list[dict[str, Any]]]] = {number: {} for number in numbers}
        for run, record in _with_runs(file):
            chosen = seed in (None, run[0]) and algorithm in (None, run[1])
            if chosen and record["n"] in found:
                found[record["n"]].setdefault(run, []).append(record)
        if missing := [str(number) for number, runs in found.items() if not runs]:
            raise InputError(
                f"{path} has no evaluation {listed(missing)}, or it was withdrawn already. "
                "idmoea export lists the numbers. Nothing was withdrawn"
            )
        for number, runs in found.items():
            if len(runs) > 1:
                each = "".join(
                    f"\n  seed {run[0]}, {run[1]}: {described(lines[0]['variables'])}"
                    for run, lines in runs.items()
                )
                raise InputError(
                    f"{len(runs)} runs in {path} have an evaluation {number}, so nothing was "
                    f"withdrawn. Choose one with --seed and --algorithm:{each}"
                )
        records = [line for runs in found.values() for lines in runs.values() for line in lines]
        file.append({"event": "withdrawn", "withdraws": list(map(mention_of, records))})
    return records


def _with_runs(file: JournalReader) -> Iterator[tuple[_Run, dict[str, Any]]]:
    run: _Run = 0, None
    for record in standing(file):
        if record.get("event") == "start":
            run = record["seed"], record.get("algorithm", "").partition(" (")[0] or None
        elif "variables" in record:
            yield run, record
