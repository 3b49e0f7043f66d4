"""The suite's problems by kind. Those held aside took no part in choosing the defaults."""

import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import engineering
import numpy as np
from amplifier_sweep import amplifier_by_sweep
from pymoo.problems import get_problem as pymoo_problem
from yardstick import load

from deap_idmoea import AtMost, Problem, Real, from_pymoo, get_problem

EXAMPLES = Path(__file__).parents[1] / "examples"
SIMULATORS, WATER, SWEEPS = "Real simulators", "Water networks", "Circuits by their sweeps"


class Entry(NamedTuple):
    kind: str
    aside: bool
    make: Callable[[], Problem]
    baseline: int = 20_000
    """NSGA-II's budget."""
    baseline_seeds: int = 5
    budget: int = 300
    """The budget of ``surrogate``."""


def _pymoo(name: str, *arguments: Any, **options: Any) -> Callable[[], Problem]:
    return lambda: from_pymoo(pymoo_problem(name, *arguments, **options))


def _actuator(name: str) -> Problem:
    """An electro-mechanical actuator of Picard and Schiffmann's MODAct."""
    from modact.problems import get_problem as modact_problem

    model = modact_problem(name)

    def evaluate(**design: float) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            objectives, constraints = model(np.array(list(design.values())))
        outputs = {f"f{i}": value for i, value in enumerate(objectives, 1)}
        return outputs | {"g": np.multiply(constraints, model.c_weights)}

    variables = [Real(f"x{i}", *ends) for i, ends in enumerate(zip(*model.bounds()), 1)]
    directions = {f"f{i}": "min" if w < 0 else "max" for i, w in enumerate(model.weights, 1)}
    return Problem(name, variables, directions, [AtMost("g", 0)], evaluate)


def _network(name: str, larger: int = 0) -> Problem:
    """Hanoi, or Reca and Martínez's (2006) irrigation network at Balerma, with prices in euros.

    The catalogue goes on for some ``larger`` sizes than the network's own, as a supplier's would.
    """
    sys.path.append(str(EXAMPLES))
    from hanoi import DOLLARS, pipe_sizing

    diameters = 113.0, 126.6, 144.6, 162.8, 180.8, 226.2, 285.0, 361.8, 452.2, 581.8
    euros = 7.22, 9.10, 11.92, 14.84, 18.38, 28.60, 45.39, 76.32, 124.64, 215.85
    network, pipes, prices, pressure, exponent = {
        "hanoi": ("exeter-benchmarks/hanoi-exeter.inp", 34, DOLLARS, 30, 1.5),
        "balerma": ("asce-tf-wdst/Balerma.inp", 454, dict(zip(diameters, euros)), 20, 2.0),
    }[name]
    top, ratios = max(prices), (1.25**step for step in range(1, larger + 1))
    more = {round(top * ratio): prices[top] * ratio**exponent for ratio in ratios}
    return pipe_sizing(name, network, pipes, prices | more, pressure)


def _kind(kind: str, tuned: dict[str, Any], aside: dict[str, Any]) -> dict[str, Entry]:
    return {
        name: Entry(kind, name in aside, make if callable(make) else make.replace)
        for name, make in (tuned | aside).items()
    }


SUITE = {
    **_kind(
        "Small formulas",
        {name: partial(load, name) for name in ("welded_beam", "osy")}
        | {"absorbers": engineering.ABSORBERS, "mount": engineering.MOUNT},
        {name: partial(load, name) for name in ("disc_brake", "coil_spring")},
    ),
    **_kind(
        "24 to 60 variables",
        {"truss_30": engineering.TRUSS_30, "mixed_truss": engineering.MIXED_TRUSS},
        {"truss_60": engineering.TRUSS_60},
    ),
    **_kind(
        "Most designs crash", {"reactor": engineering.REACTOR, "linkage": engineering.LINKAGE}, {}
    ),
    **_kind(
        "3 to 5 objectives",
        {"carside": _pymoo("carside"), "c2dtlz2": _pymoo("c2dtlz2", n_var=9, n_obj=5)},
        {"suspension": engineering.SUSPENSION, "mw8": _pymoo("mw8", n_var=6)},
    ),
    **_kind(
        "Narrow feasible regions",
        {
            "mw7": _pymoo("mw7", n_var=8),
            "mw11": _pymoo("mw11", n_var=8),
            "ladder": engineering.LADDER,
            "dascmop2": _pymoo("dascmop2", 6),
        },
        {},
    ),
    "amplifier": Entry(SIMULATORS, False, partial(get_problem, EXAMPLES / "amplifier.py"), 5000, 3),
    "cs1": Entry(SIMULATORS, False, partial(_actuator, "cs1"), 5000, 3),
    "arm": Entry(SIMULATORS, True, partial(get_problem, EXAMPLES / "arm.py"), 3000, 3),
    "cts1": Entry(SIMULATORS, True, partial(_actuator, "cts1"), 5000, 3),
    "hanoi": Entry(WATER, False, partial(get_problem, EXAMPLES / "hanoi.py")),
    "balerma": Entry(WATER, False, partial(_network, "balerma"), 50_000, 3, 1000),
    "hanoi_wide": Entry(WATER, False, partial(_network, "hanoi", 4)),
    "balerma_wide": Entry(WATER, False, partial(_network, "balerma", 4), 20_000, 3, 600),
    "matching": Entry(SWEEPS, False, partial(get_problem, EXAMPLES / "matching.py"), 5000, 3),
    "amplifier_sweep": Entry(SWEEPS, False, amplifier_by_sweep, 5000, 3),
}


@cache
def problem_named(name: str) -> Problem:
    return SUITE[name].make().replace(name=name)
