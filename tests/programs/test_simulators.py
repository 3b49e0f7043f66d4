"""Templates and patterns, and the examples on real simulators."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, python, unavailable

from deap_idmoea import Command, InputError, MaxEvaluations, Problem, Real, get_problem, optimize
from deap_idmoea.programs.command import CommandError
from deap_idmoea.programs.reading import number_in

READ = {"a": r"^a = (\S+)", "b": r"^b = (\S+)"}
SHORT = {"seed": 1, "population": 6, "stop": MaxEvaluations(12)}


def echo(template, read=READ):
    """A simulator that prints its deck."""
    Path("deck.j2").write_text(template)
    cat = python("print(open('deck').read())")
    command = Command(cat, templates={"deck": "deck.j2"}, read=read, scratch="scratch")
    return Problem(
        "p", [Real("x", 1e-9, 2e-9), Real("v", 0, 1, size=2)], {"a": "min", "b": "min"}, [], command
    )


def test_numbers_go_in_and_out_at_full_precision_and_the_last_match_counts():
    Path("deck").write_text("a namesake of the template's file")
    problem = echo("a = 0\na = {{ x }}\n{% for each in v %}b = {{ each / sqrt(1) }}\n{% endfor %}")
    design = {"x": 1.23456789012345e-9, "v": np.array([0.5, 1 / 3])}
    assert problem.evaluate(**design) == {"a": design["x"], "b": 1 / 3}
    assert not list(Path("scratch").iterdir())


def test_a_decks_bytes_are_kept():
    Path("deck.j2").write_bytes(b"\xef\xbb\xbf* 5 \xb5m\r\nw={{ x }} <&>\r\n")
    command = Command(
        python(""),
        templates={"in/deck": "deck.j2"},
        read=lambda _, at: {"deck": (at / "in/deck").read_bytes()},
    )
    assert command(x=2.0) == {"deck": b"* 5 \xb5m\r\nw=2.0 <&>\r\n"}


@given(st.floats(allow_nan=False))
def test_numbers_as_c_and_fortran_print_them(number):
    assert number_in(repr(number)) == number_in(f"{number:.16E}".replace("E", "D")) == number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("0.1234+103", 0.1234e103),
        ("12.", 12),
        ("1.5e3,", 1500),
        ("4.7u", 4.7e-6),
        ("2meg", 2e6),
        ("1M", None),
        ("3mm", None),
        ("1,5", None),
        ("***", None),
        ("", None),
    ],
)
def test_other_spellings(text, number):
    assert number_in(text) == number


@pytest.mark.parametrize(
    ("template", "read", "message"),
    [
        ("\n{% if x > 1 %}{{ y }}{% endif %}", READ, "line 2: unknown name 'y'"),
        ("{% include 'part.j2' %}", READ, r"part.j2, line 1: unknown name 'width'"),
        ("{{ x ", READ, "deck.j2, line 1"),
        ("{{ x | nonsense }}", READ, "nonsense"),
        ("", {"a": r"a = \S+"}, "'a' needs a group"),
        ("", {"a": "("}, "'a' is no regular expression"),
        ("", "a = (.*)", "read takes"),
    ],
)
def test_mistakes_are_refused_before_any_run(template, read, message):
    Path("part.j2").write_text("{{ width }}")
    with pytest.raises(InputError, match=message):
        echo(template, read)


def test_a_template_must_exist_and_stay_in_its_folder():
    echo("{% set k = 2 %}{{ k }} {{ load | default(1) }}")
    for templates, message in [({"a": "absent.j2"}, "absent.j2"), ({"../a": "deck.j2"}, "within")]:
        with pytest.raises(InputError, match=message):
            Command(python(""), templates=templates)


def test_an_edited_template_is_stale():
    optimize(echo("a = {{ x }}\nb = 1"), **SHORT, journal="j.jsonl")
    with pytest.raises(InputError, match=r"reads deck.j2, which has changed"):
        optimize(echo("a = {{ x }}\nb = 2"), **SHORT, journal="j.jsonl")


def test_a_missing_measurement_fails_its_design_by_name():
    problem = echo("a = {{ x }}\nb = {{ v[0] if v[0] > 0.4 else 'failed' }}")
    assert list(optimize(problem, **SHORT, on_error="skip").failure_causes) == ["missing b"]


def test_a_pattern_that_never_matches_is_reported_with_the_outputs_end():
    with pytest.raises(InputError, match=r"(?s)pattern for 'b' did not match.*B = 7"):
        optimize(echo("a = 1\nB = 7"), **SHORT, on_error="skip", journal="j.jsonl")
    assert Path("j.jsonl").read_text().count('"failure"') == 6
    with pytest.warns(UserWarning, match=r"(?s)'c' was read for no design.*b = 7"):
        optimize(echo("a = 1\nb = 7", READ | {"c": "c = (.*)"}), **SHORT)


def test_a_reader_that_fails_keeps_the_folder():
    command = Command(
        [sys.executable, "-c", "print('diverged')"],
        read=lambda _, at: (at / "out.dat").read_text(),
        scratch="s",
    )
    with pytest.raises(CommandError, match=r"(?s)out.dat.*diverged") as caught:
        command()
    assert caught.value.cause == "FileNotFoundError in read" and len(list(Path("s").iterdir())) == 1


def example(name, program):
    if not shutil.which(program):
        unavailable(f"this example needs {program}")
    return get_problem(ROOT / "examples" / name)


@pytest.mark.slow
def test_the_amplifier_in_ngspice():
    problem = example("amplifier.py", "ngspice")
    result = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(100), on_error="skip")
    assert len(result.front) >= 5
    for design in result.front:  # the bias branch, the tail and the output stage draw the current
        current = design.variables["ibias"] * (2 + design.variables["mirror"])
        assert design.outputs["power"] == pytest.approx(3.3 * current, rel=0.3)


@pytest.mark.slow
def test_the_arm_in_calculix():
    problem = example("arm.py", "ccx")
    outputs = problem.evaluate(depth=[100.0] * 11, thickness=20)
    inertia = 20 * 100**3 / 12
    assert outputs["sag"] == pytest.approx(5000 * 1000**3 / (3 * 210000 * inertia), rel=0.01)
    # Halfway, at the integration points nearest to the surface and to the wall.
    assert outputs["stress"][5] == pytest.approx(5000 * 488.7 * 44.4 / inertia, rel=0.02)
    result = optimize(problem, "boundary", seed=1, stop=MaxEvaluations(40))
    assert result.front and all(max(d.outputs["stress"]) <= 160 for d in result.front)


@pytest.mark.slow
def test_calculix_reads_a_long_number_whole():
    example("arm.py", "ccx")
    Path("d.j2").write_text(
        "*NODE,NSET=N\n1,0,0,0\n2,1,0,0\n*ELEMENT,TYPE=SPRINGA,ELSET=E\n1,1,2\n"
        "*SPRING,ELSET=E\n\n1.\n*BOUNDARY\n1,1,3\n2,2,3\n*STEP\n*STATIC\n"
        "*CLOAD\n2,1,{{ force }}\n*NODE PRINT,NSET=N\nU\n*END STEP\n"
    )
    read = {"u": r"^\s+2\s+(\S+)"}
    spring = Command(["ccx", "d"], templates={"d.inp": "d.j2"}, read_from="d.dat", read=read)
    for force in (1.234567890123456e-05, -1.2345678901234567e-10, 0.00012345678901234567):
        assert spring(force=force)["u"] == pytest.approx(force, rel=1e-6)


@pytest.mark.slow
def test_ngspice_without_quit_needs_ok_status_and_spares_the_users_log():
    example("amplifier.py", "ngspice")
    Path("d.j2").write_text(
        "t\nV1 a 0 1\nR1 a 0 {{ r }}\n.control\nop\nlet p=-i(V1)\nprint p\n.endc\n.end\n"
    )
    Path("out.log").write_text("my reference run")
    options = {"templates": {"d": "d.j2"}, "read": {"p": r"^p = (\S+)"}, "read_from": "out.log"}
    words = ["ngspice", "-b", "-o", "out.log", "d"]
    assert Command(words, ok_status=(0, 1), **options)(r=4.0) == {"p": 0.25}
    assert Path("out.log").read_text() == "my reference run"
