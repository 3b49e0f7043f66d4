"""The commands that take a run further."""

from argparse import Namespace
from pathlib import Path

from ..results.result import Result
from ..text.shell import shell_line
from ..workers.pools import under_scoop
from .arguments import parser

_KEPT = (
    *("algorithm", "out", "journal", "workers", "asynchronous", "batch", "front_size", "known"),
    *("initial", "no_reuse", "no_journal", "population", "operators", "on_error", "retries"),
    "dask",
)


def command_to_continue(options: Namespace, result: Result, folder: Path) -> str:
    """The same run with twice the evaluations, and with no other limit."""
    defaults = vars(parser().parse_args(["run", "-"]))
    given = {name: getattr(options, name) for name in _KEPT}
    given |= {"seed": result.seed, "evaluations": 2 * result.evaluations, "no_adaptive_stop": True}
    if options.stale == "keep":
        given["stale"] = "keep"
    if options.no_journal:  # then what the result holds is brought in, and costs no budget
        given |= {"known": [*(options.known or ()), str(folder)], "initial": None}
        given["evaluations"] = result.evaluations
    words = ["run", options.problem]
    for name, value in given.items():
        flag = f"--{name.replace('_', '-')}"
        if value != defaults[name]:
            values = value if isinstance(value, list) else [value]
            words += [flag] if value is True else [w for each in values for w in (flag, str(each))]
    return f"{'python -m scoop $(which idmoea)' if under_scoop() else 'idmoea'} {shell_line(words)}"


def command_to_verify(problem: str, folder: Path) -> str:
    """``idmoea verify`` for the run in a folder."""
    return f"idmoea {shell_line(['verify', problem, '--out', str(folder)])}"
