"""What came of one evaluation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import user_traceback
from .outputs import OutputError, checked_outputs

BAD_OUTPUT, WORKER_DIED = "bad output", "worker died"


class Failure(NamedTuple):
    """Why an evaluation gave no outputs: a short cause to count by, and the whole story."""

    cause: str
    message: str


class Outcome(NamedTuple):
    """The outputs of one evaluation, or its failure, and its duration in seconds.

    A bad output leaves both: the failure, and whatever outputs there were.
    """

    outputs: dict[str, Any] | None
    failure: Failure | None = None
    seconds: float = 0.0


def failure_of(error: BaseException) -> Failure:
    """An exception as a failure."""
    if isinstance(error, OutputError):
        return Failure(BAD_OUTPUT, str(error))
    cause = getattr(error, "cause", None)
    if isinstance(cause, str) and cause:
        return Failure(cause, str(error))
    return Failure(type(error).__name__, user_traceback(error))


def non_finite(outputs: Mapping[str, Any], required: Sequence[str]) -> Failure | None:
    """The failure of outputs in which an objective or a constraint is NaN or infinite."""
    for name in required:
        if not math.isfinite(outputs[name]):
            return Failure(f"NaN or infinite {name}", f"the output {name!r} is {outputs[name]}")
    return None


def has_failed(outcome: Outcome, required: Sequence[str]) -> bool:
    """Whether an evaluation gave no usable numbers."""
    return outcome.failure is not None or non_finite(outcome.outputs or {}, required) is not None


def judged(stored: Outcome, required: Sequence[str]) -> Outcome | None:
    """A stored outcome under the present definition; None if that needs an output it never had."""
    if stored.outputs is None:
        return stored
    if stored.failure is None and all(type(stored.outputs.get(name)) is float for name in required):
        return stored
    try:
        return Outcome(checked_outputs(stored.outputs, required), None, stored.seconds)
    except OutputError:
        return stored if stored.failure else None
