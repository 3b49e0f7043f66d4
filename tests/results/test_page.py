"""What the page shows, in a real browser."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from noisy.queues import queue
from playwright.sync_api import expect
from support import Logged, bracket, bracket_problem, brute_front

from deap_idmoea import (
    AtLeast,
    AtMost,
    Choice,
    Equal,
    InputError,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    optimize,
    verify,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def result():
    problem = bracket_problem(Logged())
    return optimize(problem, seed=1, population=30, stop=MaxEvaluations(600))


def expected_front(stress=250, clearance=1.5):
    limits = [AtMost("stress", stress), AtLeast("clearance", clearance)]
    outputs = [bracket(**design) for design in Logged.designs()]
    return brute_front(outputs, bracket_problem(constraints=limits))


def test_a_moved_limit_redraws_the_front_that_python_finds(opened, result):
    page = opened(result)
    assert page.trace("front") == expected_front() and page.trace("front, limits moved") is None
    page.tab.get_by_role("spinbutton", name="clearance").fill("-20")
    assert page.trace("front, limits moved") == expected_front(250, -20) != expected_front()

    page.tab.get_by_role("slider", name="stress").press("Home")
    page.tab.get_by_role("spinbutton", name="clearance").fill("12")
    assert page.trace("front, limits moved") == expected_front(125, 12)
    assert page.front(["mass", "stiffness"]) == expected_front(125, 12)
    assert page.trace("front") == expected_front()
    expect(page.tab.locator("#limits-section")).to_contain_text("a new run")
    before, after = expected_front(), expected_front(125, 12)
    for sentence in (
        f"Best mass rises from {before[0][0]:.5g} to {after[0][0]:.5g}.",
        f"Best stiffness falls from {before[-1][1]:.5g} to {after[-1][1]:.5g}.",
    ):
        expect(page.tab.locator("#moved")).to_contain_text(sentence)
    page.tab.get_by_role("button", name="Reset").click()
    assert page.trace("front, limits moved") is None


def test_designs_are_clicked_compared_copied_and_downloaded(opened):
    problem = bracket_problem(units={"mass": "kg"})
    result = optimize(problem, seed=1, population=30, stop=MaxEvaluations(30))  # few, and far apart
    page, stiffest = opened(result), result.best("stiffness")
    page.tab.mouse.click(*page.at("scatter", *map(stiffest.outputs.get, problem.objectives)))
    table = page.tab.locator("#comparison")
    expect(table.locator("thead th")).to_have_count(2)
    margin = f"{stiffest.outputs['clearance'] - 1.5:.3g}"
    expect(table.get_by_role("row", name="clearance ≥ 1.5")).to_contain_text(margin)
    expect(table.get_by_role("row", name="ribs")).to_contain_text("6 upper bound")
    expect(table).to_contain_text(f"{stiffest.outputs['mass']:.5g} kg")

    rows = page.downloaded("Download these")
    for row, design in zip(rows, [result.knee(), stiffest], strict=True):
        values = design.variables | design.outputs
        assert {name: type(value)(row[name]) for name, value in values.items()} == values
    page.tab.get_by_role("button", name="Copy").click()
    expect(page.tab.locator("#copied")).to_contain_text("Copied")
    copied = page.tab.evaluate("navigator.clipboard.readText()")
    assert list(csv.DictReader(io.StringIO(copied), delimiter="\t")) == rows

    page.tab.get_by_role("button", name="Add another").press("Enter")
    page.settled().get_by_role("slider", name="Walk").press("Home")
    assert float(page.downloaded("Download these")[2]["mass"]) == result.objectives[0, 0]


def test_a_brush_filters_the_front_by_mouse_and_by_keyboard(opened, result):
    page, front = opened(result), np.array(expected_front())
    page.tab.mouse.move(*page.at("parallel", 1, 0.3))
    page.tab.mouse.down()
    page.tab.mouse.move(*page.at("parallel", 1, 0.8), steps=3)
    page.tab.mouse.up()
    heights = (front[:, 1] - front[:, 1].min()) / np.ptp(front[:, 1])
    passed = page.front(["mass", "stiffness"])
    inner, outer = (front[np.abs(heights - 0.55) < half].tolist() for half in (0.24, 0.26))
    assert inner and all(p in passed for p in inner)
    on_front = [each for each in passed if each in front.tolist()]
    assert all(each in outer for each in on_front)
    assert (
        np.abs((np.array(passed)[:, 1] - front[0, 1]) / np.ptp(front[:, 1]) - 0.55) < 0.26
    ).all()
    opacity = page.tab.evaluate("scatter.data.find(trace => trace.name === 'front').marker.opacity")
    assert opacity.count(1) == len(on_front)

    page.tab.get_by_role("button", name="Remove the filter").press("Enter")
    page.tab.locator("#brush-axis").select_option("mass")
    page.tab.locator("#brush-to").fill("150")
    page.tab.locator("#brush-to").press("Enter")
    assert page.front(["mass", "stiffness"]) == front[front[:, 0] <= 150].tolist()


def test_four_objectives_an_array_and_an_equality_on_a_phone(opened):
    def evaluate(x):
        seen.append(dict(zip("abcd", x.tolist())) | {"gaps": np.diff(x).tolist(), "sum": x.sum()})
        return seen[-1]

    def problem(gap, total):
        limits = [AtMost("gaps", gap), Equal("sum", total, tolerance=0.3)]
        ways = {"a": "min", "b": "max", "c": "min", "d": "min"}
        return Problem("p", [Real("x", 0, 1, size=4)], ways, limits, evaluate)

    seen = []
    page = opened(optimize(problem(0.3, 2), "boundary", seed=1, stop=MaxEvaluations(300)), 360)
    assert page.front("abcd") == brute_front(seen, problem(0.3, 2))
    page.tab.get_by_role("spinbutton", name="gaps").fill("0.5")
    page.tab.get_by_role("spinbutton", name="sum").fill("1.8")
    assert page.front("abcd") == brute_front(seen, problem(0.5, 1.8))
    page.tab.locator("#y").select_option("gaps, greatest")
    assert max(y for _, y in page.trace("front")) <= 0.3
    assert page.tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_names_and_values_stay_text_and_a_hopeless_limit_can_be_moved(opened):
    odd = "</script><img src=x onerror=alert(1)><b>&amp;"

    def evaluate(**design):
        if design["x"] > 0.9:
            raise type(odd, (Exception,), {})
        return {odd: design["x"], "b": 1 - design["x"], f"{odd}!": 5 + design["x"], "note": "<i>=1"}

    variables = [Real("x", 0, 1), Choice(f"{odd}?", [f"={odd}", "<u>y"])]
    limits, units = [AtMost(f"{odd}!", 1)], {odd: odd}
    problem = Problem(odd, variables, {odd: "min", "b": "min"}, limits, evaluate, units=units)
    page = opened(optimize(problem, seed=1, stop=MaxEvaluations(100), on_error="skip"))
    expect(page.tab.locator("h1")).to_have_text(odd)
    expect(page.tab.locator("header")).to_contain_text("No design meets all limits")
    expect(page.tab.locator("#failures")).to_contain_text(odd)
    expect(page.settled().locator("#scatter .xtitle")).to_have_text(f"{odd} ({odd})")
    page.tab.get_by_role("slider", name=f"{odd}!").press("End")
    assert {row[f"{odd}?"] for row in page.downloaded("Download the front")} == {f"'={odd}", "<u>y"}
    assert page.tab.locator("img, b, i, u").count() == 0


def test_an_open_page_takes_up_a_newer_one_and_keeps_what_was_chosen(opened):
    def step():
        run.tell([Logged()(**design) for design in run.ask()])
        return run.result()

    run = Optimizer(bracket_problem(), seed=1, population=30)
    page = opened(step())
    page.settled().get_by_role("button", name="best mass").click()
    page.tab.get_by_role("spinbutton", name="stress").fill("400")
    page.tab.locator("#y-log").check()
    chosen = page.downloaded("Download these")
    for count in (60, 90):
        step().page("front.html")
        expect(page.tab.locator("header")).to_contain_text(f"{count} evaluations")
        assert page.trace("front, limits moved") == expected_front(400)
    assert page.downloaded("Download these") == chosen and len(chosen) == 2
    assert page.tab.evaluate("scatter.layout.yaxis.type") == "log"


def test_a_long_run_is_thinned_and_says_so():
    def evaluate(x):
        return {"a": x[:, 0], "b": x.sum(axis=1) - 2 * x[:, 0], "g": x[:, 1] + x[:, 2]}

    ways, limits = {"a": "min", "b": "min"}, [AtLeast("g", 0.5)]
    problem = Problem("p", [Real("x", 0, 1, size=40)], ways, limits, evaluate, True)
    options = {"operators": "numpy", "population": 500, "stop": MaxEvaluations(50_000)}
    path = optimize(problem, seed=1, **options).page("front.html")
    assert path.stat().st_size < 15e6 and "The front is complete, also" in path.read_text("utf-8")


def test_a_page_never_replaces_another_kind_of_file(result):
    table = result.save("out")[0]
    with pytest.raises(InputError, match="no HTML file"):
        result.page(table)
    assert result.page("out") == Path("out/front.html")


def test_with_one_objective_a_moved_limit_gives_the_best_design_under_it(opened):
    problem = bracket_problem(Logged(), objectives={"mass": "min"})
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(200))
    outputs, page = [bracket(**design) for design in Logged.designs()], opened(result)

    def best(stress):
        allowed = [o for o in outputs if o["stress"] <= stress and o["clearance"] >= 1.5]
        least = min(allowed, key=lambda o: o["mass"])
        return [[least["stress"], least["mass"]]]

    assert page.trace("best") == best(250)
    page.tab.get_by_role("spinbutton", name="stress").fill("150")
    assert page.trace("best, limits moved") == best(150) != best(250)
    assert page.tab.evaluate("progress.data[0].y.at(-1)") == best(250)[0][1]
    shown = (page.tab.inner_text("body") + page.tab.title()).lower()
    assert not any(word in shown for word in ("front", "hypervolume", "dominated", "knee"))


def test_sixteen_axes_fit_the_slider_follows_and_lengths_share_a_prefix(opened):
    problem = Problem(
        "rods",
        [Real("rod", 0.9, 1.1, size=14)],
        {"first": "min", "second": "min"},
        evaluate=lambda rod: {"first": rod[0], "second": 2 - rod[0]},
        units={"rod": "m"},
    )
    page = opened(optimize(problem, seed=1, population=20, stop=MaxEvaluations(40)), width=1440)
    assert page.settled().locator("#more-axes").is_hidden()
    walk = page.tab.locator("#walk")
    for button, place in (("best first", "0"), ("best second", walk.get_attribute("max"))):
        page.tab.get_by_role("button", name=button, exact=True).click()
        assert page.settled().locator("#walk").input_value() == place
    cells = page.tab.locator("#comparison tbody").last.locator("td").all_inner_texts()
    assert len(cells) == 42 and len({cell.split()[1] for cell in cells}) == 1


def truss(area, unused):
    if area[0] > 9:
        raise RuntimeError("no mesh")
    outputs = {"mass": area[0] + 3 * area[1], "sag": (1 / area).sum(), "stress": [60, 20] / area}
    return outputs | {"modes": [area[0], 2 * area[0], 3 * area[1]]}


TRUSS = Problem(
    "truss",
    [Real("area", 1, 10, size=2), Real("unused", 0, 1)],
    {"mass": "min", "sag": "min"},
    [AtMost("stress", 30)],
    truss,
    tolerances={"area[0]": "10%"},
)
START = {"area": [2.0, 7.0], "unused": 0.5}


@pytest.fixture(scope="module")
def truss_result():
    options = {"on_error": "skip", "initial": START, "population": 40}
    return optimize(TRUSS, "boundary", seed=1, stop=MaxEvaluations(80), **options)


def test_the_evaluations_are_sorted_paged_and_chosen(opened, truss_result):
    page = opened(truss_result)
    table = page.settled().locator("#evaluations")

    def column(title):
        place = table.locator("th").all_inner_texts().index(title)
        return table.locator(f"tbody td:nth-child({place + 1})").all_inner_texts()

    assert column("number") == list(map(str, range(1, 16)))
    assert "starting design" in column("state")[0] and page.trace("starting design") == [
        [23, 0.5 + 1 / 7]
    ]
    page.tab.get_by_role("button", name="Next").click()
    expect(page.tab.locator("#listed")).to_have_text("16 to 30 of 80 designs")
    for _ in range(2):
        table.get_by_role("button", name="area[0]").click()
    areas = list(map(float, column("area[0]")))
    assert areas == sorted(areas, reverse=True)
    assert column("state").count("failed: RuntimeError") == truss_result.failures > 0

    table.get_by_role("button", name="number").click()
    table.get_by_role("button", name="1", exact=True).click()
    comparison = page.settled().locator("#comparison")
    expect(comparison).to_contain_text("number 1")
    expect(comparison.get_by_role("row", name="stress[0]")).to_contain_text("30 on the limit")
    mode = f"{truss_result.knee().outputs['modes'][2]:.5g}"
    expect(comparison.get_by_role("row", name="modes[2]")).to_contain_text(mode)
    page.tab.locator("#entries").uncheck()
    expect(comparison).not_to_contain_text("stress[0]")


@pytest.mark.parametrize("width", [360, 1440])
def test_importance_and_a_verified_design(opened, truss_result, width):
    found = verify(TRUSS, START, samples=64, seed=1)
    tab = opened(truss_result, width, found).settled()
    card = tab.locator("#importance .cards > div").first
    share = truss_result.importance("mass")["area[1]"]
    expect(card.get_by_role("row").first).to_contain_text(f"area[1] {share:.0%}")
    expect(card.locator("table")).not_to_contain_text("unused")
    expect(tab.locator("#verified")).to_contain_text("stress <= 30: broken by 50%")
    level = tab.locator("#verified .level").bounding_box()
    middle = level["x"] + level["width"] / 2
    for kind, side in (("met", -1), ("broken", 1)):
        boxes = [bar.bounding_box() for bar in tab.locator(f"rect.{kind}").all()]
        assert boxes and all(side * (box["x"] + box["width"] / 2 - middle) > 0 for box in boxes)
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_a_noisy_front_has_error_bars_and_a_moved_limit_is_met_with_confidence(opened):
    def noisy(limit):
        return queue(objectives={"cost": "min", "wait": "min"}, constraints=[AtMost("wait", limit)])

    result = optimize(noisy(12), "boundary", seed=1, stop=MaxEvaluations(120))
    page = opened(result, verified=verify(noisy(12), result.knee(), samples=30, seed=1))
    assert page.trace("front") == result.objectives.tolist() and page.trace("not confirmed")
    bars = page.tab.evaluate("scatter.data.find(trace => trace.name === 'front').error_y.array")
    assert bars == [2 * design.errors["wait"] for design in result.front]
    (row,), knee = page.downloaded("Download these"), result.knee()
    assert float(row["wait_error"]) == knee.errors["wait"]
    assert int(row["replications"]) == knee.replications
    expect(page.tab.locator("#comparison")).to_contain_text("±")
    page.tab.get_by_role("spinbutton", name="wait").fill("8")
    tighter = Optimizer(noisy(8), known=result).result()
    assert page.trace("front, limits moved") == tighter.objectives.tolist()
