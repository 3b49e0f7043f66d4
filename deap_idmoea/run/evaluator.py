"""Calls of the user's ``evaluate``, in this process or another.

Worker processes import this module, so it imports nothing heavy.
"""

import random
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..formulation.outcomes import BAD_OUTPUT, Outcome, failure_of
from ..formulation.outputs import checked_columns, checked_outputs, rows_of
from ..workers.portable import Portable


class Job(NamedTuple):
    """Designs to evaluate in one call: their numbers in the run, and ``evaluate``'s arguments."""

    numbers: Sequence[int]
    arguments: dict[str, Any]


def seed_globals(seed: int, stream: int, number: int) -> None:
    """Seed ``random`` and ``numpy.random`` for one generation (stream 0) or evaluation (1).

    So nothing that ``evaluate`` draws, or skips drawing when the journal answers, reaches the
    algorithm, and a noisy function gets the same noise in whichever process it runs.
    """
    random.seed(seed << 65 | stream << 64 | number)
    if numpy := sys.modules.get("numpy"):
        numpy.random.seed(random.getrandbits(32))


class Evaluator:
    """Turns a job into outcomes. It can be pickled, whatever the function is."""

    def __init__(
        self,
        function: Portable[Callable[..., Any]],
        required: Sequence[str],
        vectorized: bool,
        seed: int,
        retries: int,
    ) -> None:
        self.function = function
        self.required = required
        self.vectorized = vectorized
        self.seed = seed
        self.retries = retries
        self.errors: dict[int, BaseException] = {}  # of calls in this process, by number

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "errors": {}}

    def __call__(self, job: Job) -> list[Outcome]:
        function, size = self.function.get(), len(job.numbers)
        seed_globals(self.seed, 1, job.numbers[0])
        began = time.perf_counter()
        for _ in range(1 + (self.retries if size == 1 else 0)):
            try:
                if self.vectorized:
                    copies = {name: column.copy() for name, column in job.arguments.items()}
                    rows = rows_of(self.columns(copies, size))
                else:
                    rows = [checked_outputs(function(**job.arguments), self.required)]
            except (Exception, SystemExit) as error:
                self.errors = {job.numbers[0]: error}
                failure = failure_of(error)
            else:
                seconds = (time.perf_counter() - began) / size
                return [Outcome(outputs, None, seconds) for outputs in rows]
        if size == 1 or failure.cause == BAD_OUTPUT:
            return [Outcome(None, failure, time.perf_counter() - began)] * size
        return []  # the caller finds the designs at fault by evaluating them one at a time

    def columns(self, arguments: dict[str, Any], size: int) -> dict[str, Any]:
        """One call of a vectorized function. NaN and inf are failures, and need no warning."""
        import numpy as np

        with np.errstate(all="ignore"):
            return checked_columns(self.function.get()(**arguments), self.required, size)
