"""How busy an asynchronous run keeps 8 workers, and what it costs in evaluations.

    python experiments/asynchronous.py [busy] [evaluations] [--out results/efficiency]
    python -m scoop -n 8 experiments/asynchronous.py busy

Run times are log-normal, with sigma 1 and a median of 0.5 s.
"""

import argparse
import heapq
import json
import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from markdown_table import markdown_table
from studies import Target, geometric_mean, preset, signs_of
from threadpoolctl import threadpool_limits
from yardstick import BUDGET, MISS, SEEDS, YARDSTICK, Yardstick, load

from deap_idmoea import MaxEvaluations, Optimizer, Problem, get_problem, optimize
from deap_idmoea.pareto.ranking import nondominated
from deap_idmoea.workers.pools import under_scoop

WORKERS, MEDIAN, EVALUATIONS = 8, 0.5, 600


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


def asynchronous_cost(name: str, target: Target, algorithm: str, seed: int) -> int:
    """The evaluations finished when the target is reached, with workers on a simulated clock."""
    problem, draws = load(name), random.Random(seed)
    run = Optimizer(problem, algorithm, seed=seed, stop=MaxEvaluations(BUDGET), asynchronous=True)
    now, finished, front = 0.0, 0, np.empty((0, len(problem.objectives)))
    running: list[tuple[float, dict[str, Any]]] = []
    while not run.done:
        for design in run.ask(WORKERS - len(running)):
            heapq.heappush(running, (now + run_time(draws), design))
        now, design = heapq.heappop(running)
        outputs, finished = problem.evaluate(**design), finished + 1
        if problem.is_feasible(outputs):
            costs = np.multiply([outputs[each] for each in problem.objectives], signs_of(problem))
            front = np.vstack([front, costs])
            if target.reached_by(front := front[nondominated(front)]):
                return finished
        run.tell([outputs], [design])
    return MISS


def evaluations_table(folder: Path) -> str:
    yardstick, seeds, columns = Yardstick.of(YARDSTICK, folder), SEEDS[:5], []
    makers = {name: preset(name) for name in ("boundary", "surrogate")}
    serial = yardstick.race("presets", makers, seeds)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for algorithm, runs in serial.items():
            started = [
                pool.map(partial(asynchronous_cost, name, target, algorithm), seeds)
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
    parser.add_argument("parts", nargs="*", default=["busy", "evaluations"])
    parser.add_argument("--out", type=Path, default=Path("results/efficiency"))
    options = parser.parse_args()
    if strangers := set(options.parts) - {"busy", "evaluations"}:
        parser.error(f"unknown parts: {', '.join(strangers)}")
    if "busy" in options.parts:
        rows = [
            [name, *(f"{busy_share(name, asynchronous):.0%}" for asynchronous in (False, True))]
            for name in (["surrogate"] if under_scoop() else ["idmoea", "boundary", "surrogate"])
        ]
        print(markdown_table(["Preset", "By generations", "Asynchronous"], rows), flush=True)
    if "evaluations" in options.parts:
        print(evaluations_table(options.out))


if __name__ == "__main__":
    main()
