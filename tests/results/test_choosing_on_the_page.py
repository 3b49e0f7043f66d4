"""Choosing a design on the page, in a real browser."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from deap_idmoea import AtLeast, AtMost, Choice, MaxEvaluations, Problem, Real, optimize, verify

pytestmark = pytest.mark.slow


def stage(bias, size):
    if bias > 0.95:
        raise RuntimeError(f"no convergence at a bias of {bias:.3f}")
    speed = np.nan if bias < 0.02 else 1e8 * bias * size
    return {"power": 1e-3 * (bias + 0.1 * size), "ugf": speed, "margin": 90 - 40 * size}


STAGE = Problem(
    "stage",
    [Real("bias", 0, 1), Real("size", 0.1, 1)],
    {"power": "min", "ugf": "max"},
    [AtLeast("margin", 60)],
    stage,
    units={"power": "W", "ugf": "Hz"},
    tolerances={"size": "5%"},
)


@pytest.fixture(scope="module")
def run():
    """A result, the outputs of the evaluations that worked by their numbers, and all calls."""
    calls = []

    def evaluate(bias, size):
        calls.append((bias, size))
        return stage(bias, size)

    options = {"seed": 1, "stop": MaxEvaluations(300), "on_error": "skip"}
    result = optimize(STAGE.replace(evaluate=evaluate), "boundary", **options)
    return result, {n: stage(*x) for n, x in enumerate(calls, 1) if 0.02 <= x[0] <= 0.95}, calls


def last_chosen(page):
    return int(re.search(r"--evaluation (\d+)", page.settled().inner_text("#to-verify"))[1])


@pytest.mark.parametrize(("width", "touch"), [(1280, False), (390, True)])
def test_the_centre_of_a_dot_on_the_front_gives_that_design(opened, run, width, touch):
    result, outputs, _ = run
    page = opened(result, width, touch=touch)
    press = page.tab.touchscreen.tap if touch else page.tab.mouse.click
    others = [design for design in result.front if design != result.knee()]
    for design in others[:: len(others) // 12]:
        press(*page.at("scatter", design.outputs["power"], design.outputs["ugf"]))
        assert outputs[last_chosen(page)] == design.outputs


def test_the_best_design_heeds_a_filter_with_a_unit_and_a_moved_limit(opened, run):
    result, outputs, _ = run
    page = opened(result)
    page.settled().locator("#brush-axis").select_option("ugf")
    page.tab.locator("#brush-from").fill("30 MHz")
    page.tab.locator("#brush-from").press("Enter")
    for margin in (60, 70):
        page.tab.get_by_role("spinbutton", name="margin").fill(str(margin))
        allowed = [n for n, o in outputs.items() if o["ugf"] >= 30e6 and o["margin"] >= margin]
        best = min(allowed, key=lambda number: outputs[number]["power"])
        page.settled().get_by_role("button", name="best power").click()
        assert last_chosen(page) == best
        page.tab.get_by_role("slider", name="Walk").press("End")
        assert last_chosen(page) in allowed
    listed = page.tab.locator("#evaluations tbody button").all_inner_texts()
    assert listed and all(outputs[int(number)]["ugf"] >= 30e6 for number in listed)

    page.tab.locator("#brush-from").fill("30 mA")
    page.tab.locator("#brush-from").press("Enter")
    assert "in Hz" in page.tab.locator("#brush-from").evaluate("box => box.validationMessage")


def test_a_filter_takes_its_ends_in_either_order_and_options_by_name(opened):
    calls = []

    def evaluate(bias, size, process):
        calls.append((bias, process))
        return stage(0.5, size) | {"power": bias}

    variables = [*STAGE.variables, Choice("process", ["slow", "typical", "fast"])]
    problem = STAGE.replace(variables=variables, evaluate=evaluate)
    page = opened(optimize(problem, "boundary", seed=1, stop=MaxEvaluations(40)))
    for axis, *ends in [("bias", "0.7", "0.2"), ("process", "typical", "typical")]:
        page.settled().locator("#brush-axis").select_option(axis)
        for box, end in zip(("#brush-from", "#brush-to"), ends):
            page.tab.locator(box).fill(end)
        page.tab.locator("#brush-to").press("Enter")
    listed = page.settled().locator("#evaluations tbody button").all_inner_texts()
    passing = [n for n, (x, kind) in enumerate(calls, 1) if 0.2 <= x <= 0.7 and kind == "typical"]
    assert passing and sorted(map(int, listed)) == passing


def test_a_download_is_like_front_csv_with_numbers_and_feasibility(opened, run):
    result, outputs, _ = run
    page, saved = opened(result), result.save("out")[0].read_text("utf-8")
    rows = list(csv.DictReader(saved.splitlines()))
    broken = next(number for number, each in outputs.items() if each["margin"] < 60)
    page.settled().get_by_role("button", name=str(broken), exact=True).click()
    knee, other = page.downloaded("Download these")
    assert list(knee) == [*rows[0], "evaluation", "feasible"]
    row = rows[result.front.index(result.knee())]
    assert [float(knee[name]) for name in row] == list(map(float, row.values()))
    assert outputs[int(knee["evaluation"])] == result.knee().outputs and knee["feasible"] == "True"
    assert (other["evaluation"], other["feasible"]) == (str(broken), "False")


def test_the_verified_design_is_the_one_that_is_named_and_marked(opened, run):
    result, outputs, _ = run
    fastest = result.best("ugf")
    page = opened(result, verified=verify(STAGE, fastest, samples=20, seed=1, on_error="skip"))
    assert page.trace("verified") == [[fastest.outputs["power"], fastest.outputs["ugf"]]]
    assert page.trace("chosen") == page.trace("verified")
    assert outputs[last_chosen(page)] == fastest.outputs
    assert f"The verified design, number {last_chosen(page)}," in Path("front.html").read_text(
        "utf-8"
    )


def test_a_failed_evaluation_has_its_number_message_and_outputs(opened, run):
    result, _, calls = run
    table = opened(result).settled().locator("#evaluations")
    table.get_by_role("button", name="state").click()
    number = next(n for n, (bias, size) in enumerate(calls, 1) if bias < 0.02 and size < 0.75)
    row = table.locator("tbody tr").first
    expect(row.locator("td").first).to_have_text(str(number))
    expect(row).to_contain_text("the output 'ugf' is nan")
    expect(row).to_contain_text(f"margin = {stage(*calls[number - 1])['margin']}")
    for _ in range(2):
        table.get_by_role("button", name="bias").click()
    expect(row).to_contain_text(f"no convergence at a bias of {max(calls)[0]:.3f}")


@pytest.mark.parametrize("width", [390, 1280])
def test_no_table_cuts_a_number_and_a_moved_limit_is_beside_the_plot(opened, run, width):
    result = run[0]
    page = opened(result, width, verify(STAGE, result.knee(), samples=20, seed=1))
    for name in ("best power", "best ugf"):
        page.settled().get_by_role("button", name=name).click()
    cut = """[...document.querySelectorAll("td, th")].filter(cell => {
        const box = cell.closest(".scrolls") ?? document.body;
        return cell.getBoundingClientRect().right > box.getBoundingClientRect().right + 1
    }).map(cell => cell.textContent)"""
    assert page.settled().evaluate(cut) == []
    table, seen = page.tab.locator("#evaluations"), set()
    for _ in range(6):
        seen.update(table.locator("th:visible").all_inner_texts())
        if (more := table.locator("xpath=../..").get_by_role("button", name="More col")).count():
            more.click()
    assert seen >= {"power", "ugf", "margin", "bias", "size"}
    plot, limits = (page.tab.locator(name).bounding_box() for name in ("#scatter", "#limits"))
    assert max(box["y"] + box["height"] for box in (plot, limits)) - plot["y"] < 750


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_best_compromise_under_a_filter_is_that_of_a_run_with_that_limit(opened, objectives):
    def evaluate(x):
        return {f"f{i}": 0.1 + ((x - corner) ** 2).sum() for i, corner in enumerate(np.eye(3))}

    directions = {f"f{i}": "min" for i in range(objectives)}
    problem = Problem("p", [Real("x", 0, 1, size=3)], directions, [], evaluate, log_scale=["f1"])
    options = {"seed": 1, "stop": MaxEvaluations(90), "journal": "j.jsonl"}
    page = opened(optimize(problem, "boundary", **options))
    page.settled().locator("#brush-axis").select_option("f0")
    for most in (1.4, 0.8, 0.4):
        page.tab.locator("#brush-to").fill(str(most))
        page.tab.locator("#brush-to").press("Enter")
        if page.settled().get_by_role("button", name="knee", pressed=True).count():
            page.tab.get_by_role("button", name="knee").click()  # which takes it away
        page.settled().get_by_role("button", name="knee").click()
        limited = optimize(problem.replace(constraints=[AtMost("f0", most)]), "boundary", **options)
        assert f"number {last_chosen(page)}," in str(limited).splitlines()[0]


def test_a_downloaded_array_keeps_each_entry_in_its_place(opened):
    problem = STAGE.replace(evaluate=lambda **x: stage(**x) | {"curve": [1.5, np.nan, 2.5]})
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(20), on_error="skip")
    assert opened(result).downloaded("Download these")[0]["curve"] == "[1.5, nan, 2.5]"
