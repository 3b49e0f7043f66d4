"""How many evaluations an algorithm needs to match pymoo's NSGA-II after 20,000.

Every algorithm, pymoo's or ours, calls the same metered ``evaluate``.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import moocore
import numpy as np
from mechanical import DEVELOPMENT, HELD_ASIDE
from numpy.typing import NDArray
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

from deap_idmoea import Problem, get_problem
from deap_idmoea.formulation.problem import function_of

Array = NDArray[np.float64]

BUDGET, MISS = 20_000, 40_000
YARDSTICK = [
    *("milling", "two_bar_truss", "gear_train", "welded_beam"),
    *("bnh", "srn", "tnk", "osy", "ctp2", "ctp6", "mw2", "mw3"),
]
PEERS: dict[str, Callable[[], Any]] = {
    "NSGA-II": lambda: NSGA2(pop_size=100),
    "GDE3": lambda: GDE3(pop_size=100),
    "SMS-EMOA": lambda: SMSEMOA(pop_size=100),
    "C-TAEA": lambda: CTAEA(ref_dirs=get_reference_directions("das-dennis", 2, n_partitions=99)),
}


def load(name: str) -> Problem:
    own = {problem.name: problem for problem in DEVELOPMENT + HELD_ASIDE}
    return own.get(name) or get_problem(name if name in YARDSTICK[:4] else f"pymoo:{name}")


class Target(NamedTuple):
    """The scale of a problem's objectives, and the hypervolume to reach in that scale."""

    ideal: list[float]
    nadir: list[float]
    volume: float

    @classmethod
    def of(cls, fronts: list[Array]) -> "Target":
        union = moocore.filter_dominated(np.vstack(fronts))
        scale = cls(union.min(axis=0).tolist(), union.max(axis=0).tolist(), 0.0)
        return scale._replace(volume=float(np.median([scale.measure(front) for front in fronts])))

    def measure(self, points: Array) -> float:
        points = points[np.isfinite(points).all(axis=1)]
        scaled = (points - self.ideal) / np.subtract(self.nadir, self.ideal)
        return float(moocore.hypervolume(scaled, ref=[1.1, 1.1])) if len(points) else 0.0

    def reached_by(self, points: Array) -> bool:
        return self.measure(points) >= self.volume - 1e-12  # rounding must not hide an exact tie

    def cost(self, history: Array) -> int:
        """The length of the shortest start of ``history`` that reaches the target."""
        if not self.reached_by(history[:BUDGET]):
            return MISS
        low, high = 0, min(len(history), BUDGET)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.reached_by(history[:middle]) else (middle, high)
        return high


class Meter:
    """A problem's ``evaluate`` that notes every design's objectives, in order."""

    def __init__(self, problem: Problem, target: Target | None) -> None:
        self.problem, self.target = problem, target
        self.signs = [1 if way == "min" else -1 for way in problem.objectives.values()]
        self.batches: list[Array] = []
        self.best = np.empty((0, 2))
        self.reached = False
        self.seconds = 0.0

    def __call__(self, **columns: Any) -> Any:
        began = time.process_time()
        outputs = function_of(self.problem)(**columns)
        objectives, constraints = self.split(outputs)
        feasible: Any = (constraints <= 0).all(axis=1) & np.isfinite(objectives).all(axis=1)
        self.batches.append(np.where(feasible[:, None], objectives, np.inf))
        if self.target and feasible.any():
            self.best = moocore.filter_dominated(np.vstack([self.best, objectives[feasible]]))
            self.reached = self.target.reached_by(self.best)
        self.seconds += time.process_time() - began
        return outputs

    def split(self, outputs: Any) -> tuple[Array, Array]:
        objectives = np.column_stack([outputs[name] for name in self.problem.objectives])
        sides = [
            (outputs[name] - limit) / by
            for name, limit, by in self.problem.internals.required.sides
        ]
        constraints = np.reshape(sides, (len(sides), len(objectives))).T
        return objectives.astype(float) * self.signs, constraints

    def history(self) -> Array:
        """Minimised objectives of all evaluations; inf where a design was infeasible."""
        return np.vstack(self.batches)

    def as_problem(self) -> Problem:
        return self.problem.replace(evaluate=self)


class _ForPymoo(PymooProblem):  # type: ignore[misc]
    """Integers are rounded at evaluation, from a range that gives each value an equal share."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.encoding = meter, meter.problem.internals.encoding
        margin = np.zeros(len(self.encoding.low))
        margin[self.encoding.integers] = 0.5
        super().__init__(
            n_var=len(margin),
            n_obj=2,
            n_ieq_constr=len(meter.problem.internals.required.sides),
            xl=self.encoding.low - margin,
            xu=self.encoding.up + margin,
        )

    def _evaluate(self, genes: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        with np.errstate(all="ignore"):
            objectives, constraints = self.meter.split(self.meter(**self.encoding.columns(genes)))
        out["F"] = np.nan_to_num(objectives, nan=1e30, posinf=1e30, neginf=1e30)
        if self.n_ieq_constr:
            out["G"] = np.nan_to_num(constraints, nan=1e30, posinf=1e30)


def run_peer(name: str, meter: Meter, seed: int) -> Array:
    """Run one of pymoo's algorithms to the budget or the meter's target; return its front."""

    def stop_at_target(algorithm: Any) -> None:
        if meter.reached:
            algorithm.termination.terminate()

    result = minimize(
        _ForPymoo(meter), PEERS[name](), ("n_eval", BUDGET), seed=seed, callback=stop_at_target
    )
    return np.empty((0, 2)) if result.F is None else np.atleast_2d(result.F)
