"""The problem behind a noisy run's journal and result, and how those were made."""

import random

from deap_idmoea import AtMost, MaxEvaluations, Problem, Real, optimize


def simulate(x, seed):
    return {"cost": x, "wait": 12 / x * random.Random(seed).gauss(1, 0.1)}


options = {"evaluate": simulate, "noisy": ["wait"], "seed_argument": "seed"}
problem = Problem("queue", [Real("x", 0.5, 3)], {"cost": "min"}, [AtMost("wait", 12)], **options)

if __name__ == "__main__":
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(30), journal="journal.jsonl")
    result.save(".")
