"""A problem's ``check`` and ``derive`` as formulas, which ``surrogate`` applies to predictions."""

import contextlib
import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formulation.hooks import as_array, fresh
from ..formulation.problem import Problem, cheap_outputs_of
from ..pareto.arrays import Floats
from ..search.hints import Outputs
from ..storage.formats import dumps
from .scoring import Scorer

_SLOWEST, _TIMINGS = 1e-3, 5
"""A ``derive`` that takes longer than this many seconds, in each of that many calls, is left to
evaluated designs. The search would call it up to a thousand times for each of those."""
_HYSTERESIS = {None: 1.0, True: 0.3, False: 10.0}
"""The factor on that limit, by an earlier verdict: an edit may overturn it, but no busy machine."""
_LONGEST = 5000
"""The most numbers in a response, which bounds the time of a fit."""


class ProblemFormulas:
    """The search's ``Formulas`` for a problem. The response is the outputs that ``derive`` reads.

    A prediction may be one that no design could give, so an exception in a formula only means that
    it has no value there.

    Attributes:
        is_slow: Whether ``derive`` is too slow for predictions.
        notices: Why the search does without ``derive``, if it does.
    """

    def __init__(self, problem: Problem, scorer: Scorer, is_slow: bool | None = None) -> None:
        self._problem, self._scorer, self._derive = problem, scorer, problem.derive
        self._encoding, self._names = problem.internals.encoding, problem.internals.required.names
        self.is_slow, self.notices = is_slow, list[str]()
        self._is_timed = False
        self._shapes: dict[str, tuple[int, ...]] = {}
        """Of each output in the response, in order."""
        self._constants: dict[str, Any] = {}
        """The outputs that are read, but are no numbers."""
        self._estimates: set[str] = set()
        """The outputs of ``check`` that the simulator overrules."""

    def trace(self, genes: Floats, outputs: Outputs) -> None:
        """An output is read if the formulas give something else without it."""
        (design,) = self._encoding.designs(genes[None])
        cheap = cheap_outputs_of(self._problem, design) or {}
        self._estimates.update(n for n in cheap if dumps(outputs.get(n)) != dumps(cheap[n]))
        given = {name: as_array(value) for name, value in outputs.items()}
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if self._derive and self._is_too_slow(design, given):
                self._do_without_derive("derive takes over a millisecond")
            whole = self._computed(design, given)
            if not all(np.isfinite(entries).all() for entries in whole.values()):
                return  # a failed design need not have the usual shapes
            for name in given:
                if self._derive and name not in self._shapes:
                    others = {each: value for each, value in given.items() if each != name}
                    if self._computed(design, others) != whole:
                        self._note_read(name, outputs[name])

    def _is_too_slow(self, design: Outputs, given: Outputs) -> bool:
        def seconds() -> float:
            began = time.perf_counter()
            self._derived(design, given)
            return time.perf_counter() - began

        if not self._is_timed:
            limit, self._is_timed = _SLOWEST * _HYSTERESIS[self.is_slow], True
            self.is_slow = all(seconds() > limit for _ in range(_TIMINGS))
        return bool(self.is_slow)

    def _note_read(self, name: str, value: Any) -> None:
        if (numbers := _numbers_in(value)) is not None:
            self._shapes[name] = numbers.shape
            if self._width > _LONGEST:
                self._do_without_derive(f"derive reads over {_LONGEST:,} numbers")
        elif self._constants.setdefault(name, value) != value:
            self._do_without_derive(f"derive reads {name!r}, which is no number or array of them")

    def _do_without_derive(self, reason: str) -> None:
        self._derive, self._shapes = None, {}
        self.notices = [f"Since {reason}, the search models its results and not what it reads."]

    @property
    def _width(self) -> int:
        return sum(map(math.prod, self._shapes.values()))

    def responses(self, outputs: Sequence[Outputs]) -> Floats:
        """An output that has another shape than at first is lacking."""
        found = np.full((len(outputs), self._width), np.nan)
        for name, block in self._blocks_of(found).items():
            for row, each in enumerate(outputs):
                numbers = _numbers_in(each.get(name))
                if numbers is not None and numbers.shape == self._shapes[name]:
                    block[row] = numbers.ravel()
        return found

    def _blocks_of(self, responses: Floats) -> dict[str, Floats]:
        """The columns of each output, as views."""
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()], dtype=int)
        return dict(zip(self._shapes, np.hsplit(responses, ends)))

    def __call__(self, genes: Floats, responses: Floats) -> Floats:
        columns = {
            name: block.reshape(-1, *shape)
            if (shape := self._shapes[name])
            else block[:, 0].tolist()
            for name, block in self._blocks_of(responses).items()
        }
        constants = {name: as_array(value) for name, value in self._constants.items()}
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            computed = [
                self._computed(design, constants | {name: x[row] for name, x in columns.items()})
                for row, design in enumerate(self._encoding.designs(genes))
            ]
        return self._scorer.partial_values(computed)

    def _computed(self, design: Outputs, given: Outputs) -> dict[str, list[float]]:
        """The entries of the objectives and limited outputs that ``check`` and ``derive`` give."""
        with contextlib.suppress(Exception):
            cheap = self._problem.check(**fresh(design)) if self._problem.check else {}
            found = {name: as_array(x) for name, x in cheap.items() if name not in self._estimates}
            found |= self._derived(design, {**found, **given})
            return {n: np.ravel(found[n]).astype(float).tolist() for n in self._names if n in found}
        return {}

    def _derived(self, design: Outputs, given: Outputs) -> Outputs:
        with contextlib.suppress(Exception):
            return self._derive(fresh(design), fresh(given)) if self._derive else {}
        return {}


def _numbers_in(value: Any) -> Floats | None:
    """An output as an array; None unless it is a number, or nested lists of them."""
    with contextlib.suppress(ValueError):  # ragged
        if (array := np.array(value)).dtype.kind in "fiu":
            return array
    return None
