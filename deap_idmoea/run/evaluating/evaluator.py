"""Calls of the user's ``evaluate``, in this process or another."""

import contextlib
import threading
import time
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ...errors import StorageError
from ...formulation.hooks import as_stored, fresh
from ...formulation.loading import reload_function
from ...formulation.noise import seed_of_call
from ...formulation.outcomes import Outcome, failure_of, outcome_of
from ...formulation.outputs import OutputError, Readings, rows_of
from ...formulation.problem import Problem, as_columns, cheap_outputs_of, function_of
from ...formulation.program import Call
from ...formulation.sources import enter
from ...programs.command import KEEP_CHOICES, CommandError
from ...staleness.spot_check import Evaluate
from ...staleness.watch import WRITTEN, Files, FileWatch
from ...storage.folders import remove_folder
from ...workers import interrupts
from ...workers.portable import Portable
from ..cautions import blind_to_booleans, booleans_in
from ..seeding import random_states, seed_globals

_WATCHED_CALLS = 5
"""This many of the first calls are watched for random draws."""
_WORKER_ENDS_WITHIN = 1.0
"""On a cluster, a failure of a program is reported after this many seconds. A batch system ends a
job's program and its worker together, and then the design must be tried again rather than fail."""


class Job(NamedTuple):
    """One call: the run's seed, its designs' numbers, the arguments, and what ``check`` said."""

    seed: int
    numbers: Sequence[int]
    arguments: dict[str, Any]
    cheap: Sequence[dict[str, Any] | None]


@dataclass
class Observations:
    """What was noticed of some calls, beside their outputs."""

    files: Files = field(default_factory=dict)
    booleans: list[str] = field(default_factory=list)
    """Outputs that were True or False under a constraint that treats both alike."""
    remark: str = ""
    """What a ``Command`` could not read."""
    random_state: int | None = None
    """The state in which a call left the global generators, if it was seen to draw from them."""
    fault: StorageError | None = None
    """What kept the call from being made, such as a full disk. No design is to blame for that."""


class Reply(NamedTuple):
    """A job's outcomes, or none if its designs must be tried one at a time, or after a fault."""

    outcomes: list[Outcome]
    seen: Observations

    def checked(self) -> Self:
        """Itself, unless it has a fault to raise."""
        if self.seen.fault:
            raise self.seen.fault
        return self


def job_for(problem: Problem, designs: Mapping[int, dict[str, Any]], seed: int) -> Job:
    """The job for some numbered designs: only one, unless the problem is vectorized."""
    rows = list(designs.values())
    arguments = as_columns(problem, rows) if problem.vectorized else rows[0]
    return Job(seed, list(designs), arguments, [cheap_outputs_of(problem, row) for row in rows])


class Evaluator:
    """Turns a job into a reply. It can be pickled, whatever the function is.

    With ``watching``, the files that calls read are noticed too.
    """

    def __init__(self, problem: Problem, retries: int = 0, *, watching: bool = False) -> None:
        origin = problem.internals.origin
        self.function = Portable(function_of(problem), origin and partial(reload_function, origin))
        self.folder = origin and origin.path.parent
        self.required, self.units = problem.internals.required, problem.units
        self.blind_to_booleans = blind_to_booleans(problem)
        self.vectorized, self.retries = problem.vectorized, retries
        self.seed_argument = problem.seed_argument
        self.derives = problem.derive is not None
        """Whether an output that is missing here may yet come from the problem's ``derive``."""
        self.watch = FileWatch() if watching else None
        self.run = uuid.uuid4().hex
        """A name by which the programs of this run can be told from others in a process."""
        self.on_cluster, self._calls = False, 0
        self.errors: dict[int, BaseException] = {}
        """The last of a call in this process, by number."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "errors": {}}

    def __call__(self, job: Job) -> Reply:
        self.function.get()  # a file that can't be loaded is no failure of this design
        size, seen = len(job.numbers), Observations()
        seed_globals(job.seed, 1, job.numbers[0])
        arguments = job.arguments | self.seeds(job.seed, job.numbers)
        began = time.perf_counter()
        for _ in range(1 + (self.retries if size == 1 else 0)):
            try:
                with Call(self.units, self.run) as call:
                    if self.vectorized:
                        rows = rows_of(self.columns(fresh(arguments), size, seen))
                    else:
                        rows = [self._call(fresh(arguments), seen)]
            except StorageError as error:
                return Reply([], Observations(fault=error))
            except (Exception, SystemExit) as error:
                if self.on_cluster and isinstance(error, CommandError):
                    time.sleep(_WORKER_ENDS_WITHIN)
                self.errors = {job.numbers[0]: error}
                failed = Outcome(None, failure_of(error), time.perf_counter() - began)
                outcomes = [failed] * size if size == 1 or isinstance(error, OutputError) else []
            else:
                seconds = (time.perf_counter() - began) / size
                checked_rows = zip(rows, job.cheap)
                outcomes = [outcome_of(r, self.required, c, seconds) for r, c in checked_rows]
                for path in call.output_arguments:
                    seen.files[path] = [WRITTEN, None]
                if call.folders and size == 1:
                    if not outcomes[0].failure:
                        call.succeeded()
                    outcomes = [outcomes[0]._replace(folders=call.folders)]
                if outcomes[0].failure is None or (self.derives and outcomes[0].outputs):
                    break
        return Reply(outcomes, seen)

    def seeds(self, run_seed: int, numbers: Sequence[int]) -> dict[str, Any]:
        """Any ``seed_argument`` for the call of these numbers. Each design has its own seed."""
        if not self.seed_argument:
            return {}
        seeds = [seed_of_call(run_seed, number) for number in numbers]
        return {self.seed_argument: np.array(seeds) if self.vectorized else seeds[0]}

    def columns(self, arguments: dict[str, Any], size: int, seen: Observations) -> dict[str, Any]:
        """One call of a vectorized function. NaN and inf are failures, and need no warning."""
        with np.errstate(all="ignore"):
            return self.required.checked_columns(self._call(arguments, seen), size)

    def _call(self, arguments: dict[str, Any], seen: Observations) -> Any:
        function = self.function.get()
        if self.folder:
            enter(self.folder)
        watched = self.watch.call(seen.files) if self.watch else contextlib.nullcontext()
        self._calls += 1
        is_watched = self._calls <= _WATCHED_CALLS and _has_the_generators()
        before = random_states() if is_watched else set()
        with watched, interrupts.Allowed():
            returned = function(**arguments)
        if is_watched and (changed := random_states() - before):
            seen.random_state = sum(changed)
        seen.booleans = booleans_in(returned, self.blind_to_booleans)
        seen.remark = returned.remark if isinstance(returned, Readings) else ""
        return returned


def _has_the_generators() -> bool:
    """Calls in other threads share the global generators, with each other and with the search."""
    return threading.current_thread() is threading.main_thread()


def evaluate_here(problem: Problem) -> Evaluate:
    """Evaluates single designs in this process, for a check of stored answers."""

    def evaluate(design: dict[str, Any], seed: int, number: int) -> Outcome:
        reply = Evaluator(problem)(job_for(problem, {number: design}, seed)).checked()
        outcome = as_stored(problem.derive, design, reply.outcomes[0], problem.internals.required)
        return without_folders(outcome)

    return evaluate


def without_folders(outcome: Outcome, keeps: Collection[str] = KEEP_CHOICES) -> Outcome:
    """Remove the folders of a call that worked, if their ``keep`` is one of these."""
    if outcome.failure or not outcome.folders:
        return outcome
    for path in (path for path, keep in outcome.folders.items() if keep in keeps):
        remove_folder(Path(path))
    kept = {path: keep for path, keep in outcome.folders.items() if keep not in keeps}
    return outcome._replace(folders=kept)
