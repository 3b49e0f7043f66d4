"""IDMOEA with the NumPy operators, to set against DEAP's in a study.

idmoea study --algorithms idmoea experiments/variants.py:idmoea_numpy --out results/operators
"""

from typing import Any

from deap_idmoea import Problem, make_toolbox


def idmoea_numpy(problem: Problem) -> Any:
    return make_toolbox(problem, "idmoea", "numpy")
