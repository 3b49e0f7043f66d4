"""A beam of section t by b, welded on (thickness h, length l), carries 6000 lb at 14 in.

The least cost is 2.3811. Other suites publish other problems under the same name.
"""

import numpy as np
from numpy.typing import NDArray

from deap_idmoea import AtLeast, AtMost, Problem, Real

Array = NDArray[np.float64]


def evaluate(h: Array, l: Array, t: Array, b: Array) -> dict[str, Array]:
    radius = np.sqrt(0.25 * (l**2 + (h + t) ** 2))
    direct = 6000 / (np.sqrt(2) * h * l)
    inertia = 2 * 0.707 * h * l * (l**2 / 12 + 0.25 * (h + t) ** 2)
    torsion = 6000 * (14 + 0.5 * l) * radius / inertia
    return {
        "cost": 1.10471 * h**2 * l + 0.04811 * t * b * (14 + l),
        "deflection": 2.1952 / (t**3 * b),
        "shear": np.sqrt(direct**2 + torsion**2 + l * direct * torsion / radius),
        "bending": 504_000 / (t**2 * b),
        "weld_margin": b - h,
        "buckling_load": 64_746.022 * (1 - 0.0282346 * t) * t * b**3,
    }


welded_beam = Problem(
    name="welded_beam",
    description="A welded cantilever that carries 6000 lb",
    variables=[Real("h", 0.125, 5), Real("l", 0.1, 10), Real("t", 0.1, 10), Real("b", 0.125, 5)],
    objectives={"cost": "min", "deflection": "min"},
    constraints=[
        AtMost("shear", 13_600),
        AtMost("bending", 30_000),
        AtLeast("weld_margin", 0),
        AtLeast("buckling_load", 6000),
    ],
    evaluate=evaluate,
    vectorized=True,
    units={
        **dict.fromkeys(("h", "l", "t", "b", "deflection", "weld_margin"), "in"),
        "cost": "$",
        "shear": "psi",
        "bending": "psi",
        "buckling_load": "lb",
    },
)
