"""Files from other programs and from this one, for assess, initial and known."""

import bz2
import gzip
import lzma
from pathlib import Path

import moocore
import openpyxl
import optuna
import pytest
from support import BOTH, Logged, bracket, bracket_problem, brute_front

from deap_idmoea import (
    InputError,
    MaxEvaluations,
    Ordered,
    Problem,
    Real,
    export_journal,
    optimize,
    run_study,
)
from deap_idmoea.report.outside import read_comparison
from deap_idmoea.tables.opening import SIZE_LIMIT

RUNS = "algorithm,run,cost,mass\nalpha,1,1.5,9\nalpha,2,2,8\nbeta,1,3,7\n"
READ = {"alpha": [[[1.5, 9]], [[2, 8]]], "beta": [[[3, 7]]]}


def fronts(*sources, objectives=(), maximize=()):
    comparison = read_comparison(sources, objectives, maximize, "p")
    return {
        name: [sorted(r.front.tolist()) for r in runs] for name, runs in comparison.runs.items()
    }


@pytest.mark.parametrize("packing", [gzip, lzma, bz2])
def test_packed_files_are_read_unless_cut_short(packing):
    Path("t").write_bytes(data := packing.compress(RUNS.encode()))
    assert fronts("t") == READ
    Path("t").write_bytes(data[:-12])
    with pytest.raises(InputError, match="cut short"):
        fronts("t")


def test_the_size_limit_applies_after_unpacking():
    Path("t.gz").write_bytes(gzip.compress(bytes(SIZE_LIMIT + 1), 1))
    with pytest.raises(InputError, match="64 MiB"):
        fronts("t.gz")


@pytest.mark.parametrize("name", ["input1.dat", "wrots_l10w100_dat.xz", "uniform-250-10-3d.txt.xz"])
def test_moocores_data_sets_read_as_moocore_reads_them(name):
    path = Path(moocore.__file__).parent / "data" / name
    data = moocore.read_datasets(path)
    expected = [sorted(data[data[:, -1] == n, :-1].tolist()) for n in sorted(set(data[:, -1]))]
    assert fronts(f"a={path}") == {"a": expected}


def test_a_workbook_is_read_from_the_sheet_that_fits():
    book = openpyxl.Workbook()
    book.active.append(["Notes, of Monday"])
    sheet = book.create_sheet("fronts")
    for row in (["Results"], [], RUNS.split()[0].split(","), *([n, 1, 0.25, 7] for n in "ab")):
        sheet.append(row)
    book.save("t.xlsx")
    assert fronts("t.xlsx", objectives=["cost", "mass"]) == {"a": [[[0.25, 7]]], "b": [[[0.25, 7]]]}


@pytest.mark.parametrize(
    ("saved", "said"),
    [
        (RUNS.replace("alpha,2", "ALPHA,2"), "'ALPHA' is taken for the algorithm 'alpha'"),
        (RUNS + "Total,4,6.5,24\nMean,,2.2,8\n", "row 5 reads 'Total'"),
        (RUNS.replace("cost", "жизнь").encode("cp1251"), "Windows-1252"),
    ],
)
def test_a_doubt_is_named(saved, said, capsys):
    Path("t.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert fronts("t.csv") == READ and capsys.readouterr().err.count(said) == 1


class TestUnitsAndPrefixes:
    @staticmethod
    def first(table):
        Path("t.csv").write_text(table, encoding="utf-8")
        variables = [Real("w", 1e-6, 3, log=True), Ordered("r", [1000, 1500])]
        problem = Problem("p", variables, BOTH, [], lambda w, r: {"a": w, "b": r}, units={"w": "m"})
        (design,) = optimize(problem, initial="t.csv", stop=MaxEvaluations(1)).population
        return design.variables

    @pytest.mark.parametrize(
        "table", ["w (m),r (Ω)\n3.3e-6,1500", "r,W [m]\n1.5k,3.3u", "w;r\n3,3 µ;1,5K"]
    )
    def test_they_are_read(self, table):
        assert self.first(table) == {"w": 3.3e-6, "r": 1500}

    @pytest.mark.parametrize(
        ("table", "cause"),
        [
            ("w (mm),r\n2,1500", "has w in m"),
            ("w,r\n2m,1500", "a prefix or the unit"),
            ("w,r\n1M,1500", "mega or milli"),
        ],
    )
    def test_a_doubtful_one_is_refused(self, table, cause):
        with pytest.raises(InputError, match=cause):
            self.first(table)


def test_optunas_table_with_failed_and_infeasible_trials():
    def objective(trial):
        design = {"width": trial.suggest_float("width", 2, 40)}
        if trial.number == 3:
            raise ValueError
        design["ribs"] = trial.suggest_int("ribs", 0, 6)
        design["alloy"] = trial.suggest_categorical("alloy", ["steel", "aluminium", "lead"])
        if trial.number == 5:
            raise ValueError
        seen.append(outputs := bracket(**design))
        trial.set_constraint("limits", max(outputs["stress"] - 250, 1.5 - outputs["clearance"]))
        for name in ("stress", "clearance"):
            trial.set_user_attr(name, outputs[name])
        return outputs["mass"], outputs["stiffness"]

    seen, sampler = [], optuna.samplers.RandomSampler(seed=1)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(objective, 30, catch=ValueError)
    study.trials_dataframe().to_csv("t.csv")
    problem, stop = bracket_problem(Logged()), MaxEvaluations(29)
    assert fronts("t.csv", maximize=["2"]) == {"t": [brute_front(seen, problem)]}
    optimize(problem, initial="t.csv", stop=stop, population=4)
    assert [d["width"] for d in Logged.designs()] == [
        trial.params["width"] for trial in study.trials if trial.number != 3
    ]
    Path("designs.log").unlink()
    result = optimize(problem, "boundary", known="t.csv", stop=MaxEvaluations(1), population=4)
    seen += [bracket(**design) for design in Logged.designs()]
    assert result.objectives.tolist() == brute_front(seen, problem)


@pytest.mark.parametrize("name", ["journal.csv", "moved.csv"])
def test_an_exported_journal_gives_its_feasible_front(name):
    def evaluate(**design):
        return bracket(**design) | {"mass": bracket(**design)["mass"] / (design["ribs"] != 2)}

    options = {"seed": 1, "stop": MaxEvaluations(80), "on_error": "skip"}
    result = optimize(bracket_problem(evaluate), "boundary", journal="journal.jsonl", **options)
    export_journal("journal.jsonl", name)
    given = {"objectives": ["mass", "stiffness"], "maximize": ["stiffness"]}
    read = fronts(f"a={name}", **given if name == "moved.csv" else {})
    assert read == {"a": [result.objectives.tolist()]} and result.failures and result.infeasible


@pytest.mark.slow
def test_a_studys_own_runs():
    problem, stop = bracket_problem(constraints=[]), MaxEvaluations(16)
    run_study([problem], seeds=2, out="s", stop=stop, population=8, workers=1)
    results = {
        name: [optimize(problem, name, seed=seed, stop=stop, population=8) for seed in (1, 2)]
        for name in ("idmoea", "nsga2")
    }
    expected = {name: [r.objectives.tolist() for r in each] for name, each in results.items()}
    assert fronts("s") == fronts("s/runs/bracket/*/*.json") == expected
    assert read_comparison(["s"], [], [], "p").maximize == [False, True]
    front, path = results["nsga2"][1].front, "s/runs/bracket/nsga2/2.json"
    again = optimize(problem, initial=path, population=4, stop=MaxEvaluations(len(front)))
    assert again.best("mass") == front[0]
    told = optimize(problem, known=path, seed=1, stop=MaxEvaluations(1))
    assert told.best("mass").variables == front[0].variables
