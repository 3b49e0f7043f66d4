"""Outputs from the text that a simulator prints."""

import contextlib
import json
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ..errors import InputError
from .outputs import Readings

_PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "\u00b5": -6,
    "\u03bc": -6,
    "m": -3,
    "k": 3,
    "K": 3,
}
_PREFIXES |= {
    "meg": 6,
    "Meg": 6,
    "MEG": 6,
    "G": 9,
    "T": 12,
}  # M is mega to some, and milli to SPICE
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))"
    # Fortran has D and Q, and drops the letter before an exponent of three digits.
    r"(?:[eEdDqQ](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
    rf"(?P<prefix>{'|'.join(_PREFIXES)})?[.,;]?"
)
_NOT_FINITE = re.compile(r"([+-]?(?:nan|inf|infinity))[.,;]?", re.IGNORECASE)
_SHOWN = 1500


def number_in(text: str) -> float | None:
    """A number as C, Fortran or SPICE prints it; None if the text is no number.

    >>> [number_in(text) for text in ("1.0D+03", "-.5-102", "3.3p", "*******")]
    [1000.0, -5e-103, 3.3e-12, None]
    """
    text = text.strip().replace("\u2212", "-")
    if match := _NOT_FINITE.fullmatch(text):
        return float(match[1])
    if (match := _NUMBER.fullmatch(text)) is None:
        return None
    exponent = int(match["exponent"] or match["bare"] or 0) + _PREFIXES.get(match["prefix"], 0)
    return float(f"{Decimal(match['digits']):f}e{exponent}")


class Patterns:
    """Reads each output from the last match of its regular expression."""

    def __init__(self, patterns: Mapping[str, str | re.Pattern[str]]) -> None:
        self.patterns: dict[str, re.Pattern[str]] = {}
        for name, given in patterns.items():
            try:
                pattern = (
                    given if isinstance(given, re.Pattern) else re.compile(given, re.MULTILINE)
                )
            except (re.error, TypeError) as error:
                raise InputError(
                    f"the pattern for {name!r} is no regular expression: {error}"
                ) from None
            if not pattern.groups:
                raise InputError(
                    f"the pattern for {name!r} needs a group around the number, as in (\\S+)"
                )
            self.patterns[name] = pattern

    def __call__(self, printed: str) -> Readings:
        readings, faults = Readings(), []
        for name, pattern in self.patterns.items():
            matches = list(pattern.finditer(printed))
            if not matches:
                faults.append(f"The pattern for {name!r} did not match.")
                continue
            groups = [group for group in matches[-1].groups() if group is not None] or [""]
            numbers = [number for number in map(number_in, groups) if number is not None]
            if numbers:
                readings[name] = numbers[0]
            else:
                faults.append(
                    f"The pattern for {name!r} found {groups[0]!r:.40}, which is no number."
                )
        if faults:
            readings.remark = f".\n{' '.join(faults)}{ending(printed)}"
        return readings


def ending(printed: str, stream: str = "output") -> str:
    """The end of what a program printed, for a message."""
    return f"\nIts {stream} ends:\n{printed[-_SHOWN:].rstrip()}" if printed.strip() else ""


def last_object(output: str) -> dict[str, Any] | None:
    """The last JSON object that begins a line, outside any other."""
    at = len(output)
    for _ in range(100):
        at = output.rfind("\n{", 0, at)
        with contextlib.suppress(ValueError):
            text = output[at + 1 :].lstrip()
            found, end = json.JSONDecoder().raw_decode(text)
            if isinstance(found, dict) and text[end:].lstrip()[:1] not in (",", "]", "}"):
                return found
        if at < 0:
            break
    return None
