"""The tables that come from whole studies: the paper's, and one on MW and DAS-CMOP."""

import csv
from functools import cache
from pathlib import Path
from typing import Any

from deap_idmoea import run_study
from deap_idmoea.report.typesetting import rounded

from ..jobs import Jobs
from ..paper import PUBLISHED, read_summary
from ..tables import Table

SUITES, CONTROL = ("pymoo:mw1..14", "pymoo:dascmop1..9(8)"), "ccmo"


def _study(jobs: Jobs, name: str, seeds: int, **options: Any) -> Path:
    """Its folder. A report is of all the runs there, so other seeds get another."""
    folder = jobs.folder / f"{name}-from-seed-{jobs.first_seed}"
    if missing := run_study(seeds=jobs.seeds(seeds), out=folder, progress=True, **options).missing:
        raise RuntimeError("\n".join(missing))
    return folder


def reproduction_table(jobs: Jobs) -> Table:
    """Our means, and in brackets the published ones."""
    ours = read_summary(_study(jobs, "paper", 30) / "summary.csv")
    cells: dict[tuple[str, str], list[str]] = {}
    for (problem, measure, algorithm), (published, *_) in read_summary(PUBLISHED).items():
        mean = rounded(float(ours[problem, measure, algorithm][0]))
        cells.setdefault((problem, algorithm), []).append(f"{mean} ({published})")
    header = ["Problem", "Algorithm", "Generations", "R2", "Hypervolume difference"]
    return [header, *([*key, *each] for key, each in cells.items())]


@cache
def suites_totals(jobs: Jobs) -> dict[str, dict[str, str]]:
    """By algorithm, the last rows of the table of IGD+ against the control."""
    folder = _study(
        jobs,
        "suites",
        seeds=12,
        problems=SUITES,
        algorithms=["boundary", "idmoea", "nsga2", CONTROL],
        control=CONTROL,
        evaluations=30_000,
        adaptive_stop=False,
        operators="numpy",
    )
    with (folder / "versus_control_totals.csv").open(newline="", encoding="utf-8-sig") as stream:
        return {r["algorithm"]: r for r in csv.DictReader(stream) if r["measure"] == "igd_plus"}


def suites_table(jobs: Jobs) -> Table:
    rows = [["Algorithm", "+/\N{MINUS SIGN}/≈/?", "Feasible runs", "IGD+ over CCMO's", "Problems"]]
    for name, totals in suites_totals(jobs).items():
        signs = "/".join(totals[each] for each in ("wins", "losses", "ties", "undecided"))
        rows.append(
            [
                f"`{name}`",
                "" if name == CONTROL else signs,
                f"{totals['feasible']} of {totals['runs']}",
                f"{float(totals['ratio']):.2f}",
                totals["ratio_problems"],
            ]
        )
    return rows
