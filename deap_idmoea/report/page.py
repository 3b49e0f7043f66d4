"""The self-contained HTML page."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from importlib import resources
from typing import NamedTuple

from .analysis import MEASURES, Contest, Verdict, by_pair
from .tables import TextTable, rounded, summary_table, verdict_table

_METHOD = """
<h2>How to read this</h2>
<p>R2 and the hypervolume difference are PISA's indicators. Objectives are scaled by the bounds of
all runs on a problem, and each run is measured against the non-dominated union of them all. So 0
is the best possible, and adding runs changes every value a little.</p>
<p>A verdict needs p &lt; 0.05 after Holm's correction over all of this report's tests of that
measure. The shift is the Hodges-Lehmann estimate; its interval is not corrected. The effect is the
rank-biserial correlation: -1 if A is always lower, 1 if B is. &ldquo;No detectable
difference&rdquo; does not prove equality: the interval shows how large a difference may remain.
Using fewer evaluations means stopping earlier, which is a gain only if the indicators hold up.</p>
<p>Beside this page are <code>runs.csv</code>, <code>summary.csv</code>,
<code>comparisons.csv</code>, <code>tables.tex</code>, and each figure as PNG and PDF in
<code>figures</code>.</p>
"""


class Picture(NamedTuple):
    """A PNG with its caption."""

    caption: str
    png: bytes
    wide: bool


def page(
    contests: Sequence[Contest],
    verdicts: Sequence[Verdict],
    pictures: Mapping[str, Sequence[Picture]],
    warnings: Sequence[str],
    settings: str,
) -> str:
    """The whole report, verdicts first."""
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,"><title>Comparison of algorithms</title>',
        f"<style>{style}</style>",
        '</head><body><main><h1>Comparison of algorithms</h1><h2 id="verdicts">Verdicts</h2>',
        *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings),
        _verdicts(contests, verdicts),
        f"<p>{escape(settings)}</p>",
    ]
    for i, contest in enumerate(contests):
        parts += [
            f'<h2 id="problem-{i}">{escape(contest.problem)}</h2>',
            _table(summary_table(contest)),
            _table(verdict_table(contest, verdicts)),
            '<div class="figures">',
            *map(_figure, pictures[contest.problem]),
            "</div>",
        ]
        if len(contest.maximize) > 2:
            parts.append("<p>Attainment is plotted for two objectives only.</p>")
    return "\n".join([*parts, _METHOD, "</main></body></html>\n"])


def _verdicts(contests: Sequence[Contest], verdicts: Sequence[Verdict]) -> str:
    if not verdicts:
        return "<p>There is nothing to compare: that takes two algorithms on one problem.</p>"
    anchors = {contest.problem: f"#problem-{i}" for i, contest in enumerate(contests)}
    measures = dict.fromkeys(MEASURES[verdict.measure] for verdict in verdicts)
    rows = ["<th>Problem</th><th>Algorithms</th>" + "".join(f"<th>{m}</th>" for m in measures)]
    for problem, pair, group in by_pair(verdicts):
        words = [f"<strong>{escape(v.words)}</strong>" if v.winner else v.words for v in group]
        cells = [f'<a href="{anchors[problem]}">{escape(problem)}</a>', escape(pair), *words]
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    return _framed("", rows)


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
    return _framed(f"<caption>{escape(table.caption)}</caption>", rows)


def _framed(caption: str, rows: Sequence[str]) -> str:
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="table"><table>{caption}\n{body}</table></div>'


def _figure(picture: Picture) -> str:
    caption, source = escape(picture.caption), base64.b64encode(picture.png).decode()
    return (
        f'<figure class="{"wide" if picture.wide else "half"}">'
        f'<img alt="{caption}" src="data:image/png;base64,{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
