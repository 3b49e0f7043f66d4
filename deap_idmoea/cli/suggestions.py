"""The commands that we print for the user to paste, and which options carry over into them."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..results.result import Result
from ..text.escaping import shell_line
from ..workers.pools import under_scoop
from .arguments import parser

_ONE_OFF = "stale", "quiet", "seed", "generations", "evaluations", "time", "no_adaptive_stop"
"""The options that are for one call. Above all that is ``--stale``: kept in a command, it would let
a later edit of the simulator pass unseen. Any other option carries over to a command that has it.
"""
_NO_OPTIONS = "command", "problem", "table"


def command(name: str, options: Namespace, *arguments: str, **changes: Any) -> str:
    """A command with these ``arguments``, the ``options`` that carry over, and the ``changes``."""
    defaults = vars(parser().parse_args([name, *("-" for _ in arguments)]))
    shared = [each for each in vars(options) if each in defaults and each not in _NO_OPTIONS]
    carried = {each: getattr(options, each) for each in shared if each not in _ONE_OFF}
    words = [name, *(f"./{each}" if each.startswith("-") else each for each in arguments)]
    for option, value in (carried | changes).items():
        flag = f"--{option.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value != defaults[option]:
            for each in map(str, value if isinstance(value, list) else [value]):
                words += [f"{flag}={each}"] if each.startswith("-") else [flag, each]
    is_parallel = under_scoop() and name != "tell"
    return f"{'python -m scoop $(which idmoea)' if is_parallel else 'idmoea'} {shell_line(words)}"


def to_continue(options: Namespace, result: Result, folder: Path, more: int) -> str:
    """The same run with ``more`` evaluations, and with no other limit."""
    changes: dict[str, Any] = {"seed": result.seed, "evaluations": result.evaluations + more}
    if options.no_journal:  # then what the result holds is brought in, and costs no budget
        known = [*dict.fromkeys([*(options.known or ()), str(folder)])]
        changes |= {"known": known, "initial": None, "evaluations": more}
    return command("run", options, options.problem, **changes, no_adaptive_stop=True)


def same_command(options: Namespace) -> str:
    """In words, the command that resumes a run which was cut off."""
    without = "" if options.stale in ("refuse", "guide") else f" without --stale {options.stale}"
    return f"the same command{without}"
