"""The paper's study, set beside its published tables. It takes the options of ``idmoea study``.

    python -m scoop experiments/paper.py [--out results/paper]

Besides the report it writes ``published.md``, which has the paper's twelve tables beside ours.
"""

import csv
import sys
from pathlib import Path

from deap_idmoea.cli.arguments import parser
from deap_idmoea.cli.main import leave, run_command
from deap_idmoea.report.analysis import MEASURES
from deap_idmoea.report.typesetting import rounded
from deap_idmoea.storage.atomic import write_text

PUBLISHED = Path(__file__).parent / "peers" / "sharma_soren.csv"
NUMERALS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
STATISTICS = ("mean", "median", "std", "best", "worst")


def read_summary(path: Path) -> dict[tuple[str, str, str], list[str]]:
    with path.open(newline="", encoding="utf-8") as stream:
        return {
            (row["problem"], row["measure"], row["algorithm"]): [row[key] for key in STATISTICS]
            for row in csv.DictReader(stream)
        }


def side_by_side(summary: Path) -> str:
    published = read_summary(PUBLISHED)
    ours = read_summary(summary)
    numerals = dict(zip(dict.fromkeys(key[:2] for key in published), NUMERALS))
    rows = [["Table", "Problem", "Algorithm", "Mean", "Median", "Std. dev.", "Best", "Worst"]]
    rows.append(["---"] * len(rows[0]))
    for key, theirs in published.items():
        if key in ours:
            problem, measure, algorithm = key
            cells = [f"{rounded(float(a))} ({b})" for a, b in zip(ours[key], theirs)]
            title = f"{numerals[problem, measure]}. {MEASURES[measure]}"
            rows.append([title, problem, algorithm, *cells])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main() -> int:
    arguments = ["study", "--out", "results/paper", *sys.argv[1:]]
    status = run_command(arguments)
    if status == 0 and not {"-h", "--help"} & set(arguments):
        folder = Path(parser().parse_args(arguments).out)
        write_text(folder / "published.md", side_by_side(folder / "summary.csv"))
        print(f"Wrote {folder / 'published.md'}")
    return status


if __name__ == "__main__":
    leave(main())
