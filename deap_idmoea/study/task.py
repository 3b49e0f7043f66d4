"""One run of a study, as a worker makes it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..assessment.traces import trace_of
from ..errors import EvaluationError, InputError, unknown, user_traceback
from ..fitness import outputs_of
from ..formulation.loading import check_unchanged, load_module, split_file_spec
from ..formulation.problem import Problem
from ..pareto.hypervolume import best_subset
from ..results.making import FRONT_SIZE
from ..run.optimization import run
from ..run.options import Algorithm, Options, release
from ..run.presets import PRESETS
from ..run.scoring import Scored
from ..run.seeding import own_random_state, seed_globals
from ..staleness.evidence import news_in
from ..staleness.watch import Files
from ..state import KeepsFront, RunState
from ..storage.folders import same_folder_after
from ..storage.formats import plain
from ..tools.individuals import costs_of
from ..workers.portable import Portable
from .peers.peer import Peer, Score, is_peer
from .store import Cell

_CHECKPOINT_RATIO = 1.25
"""The front is noted whenever the evaluations pass a power of this."""


def load_algorithm(spec: Algorithm) -> Portable[Algorithm]:
    """An algorithm from a preset's name or ``file.py:function``, ready to go to workers."""
    if not isinstance(spec, str) or spec in PRESETS or is_peer(spec):
        return Portable(spec)
    located = split_file_spec(spec)
    if located is None:
        raise InputError(
            f"{unknown('algorithm', spec, PRESETS)}, or give file.py:function; "
            "a study also takes pymoo:CLASS and optuna:CLASS"
        )
    path, name = located
    module, digests = load_module(path)
    reload = partial(_reload, path.resolve(), name, digests)
    return Portable(_function_in(module, path, name), reload)


def _reload(path: Path, name: str, digests: Mapping[str, str | None]) -> Algorithm:
    check_unchanged(digests)
    return _function_in(load_module(path)[0], path, name)


def _function_in(module: ModuleType, path: Path, name: str) -> Algorithm:
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(
            f"{path} has no function {name!r}: give file.py:function, "
            "where the function takes a problem and returns a toolbox, or for a study a peer"
        )
    return function


@dataclass(frozen=True)
class Task:
    """Makes the record of any cell of one study."""

    problems: dict[str, Portable[Problem]]
    algorithms: dict[str, Portable[Algorithm]]
    options: Portable[dict[str, Options]]
    """By algorithm."""
    tracing: bool = False

    def __call__(self, cell: Cell) -> dict[str, Any]:
        try:
            return self._run(cell)
        except (InputError, EvaluationError) as error:
            return {"error": str(error)}
        except (Exception, SystemExit) as error:
            return {"error": user_traceback(error)}

    def _run(self, cell: Cell) -> dict[str, Any]:
        problem = self.problems[cell.problem].get()
        options = replace(self.options.get()[cell.algorithm], seed=cell.seed)
        recorder = _Recorder(problem)
        with own_random_state(), same_folder_after():
            made = made_for(problem, self.algorithms[cell.algorithm].get())
            if is_peer(made):
                seed_globals(cell.seed, 0, 0)  # first, since pymoo 0.6.1 seeds NumPy in its setup
                peer = Peer(made, problem, options, cell.seed, checked=True)
                peer.budgeted.feasible = recorder.feasible if self.tracing else None
                record = _run_peer(peer, recorder)
            else:
                options = replace(options, on_scored=recorder.on_scored if self.tracing else None)
                record = _run_ours(problem, made, options, recorder)
        if self.tracing:
            trace = trace_of(recorder.feasible, problem.objectives.values())
            record["trace"] = [[int(n), *rest] for n, *rest in trace.tolist()]
        return record | {"history": recorder.history, "release": release()}


def made_for(problem: Problem, algorithm: Any) -> Any:
    """What a function makes for a problem. A name, a toolbox or a peer is itself."""
    return algorithm(problem) if callable(algorithm) and not is_peer(algorithm) else algorithm


class _Recorder:
    """A run's front at growing numbers of evaluations, and the rows for its trace."""

    def __init__(self, problem: Problem) -> None:
        self._names, self._counter = list(problem.objectives), itertools.count(1)
        self.history: list[list[Any]] = []
        self.feasible: list[list[float]] = []
        self.due = 1.0

    def note(self, evaluations: int, front: list[list[float]]) -> None:
        power = np.floor(np.log(evaluations) / np.log(_CHECKPOINT_RATIO))
        self.due = _CHECKPOINT_RATIO ** (1 + power)
        self.history.append([evaluations, front])

    def on_scored(self, scored: Scored) -> None:
        numbers = np.fromiter(self._counter, int, len(scored.cohort))
        rows = np.column_stack([numbers, *(scored.outputs[name] for name in self._names)])
        self.feasible += rows[scored.cohort.violations == 0].tolist()


def _run_ours(
    problem: Problem, algorithm: Algorithm, options: Options, recorder: _Recorder
) -> dict[str, Any]:
    def note(state: RunState) -> None:
        if state.evaluations >= recorder.due and state.stop_reason is None:
            front = state.front
            if len(front) > FRONT_SIZE and isinstance(state.extremes, KeepsFront):
                # As the result would be.
                front = [front[row] for row in best_subset(costs_of(front), FRONT_SIZE)]
            outputs = [outputs_of(individual.fitness) or {} for individual in front]
            recorder.note(state.evaluations, [[o[n] for n in problem.objectives] for o in outputs])

    files, options = Files(), replace(options, callback=note)
    options = replace(options, on_files=lambda seen: files.update(news_in(seen, files)[0]))
    result = run(problem, algorithm, options)
    return {
        "generations": result.generations,
        "evaluations": result.evaluations,
        "stop_reason": result.stop_reason,
        "failures": result.failures,
        "front": result.objectives.tolist(),
        "variables": [plain(design.variables) for design in result.front],
        "files": files,
    }


def _run_peer(peer: Peer, recorder: _Recorder) -> dict[str, Any]:
    budgeted, best, generations = peer.budgeted, list[Score](), 0
    for best in peer.steps():
        generations += 1
        if budgeted.evaluations >= recorder.due and not budgeted.spent:
            recorder.note(budgeted.evaluations, [score.objectives for score in peer.front_of(best)])
    front = peer.front_of(best)
    return {
        "generations": generations,
        "evaluations": budgeted.evaluations,
        "stop_reason": peer.stop_reason,
        "failures": budgeted.failures,
        "front": [score.objectives for score in front],
        "variables": [plain(score.design) for score in front],
        "files": budgeted.files,
        "peer": peer.version,
    }
