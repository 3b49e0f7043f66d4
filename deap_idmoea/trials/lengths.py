"""An array under a limit has one length throughout a run, unless the user accepts another."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..formulation.outputs import entries

HOW_TO_CHANGE = (
    'If the length was changed on purpose, --stale keep (stale="keep") has the earlier evaluations '
    "teach the models, and evaluates the best of them again"
)


class LengthError(InputError):
    """An array has changed its length. ``facts`` are those of the event that accepts that."""

    facts: dict[str, Any]


def about_new_length(output: str, length: int) -> str:
    """The notice for a run that goes on at a new length."""
    return (
        f"The output {output!r} now has length {length}, so evaluations in which it has another "
        "only teach the models."
    )


class Lengths(dict[str, int]):
    """By output, the length that it has had so far."""

    def learn(self, name: str, length: int) -> None:
        """Refuse a length that is not what it was."""
        if self.setdefault(name, length) != length:
            error = LengthError(
                f"the output {name!r} had length {self[name]} and now has {length}: an array under "
                "a constraint must keep its length, or be reduced to its worst entry"
            )
            error.facts = {"output": name, "length": length}
            raise error

    def check(self, outputs: Mapping[str, Any], names: Iterable[str]) -> None:
        """:meth:`learn` from one design's outputs. A lone NaN stands for any length."""
        for name in names:
            value = outputs.get(name, math.nan)
            if type(value) is list:
                self.learn(name, len(value))
            elif self.get(name) != 1 and math.isfinite(value):
                self.learn(name, 1)

    def outdated(self, outputs: Mapping[str, Any]) -> list[str]:
        """The outputs that have another length."""
        given = (name for name in self if name in outputs)
        return [name for name in given if len(entries(outputs[name])) != self[name]]
