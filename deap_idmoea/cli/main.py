"""The entry point: errors become one line and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from ..errors import EvaluationError, InputError, notify
from .arguments import parser


class _ExitUnderScoop(SystemExit):
    """SCOOP prints a traceback for any exception that is true, even ``sys.exit(0)``."""

    def __bool__(self) -> bool:
        return False


def main() -> NoReturn:
    """The ``idmoea`` program."""
    leave(run_command(sys.argv[1:]))


def leave(status: int) -> NoReturn:
    """``sys.exit``, without a traceback under SCOOP."""
    under_scoop = getattr(sys.modules.get("scoop"), "IS_RUNNING", False)
    raise (_ExitUnderScoop if under_scoop else SystemExit)(status)


def run_command(argv: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        status = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except (InputError, EvaluationError, OSError) as error:
        notes = getattr(error, "__notes__", ())
        notify("\n".join([f"idmoea: {error}", *notes]))
        status = 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        notify("Interrupted. Run the same command again to resume, without any --stale.")
        status = 130
    except SystemExit as done:  # after --help
        status = int(done.code or 0)
    return status


def _run(argv: Sequence[str]) -> int:
    options = parser().parse_args(argv)
    if options.version:
        from importlib.metadata import version

        print(f"idmoea {version('deap-idmoea')}")
        return 0
    if options.command is None:
        parser().print_help(sys.stderr)
        return 2
    from ..workers import interrupts

    with interrupts.caught(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: notify(f"idmoea: warning: {message}")
        from . import commands, lab, verifying

        module = next(each for each in (commands, lab, verifying) if hasattr(each, options.command))
        return getattr(module, options.command)(options)
