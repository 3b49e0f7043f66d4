"""``idmoea verify``."""

import csv
import json
import re
from pathlib import Path

import pytest

from deap_idmoea import load_result, verify
from deap_idmoea.cli.main import run_command

FILE = """
from deap_idmoea import AtMost, Problem, Real

problem = Problem(
    "rod",
    [Real("area", 1, 10)],
    {"mass": "min", "sag": "min"},
    [AtMost("stress", 50)],
    lambda area: {"mass": area, "sag": 1 / area, "stress": 100 / area},
    tolerances={"area": "10%"},
)
"""


@pytest.fixture
def idmoea(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    Path("rod.py").write_text(FILE)

    def command(line):
        status = run_command(line.split() + ([] if line.startswith("show") else ["--quiet"]))
        return status, "".join(capsys.readouterr())

    command("run rod.py --algorithm surrogate --seed 1 --evaluations 30")
    return command


def test_the_lightest_design_is_verified_and_centred(idmoea):
    """The limit is at an area of 2, so 95% of the parts need one of 2 / 0.91."""
    front = Path("results/rod/front.csv").read_bytes()
    status, text = idmoea("verify rod.py --design mass --seed 1")
    assert status == 0 and "add --center" in text and "stress <= 50" in text
    assert 49 < float(text.split("% of 200")[0].split()[-1]) < 55
    assert idmoea("verify rod.py --design 1")[1].splitlines()[1:] == text.splitlines()[1:]

    status, text = idmoea("verify rod.py --design mass --center")
    (row,) = csv.DictReader(Path("results/rod/centered.csv").read_text().splitlines())
    assert status == 0 and 2 / 0.91 <= float(row["area"]) < 2 / 0.9
    assert "Centring moved area from 2" in text
    assert Path("results/rod/front.csv").read_bytes() == front
    assert "the knee, seed 1\n100% of 200" in idmoea("verify rod.py")[1]


def test_mistakes_are_named(idmoea):
    for line, message in [
        ("verify rod.py --design 0", "knee, an objective (mass, sag), a design's place"),
        ("verify rod.py --target 0.9", "give both"),
        ("verify rod.py --design results/rod/front.csv", "must hold one design"),
        ("verify rod.py --out elsewhere", "elsewhere"),
    ]:
        status, text = idmoea(line)
        assert status == 2 and message in text


def test_an_edit_since_the_run_is_named(idmoea):
    edited = FILE.replace('"stress", 50', '"stress", 40').replace(
        '"mass": area', '"mass": 2 * area'
    )
    Path("rod.py").write_text(edited)
    text = idmoea("verify rod.py --design mass --samples 20")[1]
    assert "stress <= 50 is now stress <= 40" in text and "mass was 2" in text
    assert "mass was 2" in Path("results/rod/front.html").read_text("utf-8")


def test_a_design_from_a_table_and_one_from_before_a_new_variable(idmoea):
    Path("mine.csv").write_text("area\n2.1\n")
    text = idmoea("verify rod.py --design mine.csv --samples 64 --seed 1")[1]
    assert float(text.split("% of 64")[0].split()[-1]) == pytest.approx(100 * 0.31 / 0.42, abs=2)
    edited = FILE.replace("10)]", '10), Real("k", 0.5, 2, was=1)]').replace("area:", "area, k=1:")
    Path("rod.py").write_text(edited)
    status, text = idmoea("verify rod.py --samples 20")
    assert status == 0 and "100% of 20" in text
    assert "k = 1" in Path("results/rod/front.html").read_text("utf-8")


def test_a_missed_target_exits_with_3_and_parts_make_no_front(idmoea, capsys):
    Path("rod.py").write_text(FILE.replace("[AtMost(", '[AtMost("mass", 2.1), AtMost('))
    status, text = idmoea("verify rod.py --design mass --center --simulations 90 --seed 1")
    assert status == 3 and "Tighten the tolerance of area" in text
    assert run_command(["show", "results/rod/journal.parts.jsonl"]) == 2
    assert "holds made parts" in capsys.readouterr().err


def test_the_summary_gives_the_command_for_unknown_prices_once_and_it_measures_them(idmoea):
    """The least mass is 100 / stress, whose slope at 50 is -0.04."""
    Path("plain.py").write_text(FILE.replace('tolerances={"area": "10%"},', ""))
    text = idmoea("run plain.py --algorithm boundary --seed 1 --evaluations 8 --out few")[1]
    (command,) = [line for line in text.splitlines() if "idmoea verify" in line]
    assert "no price" not in text and command.strip() in Path("few/front.html").read_text("utf-8")
    status, text = idmoea(command.removeprefix("  idmoea"))
    assert status == 0 and "has no tolerances" in text and "add --" not in text
    idmoea("run plain.py --algorithm surrogate --seed 1 --evaluations 30 --out more")
    text = idmoea("verify plain.py --out more --design mass --samples 40 --seed 1")[1]
    assert re.search(r"further 1 on the limit of stress lowers mass by about 0.0(39|4)\.", text)
    assert "Verified: the design with the best mass" in Path("more/front.html").read_text("utf-8")


def test_an_evaluation_is_verified_by_its_number_and_stays_until_the_run_changes(idmoea):
    lines = map(json.loads, Path("results/rod/journal.jsonl").read_text().splitlines())
    area = next(line["variables"]["area"] for line in lines if line.get("n") == 7)
    assert idmoea("verify rod.py --evaluation 7 --samples 20 --seed 1")[0] == 0
    answer = f"The verified design, number 7, has mass {area:.5g} and sag {1 / area:.5g}, and "
    assert idmoea("show results/rod")[1].startswith(answer)
    assert answer in Path("results/rod/front.html").read_text("utf-8")
    assert str(load_result("results/rod")).startswith(answer)

    assert f"It has area = {area:.5g}." in idmoea("show results/rod")[1]

    idmoea("verify rod.py --evaluation 7 --samples 20 --on-error skip")
    page = Path("results/rod/front.html").read_text("utf-8")
    assert re.search('"toVerify":"idmoea verify rod.py[^"]* --on-error skip', page)

    assert "no evaluation 31" in idmoea("verify rod.py --evaluation 31")[1]
    idmoea("run rod.py --algorithm surrogate --seed 1 --evaluations 40")
    assert idmoea("show results/rod")[1].startswith("The best compromise is number")


def test_a_verification_does_not_outlast_a_simulator_that_gives_the_same_objectives(idmoea):
    run = "run rod.py --algorithm idmoea --seed 1 --evaluations 5 --out few --stale fresh"
    idmoea(run)
    idmoea("verify rod.py --out few --samples 20")
    assert idmoea("show few")[1].startswith("The verified design")
    Path("rod.py").write_text(FILE.replace("100 / area", "100.001 / area"))
    assert "The verified design" not in idmoea(run)[1] + idmoea("show few")[1]
    assert Path("few/old1/verification.json").exists()


def test_the_summary_says_that_a_verified_design_is_out_of_bounds_or_fails(idmoea):
    Path("mine.csv").write_text("area\n1000\n")
    assert "lies off" in idmoea("verify rod.py --design mine.csv --samples 5")[1]
    assert "lies off" in str(verify("rod.py", {"area": 1000}, samples=5))
    assert "lies off" not in str(verify("rod.py", {"area": 10}, samples=5))
    assert "lies off the problem's bounds" in idmoea("show results/rod")[1]
    Path("mine.csv").write_text("area\n0\n")
    idmoea("verify rod.py --design mine.csv --samples 5 --on-error skip")
    first, second = idmoea("show results/rod")[1].splitlines()[:2]
    assert first.startswith("The best compromise") and second.startswith(
        "The verified design fails"
    )


def test_centring_is_not_advised_without_tolerances(idmoea):
    Path("plain.py").write_text(FILE.replace('tolerances={"area": "10%"},', ""))
    Path("mine.csv").write_text("area\n1.5\n")
    text = idmoea("verify plain.py --design mine.csv --samples 5")[1]
    assert "is not feasible" in text and "--center" not in text


def test_a_withdrawn_evaluation_is_not_verified(idmoea):
    assert run_command(["withdraw", "results/rod", "3"]) == 0
    assert "no evaluation 3, or it was withdrawn" in idmoea("verify rod.py --evaluation 3")[1]
