"""The library's exceptions, and the checks of plain arguments that raise them."""

import contextlib
import difflib
import math
import os
import reprlib
import sys
import traceback
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80
_BRIEF.maxlist = _BRIEF.maxtuple = _BRIEF.maxdict = 20


class InputError(ValueError):
    """A mistake in what the user gave: a definition, an option or a file."""


class EvaluationError(RuntimeError):
    """The user's own code failed. The message holds that code's traceback."""


class StorageError(OSError):
    """A file could not be written, or another process is writing it."""


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return ``value`` as an int from ``least`` to ``most``, or refuse it by name."""
    number = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(number, Integral) and not isinstance(number, bool) and int(number) >= least:
        if int(number) > most:
            raise InputError(f"{name} must be at most {most:,}, not {int(number):,}")
        return int(number)
    raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def finite_number(name: str, value: object) -> float:
    """Return ``value`` as a finite float, or refuse it by name."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def probability(name: str, value: object) -> float:
    """Return ``value`` as a float from 0 to 1, or refuse it by name."""
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
    return float(value)


def unknown(kind: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest as a hint."""
    names = list(known)
    near = [name for name in names if name.casefold() == str(given).casefold()]
    near += difflib.get_close_matches(str(given), names, n=1)
    hint = f"did you mean {near[0]!r}? Choose" if near else "choose"
    return InputError(f"unknown {kind} {given!r}: {hint} from {', '.join(names)}")


def brief(value: object) -> str:
    """A value for a message. A long one loses whole entries, or its middle, which ``...`` shows."""
    return _BRIEF.repr(value)


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, for a message."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def user_traceback(error: BaseException) -> str:
    """The traceback of ``error`` without this library's frames."""
    shown = traceback.TracebackException.from_exception(error)
    ours = os.path.dirname(__file__) + os.sep
    shown.stack[:] = [frame for frame in shown.stack if not frame.filename.startswith(ours)]
    return "".join(shown.format()).rstrip()


def notify(message: str) -> None:
    """Tell the user, on standard error, of something that was decided for them."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)
