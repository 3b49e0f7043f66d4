"""What an edit of the problem costs, beside starting afresh.

    python experiments/changes.py [--seeds 1 2 3 4 5] [--edits ...] [--out DIR]

A run of 300 evaluations is made, the problem is edited, and the run goes on until it has 99% of the
hypervolume of a fresh run of 300 on the edited problem. The amplifier needs ngspice.
"""

import argparse
import dataclasses
import shutil
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from markdown_table import markdown_table
from mechanical import DEVELOPMENT

from deap_idmoea import MaxEvaluations, Problem, RunState, get_problem, optimize
from deap_idmoea.trials.contents import evaluations_in

BUDGET, SHARE = 300, 0.99
PROBLEMS = "amplifier", "welded_beam", "speed_reducer"
EDITS = "New variable", "Derived objective", "New output", "Fixed variable"


def load(name: str) -> Problem:
    if (example := Path(__file__).parents[1] / "examples" / f"{name}.py").exists():
        return get_problem(example).replace(tolerances=None)
    return next((each for each in DEVELOPMENT if each.name == name), None) or get_problem(name)


def edited(edit: str, problem: Problem, knee: dict[str, Any]) -> tuple[Problem, Problem]:
    """The problem before and after an edit, which is made by the same rule for every problem."""
    first, *others = problem.variables
    function: Any = problem.internals.function
    if edit == "New variable":  # the first variable was held at the middle of its range
        low, high = first.low, first.high  # type: ignore[union-attr]
        was = type(low)(np.sqrt(low * high) if getattr(first, "log", False) else (low + high) / 2)
        held = problem.replace(variables=others, evaluate=partial(function, **{first.name: was}))
        return held, problem.replace(variables=[dataclasses.replace(first, was=was), *others])
    if edit == "Derived objective":  # a figure of merit of both objectives replaces the first
        (a, _), (b, way) = problem.objectives.items()
        return problem, problem.replace(
            objectives={"merit": "min", b: way},
            derive=lambda _, y: {"merit": y[a] * y[b] ** (1 if way == "min" else -1)},
            log_scale=["merit", b] if problem.log_scale else [],
        )
    if edit == "New output":  # the first limit's output was forgotten
        name = problem.constraints[0].output
        return problem.replace(
            constraints=[each for each in problem.constraints if each.output != name],
            evaluate=lambda **x: {n: y for n, y in function(**x).items() if n != name},
        ), problem
    value = knee[first.name]  # the first variable is fixed at its value in the knee
    fixed = dataclasses.replace(first, low=value, high=value)
    return problem, problem.replace(variables=[fixed, *others])


def run(problem: Problem, seed: int, journal: Path, *stop: Any) -> Any:
    options: dict[str, Any] = {"on_error": "skip", "stale": "keep", "journal": journal}
    return optimize(problem, "surrogate", seed=seed, stop=stop or MaxEvaluations(BUDGET), **options)


def costs_in(journal: Path, problem: Problem) -> Any:
    """A row of costs for each evaluation in order; infinite if it can't be on the front."""
    encoding, rows = problem.internals.encoding, []
    for line in evaluations_in(journal):
        key = tuple(line["variables"].get(each.name, each.was) for each in encoding.entries)
        outputs, row = line.get("outputs", {}), [np.inf, np.inf]
        whole = outputs.keys() >= set(problem.internals.required.names)
        if whole and encoding.genes_of([key])[1][0] and problem.is_feasible(outputs):
            row = [
                (1 if way == "min" else -1)
                * (np.log10(outputs[name]) if name in problem.log_scale else outputs[name])
                for name, way in problem.objectives.items()
            ]
        rows.append(row)
    return np.array(rows)


class Target:
    """A share of the hypervolume of a fresh run, at (1.1, 1.1) in the scale of its front."""

    def __init__(self, fresh: Any, share: float = SHARE) -> None:
        front = moocore.filter_dominated(fresh[np.isfinite(fresh[:, 0])])
        self._ideal, span = front.min(axis=0), np.ptp(front, axis=0)
        self._span = np.where(span > 0, span, 1)
        self._wanted = share * self._volume(front)

    def _volume(self, costs: Any) -> float:
        scaled = np.minimum((costs - self._ideal) / self._span, 2)
        return float(moocore.hypervolume(scaled, [1.1, 1.1]))

    def __call__(self, state: RunState) -> bool:
        costs = -np.array([individual.fitness.wvalues for individual in state.front])
        return bool(state.front) and self._volume(costs) >= self._wanted

    def needed(self, costs: Any, start: int) -> float:
        """The evaluations after the first ``start`` until it is reached."""
        ends = range(max(start, 1), len(costs) + 1)
        return next((e - start for e in ends if self._volume(costs[:e]) >= self._wanted), np.inf)


def measure(name: str, seed: int, edits: list[str], folder: Path) -> dict[str, tuple[float, float]]:
    """For each edit, the evaluations that are needed after it, and by a fresh run."""
    problem, found = load(name), {}
    plain = folder / f"{name}-{seed}.jsonl"
    knee = run(problem, seed, plain).knee().variables
    for edit in edits:
        before, after = edited(edit, problem, knee)
        old, fresh, going_on = (folder / f"{name}-{seed}-{edit}-{n}.jsonl" for n in range(3))
        if before is problem:
            old = plain
            run(after, seed, fresh)
        else:
            fresh = plain
            run(before, seed, old)
        shutil.copy(old, going_on)
        target = Target(fresh_costs := costs_in(fresh, after))
        run(after, seed, going_on, MaxEvaluations(2 * BUDGET), target)
        count = target.needed(costs_in(going_on, after), len(costs_in(old, before)))
        found[edit] = count, target.needed(fresh_costs, 0)
        print(name, seed, edit, *found[edit], flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--edits", nargs="+", default=EDITS, choices=EDITS)
    parser.add_argument("--out", type=Path, help="keep the journals here, and reuse them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        futures = {
            (name, seed): pool.submit(
                measure, name, seed, options.edits, options.out or Path(scratch)
            )
            for name, seed in product(PROBLEMS, options.seeds)
        }
        found = {cell: future.result() for cell, future in futures.items()}

    def cell(name: str, edit: str) -> str:
        pairs = [found[name, seed][edit] for seed in options.seeds]
        after, fresh = map(statistics.median, zip(*pairs))
        return f"{f'{after:.0f}' if after < np.inf else f'over {BUDGET}'} of {fresh:.0f}"

    rows = [[edit, *(cell(name, edit) for name in PROBLEMS)] for edit in options.edits]
    print(markdown_table(["Edit", *PROBLEMS], rows))


if __name__ == "__main__":
    main()
