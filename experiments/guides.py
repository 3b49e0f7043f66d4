"""What a guide saves, and what a bad one costs, beside a cold start.

    python experiments/guides.py [PROBLEM ...] [--seeds 1 5] [--starts ...] [--out DIR]

Each run goes on until it has 99% of the hypervolume of a cold run of 300. A guide is such a run on
a like simulator. This needs ngspice and ccx. Journals in ``--out`` are used again.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from changes import BUDGET, Target, costs_in, load
from markdown_table import markdown_table

from deap_idmoea import Command, MaxEvaluations, Problem, optimize
from deap_idmoea.trials.contents import evaluations_in

EXAMPLES = Path(__file__).parents[1] / "examples"
PROBLEMS = "amplifier", "arm", "welded_beam", "speed_reducer"
STARTS = "cold", "other seed", "initial", "guide", "unrelated", "misleading"
SHARES = 0.95, 0.99


def like_simulator(problem: Problem, folder: Path) -> Problem:
    """Half the amplifier's load, a coarse mesh for the arm, or else outputs that are tilted."""
    function: Any = problem.internals.function
    if problem.name == "amplifier":
        deck = (EXAMPLES / "amplifier.cir.j2").read_text().replace("out 0 10p", "out 0 5p")
        (template := folder / "lighter.cir.j2").write_text(deck)
        read = {name: rf"^{name}\s*=\s*(\S+)" for name in function.patterns}
        lighter = Command(function.command, templates={"amplifier.cir": template}, read=read)
        return problem.replace(evaluate=lighter)
    if problem.name == "arm":
        sys.path.append(str(EXAMPLES))
        from arm import read as read_arm

        templates = {"arm.inp": "arm_coarse.inp.j2"}
        coarse = Command(function.command, templates=templates, read_from="arm.dat", read=read_arm)
        return problem.replace(evaluate=coarse)
    first: Any = problem.variables[0]

    def tilted(**design: Any) -> dict[str, Any]:
        factor = 0.8 + 0.1 * design[first.name] / first.high
        return {name: factor * np.array(x) for name, x in problem.evaluate(**design).items()}

    return problem.replace(evaluate=tilted, vectorized=False)


def spoilt(journal: Path, problem: Problem, how: str) -> list[dict[str, Any]]:
    """A guide whose outputs are those of random designs, or of those mirrored in the bounds."""
    encoding, lines = problem.internals.encoding, list(evaluations_in(journal))
    genes = encoding.genes_of([tuple(line["variables"].values()) for line in lines])[0]
    if how == "unrelated":
        genes = np.random.default_rng(1).uniform(encoding.low, encoding.up, genes.shape)
    else:
        genes = np.add(encoding.low, encoding.up) - genes
    pairs = zip(encoding.designs(genes), lines)
    return [{"variables": design, "outputs": line.get("outputs")} for design, line in pairs]


def measure(name: str, seed: int, starts: list[str], folder: Path) -> list[list[float]]:
    """For each start, the evaluations until each share."""
    (folder := folder / f"{name}-{seed}").mkdir(parents=True, exist_ok=True)
    problem = load(name)

    def run(problem: Problem, title: str, *stop: Any, seed: int = seed, **given: Any) -> Path:
        if not (journal := folder / f"{title}.jsonl").exists():
            rules = [MaxEvaluations(BUDGET), *stop]
            options: dict[str, Any] = {"on_error": "skip", "journal": journal, **given}
            optimize(problem, "surrogate", seed=seed, stop=rules, **options)
        return journal

    cold = costs_in(run(problem, "cold"), problem)
    targets = [Target(cold, share) for share in SHARES]
    like, found = run(like_simulator(problem, folder), "like"), []
    for start in starts:
        guide = spoilt(like, problem, start) if start in ("unrelated", "misleading") else like
        given: dict[str, Any] = {"initial" if start == "initial" else "guide": guide}
        given = {"seed": seed + 1000} if start == "other seed" else given
        costs = costs_in(run(problem, start, targets[-1], **given), problem)
        found.append([target.needed(costs, 0) for target in targets])
    print(name, seed, found, flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 5], metavar=("FIRST", "LAST"))
    parser.add_argument("--starts", nargs="+", default=STARTS, choices=STARTS)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        arguments = options.starts, options.out or Path(scratch)
        started = [
            [pool.submit(measure, p, s, *arguments) for s in seeds] for p in options.problems
        ]
        medians = np.median([[each.result() for each in row] for row in started], axis=1)
    rows = [
        [name, f"{share:.0%}", *(f"{n:.0f}" if n < np.inf else "-" for n in counts)]
        for name, each in zip(options.problems, medians)
        for share, counts in zip(SHARES, each.T)
    ]
    print(markdown_table(["Problem", "Share", *options.starts], rows))


if __name__ == "__main__":
    main()
