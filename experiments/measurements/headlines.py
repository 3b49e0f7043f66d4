"""The README's gains and losses, from the runs of the other tables."""

from ..jobs import Jobs
from ..problems.noisy import MODELS
from ..problems.one_objective import BUDGET
from ..problems.suite import SIMULATORS, SUITE
from ..tables import Table
from . import gains, noise, one_objective, speed, studies


def _slow_simulators(jobs: Jobs) -> list[str]:
    found = gains.gains(jobs)
    simulators = [name for name in gains.PROBLEMS if SUITE[name].kind == SIMULATORS]
    real, every = (gains.mean_of(found, n, "surrogate") for n in (simulators, gains.PROBLEMS))
    seeds = [gain for name in gains.PROBLEMS for gain in found[name, "surrogate"]]
    return [
        "[Slow simulators](docs/efficiency.md), `surrogate`",
        f"**{real:.0f} times fewer evaluations** than pymoo's NSGA-II on {len(simulators)} "
        f"simulators; {every:.0f} on all {len(gains.PROBLEMS)} problems",
        f"{sum(gain < 2 for gain in seeds)} of {len(seeds)} runs gain less than twofold",
    ]


def _one_objective(jobs: Jobs) -> list[str]:
    ours, *peers = one_objective.means(jobs)
    counts = one_objective.counts(jobs)
    missed = sum(counts[name, "`surrogate`"][1] > BUDGET for name in one_objective.PROBLEMS)
    return [
        "[One objective](docs/efficiency.md#with-one-objective), `surrogate`",
        f"{ours / min(peers):.2f} of the evaluations of the best of COBYQA, COBYLA and CMA-ES",
        f"some runs miss the optimum, on {missed} of {len(one_objective.PROBLEMS)} problems",
    ]


def _noise(jobs: Jobs) -> list[str]:
    found = noise.runs(jobs)
    gaps, broken = zip(*(noise.gap_and_broken(found[name, "surrogate"]) for name in MODELS))
    return [
        "[Noise](docs/noise.md#how-well-it-does), `surrogate`",
        f"on each of {len(MODELS)} models, at most {max(broken):.0%} of its designs break a limit",
        f"{min(gaps):.0%} to {max(gaps):.0%} short of the optimum",
    ]


def _cheap_functions(jobs: Jobs) -> list[str]:
    ratio = float(studies.suites_totals(jobs)["boundary"]["ratio"])
    paper = gains.mean_of(gains.gains(jobs), gains.PROBLEMS, "idmoea") or 0
    return [
        "[Cheap functions](docs/studies.md#a-worked-example-on-mw-and-das-cmop), `boundary`",
        f"**{ratio:.2f} of CCMO's IGD+** on MW and DAS-CMOP",
        f"the paper's `idmoea`, our default, takes {1 / paper:.1f} times NSGA-II's evaluations",
    ]


def _speed(jobs: Jobs) -> list[str]:
    ms = jobs.alone(speed.generation_times)[0]
    ours, fastest = ms[speed.DEFAULT], min(ms.values())
    return [
        "[A generation of 100](docs/speed.md), `idmoea`",
        f"{ms['pymoo'] / ours:.1f} times as fast as pymoo's",
        f"compiled libraries are up to {ours / fastest:.0f} times as fast again",
    ]


def table(jobs: Jobs) -> Table:
    rows = _slow_simulators, _one_objective, _noise, _cheap_functions, _speed
    return [["", "Gain", "Loss"], *(row(jobs) for row in rows)]
