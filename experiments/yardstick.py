"""Textbook problems, and their targets: the hypervolume of pymoo's NSGA-II after 20,000."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from mechanical import DEVELOPMENT, HELD_ASIDE
from studies import BASELINE, Run, Runs, Target, nsga2, stopping_at, study

from deap_idmoea import Problem, get_problem
from deap_idmoea.pareto.arrays import Floats

BUDGET, MISS = 20_000, 40_000
SEEDS = range(1, 12)
YARDSTICK = [
    *("milling", "two_bar_truss", "gear_train", "welded_beam"),
    *("bnh", "srn", "tnk", "osy", "ctp2", "ctp6", "mw2", "mw3"),
]


def load(name: str) -> Problem:
    own = {problem.name: problem for problem in DEVELOPMENT + HELD_ASIDE}
    problem = own.get(name) or get_problem(name if name in YARDSTICK[:4] else f"pymoo:{name}")
    return problem.replace(name=name)


class Yardstick(NamedTuple):
    """NSGA-II's runs on some problems, and the targets that they set."""

    folder: Path
    baseline: dict[str, list[Run]]
    targets: dict[str, Target]

    @classmethod
    def of(cls, names: Sequence[str], folder: Path) -> Self:
        problems = list(map(load, names))
        runs = study(problems, {BASELINE: nsga2}, SEEDS, folder / "baseline", BUDGET)[BASELINE]
        targets = {name: Target.of([run.front for run in each]) for name, each in runs.items()}
        return cls(folder, runs, targets)

    def race(
        self, title: str, makers: Mapping[str, Callable[[Problem], Any]], seeds: Iterable[int]
    ) -> Runs:
        """A study of our algorithms, whose runs end at the target."""
        algorithms = {name: stopping_at(self.targets, make) for name, make in makers.items()}
        problems = list(map(load, self.targets))
        return study(problems, algorithms, seeds, self.folder / title, BUDGET, adaptive_stop=True)

    def costs(self, runs: Mapping[str, list[Run]]) -> Floats:
        """Evaluations to the target, with a row for each problem and a column for each seed."""
        needed = [[self.targets[name].needed_by(run.trace) for run in runs[name]] for name in runs]
        return np.minimum(needed, MISS)
