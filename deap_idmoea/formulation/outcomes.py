"""What came of one evaluation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import user_traceback
from .outputs import OutputError

BAD_OUTPUT = "bad output"


class Failure(NamedTuple):
    """Why an evaluation gave no outputs: a short cause to count by, and the whole story."""

    cause: str
    message: str


class Outcome(NamedTuple):
    """The outputs of one evaluation, or its failure, and its duration in seconds."""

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
