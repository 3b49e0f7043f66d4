import itertools
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import DATA, bracket_problem, finished, read_csv, unavailable

from deap_idmoea import AtMost, MaxGenerations, Problem, Real, make_toolbox, optimize, run_study
from deap_idmoea.assessment.significance import seeds_needed
from deap_idmoea.report.analysis import Comparison, Run
from deap_idmoea.report.anytime import Anytime
from deap_idmoea.report.figures import convergence_figure, figures_of
from deap_idmoea.report.outside import read_comparison
from deap_idmoea.report.tables import ranking_table
from deap_idmoea.report.verdicts import pairwise_tests

PISA = json.loads((DATA / "pisa_indicators.json").read_text())
AWKWARD = "=<script>document.title='run'</script> ../50% $a_b^$ \\x"


def test_verdicts_tell_better_from_equal_and_count_empty_runs_against():
    rng = np.random.default_rng(1)

    def runs(offset, empty=0):
        fronts = [np.eye(2) + offset + rng.random((2, 2)) / 10 for _ in range(12)]
        return [Run(i, front[:0] if i < empty else front) for i, front in enumerate(fronts)]

    everything = {"a": runs(0), "twin": runs(0), "far": runs(0.3), "lost": runs(0, empty=11)}
    comparison = Comparison("p", ["x", "y"], [False, False], everything, paired=True)
    verdicts = [
        v for v in pairwise_tests([comparison]) if v.first == "a" and v.measure == "hypervolume"
    ]
    assert [v.verdict for v in verdicts] == [
        "no detectable difference",
        "a is better",
        "a is better",
    ]
    assert verdicts[1].p_holm == pytest.approx(6 * 2 / 2**12)
    assert "lost found nothing feasible in 11 of 12" in comparison.empty_runs()[0]


def comparison_of(problem, seeds, **offsets):
    runs = {
        name: [Run(seed, np.eye(2) + offset + seed / 1000) for seed in range(seeds)]
        for name, offset in offsets.items()
    }
    return Comparison(problem, ["x", "y"], [False, False], runs, paired=True)


@pytest.mark.parametrize(("seeds", "words"), [(7, "too few runs to tell"), (8, "a is better")])
def test_a_verdict_says_when_none_was_possible(seeds, words):
    comparisons = [comparison_of(problem, seeds, a=0, b=0.2, c=0.4) for problem in "pq"]
    assert seeds_needed(6) == 8 and pairwise_tests(comparisons)[0].verdict == words


def test_the_ranking_counts_verdicts_and_ranks_only_problems_that_all_have():
    comparisons = [comparison_of(str(i), 12, a=0.2, b=0, c=0.2 + 0.2 * (i > 0)) for i in range(5)]
    comparisons.append(comparison_of("partial", 12, a=0, c=0.3))
    ranking = ranking_table(comparisons, pairwise_tests(comparisons))
    standings = [row[:5] for row in ranking.rows]
    assert standings == [["b", 1, 10, 0, 0], ["a", 2.1, 5, 1, 5], ["c", 2.9, 0, 1, 10]]
    assert "the 5 problems" in ranking.caption and "the ranks differ" in ranking.caption
    assert "too few problems" in ranking_table(comparisons[:2], []).caption


def test_with_many_algorithms_only_the_best_is_drawn_against_its_rivals():
    comparison = comparison_of("p", 2, a=0.4, b=0.3, c=0, d=0.1, e=0.2)
    for control, rivals in ((None, "deb"), ("a", "a")):
        stems = [figure.stem for figure in figures_of(Anytime(comparison), control)]
        spreads = ["p-igd_plus", "p-hypervolume", "p-r2"]
        assert stems == [*spreads, "p-attainment", *(f"p-difference-c-{each}" for each in rivals)]


def test_figures_that_would_be_flat_lines_are_left_out():
    nothing = np.empty((0, 2))
    runs = [Run(seed, nothing, 3, 30, history=lambda: [(10, nothing)] * 2) for seed in (1, 2)]
    comparison = Comparison("p", ["x", "y"], [False] * 2, {"a": runs, "b": runs}, True)
    assert list(figures_of(Anytime(comparison))) == []


@pytest.mark.parametrize(("first", "last"), [(100, 300), (20, 600), (100, 9000), (10, 100_000)])
def test_the_convergence_plots_labels_do_not_overprint(first, last):
    figure = convergence_figure({"a": (np.array([first, last]), np.array([[1.0, 0.1]]))}, "Gap")
    figure.draw_without_rendering()
    (ax,) = figure.axes
    low, high = ax.get_xlim()
    labels = [x for x in ax.get_xticklabels(which="both") if low <= x.get_position()[0] <= high]
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_stopped_run_keeps_its_last_value_in_the_convergence_curve():
    poor, good = np.array([[1.0, 1.0]]), np.array([[0.0, 0.0]])
    runs = [
        Run(1, poor, 1, 10, history=lambda: [(10, poor)]),
        Run(2, good, 3, 30, history=lambda: [(10, poor[:0]), (20, poor), (30, good)]),
    ]
    comparison = Comparison("p", ["x", "y"], [False] * 2, {"a": runs, "b": runs[1:]}, True)
    anytime = Anytime(comparison)
    assert anytime.target == pytest.approx(1.2) and anytime.to_target["a"].tolist() == [10, 20]
    grid, values = anytime.curve("a")
    assert grid.tolist() == [10, 20, 30]
    assert values == pytest.approx(np.array([[1.2, 1.2, 1.2], [1.21, 1.2, 0]]))


@pytest.mark.slow
class TestAwkwardNames:
    @pytest.fixture(scope="class")
    @staticmethod
    def folder(tmp_path_factory):
        names = ["$x_$", "_y"]
        problem = Problem(
            AWKWARD,
            [Real("x", 0, 1)],
            dict.fromkeys(names, "min"),
            evaluate=lambda x: dict(zip(names, (x, -x))),
        )
        folder = tmp_path_factory.mktemp("awkward") / "study"
        algorithms = {AWKWARD: make_toolbox, "_b": "nsga2"}
        options = {"generations": 2, "population": 6, "workers": 1, "control": AWKWARD}
        assert run_study([problem], algorithms, 2, folder, **options).complete
        return folder

    def test_they_stay_text_in_every_file(self, folder):
        assert [path.name for path in folder.parent.iterdir()] == ["study"]
        assert read_csv(folder / "runs.csv")[0]["problem"] == "'" + AWKWARD
        assert (
            r"50\% \$a\_b\textasciicircum{}\$ \textbackslash{}x"
            in (folder / "tables.tex").read_text()
        )
        figures = sorted(path.suffix for path in (folder / "figures").iterdir())
        assert figures == [".pdf"] * 6 + [".png"] * 6

    def test_the_page_links_to_every_file_of_the_report(self, folder):
        links = re.findall(r'href="(?!#|data:)(.*?)"', (folder / "report.html").read_text())
        files = [*folder.glob("*.csv"), folder / "tables.tex", *folder.glob("figures/*")]
        assert sorted(folder / link for link in links) == sorted(files)

    @pytest.mark.slow
    def test_the_tables_compile_and_can_be_referred_to(self, folder):
        latex = shutil.which("pdflatex") or unavailable("pdflatex is not installed")
        labels = re.findall(r"\\label\{(.*?)\}", (folder / "tables.tex").read_text())
        shutil.copy(folder / "tables.tex", ".")
        Path("paper.tex").write_text(
            r"\documentclass{article}\usepackage{booktabs,adjustbox}\begin{document}\input{tables}"
            + "".join(rf"\ref{{{label}}} " for label in labels)
            + r"\end{document}"
        )
        for _ in range(2):
            status, output = finished(latex, "-halt-on-error", "-interaction=nonstopmode", "paper")
        assert status == 0 and len(set(labels)) == 6 and "undefined" not in output, output

    @pytest.mark.slow
    def test_the_page_in_a_browser(self, folder):
        browser = shutil.which("chromium") or unavailable("chromium is not installed")
        probe = (
            "<script>onload = () => document.body.dataset.seen = ["
            "[...document.images].filter(image => image.naturalWidth > 300).length, "
            "[document.documentElement, ...document.querySelectorAll('.verdicts, figcaption')]"
            ".every(each => each.scrollWidth <= Math.min(each.clientWidth, innerWidth)), "
            "document.title, "
            "performance.getEntriesByType('resource').length, "
            "document.querySelector('h2').textContent]</script>"
        )
        Path("alone.html").write_text((folder / "report.html").read_text() + probe)
        quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
        _, page = finished(
            browser,
            *("--headless", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND"),
            *(f"--disable-{feature}" for feature in quiet),
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
            f"--user-data-dir={Path('profile').resolve()}",
            *("--window-size=500,800", "--dump-dom"),
            Path("alone.html").resolve().as_uri(),
        )
        assert (
            re.search('data-seen="(.*?)"', page)[1] == "6,true,Comparison of algorithms,0,Verdicts"
        )


@pytest.mark.slow
def test_three_objectives_and_nothing_feasible_still_get_a_report():
    def problem(name, limit):
        variables = [Real(key, 0, 1) for key in "xyz"]
        return Problem(
            name, variables, dict.fromkeys("xyz", "min"), [AtMost("x", limit)], lambda **p: p
        )

    report = run_study([problem("cube", 1), problem("none", -1)], seeds=2, out="s", generations=2)
    assert report.complete and len(report.verdicts) == len(report.warnings) == 2
    stems = sorted(path.stem for path in Path("s/figures").glob("cube*.png"))
    assert stems == ["cube-convergence", "cube-hypervolume", "cube-igd_plus", "cube-r2"]
    assert not list(Path("s/figures").glob("none*"))


def test_pisa_files_get_pisas_values(idmoea, monkeypatch):
    monkeypatch.setattr("deap_idmoea.report.writing._pictures", lambda *_: [])
    for name, runs in PISA["runs"].items():
        blocks = ["".join(f"{x} {y}\n" for x, y in run) for run in runs]
        Path(f"{name}.txt").write_text("# two objectives\n" + "\n".join(blocks))
    status, output, _ = idmoea("assess", "a.txt", "b.txt", "--out", "out")
    assert status == 0 and "too few runs" in output and "budgets may be unequal" in output
    volumes = [float(row["hypervolume"]) for row in read_csv("out/runs.csv")]
    assert volumes == pytest.approx(PISA["hypervolume"]["a"] + PISA["hypervolume"]["b"], abs=1e-8)


def test_csv_columns_match_by_name_and_runs_by_their_column():
    Path("a.csv").write_text("run,Cost,Life\n1,1,5\n\n1,2,7\n2,3,9\n")
    Path("b.csv").write_text("id;LIFE;cost;remarks\n7;4,5;1,5;checked\n")
    comparison = read_comparison(["a.csv", "theirs=b.csv"], [], ["life"], "p")
    fronts = {name: [run.front.tolist() for run in runs] for name, runs in comparison.runs.items()}
    assert fronts == {"a": [[[1, 5], [2, 7]], [[3, 9]]], "theirs": [[[1.5, 4.5]]]}
    assert comparison.maximize == [False, True]


def test_our_own_fronts_bring_their_objectives_and_directions(idmoea):
    for seed in (1, 2):
        result = optimize(bracket_problem(), seed=seed, stop=MaxGenerations(2))
        result.save(f"r{seed}")
    comparison = read_comparison(["ours=r*/front.csv"], [], [], "p")
    assert comparison.maximize == [False, True]
    assert comparison.runs["ours"][1].evaluations == result.evaluations
    assert (comparison.runs["ours"][1].front == result.objectives).all()
    assert list(read_comparison(["r1/front.csv", "r2"], [], [], "p").runs) == ["r1", "r2"]
    shutil.copy("r1/front.csv", "moved.csv")
    status, _, errors = idmoea("assess", "moved.csv", "--out", "out")
    assert status == 2 and "--objectives" in errors
