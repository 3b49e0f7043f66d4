import json
import math
from pathlib import Path

import numpy as np
import pandas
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


def test_axes_are_logarithmic_where_that_suits_and_the_legend_is_off_the_data():
    ax = curve(lambda x: 10 ** (4 * x)).plot()
    ax.figure.canvas.draw()
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert not ax.get_legend().get_window_extent().padded(-1).overlaps(ax.bbox)
    pyplot.close(ax.figure)


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_with_five_objectives_the_knee_is_no_corner(power):
    def evaluate(x, slack):
        return dict(zip("abcde", (1 + slack) * x / np.linalg.norm(x, power)))

    variables = [Real("x", 0, 1, size=5), Real("slack", 0, 0.1)]
    problem = Problem("p", variables, dict.fromkeys("abcde", "min"), evaluate=evaluate)
    rng = np.random.default_rng(1)
    points = np.vstack([np.eye(5) + 0.01, rng.random((200, 5)) ** 3])
    designs = [{"x": x / x.max(), "slack": 0.1 * rng.random() * (x.max() < 1)} for x in points]
    result = optimize(problem, seed=1, initial=designs, population=205, stop=MaxGenerations(1))
    assert max(result.knee().outputs.values()) < 0.75


def test_a_frame_has_the_columns_of_the_csv_and_a_notebook_gets_a_table():
    problem = bracket_problem(name="<b>", units={"width": "m"})
    result = optimize(problem, seed=1, stop=MaxGenerations(5))
    table = pandas.read_csv(result.save("out")[0])
    pandas.testing.assert_frame_equal(result.to_frame(), table)
    html = result._repr_html_()
    assert (
        "<b>" not in html and "knee</th>" in html and html.split("<details>")[1].count("<tr>") < 18
    )
    assert f"{result.knee().variables['width']:.5g} m<" in html
