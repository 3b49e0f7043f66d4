"""The evaluations needed to come within 0.1% of the optimum of a problem with one objective."""

from itertools import product

from deap_idmoea import MaxEvaluations, Optimizer

from ..jobs import RECORDED, Call, Jobs
from ..peers.one_objective import LOG, PEERS, SEEDS, needed_by_peer
from ..problems.one_objective import ASIDE, BUDGET, MISS, SIMULATORS, outputs_of, problem_and_goal
from ..problems.textbook import TEXTBOOK
from ..tables import Table, counts_cell, geometric_mean, median_and_worst

PROBLEMS = *SIMULATORS, *TEXTBOOK
ALGORITHMS = "`surrogate`", "COBYQA", *(name + LOG for name in PEERS)


def needed_to_solve(name: str, seed: int) -> int:
    problem, goal = problem_and_goal(name)
    (objective,) = problem.objectives
    run, count = Optimizer(problem, "surrogate", seed=seed, stop=MaxEvaluations(BUDGET)), 0
    while not run.done:
        for design in run.ask():
            outputs, count = outputs_of(problem, design), count + 1
            if outputs and outputs[objective] <= goal and problem.is_feasible(outputs):
                return count
            run.tell([outputs], [design])
    return MISS


def counts(jobs: Jobs) -> dict[Call, list[float]]:
    """By problem and algorithm, the evaluations of the median run and of the worst."""
    ours = jobs.by_seed(needed_to_solve, product(PROBLEMS), len(SEEDS))
    theirs = RECORDED.results(needed_by_peer, product(PROBLEMS, ALGORITHMS[1:]))
    return theirs | {
        (name, ALGORITHMS[0]): median_and_worst(each) for (name,), each in ours.items()
    }


def means(jobs: Jobs) -> list[float]:
    """Each algorithm's geometric mean of its medians."""
    found = counts(jobs)
    return [geometric_mean([found[name, each][0] for name in PROBLEMS]) for each in ALGORITHMS]


def table(jobs: Jobs) -> Table:
    found, rows = counts(jobs), [["Problem", *ALGORITHMS]]
    for name in PROBLEMS:
        pairs = (found[name, each] for each in ALGORITHMS)
        cells = (counts_cell(median, worst, BUDGET) for median, worst in pairs)
        rows.append([name + "†" * (name in ASIDE), *cells])
    return [*rows, ["**Geometric mean**", *(f"**{mean:.0f}**" for mean in means(jobs))]]
