"""Wrote journal.jsonl, with release 1.0.0: python make.py"""

from deap_idmoea import AtLeast, Integer, MaxEvaluations, Problem, Real, optimize


def evaluate(a, b, n):
    if a > 0.9:
        raise ArithmeticError("no convergence")
    return {"f": a + n / 20, "g": (1 + b) / a / (1 + n), "c": b + 9 * a}


def make(limit=6):
    variables = [Real("a", 0.1, 1), Real("b", 0, 5), Integer("n", 0, 3)]
    return Problem("constr", variables, {"f": "min", "g": "min"}, [AtLeast("c", limit)], evaluate)


if __name__ == "__main__":
    stop = MaxEvaluations(60)
    optimize(make(), "surrogate", seed=7, stop=stop, journal="journal.jsonl", on_error="skip")
