"""COBYQA, COBYLA and CMA-ES on a problem with one objective, each restarted until it is done.

They work in the unit cube of the problem's genes, and get whole numbers by rounding.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from deap_idmoea.pareto.arrays import Floats

Function = Callable[[Floats], Floats]
"""From a point to its cost, and then its constraints, which are met at 0 or less."""
Peer = Callable[[Function, Floats, np.random.Generator], None]
"""One search from a starting point."""

RADIUS, LAST_RADIUS = 0.25, 1e-5


def _by_scipy(method: str, options: dict[str, float], function: Function, start: Floats) -> None:
    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda point: function(point)[0],
            start,
            method=method,
            bounds=[(0, 1)] * len(start),
            constraints=NonlinearConstraint(lambda point: function(point)[1:], -np.inf, 0),
            options=options,
        )


def cobyqa(function: Function, start: Floats, rng: np.random.Generator) -> None:
    radii = {"initial_tr_radius": RADIUS, "final_tr_radius": LAST_RADIUS}
    _by_scipy("COBYQA", radii, function, start)


def cobyla(function: Function, start: Floats, rng: np.random.Generator) -> None:
    _by_scipy("COBYLA", {"rhobeg": RADIUS, "tol": LAST_RADIUS}, function, start)


def cma_es(function: Function, start: Floats, rng: np.random.Generator) -> None:
    """With pycma's augmented Lagrangian."""
    import cma

    options: dict[str, Any] = {"bounds": [0, 1], "tolx": LAST_RADIUS, "verbose": -9, "verb_log": 0}
    with warnings.catch_warnings(action="ignore"):
        cma.fmin_con2(
            lambda point: function(point)[0],
            start,
            RADIUS,
            constraints=lambda point: function(point)[1:].tolist(),
            options=options | {"seed": int(rng.integers(1, 2**31))},
            kwargs_confit={"logging": 0},
        )


PEERS: dict[str, Peer] = {"COBYQA": cobyqa, "COBYLA": cobyla, "CMA-ES": cma_es}
