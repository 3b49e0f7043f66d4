"""How busy ``surrogate`` keeps many workers, and what they cost in evaluations."""

import heapq
import multiprocessing
import random
import tempfile
import time
from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster

from deap_idmoea import MaxEvaluations, MaxTime, Optimizer, get_problem, optimize
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.pareto.ranking import nondominated
from deap_idmoea.trials.contents import evaluations_in

from ..jobs import Jobs
from ..tables import Table
from ..traces import Target, signs_of

PROBLEMS = "milling", "two_bar_truss", "gear_train", "welded_beam"
CROWDS, SERIAL, BUDGET = (8, 64, 512), 100, 3000
"""These numbers of workers are to match the front that one has after 100, within the budget."""


def busy_share(median: float, sigma: float, seconds: float, workers: int, **options: Any) -> float:
    """From the start of a run until it hands out its last design. Run times are log-normal."""

    def sleeping(**design: float) -> dict[str, Any]:
        began = time.time()
        time.sleep(median * random.SystemRandom().lognormvariate(0, sigma))
        return get_problem("milling").evaluate(**design) | {"began": began, "ended": time.time()}

    problem = get_problem("milling").replace(evaluate=sleeping, vectorized=False)
    with tempfile.TemporaryDirectory() as folder:
        start, journal = time.time(), Path(folder, "journal.jsonl")
        options |= {"stop": MaxTime(seconds), "journal": journal, "workers": workers}
        optimize(problem, "surrogate", seed=1, **options)
        outputs = [line["outputs"] for line in evaluations_in(journal)]
    began, ended = np.transpose([[each["began"], each["ended"]] for each in outputs])
    return float((np.minimum(ended, began.max()) - began).sum() / (began.max() - start) / workers)


def on_processes(asynchronous: bool) -> float:
    return busy_share(0.5, 1, 60, 8, asynchronous=asynchronous)


def on_dask() -> float:
    """The workers are threads of one process, on loopback."""
    multiprocessing.set_start_method("spawn", force=True)  # Dask's process would not know loky's
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    with LocalCluster(threads_per_worker=512, **options) as cluster, Client(cluster) as client:
        return busy_share(9, 0.5, 120, 512, executor=client, asynchronous=True)


def busy_table(jobs: Jobs) -> Table:
    waiting, asynchronous = (
        jobs.results(on_processes, [call])[call] for call in ((False,), (True,))
    )
    return [
        ["Workers", "Median run time", "Sigma", "By generations", "Asynchronous"],
        ["8 processes", "0.5 s", "1", f"{waiting:.0%}", f"{asynchronous:.0%}"],
        ["512 on Dask", "9 s", "0.5", "", f"{jobs.alone(on_dask):.0%}"],
    ]


def fronts(name: str, workers: int, seed: int) -> Iterator[Floats]:
    """The front's costs after each finished evaluation, with workers on a simulated clock."""
    problem, draws = get_problem(name), random.Random(seed)
    run = Optimizer(problem, "surrogate", seed=seed, stop=MaxEvaluations(BUDGET), asynchronous=True)
    now, front = 0.0, np.empty((0, len(problem.objectives)))
    running: list[tuple[float, dict[str, Any]]] = []
    while not run.done:
        for design in run.ask(workers - len(running)):
            heapq.heappush(running, (now + draws.lognormvariate(0, 1), design))
        now, design = heapq.heappop(running)
        if problem.is_feasible(outputs := problem.evaluate(**design)):
            costs = np.multiply([outputs[each] for each in problem.objectives], signs_of(problem))
            front = np.vstack([front, costs])
            front = front[nondominated(front)]
        yield front
        run.tell([outputs], [design])


def needed_by_crowds(name: str, seed: int) -> list[float]:
    target = Target.of([next(islice(fronts(name, 1, seed), SERIAL - 1, None))])
    runs = (enumerate(fronts(name, workers, seed), 1) for workers in CROWDS)
    return [next((n for n, front in run if target.reached_by(front)), np.inf) for run in runs]


def crowds_table(jobs: Jobs) -> Table:
    rows = [["Problem", *(f"{workers} workers" for workers in CROWDS)]]
    for (name,), by_seed in jobs.by_seed(needed_by_crowds, product(PROBLEMS), 3).items():
        medians = np.median(by_seed, axis=0)
        rows.append([name, *(f"{n:,.0f}" if n <= BUDGET else f"over {BUDGET:,}" for n in medians)])
    return rows
