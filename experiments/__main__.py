"""Measure the docs' tables, and write them into the docs.

    python -m experiments [TABLE ...]

It needs the ``bench`` extra, ngspice and ccx. Each run is stored as it finishes, so the same
command goes on after a stop. A new release starts afresh; after another change, give a new
``--out``. Try a change of the search with ``--first-seed 101``, to keep off the docs' seeds.
"""

import argparse
import signal
from collections.abc import Callable
from pathlib import Path

from deap_idmoea.run.options import release

from .jobs import Jobs
from .measurements import (
    baselines,
    bayesian,
    centring,
    fitting,
    gains,
    guides,
    headlines,
    noise,
    one_objective,
    parallel,
    prices,
    samo_cobra,
    speed,
    studies,
)
from .tables import Table, markdown, write_into

ROOT = Path(__file__).parents[1]
TABLES: dict[str, Callable[[Jobs], Table]] = {
    "gains": gains.table,
    "responses": gains.responses_table,
    "one_objective": one_objective.table,
    "fitting": fitting.table,
    "guides": guides.table,
    "bayesian": bayesian.table,
    "samo_cobra": samo_cobra.table,
    "noise": noise.table,
    "centring": centring.table,
    "prices": prices.table,
    "reproduction": studies.reproduction_table,
    "suites": studies.suites_table,
    "baselines": baselines.table,
    "crowds": parallel.crowds_table,
    "busy": parallel.busy_table,
    "generations": speed.generations_table,
    "own_time": speed.own_time_table,
    "headlines": headlines.table,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m experiments", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="\n".join(TABLES))
    parser.add_argument("--out", type=Path, default=ROOT / "results" / f"tables-{release()}")
    parser.add_argument("--first-seed", type=int, default=1, help="with another, only print")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {min(unknown)}; there are {', '.join(TABLES)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the workers end too
    for name in options.tables or TABLES:
        table = TABLES[name](Jobs(options.out, options.first_seed))
        print(markdown(table), flush=True)
        if options.first_seed == 1:
            write_into([ROOT / "README.md", *ROOT.glob("docs/*.md")], name, table)


if __name__ == "__main__":
    main()
