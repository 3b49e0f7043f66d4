"""A report's tables: as CSV at full precision, and as rounded text for LaTeX and HTML."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..assessment.significance import ALPHA, Difference, friedman_p
from ..pareto.arrays import Floats
from ..storage.atomic import write_csv, write_text
from ..text.notation import counted
from .analysis import MEASURES, QUALITIES, STATISTICS, Comparison, PairwiseTest

_LATEX = {ord(c): rf"\{c}" for c in "&%$#_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("~"): r"\textasciitilde{}",
    ord("^"): r"\textasciicircum{}",
    ord("<"): r"\textless{}",
    ord(">"): r"\textgreater{}",
    ord("|"): r"\textbar{}",
    ord("["): "{[}",  # after a row's \\, a bracket or a star would be read as its option
    ord("*"): "{*}",
    ord("\n"): " ",
}
_LATEX_TABLE = r"""\begin{table}[!htbp]
\centering
\caption{%s}
\label{tab:%s}
\begin{adjustbox}{max width=\linewidth}
\begin{tabular}{%s}
\toprule
%s \\
\midrule
%s
\bottomrule
\end{tabular}
\end{adjustbox}
\end{table}
"""
_SCORES = "r2", "hypervolume", "best", "gap"
_MIN_PROBLEMS = 5
"""The fewest problems on which Friedman's test of the ranks is made."""


class TextTable(NamedTuple):
    """A table with a caption. Its cells are text, or numbers that are rounded when shown."""

    label: str
    caption: str
    header: list[str]
    rows: list[list[str | float]]


def rounded(cell: str | float) -> str:
    """A cell as text: a number to three or four digits, or "n/a" if it is not finite."""
    if isinstance(cell, str):
        return cell
    if not math.isfinite(cell):
        return "n/a"
    if abs(cell) >= 1000:
        return f"{cell:.0f}"
    return f"{cell:.4g}" if abs(cell) >= 1 else f"{cell:.3g}"


def _latex_document(tables: Sequence[TextTable]) -> str:
    """Tables as LaTeX, each with a label of its own such as ``tab:welded-beam-summary``."""
    parts, labels = ["% These tables need \\usepackage{booktabs,adjustbox}.\n"], list[str]()
    for table in tables:
        labels.append(label := re.sub("[^A-Za-z0-9]+", "-", table.label).strip("-"))
        if labels.count(label) > 1:
            label += f"-{labels.count(label)}"
        alignment = "".join("l" if isinstance(cell, str) else "r" for cell in table.rows[0])
        header = " & ".join(map(_latex_cell, table.header))
        body = "\n".join(" & ".join(map(_latex_cell, row)) + r" \\" for row in table.rows)
        parts.append(_LATEX_TABLE % (_latex_cell(table.caption), label, alignment, header, body))
    return "\n".join(parts)


def _latex_cell(cell: str | float) -> str:
    if isinstance(cell, str) or not math.isfinite(cell):
        return rounded(cell).translate(_LATEX)
    digits, _, exponent = rounded(cell).partition("e")
    return rf"${digits}\times10^{{{int(exponent)}}}$" if exponent else f"${digits}$"


def _summary_table(comparison: Comparison) -> TextTable:
    """The table of each measure's mean, median, deviation, best and worst, as in the paper."""
    note = "Lower is better throughout."
    if "best" in comparison.measures:
        note = f"The best value is of {comparison.labels[0]}. In the rest, lower is better."
    rows: list[list[str | float]] = []
    for measure, name in itertools.product(comparison.measures, comparison.runs):
        runs, statistics = comparison.summary(measure, name)
        rows.append([MEASURES[measure], name, runs, *statistics])
    return TextTable(
        f"{comparison.problem}-summary",
        f"{comparison.problem}: statistics over runs. {note}",
        ["Measure", "Algorithm", "Runs", "Mean", "Median", "Std. dev.", "Best", "Worst"],
        rows,
    )


def _significance_table(comparison: Comparison, tests: Sequence[PairwiseTest]) -> TextTable:
    """The numbers behind one problem's verdicts."""
    name = (
        "Wilcoxon signed-rank tests on shared seeds" if comparison.paired else "Mann-Whitney tests"
    )
    return TextTable(
        f"{comparison.problem}-tests",
        f"{comparison.problem}: {name}. The shift is A minus B, with its 95% interval.",
        ["Measure", "A", "B", "Shift", "From", "To", "Effect", "p (Holm)", "Verdict"],
        [_significance_row(test) for test in tests if test.problem == comparison.problem],
    )


def _significance_row(test: PairwiseTest) -> list[str | float]:
    _, effect, shift, low, high = test.difference
    numbers = shift, low, high, round(effect, 2), test.p_holm
    return [MEASURES[test.measure], test.first, test.second, *numbers, test.verdict]


def _target_table(comparison: Comparison) -> TextTable:
    """The evaluations that runs needed for a common target; no rows if they have none."""
    target, needed = comparison.to_target if comparison.has_target else (math.nan, {})
    counting = (
        "The counts are exact."
        if comparison.traced
        else "Runs were sampled each time the evaluations grew by 25%, so counts are rounded up."
    )
    return TextTable(
        f"{comparison.problem}-target",
        f"{comparison.problem}: evaluations to reach a {MEASURES[comparison.quality].lower()} of "
        f"{target:.3g}, as at least half of every algorithm's runs do. {counting}",
        ["Algorithm", "Runs", "Reached", "Median", "Best", "Worst"],
        [
            [name, len(ns), int(np.isfinite(ns).sum()), float(np.median(ns)), ns.min(), ns.max()]
            for name, ns in needed.items()
        ],
    )


def ranking_table(comparisons: Sequence[Comparison], tests: Sequence[PairwiseTest]) -> TextTable:
    """The algorithms by their mean rank, with the verdicts on each problem's quality.

    A tie is a test with no winner.
    """
    from scipy.stats import rankdata  # SciPy is slow to import

    names = list(dict.fromkeys(name for comparison in comparisons for name in comparison.runs))
    shared = [comparison for comparison in comparisons if len(comparison.runs) == len(names)]
    medians = [[_median(comparison, name) for name in names] for comparison in shared]
    ranks = rankdata(medians, axis=1) if shared else np.full((1, len(names)), np.nan)
    judged, standings = [test for test in tests if test.measure in QUALITIES], []
    for name, mean in zip(names, ranks.mean(axis=0).tolist()):
        winners = [test.winner for test in judged if name in (test.first, test.second)]
        wins, ties = winners.count(name), winners.count(None)
        losses = len(winners) - wins - ties
        standings.append(((mean if shared else 0, losses - wins), [name, mean, wins, ties, losses]))
    measure = " or ".join(dict.fromkeys(MEASURES[each.quality].lower() for each in comparisons))
    return TextTable(
        "ranking",
        f"Mean rank by median {measure} on the {counted(len(shared), 'problem')} that every "
        "algorithm ran on, and each algorithm's verdicts on that measure against the others. "
        f"{_friedman_sentence(ranks)}",
        ["Algorithm", "Mean rank", "Wins", "Ties", "Losses"],
        [row for _, row in sorted(standings, key=lambda standing: standing[0])],
    )


def _median(comparison: Comparison, algorithm: str) -> float:
    """The median quality, rounded so that algorithms that are as good as equal share a rank."""
    median = float(np.median(comparison.measures[comparison.quality][algorithm]))
    return round(median / comparison.rounding) if comparison.rounding else median


def _friedman_sentence(ranks: Floats) -> str:
    problems, algorithms = ranks.shape
    if problems < _MIN_PROBLEMS or math.factorial(algorithms) ** (problems - 1) <= 1 / ALPHA:
        return "There are too few problems for Friedman's test of the ranks."
    p = friedman_p(ranks)
    outcome = "differ" if p < ALPHA else "do not differ detectably"
    return f"By Friedman's test the ranks {outcome} (p = {p:.2g})."


def tables_of(comparison: Comparison, tests: Sequence[PairwiseTest]) -> list[TextTable]:
    """One problem's statistics, evaluations to a target, and tests, as far as it has them."""
    summary, target = _summary_table(comparison), _target_table(comparison)
    return [each for each in (summary, target, _significance_table(comparison, tests)) if each.rows]


def write_tables(
    comparisons: Sequence[Comparison], tests: list[PairwiseTest], ranking: TextTable, folder: Path
) -> None:
    """Write the CSV files and ``tables.tex``."""
    header = ["algorithm", "mean_rank", "wins", "ties", "losses"]
    write_csv(folder / "ranking.csv", header, ranking.rows)
    if targets := [(c, row) for c in comparisons for row in _target_table(c).rows]:
        write_csv(
            folder / "targets.csv",
            ["problem", "target", "algorithm", "runs", "reached", "median", "best", "worst"],
            ([c.problem, c.to_target[0], *row] for c, row in targets),
        )
    scores = [each for each in _SCORES if any(each in c.measures for c in comparisons)]
    runs, summaries = list[list[object]](), list[list[object]]()
    for c in comparisons:
        for name in c.runs:
            measured = {score: c.measured(score, name) for score in scores if score in c.measures}
            for i, run in enumerate(c.runs[name]):
                effort = run.generations, run.evaluations, run.stop_reason
                values = [measured[each][i].item() if each in measured else None for each in scores]
                runs.append([c.problem, name, run.seed, *effort, *values])
        for measure in ("generations", *_SCORES):
            for name in c.measures.get(measure, {}):
                count, statistics = c.summary(measure, name)
                summaries.append([c.problem, measure, name, *statistics, count])
    header = ["problem", "algorithm", "seed", "generations", "evaluations", "stop_reason", *scores]
    write_csv(folder / "runs.csv", header, runs)
    header = ["problem", "measure", "algorithm", *STATISTICS, "runs"]
    write_csv(folder / "summary.csv", header, summaries)
    write_csv(
        folder / "comparisons.csv",
        ["problem", "measure", "a", "b", "runs", *Difference._fields, "p_holm", "verdict"],
        (
            [t.problem, t.measure, t.first, t.second, t.runs, *t.difference, t.p_holm, t.verdict]
            for t in tests
        ),
    )
    tables = [ranking] if len(ranking.rows) > 1 else []
    tables += [table for comparison in comparisons for table in tables_of(comparison, tests)]
    write_text(folder / "tables.tex", _latex_document(tables))
