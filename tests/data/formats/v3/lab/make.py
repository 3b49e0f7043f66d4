"""The problem behind the lab's journal, and how that was made."""

from deap_idmoea import AtMost, Optimizer, Problem, Real
from deap_idmoea.cli.main import run_command

before = Problem("lab", [Real("x", 0, 10)], {"a": "min", "b": "min"})
problem = before.replace(
    variables=[Real("x", 0, 10), Real("k", [0, 1], [1, 3], was=[0.5, 2])],
    constraints=[AtMost("sum", 12)],
    derive=lambda _, outputs: {"sum": outputs["a"] + outputs["b"]},
)

if __name__ == "__main__":
    options = {"seed": 1, "journal": "journal.jsonl", "asynchronous": True}
    with Optimizer(before, "boundary", initial=[{"x": x} for x in range(1, 8)], **options) as run:
        designs = run.ask(7)
        run.tell([{"a": a, "b": b} for a, b in [(1, 9), (2, 80), (0, 0), (0.5, 20)]], designs[:4])
        run.tell([{"a": 2, "b": 8}], designs[1:2], replace=True)
        run.tell([{"a": 5}], designs[4:5], partial=True)
        run.cancel(designs[5:6])
    run_command(["withdraw", "journal.jsonl", "3"])
    with Optimizer(problem, "boundary", **options) as run:
        run.tell([{"a": 7, "b": 3}], [{"x": 7, "k": [0.5, 2]}])
