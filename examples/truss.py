"""A problem whose evaluation is a separate program.

idmoea run examples/truss.py --algorithm surrogate --evaluations 150 --workers 2
"""

import sys

from deap_idmoea import AtMost, Choice, Command, Problem, Real

TUBES = ["30x2", "40x3", "50x3", "60x4", "76x4", "89x5"]

problem = Problem(
    name="truss",
    variables=[
        Real("depth", 0.5, 2.5),
        Choice("chords", TUBES),
        Choice("posts", TUBES),
        Choice("diagonals", TUBES),
    ],
    objectives={"mass": "min", "sag": "min"},
    # buckling is the worst ratio of a bar's compression to its Euler load
    constraints=[AtMost("stress", 235), AtMost("buckling", 0.5)],
    evaluate=Command([sys.executable, "truss_simulator.py"], timeout=60),
    units={"depth": "m", "mass": "kg", "sag": "mm", "stress": "MPa"},
)
