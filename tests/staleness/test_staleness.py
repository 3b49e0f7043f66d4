import os
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from support import IDMOEA, calls, finished, problem_file, python

from deap_idmoea import InputError, MaxEvaluations, get_problem, optimize

HEAD = "import dataclasses, functools, os, random, time, types\nimport numpy as np\n"
TAIL = """
from deap_idmoea import Problem, Real
problem = Problem("p", [Real("x", 1, 2)], {"a": "min", "b": "min"}, [], evaluate)
"""
RETURNING = '\ndef evaluate(x):\n    return {"a": %s, "b": 1 / x}'
OPTIONS = {"seed": 1, "population": 8, "stop": MaxEvaluations(16), "journal": "j.jsonl"}

EDITS = {
    "constant": "LOAD = 100" + RETURNING % "LOAD * x",
    "method": "class B:\n    def f(self, x):\n        self.x = x\n        return 100 * x\nb = B()"
    + RETURNING % "b.f(x)",
    "dict with state": "P = {'load': 100}" + RETURNING % "P.update(x=x) or P['load'] * x",
    "namespace": "C = types.SimpleNamespace(load=100)" + RETURNING % "C.load * x",
    "slots": "@dataclasses.dataclass(slots=True)\nclass K:\n    load: float\nC = K(100)"
    + RETURNING % "C.load * x",
    "library object": "C = np.polynomial.Polynomial([0, 100])" + RETURNING % "C(x)",
    "complex": "Z = 100 + 1j" + RETURNING % "abs(Z) * x",
    "set": "S = {'a', 'b', 100}"
    + RETURNING % "x + (1000 // 10 in S)".replace("1000 // 10", "10**2"),
    "cached": "@functools.cache\ndef load():\n    return 100" + RETURNING % "load() * x",
    "partial": "f = functools.partial(lambda k, x: k * x, 100)" + RETURNING % "f(x)",
    "one end only": "TOP = 100" + RETURNING % "x if x < 1.8 else x * TOP",
    "a further output": "def evaluate(x):\n    return {'a': x, 'b': 1 / x, 'mass': 100 * x}",
}


def only_resumed(capsys):
    """Whether the run said nothing but that it was resuming."""
    return [line.split()[0] for line in capsys.readouterr().err.splitlines()] == ["Resuming"]


def typed(body):
    """A problem with no source file, as at a prompt."""
    exec(HEAD + body + TAIL, space := {"__name__": "__main__"})
    return space["problem"]


def scripted(body):
    Path("script.py").write_text(HEAD + body + TAIL)
    return runpy.run_path("script.py")["problem"]


@pytest.mark.parametrize("make", [typed, scripted])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_refused_with_both_values_and_no_edit_costs_nothing(make, edit, capsys):
    optimize(make(EDITS[edit]), **OPTIONS)
    assert optimize(make(EDITS[edit]), **OPTIONS).reused == 16 and only_resumed(capsys)
    with pytest.raises(InputError, match=r"stale.*was \d.* and is now \d"):
        optimize(make(EDITS[edit].replace("100", "900")), **OPTIONS)


def test_an_edit_that_the_function_does_not_carry_shows_in_its_source():
    def make(load):
        Path("p.py").write_text(
            f"{HEAD}os.environ['IDMOEA_LOAD'] = '{load}'"
            + RETURNING % "x * int(os.environ['IDMOEA_LOAD'])"
            + TAIL
        )
        return "p.py"

    optimize(make(1), **OPTIONS)
    with pytest.raises(InputError, match=r"p.py changed"):
        optimize(make(2), **OPTIONS)
    del os.environ["IDMOEA_LOAD"]


def test_a_harmless_edit_costs_three_evaluations_once(capsys):
    optimize(problem_file(), **OPTIONS)
    paid = calls()
    assert optimize(problem_file("pass  # a remark"), **OPTIONS).reused == 16
    assert "plate.py changed, but 3 stored evaluations" in capsys.readouterr().err
    optimize("plate.py", **OPTIONS)
    assert len(calls()) == len(paid) + 3 and set(calls()) == set(paid)


@pytest.mark.slow
def test_an_untouched_project_repeats_nothing_in_a_new_process_or_place():
    Path("project").mkdir()
    Path("project/helper.py").write_text(
        "KINDS = {'a', 'b', 'c', 'd'}\nclass Beam:\n    load = 2\n"
    )
    Path("project/p.py").write_text(
        HEAD + "import helper\nfrom random import gauss\nCACHE = {}\n"
        "def evaluate(x):\n"
        "    CACHE[x] = gauss(0, 1), helper.Beam\n"
        "    open('calls.log', 'a').write(f'{x} {len(open(\"calls.log\").read())}\\n')\n"
        "    return {'a': x, 'b': 1 / x}" + TAIL
    )
    command = ["--seed", 1, "--population", 8, "--generations", 2, "--quiet"]
    finished(*IDMOEA, "run", "project/p.py", *command, "--workers", 2)
    paid = calls()
    shutil.move("project", "moved")
    assert "16 reused" in finished(*IDMOEA, "run", "moved/p.py", *command)[1] and calls() == paid


def test_counters_and_caches_are_no_change():
    problem = typed("CALLS = []" + RETURNING % "CALLS.append(x) or x")
    made = problem.internals.function.__globals__["CALLS"]
    for budget in (8, 16, 16):
        optimize(problem, **OPTIONS | {"stop": MaxEvaluations(budget)})
    assert len(made) == len(set(made))


READERS = {
    "open": "open(HERE / 'deck.cir').read()",
    "relative": "import numpy; numpy.loadtxt('deck.cir')",
    "argument": f"import subprocess; subprocess.run({[*python(''), 'deck.cir']}, cwd=HERE)",
    "shell": "os.system(f'sort deck.cir > {os.devnull}')",
}


@pytest.mark.parametrize(("reader", "workers"), [*((name, 1) for name in READERS), ("open", 2)])
def test_a_changed_input_file_refuses_with_no_evaluation(reader, workers):
    Path("deck.cir").write_text("1\n")
    optimize(problem_file(READERS[reader]), **OPTIONS, workers=workers)
    Path("deck.cir").write_bytes(b"1\r\n")
    paid = calls()
    assert optimize("plate.py", **OPTIONS).reused == 16
    Path("deck.cir").write_text("2\n")
    with pytest.raises(InputError, match=r"reads deck.cir, which has changed"):
        optimize("plate.py", **OPTIONS)
    assert optimize("plate.py", **OPTIONS, stale="keep").reused == 16 and calls() == paid
    Path("deck.cir").write_text("3\n")
    with pytest.raises(InputError, match=r"deck.cir"):
        optimize("plate.py", **OPTIONS)


def test_a_commands_script_and_listed_files_count_but_not_its_log(capsys):
    Path("sim.py").write_text(
        "import sys; print(1, file=open(sys.argv[1], 'a')); print('{\"a\": 1, \"b\": 1}')"
    )
    for name in ("mesh.txt", "run.log"):
        Path(name).write_text("1")
    command = (
        f"from deap_idmoea import *\nevaluate = Command({[sys.executable, 'sim.py', 'run.log']})"
    )
    Path("p.py").write_text(
        command + TAIL.replace("evaluate)", "evaluate, depends_on=['mesh.txt'])")
    )
    options = OPTIONS | {"stop": MaxEvaluations(5)}
    optimize("p.py", **options)
    assert optimize("p.py", **options).reused == 5 and only_resumed(capsys)
    for name in ("mesh.txt", "sim.py"):
        Path(name).write_text(Path(name).read_text() + " ")
    with pytest.raises(InputError, match=r"reads mesh.txt, sim.py, which"):
        optimize("p.py", **options)


def test_a_simulators_own_output_is_no_input(capsys):
    problem_file("os.system(f'echo {x} > out.dat'); x = float(open('out.dat').read())")
    optimize("plate.py", **OPTIONS)
    Path("out.dat").write_text("0")
    assert optimize("plate.py", **OPTIONS).reused == 16 and only_resumed(capsys)


def test_an_edit_during_the_run_is_reported_and_then_refused(capsys):
    Path("deck.cir").write_text("1")
    problem_file(READERS["open"])
    optimize("plate.py", **OPTIONS, callback=lambda _: Path("deck.cir").write_text("2"))
    assert "deck.cir was edited during the run" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"deck.cir"):
        optimize("plate.py", **OPTIONS)


class TestNoise:
    SEEDED = "LOAD = 100" + RETURNING % "LOAD * x + random.gauss(0, 5)"
    # Its noise follows a count of the calls, so no seed repeats it.
    UNSEEDED = "LOAD = 100" + RETURNING % (
        "LOAD * x + np.sin(open('count', 'a').write('.') + 2 * os.path.getsize('count'))"
    )

    @staticmethod
    def run(body):
        Path("p.py").write_text(HEAD + body + TAIL)
        return optimize("p.py", **OPTIONS)

    @pytest.mark.parametrize(
        ("body", "said"), [(SEEDED, "and agree"), (UNSEEDED, "within that noise")]
    )
    def test_a_remark_is_no_change(self, body, said, capsys):
        self.run(body)
        assert self.run(body + "  # remark").reused == 16 and said in capsys.readouterr().err

    @pytest.mark.parametrize("body", [SEEDED, UNSEEDED])
    def test_an_edit_smaller_than_the_noise_is_refused(self, body):
        self.run(body)
        with pytest.raises(InputError, match=r"LOAD changed.*a was"):
            self.run(body.replace("100", "100.1"))

    def test_a_run_time_among_the_outputs_is_no_change(self):
        body = "def evaluate(x):\n    return {'a': x, 'b': 1 / x, 'at': str(time.time_ns())}"
        self.run(body)
        assert self.run(body + "  # remark").reused == 16


def test_failures_are_tried_again_once_an_edit_has_mended_them():
    options = OPTIONS | {"on_error": "skip"}
    assert optimize(problem_file("assert x < 0.7"), **options).failures > 0
    mended = optimize(problem_file(), **options)
    assert (mended.failures, mended.evaluations) == (0, 16)


class TestModulesBesideAFile:
    @staticmethod
    def project(folder, k, importing="import model"):
        for place in (folder, f"{folder}/lib"):
            Path(place).mkdir(exist_ok=True)
        Path(folder, "lib/model.py" if "lib" in importing else "model.py").write_text(f"K = {k}\n")
        top, inside = ("", importing) if "lazily" in importing else (importing, "pass")
        body = f"{top}\ndef evaluate(x):\n    {inside}\n    return {{'a': model.K * x, 'b': 1 / x}}"
        Path(folder, "p.py").write_text(body + TAIL.replace('"p"', repr(folder)))
        return f"{folder}/p.py"

    WAYS = (
        "import model",
        "import model  # lazily",
        "import sys; sys.path.append(__file__[:-4] + 'lib'); import model",
    )

    @pytest.mark.parametrize("way", WAYS)
    def test_each_folder_has_its_own(self, way):
        steel, alloy = (get_problem(self.project(*each, way)) for each in (("s", 1), ("a", 9)))
        assert [p.evaluate(x=1)["a"] for p in (steel, alloy, steel, alloy)] == [1, 9, 1, 9]

    @pytest.mark.slow
    def test_also_in_a_study(self, idmoea):
        files = self.project("s", 100), self.project("a", 900)
        idmoea("study", *files, "--seeds", 2, "--generations", 1, "--workers", 1, "--out", "out")
        for name, k in (("s", 100), ("a", 900)):
            for path in Path("out/runs", name).rglob("*.json"):
                assert f'"front": [[{k // 100}' in path.read_text()

    @pytest.mark.parametrize("way", WAYS)
    def test_an_edit_reaches_a_live_process(self, way):
        optimize(self.project("s", 100, way), **OPTIONS)
        with pytest.raises(InputError, match=r"model.py"):
            optimize(self.project("s", 900, way), **OPTIONS)
        design = optimize("s/p.py", **OPTIONS, stale="fresh").front[0]
        assert design.outputs["a"] == 900 * design.variables["x"]
