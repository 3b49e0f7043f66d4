"""Whether stored answers are still true. Where that is in doubt, a few are evaluated again."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listed
from ..formulation.outcomes import WORKER_DIED, Outcome, failure_in
from ..formulation.outputs import Requirements, first_difference
from ..formulation.problem import Problem
from ..formulation.variables import Key, Label, described
from ..storage.formats import dumps
from ..trials.trial import Trial, TrialState
from ..trials.trials import Trials
from .evidence import Differences, Evidence

CHECKS = 3
"""The most evaluations that a doubt may cost."""
_AGREEMENT, _ROUNDING = 1e-6, 1e-12
"""Numbers agree within this share of their size, or that share of the largest of their output."""
_NOISE_DEVIATIONS = 11.5
"""A 99% prediction interval from three values: t at 2 degrees of freedom, times sqrt(4 / 3)."""
_CONSIDERED, _NEAREST = 500, 100
"""Samples are chosen among this many of the latest successes, and as many from all earlier ones;
or among that many of the nearest to a design."""


class StaleError(InputError):
    """Stored answers can't be trusted. The message says why; the catcher adds the way on."""


class Sample(NamedTuple):
    """A stored evaluation that can be made again."""

    design: dict[str, Any]
    outputs: Mapping[str, Any] | None
    """None if it failed."""
    seed: int
    number: int
    same_noise: bool
    """Whether that seed and number give the random numbers that it had."""


Evaluate = Callable[[dict[str, Any], int, int], Outcome]
"""From a design, a seed and a number."""


class Findings(NamedTuple):
    """Why the answers stand, and whether a design that had failed now works."""

    account: str
    mended: bool = False
    is_noisy: bool = False


def spot_check(
    changed: Differences, samples: Sequence[Sample], evaluate: Evaluate, required: Requirements
) -> Findings:
    """Hold stored answers against a problem that differs, or raise :class:`StaleError`."""
    if changed.inputs:
        raise StaleError(f"evaluate reads {listed(changed.inputs)}, which has changed")
    what = f"{listed([*changed.others, *changed.carried])} changed"
    check = _Check(samples, evaluate, required.names, what)
    mended = False
    for position, sample in enumerate(samples):
        if not check.left:
            break
        if sample.outputs is None:
            mended = not failure_in(check.again(sample, sample.number), required)
        elif differing := check.differing(sample, now := check.outputs(sample, sample.number)):
            if position:  # the first showed no noise
                raise check.disagreement(sample, now, differing)
            if check.is_noise(sample, now, differing, bool(changed.carried)):
                return Findings(
                    f"{what}. The function is noisy, so only a large change would show: a stored "
                    f"design was evaluated {CHECKS} times, and agrees within that noise",
                    is_noisy=True,
                )
    made = CHECKS - check.left
    if not made:
        return Findings(f"{what}, and no stored design could be checked")
    account = f"{what}, but {made} stored evaluation{'s were' if made > 1 else ' was'} made again"
    if mended:
        return Findings(f"{account}: only a failure differs, so failures are tried again", True)
    return Findings(f"{account} and {'agrees' if made == 1 else 'agree'}")


class _Check:
    def __init__(
        self, samples: Sequence[Sample], evaluate: Evaluate, required: Sequence[str], what: str
    ) -> None:
        self.left = CHECKS
        self._evaluate, self._required, self._what = evaluate, required, what
        self._stored = [sample.outputs for sample in samples if sample.outputs]
        self._varying: set[str] = set()

    def again(self, sample: Sample, number: int) -> Outcome:
        self.left -= 1
        return self._evaluate(sample.design, sample.seed, number)

    def outputs(self, sample: Sample, number: int) -> dict[str, Any]:
        outcome = self.again(sample, number)
        if (failure := outcome.failure) is not None:
            raise StaleError(
                f"{self._what}, and {described(sample.design)}, which worked, now fails:\n"
                f"{failure.message}\n"
            )
        return outcome.all_outputs

    def differing(self, sample: Sample, now: Mapping[str, Any]) -> list[str]:
        return [
            name
            for name, old in (sample.outputs or {}).items()
            if name in now and name not in self._varying
            if not _agree(old, now[name], _ROUNDING * self._largest(name))
        ]

    def is_noise(
        self, sample: Sample, now: dict[str, Any], differing: list[str], code_changed: bool
    ) -> bool:
        """Repeat a design that differs, to see whether it also differs from itself.

        True where noise explains it. False where only further outputs vary, such as a run time.
        """
        step = 0 if sample.same_noise else 1
        second = self.outputs(sample, sample.number + step)
        varying = self.differing(sample._replace(outputs=now), second)
        if steady := [name for name in differing if name not in varying]:
            raise self.disagreement(sample, now, steady)
        self._varying.update(varying)
        if not (noisy := [name for name in differing if name in self._required]):
            return False
        remark = ". The function is noisy, so a change can't be told from chance"
        if code_changed:
            raise self.disagreement(sample, now, noisy, remark)
        third = self.outputs(sample, sample.number + 2 * step)
        for name in noisy:
            repeats = [each.get(name, math.nan) for each in (now, second, third)]
            if not _within_noise((sample.outputs or {})[name], repeats):
                raise self.disagreement(sample, now, [name], ", which is more than its noise")
        return True

    def disagreement(
        self, sample: Sample, now: Mapping[str, Any], names: list[str], remark: str = ""
    ) -> StaleError:
        old = sample.outputs or {}
        values = []
        for name in names:
            agree = partial(_agree, rounding=_ROUNDING * self._largest(name))
            title, then, value = first_difference(name, old[name], now[name], agree)
            values.append(f"{title} was {then} and is now {value}")
        design = described(sample.design)
        return StaleError(f"{self._what}, and for {design}, {listed(values)}{remark}")

    def _largest(self, name: str) -> float:
        values = [outputs.get(name) for outputs in self._stored]
        return max((abs(v) for v in values if isinstance(v, float) and math.isfinite(v)), default=0)


def _within_noise(old: Any, repeats: list[Any]) -> bool:
    try:
        values = np.array([old, *repeats], float)
    except ValueError:  # an array has changed its length
        return False
    with np.errstate(all="ignore"):
        spread = _NOISE_DEVIATIONS * values[1:].std(axis=0, ddof=1) + _AGREEMENT * np.abs(values[0])
        return bool((np.abs(values[0] - values[1:].mean(axis=0)) <= spread).all())


def _agree(old: Any, new: Any, rounding: float) -> bool:
    if isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
        return all(_agree(a, b, rounding) for a, b in zip(old, new))
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        return all(_agree(old[key], new[key], rounding) for key in old)
    if dumps(old) == dumps(new):
        return True
    numbers = isinstance(old, int | float) and isinstance(new, int | float)
    return numbers and math.isclose(old, new, rel_tol=_AGREEMENT, abs_tol=rounding)


def samples_of(
    trials: Trials,
    evidence: Evidence | None,
    assumed: Mapping[str, Label],
    with_failure: bool,
    near: Key | None = None,
) -> list[Sample]:
    """Some designs that worked, the last of which may make way for one that failed.

    Designs at the values that a new ``was`` or ``when`` has ``assumed`` go first, to check those.
    They are from all over the journal, or else ``near`` one design.
    """
    problem, encoding = trials.problem, trials.problem.internals.encoding
    is_seeded = not problem.vectorized and bool(evidence and evidence.carried)
    exact = is_seeded or bool(problem.seed_argument)

    def samples(stored: Iterable[Trial]) -> Iterator[Sample]:
        for trial in stored:
            if (design := encoding.design_of(trial.key)) is not None:
                outputs = trials.evaluation_of(trial).outputs if trial.worked else None
                yield Sample(design, outputs, trial.run.seed, trial.number, exact)

    measured = [t for run in trials.runs.values() for t in run if t.line is not None]
    measured = [trial for trial in reversed(measured) if trial.state is TrialState.DONE]
    successes = [trial for trial in measured if trial.worked]
    if near:
        successes = heapq.nsmallest(_NEAREST, successes, lambda trial: _distance(trial.key, near))
    earlier = successes[_CONSIDERED:]
    worked = list(samples(successes[:_CONSIDERED] + earlier[:: 1 + len(earlier) // _CONSIDERED]))
    failures = (t for t in measured if with_failure and t.failed and t.counted_as != WORKER_DIED)
    unmended = (trial for trial in failures if not trials.has_success(trial.number, trial.key))
    failed = list(itertools.islice(samples(unmended), 1))
    columns = {encoding.titles.index(title): value for title, value in assumed.items()}
    preferred = [
        sample
        for sample in worked
        if all(encoding.key_of(sample.design)[column] == x for column, x in columns.items())
    ]
    return most_telling(preferred or worked, problem)[: CHECKS - len(failed)] + failed


def _distance(one: Key, other: Key) -> float:
    """The sum of the shares by which their numbers differ. Another option counts for more."""
    return sum(
        abs(a - b) / (abs(a) + abs(b))
        if isinstance(a, int | float) and isinstance(b, int | float)
        else len(one)
        for a, b in zip(one, other)
        if a != b
    )


def most_telling(samples: Sequence[Sample], problem: Problem) -> list[Sample]:
    """The best design in each of two objectives, and then those least like them.

    A wrong answer does most harm on the front. Designs within the bounds come first.
    """
    if not samples:
        return []
    encoding = problem.internals.encoding
    genes, inside = encoding.genes_of([encoding.key_of(sample.design) for sample in samples])
    rows = np.flatnonzero(inside | (not inside.any())).tolist()
    stored = [samples[row].outputs or {} for row in rows]
    excesses = problem.internals.required.excesses
    breaking = [any(past > 0 for _, past in excesses(each)) for each in stored]
    chosen: dict[int, None] = {}
    for name, way in list(problem.objectives.items())[:2]:
        values = [(1 if way == "min" else -1) * outputs.get(name, np.nan) for outputs in stored]
        chosen[int(np.lexsort((values, breaking))[0])] = None
    genes = np.nan_to_num(genes[rows])
    points = genes / np.maximum(np.ptp(genes, axis=0), 1e-300)
    while len(chosen) < min(CHECKS, len(rows)):
        distances = np.abs(points[:, None] - points[list(chosen)]).sum(axis=2).min(axis=1)
        distances[list(chosen)] = -1.0
        chosen[int(distances.argmax())] = None
    return [samples[rows[i]] for i in chosen]
