"""A problem's ``repair`` and ``check``, which see each design before ``evaluate`` does."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import EvaluationError, InputError, unknown, user_traceback
from .designs import checked_key
from .encoding import Encoding
from .outputs import OutputError, Requirements
from .variables import Key, described


def fresh(design: Mapping[str, Any]) -> dict[str, Any]:
    """A design whose arrays the user's code may change."""
    return {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in design.items()}


def repaired(repair: Callable[..., Any], design: Mapping[str, Any], encoding: Encoding) -> Key:
    """The design to use instead of this one."""
    changes = _called("repair", repair, design)
    if not isinstance(changes, Mapping):
        raise InputError(
            f"repair must return a dict of the variables to use, not {changes!r:.80} "
            f"(for {described(design)})"
        )
    for name in changes:
        if name not in design:
            raise unknown("variable from repair", name, design)
    try:
        return checked_key({**design, **changes}, encoding, "the repaired design")
    except InputError as error:
        raise InputError(f"{error} (repair was given {described(design)})") from None


def cheap_outputs(
    check: Callable[..., Any], design: Mapping[str, Any], required: Requirements
) -> dict[str, Any]:
    """What ``check`` says of a design."""
    try:
        return required.converted(_called("check", check, design), "check")
    except OutputError as error:
        raise InputError(f"{error} (check was given {described(design)})") from None


def _called(role: str, function: Callable[..., Any], design: Mapping[str, Any]) -> Any:
    try:
        return function(**fresh(design))
    except Exception as error:
        raise EvaluationError(
            f"{role} failed for {described(design)}:\n{user_traceback(error)}"
        ) from error
