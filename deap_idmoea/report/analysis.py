"""From runs to measures, and from measures to pairwise hypothesis tests."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..assessment.indicators import Indicators, OptimalityGap
from ..assessment.significance import ALPHA, Difference, compare_independent, compare_paired, holm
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
STATISTICS = "mean", "median", "std", "best", "worst"
"""The columns of the paper's tables. The standard deviation is the sample's."""

FrontHistory = Sequence[tuple[int, Floats]]
"""A run's front after growing numbers of evaluations."""


@dataclass(frozen=True)
class Run:
    """One run of an algorithm. A run read from another tool's file has only a seed and a front."""

    seed: int
    front: Floats
    generations: int | None = None
    evaluations: int | None = None
    stop_reason: str | None = None
    history: Callable[[], FrontHistory] | None = None  # read when needed, to keep memory flat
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

    @property
    def _fronts(self) -> list[Floats]:
        return [run.front for runs in self.runs.values() for run in runs]

    @cached_property
    def indicators(self) -> Indicators:
        """R2 and the hypervolume difference, against the reference set of all the fronts."""
        return Indicators(self._fronts, self.maximize)

    @property
    def quality(self) -> str:
        """The one of ``QUALITIES`` that this problem has."""
        return "gap" if len(self.maximize) == 1 else "hypervolume"

    @cached_property
    def quality_of(self) -> Callable[[Floats], float]:
        """Measures a front by the problem's ``quality``."""
        if self.quality == "hypervolume":
            return self.indicators.hypervolume
        return OptimalityGap(self._fronts, self.maximize[0])

    @property
    def rounding(self) -> float:
        """The difference in the problem's ``quality`` that counts as none."""
        return self.quality_of.rounding if isinstance(self.quality_of, OptimalityGap) else ROUNDING

    @cached_property
    def measures(self) -> dict[str, dict[str, Floats]]:
        """One value per run, by measure and algorithm."""
        known: dict[str, Callable[[Run], float | None]] = {}
        if self.quality == "gap":
            known["best"] = lambda run: run.front[0, 0] if len(run.front) else math.nan
        known[self.quality] = lambda run: self.quality_of(run.front)
        if self.quality == "hypervolume":
            known["r2"] = lambda run: self.indicators.r2(run.front)
        if all(run.evaluations for runs in self.runs.values() for run in runs):
            known["generations"] = lambda run: run.generations
            known["evaluations"] = lambda run: run.evaluations
        return {
            measure: {
                name: np.array(list(map(of, runs)), float) for name, runs in self.runs.items()
            }
            for measure, of in known.items()
        }

    def has_front(self, algorithm: str) -> Mask:
        """Which of an algorithm's runs found a feasible design."""
        return np.array([len(run.front) > 0 for run in self.runs[algorithm]], bool)

    def measured(self, measure: str, algorithm: str) -> Floats:
        """One value per run, with NaN for the gap that only ranks a run with nothing feasible."""
        values = self.measures[measure][algorithm]
        return np.where(self.has_front(algorithm), values, np.nan) if measure == "gap" else values

    def summary(self, measure: str, algorithm: str) -> tuple[int, list[float]]:
        """How many of an algorithm's runs have a value of a measure, and their ``STATISTICS``."""
        values = self.measures[measure][algorithm]
        if measure in ("best", "gap"):
            values = values[self.has_front(algorithm)]
        if not len(values):
            return 0, [math.nan] * len(STATISTICS)
        deviation = values.std(ddof=1) if len(values) > 1 else math.nan
        best, worst = values.min(), values.max()
        if measure == "best" and self.maximize[0]:
            best, worst = worst, best
        statistics = values.mean(), np.median(values), deviation, best, worst
        return len(values), list(map(float, statistics))

    def empty_runs(self) -> list[str]:
        """A sentence for each algorithm with runs that found nothing feasible."""
        sentences, treatment = [], "they count with the worst possible indicators"
        if self.quality == "gap":
            treatment = "they rank last in tests, and are left out of means and medians"
        for name, runs in self.runs.items():
            if seeds := [str(run.seed) for run in runs if not len(run.front)]:
                sentences.append(
                    f"{self.problem}: {name} found nothing feasible in {len(seeds)} of {len(runs)} "
                    f"runs ({', '.join(seeds)}); {treatment}."
                )
        return sentences

    @cached_property
    def _step_functions(self) -> dict[str, list[Floats]]:
        """By algorithm and run, rows of an evaluation count and the quality then."""
        return {
            name: [
                np.array([(n, self.quality_of(front)) for n, front in run.history()])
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
        """The fixed-target view: a target, and by algorithm each run's evaluations to reach it.

        The target is a quality that half of every algorithm's runs reach. A run that never reached
        it has inf.
        """
        finals = self.measures[self.quality].values()
        target = float(max(np.sort(each)[len(each) // 2] for each in finals))

        def reached(points: Floats) -> bool:
            return self.quality_of(points) <= target + self.rounding

        if self.traced:
            return target, {
                name: np.array([evaluations_until(r.trace(), reached) for r in runs if r.trace])
                for name, runs in self.runs.items()
            }
        return target, {
            name: np.array([s[s[:, 1] <= target, 0].min(initial=np.inf) for s in steps])
            for name, steps in self._step_functions.items()
        }

    def curve(self, algorithm: str) -> tuple[Floats, Floats]:
        """The fixed-budget view: evaluation counts, and each run's quality at those counts.

        A run that has ended keeps its last value.
        """
        steps = self._step_functions[algorithm]
        # Only counts that some run recorded on its way are used, and the last of all.
        passed = np.concatenate([step[:-1, 0] for step in steps])
        grid = np.union1d(passed, max(step[:, 0].max() for step in steps))
        grid = grid[np.unique(np.linspace(0, len(grid) - 1, 200).round().astype(int))]
        nothing = self.quality_of(np.empty((0, len(self.maximize))))
        values = [np.append(nothing, s[:, 1])[s[:, 0].searchsorted(grid, "right")] for s in steps]
        if self.quality == "gap":  # having nothing feasible is no better than a poor first design
            values = [np.maximum.accumulate(each[::-1])[::-1] for each in values]
        return grid, np.array(values)


@dataclass(frozen=True)
class PairwiseTest:
    """A test of two algorithms on one measure of one problem."""

    problem: str
    measure: str
    first: str
    second: str
    runs: int
    difference: Difference
    min_p: float
    """The p-value that the test would give if one algorithm won every run."""
    p_holm: float = 1.0
    decidable: bool = True
    """Whether there are enough runs for any outcome to be significant after Holm's correction."""

    @property
    def winner(self) -> str | None:
        """The algorithm with the lower values, where that is significant after correction."""
        if self.p_holm >= ALPHA:
            return None
        return self.first if self.difference.effect < 0 else self.second

    @property
    def verdict(self) -> str:
        """The verdict as a phrase."""
        if self.winner is None:
            return "no detectable difference" if self.decidable else "too few runs to tell"
        return f"{self.winner} {'uses fewer' if self.measure == 'evaluations' else 'is better'}"


def pairwise_tests(comparisons: Sequence[Comparison]) -> list[PairwiseTest]:
    """Test every pair of algorithms on every problem.

    Holm's correction is made over all the report's tests of one measure.
    """
    tests = [
        test
        for comparison in comparisons
        for pair in itertools.combinations(comparison.runs, 2)
        for measure in TESTED
        if measure in comparison.measures and (test := _pairwise_test(comparison, measure, *pair))
    ]
    for measure in TESTED:
        family = [i for i, test in enumerate(tests) if test.measure == measure]
        ps = [tests[i].difference.p for i in family]
        for place, (i, p) in enumerate(zip(family, holm(ps))):
            at_best = holm([*ps[:place], tests[i].min_p, *ps[place + 1 :]])[place]
            tests[i] = replace(tests[i], p_holm=p, decidable=at_best < ALPHA)
    return tests


def _pairwise_test(
    comparison: Comparison, measure: str, first: str, second: str
) -> PairwiseTest | None:
    """None if the runs are paired, and these two algorithms have no seed in common."""
    a, b = comparison.measures[measure][first], comparison.measures[measure][second]
    has_a, has_b = comparison.has_front(first), comparison.has_front(second)
    compare: Callable[[Floats, Floats], Difference] = compare_independent
    if comparison.paired:
        seeds = ([run.seed for run in comparison.runs[name]] for name in (first, second))
        shared, in_a, in_b = np.intersect1d(next(seeds), next(seeds), return_indices=True)
        if not len(shared):
            return None
        a, has_a, b, has_b = a[in_a], has_a[in_a], b[in_b], has_b[in_b]
        rounding = comparison.rounding if measure == "gap" else ROUNDING
        compare = partial(compare_paired, rounding=rounding)
    difference, runs = compare(a, b), min(len(a), len(b))
    min_p = 2.0 ** (1 - runs)
    if not comparison.paired:
        min_p = min(difference.p, 2 / math.comb(len(a) + len(b), runs))
    if measure == "gap" and not (has_a.all() and has_b.all()):
        # A run with nothing feasible has a rank but no gap. What moves with its penalty is unknown.
        others = compare(np.where(has_a, a, 2 * a), b), compare(a, np.where(has_b, b, 2 * b))
        for field in ("shift", "low", "high"):
            if any(getattr(difference, field) != getattr(other, field) for other in others):
                difference = difference._replace(**{field: math.nan})
    return PairwiseTest(comparison.problem, measure, first, second, runs, difference, min_p)


def by_pair(tests: Sequence[PairwiseTest]) -> list[tuple[str, str, list[PairwiseTest]]]:
    """Group tests by problem and pair of algorithms, as (problem, "A vs B", tests)."""
    groups = itertools.groupby(tests, lambda test: (test.problem, f"{test.first} vs {test.second}"))
    return [(problem, pair, list(group)) for (problem, pair), group in groups]
