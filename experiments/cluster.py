"""How busy ``surrogate`` keeps a Dask cluster, as the number of its workers grows.

    python experiments/cluster.py [--workers 64 256 512 1024]

The simulator is the milling problem, with its 10 variables, and sleeps for log-normal times with
sigma 0.5 and a mean of 10 s. The workers are threads of one Dask process on loopback.
"""

import argparse
import math
import random
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from markdown_table import markdown_table

from deap_idmoea import MaxTime, Problem, export_journal, get_problem, optimize

MEAN, SIGMA, SECONDS = 10.0, 0.5, 120


def sleeping(**design: float) -> dict[str, Any]:
    began = time.time()
    time.sleep(random.SystemRandom().lognormvariate(math.log(MEAN) - SIGMA**2 / 2, SIGMA))
    return get_problem("milling").evaluate(**design) | {"began": began, "ended": time.time()}


def measured(workers: int, folder: Path) -> list[str]:
    """The workers' busy share from the start of the run until it hands out its last design."""
    milling, journal = get_problem("milling"), folder / f"{workers}.jsonl"
    problem = Problem("slow", milling.variables, milling.objectives, milling.constraints, sleeping)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    with LocalCluster(threads_per_worker=workers, **options) as cluster, Client(cluster) as client:
        start, stop = time.time(), MaxTime(SECONDS)
        optimize(
            problem,
            "surrogate",
            seed=1,
            stop=stop,
            journal=journal,
            executor=client,
            asynchronous=True,
        )
    export_journal(journal, table := journal.with_suffix(".csv"))
    rows = np.genfromtxt(table, delimiter=",", names=True)
    last = rows["began"].max()
    busy = (np.minimum(rows["ended"], last) - rows["began"]).sum() / (last - start)
    return [str(workers), f"{len(rows):,}", f"{busy:.0f}", f"{busy / workers:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[64, 256, 512, 1024])
    with tempfile.TemporaryDirectory() as folder:
        rows = [measured(workers, Path(folder)) for workers in parser.parse_args().workers]
    print(markdown_table(["Workers", "Evaluations", "Busy on average", "Share"], rows))


if __name__ == "__main__":
    main()
