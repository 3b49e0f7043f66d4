"""Calls of the user's ``evaluate``, in this process or another."""

import contextlib
import random
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..formulation.encoding import column_of
from ..formulation.loading import reload_function
from ..formulation.outcomes import BAD_OUTPUT, Outcome, failure_of
from ..formulation.outputs import OutputError, checked_columns, checked_outputs, rows_of
from ..formulation.problem import Problem, function_of
from ..formulation.sources import enter
from ..journal.staleness import Evaluate
from ..journal.watch import Files, FileWatch
from ..workers import interrupts
from ..workers.portable import Portable


class Job(NamedTuple):
    """One call: the run's seed, the numbers of its designs, and ``evaluate``'s arguments."""

    seed: int
    numbers: Sequence[int]
    arguments: dict[str, Any]


class Reply(NamedTuple):
    """A job's outcomes, or none if its designs must be tried one at a time; and what it read."""

    outcomes: list[Outcome]
    files: Files


def job_for(problem: Problem, design: dict[str, Any], seed: int, number: int) -> Job:
    """The job for one design, which may lie outside the bounds."""
    if problem.vectorized:
        design = {v.name: column_of(v, [design[v.name]]) for v in problem.variables}
    return Job(seed, [number], design)


def seed_globals(seed: int, stream: int, number: int) -> None:
    """Seed ``random`` and ``numpy.random`` for one step of the loop (stream 0) or evaluation (1).

    So nothing that ``evaluate`` draws, or skips drawing when the journal answers, reaches the
    algorithm, and a noisy function gets the same noise in whichever process it runs.
    """
    random.seed(seed << 65 | stream << 64 | number)
    np.random.seed(random.getrandbits(32))


@dataclass
class Evaluator:
    """Turns a job into a reply. It can be pickled, whatever the function is."""

    function: Portable[Callable[..., Any]]
    folder: Path | None
    """Of the problem's file."""
    required: Sequence[str]
    vectorized: bool
    retries: int
    watch: FileWatch | None
    errors: dict[int, BaseException] = field(default_factory=dict)
    """The last of a call in this process, by number."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "errors": {}}

    def __call__(self, job: Job) -> Reply:
        self.function.get()  # a file that can't be loaded is no failure of this design
        size, files = len(job.numbers), Files()
        seed_globals(job.seed, 1, job.numbers[0])
        began = time.perf_counter()
        for _ in range(1 + (self.retries if size == 1 else 0)):
            try:
                if self.vectorized:
                    copies = {name: column.copy() for name, column in job.arguments.items()}
                    rows = rows_of(self.columns(copies, size, files))
                else:
                    rows = [checked_outputs(self._call(job.arguments, files), self.required)]
            except (Exception, SystemExit) as error:
                self.errors = {job.numbers[0]: error}
                failure = failure_of(error)
                partial_outputs = error.outputs if isinstance(error, OutputError) else None
            else:
                seconds = (time.perf_counter() - began) / size
                return Reply([Outcome(outputs, None, seconds) for outputs in rows], files)
        failed = Outcome(partial_outputs, failure, time.perf_counter() - began)
        return Reply([failed] * size if size == 1 or failure.cause == BAD_OUTPUT else [], files)

    def columns(self, arguments: dict[str, Any], size: int, files: Files) -> dict[str, Any]:
        """One call of a vectorized function. NaN and inf are failures, and need no warning."""
        with np.errstate(all="ignore"):
            return checked_columns(self._call(arguments, files), self.required, size)

    def _call(self, arguments: dict[str, Any], files: Files) -> Any:
        function = self.function.get()
        if self.folder:
            enter(self.folder)
        watched = self.watch.call(files) if self.watch else contextlib.nullcontext()
        with watched, interrupts.Allowed():
            return function(**arguments)


def evaluator_for(problem: Problem, retries: int, watching: bool) -> Evaluator:
    """A problem's evaluator, which may be ``watching`` the files that calls read."""
    origin = problem.internals.origin
    return Evaluator(
        Portable(function_of(problem), origin and partial(reload_function, origin)),
        origin and origin.path.parent,
        problem.internals.required,
        problem.vectorized,
        retries,
        FileWatch() if watching else None,
    )


def evaluate_here(problem: Problem) -> Evaluate:
    """Evaluates single designs in this process, for a check of stored answers."""

    def evaluate(design: dict[str, Any], seed: int, number: int) -> Outcome:
        return evaluator_for(problem, 0, False)(job_for(problem, design, seed, number)).outcomes[0]

    return evaluate
