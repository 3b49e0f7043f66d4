"""Sizing a two-stage amplifier in ngspice: least power against most bandwidth.

idmoea run examples/amplifier.py --algorithm surrogate --evaluations 300 --on-error skip
"""

from deap_idmoea import AtLeast, AtMost, Command, Integer, Ordered, Problem, Real

E12 = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
MEASURED = {"power": "W", "ugf": "Hz", "offset": "V", "gain": "dB"}
MEASURED |= {"phase_margin": "deg", "gain_margin": "dB"}

problem = Problem(
    name="amplifier",
    variables=[
        Real("w_in", 1e-6, 1e-3, log=True),
        Real("w_load", 1e-6, 3e-4, log=True),
        Real("w_out", 2e-6, 2e-3, log=True),
        Real("length", 0.35e-6, 4e-6, log=True),
        Real("ibias", 1e-6, 1e-3, log=True),
        Integer("mirror", 1, 20),
        Ordered("cc", [float(f"{value}e{power}") for power in (-13, -12, -11) for value in E12]),
        Ordered("rz", [float(f"{value}e{power}") for power in (2, 3, 4) for value in E12]),
    ],
    objectives={"power": "min", "ugf": "max"},
    constraints=[
        AtLeast("gain", 75),
        AtLeast("phase_margin", 60),
        AtLeast("gain_margin", 10),
        AtMost("offset", 1e-3),
    ],
    evaluate=Command(
        ["ngspice", "-b", "amplifier.cir"],
        timeout=60,
        templates={"amplifier.cir": "amplifier.cir.j2"},
        read={name: rf"^{name}\s*=\s*(\S+)" for name in MEASURED},
    ),
    tolerances=dict.fromkeys(["w_in", "w_load", "w_out", "length", "ibias", "cc", "rz"], "5%"),
    log_scale=["power", "ugf"],
    units=dict.fromkeys(["w_in", "w_load", "w_out", "length"], "m")
    | {"ibias": "A", "cc": "F", "rz": "Ω", **MEASURED},
)
