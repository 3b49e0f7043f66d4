"""Models to fit to measurements. The data are made from known parameters, most with noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import wrightomega

from deap_idmoea import Real
from deap_idmoea.pareto.arrays import Floats


class Fit(NamedTuple):
    model: Callable[[Floats], Floats]
    parameters: Real
    truth: list[float]
    noise: float
    """The data's standard deviation, as a share of their range."""
    aside: bool = False

    @property
    def data(self) -> Floats:
        exact = self.model(np.array(self.truth))
        return exact + self.noise * np.ptp(exact) * np.random.default_rng(1).normal(size=len(exact))


def kinetics(p: Any) -> Floats:
    """The yield of B in A -> B -> C at three temperatures, from rates and activation energies."""
    time, kelvin = np.linspace(2, 40, 10)[:, None], np.array([330, 350, 370])
    first, second = (k * np.exp(-e / 8.314e-3 * (1 / kelvin - 1 / 350)) for k, e in (p[:2], p[2:]))
    return (
        first / (second - first + 1e-12) * (np.exp(-first * time) - np.exp(-second * time))
    ).ravel()


def drug(p: Any) -> Floats:
    """The concentration after an oral dose, in a model of two compartments."""
    absorbed, cleared, out, back, volume = p
    rates = np.array([[-absorbed, 0, 0], [absorbed, -cleared - out, back], [0, out, -back]])
    return 100 / volume * expm(rates * np.geomspace(0.2, 36, 20)[:, None, None])[:, 1, 0]


def battery(p: Any) -> Floats:
    """The impedance of a resistor, two RC pairs and a Warburg element."""
    s = 2j * np.pi * np.geomspace(0.01, 5000, 25)
    z = p[0] + p[1] / (1 + s * p[2]) + p[3] / (1 + s * p[4]) + p[5] / np.sqrt(s)
    return np.concatenate((z.real, z.imag))


def spectrum(p: Any) -> Floats:
    """Three overlapping peaks on a sloping baseline."""
    x = np.linspace(0, 10, 80)
    height, centre, width = np.reshape(p[:9], (3, 3))
    return np.exp(-0.5 * ((x[:, None] - centre) / width) ** 2) @ height + p[9] + p[10] * x


def solar_cell(p: Any) -> Floats:
    """The current of the single-diode model."""
    light, dark, ideality, series, shunt = p
    volts, thermal, both = np.linspace(0, 0.6, 26), 0.0264 * ideality, series + shunt
    exponent = shunt * (series * (light + dark) + volts) / (thermal * both)
    w = wrightomega(np.log(series * shunt * dark / (thermal * both)) + exponent)
    return (shunt * (light + dark) - volts) / both - thermal / series * w


def hardening(p: Any) -> Floats:
    """The stress of a metal with two of Chaboche's back stresses and linear hardening."""
    strain = np.linspace(0, 0.12, 30)
    return p[0] + p[5] * strain - p[1] * np.expm1(-p[2] * strain) - p[3] * np.expm1(-p[4] * strain)


def ringing(p: Any) -> Floats:
    """The free decay of two modes of vibration."""
    time = np.linspace(0, 2, 60)[:, None]
    size, decay, speed, phase = np.reshape(p, (4, 2))
    return (np.exp(-decay * time) * np.sin(speed * time + phase)) @ size


FITS = {
    "kinetics": Fit(
        kinetics,
        Real("p", [0.01, 20, 0.003, 20], [1, 120, 0.3, 120], log=True),
        [0.15, 55, 0.04, 80],
        0,
    ),
    "drug": Fit(
        drug,
        Real("p", [0.3, 0.03, 0.03, 0.02, 5], [5, 1, 1, 0.5, 50], log=True),
        [1.6, 0.2, 0.35, 0.12, 14],
        0.01,
    ),
    "battery": Fit(
        battery,
        Real("p", [5, 2, 1e-4, 2, 0.01, 0.5], [100, 100, 0.01, 100, 3, 20], log=True),
        [22, 9, 1.2e-3, 31, 0.15, 4],
        0.005,
    ),
    "spectrum": Fit(
        spectrum,
        Real(
            "p",
            [0.2, 0.2, 0.2, 2, 4, 6, 0.3, 0.3, 0.3, 0, -0.1],
            [3, 3, 3, 4, 6, 8, 1.5, 1.5, 1.5, 1, 0.1],
        ),
        [1.2, 2.1, 0.8, 3.3, 4.9, 6.6, 0.5, 0.7, 0.9, 0.3, 0.02],
        0.01,
    ),
    "solar_cell": Fit(
        solar_cell,
        Real("p", [0.5, 1e-8, 1, 0.005, 10], [1, 1e-5, 2, 0.2, 200], log=True),
        [0.76, 3.2e-7, 1.48, 0.036, 54],
        0.002,
        aside=True,
    ),
    "hardening": Fit(
        hardening,
        Real("p", [100, 20, 80, 20, 5, 50], [500, 300, 800, 400, 80, 2000], log=True),
        [260, 90, 310, 170, 22, 420],
        0,
        aside=True,
    ),
    "ringing": Fit(
        ringing,
        Real("p", [0.2, 0.2, 0.1, 0.1, 4, 10, -1.5, -1.5], [2, 2, 3, 3, 9, 16, 1.5, 1.5]),
        [1.3, 0.6, 0.7, 1.4, 6.1, 13.7, 0.4, -0.8],
        0.01,
        aside=True,
    ),
}
