"""Warnings, each given once in a run, of a problem that probably does not say what was meant."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import EvaluationError, InputError, unknown
from ..formulation.constraints import Equal, excess
from ..formulation.problem import Problem, cheap_outputs_of
from ..formulation.variables import Choice, Number, numbers_of
from ..pareto.arrays import Floats
from .projection import cheap_equalities

_WIDE = 1000
"""A positive range wider than this ratio has decades that an even search all but skips."""
_MANY = 8
"""Sorted numbers from this many on are a catalogue, whose order the search should know."""
_LARGE, _APART = 1e6, 1e4
"""A sentinel is a round number of at least that size, and that many times all other values."""
_OTHERS_NEEDED, _TRIED = 3, 10
_ROUNDING = 1e-13
"""What ``repair`` may leave of an equality that it meets."""


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def review_definition(problem: Problem, algorithms: Iterable[object]) -> None:
    """Say what would search better."""
    if not problem.internals.stated_here:
        return
    wide = [
        v.name
        for v in problem.variables
        if isinstance(v, Number) and not v.log and np.min(v.low) > 0
        if np.max(np.divide(v.high, v.low)) > _WIDE * (1 + 1e-9)
    ]
    if wide:
        _warn(
            f"the range of {', '.join(wide)} spans more than three decades, and an even search "
            "skips the lower ones: log=True would search better"
        )
    sorted_numbers = [
        v.name
        for v in problem.variables
        if isinstance(v, Choice) and len(numbers := numbers_of(v) or []) >= _MANY
        if sorted(numbers) in (numbers, numbers[::-1])
    ]
    if sorted_numbers:
        _warn(
            f"the options of {', '.join(sorted_numbers)} are sorted numbers, but a Choice has no "
            "order: Ordered would search better"
        )
    cheap = cheap_equalities(problem)
    if cheap and not problem.repair:
        _review_cheap_equalities(problem, cheap)
    equalities = [c.output for c in problem.constraints if isinstance(c, Equal) and c not in cheap]
    hindered = any(each in ("idmoea", "nsga2", "idea") for each in algorithms)
    if equalities and hindered and not problem.repair:
        fault = "find only part of the front" if len(problem.objectives) > 1 else "can hardly move"
        _warn(
            f"idmoea, nsga2 and idea {fault} under the Equal on "
            f"{', '.join(equalities)}: meet it by repair=, or use boundary or surrogate"
        )


def _review_cheap_equalities(problem: Problem, equalities: list[Equal]) -> None:
    """Only designs that meet these are ever evaluated, so random ones are tried here."""
    encoding, sample = problem.internals.encoding, []
    genes = np.random.default_rng(0).uniform(encoding.low, encoding.up, (_TRIED, encoding.width))
    for design in encoding.designs(genes):
        with suppress(EvaluationError, InputError):
            sample.append(cheap_outputs_of(problem, design) or {})
    for each in equalities:
        _review_equality(each, np.hstack([[], *(row.get(each.output, []) for row in sample)]))


def _review_equality(equality: Equal, values: Floats) -> None:
    """Warn if it has these values in designs that were not made to meet it, and all do."""
    values = values[np.isfinite(values)]
    worst = np.abs(values - equality.value).max(initial=0)
    varies = len(values) > _OTHERS_NEEDED and worst > _ROUNDING * abs(equality.value)
    if varies and excess(equality, values.tolist()) <= 0:
        _warn(
            f"every design tried meets {equality}, since {equality.output} was never off by more "
            f"than {worst:.2g}. To make it count, give the Equal a smaller tolerance="
        )


def blind_to_booleans(problem: Problem) -> list[str]:
    """The outputs with a constraint that treats True and False alike."""
    return [c.output for c in problem.constraints if (excess(c, 0) > 0) == (excess(c, 1) > 0)]


def booleans_in(returned: object, names: Iterable[str]) -> list[str]:
    """Those of some outputs that are booleans, or arrays of them."""
    if not isinstance(returned, Mapping):
        return []
    return [name for name in names if _is_boolean(returned.get(name))]


def _is_boolean(value: Any) -> bool:
    if isinstance(value, list | tuple) and value:
        value = value[0]
    return type(value) is bool or getattr(value, "dtype", None) is np.dtype(bool)


class OutputCautions:
    """Watches one run's outputs."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._names = problem, problem.internals.required.names
        self._warned: set[tuple[str, str]] = set()
        self.remark = ""
        """The last that a ``Command`` said of what it could not read."""
        self._suspects: dict[str, float] = {}
        self._largest = dict.fromkeys(self._names, 0.0)
        self._others = dict.fromkeys(self._names, 0)

    def _once(self, kind: str, name: str, message: str) -> None:
        if (kind, name) not in self._warned:
            self._warned.add((kind, name))
            _warn(message)

    def saw_booleans(self, names: Iterable[str]) -> None:
        """Warn of outputs that :func:`booleans_in` found."""
        for name in names:
            message = (
                f"the output {name!r} is True or False, and its limit treats both alike. To need "
                f"True, use AtLeast({name!r}, 1); better, return the quantity that decides it"
            )
            self._once("boolean", name, message)

    def saw_unread(self, names: Iterable[str]) -> None:
        """Warn of patterns that have matched for no design."""
        for name in names:
            message = f"{name!r} was read for no design of the first population{self.remark}"
            self._once("unread", name, message)

    def saw_names(self, outputs: Mapping[str, Any]) -> None:
        """Warn of a name in ``noisy`` that a whole evaluation does not have."""
        noisy, required = self._problem.noisy, self._problem.internals.required
        if isinstance(noisy, tuple) and required.has_objectives(outputs):
            for name in (each for each in noisy if each not in outputs):
                self._once("noisy", name, str(unknown("output in noisy", name, outputs)))

    def saw_first_sample(self, outputs: Mapping[str, Floats]) -> None:
        """Warn of an equality that random designs meet, unless ``repair`` may have seen to that."""
        cheap = cheap_equalities(self._problem)
        for each in self._problem.constraints:
            if isinstance(each, Equal) and each not in cheap:
                values = outputs[each.output].ravel()
                is_rounding = np.nan_to_num(np.abs(values - each.value)).max(initial=0) < _ROUNDING
                if not (self._problem.repair and is_rounding):
                    _review_equality(each, values)

    def saw_values(self, outputs: Mapping[str, Floats]) -> None:
        """Warn of a huge round number among ordinary ones, such as 1e30 for a failed solve."""
        for name in self._names:
            block = outputs[name]
            if not block.size or ("sentinel", name) in self._warned:
                continue
            top = float(np.fmax.reduce(np.abs(block), axis=None))
            if not top >= _LARGE and name not in self._suspects:
                self._largest[name] = max(self._largest[name], top)
                self._others[name] += block.size if top == top else 0
            elif name in self._suspects or top > _APART * self._largest[name]:
                self._weigh(name, block[np.isfinite(block)].tolist())

    def _weigh(self, name: str, values: list[float]) -> None:
        for value in values:
            if _is_round(abs(value)):
                self._suspects[name] = max(value, self._suspects.get(name, 0.0), key=abs)
            else:
                self._largest[name] = max(self._largest[name], abs(value))
                self._others[name] += 1
        if name in self._suspects and self._others[name] >= _OTHERS_NEEDED:
            suspect = self._suspects.pop(name)
            if abs(suspect) > _APART * self._largest[name]:
                message = (
                    f"the output {name!r} was {suspect:g}, far from all its other values. If that "
                    "marks a failed solve, return NaN or raise: now it counts as a true value"
                )
                self._once("sentinel", name, message)


def _is_round(size: float) -> bool:
    """Such as 1e30, 9.99e99, 99999999, or the largest float of single or double precision."""
    nines = _LARGE - 1 <= size < 1e16 and set(f"{size:.0f}") == {"9"}
    largest = 3.4e38 <= size <= 3.41e38 or size >= 1e300
    return largest or nines or _LARGE <= size == float(f"{size:.3g}")
