"""What is read from a program's log or results file is right, or is missing with a reason."""

from pathlib import Path

import pytest
from support import BOTH, ROOT, python

from deap_idmoea import AtMost, Command, InputError, MaxEvaluations, Problem, Real, optimize
from deap_idmoea.programs.command import CommandError
from deap_idmoea.tables.tables import read_table

X = [Real("x", 0, 1)]
SHORT = {"seed": 1, "population": 4, "stop": MaxEvaluations(4)}


def printing(data, **options):
    return Command(python(f"sys.stdout.buffer.write({data!r})"), scratch="scratch", **options)


def read_as(text, unit, wrapped=False):
    command = printing(f"a = {text} b = 1".encode(), read={"a": r"a = (\S+)", "b": r"b = (\S+)"})
    evaluate = (lambda x: {**command(x=x)}) if wrapped else command
    units = {"a": unit} if unit else {}
    return Problem("p", X, BOTH, [], evaluate, units=units).evaluate(x=0)["a"]


def in_a_table(text, unit):
    Path("t.csv").write_text(f"a,b\n{text},1\n")
    table = read_table("t.csv", ["a", "b"], {"a": unit} if unit else {})
    return table.number(table.rows[0], 0)


@pytest.mark.parametrize(
    "text, unit",
    [
        *(("300.0K", unit) for unit in ("K", "°C", "Kelvin", "Celsius", "degrees C", "deg. C")),
        *(("1.5T", unit) for unit in ("T", "mT", "Tesla")),
        *(("2m", unit) for unit in ("m", "mm", "Meters", "micron")),
    ],
)
def test_a_letter_that_may_be_the_unit_is_no_prefix_in_logs_or_tables(text, unit):
    with pytest.raises(InputError, match="may be a prefix or a unit"):
        read_as(text, unit)
    with pytest.raises(InputError, match="'a' is missing"):
        read_as(text, unit, wrapped=True)
    with pytest.raises(InputError, match="may be a prefix or the unit"):
        in_a_table(text, unit)


@pytest.mark.parametrize(
    "text, unit, number", [("4.7K", "Ω", 4700), ("2m", "V", 0.002), ("3u", "m", 3e-6)]
)
def test_any_other_letter_is_a_prefix(text, unit, number, capsys):
    assert read_as(text, unit) == in_a_table(text, unit) == number
    assert capsys.readouterr().err == ""


def test_with_no_unit_a_doubtful_prefix_gets_a_notice_and_a_logs_kelvin_is_refused(capsys):
    assert read_as("1.5G", "") == in_a_table("1.5G", "") == 1.5e9
    assert capsys.readouterr().err.count("'1.5G' was read as 1.5e+09") == 2
    with pytest.raises(InputError, match=r"as in \(\\S\+\)K"):
        read_as("300.0K", "")
    assert printing(b"T = 300.0K", read={"T": r"T = (\S+)K"})() == {"T": 300}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_the_last_value_of_a_progress_line_counts(encoding):
    data = "drag = 1.0\rdrag = 0.1\r\ndrag = 0.01\r".encode(encoding)
    assert printing(data, read={"d": r"^drag = (\S+)$", "all": [r"^drag = (\S+)$"]})() == {
        "d": 0.01,
        "all": [1, 0.1, 0.01],
    }


def test_an_array_with_a_gap_or_a_lost_start_is_not_read():
    read = {"gain": [r"^(\S+) dB"]}
    assert printing(b"1 dB\n*** dB\n3 dB", read=read)() == {}
    flood = Command(python("print('1 dB\\n' * 10**6)"), read=read, scratch="scratch")
    with pytest.raises(CommandError, match="first entries of 'gain' may be lost"):
        flood()


def test_a_results_file_needs_no_read_function():
    source = "x = json.load(sys.stdin)['x']; open('s.dat', 'w').write(f'1 {x}\\n2 {3 * x}\\n3 1')"
    problem = Problem(
        "p",
        X,
        BOTH,
        [AtMost("gain", 9)],
        Command(python(source), read_from="s.dat", read={"gain": [r"^\d (\S+)"]}, scratch="s"),
        derive=lambda _, outputs: {"a": outputs["gain"].sum(), "b": -outputs["gain"][0]},
    )
    for design in optimize(problem, **SHORT).front:
        assert design.outputs["a"] == pytest.approx(4 * design.variables["x"] + 1)
    assert list(Path("s").iterdir()) == []
    json_file = Command(python("open('o.json', 'w').write('{\"a\": 2}')"), read_from="o.json")
    assert json_file() == {"a": 2}


def test_a_miss_names_the_program_the_file_and_the_kept_folder():
    source = "open('s.dat', 'w').write('a = 1')"
    read = {"a": r"a = (\S+)", "b": r"b = (\S+)"}
    command = Command(python(source), read_from="s.dat", read=read, scratch="s")
    with pytest.raises(InputError, match=r"(?s)no value for 'b'.*python.*'s s.dat ends") as caught:
        optimize(Problem("p", X, BOTH, [], command), **SHORT)
    (folder,) = Path("s").resolve().iterdir()
    assert str(folder) in str(caught.value) and (folder / "s.dat").read_text() == "a = 1"
    with pytest.raises(CommandError, match=r"did not write t.dat; its folder is kept"):
        Command(python(source), read_from="t.dat", scratch="s")()


@pytest.mark.filterwarnings("ignore:'c' was read for no design")
@pytest.mark.parametrize("derive", [None, lambda _, outputs: {"b": outputs["a"]}])
def test_a_miss_that_does_not_matter_leaves_no_folder(derive):
    command = printing(
        b"a = 1" if derive else b"a = 1 b = 2", read={n: n + r" = (\S+)" for n in "abc"}
    )
    problem = Problem("p", X, BOTH, [], command, derive=derive)
    assert optimize(problem, **SHORT).front and problem.evaluate(x=0)
    assert list(Path("scratch").iterdir()) == []


def test_other_exit_statuses_may_mean_success():
    words, read = python("print('mass = 1.5'); sys.exit(4)"), {"mass": r"mass = (\S+)"}
    with pytest.raises(CommandError, match=r"exit status 4 .*ok_status="):
        Command(words, read=read, scratch="s")()
    assert Command(words, read=read, ok_status=(0, 4))() == {"mass": 1.5}


@pytest.mark.parametrize(
    "options, words",
    [
        ({"ok_status": 4}, "ok_status takes"),
        ({"read": {"a": ["(1)", "(2)"]}}, "must hold one pattern"),
        ({"read_from": "../out.dat"}, "within the call's folder"),
        ({"files": "mesh.msh"}, "files takes a list"),
        ({"files": ["mesh.msh"]}, "mesh.msh, which is not in"),
        ({"files": [ROOT], "scratch": ROOT / "s"}, "in which the calls' folders are made"),
        ({"keep": "best"}, "keep"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        Command(python(""), **options)


def test_a_letter_beside_an_unfamiliar_unit_is_not_passed_over_in_silence(capsys, monkeypatch):
    monkeypatch.setattr("deap_idmoea.programs.reading._noticed", set())
    assert read_as("3G", "m/s2") == 3e9
    assert "If G is its unit" in capsys.readouterr().err


@pytest.mark.parametrize("last", ['{"a": nan}', '{"a": 0.1D+01}', '{"a": ', "{"])
def test_a_broken_last_object_does_not_give_an_earlier_one(last):
    with pytest.raises(CommandError, match="did not end"):
        printing(f'{{"a": 1}}\n{last}\n'.encode())()


@pytest.mark.parametrize("log", [b"\0" * 80 + b"\na = 2\n", b"a = 1\n\x1b[32ma = 2\x1b[0m\n"])
def test_a_blank_title_and_colours_hide_no_value(log):
    assert printing(log, read={"a": r"^a = (\S+)"})() == {"a": 2}


def test_a_pattern_may_not_stop_before_an_exponent():
    assert printing(b"a = 1.5D-03", read={"a": r"a = ([-+\d.eE]+)"})() == {}
    assert not list(Path("scratch").iterdir())


def test_a_function_is_told_that_it_gets_only_the_end(capsys):
    Command(python("print('x' * 5_000_000)"), read=lambda text, folder: {})()
    assert "read gets only the end" in capsys.readouterr().err


def test_another_pattern_makes_stored_answers_stale():
    def run(name):
        command = printing(b"u = 1 v = 2", read={"a": rf"{name} = (\S+)", "b": r"u = (\S+)"})
        return optimize(Problem("p", X, BOTH, [], command), **SHORT, journal="j.jsonl")

    run("u")
    with pytest.raises(InputError, match="stale"):
        run("v")
