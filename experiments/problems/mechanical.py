"""Mechanical design problems with two objectives, after the classic ones of the same names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_idmoea import AtLeast, AtMost, Integer, Problem, Real

Array = NDArray[Any]


def pressure_vessel(shell: Array, head: Array, radius: Array, length: Array) -> dict[str, Array]:
    ts, th = 0.0625 * shell, 0.0625 * head
    material = 0.6224 * ts * radius * length + 1.7781 * th * radius**2
    return {
        "cost": material + 3.1661 * ts**2 * length + 19.84 * ts**2 * radius,
        "volume": np.pi * radius**2 * (length + 4 / 3 * radius),
        "shell_margin": ts - 0.0193 * radius,
        "head_margin": th - 0.00954 * radius,
    }


def speed_reducer(
    b: Array, m: Array, z: Array, l1: Array, l2: Array, d1: Array, d2: Array
) -> dict[str, Array]:
    gears = 0.7854 * b * m**2 * (10 * z**2 / 3 + 14.933 * z - 43.0934)
    shafts = 7.477 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    return {
        "weight": gears - 1.508 * b * (d1**2 + d2**2) + shafts,
        "stress1": np.sqrt((745 * l1 / (m * z)) ** 2 + 1.69e7) / (0.1 * d1**3),
        "stress2": np.sqrt((745 * l2 / (m * z)) ** 2 + 1.575e8) / (0.1 * d2**3),
        "bending": 27 / (b * m**2 * z),
        "contact": 397.5 / (b * m**2 * z**2),
        "sag1": 1.93 * l1**3 / (m * z * d1**4),
        "sag2": 1.93 * l2**3 / (m * z * d2**4),
        "pitch": m * z,
        "aspect": b / m,
        "room1": l1 - 1.5 * d1,
        "room2": l2 - 1.1 * d2,
    }


def disc_brake(inner: Array, outer: Array, force: Array, faces: Array) -> dict[str, Array]:
    area, moment = outer**2 - inner**2, outer**3 - inner**3
    return {
        "mass": 4.9e-5 * area * (faces - 1),
        "stopping_time": 9.82e6 * area / (force * faces * moment),
        "width": outer - inner,
        "pressure": force / (3.14 * area),
        "heat": 2.22e-3 * force * moment / area**2,
        "torque": 2.66e-2 * force * faces * moment / area,
    }


def i_beam(height: Array, width: Array, web: Array, flange: Array) -> dict[str, Array]:
    clear = height - 2 * flange
    strong = web * clear**3 + 2 * width * flange * (4 * flange**2 + 3 * height * clear)
    weak = clear * web**3 + 2 * flange * width**3
    return {
        "area": 2 * width * flange + web * clear,
        "deflection": 60_000 / strong,
        "stress": 180_000 * height / strong + 15_000 * width / weak,
    }


def coil_spring(coils: Array, wire: Array, diameter: Array) -> dict[str, Array]:
    index = diameter / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    rate = 11.5e6 * wire**4 / (8 * coils * diameter**3)
    return {
        "volume": np.pi**2 * wire**2 * diameter * (coils + 2) / 4,
        "stress": 8 * wahl * 1000 * diameter / (np.pi * wire**3),
        "free_length": 1000 / rate + 1.05 * (coils + 2) * wire,
        "outside": diameter + wire,
        "index": index,
        "travel": 700 / rate,
    }


def stepped_cantilever(**sizes: Array) -> dict[str, Array]:
    b = np.array([sizes[f"b{i}"] for i in range(5)])
    h = np.array([sizes[f"h{i}"] for i in range(5)])
    arm = 100.0 * np.arange(5, 0, -1)[:, None]
    compliance = (arm**3 - (arm - 100) ** 3) / (3 * 2e7 * b * h**3 / 12)
    return {
        "volume": 100 * (b * h).sum(axis=0),
        "deflection": 50_000 * compliance.sum(axis=0),
        **{f"stress{i}": row for i, row in enumerate(6 * 50_000 * arm / (b * h**2))},
        **{f"aspect{i}": row for i, row in enumerate(h / b)},
    }


def _problem(evaluate: Any, variables: Any, objectives: dict[str, str], *limits: Any) -> Problem:
    return Problem(evaluate.__name__, variables, objectives, limits, evaluate, vectorized=True)


_PROBLEMS = [
    _problem(
        pressure_vessel,
        [
            Integer("shell", 1, 100),
            Integer("head", 1, 100),
            Real("radius", 10, 200),
            Real("length", 10, 240),
        ],
        {"cost": "min", "volume": "max"},
        AtLeast("shell_margin", 0),
        AtLeast("head_margin", 0),
    ),
    _problem(
        speed_reducer,
        [
            Real("b", 2.6, 3.6),
            Real("m", 0.7, 0.8),
            Integer("z", 17, 28),
            Real("l1", 7.3, 8.3),
            Real("l2", 7.3, 8.3),
            Real("d1", 2.9, 3.9),
            Real("d2", 5, 5.5),
        ],
        {"weight": "min", "stress1": "min"},
        *(AtMost(name, 1) for name in ("bending", "contact", "sag1", "sag2")),
        AtMost("stress1", 1300),
        AtMost("stress2", 1100),
        AtMost("pitch", 40),
        AtMost("aspect", 12),
        AtLeast("aspect", 5),
        AtLeast("room1", 1.9),
        AtLeast("room2", 1.9),
    ),
    _problem(
        disc_brake,
        [
            Real("inner", 55, 80),
            Real("outer", 75, 110),
            Real("force", 1000, 3000),
            Integer("faces", 2, 11),
        ],
        {"mass": "min", "stopping_time": "min"},
        AtLeast("width", 20),
        AtMost("pressure", 0.4),
        AtMost("heat", 1),
        AtLeast("torque", 900),
    ),
    _problem(
        i_beam,
        [
            Real("height", 10, 80),
            Real("width", 10, 50),
            Real("web", 0.9, 5),
            Real("flange", 0.9, 5),
        ],
        {"area": "min", "deflection": "min"},
        AtMost("stress", 16),
    ),
    _problem(
        coil_spring,
        [Integer("coils", 1, 32), Real("wire", 0.2, 0.5), Real("diameter", 0.6, 3)],
        {"volume": "min", "stress": "min"},
        AtMost("stress", 189_000),
        AtMost("volume", 30),
        AtMost("free_length", 14),
        AtMost("outside", 3),
        AtLeast("index", 3),
        AtLeast("travel", 1.25),
    ),
    _problem(
        stepped_cantilever,
        [*(Real(f"b{i}", 1, 5) for i in range(5)), *(Real(f"h{i}", 30, 65) for i in range(5))],
        {"volume": "min", "deflection": "min"},
        *(AtMost(f"stress{i}", 14_000) for i in range(5)),
        *(AtMost(f"aspect{i}", 20) for i in range(5)),
    ),
]
MECHANICAL = {problem.name: problem for problem in _PROBLEMS}
