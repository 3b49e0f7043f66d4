"""What a run shows while it goes, and what it says at its end."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest
from support import IDMOEA, brute_front, calls, problem_file, read_csv, started, wait_until

from deap_idmoea import MaxGenerations, get_problem, load_result, optimize
from deap_idmoea.cli import saving
from deap_idmoea.results.folder import result_so_far
from deap_idmoea.trials.contents import last_run_in

RUN = "run", "plate.py", "--population", 8, "--out", "out"


def test_show_gives_the_front_of_a_run_that_is_going_and_of_one_that_was_killed(idmoea):
    problem_file(
        """
        if (HERE / 'calls.log').exists() and len((HERE / 'calls.log').read_text().split()) >= 90:
            (HERE / 'waiting').touch()
            time.sleep(100)
        """
    )
    with started(*IDMOEA, *RUN, "--seed", 1):
        wait_until(Path("waiting").exists)
        journal = Path("out/journal.jsonl").read_bytes()
        status, output, _ = idmoea("show", "out")
    assert status == 0 and "Not finished" in output and Path("out/front.html").exists()
    assert idmoea("show", "out")[1] == output
    assert len(calls()) == 30 and Path("out/journal.jsonl").read_bytes() == journal

    designs = [map(float, call) for call in calls()]
    outputs = [{"a": x * x + y, "b": (1 - x) ** 2 + y, "load": 2 - x - y} for x, y in designs]
    front = result_so_far(last_run_in(Path("out/journal.jsonl"))).objectives.tolist()
    assert front == brute_front(outputs, get_problem("plate.py"))
    assert f"The front has {len(front)} designs" in output


def test_show_follows_the_last_definition_and_needs_no_problem_file(idmoea):
    for limit in (1.5, 1.2):
        problem_file(limit=limit)
        output = idmoea(*RUN, "--seed", 1, "--generations", 4)[1]
    Path("plate.py").unlink()
    expected = output.partition("To take")[0].replace("plate.py", "YOUR_PROBLEM")
    assert idmoea("show", "out")[1].partition("To take")[0] == expected
    Path("out/result.json").unlink()
    assert "load <= 1.2" in idmoea("show", "out")[1]


class TestLiveFiles:
    @pytest.fixture(autouse=True)
    def at_every_step(self, monkeypatch):
        monkeypatch.setattr(saving, "_SHARE", 1e6)
        monkeypatch.setattr(saving, "_PRICING", float("inf"))
        problem_file("if (HERE / 'stop').exists() and random.random() < 0.2: raise KeyError")

    def test_they_change_nothing_of_the_run(self, idmoea):
        assert (
            f"To watch the run, open {Path('out/front.html')}"
            in idmoea(*RUN, "--seed", 1, "--generations", 2)[2]
        )
        assert load_result("out") == optimize(
            "plate.py", seed=1, population=8, stop=MaxGenerations(2)
        )
        assert not Path("out/old1").exists() and not Path("out/running").exists()

    def test_the_page_has_the_runs_own_command_to_verify(self, idmoea):
        Path("stop").touch()
        assert idmoea(*RUN, "--seed", 2)[0] == 1
        assert load_result("out/result.json").stop_reason == "running"
        assert "idmoea verify plate.py --out out" in Path("out/front.html").read_text("utf-8")

    def test_they_hold_the_front_so_far_and_never_replace_another_result(self, idmoea):
        idmoea(*RUN, "--seed", 1, "--generations", 1)
        finished = [path.read_bytes() for path in sorted(Path("out").glob("front.*"))]
        Path("stop").touch()
        assert idmoea(*RUN, "--seed", 2)[0] == 1
        assert str(Path("out/running/front.html")) in idmoea("show", "out")[1]
        assert [path.read_bytes() for path in sorted(Path("out").glob("front.*"))] == finished
        so_far = load_result("out/running")
        assert so_far.stop_reason == "running" and so_far.seed == 2
        assert len(read_csv("out/running/front.csv")) == len(so_far.front) > 0


@pytest.mark.parametrize(("step", "share", "longest_wait"), [(0.1, 0.02, 20), (0.5, 0.1, 3)])
def test_the_live_files_follow_a_slow_run_and_hardly_delay_a_fast_one(step, share, longest_wait):
    class Folder:
        def update(self, result, prices):
            clock.append(clock[-1] + 0.05 + clock[-1] / 5000)  # they grow with the run
            costs.append(clock[-1] - clock[-2])
            written.append(clock[-1])

    clock, costs, written = [0.0], [], [0.0]
    result = dataclasses.replace(optimize("gear_train", seed=1, stop=MaxGenerations(1)), front=[])
    page = saving.LivePage(Folder(), quiet=True, clock=lambda: clock[-1])
    while clock[-1] < 600:
        clock.append(clock[-1] + step)
        page(lambda: result)
        assert sum(costs) <= share * clock[-1] and clock[-1] - written[-1] < longest_wait


@pytest.mark.parametrize("journal", [(), ("--no-journal",)])
def test_the_printed_command_takes_the_run_further(idmoea, journal):
    problem_file()
    _, output, errors = idmoea(*RUN, "--algorithm", "boundary", "--evaluations", 20, *journal)
    assert re.search(r"1 evaluation, [01] feasible, 0 failed", errors)
    before = load_result("out").objectives.min(axis=0)
    assert idmoea(*shlex.split(re.search(r"^  idmoea (run .*)", output, re.M)[1]))[0] == 0
    assert len(calls()) == len(set(calls())) == 40
    assert (load_result("out").objectives.min(axis=0) <= before).all()


@pytest.mark.slow
def test_the_summary_says_whether_the_front_was_still_improving(idmoea):
    command = "run", "pymoo:srn", "--algorithm", "boundary", "--seed", 1, "--evaluations"
    assert "still improving" in idmoea(*command, 40)[1]
    assert "nearly stopped improving" in idmoea(*command, 4000)[1]


def test_margins_bounds_and_prices_fit_any_terminal(idmoea, monkeypatch):
    Path("tiny.py").write_text(
        "from deap_idmoea import *\n"
        "def evaluate(x, y):\n"
        "    return {'leak': 8.3736e-50 * x / y, 'delay': 4.7e-9 / x, 'third': x, 'fourth': -x,\n"
        "            'phase': 60 * x / y}\n"
        "problem = Problem('tiny', [Real('x', 1, 3), Real('y', 0.5, 2)],\n"
        "    dict.fromkeys(['leak', 'delay', 'third', 'fourth'], 'min'), [AtLeast('phase', 60)],\n"
        "    evaluate, units={'delay': 's', 'phase': 'deg'})\n"
    )
    monkeypatch.setenv("COLUMNS", "60")
    command = "--algorithm", "surrogate", "--seed", 1, "--evaluations", 60, "--out", "out"
    output = idmoea("run", "tiny.py", *command)[1]
    assert max(map(len, output.partition("To take")[0].splitlines())) <= 60
    least = load_result("out").best("leak").outputs["leak"]
    assert f"{least:.5g}" in output and least == pytest.approx(8.3736e-50, rel=0.01)
    words = " ".join(output.split())
    for expected in (
        "1.5667 ns",
        "3 (max)",
        "phase >= 60 deg holds back",
        "by estimate: Each 1 deg off the limit of phase lowers leak by about 1.4e-51.",
    ):
        assert expected in words


XY = "[Real('x', 0, 1), Real('y', 0, 1)]"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("variables", "outputs", "more"),
    [
        (XY, "dict(a=x, b=x)", ""),
        (XY, "dict(a=0, b=0, g=0)", "constraints=[AtMost('g', 0)]"),
        (
            XY,
            "dict(a=x, b=1.7e308 if y > .5 else -1.7e308 * x, g=-x)",
            "constraints=[AtMost('g', 0)]",
        ),
        (XY, "dict(a=5e-324 * x, b=1 - x, g=[x, y])", "constraints=[AtLeast('g', 0.2)]"),
        (XY, "dict(g=[1 + x, math.nan])", "constraints=[AtMost('g', 0.5)]"),
        (XY, "dict(a=x, b=y, x=2 * x, z=10**400, w=None, v={}, t=x > y)", "log_scale=['a']"),
        (
            XY,
            "dict(a=x, b=y, s='=' if x > y else x)",
            "constraints=[AtLeast('a', .3), AtMost('a', .9)]",
        ),
        (XY, "dict(a=x, b=y)", "constraints=[AtLeast('g', 1)], check=lambda x, y: dict(g=x + y)"),
        ("[Real('x', 1, 1), Real('y', 0, 1, step=0.3)]", "dict(a=x * y, b=-y)", "units={'y': 'm'}"),
        (
            "[Choice('x', [min, max, None, (1,)]), Ordered('y', 'S M'.split())]",
            "dict(a=len(repr(x)), b=ord(y))",
            "",
        ),
        (
            "[Integer('x', 1, 999, log=True), Ordered('y', [0, 1.5, 9], size=2)]",
            "dict(a=x, b=y.sum() / -x)",
            "",
        ),
    ],
)
def test_odd_problems_get_a_summary_and_a_page(idmoea, variables, outputs, more):
    Path("odd.py").write_text(
        "import math\nfrom deap_idmoea import *\n"
        f"problem = Problem('odd', {variables}, dict(a='min', b='min'),\n"
        f"                  evaluate=lambda x, y: {outputs}, {more})\n"
    )
    command = "--algorithm", "boundary", "--evaluations", 50, "--seed", 1, "--on-error", "skip"
    status, output, errors = idmoea("run", "odd.py", *command, "--out", "out")
    result = load_result("out")
    assert status == (0 if result.front else 3) and "front.html" in output, errors
    assert "nan" not in output.split() and "<table>" in result._repr_html_()
    if result.front:
        assert result.best("a").outputs["a"] == result.objectives[0, 0]
        assert all(type(x) is float for x in result.sensitivity(result.knee(), "b").values())
    so_far = result_so_far(last_run_in(Path("out/journal.jsonl")))
    assert so_far.objectives.tolist() == result.objectives.tolist()
    assert (so_far.infeasible, so_far.failures) == (result.infeasible, result.failures)
