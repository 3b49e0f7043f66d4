"""A run goes on once the simulator that failed every design is mended."""

import pytest

from deap_idmoea import (
    EvaluationError,
    Integer,
    MaxEvaluations,
    Problem,
    Real,
    export_journal,
    optimize,
)

OPTIONS = {"seed": 1, "journal": "j.jsonl", "on_error": "skip", "stale": "keep"}


class Solver:
    def __init__(self):
        self.is_licensed, self.calls = False, []

    def __call__(self, x):
        if not self.is_licensed:
            raise RuntimeError("no licence")
        self.calls.append(x)
        return {"cost": (x - 3) ** 2}


def mended(variable, budget, **options):
    """A problem whose run has given up, and its solver, which now works."""
    solver = Solver()
    problem = Problem("p", [variable], {"cost": "min"}, [], solver)
    for _ in range(2):
        with pytest.raises(EvaluationError, match="every design"):
            optimize(problem, "surrogate", stop=MaxEvaluations(budget), **OPTIONS, **options)
    solver.is_licensed = True
    return problem, solver


@pytest.mark.parametrize("options", [{}, {"asynchronous": True}, {"initial": [{"x": 77.0}]}])
def test_the_budget_goes_to_the_search_and_not_to_the_failed_samples(options):
    problem, solver = mended(Real("x", -100, 100), 20, **options)
    for budget in (20, 20, 22):
        result = optimize(problem, "surrogate", stop=MaxEvaluations(budget), **OPTIONS, **options)
        assert (result.evaluations, result.failures, len(solver.calls)) == (budget, 0, budget)
        assert result.best().variables["x"] == pytest.approx(3, abs=0.05)
    assert (77 in solver.calls) == ("initial" in options)
    edited = problem.replace(variables=[Real("x", -200, 200)])
    optimize(edited, "surrogate", stop=MaxEvaluations(25), **OPTIONS)
    assert len(solver.calls) == 25 == export_journal("j.jsonl", "all.csv")


def test_a_design_that_had_failed_can_still_be_the_best():
    problem, _ = mended(Integer("x", 0, 5), 30)
    result = optimize(problem, "surrogate", stop=MaxEvaluations(30), **OPTIONS)
    assert result.best().variables == {"x": 3}
