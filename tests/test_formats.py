"""What released versions stored. The samples are never edited; a new format adds its own."""

import shutil
from pathlib import Path

import pytest
from support import DATA, read_csv

from deap_idmoea import InputError, MaxGenerations, export_journal, load_result, optimize


@pytest.fixture(autouse=True, params=sorted(path.name for path in (DATA / "formats").iterdir()))
def sample(request):
    shutil.copytree(DATA / "formats" / request.param, ".", dirs_exist_ok=True)


def test_a_result_opens_whole():
    result = load_result("run")
    assert (result.seed, result.evaluations, len(result.population), len(result.logbook)) == (
        1,
        18,
        6,
        3,
    )
    result.save("again")
    assert read_csv("again/front.csv") == read_csv("run/front.csv") != []


def test_a_journal_exports_and_still_answers():
    result = load_result("run")
    assert export_journal("run/journal.jsonl", "all.csv") == result.evaluations - result.reused
    known = result.population
    again = optimize(
        "sample.py",
        population=6,
        initial=known,
        stop=MaxGenerations(1),
        journal="run/journal.jsonl",
    )
    assert (again.seed, again.reused, again.front) == (1, 6, result.front)


def test_a_study_is_reported_and_extended(idmoea):
    stored = read_csv("study/runs.csv")
    assert idmoea("report", "study")[0] == 0
    for old, new in zip(stored, read_csv("study/runs.csv"), strict=True):
        assert float(new["hypervolume"]) == pytest.approx(float(old["hypervolume"]))
    options = ["--seeds", 3, "--population", 6, "--generations", 3, "--out", "study"]
    assert idmoea("study", "sample.py", *options)[0] == 0
    assert len(read_csv("study/runs.csv")) == 6


@pytest.mark.parametrize(
    ("name", "read"),
    [("result.json", load_result), ("journal.jsonl", lambda path: export_journal(path, "x.csv"))],
)
def test_a_newer_version_is_refused(name, read):
    path = Path("run", name)
    path.write_text(path.read_text().replace('"version":', '"version":99,"was":', 1))
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        read(path)
