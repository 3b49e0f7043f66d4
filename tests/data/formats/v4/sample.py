"""The problem behind the stored samples. Its text is fingerprinted, so it must not change."""

from deap_idmoea import AtMost, Choice, Integer, Problem, Real


def evaluate(x, n, size):
    return {"a": x + n, "b": size[0] * x if n else float("nan"), "load": x * size[1]}


problem = Problem(
    "sample",
    [Real("x", 0, 1), Integer("n", 0, 3), Choice("size", [(1, 2), (3, 4)])],
    {"a": "min", "b": "max"},
    [AtMost("load", 2)],
    evaluate,
)
