"""A compound gear train whose ratio should be 1 / 6.931. It has no constraints."""

import numpy as np
from numpy.typing import NDArray

from deap_idmoea import Integer, Problem

Teeth = NDArray[np.int64]


def evaluate(x1: Teeth, x2: Teeth, x3: Teeth, x4: Teeth) -> dict[str, object]:
    return {
        "error": (1 / 6.931 - x1 * x2 / (x3 * x4)) ** 2,
        "size": np.maximum(np.maximum(x1, x2), np.maximum(x3, x4)),
    }


gear_train = Problem(
    name="gear_train",
    description="Four gears for a ratio of 1/6.931",
    variables=[Integer(name, 12, 60) for name in ("x1", "x2", "x3", "x4")],
    objectives={"error": "min", "size": "min"},
    evaluate=evaluate,
    vectorized=True,
    units=dict.fromkeys(("x1", "x2", "x3", "x4", "size"), "teeth"),
)
