"""The profile of a steel arm in CalculiX: least mass against least sag.

idmoea run examples/arm.py --algorithm surrogate --evaluations 200
"""

from pathlib import Path
from typing import Any

import numpy as np

from deap_idmoea import AtMost, Command, Ordered, Problem, Real

BAYS = 10


def geometry(depth: Any, thickness: float) -> dict[str, Any]:
    """What needs no simulation. A slender plate would buckle, and a steep edge is hard to cut."""
    return {
        "mass": 7.85e-3 * thickness * np.mean((depth[1:] + depth[:-1]) / 2),
        "slenderness": depth.max() / thickness,
        "taper": np.abs(np.diff(depth)),
    }


def read(text: str, folder: Path) -> dict[str, Any]:
    """The sag of the tip, and the greatest von Mises stress at each bay's integration points."""
    rows = [line.split() for line in text.splitlines()]
    moves = np.array([row for row in rows if len(row) == 4 and row[0].isdigit()], float)
    points = np.array([row for row in rows if len(row) == 8 and row[0].isdigit()], float)
    xx, yy, xy = points[:, [2, 3, 5]].T
    mises = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)
    return {"sag": -moves[:, 2].mean(), "stress": mises.reshape(BAYS, -1).max(axis=1)}


problem = Problem(
    name="arm",
    variables=[
        Real("depth", 20, 250, size=BAYS + 1),
        Ordered("thickness", [6, 8, 10, 12, 15, 20, 25]),
    ],
    objectives={"mass": "min", "sag": "min"},
    constraints=[AtMost("stress", 160), AtMost("slenderness", 16), AtMost("taper", 40)],
    check=geometry,
    evaluate=Command(
        ["ccx", "arm"],
        timeout=60,
        templates={"arm.inp": "arm.inp.j2"},
        read_from="arm.dat",
        read=read,
    ),
    tolerances={"depth": 1.0, "thickness": "4%"},
    log_scale=["sag"],
    units={"depth": "mm", "thickness": "mm", "mass": "kg", "sag": "mm", "stress": "MPa"},
)
