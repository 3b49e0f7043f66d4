"""Problems of any size that take next to no time, so that a run's time is the search's own."""

from typing import Any

import numpy as np

from deap_idmoea import AtMost, Problem, Real


def wavy(variables: int, objectives: int, constraints: int) -> Problem:
    """Smooth, but with nothing that the cheap models get exactly."""
    rng = np.random.default_rng(1)
    centres = rng.random((objectives, variables))
    slopes = rng.standard_normal((variables, constraints)) / np.sqrt(variables)

    def evaluate(x: Any) -> dict[str, Any]:
        outputs = {f"f{i}": np.log1p(((x - c) ** 2).sum(axis=1)) for i, c in enumerate(centres)}
        return outputs | {"g": np.sin(3 * (x - 0.5) @ slopes)}

    directions = {f"f{i}": "min" for i in range(objectives)}
    limit = AtMost("g", 0.3 if constraints < 10 else 0.9)
    return Problem("wavy", [Real("x", 0, 1, size=variables)], directions, [limit], evaluate, True)


def swept() -> Problem:
    """A response of 500 numbers, whose worst values in three bands are the outputs."""
    slopes = np.random.default_rng(1).standard_normal((10, 500)).cumsum(axis=1) / 30

    def worst(variables: dict[str, Any], outputs: dict[str, Any]) -> dict[str, Any]:
        return dict(zip(["g", "f0", "f1"], map(np.max, np.array_split(outputs["curve"], 3))))

    return Problem(
        "swept",
        [Real("x", -1, 1, size=10)],
        {"f0": "min", "f1": "min"},
        [AtMost("g", 0.2)],
        lambda x: {"curve": np.sin(x @ slopes)},
        derive=worst,
    )
