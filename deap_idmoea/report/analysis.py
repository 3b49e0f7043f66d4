"""From runs to measures, and from measures to verdicts."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..assessment.indicators import Gap, Scale
from ..assessment.significance import (
    ALPHA,
    Difference,
    Summary,
    compare_independent,
    compare_paired,
    holm,
    summarize,
)
from ..assessment.traces import ROUNDING, evaluations_until
from ..pareto.arrays import Floats, Mask

MEASURES = {
    "hypervolume": "Hypervolume difference",
    "r2": "R2",
    "best": "Best value",
    "gap": "Gap to the best run",
    "generations": "Generations",
    "evaluations": "Evaluations",
}
TESTED = ("hypervolume", "r2", "gap", "evaluations")
QUALITIES = ("hypervolume", "gap")
"""The measure that ranks algorithms on a problem: with several objectives, and with one."""

History = Sequence[tuple[int, Floats]]
"""A run's front after growing numbers of evaluations."""


@dataclass(frozen=True)
class Run:
    """One run of an algorithm. A run read from another tool's file has only a seed and a front."""

    seed: int
    front: Floats
    generations: int | None = None
    evaluations: int | None = None
    stop_reason: str | None = None
    history: Callable[[], History] | None = None  # read when needed, to keep memory flat
    trace: Callable[[], Floats] | None = None


@dataclass(frozen=True)
class Comparison:
    """The runs of all algorithms on one problem.

    They are ``paired`` if two algorithms' runs with the same seed can be compared with each other.
    """

    problem: str
    labels: list[str]
    maximize: list[bool]
    runs: dict[str, list[Run]]
    paired: bool

    @cached_property
    def scale(self) -> Scale:
        """The bounds and reference set of all the fronts."""
        return Scale((run.front for runs in self.runs.values() for run in runs), self.maximize)

    @property
    def quality(self) -> str:
        """The one of ``QUALITIES`` that this problem has."""
        return "gap" if len(self.maximize) == 1 else "hypervolume"

    @cached_property
    def shortfall(self) -> Callable[[Floats], float]:
        """Measures a front by the problem's ``quality``."""
        if self.quality == "hypervolume":
            return self.scale.hypervolume
        return Gap((run.front for runs in self.runs.values() for run in runs), self.maximize[0])

    @property
    def rounding(self) -> float:
        """The difference in the problem's ``quality`` that counts as none."""
        return self.shortfall.rounding if isinstance(self.shortfall, Gap) else ROUNDING

    @cached_property
    def measures(self) -> dict[str, dict[str, Floats]]:
        """One value per run, by measure and algorithm."""
        known: dict[str, Callable[[Run], float | None]] = {}
        if self.quality == "gap":
            known["best"] = lambda run: run.front[0, 0] if len(run.front) else math.nan
        known[self.quality] = lambda run: self.shortfall(run.front)
        if self.quality == "hypervolume":
            known["r2"] = lambda run: self.scale.r2(run.front)
        if all(run.evaluations for runs in self.runs.values() for run in runs):
            known["generations"] = lambda run: run.generations
            known["evaluations"] = lambda run: run.evaluations
        return {
            measure: {
                name: np.array(list(map(of, runs)), float) for name, runs in self.runs.items()
            }
            for measure, of in known.items()
        }

    def found(self, algorithm: str) -> Mask:
        """Which of an algorithm's runs found a feasible design."""
        return np.array([len(run.front) > 0 for run in self.runs[algorithm]], bool)

    def measured(self, measure: str, algorithm: str) -> Floats:
        """One value per run, with NaN for the gap that only ranks a run with nothing feasible."""
        values = self.measures[measure][algorithm]
        return np.where(self.found(algorithm), values, np.nan) if measure == "gap" else values

    def summary(self, measure: str, algorithm: str) -> tuple[int, Summary]:
        """How many of an algorithm's runs have a value of a measure, and their statistics."""
        values = self.measures[measure][algorithm]
        if measure in ("best", "gap"):
            values = values[self.found(algorithm)]
        summary = summarize(values if len(values) else np.array([math.nan]))
        if measure == "best" and self.maximize[0]:
            summary = summary._replace(best=summary.worst, worst=summary.best)
        return len(values), summary

    def empty_runs(self) -> list[str]:
        """A sentence for each algorithm with runs that found nothing feasible."""
        sentences, fate = [], "they count with the worst possible indicators"
        if self.quality == "gap":
            fate = "they rank last in tests, and are left out of means and medians"
        for name, runs in self.runs.items():
            if seeds := [str(run.seed) for run in runs if not len(run.front)]:
                sentences.append(
                    f"{self.problem}: {name} found nothing feasible in {len(seeds)} of {len(runs)} "
                    f"runs ({', '.join(seeds)}); {fate}."
                )
        return sentences

    @cached_property
    def _steps(self) -> dict[str, list[Floats]]:
        """By algorithm and run, rows of an evaluation count and the shortfall then."""
        return {
            name: [
                np.array([(n, self.shortfall(front)) for n, front in run.history()])
                for run in runs
                if run.history
            ]
            for name, runs in self.runs.items()
        }

    @property
    def traced(self) -> bool:
        """Whether every run stored each evaluation that improved its front."""
        return all(run.trace for runs in self.runs.values() for run in runs)

    @property
    def has_target(self) -> bool:
        """Whether runs have a history, and with one objective, most of each algorithm's a value."""
        return "evaluations" in self.measures and all(
            2 * np.isnan(each).sum() < len(each) for each in self.measures.get("best", {}).values()
        )

    @cached_property
    def to_target(self) -> tuple[float, dict[str, Floats]]:
        """A common target, and by algorithm the evaluations that each run took to reach it.

        The target is a shortfall that half of every algorithm's runs reach. A run that
        never reached it has inf.
        """
        finals = self.measures[self.quality].values()
        target = float(max(np.sort(each)[len(each) // 2] for each in finals))

        def reached(points: Floats) -> bool:
            return self.shortfall(points) <= target + self.rounding

        if self.traced:
            return target, {
                name: np.array([evaluations_until(r.trace(), reached) for r in runs if r.trace])
                for name, runs in self.runs.items()
            }
        return target, {
            name: np.array([s[s[:, 1] <= target, 0].min(initial=np.inf) for s in steps])
            for name, steps in self._steps.items()
        }

    def curve(self, algorithm: str) -> tuple[Floats, Floats]:
        """Evaluation counts, and each run's shortfall at those counts.

        A run that has ended keeps its last value.
        """
        steps = self._steps[algorithm]
        grid = np.unique(np.concatenate([step[:, 0] for step in steps]))
        # Only counts that some run recorded on its way are used, and the last of all.
        passed = np.concatenate([step[:-1, 0] for step in steps])
        grid = grid[np.isin(grid, passed) | (grid == grid[-1])]
        grid = grid[np.unique(np.linspace(0, len(grid) - 1, 200).round().astype(int))]
        nothing = self.shortfall(np.empty((0, len(self.maximize))))
        values = [np.append(nothing, s[:, 1])[s[:, 0].searchsorted(grid, "right")] for s in steps]
        if self.quality == "gap":  # having nothing feasible is no better than a poor first design
            values = [np.maximum.accumulate(each[::-1])[::-1] for each in values]
        return grid, np.array(values)


@dataclass(frozen=True)
class Verdict:
    """A test of two algorithms on one measure of one problem."""

    problem: str
    measure: str
    first: str
    second: str
    runs: int
    test: Difference
    least_p: float
    """The p-value that the test would give if one algorithm won every run."""
    p_holm: float = 1.0
    decidable: bool = True
    """Whether there are enough runs for any outcome to be significant after Holm's correction."""

    @property
    def winner(self) -> str | None:
        """The algorithm with the lower values, where that is significant after correction."""
        if self.p_holm >= ALPHA:
            return None
        return self.first if self.test.effect < 0 else self.second

    @property
    def words(self) -> str:
        """The verdict as a phrase."""
        if self.winner is None:
            return "no detectable difference" if self.decidable else "too few runs to tell"
        return f"{self.winner} {'uses fewer' if self.measure == 'evaluations' else 'is better'}"


def verdicts_of(comparisons: Sequence[Comparison]) -> list[Verdict]:
    """Test every pair of algorithms on every problem.

    Holm's correction is made over all the report's tests of one measure.
    """
    verdicts = [
        verdict
        for comparison in comparisons
        for pair in itertools.combinations(comparison.runs, 2)
        for measure in TESTED
        if measure in comparison.measures and (verdict := _test(comparison, measure, *pair))
    ]
    for measure in TESTED:
        family = [i for i, verdict in enumerate(verdicts) if verdict.measure == measure]
        ps = [verdicts[i].test.p for i in family]
        for place, (i, p) in enumerate(zip(family, holm(ps))):
            at_best = holm([*ps[:place], verdicts[i].least_p, *ps[place + 1 :]])[place]
            verdicts[i] = replace(verdicts[i], p_holm=p, decidable=at_best < ALPHA)
    return verdicts


def _test(comparison: Comparison, measure: str, first: str, second: str) -> Verdict | None:
    values, names = comparison.measures[measure], (first, second)
    verdict = _test_of_values(comparison, measure, names, values[first], values[second])
    if not verdict or measure != "gap" or all(comparison.found(name).all() for name in names):
        return verdict
    # A run with nothing feasible has a rank but no gap. What moves with its stand-in is unknown.
    a, b = (np.where(comparison.found(name), 1, 2) * values[name] for name in names)
    others = [
        _test_of_values(comparison, measure, names, *pair) or verdict
        for pair in ((a, values[second]), (values[first], b))
    ]
    unknown = {
        field: math.nan
        for field in ("shift", "low", "high")
        if any(getattr(verdict.test, field) != getattr(other.test, field) for other in others)
    }
    return replace(verdict, test=verdict.test._replace(**unknown))


def _test_of_values(
    comparison: Comparison, measure: str, names: tuple[str, str], a: Floats, b: Floats
) -> Verdict | None:
    first, second = names
    if not comparison.paired:
        test, runs = compare_independent(a, b), min(len(a), len(b))
        least = min(test.p, 2 / math.comb(len(a) + len(b), runs))
        return Verdict(comparison.problem, measure, first, second, runs, test, least)
    seeds = ([run.seed for run in comparison.runs[name]] for name in (first, second))
    shared, in_a, in_b = np.intersect1d(next(seeds), next(seeds), return_indices=True)
    if not len(shared):
        return None
    test = compare_paired(a[in_a], b[in_b], comparison.rounding if measure == "gap" else ROUNDING)
    return Verdict(
        comparison.problem, measure, first, second, len(shared), test, 2.0 ** (1 - len(shared))
    )


def by_pair(verdicts: Sequence[Verdict]) -> list[tuple[str, str, list[Verdict]]]:
    """Group verdicts by problem and pair of algorithms, as (problem, "A vs B", verdicts)."""
    groups = itertools.groupby(verdicts, lambda v: (v.problem, f"{v.first} vs {v.second}"))
    return [(problem, pair, list(group)) for (problem, pair), group in groups]
