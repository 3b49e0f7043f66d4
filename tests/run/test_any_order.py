"""Asynchronous runs, ``ask(n)`` and ``tell(outputs, designs)``."""

import random
from pathlib import Path

import pytest
from support import (
    ALL,
    BASELINES,
    assert_near_constr_front,
    bracket,
    bracket_problem,
    brute_front,
    calls,
    constr,
    problem_file,
    quick_only,
)

from deap_idmoea import (
    AtMost,
    InputError,
    MaxEvaluations,
    MaxGenerations,
    Optimizer,
    Problem,
    Real,
    optimize,
)

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(60)}


def outputs(designs):
    return [bracket(**design) for design in designs]


def drive(optimizer, evaluate, seed=1):
    """Eight workers, of which a random one finishes. Returns the designs in the order told."""
    draws, running, told = random.Random(seed), [], []
    while not optimizer.done:
        running += optimizer.ask(8 - len(running))
        told.append(running.pop(draws.randrange(len(running))))
        optimizer.tell([evaluate(**told[-1])], designs=told[-1:])
    assert running == []
    return told


@pytest.mark.parametrize(
    ("algorithm", "budget"), [("idmoea", 1500), ("boundary", 600), ("surrogate", 100)]
)
@pytest.mark.slow
def test_an_asynchronous_run_finds_the_true_front(algorithm, budget):
    def evaluate(x, y):
        return dict(zip("abcd", sum(constr((x, y)), ())))

    variables, limits = [Real("x", 0.1, 1), Real("y", 0, 5)], [AtMost("c", 0), AtMost("d", 0)]
    problem = Problem("constr", variables, {"a": "min", "b": "min"}, limits)
    optimizer = Optimizer(
        problem, algorithm, seed=1, population=20, stop=MaxEvaluations(budget), asynchronous=True
    )
    told = drive(optimizer, evaluate)
    assert len(told) == optimizer.result().evaluations == budget
    assert algorithm == "idmoea" or len(set(map(str, told))) == budget
    assert_near_constr_front(optimizer.result().objectives.tolist())


@pytest.mark.parametrize("algorithm", ALL + BASELINES)
def test_ask_gives_new_designs_up_to_the_budget_with_nothing_told(algorithm):
    optimizer = Optimizer(bracket_problem(None), algorithm, **SHORT, asynchronous=True)
    first = optimizer.ask(25)
    optimizer.tell(outputs(first))
    later = optimizer.ask(20) + optimizer.ask(20)
    assert (len(first), len(later), optimizer.ask(1), optimizer.ask()) == (25, 35, [], later)
    optimizer.tell(outputs(later))
    assert optimizer.done


def test_a_stop_waits_for_the_designs_under_way():
    options = SHORT | {"stop": MaxGenerations(3), "asynchronous": True}
    optimizer = Optimizer(bracket_problem(None), "boundary", **options)
    told, result = drive(optimizer, bracket), optimizer.result()
    assert (result.generations, result.evaluations) == (3, len(told))
    assert result.objectives.tolist() == brute_front(outputs(told), bracket_problem())


@pytest.mark.parametrize("algorithm", ALL + BASELINES)
def test_otherwise_the_order_of_telling_changes_nothing(algorithm):
    optimizer = Optimizer(bracket_problem(None), algorithm, **SHORT)
    drive(optimizer, bracket)
    assert optimizer.result() == optimize(bracket_problem(), algorithm, **SHORT)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("algorithm", quick_only(["idmoea"], among=["idmoea", "surrogate"]))
def test_each_call_may_be_a_new_process_and_the_limit_may_change(algorithm, asynchronous):
    def opened():
        problem = bracket_problem(
            None, constraints=[AtMost("stress", 250 - 100 * (len(told) > 30))]
        )
        return Optimizer(problem, algorithm, **SHORT, journal="j.jsonl", asynchronous=asynchronous)

    draws, running, told = random.Random(1), [], []
    while True:
        with opened() as optimizer:
            if optimizer.done:
                break
            running += optimizer.ask(4 - len(running))
        with opened() as optimizer:
            design = running.pop(draws.randrange(len(running)))
            optimizer.tell(outputs([design]), [design])
            told.append(design)
    result = optimizer.result()
    assert running == [] and result.evaluations == 60 and len(set(map(str, told))) == len(told)
    assert algorithm == "idmoea" or len(told) == 60
    assert all(design.outputs == bracket(**design.variables) for design in result.front)


def test_a_design_that_was_never_asked_for_joins_and_counts():
    best = {"width": 25.5, "ribs": 6, "alloy": "steel"}
    with Optimizer(bracket_problem(None), "nsga2", **SHORT, journal="j.jsonl") as optimizer:
        optimizer.tell(outputs([best]), [best])
        with pytest.raises(InputError, match="told already"):
            optimizer.tell(outputs([best]), [best])
        with pytest.raises(InputError, match="outside the bounds"):
            optimizer.tell(outputs([best]), [best | {"width": 99}])
    optimizer = Optimizer(bracket_problem(None), "nsga2", **SHORT, journal="j.jsonl")
    drive(optimizer, bracket)
    assert optimizer.result().front[-1].variables == best and optimizer.result().evaluations == 60


@pytest.mark.parametrize("digits", [17, 6])
def test_shuffled_rows_are_matched_by_the_variables_that_they_carry(digits):
    optimizer = Optimizer(bracket_problem(None), "boundary", **SHORT)
    while not optimizer.done:
        rows = [
            d | bracket(**d) | {"width": float(f"{d['width']:.{digits}g}")} for d in optimizer.ask()
        ]
        optimizer.tell([*rows[:0:-1], None])
    result = optimizer.result()
    assert result.failures == result.generations
    assert all(d.outputs["mass"] == bracket(**d.variables)["mass"] for d in result.front)


def test_rows_in_an_unclear_order_are_refused_but_an_output_may_share_a_name():
    optimizer = Optimizer(bracket_problem(None), **SHORT)
    asked = optimizer.ask()
    with pytest.raises(InputError, match="does not tell their designs apart"):
        optimizer.tell([bracket(**d) | {"alloy": d["alloy"]} for d in asked[::-1]])
    optimizer.tell([bracket(**d) | {"width": 1000 * d["width"]} for d in asked])
    assert all(
        d.outputs["mass"] == bracket(**d.variables)["mass"] for d in optimizer.result().front
    )


@pytest.mark.parametrize("algorithm", ["idmoea", "surrogate"])
def test_one_slow_design_holds_up_nobody(algorithm):
    problem_file(
        """
        try:
            (HERE / 'slow').touch(exist_ok=False)
        except FileExistsError:
            pass
        else:
            deadline = time.monotonic() + 60
            while len(open(HERE / 'calls.log').readlines()) < 59:
                assert time.monotonic() < deadline
                time.sleep(0.01)
        """
    )
    Path("calls.log").touch()
    result = optimize("plate.py", algorithm, **SHORT, workers=2, asynchronous=True)
    assert result.evaluations == len(calls()) == 60


def test_a_vectorized_problem_can_be_asynchronous_and_a_map_cannot():
    assert optimize("milling", **SHORT, workers=2, asynchronous=True).evaluations == 60
    with pytest.raises(InputError, match="a map"):
        optimize("milling", **SHORT, map=lambda *each: map(*each), asynchronous=True)
