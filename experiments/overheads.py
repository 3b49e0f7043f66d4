"""What the journal, worker processes and SCOOP cost.

    python experiments/overheads.py [journal] [workers] [scoop] [origin]

The part "scoop" starts SCOOP on this machine, which opens unauthenticated ports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from markdown_table import markdown_table

from deap_idmoea import AtMost, MaxEvaluations, Problem, Real, get_problem, optimize, run_study

PAPER = str(Path(__file__).with_name("paper.py"))
SCOOP = [sys.executable, "-m", "scoop", "--host", "127.0.0.1", "--quiet", "-n"]


def measured(call: str, *, launcher: list[str] | None = None) -> Any:
    """Seconds and peak MiB of a call to one of this file's functions, in a process of its own."""
    command = [*(launcher or [sys.executable]), __file__, "--call", call]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return json.loads(output.splitlines()[-1])


def beam(evaluations: int, journal: str | None) -> None:
    stop = MaxEvaluations(evaluations)
    optimize("welded_beam", seed=1, operators="numpy", stop=stop, journal=journal)


def tighter_beam(evaluations: int, journal: str) -> None:
    beam = get_problem("welded_beam")
    problem = beam.replace(constraints=[*beam.constraints, AtMost("cost", 20)])
    optimize(problem, seed=1, operators="numpy", stop=MaxEvaluations(evaluations), journal=journal)


def study(seeds: int, out: str) -> None:
    run_study(["welded_beam"], seeds=seeds, out=out, generations=30)


def journal(folder: Path) -> None:
    rows = []
    for n in (100_000, 1_000_000):
        path = str(folder / f"{n}.jsonl")
        bare, writing, replay = (measured(json.dumps(["beam", n, p])) for p in (None, path, path))
        size = Path(path).stat().st_size
        changed = measured(json.dumps(["tighter_beam", n, path]))
        rows.append(
            [
                f"{n:,}",
                f"{1e6 * (writing[0] - bare[0]) / n:.0f}",
                f"{replay[0]:.1f}",
                f"{changed[0]:.1f}",
                f"{max(replay[1], changed[1]) - bare[1]:.0f}",
                f"{size / 2**20:.0f}",
            ]
        )
    header = [
        "Evaluations",
        "Writing, µs each",
        "Replay, s",
        "Taking in, s",
        "Added memory, MiB",
        "File, MiB",
    ]
    print(markdown_table(header, rows))


def workers(folder: Path) -> None:
    def nap(x: float) -> dict[str, float]:
        time.sleep(0.05)
        return {"a": x, "b": 1 - x}

    problem = Problem("nap", [Real("x", 0, 1)], {"a": "min", "b": "min"}, evaluate=nap)
    seconds = {}
    for count in (1, 8):
        began = time.perf_counter()
        optimize(problem, seed=1, stop=MaxEvaluations(500), workers=count)
        seconds[count] = time.perf_counter() - began
    rows = [[str(n), f"{t:.1f}", f"{seconds[1] / t:.1f}"] for n, t in seconds.items()]
    print(markdown_table(["Workers", "500 evaluations of 50 ms, s", "Speed-up"], rows))


def timed_paper(count: int, seeds: int, out: Path) -> tuple[float, float]:
    """Seconds from the launch until 120 runs are stored, and until the report is written."""
    began = time.time()
    command = [*SCOOP, str(count), PAPER, "--seeds", str(seeds), "--out", str(out)]
    subprocess.run(command, check=True, capture_output=True)
    stored = sorted(path.stat().st_mtime for path in out.glob("runs/*/*/*.json"))
    return stored[119] - began, time.time() - began


def scoop(folder: Path) -> None:
    one, _ = timed_paper(1, 15, folder / "one")
    two, whole = timed_paper(2, 30, folder / "two")
    rows = [["1", f"{one:.0f}", "", ""], ["2", f"{two:.0f}", f"{one / two:.2f}", f"{whole:.0f}"]]
    header = ["SCOOP workers", "First 120 runs, s", "Speed-up", "All 240 and the report, s"]
    print(markdown_table(header, rows))


def origin(folder: Path) -> None:
    rows = []
    for seeds in (30, 300):
        call = json.dumps(["study", seeds, str(folder / f"origin{seeds}")])
        rows.append([str(seeds), f"{measured(call, launcher=[*SCOOP, '2'])[1]:.0f}"])
    print(markdown_table(["Seeds", "The origin's peak memory, MiB"], rows))


def main() -> None:
    parts = {part.__name__: part for part in (journal, workers, scoop, origin)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["journal", "workers"])
    parser.add_argument("--out", type=Path, help="keep the files in this new folder")
    parser.add_argument("--call", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.call:
        name, *arguments = json.loads(options.call)
        began = time.perf_counter()
        globals()[name](*arguments)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(json.dumps([time.perf_counter() - began, peak]))
        return
    if strangers := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(strangers)}")
    if options.out:
        options.out.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts:
            parts[name](options.out or Path(scratch))


if __name__ == "__main__":
    main()
