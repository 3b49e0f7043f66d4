import json
import math
from pathlib import Path

import pytest
from matplotlib import pyplot
from support import bracket, bracket_problem, read_csv

from deap_idmoea import Choice, InputError, MaxGenerations, Problem, Real, load_result, optimize


def curve(shape):
    objectives = {"a": "min", "b": "max"}
    problem = Problem(
        "p", [Real("x", 0, 1)], objectives, evaluate=lambda x: {"a": x, "b": 50 * shape(x)}
    )
    return optimize(
        problem,
        seed=1,
        stop=MaxGenerations(1),
        initial=[{"x": i / 100} for i in range(101)],
        population=101,
    )


def test_the_knee_is_at_the_bend_and_a_hollow_front_gives_its_middle():
    assert curve(lambda x: min(4 * x, 0.75 + x / 4)).knee().variables == {"x": 0.2}
    assert curve(lambda x: x**2).knee().variables == {"x": 0.62}  # where x = 1 - x**2


def test_weights_pull_the_pick_towards_their_objective():
    result = curve(lambda x: x)
    picks = [result.pick(weights) for weights in ([1, 0], [3, 1], {"a": 1, "b": 1}, {"b": 2})]
    assert [design.variables["x"] for design in picks] == [0, 0.25, 0.5, 1]
    for weights in ([1], [0, 0], [-1, 2], {"c": 1}):
        with pytest.raises(InputError):
            result.pick(weights)


def test_a_saved_result_comes_back_whole():
    def evaluate(size, **design):
        return bracket(**design) | {"extra": [math.inf, size], "width": 1.0}

    variables = [*bracket_problem().variables, Choice("size", [(1, 2), (3, 4)])]
    result = optimize(
        bracket_problem(evaluate, variables=variables), seed=1, stop=MaxGenerations(3)
    )
    result.save("deep/out")
    loaded = load_result("deep/out")
    assert loaded == result and list(loaded.logbook) == list(result.logbook)
    json.loads(Path("deep/out/result.json").read_text(), parse_constant=pytest.fail)
    rows = read_csv("deep/out/front.csv")
    assert list(rows[0])[:6] == ["width", "ribs", "alloy", "size", "mass", "stiffness"]
    assert [float(row["width"]) for row in rows] == [d.variables["width"] for d in result.front]
    assert rows[0]["width (output)"] == "1.0"


def test_the_plot_names_its_axes_and_marks_the_knee():
    result = optimize("welded_beam", seed=1, stop=MaxGenerations(5))
    ax = result.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"cost (\$)", "deflection (in)")
    knee = result.knee().outputs
    assert ax.collections[-1].get_offsets().tolist() == [[knee["cost"], knee["deflection"]]]
    pyplot.close(ax.figure)
