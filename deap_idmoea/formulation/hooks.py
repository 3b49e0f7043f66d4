"""A problem's functions around ``evaluate``.

``repair`` and ``check`` see each design before it, and ``derive`` adds formulas of its outputs.
"""

import contextlib
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..errors import EvaluationError, InputError, brief, listed, unknown, user_traceback
from ..storage.formats import dumps
from .designs import checked_key
from .encoding import Encoding
from .outcomes import Failure, Outcome, outcome_of
from .outputs import MISSING, OutputError, Requirements
from .variables import Key, described

Derive: TypeAlias = Callable[[dict[str, Any], dict[str, Any]], Mapping[str, Any]]

_IN_DERIVE = " in derive"
"""The end of the cause of a failure in which a formula was undefined, as in a division by 0."""


def fresh(design: Mapping[str, Any]) -> dict[str, Any]:
    """A design whose arrays the user's code may change."""
    return {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in design.items()}


def repaired(repair: Callable[..., Any], design: Mapping[str, Any], encoding: Encoding) -> Key:
    """The design to use instead of this one."""
    changes = _called("repair", repair, design)
    if not isinstance(changes, Mapping):
        raise InputError(
            f"repair must return a dict of the variables to use, not {brief(changes)} "
            f"(for {described(design)})"
        )
    for name in changes:
        if name not in design:
            raise unknown("variable from repair", name, design)
    absent = (v for v in encoding.variables if v.when and design[v.name] is None)
    switched_on = {v.name: encoding.resting(v) for v in absent if changes.get(v.name) is None}
    try:
        return checked_key({**design, **changes, **switched_on}, encoding, "the repaired design")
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


class _MissingOutput(KeyError):
    """Tells a missing output from any other ``KeyError`` in the user's function."""


class _Outputs(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise _MissingOutput(name)


def check_derive(derive: Derive) -> None:
    """Refuse a ``derive`` that can't be called with two arguments."""
    try:
        with contextlib.suppress(ValueError):  # compiled functions may have no signature
            inspect.signature(derive).bind({}, {})
    except TypeError:
        raise InputError(
            "derive must be a function of two dicts, as in derive(variables, outputs), "
            f"not {brief(derive)}"
        ) from None


def is_undefined(failure: Failure | None) -> bool:
    """Whether a failure is that of a formula, for a design whose evaluation worked."""
    return failure is not None and failure.cause.endswith(_IN_DERIVE)


def with_derived(
    derive: Derive, design: Mapping[str, Any], outcome: Outcome, required: Requirements
) -> Outcome:
    """An outcome with its derived outputs, and with the failure that is left after them.

    A mistake in ``derive`` itself raises ``EvaluationError`` or ``InputError``.
    """
    if (outputs := outcome.outputs) is None:
        return outcome
    derived, failure = {}, None
    try:
        derived = _derived(derive, design, outputs, required)
        failure = outcome_of(outputs | derived, required, None, 0.0).failure
    except _MissingOutput as error:
        message = f"derive reads the output {error}, which is not among {listed(list(outputs), 20)}"
        remark = outcome.failure.message.partition("\n")[2] if outcome.failure else ""
        failure = Failure(f"{MISSING}{error.args[0]}", f"{message}\n{remark}".rstrip())
    except InputError as error:
        raise InputError(f"{error} (derive was given {described(design)})") from None
    except (ArithmeticError, ValueError) as error:
        failure = Failure(type(error).__name__ + _IN_DERIVE, user_traceback(error))
    except Exception as error:
        raise EvaluationError(
            f"derive failed for {described(design)}:\n{user_traceback(error)}"
        ) from error
    if not derived and required.rules_out(outputs):
        failure = None
    elif failure and outcome.failure and failure.cause == outcome.failure.cause:
        failure = outcome.failure  # its message may say what a program printed
    return outcome._replace(failure=failure, derived=derived)


def as_stored(
    derive: Derive | None, design: Mapping[str, Any], outcome: Outcome, required: Requirements
) -> Outcome:
    """:func:`with_derived` for a new evaluation, which a fault in ``derive`` must not lose."""
    if derive is None:
        return outcome
    with contextlib.suppress(EvaluationError, InputError):  # raised again once it is stored
        if not is_undefined((completed := with_derived(derive, design, outcome, required)).failure):
            return completed
    return outcome._replace(failure=None)


def _derived(
    derive: Derive, design: Mapping[str, Any], outputs: Mapping[str, Any], required: Requirements
) -> dict[str, Any]:
    """A formula overrules a stored output of its name, which an older formula may have given."""
    found = _call_derive(derive, design, outputs, required)
    derived = {n: x for n, x in found.items() if n not in outputs or dumps(x) != dumps(outputs[n])}
    if overruled := [name for name in derived if name in outputs]:
        others = {name: value for name, value in outputs.items() if name not in overruled}
        with contextlib.suppress(_MissingOutput):
            again = _call_derive(derive, design, others, required)
            if all(dumps(again.get(name)) == dumps(derived[name]) for name in overruled):
                return derived
        raise InputError(
            f"derive reads {overruled[0]!r} and returns another value for it: give the derived "
            "output a name of its own"
        )
    return derived


def _call_derive(
    derive: Derive, design: Mapping[str, Any], outputs: Mapping[str, Any], required: Requirements
) -> dict[str, Any]:
    given = _Outputs({name: as_array(value) for name, value in outputs.items()})
    with np.errstate(all="ignore"):
        returned = derive(fresh(design), given)
    if not isinstance(returned, Mapping):
        raise OutputError(f"derive must return a dict of outputs, not {brief(returned)}")
    return required.converted(returned, "derive")


def as_array(value: Any) -> Any:
    """A stored list of numbers as the array that formulas expect."""
    with contextlib.suppress(ValueError):  # ragged
        if isinstance(value, list) and (array := np.array(value)).dtype.kind in "fiub":
            return array
    return value


class _TracingOutputs(dict[str, Any]):
    """Outputs that exist once they are read: ``first``, and then each ``factor`` times the last."""

    def __init__(self, first: Any, factor: float) -> None:
        self._first, self._factor = first, factor

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self._first * self._factor ** len(self))


def traced_dependencies(
    derive: Derive, designs: Sequence[Mapping[str, Any]]
) -> tuple[list[str], list[str]]:
    """The outputs that ``derive`` reads and those that it returns, by tracing sample calls.

    A formula may be defined only for some values, so large and small ones are tried, and arrays.
    """
    reads, returns = dict[str, Any](), dict[str, None]()
    firsts = *np.array([1.5, 0.5, 500.0, -0.5]), np.full(1000, 1.5), np.linspace(0.1, 0.9, 1000)
    for design, first, factor in itertools.product(designs, firsts, (1.1, 0.9)):
        traced = _TracingOutputs(first, factor)
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            returns |= dict.fromkeys(derive(fresh(design), traced))
        reads |= traced
    return list(reads), [name for name in returns if name not in reads]
