"""How many times fewer evaluations than pymoo's NSGA-II each algorithm needs.

    python experiments/efficiency.py [presets] [peers] [ablation] [--out results/efficiency]

Finished runs are kept in the folder and not made again: delete it after changing the code.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from efficiency_runs import BASELINE, CHECKPOINTS, baseline, measure
from markdown_table import markdown_table
from mechanical import DEVELOPMENT
from threadpoolctl import threadpool_limits
from yardstick import MISS, PEERS, YARDSTICK

from deap_idmoea import Problem, make_toolbox, tools
from deap_idmoea.plots.style import line_style, new_figure, save_figure, tidy
from deap_idmoea.search.proposals import boundary_mix

SEEDS = range(1, 12)
TUNING_SEEDS = range(101, 108)
"""The ablation informs the choice of moves, so it keeps off the seeds of the final figures."""
PRESETS = ("idmoea", "boundary", "surrogate")
MOVES = (*boundary_mix().moves, "pairs")

Records = dict[str, dict[str, list[dict[str, Any]]]]
"""By algorithm and problem, one record per seed."""


def without_move(move: str, problem: Problem) -> Any:
    toolbox = make_toolbox(problem, "boundary")
    toolbox.register("vary", tools.varBoundary, without=[move])
    return toolbox


def without_growth(problem: Problem) -> Any:
    toolbox = make_toolbox(problem, "boundary")
    toolbox.register("survive", tools.selFeasibleFirst)
    return toolbox


def collect(
    pool: Executor,
    folder: Path,
    problems: Sequence[str],
    algorithms: Mapping[str, Callable[..., Any] | None],
    seeds: Sequence[int] = SEEDS,
) -> Records:
    baselines = dict(zip(problems, pool.map(partial(baseline, folder, seeds=SEEDS), problems)))
    futures = {
        name: {
            p: [pool.submit(measure, folder, p, target, name, make, seed) for seed in seeds]
            for p, (target, _) in baselines.items()
        }
        for name, make in algorithms.items()
    }
    return {BASELINE: {p: records for p, (_, records) in baselines.items()}} | {
        name: {p: [future.result() for future in each] for p, each in by_problem.items()}
        for name, by_problem in futures.items()
    }


def costs(records: Records, name: str) -> Any:
    """One row per problem and one column per seed."""
    return np.array([[run["cost"] for run in runs] for runs in records[name].values()])


def ratios(records: Records, name: str) -> Any:
    return np.median(costs(records, BASELINE), axis=1) / np.median(costs(records, name), axis=1)


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def ratio_table(records: Records) -> str:
    def own_time(name: str) -> str:
        runs = [run for each in records[name].values() for run in each]
        seconds = sum(run["own_seconds"] for run in runs) / sum(run["evaluations"] for run in runs)
        return f"{1000 * seconds:.2f}"

    names = [name for name in records if name != BASELINE]
    columns = np.array([ratios(records, name) for name in names])
    medians = np.median(costs(records, BASELINE), axis=1)
    worst = medians / np.array([costs(records, name).max(axis=1) for name in names])
    rows = [
        [problem, f"{cost:,.0f}", *(f"{a:.1f} ({b:.1f})" for a, b in zip(*pair))]
        for problem, cost, *pair in zip(records[BASELINE], medians, columns.T, worst.T)
    ]
    rows += [
        ["**Geometric mean**", "", *(f"**{geometric_mean(column):.1f}**" for column in columns)],
        ["Runs that missed", *(str((costs(records, name) == MISS).sum()) for name in records)],
        ["Own ms per evaluation", *map(own_time, records)],
    ]
    return markdown_table(["Problem", f"{BASELINE}'s cost", *names], rows)


def ablation_table(records: Records) -> str:
    """Medians of 11 are too coarse for small effects, so this uses every run's cost."""
    rows = []
    for name in list(records)[2:]:
        logs = np.log(costs(records, name) / costs(records, "boundary"))
        error = np.sqrt(logs.var(axis=1, ddof=1).sum() / logs.shape[1]) / len(logs)
        worst = int(logs.mean(axis=1).argmax())
        rows.append(
            [
                name,
                f"{100 * np.expm1(logs.mean()):+.0f}% ± {100 * error:.0f}",
                f"{list(records[name])[worst]}, {100 * np.expm1(logs[worst].mean()):+.0f}%",
                f"{ratios(records, name).min():.2f}",
            ]
        )
    return markdown_table(["`boundary`", "Evaluations", "Hit hardest", "Worst ratio"], rows)


def draw_convergence(records: Records, path: Path) -> None:
    figure = new_figure(10, 7)
    panels = figure.subplots(3, 4, sharex=True, sharey=True).ravel()
    for ax, problem in zip(panels, records[BASELINE]):
        for i, name in enumerate(("surrogate", "boundary", BASELINE)):
            shortfall = 1 - np.median([run["curve"] for run in records[name][problem]], axis=0)
            ax.plot(CHECKPOINTS, np.maximum(shortfall, 1e-9), label=name, **line_style(i))
        ax.set(title=problem, xscale="log", yscale="log", ylim=(1e-4, 1.5))
        tidy(ax)
    figure.supxlabel("Evaluations")
    figure.supylabel("Median shortfall from the target hypervolume")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["presets", "peers", "ablation"])
    parser.add_argument("--out", type=Path, default=Path("results/efficiency"))
    options = parser.parse_args()
    if strangers := set(options.parts) - {"presets", "peers", "ablation"}:
        parser.error(f"unknown parts: {', '.join(strangers)}")
    presets = dict.fromkeys(PRESETS if "presets" in options.parts else ())
    peers = dict.fromkeys(list(PEERS)[1:] if "peers" in options.parts else ())
    development = [problem.name for problem in DEVELOPMENT]

    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        if presets or peers:
            records = collect(pool, options.out, YARDSTICK, presets | peers)
            print(ratio_table(records), flush=True)
        if presets:
            draw_convergence(records, options.out / "efficiency.png")
        if "ablation" in options.parts:
            variants: dict[str, Callable[..., Any] | None] = {"boundary": None}
            variants |= {f"without {move}": partial(without_move, move) for move in MOVES}
            variants["without growth"] = without_growth
            problems = YARDSTICK + development
            print(ablation_table(collect(pool, options.out, problems, variants, TUNING_SEEDS)))


if __name__ == "__main__":
    main()
