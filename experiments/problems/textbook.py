"""Textbook design problems with one objective, and the least value known for each.

The formulations follow the classic test problems of the same names. Each function returns the
objective, and constraints that are met at 0 or less.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import log, log10, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from deap_idmoea import AtMost, Equal, Problem, Real

Formula = Callable[..., tuple[float, Sequence[float]]]


class Textbook(NamedTuple):
    """A problem, and its optimum. One that is ``aside`` took no part in choosing the defaults."""

    problem: Problem
    optimum: float
    aside: bool


def spring(d: float, coil: float, turns: float) -> tuple[float, list[float]]:
    shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2)
    sag, surge = coil**3 * turns / (71785 * d**4), 140.45 * d / (coil**2 * turns)
    return (turns + 2) * coil * d**2, [1 - sag, shear - 1, 1 - surge, (d + coil) / 1.5 - 1]


def pressure_vessel(
    shell: float, head: float, r: float, length: float
) -> tuple[float, list[float]]:
    material = 0.6224 * shell * r * length + 1.7781 * head * r**2
    volume = pi * r**2 * (length + 4 / 3 * r)
    limits = [0.0193 * r - shell, 0.00954 * r - head, 1 - volume / 1_296_000]
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * r, limits


def speed_reducer(*x: float) -> tuple[float, list[float]]:
    b, m, z, l1, l2, d1, d2 = x
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [
        27 / (b * m**2 * z),
        397.5 / (b * m**2 * z**2),
        1.93 * l1**3 / (m * z * d1**4),
        1.93 * l2**3 / (m * z * d2**4),
        sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
        sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        *(m * z / 40, 5 * m / b, b / (12 * m), (1.5 * d1 + 1.9) / l1, (1.1 * d2 + 1.9) / l2),
    ]
    return gears - 1.508 * b * (d1**2 + d2**2) + shafts, [ratio - 1 for ratio in ratios]


def welded_bar(h: float, weld: float, t: float, b: float) -> tuple[float, list[float]]:
    direct, radius = 6000 / (sqrt(2) * h * weld), sqrt(weld**2 + (h + t) ** 2) / 2
    inertia = 2 * sqrt(2) * h * weld * (weld**2 / 12 + (h + t) ** 2 / 4)
    twist = 6000 * (14 + weld / 2) * radius / inertia
    shear = sqrt(direct**2 + direct * twist * weld / radius + twist**2)
    buckling = 4.013 * 30e6 * t * b**3 / 6 / 196 * (1 - t / 28 * sqrt(30 / 48))
    ratios = [shear / 13600, 16.8 / (b * t**2), h / b, 8.7808 / (t**3 * b), 6000 / buckling]
    cost = 1.10471 * h**2 * weld + 0.04811 * t * b * (14 + weld)
    return cost, [ratio - 1 for ratio in ratios]


def three_bar_truss(a: float, b: float) -> tuple[float, list[float]]:
    both = sqrt(2) * a**2 + 2 * a * b
    ratios = [(sqrt(2) * a + b) / both, b / both, 1 / (a + sqrt(2) * b)]
    return 100 * (2 * sqrt(2) * a + b), [ratio - 1 for ratio in ratios]


def ten_bar_truss(*areas: float) -> tuple[float, list[float]]:
    nodes = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    bars = [(2, 4), (0, 2), (3, 5), (1, 3), (2, 3), (0, 1), (3, 4), (2, 5), (1, 2), (0, 3)]
    strains, lengths = np.zeros((10, 6, 2)), np.zeros(10)
    for bar, (first, second) in enumerate(bars):
        line = nodes[second] - nodes[first]
        lengths[bar] = np.hypot(*line)
        strains[bar, [first, second]] = np.array([-line, line]) / lengths[bar] ** 2
    free = strains[:, :4].reshape(10, 8)
    moves = np.linalg.solve(1e4 * free.T * (areas * lengths) @ free, [0, 0, 0, -100] * 2)
    ratios = np.concatenate((np.abs(1e4 * free @ moves) / 25, np.abs(moves[1::2]) / 2))
    return 0.1 * float(lengths @ areas), (ratios - 1).tolist()


def side_impact(*x: float) -> tuple[float, list[float]]:
    a, b, c, d, e, f, g = x
    ribs = 0.261 - 0.0159 * a * b - 0.06486 * a - 0.019 * b * g + 0.0144 * c * e + 0.0154464 * f
    chest = 28.98 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g
    ratios = [
        1.16 - 0.3717 * b * d - 0.0092928 * c,
        ribs / 0.32,
        (0.74 - 0.61 * b - 0.031296 * c - 0.031872 * g + 0.227 * b**2) / 0.32,
        chest / 32,
        (33.86 + 2.95 * c - 5.057 * a * b - 3.795 * b - 3.4431 * g + 1.45728) / 32,
        (46.36 - 9.9 * b - 4.4505 * a) / 32,
        (4.72 - 0.5 * d - 0.19 * b * c) / 4,
        (10.58 - 0.674 * a * b - 0.67275 * b) / 9.9,
        (16.45 - 0.489 * c * g - 0.843 * e * f) / 15.7,
    ]
    mass = 1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.78 * e + 1e-5 * f + 2.73 * g
    return mass, [ratio - 1 for ratio in ratios]


def thrust_bearing(r: float, r0: float, viscosity: float, q: float) -> tuple[float, list[float]]:
    warming = 2 * (10 ** ((log10(log10(8.122 * viscosity + 0.8)) - 10.04) / -3.55) - 560)
    friction = 9336 * q * 0.0307 * 0.5 * warming
    film = (25 * pi) ** 2 * 2e-6 * pi * viscosity / friction * (r**4 - r0**4) / 4
    pressure = 6e-6 * viscosity * q / (pi * film**3) * log(r / r0)
    load = pi * pressure / 2 * (r**2 - r0**2) / log(r / r0)
    limits = [1 - load / 101_000, pressure / 1000 - 1, warming / 50 - 1, 1 - film / 0.001, r0 - r]
    flow = 0.0307 / (386.4 * pressure) * q / (2 * pi * r * film)
    limits += [flow / 0.001 - 1, load / (pi * (r**2 - r0**2)) / 5000 - 1]
    return (q * pressure / 0.7 + friction) / 12, limits


def hollow_cantilever(*sides: float) -> tuple[float, list[float]]:
    sag = sum(weight / side**3 for weight, side in zip((61, 37, 19, 7, 1), sides))
    return 0.0624 * sum(sides), [sag - 1]


def stepped_cantilever(*x: float) -> tuple[float, list[float]]:
    widths, depths = np.array(x[:5]), np.array(x[5:])
    stresses = 6 * 50_000 * np.arange(500, 0, -100) / (widths * depths**2)
    sag = 50_000 * 1e6 / (3 * 2e7) * ([61, 37, 19, 7, 1] / (widths * depths**3 / 12)).sum()
    ratios = np.array([*stresses / 14_000, *depths / widths / 20, sag / 2.7])
    return 100 * float(widths @ depths), (ratios - 1).tolist()


def tubular_column(d: float, t: float) -> tuple[float, list[float]]:
    buckling = 8 * 2500 * 250**2 / (pi**3 * 0.85e6 * d * t * (d**2 + t**2))
    return 9.8 * d * t + 2 * d, [2500 / (pi * d * t * 500) - 1, buckling - 1]


def i_beam(h: float, b: float, web: float, flange: float) -> tuple[float, list[float]]:
    inner = h - 2 * flange
    inertia = web * inner**3 + 2 * b * flange * (4 * flange**2 + 3 * h * inner)
    stress = 180_000 * h / inertia + 15_000 * b / (inner * web**3 + 2 * flange * b**3)
    return 60_000 / inertia, [(2 * b * flange + web * inner) / 300 - 1, stress / 6 - 1]


def bulkhead(b: float, h: float, slant: float, t: float) -> tuple[float, list[float]]:
    span = b + sqrt(abs(slant**2 - h**2))
    limits = [
        8.94 * span - t * h * (0.4 * b + slant / 6),
        2.2 * (8.94 * span) ** (4 / 3) - t * h**2 * (0.2 * b + slant / 12),
        *(0.0156 * b + 0.15 - t, 0.0156 * slant + 0.15 - t, 1.05 - t, h - slant),
    ]
    return 5.885 * t * (b + slant) / span, limits


def compressor(gap: float, ratio: float, d: float, q: float) -> tuple[float, list[float]]:
    pipe = 8.61e5 * sqrt(gap) * ratio * d ** (-2 / 3) / sqrt(q) + 3.69e4 * d
    return pipe + (7.72e8 * ratio**0.219 - 765.43e6) / gap, [(q + 1) / ratio**2 - 1]


def two_reactors(*x: float) -> tuple[float, list[float]]:
    """The last four constraints are balances, which must be 0."""
    a1, a2, b1, b2, v1, v2 = x
    first, second = 0.09755988 * a1 * v1, 0.0965842812 * a2 * v2
    balances = [a1 + first - 1, a2 - a1 + second, b1 + a1 + 0.0391908 * b1 * v1 - 1]
    balances.append(b2 - b1 + a2 - a1 + 0.03527172 * b2 * v2)
    return -b2, [sqrt(v1) + sqrt(v2) - 4, *balances]


def _evaluate(formula: Formula, equalities: int, x: Any) -> dict[str, Any]:
    cost, limits = formula(*x.tolist())
    last = len(limits) - equalities
    return {"cost": cost, "g": limits[:last]} | ({"h": limits[last:]} if equalities else {})


def _problem(
    formula: Formula, low: Sequence[float], high: Sequence[float], equalities: int = 0
) -> Problem:
    limits: list[Any] = [AtMost("g", 0), *[Equal("h", 0, tolerance=1e-4)] * bool(equalities)]
    evaluate = partial(_evaluate, formula, equalities)
    variables = [Real("x", low, high, size=len(low))]
    return Problem(formula.__name__, variables, {"cost": "min"}, limits, evaluate)


_TUNING = [
    (_problem(spring, [0.05, 0.25, 2], [2, 1.3, 15]), 0.012665233),
    (_problem(pressure_vessel, [0.0625, 0.0625, 10, 10], [6.1875, 6.1875, 200, 200]), 5885.3328),
    (
        _problem(
            speed_reducer, [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]
        ),
        2994.4711,
    ),
    (_problem(welded_bar, [0.125, 0.1, 0.1, 0.1], [2, 10, 10, 2]), 1.7248523),
    (_problem(three_bar_truss, [0.001] * 2, [1] * 2), 263.89584),
    (_problem(ten_bar_truss, [0.1] * 10, [35] * 10), 5060.8537),
    (
        _problem(
            side_impact,
            [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4],
            [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2],
        ),
        23.585658,
    ),
    (_problem(thrust_bearing, [1] * 4, [16] * 4), 1625.4428),
    (_problem(two_reactors, [0, 0, 0, 0, 1e-5, 1e-5], [1, 1, 1, 1, 16, 16], 4), -0.38881143),
]
_ASIDE = [
    (_problem(hollow_cantilever, [0.01] * 5, [100] * 5), 1.3399564),
    (_problem(stepped_cantilever, [1] * 5 + [30] * 5, [5] * 5 + [65] * 5), 63108.748),
    (_problem(tubular_column, [2, 0.2], [14, 0.8]), 26.499497),
    (_problem(i_beam, [10, 10, 0.9, 0.9], [80, 50, 5, 5]), 0.013074119),
    (_problem(bulkhead, [0] * 4, [100, 100, 100, 5]), 6.8429580),
    (_problem(compressor, [20, 1, 20, 0.1], [50, 10, 50, 60]), 2964895.4),
]
TEXTBOOK = {
    problem.name: Textbook(problem, optimum, aside)
    for aside, listed in ((False, _TUNING), (True, _ASIDE))
    for problem, optimum in listed
}
