"""What came of evaluating a design: the stored outcome, and its evaluation under the problem."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from ..errors import user_traceback
from .outputs import OutputError, Requirements, entries
from .variables import Key

WORKER_DIED = "worker died"


class Failure(NamedTuple):
    """Why an evaluation is of no use: a short cause to count by, and the whole message."""

    cause: str
    message: str


class Outcome(NamedTuple):
    """One measurement of a design as it is stored: outputs or a failure, and the seconds it took.

    A missing output leaves both: the failure, and whatever outputs there were.
    """

    outputs: dict[str, Any] | None
    failure: Failure | None = None
    seconds: float = 0.0
    checked: Sequence[str] | None = ()
    """The outputs that came from the problem's ``check``; None for all that it gives."""
    derived: dict[str, Any] | None = None
    """What the problem's ``derive`` made of the outputs."""
    partial: bool = False
    """Whether it was given as a part of a measurement, whose other outputs may follow."""
    folders: Mapping[str, str] | None = None
    """The folders that a new evaluation's programs have kept, each with its ``keep``."""

    @property
    def all_outputs(self) -> dict[str, Any]:
        """The outputs with the derived ones."""
        return (self.outputs or {}) | (self.derived or {})


class State(Enum):
    """What an evaluation amounts to under the current problem."""

    COMPLETE = "complete"
    """It has every output that is needed, or enough of them to show that it breaks a limit."""
    FAILED = "failed"
    """An output is NaN or infinite, or a formula in ``derive`` is undefined for it."""
    ERROR = "error"
    """``evaluate`` raised an exception or returned unusable outputs, or it was told as failed."""
    INCOMPLETE = "incomplete"
    """It worked, but lacks an output that the problem needs or that has yet to be told."""


class Evaluation(NamedTuple):
    """A design and its outputs under the current problem, whichever way they came in."""

    key: Key
    state: State
    outputs: dict[str, Any]
    failure: Failure | None = None
    """None if and only if it is complete."""
    checked: Sequence[str] = ()
    """The outputs that came from ``check``."""
    measurements: Sequence[dict[str, Any]] = ()
    """If it was measured more than once, the outputs of each time. ``outputs`` is their mean."""
    number: int = 0
    """Its number in the run, as ``idmoea export`` gives it; 0 if it was made elsewhere."""


def failure_of(error: BaseException) -> Failure:
    """An exception as a failure."""
    cause = getattr(error, "cause", None)
    if isinstance(cause, str) and cause:
        return Failure(cause, str(error))
    return Failure(type(error).__name__, user_traceback(error))


def outcome_of(
    returned: object, required: Requirements, cheap: Mapping[str, Any] | None, seconds: float
) -> Outcome:
    """What ``evaluate`` returned, joined by the ``cheap`` outputs of ``check``, as an outcome."""
    outputs: dict[str, Any] | None
    try:
        outputs, failure = required.checked(returned, cheap), None
    except OutputError as error:
        outputs, failure = error.outputs, failure_of(error)
    if not (cheap and outputs):
        return Outcome(outputs, failure, seconds)
    checked = [name for name, value in cheap.items() if outputs[name] in (value,)]  # NaN too
    return Outcome(outputs, failure, seconds, checked)


def failure_in(outcome: Outcome, required: Requirements) -> Failure | None:
    """Why an outcome is of no use, if so. A NaN or infinite output is a failure too."""
    outputs = outcome.all_outputs if outcome.derived else outcome.outputs or {}
    for name in () if outcome.failure or required.are_plain(outputs) else required.names:
        if not all(map(math.isfinite, entries(value := outputs.get(name, math.nan)))):
            if required.rules_out(outputs):
                return None
            place, entry = next(x for x in enumerate(entries(value)) if not math.isfinite(x[1]))
            title = f"{name}[{place}]" if len(entries(value)) > 1 else name
            return Failure(f"NaN or infinite {name}", f"the output {title!r} is {entry!r}")
    return outcome.failure
