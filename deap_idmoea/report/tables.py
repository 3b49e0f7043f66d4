"""A report's tables: as CSV at full precision, and as rounded text for LaTeX and HTML."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..assessment.significance import Comparison, Summary, summarize
from ..files.atomic import write_csv, write_text
from .analysis import MEASURES, Contest, Verdict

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


class TextTable(NamedTuple):
    """Cells of text, or of numbers yet to be rounded."""

    caption: str
    header: list[str]
    rows: list[list[str | float]]


def rounded(cell: str | float) -> str:
    """A cell as it is shown."""
    if isinstance(cell, str):
        return cell
    if not math.isfinite(cell):
        return "n/a"
    return (
        f"{cell:.0f}" if abs(cell) >= 1000 else f"{cell:.4g}" if abs(cell) >= 1 else f"{cell:.3g}"
    )


def summary_table(contest: Contest) -> TextTable:
    """The paper's five statistics of each measure."""
    return TextTable(
        f"{contest.problem}: statistics over runs. Lower is better throughout.",
        ["Measure", "Algorithm", "Runs", "Mean", "Median", "Std. dev.", "Best", "Worst"],
        [
            [MEASURES[measure], name, len(values), *summarize(values)]
            for measure, algorithms in contest.measures.items()
            for name, values in algorithms.items()
        ],
    )


def verdict_table(contest: Contest, verdicts: Sequence[Verdict]) -> TextTable:
    """The numbers behind one problem's verdicts."""
    name = "Wilcoxon signed-rank tests on shared seeds" if contest.paired else "Mann-Whitney tests"
    return TextTable(
        f"{contest.problem}: {name}. The shift is A minus B, with its 95% interval.",
        ["Measure", "A", "B", "Shift", "From", "To", "Effect", "p (Holm)", "Verdict"],
        [
            [
                *(MEASURES[v.measure], v.first, v.second),
                *(v.test.shift, v.test.low, v.test.high, round(v.test.effect, 2), v.p_holm),
                v.words,
            ]
            for v in verdicts
            if v.problem == contest.problem
        ],
    )


def write_tables(contests: Sequence[Contest], verdicts: Sequence[Verdict], folder: Path) -> None:
    """Write ``runs.csv``, ``summary.csv``, ``comparisons.csv`` and ``tables.tex``."""
    effort = ["generations", "evaluations", "stop_reason"]
    write_csv(
        folder / "runs.csv",
        ["problem", "algorithm", "seed", *effort, "r2", "hypervolume"],
        (
            [c.problem, name, run.seed, *(getattr(run, field) for field in effort), r2, volume]
            for c in contests
            for name, runs in c.runs.items()
            for run, r2, volume in zip(
                runs, c.measures["r2"][name].tolist(), c.measures["hypervolume"][name].tolist()
            )
        ),
    )
    write_csv(
        folder / "summary.csv",
        ["problem", "measure", "algorithm", *Summary._fields],
        (
            [c.problem, measure, name, *summarize(values)]
            for c in contests
            for measure in ("generations", "r2", "hypervolume")
            for name, values in c.measures.get(measure, {}).items()
        ),
    )
    write_csv(
        folder / "comparisons.csv",
        ["problem", "measure", "a", "b", "runs", *Comparison._fields, "p_holm", "verdict"],
        (
            [v.problem, v.measure, v.first, v.second, v.runs, *v.test, v.p_holm, v.words]
            for v in verdicts
        ),
    )
    tables = [table for c in contests for table in (summary_table(c), verdict_table(c, verdicts))]
    preamble = "% These tables need \\usepackage{booktabs,adjustbox}.\n"
    write_text(folder / "tables.tex", "\n".join([preamble, *(_latex(t) for t in tables if t.rows)]))


def _latex(table: TextTable) -> str:
    def line(cells: Sequence[str | float]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    alignment = "".join("l" if isinstance(cell, str) else "r" for cell in table.rows[0])
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex_cell(table.caption)}}}",
            r"\begin{adjustbox}{max width=\linewidth}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            line(table.header),
            r"\midrule",
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{adjustbox}",
            "\\end{table}\n",
        ]
    )


def _latex_cell(cell: str | float) -> str:
    if isinstance(cell, str) or not math.isfinite(cell):
        return rounded(cell).translate(_LATEX)
    digits, _, exponent = rounded(cell).partition("e")
    return rf"${digits}\times10^{{{int(exponent)}}}$" if exponent else f"${digits}$"
