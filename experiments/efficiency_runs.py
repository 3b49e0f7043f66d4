"""The runs behind efficiency.py, each kept in a file so that a later call does only the rest."""

import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from yardstick import BUDGET, PEERS, Meter, Target, load, run_peer

from deap_idmoea import MaxEvaluations, optimize
from deap_idmoea.files.atomic import write_text

CHECKPOINTS = np.unique(np.geomspace(10, BUDGET, 60).round().astype(int))
BASELINE = "NSGA-II"


def _record(target: Target, history: Any, own_seconds: float) -> dict[str, Any]:
    return {
        "cost": target.cost(history),
        "evaluations": len(history),
        "own_seconds": own_seconds,
        "curve": [target.measure(history[:n]) / target.volume for n in CHECKPOINTS],
    }


def baseline(
    folder: Path, problem: str, seeds: Sequence[int]
) -> tuple[Target, list[dict[str, Any]]]:
    """The target that NSGA-II's runs set on a problem, and those runs' own records."""
    path = folder / BASELINE / f"{problem}-{seeds[0]}-{seeds[-1]}.json"
    if not path.exists():
        meters, fronts, seconds = [Meter(load(problem), None) for _ in seeds], [], []
        for meter, seed in zip(meters, seeds):
            began = time.process_time()
            fronts.append(run_peer(BASELINE, meter, seed))
            seconds.append(time.process_time() - began - meter.seconds)
        target = Target.of(fronts)
        records = [_record(target, m.history(), own) for m, own in zip(meters, seconds)]
        write_text(path, json.dumps([target, records]))
    stored, records = json.loads(path.read_text())
    return Target(*stored), records


def measure(
    folder: Path,
    problem: str,
    target: Target,
    name: str,
    make: Callable[..., Any] | None,
    seed: int,
) -> dict[str, Any]:
    """One run, to the target or the budget, of a peer or of the toolbox that ``make`` builds."""
    path = folder / name / f"{problem}-{seed}.json"
    if not path.exists():
        meter = Meter(load(problem), target)
        began = time.process_time()
        if name in PEERS:
            run_peer(name, meter, seed)
        else:
            stop: list[Any] = [MaxEvaluations(BUDGET), lambda state: meter.reached]
            optimize(meter.as_problem(), make or name, seed=seed, stop=stop)
        own = time.process_time() - began - meter.seconds
        write_text(path, json.dumps(_record(target, meter.history(), own)))
    return json.loads(path.read_text())
