"""The kinds of problem that users have, with several objectives."""

import importlib
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymoo.problems import get_problem as pymoo_problem

from deap_idmoea import AtMost, Problem, Real, from_pymoo, get_problem

from . import engineering
from .amplifier_sweep import amplifier_by_sweep
from .mechanical import MECHANICAL

EXAMPLES = Path(__file__).parents[2] / "examples"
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


def _hanoi() -> Any:
    """The example's module. EPANET holds one network in a process, so all must go through it."""
    sys.path.append(str(EXAMPLES))
    return importlib.import_module("hanoi")


def _balerma() -> Problem:
    """Reca and Martínez's (2006) irrigation network, with prices in euros."""
    diameters = 113.0, 126.6, 144.6, 162.8, 180.8, 226.2, 285.0, 361.8, 452.2, 581.8
    euros = 7.22, 9.10, 11.92, 14.84, 18.38, 28.60, 45.39, 76.32, 124.64, 215.85
    prices = dict(zip(diameters, euros))
    return _hanoi().pipe_sizing("balerma", "asce-tf-wdst/Balerma.inp", 454, prices, 20)


def _kind(kind: str, tuned: dict[str, Any], aside: dict[str, Any]) -> dict[str, Entry]:
    return {
        name: Entry(kind, name in aside, make if callable(make) else make.replace)
        for name, make in (tuned | aside).items()
    }


SUITE = {
    **_kind(
        "Small formulas",
        {"welded_beam": partial(get_problem, "welded_beam"), "osy": _pymoo("osy")}
        | {"absorbers": engineering.ABSORBERS, "mount": engineering.MOUNT},
        {name: MECHANICAL[name] for name in ("disc_brake", "coil_spring")},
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
    "hanoi": Entry(WATER, False, lambda: _hanoi().problem),
    "balerma": Entry(WATER, False, _balerma, 50_000, 3, 1000),
    "matching": Entry(SWEEPS, False, partial(get_problem, EXAMPLES / "matching.py"), 5000, 3),
    "amplifier_sweep": Entry(SWEEPS, False, amplifier_by_sweep, 5000, 3),
}


@cache
def problem_named(name: str) -> Problem:
    """One of the suite, a mechanical one, or a built-in one."""
    problem = SUITE[name].make() if name in SUITE else MECHANICAL.get(name) or get_problem(name)
    return problem.replace(name=name)
