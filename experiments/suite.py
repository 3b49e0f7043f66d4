"""The gain of a preset over pymoo's NSGA-II on the kinds of problem that users have.

    python experiments/suite.py [PROBLEM ...] [--algorithm surrogate] [--seeds 1 10] [--tuning]

NSGA-II's curves are stored, and made for any problem that has none. ``--tuning`` leaves out the
problems that are held aside; use it with seeds from 101. This needs the ``bench`` extra, ngspice
and ccx. ``--without`` leaves out moves, ``formulas`` or ``main_effects``, for an ablation.
"""

import argparse
from pathlib import Path

import numpy as np
from gain import Curve, store_curve, stored_curves
from markdown_table import markdown_table
from studies import BASELINE, Run, geometric_mean, nsga2, preset, stopping_at, study
from suite_problems import SIMULATORS, SUITE, SWEEPS, problem_named

BOUNDARY_BUDGET = 3000


def make_curve(name: str, folder: Path) -> Curve:
    entry = SUITE[name]
    seeds = range(1, entry.baseline_seeds + 1)
    runs = study([problem_named(name)], {BASELINE: nsga2}, seeds, folder / name, entry.baseline)
    return Curve.of(runs[BASELINE][name])


def tables(runs: dict[str, list[Run]]) -> str:
    """A run ends soon after it has all of NSGA-II's final hypervolume."""
    curves = stored_curves()
    by_seed = {name: list(map(curves[name].gain, each)) for name, each in runs.items()}
    gains = {name: geometric_mean(each) for name, each in by_seed.items()}
    rows = [
        [
            name + " (aside)" * SUITE[name].aside,
            f"{gains[name]:.1f}",
            f"{min(by_seed[name]):.1f}",
            f"{np.median([curves[name].share(run.trace[:, 1:]) for run in each]):.3f}",
        ]
        for name, each in runs.items()
    ]
    groups: dict[str, list[float]] = {}
    for name, gain in gains.items():
        groups.setdefault(SUITE[name].kind, []).append(gain)
    for aside, title in enumerate(("Used in tuning", "Held aside")):
        groups[title] = [gain for name, gain in gains.items() if SUITE[name].aside == aside]
    groups["All"] = list(gains.values())
    kinds = [[kind, f"{geometric_mean(each):.1f}"] for kind, each in groups.items() if each]
    header = ["Problem", "Gain", "Worst seed", "Share of its final hypervolume"]
    return markdown_table(header, rows) + "\n" + markdown_table(["Kind", "Gain"], kinds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=", ".join(SUITE))
    parser.add_argument("--algorithm", choices=("surrogate", "boundary"), default="surrogate")
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 10], metavar=("FIRST", "LAST"))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--without", nargs="+", default=[], metavar="MOVE")
    parser.add_argument("--out", type=Path, default=Path("results/suite"))
    options = parser.parse_args()
    if strangers := set(options.problems) - set(SUITE):
        parser.error(f"unknown problems: {', '.join(strangers)}")
    names = options.problems or [
        name
        for name, entry in SUITE.items()
        if not (options.tuning and entry.aside)
        if options.algorithm == "surrogate"
        or not (entry.kind in (SIMULATORS, SWEEPS) or "balerma" in name)
    ]
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    for name in set(names) - set(stored_curves()):
        store_curve(name, make_curve(name, options.out / "baseline"))
    targets = {name: curve.target for name, curve in stored_curves().items()}
    label = " without ".join([options.algorithm, *options.without])
    algorithm = stopping_at(targets, preset(options.algorithm, options.without))
    runs: dict[str, list[Run]] = {}
    for name in names:
        budget = SUITE[name].budget if options.algorithm == "surrogate" else BOUNDARY_BUDGET
        problems, folder = [problem_named(name)], options.out / label / name
        runs |= study(problems, {label: algorithm}, seeds, folder, budget, adaptive_stop=True)[
            label
        ]
    print(tables(runs))


if __name__ == "__main__":
    main()
