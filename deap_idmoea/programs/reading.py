"""Outputs from the text that a simulator prints."""

import contextlib
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ..errors import InputError, brief, notify
from ..tables.numbers import is_assumed_prefix, may_be_unit, number_in, prefix_in
from ..tables.opening import BYTE_ORDER_MARK, wide_encoding

Pattern: TypeAlias = str | re.Pattern[str]

_SHOWN = 1500
"""How many characters from the end of a program's output a message quotes."""
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_EXPONENT = re.compile(r"[eEdD][+-]\d+")
_noticed: set[object] = set()


def notify_once(message: str, subject: object = None) -> None:
    """Give a notice, unless this process has given it, or one on the same ``subject``."""
    if (subject or message) not in _noticed:
        _noticed.add(subject or message)
        notify(message)


class _Unreadable(ValueError):
    """What a pattern did in place of finding a number, in words."""


class Patterns:
    """Reads each output from the last match of its pattern, or from all if that is in a list."""

    def __init__(self, patterns: Mapping[str, Pattern | Sequence[Pattern]]) -> None:
        self.patterns = {name: _compiled(name, given) for name, given in patterns.items()}
        self.arrays = [name for name, given in patterns.items() if isinstance(given, list | tuple)]

    def __call__(self, text: str, units: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
        """The outputs in a text, and a sentence for each that is not there."""
        outputs, faults, colourless = {}, [], _COLOUR.sub("", text)
        for name, pattern in self.patterns.items():
            matches = list(pattern.finditer(colourless)) or list(pattern.finditer(text))
            try:
                if not matches:
                    raise _Unreadable("did not match anything")
                wanted = matches if name in self.arrays else matches[-1:]
                numbers = [_number(match, name, units.get(name, "")) for match in wanted]
            except _Unreadable as error:
                faults.append(f"The pattern for {name!r} {error}.")
            else:
                outputs[name] = numbers if name in self.arrays else numbers[0]
        return outputs, faults


def _compiled(name: str, given: Any) -> re.Pattern[str]:
    if isinstance(given, list | tuple):
        if len(given) != 1:
            raise InputError(
                f"the list for {name!r} must hold one pattern, all of whose matches are read"
            )
        (given,) = given
    try:
        pattern = given if isinstance(given, re.Pattern) else re.compile(given, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise InputError(f"the pattern for {name!r} is no regular expression: {error}") from None
    if not pattern.groups:
        raise InputError(f"the pattern for {name!r} needs a group around the number, as in (\\S+)")
    return pattern


def _number(match: re.Match[str], name: str, unit: str) -> float:
    """The first group that is a number."""
    groups = [group for group in match.groups() if group is not None] or [""]
    for text in groups:
        if (number := number_in(text)) is None:
            continue
        if match[0].endswith(text) and (rest := _EXPONENT.match(match.string, match.end())):
            raise _Unreadable(f"found {text!r}, but left out its exponent {rest[0]}: use (\\S+)")
        prefix = prefix_in(text)
        is_assumed = is_assumed_prefix(prefix, [unit])
        # People type 4.7K for kilo, but a program that prints a K means kelvins more often.
        if prefix and (may_be_unit(prefix, [unit]) or (prefix == "K" and is_assumed)):
            otherwise = "" if unit else f" If it is a prefix, give {name!r} its unit in units="
            raise _Unreadable(
                f"found {text!r}, in which {prefix} may be a prefix or a unit. If it is the unit, "
                f"put it after the group, as in (\\S+){prefix}.{otherwise}".rstrip(".")
            )
        if is_assumed:
            notify_once(
                f"{text!r} was read as {number:g}, for {name!r}. If {prefix} is its unit and no "
                f"prefix, put that after the pattern's group, as in (\\S+){prefix}.",
                (name, prefix),
            )
        return number
    raise _Unreadable(f"found {brief(groups[0])}, which is no number")


def decoded(data: bytes) -> str:
    """What a program wrote. A lone carriage return, as in a progress line, ends a line too."""
    text = data.decode(wide_encoding(data) or "utf-8", errors="replace")
    return text.removeprefix(BYTE_ORDER_MARK).replace("\r\n", "\n").replace("\r", "\n")


def quoted_tail(text: str, title: str) -> str:
    """The end of a text under a title, for a message; "" if the text is blank."""
    return f"\n{title} ends:\n{text[-_SHOWN:].rstrip()}" if text.strip() else ""


def last_object(output: str) -> dict[str, Any] | None:
    """The last JSON object in a text that begins a line and is not part of a larger one.

    None if a broken one follows it, since it is then only an earlier step of the solver.
    """
    at = len(output)
    for _ in range(100):
        at = output.rfind("\n{", 0, at)
        with contextlib.suppress(ValueError):
            text = output[at + 1 :].lstrip()
            found, end = json.JSONDecoder().raw_decode(text)
            if isinstance(found, dict) and text[end:].lstrip()[:1] not in (",", "]", "}"):
                return None if re.search(r'\n\{\s*("|\Z)', text[end:]) else found
        if at < 0:
            break
    return None
