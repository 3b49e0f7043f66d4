"""``run_study``: every seed of every algorithm on every problem, stored as each finishes."""

import itertools
import os
import pickle
import sys
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

from ..assessment.significance import seeds_needed
from ..errors import InputError, notify, whole_number
from ..formulation.loading import BUILT_IN, get_problems
from ..formulation.problem import Problem, function_of
from ..formulation.variables import repeated
from ..report.verdicts import check_control, pairs_to_test
from ..report.writing import Report
from ..run.cautions import review_definition
from ..run.options import Algorithm, Limits, Options, name_of
from ..run.presets import portable
from ..run.progress import Progress
from ..run.seeding import own_random_state
from ..staleness.evidence import Project
from ..staleness.spot_check import StaleError
from ..stopping import GENERATIONS, Stop, rules_of
from ..storage.formats import text_of
from ..text.notation import counted
from ..workers import interrupts
from ..workers.interface import Died, Pool
from ..workers.pools import under_scoop
from ..workers.portable import Portable
from .joining import check_algorithm, problem_entry, recipe_of
from .peers.peer import is_peer, library_of
from .store import Cell, Store, lock_on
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
    trace: bool = False,
    control: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Report:
    """Compare algorithms over many seeds: make the runs that ``out`` lacks, and write its report.

    Args:
        problems: A list of anything that ``get_problem`` takes; by default the four built in. A
            range such as ``pymoo:mw1..14`` or ``pymoo:dascmop1..9(5)`` stands for all its problems.
        algorithms: A list, or a dict that names them. Each is a preset's name,
            ``file.py:function``, or a function from problem to toolbox. With ``evaluations`` it may
            be another library's: ``pymoo:NSGA2``, ``optuna:TPESampler``, or a function from problem
            to such an object.
        seeds: A list of seeds, or a number n for the seeds 1 to n.
        out: The study's folder. Each run is stored there as it finishes.
        generations: The most generations of a run; 1000 unless ``evaluations`` is given.
        evaluations: The most evaluations of a run.
        adaptive_stop: Whether the algorithm's adaptive rule may end a run earlier.
        stop: A rule, a function of the ``RunState``, or a list, instead of the three above.
        population: The population's size; for "boundary", its size at the start.
        operators: For the presets: "deap" for DEAP's own operators, "numpy" for their faster
            equivalents.
        on_error: An exception in ``evaluate`` fails its run ("raise") or only its design ("skip").
        retries: Further attempts at a design after an exception.
        trace: Whether to store each evaluation that improved its run's front, so that the
            evaluations to reach a target are counted exactly.
        control: The name of an algorithm. Each other one is then tested against it alone, and the
            report has a table of problems by algorithms. Changing it needs no new runs.
        workers: The number of local processes that make runs; by default one for each core. Under
            ``python -m scoop``, SCOOP's workers make them.
        progress: Whether to show progress on standard error.

    Returns:
        A report with ``page``, the path of report.html; ``verdicts``, ``warnings`` and ``missing``,
            which are lists of sentences; and ``complete``. A run that fails does not stop the
            others: it is named in ``missing``, and ``complete`` is False.

    Raises:
        InputError: If an argument is wrong, or ``out`` holds runs with other settings, or of a
            problem or an algorithm that has changed since.
        StorageError: If ``out`` can't be written, or another study is writing it.
    """
    loaded = [problem for spec in _listed(problems) for problem in get_problems(spec)]
    named = _by_name("problem", [(problem.name, problem) for problem in loaded])
    pairs = algorithms.items() if isinstance(algorithms, Mapping) else None
    specs = _by_name("algorithm", pairs or [(_name(spec), spec) for spec in _listed(algorithms)])
    makers = {name: load_algorithm(spec) for name, spec in specs.items()}
    numbers, folder = _seeds(seeds), Path(out)
    if control not in specs:  # perhaps as it was given among the algorithms: file.py:function
        control = next((name for name, spec in specs.items() if spec == control), control)
    check_control(control, dict.fromkeys([*specs, *Store(folder).algorithms()]))
    if stop is not None and (generations or evaluations or not adaptive_stop):
        raise InputError("give either stop, or generations, evaluations and adaptive_stop")
    limits = Limits(generations, evaluations, None, adaptive_stop)
    common = Options(
        population=population,
        stop=rules_of(stop) or limits,
        operators=operators,
        workers=workers,
        on_error=on_error,
        retries=retries,
        in_study=True,
    )
    options = {
        label: replace(
            common, workers=None, operators=operators if isinstance(maker.get(), str) else "deap"
        )
        for label, maker in makers.items()
    }
    recipes = {}
    for (name, problem), (label, maker) in itertools.product(named.items(), makers.items()):
        function_of(problem)
        with own_random_state():
            recipes[name, label] = recipe_of(problem, maker.get(), options[label], numbers[0])
    for problem in loaded:
        review_definition(problem, specs.values())
        if problem.noisy:
            notify(
                f"{problem.name} is noisy. The final fronts of our algorithms are confirmed "
                "estimates. Peers' fronts, traces and curves are of single draws, and look better."
            )
    task = Task({name: portable(p) for name, p in named.items()}, makers, Portable(options), trace)
    pickle.dumps(task)  # what can't be pickled is refused before anything is stored

    rules = [repr(rule) if is_dataclass(rule) else text_of(rule) for rule in rules_of(stop)]
    settings = {
        "generations": generations or (None if evaluations or stop else GENERATIONS),
        "evaluations": evaluations,
        "adaptive stop": None if stop else adaptive_stop,
        "stop": ", ".join(rules) or None,
        "operators": operators,
        "population": common.population,
        "on_error": on_error,
        "retries": common.retries,
        "trace": trace or None,
    }
    projects = {name: Project(problem, with_derive=True) for name, problem in named.items()}
    with interrupts.caught(), lock_on(folder):
        store = Store(folder)
        faults, entries = store.check_settings(settings), {}
        for name, problem in named.items():
            try:
                entries[name] = problem_entry(store, problem, projects[name])
            except StaleError as error:
                faults.append(f"the problem {name} has changed ({error})")
        for (name, label), recipe in recipes.items():
            try:
                if not faults:  # a repeated run would differ for those reasons
                    check_algorithm(store, name, label, recipe, task)
            except StaleError as error:
                faults.append(f"the algorithm {label} has changed ({error})")
        if faults:
            raise InputError(
                f"these runs can't join the study in {folder}: {'; '.join(faults)}. "
                "Undo the difference, or use another folder"
            )
        store.extend(settings, entries, recipes, numbers, control)
        _notify_seeds_needed(store, always=progress)
        # Seed by seed, so that an unfinished study already compares everything.
        cells = [Cell(name, label, seed) for seed in numbers for name, label in recipes]
        _make_runs(task, cells, store, projects, common.workers, progress)
        interrupts.check()
        return store.report()


def _notify_seeds_needed(store: Store, *, always: bool) -> None:
    planned, control = list(store.plan["seeds"].values()), store.plan["control"]
    if tests := sum(len(pairs_to_test(algorithms, control)) for algorithms in planned):
        needed = seeds_needed(tests)
        least = min(len(seeds) for algorithms in planned for seeds in algorithms.values())
        if always or least < needed:
            notify(
                f"With {counted(tests, 'comparison')} of each measure, a verdict needs at least "
                f"{needed} seeds, and a close one many more. This study has {least}."
            )


def _make_runs(
    task: Task,
    cells: list[Cell],
    store: Store,
    projects: Mapping[str, Project],
    workers: int | None,
    progress: bool,
) -> None:
    import loky

    from ..workers.processes import LocalPool
    from ..workers.scoop_pool import ScoopPool

    if not (queue := deque(cell for cell in cells if not store.path(cell).exists())):
        return
    pool: Pool = ScoopPool(task) if under_scoop() else LocalPool(task, workers or loky.cpu_count())
    total, done = len(cells), len(cells) - len(queue)
    deaths: Counter[Cell] = Counter()

    def take() -> Cell | None:
        return queue.popleft() if queue and not interrupts.is_pending() else None

    with closing(pool), closing(Progress("study", shown=progress)) as display, interrupts.Held():
        while queue:
            interrupts.check()
            if display.due:
                display.update(done / total, f"{done} of {total} runs")
            for cell, record in pool.run(take):
                if isinstance(record, Died):
                    deaths[cell] += 1
                    if deaths[cell] == 1:  # it may have been killed from outside
                        queue.append(cell)
                        continue
                    record = {"error": f"{record.message}, twice"}
                seen = projects[cell.problem].named(record.pop("files", {}))
                if edited := store.note_files(cell.problem, seen):
                    record = {"error": f"{', '.join(edited)} was edited during the study"}
                store.save(cell, record)
                done += 1
                if progress and "error" in record:
                    print(f"{cell} failed; the others go on.", file=sys.stderr)
                if display.due:
                    display.update(done / total, f"{done} of {total} runs")


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _name(spec: Algorithm) -> str:
    if is_peer(spec):
        return spec if isinstance(spec, str) else f"{library_of(spec)}:{type(spec).__name__}"
    return name_of(spec).rpartition(":")[2]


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
