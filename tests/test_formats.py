"""What released versions stored. The samples are never edited; a new format adds its own."""

import runpy
import shutil
from collections import Counter
from pathlib import Path

import pytest
from support import ALL, DATA, brute_front, read_csv

from deap_idmoea import (
    InputError,
    MaxEvaluations,
    MaxGenerations,
    Optimizer,
    export_journal,
    load_result,
    make_toolbox,
    optimize,
)
from deap_idmoea.study.editions import edition_of


@pytest.fixture(params=sorted(path.name for path in (DATA / "formats").iterdir()))
def sample(request):
    shutil.copytree(DATA / "formats" / request.param, ".", dirs_exist_ok=True)


def test_a_result_opens_whole(sample):
    result = load_result("run")
    assert (result.seed, result.evaluations, len(result.population), len(result.logbook)) == (
        1,
        18,
        6,
        3,
    )
    result.save("again")
    assert read_csv("again/front.csv") == read_csv("run/front.csv") != []


def test_a_stored_run_is_shown_and_gives_its_best(sample, idmoea):
    result = load_result("run")
    assert result.best("a") == result.front[0] and result.page("page.html").exists()
    status, output, _ = idmoea("show", "run")
    assert status == 0 and "idmoea, seed 1" in output and "18 evaluations" in output
    assert "kept only its front" not in Path("run/front.html").read_text("utf-8")


def test_a_journal_exports_and_still_answers(sample):
    result = load_result("run")
    assert export_journal("run/journal.jsonl", "all.csv") == result.evaluations - result.reused
    options = {"population": 6, "stop": MaxGenerations(3), "journal": "run/journal.jsonl"}
    again = optimize("sample.py", **options)
    assert (again.seed, again.reused, again.front) == (1, 18, result.front)


@pytest.mark.slow
def test_a_study_is_reported_and_extended(sample, idmoea):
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
def test_a_newer_version_is_refused(sample, name, read):
    path = Path("run", name)
    path.write_text(path.read_text().replace('"version":', '"version":99,"was":', 1))
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        read(path)


class TestSurrogateJournalOfVersion1:
    @pytest.fixture
    def make(self):
        shutil.copytree(DATA / "formats" / "v1" / "surrogate", ".", dirs_exist_ok=True)
        return runpy.run_path("make.py")["make"]

    @staticmethod
    def run(problem, algorithm="surrogate", budget=60, **options):
        stop = MaxEvaluations(budget)
        return optimize(
            problem, algorithm, stop=stop, journal="journal.jsonl", on_error="skip", **options
        )

    @pytest.mark.parametrize(("limit", "batch"), [(6, 5), (6, 2), (7, 5)])
    def test_it_carries_over_whole(self, make, limit, batch):
        export_journal("journal.jsonl", "old.csv")
        old = [{k: float(row[k]) for k in "fgc"} for row in read_csv("old.csv") if row["f"]]
        result = self.run(make(limit), batch=batch)
        assert (result.seed, result.reused, result.failures) == (7, 60, 60 - len(old))
        assert result.objectives.tolist() == brute_front(old, make(limit))
        assert self.run(make(limit), budget=70).reused == 60
        assert export_journal("journal.jsonl", "all.csv") == 70

    def test_another_algorithm_is_another_run(self, make):
        assert self.run(make(), "nsga2").reused == 0

    def test_an_edited_function_is_refused(self, make):
        Path("make.py").write_text(Path("make.py").read_text().replace("n / 20", "0.01 + n / 20"))
        with pytest.raises(InputError, match="f was"):
            self.run(runpy.run_path("make.py")["make"]())


@pytest.mark.slow
def test_the_runs_of_an_algorithm_that_has_changed_are_kept_apart(idmoea):
    shutil.copytree(DATA / "formats" / "v1" / "surrogate" / "study", "s")
    stored = {path: path.read_bytes() for path in Path("s/runs").rglob("*.json")}
    command = "study", "two_bar_truss", "--algorithms", "nsga2", "surrogate", "--out", "s"
    options = "--evaluations", 16, "--population", 6, "--workers", 1, "--seeds"
    status, _, errors = idmoea(*command, *options, 3)
    assert status == 0 and "surrogate has changed" in errors and "nsga2 has" not in errors
    assert "has changed" not in idmoea(*command, *options, 3)[2]
    assert Counter(row["algorithm"] for row in read_csv("s/runs.csv")) == {
        "nsga2": 3,
        "surrogate": 3,
        "surrogate (release 1.0.0)": 2,
    }
    assert all(path.read_bytes() == data for path, data in stored.items()) and len(stored) == 4


def test_only_algorithms_whose_runs_have_changed_have_a_new_edition():
    toolboxes = {name: make_toolbox("milling", name) for name in ALL}
    toolboxes["own survival"] = make_toolbox("milling")
    toolboxes["own survival"].register("survive", lambda individuals, k, *_: individuals[:k])
    toolboxes["own selection"] = make_toolbox("milling")
    toolboxes["own selection"].register("select", lambda individuals, k: individuals[:k])
    assert {name: edition_of(toolbox) for name, toolbox in toolboxes.items()} == {
        "idmoea": "release 1.0.0",
        "nsga2": "release 1.0.0",
        "surrogate": "release 1.3.0",
        "boundary": "release 1.3.0",
        "own survival": "release 1.3.0",
        "own selection": "release 1.3.0",
    }


def test_a_journal_of_version_3_keeps_its_corrections():
    shutil.copytree(DATA / "formats" / "v3" / "lab", ".", dirs_exist_ok=True)
    problem = runpy.run_path("make.py")["problem"]
    with Optimizer(problem, "boundary", journal="journal.jsonl", asynchronous=True) as run:
        assert run.result().objectives.tolist() == [[1, 9], [2, 8], [7, 3]]
        assert run.result().evaluations == 4
        run.tell([{"b": 4}], [{"x": 5, "k": [0.5, 2]}], partial=True)
        assert run.result().front[2].outputs == {"a": 5, "b": 4, "sum": 9}
        assert 6 not in [design["x"] for design in run.ask() if design["k"][0] == 0.5]


@pytest.mark.parametrize(("version", "counted"), [("v1", 26), ("v2", 60), ("v3", 60)])
class TestTheBudgetOfAJournalWithRepeats:
    """Version 1 noted no repeats, so without a replay it counts only up to its last new design."""

    @pytest.fixture(autouse=True)
    def make(self, version):
        shutil.copytree(DATA / "formats" / version / "repeats", ".", dirs_exist_ok=True)
        self.run = runpy.run_path("make.py")["run"]

    def test_an_edit_keeps_it(self, counted):
        assert self.run(1, limit=16).evaluations == counted
        assert self.run(80, limit=16).evaluations == self.run(1, limit=16).evaluations == 80

    def test_a_replay_lists_the_repeats_and_counts_none_twice(self, counted):
        assert self.run(20).evaluations == counted
        whole, replayed = self.run(60, journal=None), self.run(60)
        assert (replayed.evaluations, replayed.infeasible) == (60, whole.infeasible)
        stored = load_result(".")
        assert (stored.evaluations, stored.infeasible) == (60, whole.infeasible)
        assert self.run(1, limit=1).infeasible == 60


def test_a_withdrawal_reaches_an_old_folders_result(sample, idmoea):
    before = load_result("run")
    idmoea("export", "run")
    best = str(before.front[0].outputs["a"])
    number = next(row["evaluation"] for row in read_csv("run/journal.csv") if row["a"] == best)
    assert idmoea("withdraw", "run", number)[0] == 0
    assert before.front[0] not in load_result("run").front


def test_a_noisy_run_keeps_its_estimates_and_goes_on():
    shutil.copytree(DATA / "formats" / "v4" / "noisy", ".", dirs_exist_ok=True)
    (row,), best = read_csv("front.csv"), load_result("result.json").best()
    stored = best.outputs["wait"], best.errors["wait"], best.replications
    assert stored == tuple(float(row[name]) for name in ("wait", "wait_error", "replications"))
    problem = runpy.run_path("make.py")["problem"]
    more = optimize(problem, "boundary", stop=MaxEvaluations(40), journal="journal.jsonl")
    assert (more.reused, more.evaluations) == (30, 40) and more.front


def test_a_verification_of_version_1_is_shown():
    result = load_result(DATA / "formats" / "v4" / "verified")
    assert str(result).startswith("The verified design, number 4, has a")
    assert "Verified: number 4" in result.page("page.html").read_text("utf-8")
