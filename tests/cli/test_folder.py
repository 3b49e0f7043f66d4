"""All commands, and ``load_result``, agree on which run a folder holds and on its state."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from support import read_csv

from deap_idmoea import MaxEvaluations, Optimizer, load_result, optimize

PROBLEM = """
from deap_idmoea import *
def f(w, h):
    return {"mass": w * h, "stiff": w * h**3 / 100, "stress": 6000 / (w * h * h)}
problem = Problem("b", [Real("w", 1, 10), Real("h", 2, 20)], {"mass": "min", "stiff": "max"},
                  [AtMost("stress", 30)], evaluate=f, tolerances={"w": 0.01})
"""


@pytest.fixture
def run(idmoea):
    Path("p.py").write_text(PROBLEM)

    def run(evaluations, *more, seed=1):
        options = "--algorithm", "boundary", "--seed", seed, "--evaluations", evaluations, "--quiet"
        status, _, error = idmoea("run", "p.py", "--out", "o", *options, *more)
        assert status == 0, error
        return load_result("o/result.json")

    return run


def verified(idmoea, design):
    status, output, error = idmoea(
        "verify", "p.py", "--out", "o", "--design", design, "--samples", 4, "--quiet"
    )
    assert status == 0, error
    return float(next(line for line in output.splitlines() if line.startswith("mass")).split()[1])


def correct(design, **outputs):
    with Optimizer("p.py", "boundary", journal="o/journal.jsonl") as lab:
        lab.tell([design.outputs | outputs], [design.variables], replace=True)


def test_a_correction_from_python_reaches_every_command(run, idmoea):
    saved = run(40)
    correct(lightest := saved.front[0], stress=99)
    now = load_result("o")
    assert lightest not in now.front and now.infeasible == saved.infeasible + 1
    assert load_result("o/result.json") == saved
    assert f"{now.front[0].outputs['mass']:.4g}" in idmoea("show", "o")[1]
    assert verified(idmoea, "mass") == pytest.approx(now.front[0].outputs["mass"], rel=1e-3)
    status, _, error = idmoea("verify", "p.py", "--out", "o", "--design", 1)
    assert status == 2 and "has changed since" in error


def test_a_correction_keeps_the_known_evaluations(run, idmoea):
    Path("k.csv").write_text("w,h,mass,stiff,stress\n5,5,0.5,1,1\n")
    saved = run(40, "--known", "k.csv")
    with Optimizer("p.py", "boundary", journal="o/journal.jsonl", known="k.csv") as lab:
        lab.tell([saved.front[-1].outputs | {"stiff": 1e6}], [saved.front[-1]], replace=True)
        expected = lab.result().objectives.tolist()
    assert load_result("o").objectives.tolist() == expected and expected[0] == [0.5, 1]
    assert idmoea("withdraw", "o", 1)[0] == 0 and read_csv("o/front.csv")[0]["mass"] == "0.5"


def test_going_without_the_known_evaluations_is_said(run, idmoea):
    Path("k.csv").write_text("w,h,mass,stiff,stress\n5,5,0.5,1,1\n")
    run(30, "--known", "k.csv")
    assert "last given 1 known design" in idmoea("ask", "p.py", "--out", "o")[2]


@pytest.mark.parametrize("unwritten", [["result.json"], ["result.json", "front.csv"]])
@pytest.mark.parametrize("seed", [1, 2])
def test_after_a_kill_between_the_writes_the_journal_stands(run, idmoea, unwritten, seed):
    run(30)
    before = {name: Path("o", name).read_bytes() for name in unwritten}
    later = run(50, seed=seed)
    for name, data in before.items():
        Path("o", name).write_bytes(data)
    found = load_result("o")
    assert (found.seed, found.evaluations, found.front) == (seed, 50, later.front)
    assert found.stop_reason == "max_evaluations" and "50 evaluations" in idmoea("show", "o")[1]


def test_a_result_that_is_saved_late_does_not_hide_a_correction():
    Path("p.py").write_text(PROBLEM)
    early = optimize("p.py", "boundary", seed=1, stop=MaxEvaluations(30), journal="o/journal.jsonl")
    correct(early.front[0], stress=99)
    early.save("o")
    early.save("copy")
    assert early.front[0] not in load_result("o").front and load_result("copy") == early


@pytest.mark.parametrize("elsewhere", [["--no-journal"], ["--journal", "other.jsonl"]])
def test_a_later_run_with_no_journal_there_is_the_folders(run, idmoea, elsewhere):
    run(30)
    later = run(50, *elsewhere, seed=2)
    assert load_result("o") == later and "seed 2" in idmoea("show", "o")[1]
    assert verified(idmoea, 3) == pytest.approx(later.front[2].outputs["mass"], rel=1e-3)
    brought = Optimizer("p.py", "boundary", known="o").result()
    assert brought.objectives.tolist() == later.objectives.tolist()
    _, output, error = idmoea("export", "o")
    if "--no-journal" in elsewhere:
        assert "30 evaluations" in output and "an earlier run's" in error
    else:
        assert "50 evaluations" in output


def test_a_lab_goes_on_in_the_journal_that_the_run_had(run, idmoea):
    run(30, "--journal", "elsewhere/j.jsonl")
    assert idmoea("ask", "p.py", "--out", "o", "--count", 1)[0] == 0
    assert read_csv("o/designs.csv")[0]["id"] == "31" and not Path("o/journal.jsonl").exists()
    optimize("p.py", "boundary", seed=2, stop=MaxEvaluations(5), journal="elsewhere/j.jsonl")
    assert idmoea("ask", "p.py", "--out", "o", "--count", 1)[0] == 0
    assert read_csv("o/designs.csv")[0]["id"] == "32"


def test_folders_that_share_a_journal_keep_to_their_own_runs(run, idmoea):
    first = run(24, "--journal", "j.jsonl")
    other = "run", "p.py", "--algorithm", "boundary", "--journal", "j.jsonl", "--quiet"
    idmoea(*other, "--seed", 2, "--evaluations", 40, "--out", "b")
    assert idmoea("withdraw", "o", 33)[0] == 2 and idmoea("withdraw", "o", 3)[0] == 0
    assert [(r.seed, r.evaluations) for r in map(load_result, "ob")] == [(1, 23), (2, 40)]

    with Optimizer("p.py", "boundary", seed=1, journal="j.jsonl") as lab:
        lab.tell([first.front[0].outputs | {"stress": 99}], first.front[:1], replace=True)
    assert first.front[0] not in load_result("o").front

    load_result("o").save("copy")
    assert idmoea("withdraw", "copy", 4)[0] == 2
    idmoea(*other, "--seed", 1, "--evaluations", 50, "--out", "longer")
    assert [load_result(name).evaluations for name in ("copy", "longer")] == [23, 50]


def test_the_run_that_was_saved_last_is_the_folders():
    Path("p.py").write_text(PROBLEM)
    options = {"stop": MaxEvaluations(30), "journal": "o/journal.jsonl"}
    first, _ = (optimize("p.py", "boundary", seed=seed, **options) for seed in (1, 2))
    first.save("o")
    assert load_result("o") == first


def test_a_refused_command_leaves_the_folder_to_its_run(run, idmoea):
    run(30)
    before = Path("o/journal.jsonl").read_bytes()
    Path("bad.csv").write_text("w,h,mass,stiff,stress\n500,5,1,1,1\n")
    assert idmoea("tell", "p.py", "bad.csv", "--out", "o", "--algorithm", "nsga2")[0] == 2
    assert Path("o/journal.jsonl").read_bytes() == before


def test_withdrawing_keeps_the_front_size_and_the_known_failures(idmoea):
    Path("g.py").write_text(
        "from deap_idmoea import *\n"
        "problem = Problem('g', [Integer('a', 1, 9)], {'x': 'min', 'y': 'min'},\n"
        "                  evaluate=lambda a: {'x': a, 'y': -a})\n"
    )
    Path("k.csv").write_text("a,x,y,failure\n5,,,cracked\n1,1,-1,\n")
    options = "--seed", 1, "--population", 20, "--evaluations", 60, "--front-size", 3, "--quiet"
    idmoea("run", "g.py", "--out", "o", "--known", "k.csv", *options)
    before = load_result("o")
    idmoea("export", "o")
    assert idmoea("withdraw", "o", read_csv("o/journal.csv")[0]["evaluation"])[0] == 0
    after = load_result("o")
    assert (len(after.front), after.failures) == (3, before.failures) and before.failures > 0


def test_asking_changes_no_result(run, idmoea):
    saved = run(30)
    assert idmoea("ask", "p.py", "--out", "o")[0] == 0
    assert load_result("o") == saved


class TestKeptFolders:
    @pytest.fixture
    def run(self, idmoea):
        os.mkdir("before")
        Path("before/solve.py").write_text("print('m =', eval(open('deck.in').read()))")
        Path("before/deck.j2").write_text("{{ w }}")
        Path("before/p.py").write_text(
            "from deap_idmoea import *\n"
            f"program = Command([{sys.executable!r}, '-S', 'solve.py'], read={{'m': 'm = (.*)'}},\n"
            "    templates={'deck.in': 'deck.j2'}, keep='front')\n"
            "problem = Problem('b', [Real('w', 1, 10)], {'m': 'min'}, evaluate=program)\n"
        )

        def run(project, evaluations):
            options = "--algorithm", "surrogate", "--seed", 1, "--evaluations", evaluations
            return idmoea("run", f"{project}/p.py", "--out", f"{project}/o", "--quiet", *options)

        assert run("before", 2)[0] == 0
        return run

    def test_they_are_found_and_thinned_after_a_rename(self, run):
        os.rename("before", "after")
        assert load_result("after/o").best().folder.is_dir()
        assert run("after", 10)[0] == 0
        assert list(Path("after/idmoea-calls").resolve().iterdir()) == [
            load_result("after/o").best().folder
        ]

    def test_a_copy_leaves_the_originals_alone(self, run):
        shutil.copytree("before", "copy")
        assert run("copy", 10)[0] == 0
        assert load_result("before/o").best().folder.is_dir()

    @pytest.mark.parametrize(("was", "status"), [(1, 0), (2, 2)])
    def test_a_new_variable_in_a_template_has_its_was_checked(self, run, was, status):
        source = Path("before/p.py")
        source.write_text(source.read_text().replace("10)]", f"10), Real('k', 1, 2, was={was})]"))
        Path("before/deck.j2").write_text("{{ w * k }}")
        found, _, error = run("before", 2)
        assert found == status and "made again" in error
