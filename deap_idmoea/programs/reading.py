"""Outputs from the text that a simulator prints."""

import contextlib
import json
import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..files.numbers import number_in
from ..formulation.outputs import Readings

_SHOWN = 1500
"""How many characters from the end of a program's output a message quotes."""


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
                faults.append(f"The pattern for {name!r} did not match anything.")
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
            shown = ending(printed) or " The program printed nothing."
            readings.remark = f".\n{' '.join(faults)}{shown}"
        return readings


def ending(printed: str, stream: str = "output") -> str:
    """The end of what a program printed, for a message."""
    return (
        f"\nThe program's {stream} ends:\n{printed[-_SHOWN:].rstrip()}" if printed.strip() else ""
    )


def last_object(output: str) -> dict[str, Any] | None:
    """The last JSON object in a text that begins a line and is not part of a larger one."""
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
