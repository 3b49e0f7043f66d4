"""Time a generation on the welded beam beside the peers, and measure how costs grow.

    python experiments/speed.py [peers] [growth] [memory] [startup]

Runs are interleaved and medians reported, so compare ratios, not times from different calls.
It needs the ``bench`` extra.
"""

import argparse
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import speed_peers
from markdown_table import markdown_table

from deap_idmoea import AtMost, MaxGenerations, Problem, Real, RunState, get_problem, optimize

Runner = Callable[[int, int, int], object]
"""Runs a population size for a number of generations from a seed."""

DEFAULT, NUMPY = "deap-idmoea, DEAP's operators", 'deap-idmoea, `operators="numpy"`'


def ours(problem: Problem, operators: str, size: int, generations: int, seed: int) -> object:
    stop = MaxGenerations(generations)
    return optimize(problem, seed=seed, population=size, operators=operators, stop=stop)


def per_generation(
    runners: Mapping[str, tuple[Runner, int]], size: int, repeats: int
) -> dict[str, float]:
    """Median milliseconds for whole runs, set-up included, of each runner's generations."""
    times: dict[str, list[float]] = {name: [] for name in runners}
    for seed in range(repeats + 1):
        for name, (run, generations) in runners.items():
            length = generations if seed else 2  # the first round only warms up
            began = time.perf_counter()
            run(size, length, seed + 1)
            times[name].append(1000 * (time.perf_counter() - began) / length)
    return {name: statistics.median(each[1:]) for name, each in times.items()}


def both_paths(problem: Problem, generations: int) -> dict[str, tuple[Runner, int]]:
    return {
        DEFAULT: (partial(ours, problem, "deap"), generations),
        NUMPY: (partial(ours, problem, "numpy"), generations),
    }


def peers(repeats: int) -> None:
    for size, generations in ((100, 200), (1000, 30)):
        runners = both_paths(get_problem("welded_beam"), generations)
        for name, run in speed_peers.PEERS.items():
            if size == 100 or name not in speed_peers.QUADRATIC_IN_PYTHON:
                runners[name] = run, generations
        ms = per_generation(runners, size, repeats)
        header = [f"Population {size}", "ms per generation", "Against default", "Against numpy"]
        rows = [
            [name, f"{t:.2f}", f"{t / ms[DEFAULT]:.2f}", f"{t / ms[NUMPY]:.2f}"]
            for name, t in ms.items()
        ]
        print(markdown_table(header, rows))


def bowl(width: int) -> Problem:
    """A problem of any number of variables whose evaluation costs next to nothing."""

    def evaluate(**columns: Any) -> dict[str, Any]:
        x = np.array(list(columns.values()))
        return {"a": (x**2).mean(axis=0), "b": ((x - 1) ** 2).mean(axis=0), "c": x[0] + x[1]}

    variables = [Real(f"x{i}", -1, 2) for i in range(width)]
    return Problem("bowl", variables, {"a": "min", "b": "min"}, [AtMost("c", 1)], evaluate, True)


def growth(repeats: int) -> None:
    cases = [("welded beam", get_problem("welded_beam"), n) for n in (100, 1000, 10_000)]
    cases += [(f"{width} variables", bowl(width), 100) for width in (10, 100)]
    rows = []
    for name, problem, size in cases:
        ms = per_generation(both_paths(problem, 30), size, min(repeats, 3))
        rows.append([name, f"{size:,}", f"{ms[DEFAULT]:.2f}", f"{ms[NUMPY]:.2f}"])
    print(markdown_table(["Problem", "Population", "Default, ms", "numpy, ms"], rows))


def memory(repeats: int) -> None:
    rows = []

    def note(state: RunState) -> None:
        if state.generation in (100, 1000, 10_000):
            held = tracemalloc.get_traced_memory()[0]
            values = {id(value): value for row in state.logbook for value in row.values()}
            logbook = sum(map(sys.getsizeof, [state.logbook, *state.logbook, *values.values()]))
            sizes = (held, logbook, held - logbook)
            rows.append([f"{state.generation:,}", *(f"{size / 2**20:.2f}" for size in sizes)])

    optimize("welded_beam", seed=1, operators="numpy", stop=MaxGenerations(2))
    tracemalloc.start()
    optimize("welded_beam", seed=1, operators="numpy", stop=MaxGenerations(10_000), callback=note)
    tracemalloc.stop()
    print(markdown_table(["Generations", "Held, MiB", "Logbook", "The rest"], rows))


def startup(repeats: int) -> None:
    commands = {
        "`import deap.tools`": ["-c", "import deap.tools"],
        "`idmoea --help`": ["-m", "deap_idmoea", "--help"],
        "`from deap_idmoea import optimize`": ["-c", "from deap_idmoea import optimize"],
    }

    def start(arguments: list[str], *_: int) -> object:
        return subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    runners = {name: (partial(start, arguments), 1) for name, arguments in commands.items()}
    ms = per_generation(runners, 0, repeats)
    print(markdown_table(["Start-up", "ms"], [[name, f"{t:.0f}"] for name, t in ms.items()]))


def main() -> None:
    parts = {part.__name__: part for part in (peers, growth, memory, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    if strangers := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(strangers)}")
    for name in options.parts:
        parts[name](options.repeats)


if __name__ == "__main__":
    main()
