"""The user's files go into a call's folder as copies, and the folders of good designs stay."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ALL, BOTH, posix_only, python

from deap_idmoea import (
    AtMost,
    Command,
    InputError,
    MaxEvaluations,
    Problem,
    Real,
    StorageError,
    load_result,
    optimize,
)
from deap_idmoea.programs.command import CommandError

LINE = "x = json.load(sys.stdin)['x']; print(json.dumps({'a': x, 'b': 1 - x}))"


def line(command):
    return Problem("p", [Real("x", 0, 1)], BOTH, [], command)


def run(problem, budget=4, algorithm="nsga2", **options):
    options = {"seed": 1, "population": 4, "journal": "j.jsonl"} | options
    return optimize(problem, algorithm, stop=MaxEvaluations(budget), **options)


def test_files_and_folders_are_copied_unchanged_and_count_as_inputs():
    Path("case/constant").mkdir(parents=True)
    Path("case/constant/mesh.bin").write_bytes(data := bytes(range(256)) + b"\r\n{{ x }}")
    Path("loads.txt").write_text("1")

    def contents(_, folder):
        return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.glob("[!i]*/*")}

    spoil = python("open('loads.txt', 'w')")
    assert Command(spoil, files=["case/constant", "loads.txt"], read=contents)() == {
        "constant/mesh.bin": data
    }
    assert Command(spoil, files={"a/b": "loads.txt"}, read=contents)() == {"a/b": b"1"}
    run(line(Command(python(LINE), files=["case"])))
    Path("case/constant/mesh.bin").write_bytes(b"finer")
    with pytest.raises(InputError, match=r"mesh.bin, which has changed"):
        run(line(Command(python(LINE), files=["case"])))


@pytest.mark.parametrize("flag", [[], ["-o"], ["-r"]])
@pytest.mark.parametrize("name", ["out.log", "logs/out.log"])
def test_an_argument_that_names_an_output_leaves_the_users_file_alone(flag, name):
    Path("logs").mkdir()
    Path("mesh").touch()
    Path(name).write_text(reference := "#! my reference run, with ../mesh")

    def read(_, folder):
        return {"log": (folder / name).read_text()}

    writing = python("open(sys.argv[-1], 'w').write('new')")
    assert Command([*writing, *flag, name], read=read)() == {"log": "new"}
    with pytest.raises(CommandError, match="FileNotFoundError"):  # the old one is no result
        Command([*python("pass"), *flag, name], read=read, scratch="s")()
    assert Path(name).read_text() == reference


def test_an_output_is_not_taken_for_a_script_nor_appended_to():
    Path("results.m").write_text("mine")
    Path("out.log").write_text("old")
    words = python("open(sys.argv[2], 'w').write('new'); open(sys.argv[4], 'a').write('new')")
    command = Command(
        [*words, "--export", "results.m", "-o", "out.log"],
        read=lambda _, folder: {n: (folder / n).read_text() for n in ("results.m", "out.log")},
    )
    assert command() == {"results.m": "new", "out.log": "new"}
    assert [Path(name).read_text() for name in ("results.m", "out.log")] == ["mine", "old"]


@pytest.mark.parametrize("name", ["deck.out", "res.txt"])
@pytest.mark.parametrize("is_read_from", [False, True])
def test_an_old_result_beside_an_input_is_not_written_to(name, is_read_from):
    Path("deck.in").write_text("input")
    Path(name).write_text("mine")
    words = python(f"open(sys.argv[1][:-7] + {name!r}, 'w').write('new')")
    options = {"read": lambda _, folder: {"a": (folder / name).read_text()}}
    options |= {"read_from": name} if is_read_from else {}
    assert Command([*words, "deck.in"], **options)() == {"a": "new"}
    assert Path(name).read_text() == "mine"


def test_an_input_that_was_taken_for_an_output_is_named():
    Path("well.las").touch()
    reading = python("open(sys.argv[2]); print('{}')")
    with pytest.raises(CommandError, match=r"well.las was taken for an output"):
        Command([*reading, "--log", "well.las"], scratch="s")()
    assert Command([*reading, "--log", Path("well.las").resolve()])() == {}


def test_two_arguments_of_one_name_stay_two_files(monkeypatch):
    for name, load in (("hot", "100"), ("cold", "1"), ("job", "0")):
        Path(name).mkdir()
        Path(name, "load.txt").write_text(load)
    monkeypatch.chdir("job")
    words = python("print(json.dumps({'loads': [open(a).read() for a in sys.argv[1:]]}))")
    assert Command([*words, "../hot/load.txt", "../cold/load.txt"])() == {"loads": ["100", "1"]}


@pytest.mark.parametrize("name", ["wing.ele", "a table.txt", "lib/nominal.inc", "../common.inc"])
def test_an_input_has_its_neighbours_but_the_calls_folder_has_none(name):
    Path("decks/lib").mkdir(parents=True)
    Path("decks/wing.node").write_text("names nothing")
    Path("decks", name).write_text("7")
    Path("decks/lib/p.inc").write_text("from a run by hand")
    Path("p.j2").write_text("{{ x }}")
    words = python(
        "near = lambda name: os.path.join(os.path.dirname(sys.argv[1]), name)\n"
        f"print(open(near({name!r})).read(), open(near('lib/p.inc')).read())\n"
        "open(near('wing.new'), 'w')"
    )

    def read(text, folder):
        return {"read": text.split(), "files": sorted(p.name for p in folder.glob("decks/*"))}

    command = Command([*words, "decks/wing.node"], templates={"decks/lib/p.inc": "p.j2"}, read=read)
    before = sorted(Path().rglob("*"))
    assert command(x=3) == {"read": ["7", "3"], "files": ["lib", "wing.new"]}
    assert sorted(Path().rglob("*")) == before


def test_a_log_that_is_made_again_by_hand_does_not_make_a_run_stale():
    Path("out.log").write_text("by hand")
    command = Command([*python(f"open(sys.argv[1], 'w').write('new'); {LINE}"), "out.log"])
    run(line(command))
    Path("out.log").write_text("by hand, again")
    assert run(line(command)).reused == 4


def test_an_old_result_in_a_copied_folder_is_not_read():
    Path("case").mkdir()
    Path("case/out.json").write_text('{"a": 1}')
    with pytest.raises(CommandError, match="did not write"):
        Command(python("pass"), files=["case"], read_from="case/out.json", scratch="s")()


@pytest.mark.parametrize("included", ["lib/models.inc", "../common.inc"])
def test_an_input_among_the_arguments_finds_what_it_includes_and_is_watched(included):
    Path("decks/lib").mkdir(parents=True)
    Path("decks/main.cir").write_text(f".include {included}")
    Path("decks", included).write_text("2")
    Path("helper.py").write_text("ONE = 1")
    Path("sim.py").write_text(
        "import json, pathlib, sys, helper\ndeck = pathlib.Path(sys.argv[1])\n"
        "k = float((deck.parent / deck.read_text().split()[1]).read_text())\n"
        "print(json.dumps({'a': k, 'b': helper.ONE}))"
    )
    command = Command([sys.executable, "-S", "sim.py", "decks/main.cir"])
    assert run(line(command)).objectives.tolist() == [[2, 1]]
    Path("decks/main.cir").write_text(f".include {included} ")
    with pytest.raises(InputError, match=r"main.cir, which has changed"):
        run(line(command))


def plate(keep, limit=1.3):
    source = (
        "x, y = json.load(sys.stdin).values(); open('field.vtk', 'w').write(repr([x, y]))\n"
        "print(json.dumps({'a': x + y, 'b': 1 - x + y, 'load': x + y}))"
    )
    command = Command(python(source), keep=keep, scratch="calls")
    return Problem("p", [Real("x", 0, 1), Real("y", 0, 1)], BOTH, [AtMost("load", limit)], command)


def assert_own_files(designs):
    assert designs
    for design in designs:
        assert (design.folder / "field.vtk").read_text() == repr(list(design.variables.values()))


def folders():
    return set(Path("calls").resolve().glob("idmoea-*"))


@pytest.mark.parametrize("algorithm", ALL[::3])
@pytest.mark.parametrize("options", [{}, {"journal": None}, {"workers": 2, "asynchronous": True}])
def test_only_the_fronts_folders_are_left(algorithm, options):
    Path("calls/mine").mkdir(parents=True)
    result = run(plate("front"), 20, algorithm, **options)
    assert_own_files(result.front)
    assert len(result.nondominated) <= len(folders()) < 20
    if options.get("journal", "on"):
        assert folders() == {design.folder for design in result.nondominated}
    assert Path("calls/mine").exists()


def test_folders_survive_saving_and_resuming_and_show_on_the_page(idmoea):
    run(plate("front"), 12, "boundary", journal="out/journal.jsonl").save("out")
    assert_own_files(load_result("out").front)
    longer = run(plate("front"), 32, "boundary", journal="out/journal.jsonl")
    assert_own_files(longer.front)
    assert folders() == {design.folder for design in longer.nondominated}
    assert str(longer.knee().folder) in idmoea("show", "out")[1]
    assert all(d.folder.name in Path("out/front.html").read_text("utf-8") for d in longer.front)


def test_all_are_kept_and_stay_when_later_only_the_front_is():
    result = run(plate("all"), 12)
    assert len(kept := folders()) == 12 - result.reused
    result.save("out")
    off_the_front = load_result("out").best("a", where=[AtMost("x", 0.9)])
    assert_own_files([off_the_front, *result.population])
    run(plate("front"), 24)
    assert kept <= folders()
    assert run(plate("failed"), journal=None).front[0].folder is None


def test_a_mistyped_limit_costs_no_folder():
    run(plate("front"), 12)
    assert_own_files([run(plate("front", limit=-1), 16).closest])
    run(plate("front", limit=0.5), 20)
    assert_own_files(run(plate("front"), 20).front)


def test_the_folders_of_another_run_are_never_removed():
    first = run(plate("front"), 8)
    shutil.copy("j.jsonl", "copy.jsonl")
    run(plate("front", limit=0.3), 24, journal="copy.jsonl")
    run(plate("front", limit=0.3), 24, seed=2)
    assert_own_files(first.front)


@posix_only
def test_a_program_that_embeds_python_runs_an_edited_module(monkeypatch):
    for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX"):
        monkeypatch.delenv(name, raising=False)
    (launcher := Path("embedder").absolute()).write_text(
        f'#!/bin/sh\nexec {sys.executable} -S "$@"'
    )
    launcher.chmod(0o755)
    Path("model.py").write_text("import json, steel; print(json.dumps({'e': steel.E}))")
    Path("steel.py").write_text("E = 210e9")
    subprocess.run([launcher, "model.py"], capture_output=True, check=True)
    cached = {path: path.read_bytes() for path in Path("__pycache__").iterdir()}
    for modulus in (200, 190):
        Path("steel.py").write_text(f"E = {modulus}e9")
        assert Command([launcher, "model.py"])() == {"e": modulus * 1e9}
    assert cached and all(path.read_bytes() == data for path, data in cached.items())


def test_a_capital_o_names_no_output():
    Path("solver.py").write_text("print('{\"f\": %d}' % __debug__)")
    assert Command([sys.executable, "-S", "-O", "solver.py"])() == {"f": 0}


def test_an_optional_include_that_appears_is_noticed():
    def problem():
        options = {"templates": {"out": "deck.j2"}, "read_from": "out"}
        return line(Command([sys.executable, "-S", "-c", "pass"], **options))

    Path("deck.j2").write_text('{"a": {{ x }}, "b": 1{% include "more" ignore missing %} }')
    run(problem())
    Path("more").write_text("0")
    with pytest.raises(InputError, match="more changed"):
        run(problem())


@pytest.mark.parametrize("writer", ["shutil.copy2", "tempfile.TemporaryFile"])
def test_a_full_disk_stops_the_run_and_fails_no_design(writer, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("mesh").write_text("1")
    monkeypatch.setenv("IS_FULL", "yes")
    program = python(f"import os; assert not os.getenv('IS_FULL'); {LINE}")
    problem = line(Command(program, files=["mesh"], scratch="calls"))
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="free some space"):
        patch.setattr(writer, full)
        run(problem, on_error="skip", retries=1)
    monkeypatch.delenv("IS_FULL")
    result = run(problem, on_error="skip")
    assert (result.evaluations, result.failures) == (4, 0) and not list(Path("calls").iterdir())


@posix_only
def test_a_script_whose_interpreter_cannot_start_stops_the_run_and_says_so():
    (script := Path("solver.sh")).write_bytes(b"#!/bin/sh\r\necho {}\r\n")
    script.chmod(0o755)
    with pytest.raises(StorageError, match=r"cannot start .*solver\.sh: .*check its #! line"):
        optimize(line(Command([script.resolve()])), seed=1, on_error="skip")


@posix_only
def test_a_solver_that_a_wrapper_cannot_find_fails_no_design():
    problem = line(Command(["sh", "-c", "no-such-solver"]))
    with pytest.raises(StorageError, match=r"(?s)could not start a program.*no-such-solver"):
        optimize(problem, seed=1, on_error="skip", journal="j.jsonl")
    assert '"failure"' not in Path("j.jsonl").read_text()


def test_an_edit_of_a_module_that_a_script_imports_is_noticed():
    def run(modulus):
        Path("steel.py").write_text(f"E = {modulus}\n")
        problem = Problem(
            "p", [Real("x", 0, 1)], {"a": "min"}, [], Command([sys.executable, "s.py"])
        )
        return optimize(problem, seed=1, stop=MaxEvaluations(3), journal="j.jsonl")

    Path("s.py").write_text("import json, beam\nprint(json.dumps({'a': beam.E}))\n")
    Path("beam.py").write_text("from steel import E\n")
    run(210)
    assert run("210  # GPa").reused == 3
    with pytest.raises(InputError, match=r"a was 210.* and is now 70"):
        run(70)
