"""``run_study``: every seed of every algorithm on every problem, stored as each finishes."""

import dataclasses
import os
import pickle
import sys
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from ..algorithms import GENERATIONS, Stop, check_size, rules_of
from ..errors import InputError, unknown, whole_number
from ..files.locks import open_locked
from ..files.values import text_of
from ..formulation.loading import BUILT_IN, get_problem
from ..formulation.problem import Problem, definition_of, function_of
from ..formulation.variables import repeated
from ..journal.fingerprint import code_fingerprint, fingerprint
from ..report.writing import Report
from ..run.presets import OPERATORS, portable
from ..run.progress import Progress
from ..run.session import ERROR_CHOICES, Algorithm, limits, own_random_state, toolbox_for
from ..workers.portable import Portable
from .store import Cell, Store, describe
from .task import Task, load_algorithm


def run_study(
    problems: Iterable[Problem | str | os.PathLike[str]] = BUILT_IN,
    algorithms: Iterable[Algorithm] | Mapping[str, Algorithm] = ("idmoea", "nsga2"),
    seeds: int | Iterable[int] = 30,
    out: str | os.PathLike[str] = "results/study",
    *,
    generations: int | None = None,
    evaluations: int | None = None,
    adaptive_stop: bool = True,
    stop: Stop = None,
    population: int | None = None,
    operators: str = "deap",
    on_error: str = "raise",
    retries: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Report:
    """Make the runs that ``out`` does not hold yet, and write its report.

    An algorithm is a preset's name, ``file.py:function``, or a function from problem to toolbox;
    a dict gives them names. ``seeds`` is a list, or a count from 1. ``generations`` and
    ``evaluations`` replace the cap of 1000 generations; ``stop`` replaces all the stop rules.
    ``operators`` applies to presets. Runs go to SCOOP under ``python -m scoop``, and otherwise to
    ``workers`` local processes, by default one per core.

    A run that fails does not stop the others: see the report's ``complete`` and ``missing``.
    """
    loaded = [get_problem(spec) for spec in _listed(problems)]
    named = _by_name("problem", [(problem.name, problem) for problem in loaded])
    pairs = algorithms.items() if isinstance(algorithms, Mapping) else None
    specs = _by_name("algorithm", pairs or [(_name(spec), spec) for spec in _listed(algorithms)])
    makers = {name: load_algorithm(spec) for name, spec in specs.items()}
    numbers = _seeds(seeds)
    if stop is not None and (generations or evaluations or not adaptive_stop):
        raise InputError("give either stop, or generations, evaluations and adaptive_stop")
    if on_error not in ERROR_CHOICES:
        raise unknown("on_error", on_error, ERROR_CHOICES)
    if operators not in OPERATORS:
        raise unknown("operators", operators, OPERATORS)
    size = None if workers is None else whole_number("workers", workers, 1)
    shared = {
        "population": None if population is None else whole_number("population", population, 1),
        "on_error": on_error,
        "retries": whole_number("retries", retries, 0),
    }

    options = {}
    for name, problem in named.items():
        function_of(problem)
        check_size(population or sys.maxsize, len(problem.objectives))
        for label, maker in makers.items():
            own = operators if isinstance(maker.get(), str) else "deap"
            with own_random_state():
                toolbox = toolbox_for(problem, maker.get(), own, None)
            rules = rules_of(stop) or limits(toolbox, generations, evaluations, None, adaptive_stop)
            options[name, label] = {**shared, "operators": own, "stop": rules}
    task = Task({name: portable(p) for name, p in named.items()}, makers, Portable(options))
    pickle.dumps(task)  # what can't travel is refused before anything is stored

    settings = {
        "generations": generations or (None if evaluations or stop else GENERATIONS),
        "evaluations": evaluations,
        "adaptive stop": None if stop else adaptive_stop,
        "stop": ", ".join(map(_rule_text, rules_of(stop))) or None,
        "operators": operators,
        **shared,
    }
    folder = Path(out)
    with open_locked(folder / ".lock", f"the study in {folder}"):
        store = Store(folder)
        store.extend(
            settings,
            {
                n: {"definition": definition_of(p), "fingerprint": fingerprint(p)}
                for n, p in named.items()
            },
            {name: _fingerprint(maker.get()) for name, maker in makers.items()},
            numbers,
        )
        # Seed by seed, so that an unfinished study already compares everything.
        cells = [Cell(name, label, seed) for seed in numbers for name, label in options]
        if todo := [cell for cell in cells if not store.path(cell).exists()]:
            _make_runs(task, todo, len(cells), store, size, progress)
        return store.report()


def _make_runs(
    task: Task, todo: list[Cell], total: int, store: Store, workers: int | None, progress: bool
) -> None:
    import loky

    from ..workers.processes import Died, LocalPool, Pool
    from ..workers.scoop_pool import ScoopPool, under_scoop

    pool: Pool = ScoopPool(task) if under_scoop() else LocalPool(task, workers or loky.cpu_count())
    queue, done = deque(todo), total - len(todo)
    deaths: Counter[Cell] = Counter()

    def cells() -> Iterator[Cell]:
        while queue:
            yield queue.popleft()

    with closing(pool), closing(Progress("study", shown=progress)) as display:
        while queue:
            if display.due:
                display.update(done / total, f"{done} of {total} runs")
            for cell, record in pool.run(cells()):
                if isinstance(record, Died):
                    deaths[cell] += 1
                    if deaths[cell] == 1:  # it may have been killed from outside
                        queue.append(cell)
                        continue
                    record = {"error": f"{record.message}, twice"}
                store.save(cell, record)
                done += 1
                if progress and "error" in record:
                    print(f"{describe(cell)} failed; the others go on.", file=sys.stderr)
                if display.due:
                    display.update(done / total, f"{done} of {total} runs")


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _name(spec: Algorithm) -> str:
    return spec.rpartition(":")[2] if isinstance(spec, str) else getattr(spec, "__name__", "custom")


def _by_name(kind: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    items = list(pairs)
    if not items:
        raise InputError(f"a study needs at least one {kind}")
    if twice := repeated(name for name, _ in items):
        raise InputError(f"two {kind}s are named {twice}: give each its own name")
    return dict(items)


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(1, whole_number("the number of seeds", seeds, 1) + 1))
    numbers = sorted({whole_number("a seed", seed, 0) for seed in seeds})
    if not numbers:
        raise InputError("a study needs at least one seed")
    return numbers


def _rule_text(rule: object) -> str:
    if dataclasses.is_dataclass(rule):
        return repr(rule)
    return f"{text_of(rule)} ({' '.join(code_fingerprint(rule).values())})"


def _fingerprint(algorithm: Algorithm) -> dict[str, str]:
    return {"the preset": algorithm} if isinstance(algorithm, str) else code_fingerprint(algorithm)
