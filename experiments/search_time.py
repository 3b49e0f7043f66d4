"""The presets' own time for each evaluation, by the size of the problem and of the run.

python experiments/search_time.py
"""

import time
from typing import Any

import numpy as np
from markdown_table import markdown_table

from deap_idmoea import AtMost, MaxEvaluations, Problem, Real, RunState, optimize

CASES = [  # preset, variables, objectives, constraints, and the ends of the timed stretches
    ("surrogate", 20, 2, 8, (150, 300, 600)),
    ("surrogate", 200, 2, 100, (100, 200, 260)),
    ("boundary", 10, 2, 4, (1000, 5000, 50_000)),
    ("boundary", 10, 3, 4, (1000, 5000, 50_000)),
]


def wavy(variables: int, objectives: int, constraints: int) -> Problem:
    """Smooth, but with nothing that the cheap models get exactly. It takes next to no time."""
    rng = np.random.default_rng(1)
    centres = rng.random((objectives, variables))
    slopes = rng.standard_normal((variables, constraints)) / np.sqrt(variables)

    def evaluate(x: Any) -> dict[str, Any]:
        outputs = {f"f{i}": np.log1p(((x - c) ** 2).sum(axis=1)) for i, c in enumerate(centres)}
        return outputs | {"g": np.sin(3 * (x - 0.5) @ slopes)}

    directions = {f"f{i}": "min" for i in range(objectives)}
    limit = AtMost("g", 0.3 if constraints < 10 else 0.9)
    return Problem("wavy", [Real("x", 0, 1, size=variables)], directions, [limit], evaluate, True)


def swept(objectives: int) -> Problem:
    """A response of 500 numbers, whose worst values in three bands are the outputs."""
    slopes = np.random.default_rng(1).standard_normal((10, 500)).cumsum(axis=1) / 30

    def worst(variables: dict[str, Any], outputs: dict[str, Any]) -> dict[str, Any]:
        return dict(zip(["g", "f0", "f1"], map(np.max, np.array_split(outputs["curve"], 3))))

    return Problem(
        "swept",
        [Real("x", -1, 1, size=10)],
        {f"f{i}": "min" for i in range(objectives)},
        [AtMost("g", 0.2)],
        lambda x: {"curve": np.sin(x @ slopes)},
        derive=worst,
    )


def milliseconds(preset: str, problem: Problem, ends: tuple[int, ...]) -> list[str]:
    marks = [(0, time.perf_counter())]

    def note(state: RunState) -> None:
        if state.evaluations >= ends[len(marks) - 1]:
            marks.append((state.evaluations, time.perf_counter()))

    optimize(problem, preset, seed=1, stop=MaxEvaluations(ends[-1]), callback=note)
    counts, seconds = np.diff(marks, axis=0).T
    return [
        f"{ms:.2g} to {end:,}" if ms < 100 else f"{ms:.0f} to {end:,}"
        for ms, end in zip(1000 * seconds / counts, ends)
    ]


def main() -> None:
    rows = [
        [preset, *map(str, sizes), "; ".join(milliseconds(preset, wavy(*sizes), ends))]
        for preset, variables, objectives, constraints, ends in CASES
        for sizes in [(variables, objectives, constraints)]
    ]
    for objectives in (1, 2):
        times = "; ".join(milliseconds("surrogate", swept(objectives), (100, 200)))
        rows.append(["surrogate, with a response of 500", "10", str(objectives), "1", times])
    header = ["Preset", "Variables", "Objectives", "Constraints", "ms each, up to that evaluation"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
