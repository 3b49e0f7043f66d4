"""DFO-LS, for fitting a model to measurements."""

from collections.abc import Callable

import numpy as np

from deap_idmoea.pareto.arrays import Floats


def dfo_ls(residuals: Callable[[Floats], Floats], width: int, seed: int) -> None:
    """In the unit cube with its defaults, from one random point after another, until ended."""
    import dfols

    rng, bounds = np.random.default_rng(seed), (np.zeros(width), np.ones(width))
    np.random.seed(seed)
    while True:
        dfols.solve(residuals, rng.random(width), bounds=bounds, rhoend=1e-5, do_logging=False)
