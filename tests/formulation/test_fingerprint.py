import functools
import runpy
import sys
from pathlib import Path

import pytest
from support import bracket, bracket_problem

from deap_idmoea import Command, get_problem
from deap_idmoea.journal.fingerprint import differences, fingerprint

SCRIPT = """
import helper
from deap_idmoea import AtMost, Problem, Real
LOAD = 100
LOG = []
def stress(x):
    return LOAD / x
class Beam:
    def __init__(self, span):
        self.span, self.calls = span, 0
    def sag(self, x):
        self.calls += 1
        return self.span * x
beam = Beam(3)
def evaluate(x):  # the model
    LOG.append(x)
    return {"a": stress(x), "b": helper.mass(x) + beam.sag(x)}
problem = Problem("p", [Real("x", 1, 2)], {"a": "min", "b": "min"}, [AtMost("a", 90)], evaluate)
BUDGET = 500
"""


def script_problem(script=SCRIPT, helper="def mass(x):\n    return 2 * x\n"):
    folder = Path(f"v{len(list(Path().iterdir()))}").resolve()
    folder.mkdir()
    (folder / "script.py").write_text(script)
    (folder / "helper.py").write_text(helper)
    sys.path.insert(0, str(folder))
    try:
        return runpy.run_path(str(folder / "script.py"))["problem"]
    finally:
        del sys.path[0], sys.modules["helper"]


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("LOAD = 100", "LOAD = 120", ["the value of LOAD"]),
        ("LOAD / x", "LOAD / x**2", ["the function stress"]),
        ("Beam(3)", "Beam(4)", ["the value of span"]),
        ("span * x", "span + x", ["the function sag"]),
        ('"x", 1, 2', '"x", 1, 3', ["the variable x"]),
        ('"a", 90', '"a", 80', ["the constraints"]),
        ("BUDGET = 500", "BUDGET = 900", []),
        ("# the model", "# our model", []),
        ("BUDGET = 500", "evaluate(1.5)", []),
    ],
)
def test_what_makes_a_script_stale(old, new, changed):
    before, after = script_problem(), script_problem(SCRIPT.replace(old, new))
    assert differences(fingerprint(before), fingerprint(after)) == changed


def test_a_module_beside_the_script_counts():
    before, after = script_problem(), script_problem(helper="def mass(x):\n    return 3 * x\n")
    assert "the file helper.py" in differences(fingerprint(before), fingerprint(after))


def test_closures_partials_and_functions_without_source_count():
    def closure(load):
        return bracket_problem(lambda **design: bracket(**design) | {"stress": load})

    def partial(load):
        return bracket_problem(functools.partial(lambda load, **design: {}, load=load))

    def typed(load):
        return bracket_problem(eval(f"lambda **design: {load} * design['width']"))

    for make in (closure, partial, typed):
        assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_a_commands_script_and_listed_files_count_but_not_its_log():
    def now():
        command = Command([sys.executable, "sim.py", "run.log"])
        return fingerprint(bracket_problem(command, depends_on=["mesh.txt"]))

    for name in ("sim.py", "mesh.txt"):
        Path(name).write_text("1")
    before = now()
    for name in ("sim.py", "mesh.txt", "run.log"):
        Path(name).write_text("2")
    assert sorted(differences(before, now())) == ["the file mesh.txt", "the file sim.py"]


@pytest.mark.parametrize("name", ["milling", "pymoo:osy"])
def test_evaluating_does_not_change_a_fingerprint(name):
    problem = get_problem(name)
    before = fingerprint(problem)
    problem.evaluate(**{variable.name: variable.high for variable in problem.variables})
    assert fingerprint(problem) == before == fingerprint(get_problem(name))
