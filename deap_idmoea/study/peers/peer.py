"""Peers: the algorithms of other libraries, which a study can run beside ours."""

import importlib
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from ...algorithms import Budget, rules_of
from ...errors import InputError
from ...formulation.problem import Problem
from ...pareto.ranking import nondominated
from ...pareto.thinning import best_subset
from ...results.making import FRONT_SIZE
from ...run.options import Limits, Options
from .meter import Meter, Score

LIBRARIES = "pymoo", "optuna"


def library_of(algorithm: object) -> str | None:
    """The library of a name such as ``pymoo:NSGA2``, or of an object; None if it is no peer."""
    if isinstance(algorithm, str):
        roots = {algorithm.rpartition(":")[0]}
    else:
        roots = {kind.__module__.partition(".")[0] for kind in type(algorithm).__mro__}
    return next((library for library in LIBRARIES if library in roots), None)


def is_peer(algorithm: object) -> bool:
    """Whether a name or an object stands for an algorithm of another library."""
    return library_of(algorithm) is not None


class Peer(NamedTuple):
    """An algorithm of another library, set up for one run."""

    library: str
    algorithm: Any
    meter: Meter

    @classmethod
    def of(cls, given: Any, problem: Problem, options: Options, seed: int) -> "Peer":
        """Set up a peer from its name, or from a pymoo algorithm or an Optuna sampler."""
        library = str(library_of(given))
        stop = options.stop
        budget = stop.evaluations if isinstance(stop, Limits) else Budget(rules_of(stop)).limit
        if budget is None:
            raise InputError(
                f"an algorithm of {library} needs a budget to be compared at: give --evaluations "
                "(evaluations=)"
            )
        adapter = _adapter(library)
        if isinstance(given, str):
            given = adapter.named(given.partition(":")[2], problem, seed, options.population)
        meter = Meter(problem, options, seed, budget)
        return cls(library, adapter.prepared(given, problem, seed, budget), meter)

    @property
    def edition(self) -> str:
        """The library and its installed version, such as ``pymoo 0.6.2``."""
        return f"{self.library} {version(self.library)}"

    def steps(self) -> Iterator[list[Score]]:
        """Run the peer, and yield its best designs after each generation or trial."""
        return _adapter(self.library).steps(self.algorithm, self.meter)

    def front_of(self, best: list[Score]) -> list[Score]:
        """The feasible, non-dominated designs in ``best``, thinned as our own fronts are."""
        best = [score for score in best if score.feasible]
        costs = np.array([score.costs for score in best])
        rows = nondominated(costs).nonzero()[0]
        size = max(FRONT_SIZE, getattr(self.algorithm, "pop_size", None) or 0)
        return [best[row] for row in (rows[best_subset(costs[rows], size)] if best else ())]


def _adapter(library: str) -> Any:
    """The module that drives a library, with its ``named``, ``prepared`` and ``steps``."""
    try:
        importlib.import_module(library)
    except ImportError:
        raise InputError(f"this algorithm needs {library}: pip install {library}") from None
    if library == "optuna" and int(version(library).partition(".")[0]) < 5:
        raise InputError(f"this algorithm needs Optuna 5 or later, not {version(library)}")
    return importlib.import_module(f".with_{library}", __package__)
