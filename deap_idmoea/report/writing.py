"""A whole report, written to a folder. Its page is one HTML file with the figures inside."""

import base64
import gc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from ..storage.atomic import write_text
from .analysis import MEASURES, TESTED, Comparison, PairwiseTest, by_pair, pairwise_tests
from .ranking import Ranking, ranking_of
from .tables import TextTable, ranking_table, rounded, tables_of, write_tables

_QUALITIES = {
    "hypervolume": """
<p>R2 and the hypervolume difference are PISA's indicators. Objectives are scaled by the bounds of
all runs on a problem, and each run is measured against the non-dominated union of them all. So 0
is the best possible, and adding runs changes every value a little.</p>""",
    "gap": """
<p>With one objective, a run's gap is how far its best feasible value is from the best of all runs,
in the objective's unit, or its logarithm's if it is in log_scale. A gap under a millionth of that
value counts as 0. A run with nothing feasible is left out of the statistics, and ranks last in
tests and figures. A shift that would depend on its gap is given as n/a.</p>""",
}
_METHOD = """
<p>A verdict needs p &lt; 0.05 after Holm's correction over all of this report's tests of that
measure. The shift is the Hodges-Lehmann estimate; its interval is not corrected. The effect is the
rank-biserial correlation: -1 if A is always lower, 1 if B is. &ldquo;No detectable
difference&rdquo; does not prove equality: the interval shows how large a difference may remain.
&ldquo;Too few runs to tell&rdquo; means that not even a winner of every run would get a verdict.
Using fewer evaluations means stopping earlier, which is a gain only if the indicators hold up.</p>
<p>Beside this page are <code>runs.csv</code>, <code>summary.csv</code>,
<code>comparisons.csv</code>, <code>ranking.csv</code>, <code>tables.tex</code>, and each figure as
PNG and PDF in <code>figures</code>.</p>
"""


@dataclass(frozen=True)
class Report:
    """What a study or an assessment found, and where its page is.

    Attributes:
        page: The path of report.html.
        verdicts: For each problem and pair of algorithms, a line that says which is better.
        warnings: A sentence for each algorithm and problem with runs that found nothing feasible.
        missing: The planned runs that failed or have not been made, in sentences.
        complete: Whether every planned run is in the report.
    """

    page: Path
    verdicts: list[str]
    warnings: list[str]
    missing: list[str]

    @property
    def complete(self) -> bool:
        """Whether every planned run is in it."""
        return not self.missing


class _Picture(NamedTuple):
    """A PNG with its caption."""

    caption: str
    png: bytes
    wide: bool


def write_report(
    comparisons: Sequence[Comparison], folder: Path, settings: str, missing: Sequence[str] = ()
) -> Report:
    """Write the page, the tables and the figures."""
    tests = pairwise_tests(comparisons)
    ranking = ranking_of(comparisons, tests)
    write_tables(comparisons, tests, ranking, folder)
    pictures = {
        comparison.problem: _pictures(comparison, folder / "figures") for comparison in comparisons
    }
    warnings = [sentence for comparison in comparisons for sentence in comparison.empty_runs()]
    gaps = [f"Incomplete: {line.splitlines()[0]}" for line in missing]
    write_text(
        folder / "report.html",
        _page(comparisons, tests, ranking, pictures, gaps + warnings, settings),
    )
    lines = [
        f"{problem}, {pair}. "
        + " ".join(f"{MEASURES[test.measure]}: {test.verdict}." for test in group)
        for problem, pair, group in by_pair(tests)
    ]
    return Report(folder / "report.html", lines, warnings, list(missing))


def _pictures(comparison: Comparison, folder: Path) -> list[_Picture]:
    from ..plots.style import save_figure
    from .figures import figures_of

    pictures = []
    for stem, caption, figure in figures_of(comparison):
        save_figure(figure, folder / f"{stem}.pdf")
        png = save_figure(figure, folder / f"{stem}.png")
        pictures.append(_Picture(caption, png, wide=figure.get_figwidth() > 8))
        gc.collect()  # figures are cycles, and hold megabytes each
    return pictures


def _page(
    comparisons: Sequence[Comparison],
    tests: Sequence[PairwiseTest],
    ranking: Ranking,
    pictures: Mapping[str, Sequence[_Picture]],
    warnings: Sequence[str],
    settings: str,
) -> str:
    """The HTML of the whole report, with the ranking and the verdicts first."""
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,"><title>Comparison of algorithms</title>',
        f"<style>{style}</style>",
        "</head><body><main><h1>Comparison of algorithms</h1>",
        *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings),
        '<h2 id="verdicts">Verdicts</h2>',
        _table(ranking_table(ranking)),
        _verdict_table(comparisons, tests),
        f"<p>{escape(settings)}</p>",
    ]
    for i, comparison in enumerate(comparisons):
        parts += [
            f'<h2 id="problem-{i}">{escape(comparison.problem)}</h2>',
            *map(_table, tables_of(comparison, tests)),
            '<div class="figures">',
            *map(_figure, pictures[comparison.problem]),
            "</div>",
        ]
        if len(comparison.maximize) > 2:
            parts.append("<p>Attainment is plotted for two objectives only.</p>")
    parts += ["<h2>How to read this</h2>", *sorted({_QUALITIES[c.quality] for c in comparisons})]
    return "\n".join([*parts, _METHOD, "</main></body></html>\n"])


def _verdict_table(comparisons: Sequence[Comparison], tests: Sequence[PairwiseTest]) -> str:
    if not tests:
        return "<p>There is nothing to compare: that takes two algorithms on one problem.</p>"
    anchors = {comparison.problem: f"#problem-{i}" for i, comparison in enumerate(comparisons)}
    measures = [MEASURES[each] for each in TESTED if any(test.measure == each for test in tests)]
    rows = ["<th>Problem</th><th>Algorithms</th>" + "".join(f"<th>{m}</th>" for m in measures)]
    for problem, pair, group in by_pair(tests):
        link = f'<a href="{anchors[problem]}">{escape(problem)}</a>'
        cells = [f"<td>{link}</td><td>{escape(pair)}</td>"]
        verdicts = {
            MEASURES[test.measure]: f"<strong>{escape(test.verdict)}</strong>"
            if test.winner
            else test.verdict
            for test in group
        }
        cells += [f'<td data-measure="{each}">{verdicts.get(each, "")}</td>' for each in measures]
        rows.append("".join(cells))
    return _framed(rows, "verdicts")


def _table(table: TextTable) -> str:
    if not table.rows:
        return ""
    kinds = ["" if isinstance(cell, str) else ' class="number"' for cell in table.rows[0]]
    lines: list[tuple[str, Sequence[str | float]]] = [("th", table.header)]
    lines += [("td", row) for row in table.rows]
    rows = [
        "".join(f"<{tag}{kind}>{escape(rounded(cell))}</{tag}>" for cell, kind in zip(row, kinds))
        for tag, row in lines
    ]
    caption = f"<figcaption>{escape(table.caption)}</figcaption>"
    return f'<figure class="numbers">{caption}{_framed(rows, "")}</figure>'


def _framed(rows: Sequence[str], kind: str) -> str:
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="table {kind}"><table>\n{body}</table></div>'


def _figure(picture: _Picture) -> str:
    caption, source = escape(picture.caption), base64.b64encode(picture.png).decode()
    return (
        f'<figure class="{"wide" if picture.wide else "half"}">'
        f'<img alt="{caption}" src="data:image/png;base64,{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
