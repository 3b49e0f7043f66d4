"""A small finite-element program: the ten-bar cantilever truss.

It stands in for your simulator, and knows nothing of the optimiser. It reads a design as JSON
from its input and prints the results as JSON:

    echo '{"depth": 1.0, "chords": "60x4", "posts": "30x2", "diagonals": "40x3"}' |
        python truss_simulator.py
"""

import json
import math
import sys
from typing import Any

import numpy as np

MODULUS, DENSITY = 210e9, 7850.0  # steel: Pa, kg/m³
BAY, LOAD = 2.0, 20e3  # m; N, at each of the two free lower joints
BARS = {
    "chords": [(0, 2), (2, 4), (1, 3), (3, 5)],
    "posts": [(2, 3), (4, 5)],
    "diagonals": [(0, 3), (1, 2), (2, 5), (3, 4)],
}


def tube(section: str) -> tuple[float, float]:
    """The area and second moment of a round tube named as diameter x wall, in mm."""
    outer, wall = (float(size) / 1000 for size in section.split("x"))
    inner = outer - 2 * wall
    return math.pi / 4 * (outer**2 - inner**2), math.pi / 64 * (outer**4 - inner**4)


def analyse(design: dict[str, Any]) -> dict[str, float]:
    joints = np.array([(BAY * i, y) for i in range(3) for y in (0.0, design["depth"])])
    stiffness, bars = np.zeros((12, 12)), []
    for group, ends in BARS.items():
        area, inertia = tube(design[group])
        for a, b in ends:
            length = math.dist(joints[a], joints[b])
            stretch = np.zeros((6, 2))  # the bar's extension per unit move of each joint
            stretch[b] = (joints[b] - joints[a]) / length
            stretch[a] = -stretch[b]
            stiffness += MODULUS * area / length * np.outer(stretch, stretch)
            bars.append((stretch.ravel(), length, area, inertia))

    loads, moves = np.zeros(12), np.zeros(12)
    loads[[5, 9]] = -LOAD
    moves[4:] = np.linalg.solve(stiffness[4:, 4:], loads[4:])  # joints 0 and 1 are on the wall
    mass = stress = buckling = 0.0
    for extension, length, area, inertia in bars:
        force = MODULUS * area / length * float(extension @ moves)
        mass += DENSITY * area * length
        stress = max(stress, abs(force) / area / 1e6)
        buckling = max(buckling, -force * length**2 / (math.pi**2 * MODULUS * inertia))
    return {"mass": mass, "sag": -1000 * moves[9], "stress": stress, "buckling": buckling}


if __name__ == "__main__":
    json.dump(analyse(json.load(sys.stdin)), sys.stdout)
