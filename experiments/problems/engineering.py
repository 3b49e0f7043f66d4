"""Design problems that are no power laws: they solve equations, as simulators do, but quickly."""

from typing import Any

import numpy as np

from deap_idmoea import AtLeast, AtMost, Choice, Integer, Problem, Real

Outputs = dict[str, Any]

MATERIALS = {  # modulus in GPa, density in kg/m3, allowed stress in MPa, price per kg
    "steel": (210, 7850, 235, 1.0),
    "titanium": (114, 4430, 600, 14.0),
    "aluminium": (70, 2700, 150, 3.0),
    "cast iron": (110, 7200, 90, 0.6),
}


def _bars(bays: int) -> list[tuple[int, int]]:
    """A cantilever of square bays, each with two chords, a post and two diagonals."""
    corners = [(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)]
    return [(2 * bay + a, 2 * bay + b) for bay in range(bays) for a, b in corners]


def _solve_truss(stiffness: Any, loads: Any) -> tuple[Any, Any, Any]:
    """The bars' lengths and strains, and the nodes' displacements, from each bar's E A."""
    bars = np.array(_bars(len(stiffness) // 5))
    nodes = np.column_stack(np.divmod(np.arange(bars.max() + 1), 2)).astype(float)
    lines = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths = np.linalg.norm(lines, axis=1)
    stretching = np.zeros((len(bars), len(nodes), 2))
    stretching[np.arange(len(bars)), bars[:, 1]] = lines / lengths[:, None]
    stretching[np.arange(len(bars)), bars[:, 0]] = -lines / lengths[:, None]
    free = stretching.reshape(len(bars), -1)[:, 4:]
    moves = np.linalg.solve(free.T * (stiffness / lengths) @ free, loads)
    return lengths, free @ moves / lengths, moves


def _truss_loads(bays: int) -> Any:
    return np.tile([0.0, -60e3 / bays, 0.0, 0.0], bays)


def truss(area: Any) -> Outputs:
    lengths, strains, moves = _solve_truss(210e9 * 1e-6 * area, _truss_loads(len(area) // 5))
    mass = 7850e-6 * area @ lengths
    return {
        "mass": mass,
        "sag": 1000 * np.abs(moves[1::2]).max(),
        "stress": 210e3 * np.abs(strains),
    }


def mixed_truss(area: Any, material: Any) -> Outputs:
    modulus, density, allowed, price = np.repeat([MATERIALS[m] for m in material], 5, axis=0).T
    lengths, strains, moves = _solve_truss(1e3 * modulus * area, _truss_loads(len(material)))
    masses = 1e-6 * density * area * lengths
    return {
        "mass": masses.sum(),
        "cost": masses @ price,
        "use": 1e3 * modulus * np.abs(strains) / allowed,
        "sag": 1000 * np.abs(moves[1::2]).max(),
    }


def _truss_problem(bays: int) -> Problem:
    variables = [Real("area", 20, 600 * bays, size=5 * bays)]
    objectives = {"mass": "min", "sag": "min"}
    limits = [AtMost("stress", 235), AtMost("sag", 1.5 * bays**2)]
    return Problem(f"truss_{5 * bays}", variables, objectives, limits, truss)


def absorbers(mass: Any, tuning: Any, damping: Any) -> Outputs:
    """Three tuned masses on a lightly damped machine, over a sweep of forcing frequencies."""
    s = 1j * np.linspace(0.5, 1.5, 300)[:, None]
    coupling = 2 * damping * tuning * s + tuning**2
    follows = coupling / (s**2 + coupling)
    machine = 1 / (s[:, 0] ** 2 + 0.02 * s[:, 0] + 1 + (mass * s**2 * follows).sum(axis=1))
    return {"machine": np.abs(machine), "relative": np.abs(machine[:, None] * (follows - 1))}


def absorbers_figures(variables: Outputs, response: Outputs) -> Outputs:
    return {
        "added": variables["mass"].sum(),
        "peak": response["machine"].max(),
        "stroke": response["relative"].max(axis=0),
    }


def reactor(jacket: Any, volume: Any, feed: float, dilution: float) -> Outputs:
    """A -> B -> C, exothermic, in four stirred tanks. The iteration diverges near runaway."""
    a, b, temperature, hottest = 1 / dilution, 0.0, feed, feed
    for wall, time in zip(jacket, volume / dilution):
        now = temperature
        for _ in range(60):
            k1, k2 = np.exp(16.5 - 6000 / now), np.exp(22.5 - 9000 / now)
            left = a / (1 + k1 * time)
            made = (b + k1 * time * left) / (1 + k2 * time)
            heat = 170 * (a - left) + 120 * k2 * time * made
            before, now = now, (temperature + heat + 0.6 * time * wall) / (1 + 0.6 * time)
            if now > 400:
                raise RuntimeError("no convergence")
            if abs(now - before) < 1e-6:
                break
        a, b, temperature, hottest = left, made, now, max(hottest, now)
    cost = (volume**0.6).sum() + 0.8 * dilution + 0.004 * np.abs(jacket - 300).sum()
    return {"cost": cost, "yield": b * dilution, "hottest": hottest, "unreacted": a * dilution}


def linkage(
    crank: float, coupler: float, rocker: float, along: float, across: float, start: float
) -> Outputs:
    """A four-bar whose coupler point should run straight. Most sizes can't be assembled."""
    pin = crank * np.exp(1j * (start + np.linspace(0, 2 * np.pi, 48, endpoint=False)))
    reach = np.abs(1 - pin)
    cosine = (coupler**2 + reach**2 - rocker**2) / (2 * coupler * reach)
    if np.abs(cosine).max() > 1:
        raise RuntimeError("the linkage cannot be assembled")
    heading = (1 - pin) / reach * np.exp(1j * np.arccos(cosine))
    path = (pin + (along + 1j * across) * coupler * heading)[:20]
    transmission = np.arccos((coupler**2 + rocker**2 - reach**2) / (2 * coupler * rocker))
    return {
        "x": path.real,
        "y": path.imag,
        "transmission": np.degrees(np.minimum(transmission, np.pi - transmission).min()),
    }


def linkage_figures(variables: Outputs, response: Outputs) -> Outputs:
    path = response["x"] + 1j * response["y"]
    chord = path[-1] - path[0]
    return {
        "crooked": np.sqrt(np.mean(((path - path[0]) / chord).imag ** 2)),
        "stroke": abs(chord),
        "size": variables["crank"] + variables["coupler"] + variables["rocker"],
    }


def ladder(inductor: Any, capacitor: Any) -> Outputs:
    """A low-pass filter of five elements between equal resistors, with lossy coils."""
    s = 1j * np.concatenate((np.linspace(0.05, 1, 40), np.linspace(1.8, 4, 12)))
    voltage, current = np.ones_like(s), np.ones_like(s)
    for series, shunt in zip([0.0, *inductor], capacitor):
        voltage = voltage + current * series * (s + 0.02)
        current = current + voltage * shunt * s
    return {"losses": 20 * np.log10(np.abs(voltage + current) / 2)}


def ladder_figures(variables: Outputs, response: Outputs) -> Outputs:
    loss = response["losses"]
    return {
        "coils": variables["inductor"].sum(),
        "rejection": loss[40:].min(),
        "ripple": np.ptp(loss[:40]),
        "loss": loss[:40].max(),
    }


def suspension(spring: Any, damper: Any, tyre: float, bump: int) -> Outputs:
    """A half car on a random road, from its frequency response."""
    s = 2j * np.pi * np.geomspace(0.3, 25, 80)
    strut = 1e3 * (spring + damper * s[:, None])
    arms, system = np.array([[1, 1.2], [1, -1.5]]), np.zeros((len(s), 4, 4), complex)
    for axle in range(2):
        travel = np.array([*arms[axle], -(axle == 0), -(axle == 1)])
        system += strut[:, axle, None, None] * np.outer(travel, travel)
    system += s[:, None, None] ** 2 * np.diag([700, 1200, 40, 45]) + 1e3 * tyre * np.diag(
        [0, 0, 1, 1]
    )
    road = (
        np.column_stack([np.ones_like(s), np.exp(-s * 2.7 / 20)]) * 0.02 / np.abs(s[:, None]) ** 0.5
    )
    moves = np.linalg.solve(system, np.hstack([0 * road, 1e3 * tyre * road])[:, :, None])[:, :, 0]
    return {
        "body": np.abs(s[:, None] ** 2 * moves[:, :2]),
        "travel": 1000 * np.abs(moves[:, :2] @ arms.T - moves[:, 2:]),
        "squeeze": np.abs(moves[:, 2:] - road),
    }


def suspension_figures(variables: Outputs, response: Outputs) -> Outputs:
    def rms(name: str) -> Any:
        return np.sqrt((response[name] ** 2).mean(axis=0))

    (heave, pitch), tyre, bump = rms("body"), variables["tyre"], variables["bump"]
    return {
        "heave": heave,
        "pitch": pitch,
        "grip": (tyre * rms("squeeze")).max(),
        "height": 3400 / variables["spring"].min() + 10 * bump,
        "room": 3 * rms("travel") - 10 * bump,
        "rolling": 2000 / tyre,
    }


def mount(stiffness: Any, damping: Any, block: float) -> Outputs:
    """The shock of a drop on an instrument with two stages of isolation, over many periods."""
    coupling, masses = np.array([[1, -1], [0, 1]]), np.array([1.0, block])
    springs, dampers = (
        coupling.T * each @ coupling / masses[:, None] for each in (stiffness, damping)
    )
    system = np.block([[np.zeros((2, 2)), np.eye(2)], [-springs, -dampers]])
    rates, modes = np.linalg.eig(system)
    shares = np.linalg.solve(modes, [0, 0, 1, 1])
    states = (np.exp(np.linspace(0, 3, 200)[:, None] * rates) * shares @ modes.T).real
    return {"acceleration": states @ system[2], "position": 1000 * states[:, 0]}


def mount_figures(variables: Outputs, response: Outputs) -> Outputs:
    """They vary smoothly with the design, while the response at any one moment does not."""
    return {
        "shaking": np.sqrt(np.mean(response["acceleration"] ** 2)),
        "swaying": np.sqrt(np.mean(response["position"] ** 2)),
        "late": np.sqrt(np.mean(response["position"][100:] ** 2)),
    }


TRUSS_30, TRUSS_60 = _truss_problem(6), _truss_problem(12)
MIXED_TRUSS = Problem(
    "mixed_truss",
    [Real("area", 20, 3000, size=20), Choice("material", list(MATERIALS), size=4)],
    {"mass": "min", "cost": "min"},
    [AtMost("use", 1), AtMost("sag", 25)],
    mixed_truss,
)
ABSORBERS = Problem(
    "absorbers",
    [
        Real("mass", 0.002, 0.08, size=3),
        Real("tuning", 0.6, 1.4, size=3),
        Real("damping", 0.01, 0.4, size=3),
    ],
    {"added": "min", "peak": "min"},
    [AtMost("stroke", 40), AtMost("peak", 15)],
    absorbers,
    derive=absorbers_figures,
)
REACTOR = Problem(
    "reactor",
    [
        Real("jacket", 290, 420, size=4),
        Real("volume", 0.2, 6, size=4),
        Real("feed", 310, 400),
        Real("dilution", 1, 2),
    ],
    {"cost": "min", "yield": "max"},
    [AtMost("hottest", 390), AtMost("unreacted", 0.5)],
    reactor,
)
LINKAGE = Problem(
    "linkage",
    [
        *(Real("crank", 0.2, 1.5), Real("coupler", 0.2, 3), Real("rocker", 0.2, 3)),
        *(Real("along", -1, 2.5), Real("across", -1.5, 1.5), Real("start", 0, 6.28)),
    ],
    {"crooked": "min", "stroke": "max"},
    [AtLeast("transmission", 25), AtMost("size", 4), AtMost("crooked", 0.1)],
    linkage,
    derive=linkage_figures,
)
LADDER = Problem(
    "ladder",
    [Real("inductor", 0.2, 4, size=2), Real("capacitor", 0.2, 4, size=3)],
    {"coils": "min", "rejection": "max"},
    [AtMost("ripple", 0.5), AtMost("loss", 0.9), AtLeast("rejection", 20)],
    ladder,
    derive=ladder_figures,
)
SUSPENSION = Problem(
    "suspension",
    [
        Real("spring", 10, 80, size=2),
        Real("damper", 0.3, 6, size=2),
        Real("tyre", 120, 300),
        Integer("bump", 1, 8),
    ],
    {"heave": "min", "pitch": "min", "grip": "min", "height": "min"},
    [AtMost("room", 0, scale=10), AtMost("rolling", 14)],
    suspension,
    derive=suspension_figures,
)
MOUNT = Problem(
    "mount",
    [
        Real("stiffness", 300, 10_000, log=True, size=2),
        Real("damping", 0.05, 2, log=True, size=2),
        Real("block", 0.1, 3),
    ],
    {"shaking": "min", "swaying": "min"},
    [AtMost("late", 6)],
    mount,
    derive=mount_figures,
)
