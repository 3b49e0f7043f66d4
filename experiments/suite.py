"""The gain of a preset over pymoo's NSGA-II on the kinds of problem that users have.

    python experiments/suite.py [PROBLEM ...] [--algorithm surrogate] [--seeds 1 5] [--tuning]

NSGA-II's curves are stored, and made for any problem that has none. ``--tuning`` leaves out the
problems that are held aside; use it with seeds from 101. This needs the ``bench`` extra, ngspice
and ccx.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from efficiency import geometric_mean
from gain import LEAST_GAIN, Array, Curve, costs_in, nsga2_history, store_curve, stored_curves
from markdown_table import markdown_table
from suite_problems import SIMULATORS, SUITE, problem_named
from threadpoolctl import threadpool_limits

from deap_idmoea import EvaluationError, MaxEvaluations, Problem, RunState, make_toolbox, optimize
from deap_idmoea.journal.format import evaluations_in

BUDGETS = {"surrogate": 300, "boundary": 3000}


class Trial(NamedTuple):
    gain: float
    share: float
    """Of NSGA-II's final hypervolume. A run ends soon after it has all of that."""
    own_ms: float
    """Processor time for each evaluation, apart from the evaluation itself."""


def history_of(problem: Problem, toolbox: object, seed: int, **options: Any) -> tuple[Array, float]:
    """The costs of a run's evaluations in order, and its own milliseconds for each."""
    evaluate, outside = problem.internals.function, [0.0]
    assert evaluate is not None

    def timed(**design: object) -> object:
        began = time.process_time()
        try:
            return evaluate(**design)
        finally:
            outside[0] += time.process_time() - began

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        journal, began = Path(folder, "journal.jsonl"), time.process_time()
        optimize(
            problem.replace(evaluate=timed),
            toolbox,
            seed=seed,
            journal=journal,
            on_error="skip",
            **options,
        )
        own = time.process_time() - began - outside[0]
        failed = [np.inf] * len(problem.objectives)
        costs = [
            failed if "failure" in r else costs_in(r["outputs"], problem)
            for r in evaluations_in(journal)
        ]
    return np.array(costs), 1000 * own / len(costs)


def trial(algorithm: str, without: Sequence[str], name: str, seed: int) -> Trial:
    problem, curve = problem_named(name), stored_curves()[name]
    toolbox = make_toolbox(problem, algorithm)
    toolbox.vary.keywords["without"] = without

    def reached(state: RunState) -> bool:
        if state.generation % 4 or not (front := state.front):
            return False
        return (
            curve.measure(-np.array([each.fitness.wvalues for each in front])) >= curve.volumes[-1]
        )

    try:
        history, own_ms = history_of(
            problem, toolbox, seed, stop=[MaxEvaluations(BUDGETS[algorithm]), reached]
        )
    except EvaluationError:  # nothing worked
        return Trial(LEAST_GAIN, 0.0, np.nan)
    return Trial(curve.gain(history), curve.measure(history) / curve.volumes[-1], own_ms)


def _baseline_run(name: str, seed: int) -> Array:
    return nsga2_history(problem_named(name), SUITE[name].baseline, seed)


def make_curves(pool: Executor, names: Sequence[str]) -> None:
    runs = {
        name: pool.map(
            partial(_baseline_run, name), range(1, 4 if SUITE[name].kind == SIMULATORS else 6)
        )
        for name in names
        if name not in stored_curves()
    }
    for name, histories in runs.items():
        store_curve(name, Curve.of(list(histories)))


def tables(trials: dict[str, list[Trial]]) -> str:
    gains = {name: geometric_mean([each.gain for each in runs]) for name, runs in trials.items()}
    rows = [
        [
            name + " (aside)" * SUITE[name].aside,
            f"{gains[name]:.1f}",
            f"{min(each.gain for each in runs):.1f}",
            f"{np.median([each.share for each in runs]):.3f}",
            f"{np.nanmean([each.own_ms for each in runs]):.2g}",
        ]
        for name, runs in trials.items()
    ]
    groups: dict[str, list[float]] = {}
    for name, gain in gains.items():
        groups.setdefault(SUITE[name].kind, []).append(gain)
    for aside, title in enumerate(("Used in tuning", "Held aside")):
        groups[title] = [gain for name, gain in gains.items() if SUITE[name].aside == aside]
    groups["All"] = list(gains.values())
    kinds = [[kind, f"{geometric_mean(each):.1f}"] for kind, each in groups.items() if each]
    header = ["Problem", "Gain", "Worst seed", "Share of its final hypervolume", "Own ms"]
    return markdown_table(header, rows) + "\n" + markdown_table(["Kind", "Gain"], kinds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=", ".join(SUITE))
    parser.add_argument("--algorithm", choices=BUDGETS, default="surrogate")
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 5], metavar=("FIRST", "LAST"))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--without", nargs="+", default=[], metavar="MOVE")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if strangers := set(options.problems) - set(SUITE):
        parser.error(f"unknown problems: {', '.join(strangers)}")
    names = options.problems or [
        name
        for name, entry in SUITE.items()
        if not (options.tuning and entry.aside)
        if options.algorithm == "surrogate" or entry.kind != SIMULATORS
    ]
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with ProcessPoolExecutor(options.workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        make_curves(pool, names)
        runs = {
            name: pool.map(partial(trial, options.algorithm, options.without, name), seeds)
            for name in names
        }
        print(tables({name: list(each) for name, each in runs.items()}))


if __name__ == "__main__":
    main()
