"""A broadband matching network in ngspice: least reflection against most harmonic rejection.

The simulator returns its sweep, and ``derive`` has the formulas, so the search can use both.

idmoea run examples/matching.py --algorithm surrogate --evaluations 150
"""

from pathlib import Path
from typing import Any

import numpy as np

from deap_idmoea import AtLeast, AtMost, Command, Problem, Real

MHZ = np.linspace(200, 1000, 41)
BAND, HARMONICS = (MHZ >= 300) & (MHZ <= 500), MHZ >= 800


def read(text: str, folder: Path) -> dict[str, Any]:
    """At each frequency: the reflection coefficient, and the gain in dB."""
    _, real, imaginary, gain = np.loadtxt(text.splitlines(), unpack=True)
    return {"real": real, "imaginary": imaginary, "gain": gain}


def figures(variables: dict[str, Any], sweep: dict[str, Any]) -> dict[str, Any]:
    """The worst of each within its band."""
    return {
        "reflection": np.hypot(sweep["real"], sweep["imaginary"])[BAND].max(),
        "ripple": np.ptp(sweep["gain"][BAND]),
        "rejection": -sweep["gain"][HARMONICS].max(),
    }


problem = Problem(
    name="matching",
    variables=[
        Real("capacitor", 1, 60, log=True, size=3),
        Real("inductor", 1, 40, log=True, size=3),
    ],
    objectives={"reflection": "min", "rejection": "max"},
    constraints=[AtMost("reflection", 0.4), AtMost("ripple", 0.5), AtLeast("rejection", 15)],
    evaluate=Command(
        ["ngspice", "-b", "matching.cir"],
        timeout=60,
        templates={"matching.cir": "matching.cir.j2"},
        read_from="sweep.txt",
        read=read,
    ),
    derive=figures,
    units={"capacitor": "pF", "inductor": "nH", "ripple": "dB", "rejection": "dB"},
)
