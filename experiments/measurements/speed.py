"""The time of a generation beside the peers, and the presets' own time for each evaluation."""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from deap_idmoea import MaxEvaluations, MaxGenerations, optimize

from ..jobs import Jobs
from ..peers.generations import PEERS, QUADRATIC_IN_PYTHON
from ..problems.timing import swept, wavy
from ..tables import Table

DEFAULT, NUMPY = "ours, with DEAP's operators", 'ours, with `operators="numpy"`'
GENERATIONS, REPEATS = {100: 200, 1000: 30}, 5
"""The generations of a run, by the population's size."""


def _ours(operators: str, size: int, generations: int, seed: int) -> object:
    stop = MaxGenerations(generations)
    return optimize("welded_beam", seed=seed, population=size, operators=operators, stop=stop)


def _per_generation(size: int) -> dict[str, float]:
    """Median milliseconds, from whole runs that take turns, set-up included."""
    runners: dict[str, Callable[[int, int, int], object]]
    runners = {DEFAULT: partial(_ours, "deap"), NUMPY: partial(_ours, "numpy"), **PEERS}
    names = [name for name in runners if size == 100 or name not in QUADRATIC_IN_PYTHON]
    times: dict[str, list[float]] = {name: [] for name in names}
    for seed in range(REPEATS + 1):
        for name in names:
            length = GENERATIONS[size] if seed else 2  # the first round only warms up
            began = time.perf_counter()
            runners[name](size, length, seed + 1)
            times[name].append(1000 * (time.perf_counter() - began) / length)
    return {name: statistics.median(each[1:]) for name, each in times.items()}


def generation_times() -> list[dict[str, float]]:
    return list(map(_per_generation, GENERATIONS))


def generations_table(jobs: Jobs) -> Table:
    by_size = jobs.alone(generation_times)

    def cell(ms: dict[str, float], name: str) -> str:
        return f"{ms[name]:.2f} ({ms[name] / ms[DEFAULT]:.2f})" if name in ms else ""

    header = ["", *(f"{size:,} members" for size in GENERATIONS)]
    return [header, *([name, *(cell(ms, name) for ms in by_size)] for name in by_size[0])]


def own_times() -> Table:
    cases = [
        ("idmoea", "10 variables", wavy(10, 2, 4), 50_000, False),
        ("idmoea", "10 variables, with a journal", wavy(10, 2, 4), 50_000, True),
        ("boundary", "10 variables", wavy(10, 2, 4), 50_000, False),
        ("surrogate", "20 variables, 8 limits", wavy(20, 2, 8), 300, False),
        ("surrogate", "10 variables, a response of 500 numbers", swept(), 150, False),
        ("surrogate", "200 variables, 100 limits", wavy(200, 2, 100), 260, False),
    ]
    rows = []
    for preset, title, problem, count, journalled in cases:
        with tempfile.TemporaryDirectory() as folder:
            began, journal = time.perf_counter(), Path(folder, "j.jsonl") if journalled else None
            optimize(problem, preset, seed=1, stop=MaxEvaluations(count), journal=journal)
            ms = 1000 * (time.perf_counter() - began) / count
        rows.append([f"`{preset}`, {title}", f"{count:,}", f"{float(f'{ms:.2g}'):g}"])
    return rows


def own_time_table(jobs: Jobs) -> Table:
    return [["Run", "Evaluations", "ms for each"], *jobs.alone(own_times)]
