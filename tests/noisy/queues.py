"""A noisy problem whose true means are known: the least cost is 1, at x = 1 and y = 0.5."""

from pathlib import Path

import numpy as np

from deap_idmoea import AtMost, Problem, Real

CALLS = []
"""The variables, the seed and the wait of each call in this process."""


def true_wait(x, **others):
    return 12 / x


def simulate(x, y, seed):
    wait = true_wait(x) * np.random.default_rng(seed).gamma(50, 1 / 50)  # it scatters by 14%
    CALLS.append({"x": x, "y": y, "seed": seed, "wait": wait})
    return {"cost": x + (y - 0.5) ** 2, "wait": wait}


def queue(**changes):
    CALLS.clear()
    variables, limits = [Real("x", 0.5, 3), Real("y", 0, 1)], [AtMost("wait", 12)]
    options = {"evaluate": simulate, "noisy": True, "seed_argument": "seed"}
    return Problem("queue", variables, {"cost": "min"}, limits, **options).replace(**changes)


def queue_file(**changes):
    (path := Path("waiting.py")).write_text(
        "import numpy as np\nfrom deap_idmoea import *\n\n"
        "def simulate(x, y, seed):\n"
        "    wait = 12 / x * np.random.default_rng(seed).gamma(50, 1 / 50)\n"
        "    return {'cost': x + (y - 0.5) ** 2, 'wait': wait}\n\n"
        "problem = Problem('queue', [Real('x', 0.5, 3), Real('y', 0, 1)], {'cost': 'min'},\n"
        "    [AtMost('wait', 12)], simulate, noisy=True, seed_argument='seed')\n"
        f"problem = problem.replace(**{changes!r})\n"
    )
    return path
