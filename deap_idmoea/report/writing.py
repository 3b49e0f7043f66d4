"""A whole report, written to a folder. Its page is one HTML file with the figures inside."""

import base64
import gc
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..storage.atomic import write_text
from .analysis import MEASURES, TESTED, Comparison, by_pair, pairwise_tests
from .tables import ranking_table, rounded, tables_of, write_tables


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


def write_report(
    comparisons: Sequence[Comparison], folder: Path, settings: str, missing: Sequence[str] = ()
) -> Report:
    """Write the page, the tables and the figures."""
    tests = pairwise_tests(comparisons)
    ranking = ranking_table(comparisons, tests)
    write_tables(comparisons, tests, ranking, folder)
    warnings = [sentence for comparison in comparisons for sentence in comparison.empty_runs()]
    page = _template().render(
        warnings=[f"Incomplete: {line.splitlines()[0]}" for line in missing] + warnings,
        ranking=ranking,
        measures={m: MEASURES[m] for m in TESTED if any(test.measure == m for test in tests)},
        pairs=by_pair(tests),
        settings=settings,
        comparisons=comparisons,
        tables={each.problem: tables_of(each, tests) for each in comparisons},
        pictures={each.problem: _pictures(each, folder / "figures") for each in comparisons},
    )
    write_text(folder / "report.html", page)
    lines = [
        f"{problem}, {pair}. "
        + " ".join(f"{MEASURES[test.measure]}: {test.verdict}." for test in group)
        for problem, pair, group in by_pair(tests)
    ]
    return Report(folder / "report.html", lines, warnings, list(missing))


def _pictures(comparison: Comparison, folder: Path) -> list[tuple[str, str, bool]]:
    """Save a problem's figures. Each gives its caption, its PNG in base64, and if it is wide."""
    from ..plots.style import save_figure
    from .figures import figures_of

    pictures = []
    for stem, caption, figure in figures_of(comparison):
        save_figure(figure, folder / f"{stem}.pdf")
        png = save_figure(figure, folder / f"{stem}.png")
        pictures.append((caption, base64.b64encode(png).decode(), figure.get_figwidth() > 8))
        gc.collect()  # figures are cycles, and hold megabytes each
    return pictures


def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html.j2", globals={"rounded": rounded})
