"""A run's gain over pymoo's NSGA-II, whose curves are kept in nsga2_curves.json.

Gain is NSGA-II's evaluations over ours for the same hypervolume: at its final one if we reach that,
and otherwise at the one that our budget bought. Hypervolume is of all feasible evaluations.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

from deap_idmoea import Problem
from deap_idmoea.files.atomic import write_text
from deap_idmoea.formulation.outputs import entries

Array = NDArray[np.float64]

CURVES = Path(__file__).with_name("nsga2_curves.json")
LEAST_GAIN, MOST_GAIN = 0.1, 100.0
"""A run with no hypervolume at all has the least."""
_HUGE = 1e30
_MOST_GENERATIONS = 2000


def costs_in(outputs: dict[str, Any], problem: Problem) -> list[float]:
    """Minimised objectives, in logarithms under ``log_scale``; inf unless feasible."""
    if not problem.is_feasible(outputs):
        return [np.inf] * len(problem.objectives)
    return [
        (1 if way == "min" else -1)
        * (np.log10(outputs[name]) if name in problem.log_scale else outputs[name])
        for name, way in problem.objectives.items()
    ]


class _ForPymoo(PymooProblem):  # type: ignore[misc]
    """NSGA-II gets our genes, so logarithms too, and the cheap check for nothing.

    Whole genes are rounded, from a range that gives each an equal share. A failure ranks last.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.encoding = problem, problem.internals.encoding
        self.history: list[list[float]] = []
        margin = np.zeros(self.encoding.width)
        margin[self.encoding.integers + self.encoding.choices] = 0.5
        low, up = self.encoding.low - margin, self.encoding.up + margin
        super().__init__(len(margin), len(problem.objectives), 1, xl=low, xu=up)

    def _evaluate(self, genes: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        objectives, violations = zip(*map(self._one, self.encoding.designs(genes)))
        out["F"], out["G"] = np.minimum(objectives, _HUGE), np.array(violations)

    def _one(self, design: dict[str, Any]) -> tuple[list[float], float]:
        problem, required = self.problem, self.problem.internals.required
        costs, violation = [np.inf] * len(problem.objectives), _HUGE
        try:
            outputs = problem.evaluate(**design)
        except (RuntimeError, ValueError):
            outputs = {}
        numbers = [x for name in required.names for x in entries(outputs.get(name, np.nan))]
        if required.rules_out(outputs) or np.isfinite(numbers).all():
            costs = costs_in(outputs, problem)
            violation = sum(past for _, past in required.excesses(outputs) if past > 0)
        if not (problem.check and outputs.keys() == problem.check(**design).keys()):
            self.history.append(costs)
        return costs, violation


def nsga2_history(problem: Problem, budget: int, seed: int) -> Array:
    """The costs of each evaluation of pymoo's default NSGA-II."""
    adapted = _ForPymoo(problem)

    def stop_at_budget(algorithm: Any) -> None:
        if len(adapted.history) >= budget:
            algorithm.termination.terminate()

    minimize(adapted, NSGA2(), ("n_gen", _MOST_GENERATIONS), seed=seed, callback=stop_at_budget)
    return np.array(adapted.history[:budget])


class Curve(NamedTuple):
    """NSGA-II's median hypervolume after some evaluations, in the scale of its fronts' union."""

    ideal: list[float]
    nadir: list[float]
    evaluations: list[int]
    volumes: list[float]

    @classmethod
    def of(cls, histories: list[Array]) -> "Curve":
        union = np.vstack(histories)
        union = moocore.filter_dominated(union[np.isfinite(union).all(axis=1)])
        marks = np.unique(np.geomspace(10, len(histories[0]), 70).round().astype(int)).tolist()
        curve = cls(union.min(axis=0).tolist(), union.max(axis=0).tolist(), marks, [])
        volumes = np.median(
            [[curve.measure(each[:n]) for n in marks] for each in histories], axis=0
        )
        return curve._replace(volumes=np.maximum.accumulate(volumes).round(7).tolist())

    def measure(self, costs: Array) -> float:
        points = (costs - self.ideal) / np.subtract(self.nadir, self.ideal)
        points = points[(points < 1.1).all(axis=1)]
        if not len(points):
            return 0.0
        return float(
            moocore.hypervolume(moocore.filter_dominated(points), ref=[1.1] * len(self.ideal))
        )

    def gain(self, history: Array) -> float:
        """Of a run with these costs, in the order evaluated."""
        volume, final = self.measure(history), self.volumes[-1]
        low, high = 0, len(history)
        while volume >= final and high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.measure(history[:middle]) >= final else (middle, high)
        after = int(np.searchsorted(self.volumes, min(volume, final)))
        span = slice(max(0, after - 1), after + 1)
        theirs = np.interp(volume, self.volumes[span], self.evaluations[span]) if volume else 0.0
        return float(np.clip(theirs / high, LEAST_GAIN, MOST_GAIN))


def stored_curves() -> dict[str, Curve]:
    stored = json.loads(CURVES.read_text()) if CURVES.exists() else {}
    return {name: Curve(*fields) for name, fields in stored.items()}


def store_curve(name: str, curve: Curve) -> None:
    curves = sorted((stored_curves() | {name: curve}).items())
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in curves)
    write_text(CURVES, f"{{\n{lines}\n}}\n")
