import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import IDMOEA, posix_only, problem_file, read_csv

from deap_idmoea import load_result


def test_a_run_says_why_it_stopped_what_it_found_and_what_it_wrote(idmoea):
    status, output, errors = idmoea("run", "welded_beam", "--seed", 1, "--generations", 30)
    assert status == 0 and "\x1b" not in errors and "evaluations" in errors
    for words in ("limit on generations", "best cost", "knee", "holds the front back", "front.png"):
        assert words in output
    folder = Path("results/welded_beam")
    assert sorted(os.listdir(folder)) == [
        "front.csv",
        "front.html",
        "front.png",
        "journal.jsonl",
        "result.json",
    ]
    assert f"{load_result(folder).knee().outputs['cost']:.5g}" in output
    assert "3,000 reused" in idmoea("run", "welded_beam", "--generations", 30)[1]
    assert idmoea("export", folder)[0] == 0 and len(read_csv(folder / "journal.csv")) > 2000


def test_the_adaptive_stop_stays_on_unless_it_is_turned_off(idmoea):
    command = [
        "run",
        "gear_train",
        "--seed",
        1,
        "--population",
        8,
        "--generations",
        400,
        "--no-journal",
    ]
    output = " ".join(idmoea(*command)[1].split())
    assert "normalized distance" in output and "No design broke a limit" in output
    assert "400 generations" in " ".join(idmoea(*command, "--no-adaptive-stop")[1].split())


def test_nothing_feasible_exits_3_with_the_broken_constraints(idmoea):
    status, output, _ = idmoea("run", problem_file(limit=-1), "--generations", 3)
    assert status == 3 and "No design meets all limits" in output and "load <= -1" in output


def test_only_the_users_own_error_has_a_traceback(idmoea):
    problem_file("if x > 0.5: raise KeyError('mesh')")
    status, _, errors = idmoea("run", "plate.py", "--seed", 1)
    assert status == 1 and "raise KeyError('mesh')" in errors and "deap_idmoea/" not in errors
    output = idmoea("run", "plate.py", "--on-error", "skip", "--generations", 2)[1]
    assert "evaluations failed (KeyError: " in " ".join(output.split())


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run weld", "unknown problem"),
        ("run milling --algorithm nsga", "did you mean 'nsga2'"),
        ("run milling --generations 0", "generations"),
        ("run milling --seed -1", "seed"),
        ("run milling --workers 0", "workers"),
        ("run milling --population 3", "too small"),
        ("run milling --batch 4", "boundary and surrogate"),
        ("run milling --initial absent.csv", "absent.csv"),
        pytest.param("run milling --out /dev/null/x", "not a folder", marks=posix_only),
        ("run milling --speed 3", "--speed"),
        ("study", "--out"),
        ("report nowhere", "no study"),
        ("assess absent.txt --out o", "absent.txt"),
        ("show nowhere", "no journal and no result"),
        ("export absent.jsonl", "no journal"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(idmoea, command, cause):
    status, _, errors = idmoea(*command.split())
    assert status == 2 and cause in errors and errors.count("\n") == 1


def test_problems_are_listed(idmoea):
    output = idmoea("problems")[1]
    assert all(name in output for name in ("milling", "two_bar_truss", "gear_train", "welded_beam"))


@posix_only
@pytest.mark.slow
def test_a_terminal_gets_a_bar():
    reader, terminal = os.openpty()
    command = [*IDMOEA, "run", "gear_train", "--generations", "3"]
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "", "PYTHONUTF8": "1"}
    subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, env=environment, timeout=60)
    shown = os.read(reader, 10**5).decode()
    os.close(reader), os.close(terminal)
    assert "━" in shown


def test_importing_the_library_leaves_the_heavy_packages_alone():
    script = "from deap_idmoea import *; import deap_idmoea.problems, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "deap" in loaded and not {"matplotlib", "scipy", "scoop"} & set(loaded)


class TestEarlierResults:
    RUN = ("run", "plate.py", "--population", 8, "--out", "out", "--quiet")

    @pytest.fixture(autouse=True)
    def finished(self, idmoea):
        problem_file("if (HERE / 'stop').exists() and x > 0.8: raise KeyboardInterrupt")
        idmoea(*self.RUN, "--seed", 1, "--generations", 5)
        self.front = Path("out/front.csv").read_bytes()

    def test_a_continued_run_replaces_its_own_files(self, idmoea):
        for generations in (5, 9):
            idmoea(*self.RUN, "--generations", generations)
        assert load_result("out").generations == 9 and not Path("out/old1").exists()

    @pytest.mark.parametrize(
        "options",
        [
            "--generations 2 --stale fresh",
            "--generations 2 --seed 2",
            "--generations 9 --seed 2 --no-journal --initial out",
            "--generations 9 --initial out/front.csv",
        ],
    )
    def test_any_other_moves_them_aside(self, idmoea, options):
        assert str(Path("out/old1")) in idmoea(*self.RUN, *options.split())[2]
        assert Path("out/old1/front.csv").read_bytes() == self.front
        assert load_result("out/old1").generations == 5 != load_result("out").generations

    @pytest.mark.parametrize("journal", ["--no-journal", "--quiet"])
    def test_an_interrupted_one_leaves_them(self, idmoea, journal):
        Path("stop").touch()
        assert idmoea(*self.RUN, "--seed", 1, "--algorithm", "boundary", journal)[0] == 130
        assert Path("out/front.csv").read_bytes() == self.front
        assert load_result("out/interrupted1").evaluations > 0


@pytest.mark.slow
def test_the_summary_suggests_what_would_be_quicker(idmoea):
    problem_file("time.sleep(0.6 if x < 0.25 else 0.011)")
    command = [
        "run",
        "plate.py",
        "--population",
        4,
        "--generations",
        2,
        "--seed",
        1,
        "--no-journal",
    ]
    output = idmoea(*command, "--workers", 3)[1]
    assert "--asynchronous" in output and "--algorithm surrogate" in output
    output = idmoea(*command, "--workers", 2, "--asynchronous", "--algorithm", "surrogate")[1]
    advice = output.partition("To take it further")[0]
    assert "--asynchronous" not in advice and "--algorithm" not in advice
