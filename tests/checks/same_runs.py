"""Does the working tree give the same runs as a commit? For changes that should not move a search.

    python tests/checks/same_runs.py 137cf07 [--written-by 80fe4fb] [--only lab]

Every preset does each job below in two sittings, with public names only. The commit does both
sittings, and that is the record. Then the working tree does both, and also takes over the files of
the commit's first sitting. With ``--written-by``, an older commit does every first sitting.
A run repeats only on one type of processor, so the record is made afresh and not stored.
"""

import argparse
import contextlib
import csv
import io
import itertools
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import deap_idmoea as idmoea
from deap_idmoea import AtMost, Integer, MaxEvaluations, Problem, Real

ROOT = Path(__file__).resolve().parents[2]
PRESETS = "idmoea", "nsga2", "boundary", "surrogate"
FACTS = "evaluations", "reused", "infeasible", "failure_causes", "generations", "stop_reason"
JOURNAL = "journal.jsonl"

Facts = dict[str, Any]


def beam(width: float, depth: float) -> dict[str, float]:
    """Logs its calls to a file, since a global would count as a part of the function."""
    with open("calls.log", "a") as log:
        print(width, depth, file=log)
    if width > 5 and depth < 3:
        raise ArithmeticError("it buckles")
    return {"mass": width * depth, "sag": 900 / (width * depth**3), "stress": 300 / width / depth}


def problem(limit: float = 20, deepest: int = 9, *, whole: bool = False) -> Problem:
    """With ``whole`` numbers, the paper's presets propose many designs twice."""
    kind = Integer if whole else Real
    variables = [kind("width", 1, 9), kind("depth", 1, deepest)]
    return Problem(
        "beam", variables, {"mass": "min", "sag": "min"}, [AtMost("stress", limit)], beam
    )


def facts_of(result: Any) -> Facts:
    """What a run did and found."""
    calls = Path("calls.log")
    made = calls.read_text().splitlines() if calls.exists() else []
    calls.unlink(missing_ok=True)
    return {name: getattr(result, name) for name in FACTS} | {
        "calls": made,
        "population": [design.variables for design in result.population],
        "logbook": list(result.logbook),
        "front": result.objectives.tolist(),
    }


def optimized(stated: Problem | str, preset: str, budget: int, **options: Any) -> Facts:
    """One call of ``optimize``, by default on the job's journal."""
    options = {"seed": 1, "population": 12, "on_error": "skip", "journal": JOURNAL, **options}
    return facts_of(idmoea.optimize(stated, preset, stop=MaxEvaluations(budget), **options))


def measured(design: dict[str, Any]) -> dict[str, Any] | None:
    """What a lab would tell of a design."""
    with contextlib.suppress(ArithmeticError):
        return beam(**design)
    return None


def told(preset: str, limit: float, **options: Any) -> Facts:
    """Days of ask and tell, with a cancellation, a partial result and a correction."""
    options |= {"seed": 1, "population": 12, "stop": MaxEvaluations(200)}
    with idmoea.Optimizer(problem(limit), preset, **options) as run:
        for day in range(9):
            designs = run.ask(4)[::-1] or run.ask()
            if day == 5:
                run.cancel([designs.pop()])
            if day == 6:
                run.tell(
                    [{"mass": designs[0]["width"] * designs[0]["depth"]}], designs[:1], partial=True
                )
            if designs:
                run.tell(list(map(measured, designs)), designs)
            if day == 7:
                best = run.result().best("mass")
                run.tell([best.outputs | {"sag": 0.001}], [best.variables], replace=True)
        return facts_of(run.result())


def by_sheets(preset: str, limit: float) -> Facts:
    """Weeks of ``idmoea ask`` and ``tell``. Each sheet comes back reversed, and short of a row."""
    from deap_idmoea.cli.main import run_command

    Path("p.py").write_text(f"import __main__\nproblem = __main__.problem({limit})\n")
    for _ in range(4):
        asking = f"ask p.py --out . --algorithm {preset} --seed 1 --count 6 --open --to s.csv"
        run_command(asking.split())
        with open("s.csv", encoding="utf-8-sig") as sheet:
            rows = list(csv.DictReader(sheet))
        with open("s.csv", "w", newline="") as sheet:
            (writer := csv.DictWriter(sheet, list(rows[0]))).writeheader()
            for row in rows[:0:-1]:
                outputs = measured({name: float(row[name]) for name in ("width", "depth")})
                writer.writerow(row | (outputs or {"failure": "it buckled"}))
        run_command(["tell", "p.py", "s.csv", "--out", "."])
    return facts_of(idmoea.load_result("."))


WHOLE = problem(whole=True)
JOBS: dict[str, tuple[Callable[[str], Facts], Callable[[str], Facts]]] = {
    "plain": (
        lambda p: optimized(problem(), p, 70, journal=None),
        lambda p: optimized("welded_beam", p, 70, journal=None),
    ),
    "resumed": (lambda p: optimized(problem(), p, 40), lambda p: optimized(problem(), p, 70)),
    "resumed, with repeats": (lambda p: optimized(WHOLE, p, 48), lambda p: optimized(WHOLE, p, 70)),
    "resumed, without reuse": (
        lambda p: optimized(WHOLE, p, 40, reuse=False),
        lambda p: optimized(WHOLE, p, 70, reuse=False),
    ),
    "read back": (lambda p: optimized(WHOLE, p, 50), lambda p: optimized(WHOLE, p, 50)),
    "another seed": (lambda p: optimized(WHOLE, p, 40), lambda p: optimized(WHOLE, p, 40, seed=2)),
    "edited limit": (lambda p: optimized(problem(), p, 40), lambda p: optimized(problem(9), p, 70)),
    "edited limit, with repeats": (
        lambda p: optimized(WHOLE, p, 50),
        lambda p: optimized(problem(9, whole=True), p, 70),
    ),
    "edited bound": (
        lambda p: optimized(problem(), p, 40),
        lambda p: optimized(problem(20, 6), p, 70),
    ),
    "edited options": (
        lambda p: optimized(WHOLE, p, 40),
        lambda p: optimized(WHOLE, p, 70, population=16),
    ),
    "known": (
        lambda p: optimized(WHOLE, "nsga2", 30),
        lambda p: optimized(WHOLE, p, 40, journal="other.jsonl", known=JOURNAL),
    ),
    "lab": (lambda p: told(p, 20, journal=JOURNAL), lambda p: told(p, 20, journal=JOURNAL)),
    "lab, asynchronous": (
        lambda p: told(p, 20, journal=JOURNAL, asynchronous=True),
        lambda p: told(p, 12, journal=JOURNAL, asynchronous=True),
    ),
    "lab, no journal": (lambda p: told(p, 20), lambda p: told(p, 20, asynchronous=True)),
    "lab, by sheets": (lambda p: by_sheets(p, 20), lambda p: by_sheets(p, 12)),
}


def sit(sitting: int, only: str) -> None:
    """Do one sitting of each job in a folder of its own, with whichever package is imported."""
    found, top = {}, Path.cwd()
    for job, preset in itertools.product([job for job in JOBS if only in job], PRESETS):
        (folder := top / job / preset).mkdir(parents=True, exist_ok=True)
        with contextlib.chdir(folder):
            found[f"{job}: {preset}, sitting {sitting + 1}"] = JOBS[job][sitting](preset)
    Path(f"sitting{sitting}.json").write_text(json.dumps(found))


def checked_out(commit: str, folder: Path) -> Path:
    """A folder from which a commit's package can be imported."""
    archive = subprocess.check_output(
        ["git", "archive", commit, "deap_idmoea", "problems"], cwd=ROOT
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    shutil.move(folder / "problems", folder / "deap_idmoea")
    return folder


def sitting_of(package: Path | None, sitting: int, folder: Path, only: str) -> dict[str, Facts]:
    """Have a commit's package, or with None the working tree's, do a sitting."""
    folder.mkdir(exist_ok=True)
    command = [sys.executable, __file__, "-", "--sitting", str(sitting), "--only", only]
    environment = os.environ | {"PYTHONPATH": str(package or "")}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr[-3000:])
    return json.loads((folder / f"sitting{sitting}.json").read_text())


def differences(record: dict[str, Facts], found: dict[str, Facts]) -> Iterator[str]:
    """A line for each run that differs. A list is given by its length."""

    def short(value: Any) -> Any:
        return len(value) if isinstance(value, list) else value

    for run, facts in found.items():
        changes = [
            f"{name} {short(record[run][name])} -> {short(value)}"
            for name, value in facts.items()
            if value != record[run][name]
        ]
        if changes:
            yield f"{run}: {'; '.join(changes)}"


def compare(commit: str, written_by: str | None, only: str, scratch: Path) -> list[str]:
    """How the working tree's runs differ from the commit's."""
    released = checked_out(commit, scratch / "released")
    writer = checked_out(written_by, scratch / "writer") if written_by else released
    record = sitting_of(writer, 0, scratch / "record", only)
    shutil.copytree(scratch / "record", scratch / "taken over")
    record |= sitting_of(released, 1, scratch / "record", only)
    taken_over = sitting_of(None, 1, scratch / "taken over", only)
    lines = [f"taken over: {line}" for line in differences(record, taken_over)]
    for sitting in () if written_by else (0, 1):
        lines += differences(record, sitting_of(None, sitting, scratch / "own", only))
    return lines


def main() -> None:
    """Print the differences, and exit with 1 if there are any."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--written-by", metavar="COMMIT")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the jobs with this in their name"
    )
    parser.add_argument("--sitting", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.sitting is not None:
        sit(options.sitting, options.only)
        return
    with tempfile.TemporaryDirectory() as scratch:
        lines = compare(options.commit, options.written_by, options.only, Path(scratch))
    print("\n".join(lines) or "The runs are the same.")
    sys.exit(bool(lines))


if __name__ == "__main__":
    main()
