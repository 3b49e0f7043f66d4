"""What a guide saves, and what a misleading one costs, beside a cold start."""

import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from deap_idmoea import Command, MaxEvaluations, Problem, optimize
from deap_idmoea.trials.contents import evaluations_in

from ..jobs import Jobs
from ..problems.suite import EXAMPLES, problem_named
from ..tables import Table
from ..traces import Target, stopping_at, traced

PROBLEMS, SHARES, BUDGET = ("amplifier", "arm"), (0.95, 0.99), 300


def like_simulator(problem: Problem, folder: Path) -> Problem:
    """The amplifier with half its load, or the arm on a coarse mesh."""
    function: Any = problem.internals.function
    if problem.name == "amplifier":
        deck = (EXAMPLES / "amplifier.cir.j2").read_text().replace("out 0 10p", "out 0 5p")
        (template := folder / "lighter.cir.j2").write_text(deck)
        read = {name: rf"^{name}\s*=\s*(\S+)" for name in function.patterns}
        lighter = Command(function.command, templates={"amplifier.cir": template}, read=read)
        return problem.replace(evaluate=lighter)
    sys.path.append(str(EXAMPLES))
    from arm import read as read_arm

    templates = {"arm.inp": Path(__file__).parents[1] / "problems" / "arm_coarse.inp.j2"}
    coarse = Command(function.command, templates=templates, read_from="arm.dat", read=read_arm)
    return problem.replace(evaluate=coarse)


def mirrored(journal: Path, problem: Problem) -> list[dict[str, Any]]:
    """A journal's outputs, each given to the design opposite its own within the bounds."""
    encoding, lines = problem.internals.encoding, list(evaluations_in(journal))
    genes = encoding.genes_of([tuple(line["variables"].values()) for line in lines])[0]
    pairs = zip(encoding.designs(np.add(encoding.low, encoding.up) - genes), lines)
    return [{"variables": design, "outputs": line.get("outputs")} for design, line in pairs]


def needed_by_start(name: str, seed: int) -> list[list[float]]:
    """For each share of a cold run's hypervolume, what that run and the two guided ones need."""
    problem = problem_named(name)
    runs = [traced(problem, "surrogate", seed, BUDGET)]
    whole = Target.of([runs[0].trace[:, 1:]])
    targets = [whole._replace(volume=share * whole.volume) for share in SHARES]
    with tempfile.TemporaryDirectory() as folder:
        like, journal = like_simulator(problem, Path(folder)), Path(folder, "like.jsonl")
        stop = MaxEvaluations(BUDGET)
        optimize(like, "surrogate", seed=seed, stop=stop, on_error="skip", journal=journal)
        for guide in journal, mirrored(journal, problem):
            toolbox = stopping_at(targets[-1], problem, "surrogate")
            runs.append(traced(problem, toolbox, seed, BUDGET, stops=True, guide=guide))
    return [[target.needed_by(run.trace) for run in runs] for target in targets]


def table(jobs: Jobs) -> Table:
    rows = [["Problem", "Share", "Cold", "Guide", "Misleading guide"]]
    for (name,), by_seed in jobs.by_seed(needed_by_start, product(PROBLEMS), 3).items():
        for share, counts in zip(SHARES, np.median(by_seed, axis=0)):
            cells = (f"{n:.0f}" if n <= BUDGET else f"over {BUDGET}" for n in counts)
            rows.append([name, f"{share:.0%}", *cells])
    return rows
