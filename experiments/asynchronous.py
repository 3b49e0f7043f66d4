"""How busy an asynchronous run keeps 8 workers, and what they and more cost in evaluations.

    python experiments/asynchronous.py [busy] [evaluations] [crowds] [--out results/efficiency]
    python -m scoop -n 8 experiments/asynchronous.py busy

Run times are log-normal, with sigma 1 and a median of 0.5 s.
"""

import argparse
import heapq
import json
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from markdown_table import markdown_table
from studies import Target, geometric_mean, preset, signs_of
from threadpoolctl import threadpool_limits
from yardstick import BUDGET, MISS, SEEDS, YARDSTICK, Yardstick, load

from deap_idmoea import MaxEvaluations, Optimizer, Problem, get_problem, optimize
from deap_idmoea.pareto.arrays import Floats
from deap_idmoea.pareto.ranking import nondominated
from deap_idmoea.workers.pools import under_scoop

WORKERS, MEDIAN, EVALUATIONS = 8, 0.5, 600
CROWDS, SERIAL = (8, 64, 512), 100
"""These numbers of workers are to match the front that one has after that many evaluations."""
PARTS = "busy", "evaluations", "crowds"


def run_time(draws: Any) -> float:
    return float(MEDIAN * draws.lognormvariate(0, 1))


def busy_share(algorithm: str, asynchronous: bool) -> float:
    """The time in ``evaluate`` over the workers' time in the whole call, with start and end."""
    beam, evaluations = (
        get_problem("welded_beam"),
        EVALUATIONS if asynchronous else EVALUATIONS // 3,
    )

    def slow(**design: float) -> dict[str, Any]:
        time.sleep(run_time(random))
        return get_problem("welded_beam").evaluate(**design)

    problem = Problem("slow", beam.variables, beam.objectives, beam.constraints, slow)
    with tempfile.TemporaryDirectory() as folder:
        journal, began = Path(folder, "journal.jsonl"), time.perf_counter()
        optimize(
            problem,
            algorithm,
            seed=1,
            stop=MaxEvaluations(evaluations),
            journal=journal,
            workers=None if under_scoop() else WORKERS,
            asynchronous=asynchronous,
        )
        took = time.perf_counter() - began
        records = map(json.loads, journal.read_text().splitlines())
        return float(sum(record.get("seconds", 0) for record in records) / (WORKERS * took))


def fronts(name: str, algorithm: str, workers: int, seed: int) -> Iterator[Floats]:
    """The front's costs after each finished evaluation, with workers on a simulated clock."""
    problem, draws = load(name), random.Random(seed)
    run = Optimizer(problem, algorithm, seed=seed, stop=MaxEvaluations(BUDGET), asynchronous=True)
    now, front = 0.0, np.empty((0, len(problem.objectives)))
    running: list[tuple[float, dict[str, Any]]] = []
    while not run.done:
        for design in run.ask(workers - len(running)):
            heapq.heappush(running, (now + run_time(draws), design))
        now, design = heapq.heappop(running)
        if problem.is_feasible(outputs := problem.evaluate(**design)):
            costs = np.multiply([outputs[each] for each in problem.objectives], signs_of(problem))
            front = np.vstack([front, costs])
            front = front[nondominated(front)]
        yield front
        run.tell([outputs], [design])


def asynchronous_cost(name: str, target: Target, algorithm: str, workers: int, seed: int) -> int:
    """The evaluations that have finished when the target is reached."""
    so_far = enumerate(fronts(name, algorithm, workers, seed), 1)
    return next((count for count, front in so_far if target.reached_by(front)), MISS)


def front_of_one_worker(name: str, seed: int) -> Floats:
    return next(islice(fronts(name, "surrogate", 1, seed), SERIAL - 1, None))


def crowds_table() -> str:
    """The median evaluations in which many workers find as good a front as one does."""
    rows, seeds = [], SEEDS[:5]
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in YARDSTICK[:4]:
            target = Target.of(list(pool.map(partial(front_of_one_worker, name), seeds)))
            costs = [
                pool.map(partial(asynchronous_cost, name, target, "surrogate", workers), seeds)
                for workers in CROWDS
            ]
            rows.append([name, *(f"{np.median(list(each)):,.0f}" for each in costs)])
    return markdown_table(["Problem", *(f"{workers} workers" for workers in CROWDS)], rows)


def evaluations_table(folder: Path) -> str:
    yardstick, seeds, columns = Yardstick.of(YARDSTICK, folder), SEEDS[:5], []
    makers = {name: preset(name) for name in ("boundary", "surrogate")}
    serial = yardstick.race("presets", makers, seeds)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for algorithm, runs in serial.items():
            started = [
                pool.map(partial(asynchronous_cost, name, target, algorithm, WORKERS), seeds)
                for name, target in yardstick.targets.items()
            ]
            medians = np.median([list(map(list, started)), yardstick.costs(runs)], axis=2)
            columns.append(medians[0] / medians[1])
    ratios = np.transpose(columns)
    rows = [[name, *(f"{ratio:.2f}" for ratio in row)] for name, row in zip(YARDSTICK, ratios)]
    rows.append(["**Geometric mean**", *(f"**{geometric_mean(c):.2f}**" for c in ratios.T)])
    return markdown_table(["Problem", "boundary", "surrogate"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--out", type=Path, default=Path("results/efficiency"))
    options = parser.parse_args()
    if strangers := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(strangers)}")
    if "busy" in options.parts:
        rows = [
            [name, *(f"{busy_share(name, asynchronous):.0%}" for asynchronous in (False, True))]
            for name in (["surrogate"] if under_scoop() else ["idmoea", "boundary", "surrogate"])
        ]
        print(markdown_table(["Preset", "By generations", "Asynchronous"], rows), flush=True)
    if "evaluations" in options.parts:
        print(evaluations_table(options.out), flush=True)
    if "crowds" in options.parts:
        print(crowds_table())


if __name__ == "__main__":
    main()
