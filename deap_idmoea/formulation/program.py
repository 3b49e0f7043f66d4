"""All that a problem needs to know of an outside program, such as a ``Command``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, runtime_checkable


class Template(Protocol):
    """A file from which the program's input is written for each design."""

    @property
    def path(self) -> Path:
        """The path of the template's file."""

    def check_names(self, variables: Sequence[str]) -> None:
        """Refuse a template that uses a name that is not among ``variables``."""


@runtime_checkable
class Program(Protocol):
    """An ``evaluate`` that runs an outside program."""

    @property
    def input_templates(self) -> Sequence[Template]:
        """The templates of the files that the program reads."""

    @property
    def copied_files(self) -> Sequence[Path]:
        """The files that the program is given as they are."""

    @property
    def patterns(self) -> Sequence[str]:
        """The outputs that are read from the program's text by a regular expression."""


def templates_of(evaluate: object) -> Sequence[Template]:
    """The templates of an ``evaluate`` that is a program; none for a plain function."""
    return evaluate.input_templates if isinstance(evaluate, Program) else ()


def inputs_of(evaluate: object) -> list[Path]:
    """The templates and other files of an ``evaluate`` that is a program."""
    copied = evaluate.copied_files if isinstance(evaluate, Program) else ()
    return [*(each.path for each in templates_of(evaluate)), *copied]


def patterns_of(evaluate: object) -> Sequence[str]:
    """The outputs that a program reads by a pattern; none for a plain function."""
    return evaluate.patterns if isinstance(evaluate, Program) else ()
