import json
import runpy
import sys
import tracemalloc
from pathlib import Path

import pytest
from support import ROOT, is_gone, posix_only, wait_until

from deap_idmoea import Command, InputError, MaxEvaluations, optimize
from deap_idmoea.programs.command import CommandError


def program(source, **options):
    Path("sim.py").write_text("import json, os, subprocess, sys, time\n" + source)
    return Command([sys.executable, "sim.py", "$HOME; echo"], scratch="scratch", **options)


def test_each_call_has_its_own_folder_no_shell_and_may_log_first():
    command = program(
        "print('meshing {a}')\nprint(json.dumps({'progress': 1}))\n"
        "answer = {'at': os.getcwd(), 'arg': sys.argv[1], **json.load(sys.stdin)}\n"
        "print(json.dumps(answer, indent=1))"
    )
    first, second = command(x=1.5, alloy="é"), command(x=2, alloy="b")
    assert (first["x"], first["alloy"], first["arg"]) == (1.5, "é", "$HOME; echo")
    assert first["at"] != second["at"] and not list(Path("scratch").iterdir())


@pytest.mark.parametrize(
    ("source", "cause", "shown"),
    [
        ("sys.stderr.write('x' * 99999 + 'singular'); sys.exit(3)", "exit status 3", "xsingular"),
        ("print('all done')", "no JSON output", "all done"),
        pytest.param("os.kill(os.getpid(), 9)", "signal 9", "signal 9", marks=posix_only),
    ],
)
def test_a_failure_keeps_its_folder_and_shows_why(source, cause, shown):
    with pytest.raises(CommandError, match=shown) as caught:
        program(source)(x=1)
    (folder,) = Path("scratch").resolve().iterdir()
    assert caught.value.cause == cause and str(folder) in str(caught.value)
    assert json.loads((folder / "idmoea-input.json").read_text()) == {"x": 1}
    assert len(str(caught.value)) < 3000


def test_a_time_out_ends_the_children_too():
    command = program(
        "sleep = [sys.executable, '-S', '-c', 'import time; time.sleep(60)']\n"
        "for own in (False, True):\n"
        "    print(subprocess.Popen(sleep, start_new_session=own).pid, flush=True)\n"
        "time.sleep(60)",
        timeout=2,
    )
    with pytest.raises(CommandError, match="timed out after 2 s"):
        command()
    first, second = map(int, next(Path("scratch").glob("*/idmoea-output.txt")).read_text().split())
    wait_until(lambda: is_gone(first) and is_gone(second), 10)


def test_a_flood_of_output_takes_little_memory():
    command = program(
        "for _ in range(150):\n    print('x' * 10**6); print('y' * 10**6, file=sys.stderr)\n"
        "print('{\"a\": 1}')"
    )
    tracemalloc.start()
    outputs, peak = command(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outputs == {"a": 1} and peak < 40e6


@pytest.mark.parametrize(
    ("given", "message"), [("ls -l", "list"), (["no-such-solver"], "not found")]
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        Command(given)


def test_the_truss_simulator_agrees_with_the_textbook_ten_bar_truss():
    simulator = runpy.run_path(str(ROOT / "examples" / "truss_simulator.py"))
    result = simulator["analyse"]({"depth": 2.0} | dict.fromkeys(simulator["BARS"], "60x4"))
    area = simulator["tube"]("60x4")[0]
    # With equal bars and square bays: 2.0464 P in the worst bar, and a sag of 10.943 P L / (E A).
    assert result["stress"] == pytest.approx(2.0464 * 20e3 / area / 1e6, rel=1e-3)
    assert result["sag"] == pytest.approx(1000 * 10.943 * 20e3 * 2 / (210e9 * area), rel=1e-3)


@pytest.mark.slow
def test_the_truss_example_runs():
    spec = ROOT / "examples" / "truss.py"
    result = optimize(spec, "surrogate", seed=1, stop=MaxEvaluations(20), workers=2)
    assert result.front and all(design.outputs["buckling"] <= 0.5 for design in result.front)
