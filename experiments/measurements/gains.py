"""The presets' gains over pymoo's NSGA-II, on the kinds of problem that users have."""

from collections.abc import Iterable
from itertools import groupby

from ..jobs import Call, Jobs
from ..peers.nsga2 import curves
from ..problems.suite import SIMULATORS, SUITE, SWEEPS, problem_named
from ..tables import Table, geometric_mean
from ..traces import stopping_at, traced

PRESETS = "surrogate", "boundary", "idmoea"
SEEDS, CHEAP_BUDGET = 5, 3000
HIDDEN = "surrogate, with the formula hidden"
RESPONSES = "ladder", "absorbers", "linkage", "suspension", "mount", "matching", "amplifier_sweep"
PROBLEMS = [name for name, entry in SUITE.items() if entry.kind != SWEEPS]
SLOW = {"balerma", *(name for name, entry in SUITE.items() if entry.kind == SIMULATORS)}
"""The presets for cheap functions are not run on these."""


def gain(name: str, algorithm: str, seed: int) -> float:
    """The run ends soon after it has all of NSGA-II's final hypervolume."""
    curve, problem = curves()[name], problem_named(name)
    preset, without = ("surrogate", ["formulas"]) if algorithm == HIDDEN else (algorithm, [])
    budget = SUITE[name].budget if preset == "surrogate" else CHEAP_BUDGET
    toolbox = stopping_at(curve.target, problem, preset, without)
    return curve.gain(traced(problem, toolbox, seed, budget, stops=True))


def gains(jobs: Jobs) -> dict[Call, list[float]]:
    """By problem and preset, the gain of each seed."""
    curves()  # any that is missing is made once, and not by each job
    calls = [(n, p) for p in PRESETS for n in PROBLEMS if p == "surrogate" or n not in SLOW]
    return jobs.by_seed(gain, calls, SEEDS)


def mean_of(found: dict[Call, list[float]], names: Iterable[str], algorithm: str) -> float | None:
    """The geometric mean over those of the problems on which the algorithm ran."""
    runs = [found[name, algorithm] for name in names if (name, algorithm) in found]
    return geometric_mean(runs) if runs else None


def _row(found: dict[Call, list[float]], name: str, algorithms: Iterable[str]) -> list[str]:
    runs = (found.get((name, algorithm)) for algorithm in algorithms)
    cells = (f"{geometric_mean(each):.1f} ({min(each):.1f})" if each else "" for each in runs)
    return [name + "†" * SUITE[name].aside, *cells]


def _mean_row(
    found: dict[Call, list[float]], title: str, names: list[str], algorithms: Iterable[str]
) -> list[str]:
    means = (mean_of(found, names, algorithm) for algorithm in algorithms)
    return [f"**{title}**", *(f"**{mean:.1f}**" if mean else "" for mean in means)]


def table(jobs: Jobs) -> Table:
    found, rows = gains(jobs), [["Problem", *(f"`{preset}`" for preset in PRESETS)]]
    for kind, of_kind in groupby(PROBLEMS, lambda name: SUITE[name].kind):
        rows.append(_mean_row(found, kind, names := list(of_kind), PRESETS))
        rows += [_row(found, name, PRESETS) for name in names]
    aside = [name for name in PROBLEMS if SUITE[name].aside]
    rows.append(_mean_row(found, "Held aside†", aside, PRESETS))
    return [*rows, _mean_row(found, "All", PROBLEMS, PRESETS)]


def responses_table(jobs: Jobs) -> Table:
    both = "surrogate", HIDDEN
    found = jobs.by_seed(gain, [(name, each) for name in RESPONSES for each in both], SEEDS)
    return [
        ["Problem", "With the response", "With only the formula's results"],
        *(_row(found, name, both) for name in RESPONSES),
        _mean_row(found, "All", list(RESPONSES), both),
    ]
