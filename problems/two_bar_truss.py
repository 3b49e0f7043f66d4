"""Two bars of areas x1 and x2 carry 100 kN at a depth y below their supports."""

import numpy as np
from numpy.typing import NDArray

from deap_idmoea import AtMost, Problem, Real

Array = NDArray[np.float64]


def evaluate(x1: Array, x2: Array, y: Array) -> dict[str, Array]:
    long_bar, short_bar = np.sqrt(16 + y**2), np.sqrt(1 + y**2)
    with np.errstate(divide="ignore", over="ignore"):  # a bar with no area has infinite stress
        stress = np.maximum(20 * long_bar / (y * x1), 80 * short_bar / (y * x2))
    return {"volume": x1 * long_bar + x2 * short_bar, "stress": stress}


two_bar_truss = Problem(
    name="two_bar_truss",
    description="Two bars that carry 100 kN",
    variables=[Real("x1", 0, 0.01), Real("x2", 0, 0.01), Real("y", 1, 3)],
    objectives={"volume": "min", "stress": "min"},
    constraints=[AtMost("stress", 1e5)],
    evaluate=evaluate,
    vectorized=True,
    # kN over m² is kPa, although the paper labels this stress MPa.
    units={"x1": "m²", "x2": "m²", "y": "m", "volume": "m³", "stress": "kPa"},
)
