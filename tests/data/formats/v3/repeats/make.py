"""Wrote journal.jsonl: 60 evaluations of only 16 designs, so that most are repeats."""

from deap_idmoea import AtMost, Integer, MaxEvaluations, Problem, optimize


def evaluate(a, b):
    return {"mass": a + b, "sag": 100 / (a * b), "stress": 60 / a}


def make(limit=25):
    variables = [Integer("a", 1, 4), Integer("b", 1, 4)]
    objectives = {"mass": "min", "sag": "min"}
    return Problem("grid", variables, objectives, [AtMost("stress", limit)], evaluate)


def run(budget, limit=25, journal="journal.jsonl"):
    stop = MaxEvaluations(budget)
    return optimize(make(limit), "nsga2", seed=3, population=12, stop=stop, journal=journal)


if __name__ == "__main__":
    run(60)
