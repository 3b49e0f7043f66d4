"""pymoo's NSGA-II on the suite, and a run's gain over it.

Gain is NSGA-II's evaluations over ours for the same hypervolume: at its final one if we reach that,
and otherwise at the one that our budget bought. Hypervolume is of all feasible evaluations.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2

from deap_idmoea.assessment.traces import found_by
from deap_idmoea.pareto.arrays import Floats

from ..jobs import RECORDED
from ..problems.suite import SUITE, problem_named
from ..traces import Run, Target, traced

LEAST_GAIN, MOST_GAIN = 0.1, 100.0
"""A run with no hypervolume at all has the least."""


class Curve(NamedTuple):
    """NSGA-II's median hypervolume after some evaluations, in the scale of its fronts' union."""

    ideal: list[float]
    nadir: list[float]
    evaluations: list[int]
    volumes: list[float]

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        scale = Target.of([run.trace[:, 1:] for run in runs])
        marks = np.unique(np.geomspace(10, runs[0].evaluations, 70).round().astype(int)).tolist()
        volumes = [[scale.measure(found_by(run.trace, n)) for n in marks] for run in runs]
        medians = np.maximum.accumulate(np.median(volumes, axis=0))
        return cls(scale.ideal, scale.nadir, marks, medians.round(7).tolist())

    @property
    def target(self) -> Target:
        """Its final hypervolume."""
        return Target(self.ideal, self.nadir, self.volumes[-1])

    def share(self, costs: Floats) -> float:
        """Of its final hypervolume."""
        return self.target.measure(costs) / self.volumes[-1]

    def gain(self, run: Run) -> float:
        volume = self.target.measure(run.trace[:, 1:])
        ours = min(self.target.needed_by(run.trace), run.evaluations)
        after = int(np.searchsorted(self.volumes, min(volume, self.volumes[-1])))
        span = slice(max(0, after - 1), after + 1)
        theirs = np.interp(volume, self.volumes[span], self.evaluations[span]) if volume else 0.0
        return float(np.clip(theirs / ours, LEAST_GAIN, MOST_GAIN))


def nsga2_curve(name: str) -> Curve:
    """With pymoo's defaults, and so with whole numbers by rounding."""
    entry, problem = SUITE[name], problem_named(name)
    seeds = range(1, entry.baseline_seeds + 1)
    return Curve.of([traced(problem, NSGA2(), seed, entry.baseline) for seed in seeds])


def curves() -> dict[str, Curve]:
    found = RECORDED.results(nsga2_curve, [(name,) for name in SUITE])
    return {name: Curve(*fields) for (name,), fields in found.items()}
