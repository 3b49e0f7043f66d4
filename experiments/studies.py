"""The efficiency experiments' runs, which are those of studies with traces.

A folder's runs are not made again: delete it after changing the library.
"""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2

from deap_idmoea import Problem, RunState, make_toolbox, run_study
from deap_idmoea.assessment.traces import ROUNDING, evaluations_until
from deap_idmoea.models import gaussian_process
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.pareto.ranking import nondominated
from deap_idmoea.study.store import Cell, Store
from deap_idmoea.tools.individuals import costs_of

BASELINE = "NSGA-II"


class Run(NamedTuple):
    """A stored run. Its ``front`` and ``trace`` are of costs: minimised, and any logarithms."""

    front: Floats
    trace: Floats
    evaluations: int
    stop_reason: str
    variables: list[dict[str, Any]]


Runs = dict[str, dict[str, list[Run]]]
"""By algorithm and problem, one for each seed."""


def signs_of(problem: Problem) -> list[int]:
    """Objectives times these are minimised."""
    return [1 if way == "min" else -1 for way in problem.objectives.values()]


def study(
    problems: Sequence[Problem],
    algorithms: Mapping[str, Any],
    seeds: Iterable[int],
    folder: Path,
    evaluations: int | None,
    *,
    adaptive_stop: bool = False,
) -> Runs:
    """Make the runs that the folder lacks, and read them all. Designs may fail, but no run."""
    numbers = list(seeds)
    report = run_study(
        problems,
        algorithms,
        numbers,
        folder,
        evaluations=evaluations,
        adaptive_stop=adaptive_stop,
        on_error="skip",
        trace=True,
        progress=sys.stderr.isatty(),
    )
    store = Store(folder)

    def read(problem: Problem, algorithm: str, seed: int) -> Run:
        if not store.path(cell := Cell(problem.name, algorithm, seed)).exists():
            sys.exit("\n".join(report.missing))
        run, signs = store.run(cell), signs_of(problem)
        assert run.trace is not None
        stored, trace = store.read(cell), run.trace() * [1, *signs]
        return Run(run.front * signs, trace, *(stored[field] for field in Run._fields[2:]))

    return {
        name: {p.name: [read(p, name, seed) for seed in numbers] for p in problems}
        for name in algorithms
    }


def nsga2(problem: Problem) -> Any:
    """pymoo's defaults on every problem, so with whole numbers by rounding."""
    return NSGA2()


class Target(NamedTuple):
    """The scale of a problem's costs, and the hypervolume to reach in that scale."""

    ideal: list[float]
    nadir: list[float]
    volume: float

    @classmethod
    def of(cls, fronts: Sequence[Floats]) -> "Target":
        """The fronts' median hypervolume, in the scale of their union."""
        union = moocore.filter_dominated(np.vstack(fronts))
        scale = cls(union.min(axis=0).tolist(), union.max(axis=0).tolist(), 0.0)
        return scale._replace(volume=float(np.median([scale.measure(front) for front in fronts])))

    def measure(self, costs: Floats) -> float:
        points = (costs - self.ideal) / np.subtract(self.nadir, self.ideal)
        points = points[(points < 1.1).all(axis=1)]
        if not len(points):
            return 0.0
        return float(moocore.hypervolume(points[nondominated(points)], ref=[1.1] * points.shape[1]))

    def reached_by(self, costs: Floats) -> bool:
        return self.measure(costs) >= self.volume - ROUNDING

    def needed_by(self, trace: Floats) -> float:
        """The evaluations until all feasible designs reach it; inf if they never do."""
        return evaluations_until(trace, self.reached_by)


def preset(name: str, without: Sequence[str] = ()) -> Callable[[Problem], Any]:
    """A preset as an algorithm's function, perhaps without some moves, or "main_effects".

    The latter is no option of the library. It holds for all that a process runs afterwards.
    """

    def make(problem: Problem) -> Any:
        toolbox = make_toolbox(problem, name)
        if "main_effects" in without:
            gaussian_process._MAX_FREQUENCIES = 0
        if moves := [each for each in without if each != "main_effects"]:
            toolbox.vary.keywords["without"] = moves
        return toolbox

    return make


def stopping_at(
    targets: Mapping[str, Target], make: Callable[[Problem], Any]
) -> Callable[[Problem], Any]:
    """An algorithm whose adaptive stop comes soon after it has reached the problem's target."""

    def made(problem: Problem) -> Any:
        toolbox = make(problem)
        toolbox.register("stop", _at_target, targets[problem.name])
        return toolbox

    return made


def _at_target(target: Target, state: RunState) -> bool:
    due = state.generation % 4 == 0
    return due and bool(state.front) and target.reached_by(costs_of(state.front))


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))
