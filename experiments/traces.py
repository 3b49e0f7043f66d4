"""Runs with their traces, and the hypervolumes by which they are judged."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import moocore
import numpy as np

from deap_idmoea import Problem, RunState, make_toolbox
from deap_idmoea.assessment.traces import ROUNDING, evaluations_until
from deap_idmoea.formulation.definition import Criteria, definition_of
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.pareto.ranking import nondominated
from deap_idmoea.run.options import Limits, Options
from deap_idmoea.study.store import Cell
from deap_idmoea.study.task import Task
from deap_idmoea.tools.individuals import costs_of
from deap_idmoea.workers.portable import Portable


class Run(NamedTuple):
    trace: Floats
    """For each evaluation that improved the front, its number and its costs."""
    evaluations: int


def signs_of(problem: Problem) -> list[int]:
    """Objectives times these are minimised."""
    return [1 if way == "min" else -1 for way in problem.objectives.values()]


def traced(
    problem: Problem, algorithm: Any, seed: int, budget: int, *, stops: bool = False, **given: Any
) -> Run:
    """A run of ours or of a peer, as a study makes it. Its designs may fail.

    Unless it ``stops`` by its toolbox's rule, it spends the budget.
    """
    options = Options(stop=Limits(None, budget, None, stops), on_error="skip", **given)
    task = Task({"": Portable(problem)}, {"": Portable(algorithm)}, Portable({"": options}), True)
    if "error" in (record := task(Cell("", "", seed))):
        raise RuntimeError(record["error"])
    trace = np.array(record["trace"], float).reshape(-1, 1 + len(problem.objectives))
    trace[:, 1:] = Criteria(definition_of(problem)).costs(trace[:, 1:])
    return Run(trace, record["evaluations"])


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


def stopping_at(target: Target, problem: Problem, preset: str, without: Sequence[str] = ()) -> Any:
    """A preset's toolbox, whose stop rule fires soon after the front has reached a target."""

    def is_reached(state: RunState) -> bool:
        due = state.generation % 4 == 0
        return due and bool(state.front) and target.reached_by(costs_of(state.front))

    toolbox = make_toolbox(problem, preset)
    toolbox.register("stop", is_reached)
    if without:
        toolbox.vary.keywords["without"] = without
    return toolbox
