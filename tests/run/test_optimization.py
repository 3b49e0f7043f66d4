import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest
from deap import tools
from support import BOTH, bracket, bracket_problem, quick_only, read_csv

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    Equal,
    EvaluationError,
    InputError,
    Integer,
    Interrupted,
    MaxEvaluations,
    MaxGenerations,
    Optimizer,
    Problem,
    Real,
    eaIDMOEA,
    get_problem,
    load_result,
    make_toolbox,
    optimize,
)

SHORT = {"seed": 1, "population": 12, "stop": MaxEvaluations(80)}


def budget(algorithm):
    return MaxEvaluations({"boundary": 1000, "surrogate": 100}.get(algorithm, 6000))


@pytest.mark.parametrize("operators", ["deap", "numpy"])
@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_a_mixed_problem_gives_a_true_front(algorithm, operators):
    seen = []
    problem = bracket_problem(lambda **design: seen.append(design) or bracket(**design))
    result = optimize(problem, algorithm, seed=1, stop=budget(algorithm), operators=operators)
    assert len(seen) == result.evaluations
    assert {tuple(map(type, design.values())) for design in seen} == {(float, int, str)}
    assert all(2 <= design["width"] <= 40 and 0 <= design["ribs"] <= 6 for design in seen)
    for design in result.front:
        assert design.variables in seen and design.outputs == bracket(**design.variables)
        assert design.feasible and problem.is_feasible(design.outputs)
    assert (np.diff(result.objectives, axis=0) > 0).all()  # sorted, distinct and non-dominated
    assert result.objectives[-1, 1] > 0.97 * bracket(25.5, 6, "steel")["stiffness"]
    assert result.front[0].variables["alloy"] == "aluminium" and result.closest is None


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_the_seed_alone_decides_and_the_callers_random_state_is_left_alone(algorithm):
    def drawing(**design):
        random.random(), np.random.random()
        return bracket(**design)

    random.seed(5), np.random.seed(5)
    expected = random.random(), np.random.random()
    random.seed(5), np.random.seed(5)
    options = SHORT | {"seed": None}
    first = optimize(
        bracket_problem(drawing), algorithm, **options, callback=lambda _: random.random()
    )
    assert (random.random(), np.random.random()) == expected
    assert optimize(bracket_problem(), algorithm, **options | {"seed": first.seed}) == first
    assert optimize(bracket_problem(), algorithm, **options).front != first.front


def test_both_of_the_papers_algorithms_start_from_the_same_population():
    starts = [Optimizer("milling", name, seed=4).ask() for name in ("idmoea", "nsga2")]
    assert starts[0] == starts[1] and len(starts[0]) == 100


def test_the_default_toolbox_holds_deaps_operators_and_runs_under_eaidmoea():
    toolbox = make_toolbox(get_problem("welded_beam"))
    registered = toolbox.select.func, toolbox.mate.func, toolbox.mutate.func
    assert registered == (
        tools.selNSGA2,
        tools.cxSimulatedBinaryBounded,
        tools.mutPolynomialBounded,
    )
    random.seed(1)
    final, _ = eaIDMOEA(toolbox.population(n=20), toolbox, ngen=20)
    assert min(ind.fitness.values[0] for ind in final if ind.fitness.feasible) > 2.3811


@pytest.mark.parametrize("slot", ["mate", "mutate", "select"])
@pytest.mark.parametrize("algorithm", ["idmoea", "boundary"])
def test_a_users_operator_is_honoured_and_the_toolbox_can_be_reused(slot, algorithm):
    toolbox, used = make_toolbox("two_bar_truss", algorithm, "numpy"), []
    original = getattr(toolbox, slot)
    toolbox.register(slot, lambda *arguments: used.append(1) or original(*arguments))
    options = SHORT | {"stop": MaxEvaluations(200)}
    first, second = (optimize("two_bar_truss", toolbox, **options) for _ in range(2))
    assert used and first == second


def test_a_replaced_evaluate_is_not_silently_ignored():
    toolbox = make_toolbox("two_bar_truss")
    toolbox.register("evaluate", lambda individual: ((0, 0), ()))
    with pytest.warns(UserWarning, match="evaluate"):
        optimize("two_bar_truss", toolbox, **SHORT)


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_fixed_and_tiny_variables(algorithm):
    def evaluate(gap, fixed, one, only):
        assert (fixed, one, only) == (0.1, 3, None)
        return {"a": gap * 1e18, "b": (1 - gap * 1e18) ** 2}

    variables = [
        Real("gap", 0, 1e-18),
        Real("fixed", 0.1, 0.1),
        Integer("one", 3, 3),
        Choice("only", [None]),
    ]
    problem = Problem("p", variables, BOTH, [AtLeast("a", 0.2)], evaluate)
    result = optimize(problem, algorithm, seed=1, stop=budget(algorithm))
    assert 0.2 <= result.objectives[0, 0] < 0.205 and result.objectives[-1, 1] < 1e-3


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_non_finite_outputs_are_counted_and_never_reach_the_front(algorithm):
    def evaluate(x, y):
        bad.append(x < 0.2 or y > 0.8)
        return {"a": -math.inf if x < 0.2 else x, "b": 1 - x + y, "c": math.nan if y > 0.8 else 0}

    bad = []
    problem = Problem("p", [Real("x", 0, 1), Real("y", 0, 1)], BOTH, [AtMost("c", 1)], evaluate)
    result = optimize(problem, algorithm, seed=1, stop=budget(algorithm))
    assert result.failures == sum(bad) > 0 and 0.2 <= result.objectives[0, 0] < 0.3
    assert set(result.failure_causes) == {"NaN or infinite a", "NaN or infinite c"}


@pytest.mark.parametrize("algorithm", ["boundary", "surrogate"])
class TestOurPresets:
    def test_an_equality_with_no_feasible_start(self, algorithm):
        problem = Problem(
            "ring",
            [Real("x", 0, 1), Real("y", 0, 1)],
            BOTH,
            [Equal("radius", 1, tolerance=1e-4)],
            lambda x, y: {"a": x, "b": y, "radius": math.hypot(x, y)},
        )
        result = optimize(problem, algorithm, seed=1, stop=budget(algorithm))
        assert result.logbook[0]["feasible"] == 0 and len(result.front) > 20
        assert np.linalg.norm(result.objectives, axis=1) == pytest.approx(1, abs=1.01e-4)

    @pytest.mark.parametrize("names", quick_only(["xyz"], ["xyz", "wxyz"]))
    @pytest.mark.slow
    def test_more_objectives(self, algorithm, names):
        problem = Problem(
            "ball",
            [Real(name, 0, 1) for name in names],
            dict.fromkeys(names, "min"),
            [AtLeast("radius", 1)],
            lambda **point: point | {"radius": math.hypot(*point.values())},
        )
        result = optimize(problem, algorithm, seed=1, stop=budget(algorithm))
        assert (
            len(result.front) > 25 and np.median(np.linalg.norm(result.objectives, axis=1)) < 1.05
        )
        result.save("out")
        assert list(read_csv("out/front.csv")[0]) == [*names, "radius"]

    @pytest.mark.parametrize("top", [0, 2, 11])
    def test_a_small_space_is_used_up_without_a_repeat(self, algorithm, top):
        seen = []
        problem = Problem(
            "grid",
            [Integer("n", 0, top), Choice("c", "abcd"[: top + 1].replace("", " ").split())],
            BOTH,
            evaluate=lambda n, c: seen.append((n, c)) or {"a": n, "b": ord(c) - n},
        )
        result = optimize(problem, algorithm, seed=1)
        assert sorted(seen) == list(itertools.product(range(top + 1), "abcd"[: top + 1]))
        assert (result.stop_reason, len(result.front)) == ("exhausted", top + 1)

    def test_the_default_stop_the_batch_and_the_fronts_size(self, algorithm):
        result = optimize("pymoo:bnh", algorithm, seed=1, batch=16)
        assert result.stop_reason == "stalled" and set(result.logbook.select("nevals")[1:]) == {16}
        assert len(result.front) == 100 < len(result.nondominated)
        assert all(design in result.nondominated for design in result.front)


@pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
def test_with_nothing_feasible_the_closest_design_is_given(algorithm):
    problem = bracket_problem(constraints=[AtLeast("clearance", 50)])
    result = optimize(problem, algorithm, seed=1, stop=budget(algorithm))
    assert result.front == [] and result.objectives.shape == (0, 2)
    assert result.closest.violation == pytest.approx(7 / 50, abs=0.01)
    result.save("out")
    assert load_result("out") == result
    with pytest.raises(InputError, match="nothing feasible"):
        result.knee()


class TestFailures:
    @staticmethod
    def brittle(width, ribs, alloy):
        if ribs == 3:
            raise RuntimeError("the mesh is broken")
        return bracket(width, ribs, alloy)

    def test_by_default_the_run_stops_with_the_design_and_the_users_traceback(self):
        with pytest.raises(
            EvaluationError, match=r"(?s)ribs=3.*in brittle.*mesh is broken"
        ) as caught:
            optimize(bracket_problem(self.brittle), **SHORT)
        assert isinstance(caught.value.__cause__, RuntimeError) and "evaluator.py" not in str(
            caught.value
        )

    def test_retries_come_before_skipping(self):
        tried = []
        problem = bracket_problem(lambda **design: tried.append(1) or self.brittle(**design))
        result = optimize(problem, **SHORT, on_error="skip", retries=2)
        assert list(result.failure_causes) == ["RuntimeError"]
        assert len(tried) == 80 + 2 * result.failures

    def test_a_vectorized_function_fails_only_the_designs_at_fault(self):
        def many(width, ribs, alloy):
            rows = list(map(self.brittle, width.tolist(), ribs.tolist(), alloy.tolist()))
            return {name: [row[name] for row in rows] for name in rows[0]}

        one_by_one = optimize(bracket_problem(self.brittle), **SHORT, on_error="skip")
        assert (
            optimize(bracket_problem(many, vectorized=True), **SHORT, on_error="skip") == one_by_one
        )

    def test_a_first_population_that_all_fails_stops_the_run(self):
        with pytest.raises(EvaluationError, match=r"(?s)every design.*ZeroDivisionError"):
            optimize(bracket_problem(lambda **_: 1 / 0), on_error="skip")

    def test_an_interruption_keeps_even_an_unfinished_first_population(self):
        def evaluate(**design):
            if len(seen) == 30:
                raise KeyboardInterrupt
            seen.append(bracket(**design))
            return seen[-1]

        seen = []
        problem = bracket_problem(evaluate)
        with pytest.raises(Interrupted) as caught:
            optimize(problem, seed=1)
        result = caught.value.result
        assert (result.evaluations, result.failures, result.stop_reason) == (30, 0, "interrupted")
        assert result.objectives[0, 0] == min(
            out["mass"] for out in seen if problem.is_feasible(out)
        )


class TestWarmStart:
    DESIGNS = (
        {"width": 25.5, "ribs": 6, "alloy": "steel"},
        {"width": 2.0, "ribs": 0, "alloy": "lead"},
    )

    @pytest.mark.parametrize("algorithm", ["idmoea", "surrogate"])
    def test_dicts_and_an_untidy_file_come_first(self, algorithm):
        text = "Our designs\n\nAlloy;note;RIBS;Width\nSteel;x;6,0;25,5\nlead;;0;2\n"
        Path("start.csv").write_text(text, encoding="utf-16")
        for initial in (self.DESIGNS, "start.csv"):
            asked = Optimizer(bracket_problem(), algorithm, initial=initial).ask()
            assert tuple(asked[:2]) == self.DESIGNS

    def test_an_earlier_result_is_taken_whole_in_any_form(self):
        earlier = optimize(bracket_problem(), seed=1, stop=MaxGenerations(5))
        earlier.save("out")
        for initial in (earlier, "out", "out/front.csv"):
            asked = Optimizer(bracket_problem(), population=4, initial=initial).ask()
            assert asked == [design.variables for design in earlier.front]

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            ("41,1,steel", "row 3: width=41.0 is now width=40.0"),
            ("4,1.5,steel", "row 3: ribs=1.5 is now ribs=2"),
            ("4,1,gold", "row 3: alloy='gold' is now alloy='lead'"),
        ],
    )
    def test_an_illegal_value_is_moved_with_its_place(self, row, message, capsys):
        Path("start.csv").write_text(f"width,ribs,alloy\n3,1,lead\n{row}\n")
        Optimizer(bracket_problem(), initial="start.csv")
        assert message in capsys.readouterr().err

    def test_a_value_that_is_no_number_is_refused_with_its_place(self):
        Path("start.csv").write_text("width,ribs,alloy\n3,1,lead\nnan,1,steel\n")
        with pytest.raises(InputError, match="row 3, column 'width'"):
            optimize(bracket_problem(), initial="start.csv")


class TestAskAndTell:
    @pytest.mark.parametrize("algorithm", quick_only(["idmoea", "nsga2", "boundary"]))
    @pytest.mark.slow
    def test_a_new_optimizer_for_every_batch_gives_the_front_of_optimize(self, algorithm):
        while True:
            with Optimizer(
                bracket_problem(None), algorithm, **SHORT, journal="j.jsonl"
            ) as optimizer:
                if optimizer.done:
                    break
                optimizer.tell([bracket(**design) for design in optimizer.ask()])
        assert optimizer.result().front == optimize(bracket_problem(), algorithm, **SHORT).front

    def test_misuse_is_named_and_loses_nothing(self):
        optimizer = Optimizer(bracket_problem(None), seed=1, population=4, stop=MaxGenerations(2))
        outputs = [bracket(**design) for design in optimizer.ask()]
        with pytest.raises(InputError, match="3 outputs, but ask gave 4"):
            optimizer.tell(outputs[:3])
        with pytest.raises(InputError, match="row 4: the output 'mass' is missing"):
            optimizer.tell([*outputs[:3], {}])
        optimizer.tell([*outputs[:2], None, OSError("lost")])
        with pytest.raises(InputError, match="twice"):
            optimizer.tell(outputs)
        optimizer.tell([bracket(**design) for design in optimizer.ask()])
        with pytest.raises(InputError, match="done"):
            optimizer.ask()
        assert (optimizer.result().evaluations, optimizer.result().failures) == (8, 2)
