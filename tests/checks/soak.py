"""Kill runs at random moments, resume them, and check that no finished evaluation is lost.

    python tests/checks/soak.py [--kills 1000] [--seed 1]

The problem logs each call as it begins and as it returns. After every kill, the journal must still
hold all that it held, nothing in it may have been evaluated again, and no process may be left.
A run that is not asynchronous must end with the front of one that was never killed.

No program can write down a result in the instant that it is made. So SIGKILL may catch a call that
has just returned: those are counted, with how long before the kill they had returned.
"""

import argparse
import contextlib
import faulthandler
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil

from deap_idmoea import Interrupted, MaxEvaluations, Result, load_result, optimize
from deap_idmoea.trials.contents import evaluations_in

MODES: dict[str, dict[str, Any]] = {
    "serial": {},
    "parallel": {"workers": 3},
    "asynchronous": {"workers": 3, "asynchronous": True},
}
BUDGET = 150
GRACE = 0.25
"""Seconds. A call that returned longer than this before a kill must be in the journal."""

PROBLEM = """
import os, pathlib, random, time
from deap_idmoea import AtMost, Problem, Real
LOG = str(pathlib.Path(__file__).with_name("calls.log"))
def log(*words):
    with open(LOG, "a") as stream:
        stream.write(" ".join(map(str, (*words, time.time(), os.getpid()))) + "\\n")
def evaluate(x, y):
    log("began", x, y)
    time.sleep(0.02 * random.lognormvariate(0, 0.7))
    log("returned", x, y)
    return {"a": x * x + y, "b": (1 - x) ** 2 + y, "load": 2 - x - y}
problem = Problem("plate", [Real("x", 0, 1), Real("y", 0, 1)], {"a": "min", "b": "min"},
                  [AtMost("load", 1.5)], evaluate)
"""

Design = tuple[float, float]


@dataclass
class Tally:
    """By mode and signal."""

    kills: Counter[tuple[str, str]] = field(default_factory=Counter)
    caught: dict[tuple[str, str], list[float]] = field(default_factory=dict)
    """For each call that had returned and is not in the journal, its age at the kill."""
    faults: list[str] = field(default_factory=list)
    runs: int = 0
    evaluations: int = 0


def run(folder: Path, algorithm: str, seed: int, **options: Any) -> Result:
    stop = MaxEvaluations(BUDGET)
    return optimize(folder / "plate.py", algorithm, seed=seed, population=12, stop=stop, **options)


def resume(folder: Path, algorithm: str, seed: int, mode: str) -> None:
    with open(folder / "errors.txt", "a") as errors:
        os.dup2(errors.fileno(), 2)
    faulthandler.register(signal.SIGUSR1, 2)  # to show where a run has hung
    try:
        result = run(folder, algorithm, seed, journal=folder / "journal.jsonl", **MODES[mode])
    except Interrupted:
        return
    result.save(folder / "partial")
    (folder / "partial").rename(folder / "result")


def journalled(folder: Path) -> list[Design]:
    path = folder / "journal.jsonl"
    records = evaluations_in(path) if path.exists() else ()
    return [(record["variables"]["x"], record["variables"]["y"]) for record in records]


def logged(folder: Path, event: str) -> list[tuple[Design, float, int]]:
    lines = map(str.split, (folder / "calls.log").read_text().splitlines())
    return [((float(w[1]), float(w[2])), float(w[3]), int(w[4])) for w in lines if w[0] == event]


def is_running(pid: int) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return False


def soak_one_run(folder: Path, mode: str, draws: random.Random, kills: int, tally: Tally) -> None:
    """Kill and resume one run until it ends, or has had that many kills and then ends."""
    algorithm, seed = draws.choice(["idmoea", "boundary", "surrogate"]), draws.randrange(10**6)
    (folder / "plate.py").write_text(PROBLEM)

    def require(holds: object, fault: str) -> None:
        if not holds:
            tally.faults.append(f"{mode}, {algorithm}, seed {seed}: {fault}")

    while not (folder / "result").exists() and not tally.faults:
        before, log = journalled(folder), folder / "calls.log"
        log.write_text("")
        process = get_context("fork").Process(target=resume, args=(folder, algorithm, seed, mode))
        process.start()
        if draws.random() < 0.9:  # the other kills fall in the start and the replay
            while process.is_alive() and not log.stat().st_size:
                time.sleep(0.002)
        process.join(draws.uniform(0, 0.3) if kills else 120)
        ending, moment = draws.choice([signal.SIGKILL, signal.SIGTERM]), time.time()
        if killed := process.is_alive():
            os.kill(process.pid or 0, ending)
            kills -= 1
            tally.kills[mode, ending.name] += 1
        process.join(30)
        if process.is_alive():
            os.kill(process.pid or 0, signal.SIGUSR1)
            process.join(1)
        require(not process.is_alive(), f"it hung:\n{(folder / 'errors.txt').read_text()[-6000:]}")
        require(killed or process.exitcode == 0, (folder / "errors.txt").read_text())
        process.kill()
        deadline = time.monotonic() + 10
        while left := [pid for *_, pid in logged(folder, "began") if is_running(pid)]:
            if time.monotonic() > deadline:
                break
            time.sleep(0.02)
        require(not left, f"processes {left} were left running")

        after = journalled(folder)
        require(after[: len(before)] == before, "the journal lost evaluations")
        require(len(after) == len(set(after)), "the journal holds a design twice")
        began = {design for design, *_ in logged(folder, "began")}
        require(began.isdisjoint(before), "a journalled design was evaluated again")
        for design, returned, _ in logged(folder, "returned"):
            if design not in after and returned < moment:
                tally.caught.setdefault((mode, ending.name), []).append(moment - returned)
                require(moment - returned < GRACE, f"{design} had returned, and was lost")

    if not tally.faults:
        result = load_result(folder / "result")
        require(result.evaluations == BUDGET, f"it made {result.evaluations} evaluations")
        if algorithm != "idmoea":  # which also counts copies
            require(len(journalled(folder)) == BUDGET, "the budget and the journal disagree")
        if mode != "asynchronous":
            (folder / "plate.py").write_text(PROBLEM.replace("time.sleep", "float"))
            require(result.front == run(folder, algorithm, seed).front, "the front differs")
        tally.runs += 1
        tally.evaluations += len(journalled(folder))


def soak(kills: int, seed: int) -> Tally:
    """Make that many kills, a third in each mode."""
    draws, tally = random.Random(seed), Tally()
    for place, mode in enumerate(MODES, 1):
        while (left := kills * place // len(MODES) - tally.kills.total()) > 0 and not tally.faults:
            with tempfile.TemporaryDirectory() as folder:
                soak_one_run(Path(folder), mode, draws, left, tally)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    tally = soak(options.kills, options.seed)
    for (mode, name), count in sorted(tally.kills.items()):
        ages = [f"{1000 * age:.1f}" for age in tally.caught.get((mode, name), [])]
        print(f"{mode}, {count} of {name}. Calls caught returning, by their age in ms:", *ages)
    print(f"{tally.runs} runs, {tally.evaluations:,} evaluations, {len(tally.faults)} faults.")
    sys.exit("\n".join(tally.faults) or 0)


if __name__ == "__main__":
    main()
