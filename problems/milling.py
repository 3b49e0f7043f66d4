"""Speeds v and feeds f for five milling operations on one part.

The paper names a cutting-force constraint but gives no limits for it, so ``milling`` has none.
``milling_with_force_limits`` adds yours.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deap_idmoea import AtMost, InputError, Problem, Real

Array = NDArray[np.float64]


class Tool(NamedTuple):
    diameter: float  # mm
    teeth: int
    price: float  # $
    speed_constant: float
    life_exponent: float


class Operation(NamedTuple):
    tool: Tool
    depth: float  # mm
    radial_depth: float  # mm
    travel: float  # mm
    contact: float  # the share of a turn in which an edge cuts
    roughness: float | None  # the limit, in µm
    speeds: tuple[float, float]  # m/min
    feeds: tuple[float, float]  # mm/tooth


FACE_MILL = Tool(50, 6, 49.50, 100.45, 0.3)  # carbide
END_MILL_10 = Tool(10, 4, 7.55, 33.98, 0.15)  # high-speed steel
END_MILL_12 = Tool(12, 4, 7.55, 33.98, 0.15)
OPERATIONS = {
    1: Operation(FACE_MILL, 10, 50, 450, 0.45, 2, (60, 120), (0.05, 0.4)),  # face
    2: Operation(END_MILL_10, 5, 10, 90, 1.0, 6, (40, 70), (0.05, 0.5)),  # corner
    3: Operation(END_MILL_10, 10, 10, 450, 0.5, 5, (40, 70), (0.05, 0.5)),  # pocket
    4: Operation(END_MILL_12, 10, 12, 32, 1.0, None, (30, 50), (0.05, 0.5)),  # slot
    5: Operation(END_MILL_12, 5, 12, 84, 1.0, 1, (30, 50), (0.05, 0.5)),  # slot
}
EFFICIENCY = 0.95
FACE_ANGLES = math.tan(math.radians(45)) + 1 / math.tan(math.radians(5))  # lead and clearance


def evaluate(**settings: Array) -> dict[str, Array]:
    cuts, wear, limited = [], [], {}
    for i, (tool, a, radial, travel, contact, roughness, _, _) in OPERATIONS.items():
        v, f = settings[f"v{i}"], settings[f"f{i}"]
        cuts.append(math.pi * tool.diameter * travel / (1000 * v * f * tool.teeth))
        speed_ratio = tool.speed_constant * (a / (5 * f)) ** 0.14 / ((a * f) ** 0.28 * v)
        life = 60 / contact * speed_ratio ** (1 / tool.life_exponent)
        wear.append(tool.price * cuts[-1] / life)
        load = 0.78 * 2.24 * 1.1 * tool.teeth * radial * a
        power = load * v * f**0.8 / (60 * math.pi * tool.diameter * EFFICIENCY)
        limited[f"power{i}"] = power
        limited[f"force{i}"] = 60_000 * EFFICIENCY * power / v
        if roughness is not None:
            profile = f / FACE_ANGLES if i == 1 else f**2 / (4 * tool.diameter)
            limited[f"finish{i}"] = 318 * profile
    time = 2 + np.sum(cuts, axis=0) + 5 * 0.5
    return {"cost": 0.5 + (0.45 + 1.45) * time + np.sum(wear, axis=0), "time": time, **limited}


def milling_with_force_limits(limits: Sequence[float | None]) -> Problem:
    """Make the milling problem with limits on the cutting force.

    Args:
        limits: For each of the five operations, the greatest force in newtons, or None for no
            limit.

    Returns:
        The problem ``milling``, with a constraint on each of ``force1`` to ``force5`` that has a
            limit.

    Raises:
        InputError: If there are not five limits.
    """
    if len(limits) != len(OPERATIONS):
        raise InputError(f"give five force limits, one for each operation, not {len(limits)}")
    units = {"v": "m/min", "f": "mm/tooth", "power": "kW", "force": "N", "finish": "µm"}
    return Problem(
        name="milling",
        description="Speeds and feeds for five milling operations",
        variables=[
            *(Real(f"v{i}", *operation.speeds) for i, operation in OPERATIONS.items()),
            *(Real(f"f{i}", *operation.feeds) for i, operation in OPERATIONS.items()),
        ],
        objectives={"cost": "min", "time": "min"},
        constraints=[
            *(AtMost(f"power{i}", 8.5) for i in OPERATIONS),
            *(AtMost(f"finish{i}", op.roughness) for i, op in OPERATIONS.items() if op.roughness),
            *(AtMost(f"force{i}", n) for i, n in zip(OPERATIONS, limits) if n is not None),
        ],
        evaluate=evaluate,
        vectorized=True,
        units={"cost": "$", "time": "min"}
        | {f"{name}{i}": unit for name, unit in units.items() for i in OPERATIONS},
    )


milling = milling_with_force_limits([None] * 5)
