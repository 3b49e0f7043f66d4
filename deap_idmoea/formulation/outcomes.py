"""What came of one evaluation."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import user_traceback
from .outputs import OutputError, Requirements, entries

WORKER_DIED = "worker died"


class Failure(NamedTuple):
    """Why an evaluation gave no outputs: a short cause to count by, and the whole story."""

    cause: str
    message: str


class Outcome(NamedTuple):
    """The outputs of one evaluation, or its failure, and its duration in seconds.

    A missing output leaves both: the failure, and whatever outputs there were.
    """

    outputs: dict[str, Any] | None
    failure: Failure | None = None
    seconds: float = 0.0


def failure_of(error: BaseException) -> Failure:
    """An exception as a failure."""
    cause = getattr(error, "cause", None)
    if isinstance(cause, str) and cause:
        return Failure(cause, str(error))
    return Failure(type(error).__name__, user_traceback(error))


def outcome_of(
    returned: object, required: Requirements, cheap: Mapping[str, Any] | None, seconds: float
) -> Outcome:
    """What a call returned, as an outcome."""
    try:
        return Outcome(required.checked(returned, cheap), None, seconds)
    except OutputError as error:
        return Outcome(error.outputs, failure_of(error), seconds)


def failure_in(outcome: Outcome, required: Requirements) -> Failure | None:
    """Why an evaluation is of no use, if so. A NaN or infinite output is a failure too."""
    outputs = outcome.outputs or {}
    for name in () if outcome.failure or required.are_plain(outputs) else required.names:
        if not all(map(math.isfinite, entries(value := outputs.get(name, math.nan)))):
            if required.rules_out(outputs):
                return None
            return Failure(f"NaN or infinite {name}", f"the output {name!r} is {value!r:.200}")
    return outcome.failure


def judged(
    stored: Outcome, required: Requirements, cheap: Mapping[str, Any] | None
) -> Outcome | None:
    """A stored outcome under the present definition; None if that needs an output it never had."""
    if (outputs := stored.outputs) is None:
        return stored
    plain = stored.failure is None and not (cheap or required.logarithmic)
    if plain and required.are_plain(outputs):
        return stored
    now = outcome_of(outputs, required, cheap, stored.seconds)
    if now.failure is None or all(name in (now.outputs or ()) for name in required.names):
        return now
    return stored if stored.failure else None
