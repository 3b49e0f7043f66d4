"""A whole report, written to a folder."""

import gc
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..storage.atomic import write_text
from .analysis import MEASURES, Comparison, by_pair, verdicts_of
from .page import Picture, page
from .ranking import ranking_of
from .tables import write_tables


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
    verdicts = verdicts_of(comparisons)
    ranking = ranking_of(comparisons, verdicts)
    write_tables(comparisons, verdicts, ranking, folder)
    pictures = {
        comparison.problem: _pictures(comparison, folder / "figures") for comparison in comparisons
    }
    warnings = [sentence for comparison in comparisons for sentence in comparison.empty_runs()]
    gaps = [f"Incomplete: {line.splitlines()[0]}" for line in missing]
    write_text(
        folder / "report.html",
        page(comparisons, verdicts, ranking, pictures, gaps + warnings, settings),
    )
    lines = [
        f"{problem}, {pair}. " + " ".join(f"{MEASURES[v.measure]}: {v.words}." for v in group)
        for problem, pair, group in by_pair(verdicts)
    ]
    return Report(folder / "report.html", lines, warnings, list(missing))


def _pictures(comparison: Comparison, folder: Path) -> list[Picture]:
    from ..plots.style import save_figure
    from .figures import figures_of

    pictures = []
    for stem, caption, figure in figures_of(comparison):
        save_figure(figure, folder / f"{stem}.pdf")
        png = save_figure(figure, folder / f"{stem}.png")
        pictures.append(Picture(caption, png, wide=figure.get_figwidth() > 8))
        gc.collect()  # figures are cycles, and hold megabytes each
    return pictures
