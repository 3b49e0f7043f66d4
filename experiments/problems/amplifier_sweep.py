"""The example's amplifier, stated by its frequency sweep, with the margins as formulas."""

from pathlib import Path
from subprocess import run
from tempfile import TemporaryDirectory
from typing import Any

import jinja2
import numpy as np

from deap_idmoea import Problem, get_problem

EXAMPLE = Path(__file__).parents[2] / "examples" / "amplifier.py"
DECADES = np.linspace(0, 10, 101)


def sweep(**design: float) -> dict[str, Any]:
    """The operating point, and the gain and the phase margin at ten frequencies in each decade."""
    deck = jinja2.Template(EXAMPLE.with_suffix(".cir.j2").read_text()).render(design)
    deck = deck.replace("quit", "wrdata sweep.txt loss margin\nquit")
    with TemporaryDirectory() as folder:
        ran = run(["ngspice", "-b"], input=deck, cwd=folder, text=True, capture_output=True)
        _, loss, _, margin = np.loadtxt(Path(folder, "sweep.txt"))[::4].T
    printed = dict(line.split(" = ")[:2] for line in ran.stdout.splitlines() if " = " in line)
    point = {name: float(printed[name]) for name in ("power", "offset")}
    return point | {"gains": -loss, "margins": margin}


def _first_zero(curve: Any) -> float:
    """The decade in which a curve first falls through 0; NaN if it never does."""
    falls = np.flatnonzero((curve[:-1] > 0) & (curve[1:] <= 0))
    if not len(falls):
        return np.nan
    i = falls[0]
    return float(DECADES[i] + DECADES[1] * curve[i] / (curve[i] - curve[i + 1]))


def figures(variables: dict[str, Any], response: dict[str, Any]) -> dict[str, Any]:
    gains, margins = response["gains"], response["margins"]
    unity = _first_zero(gains)
    return {
        "gain": gains[0],
        "ugf": 10**unity,
        "phase_margin": np.interp(unity, DECADES, margins),
        "gain_margin": -np.interp(_first_zero(margins), DECADES, gains),
    }


def amplifier_by_sweep() -> Problem:
    return get_problem(EXAMPLE).replace(evaluate=sweep, derive=figures)
