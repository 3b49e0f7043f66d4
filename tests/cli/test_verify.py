"""``idmoea verify``."""

import csv
from pathlib import Path

import pytest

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
def idmoea(capsys):
    Path("rod.py").write_text(FILE)

    def command(line):
        status = run_command([*line.split(), "--quiet"])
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
        ("verify rod.py --design 0", "knee, an objective (mass, sag), or a design's place"),
        ("verify rod.py --target 0.9", "give both"),
        ("verify rod.py --out elsewhere", "elsewhere"),
    ]:
        status, text = idmoea(line)
        assert status == 2 and message in text
