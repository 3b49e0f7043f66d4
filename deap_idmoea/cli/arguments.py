"""The command line's options. This imports nothing heavy, so that ``--help`` is quick."""

import argparse
from typing import NoReturn

from ..errors import InputError

_PROBLEM = "a built-in name, file.py, file.py:name, pymoo:name or 'pymoo:name(arguments)'"
_ALGORITHM = (
    "idmoea, boundary, surrogate; a baseline: nsga2, idea, epsilon, ccmo; "
    "or file.py:function returning a toolbox"
)
_KNOWN = "evaluations made elsewhere: a table, a journal or a run's folder; may be repeated"
_GUIDE = "evaluations of a like simulator, which only teach the models; in the forms of --known"
_INITIAL = "designs to evaluate next: a table or a run's folder"
_CONTROL = "test each algorithm against this one alone, and tabulate problems by algorithms"
_STALE_CHOICES = "refuse", "keep", "guide", "fresh"
_STALE_RUN = (
    "refuse answers that are no longer true (default), keep them unchecked, "
    "make them the guide of a new run, or in any case set the journal aside"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parser() -> argparse.ArgumentParser:
    """The parser for all commands."""
    top = _Parser(
        prog="idmoea",
        description="Constrained multi-objective optimisation on DEAP.",
        epilog="Exit status: 0 done, 1 failed or incomplete, 2 bad usage or input, "
        "3 nothing feasible or a target missed, 130 interrupted.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="store_true", help="show the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # No abbreviations: a script that used one would break when an option is added.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    command("problems", "list the built-in problems")
    _run(command("run", "find one problem's Pareto front, or its best design"))
    show = command("show", "summarise a run and write its page, also while it is going")
    show.add_argument("folder", metavar="DIR", help="a run's folder, or a journal")
    _verify(command("verify", "simulate a design of a run under its tolerances and noise"))
    _ask(command("ask", "write designs to a table, to be evaluated by hand"))
    _tell(command("tell", "read that table back, and write the result so far"))
    _withdraw(command("withdraw", "take evaluations out of a run"))
    _study(command("study", "compare algorithms over many seeds"))
    report = command("report", "write a study's report")
    report.add_argument("folder", metavar="DIR", help="the study's folder")
    report.add_argument("--control", metavar="NAME", help=f"{_CONTROL} (default: the study's)")
    _assess(command("assess", "write the report for fronts from any tool"))
    export = command("export", "write a journal's evaluations as CSV")
    export.add_argument("journal", metavar="JOURNAL", help="a journal, or a run's folder")
    export.add_argument("--out", metavar="FILE", help="default: the journal's name with .csv")
    return top


def _run(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("problem", metavar="PROBLEM", help=_PROBLEM)
    add("--algorithm", metavar="A", default="idmoea", help=f"{_ALGORITHM} (default: idmoea)")
    add("--seed", metavar="S", type=int, help="default: the journal's, or a new one")
    add("--out", metavar="DIR", help="default: results/PROBLEM")
    _workers(command)
    add("--asynchronous", action="store_true", help="give a free worker a design at once")
    add("--known", metavar="FILE", action="append", help=_KNOWN)
    add("--guide", metavar="FILE", action="append", help=_GUIDE)
    add("--initial", metavar="FILE", help=_INITIAL)
    add("--batch", metavar="N", type=int, help="children per step of boundary and surrogate")
    add("--front-size", metavar="N", type=int, help="the most designs on the front")
    _shared(command).add_argument("--time", metavar="SECONDS", type=float, help="a time limit")
    journal = command.add_argument_group("journal")
    place = journal.add_mutually_exclusive_group().add_argument
    place("--journal", metavar="FILE", help="default: DIR/journal.jsonl")
    place("--no-journal", action="store_true", help="keep none, so the run can't be resumed")
    add = journal.add_argument
    add("--no-reuse", action="store_true", help="evaluate repeated designs again")
    add("--stale", choices=_STALE_CHOICES, default="refuse", help=_STALE_RUN)


def _verify(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("problem", metavar="PROBLEM", help=_PROBLEM)
    add("--out", metavar="DIR", help="the run's folder (default: results/PROBLEM)")
    design = "knee (default), an objective for its best design, a place in front.csv, or a table"
    which = command.add_mutually_exclusive_group().add_argument
    which("--design", metavar="D", default="knee", help=design)
    numbered = "the design with this number on the page and in the export"
    which("--evaluation", metavar="N", type=int, help=numbered)
    add("--samples", metavar="N", type=int, default=200, help="parts or runs (default: 200)")
    probes = "designs around it, for the limits' prices (default: 0, or N without tolerances)"
    add("--probes", metavar="M", type=int, help=probes)
    add("--center", action="store_true", help="first move the design until it reaches the target")
    add("--simulations", metavar="N", type=int, help="the most for centring (default: 400)")
    add("--target", metavar="SHARE", type=float, help="of the parts that work (default: 0.95)")
    add("--seed", metavar="S", type=int, help="default: the last verification's, or a new one")
    _workers(command)
    stale = "refuse answers that are no longer true (default), keep them, or start afresh"
    add("--stale", choices=("refuse", "keep", "fresh"), default="refuse", help=stale)
    add("--quiet", action="store_true", help="show no progress")
    _failures(command)


def _workers(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    workers = "designs evaluated at once (default: 1, or Dask's)"
    add("--workers", metavar="N", type=int, help=workers)
    add("--dask", metavar="ADDRESS", help="a Dask scheduler to evaluate on, or its scheduler file")


def _failures(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("failures").add_argument
    on_error = "an error in evaluate ends the run (default), or only fails that design"
    add("--on-error", choices=("raise", "skip"), default="raise", help=on_error)
    add("--retries", metavar="N", type=int, default=0, help="further attempts after an error")


def _lab(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("problem", metavar="PROBLEM", help=_PROBLEM)
    add("--out", metavar="DIR", help="the run's folder (default: results/PROBLEM)")
    add("--algorithm", metavar="A", help=f"{_ALGORITHM} (default: the folder's, or surrogate)")
    add("--known", metavar="FILE", action="append", help=_KNOWN)
    add("--guide", metavar="FILE", action="append", help=_GUIDE)


def _ask(command: argparse.ArgumentParser) -> None:
    _lab(command)
    add = command.add_argument
    add("--count", metavar="N", type=int, default=5, help="how many new designs (default: 5)")
    add("--to", metavar="TABLE", help="a .csv or .xlsx file (default: DIR/designs.csv)")
    add("--open", action="store_true", help="also write the designs that are still open")
    add("--seed", metavar="S", type=int, help="default: the folder's, or a new one")
    add("--initial", metavar="FILE", help=_INITIAL)
    add("--stale", choices=_STALE_CHOICES, default="refuse", help=_STALE_RUN)


def _tell(command: argparse.ArgumentParser) -> None:
    _lab(command)
    add = command.add_argument
    add("table", metavar="TABLE", help="the table from idmoea ask, or one of your own designs")
    add("--replace", action="store_true", help="let changed rows correct what was told before")
    restoring = "take this row although it was withdrawn or corrected; may be repeated"
    add("--restore", metavar="ID", type=int, action="append", default=[], help=restoring)
    stale = "refuse results that lack an output that is needed now (default), or keep them"
    add("--stale", choices=("refuse", "keep"), default="refuse", help=stale)


def _withdraw(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="DIR", help="a run's folder, or a journal")
    add("numbers", metavar="N", type=int, nargs="+", help="an evaluation's number in idmoea export")
    add("--seed", metavar="S", type=int, help="chooses the run, if the journal has several")
    add("--algorithm", metavar="A", help="likewise")


def _study(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    problems = f"{_PROBLEM}; or a range such as pymoo:mw1..14 (default: the paper's four)"
    add("problems", metavar="PROBLEM", nargs="*", help=problems)
    peers = "with --evaluations also pymoo:CLASS or optuna:CLASS"
    algorithms = f"{_ALGORITHM}; {peers} (default: idmoea nsga2)"
    add("--algorithms", metavar="A", nargs="+", default=["idmoea", "nsga2"], help=algorithms)
    add("--seeds", metavar="N", type=int, default=30, help="run seeds 1 to N (default: 30)")
    add("--out", metavar="DIR", required=True, help="the study's folder")
    add("--control", metavar="NAME", help=_CONTROL)
    trace = "store every improvement, to count evaluations exactly"
    add("--trace", action="store_true", help=trace)
    add("--workers", metavar="N", type=int, help="local processes (default: all cores)")
    _shared(command)


def _shared(command: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    add = command.add_argument
    add("--population", metavar="N", type=int, help="default: 100, but for boundary and surrogate")
    add("--operators", choices=("deap", "numpy"), default="deap", help="numpy is faster")
    add("--quiet", action="store_true", help="show no progress")
    _failures(command)
    title = "stopping (any budget replaces the cap of 1000 generations)"
    stopping = command.add_argument_group(title)
    stopping.add_argument("--generations", metavar="N", type=int, help="at most N generations")
    stopping.add_argument("--evaluations", metavar="N", type=int, help="at most N evaluations")
    stopping.add_argument("--no-adaptive-stop", action="store_true", help="use the whole budget")
    return stopping


def _assess(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    runs = "one algorithm's runs, as PISA or moocore text or as CSV"
    pooling = "NAME=FILE or NAME='pattern*' pools files under one name"
    add("files", metavar="FILE", nargs="+", help=f"{runs}; {pooling}")
    add("--out", metavar="DIR", required=True, help="the report's folder")
    add("--objectives", metavar="COLUMN", nargs="+", default=[], help="by name, or number from 1")
    add("--maximize", metavar="OBJECTIVE", nargs="+", default=[], help="by name, or number from 1")
    add("--name", default="fronts", help="the problem's name in the report")
    add("--control", metavar="NAME", help=_CONTROL)
