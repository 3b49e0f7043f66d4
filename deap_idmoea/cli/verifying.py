"""``idmoea verify``: a design of a saved run, under its tolerances."""

from argparse import Namespace
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import EvaluationError, InputError, listed, notify
from ..formulation.definition import definition_of, is_noisy, problem_of
from ..formulation.designs import checked_key
from ..formulation.loading import get_problem
from ..formulation.problem import Problem
from ..results.answer import number_of
from ..results.design import Design, design_at
from ..results.folder import latest_in, run_in, save_verification, saved_in
from ..results.noise import judged_in
from ..results.page.verified import differences, verified_section
from ..results.page.writing import PAGE_NAME, write_page
from ..results.prices import price_list
from ..results.result import FRONT_NAME, Result, notable, record_of, save_table, summary_of
from ..results.summary import RUNNING
from ..results.verification import (
    Verification,
    cautions,
    measured_prices,
    misses_target,
    yield_sentences,
    yield_table,
)
from ..robustness import verifying
from ..robustness.means import differing
from ..robustness.simulator import beside
from ..sources.reading import read_rows
from ..sources.rows import ReadMode
from ..trials.contents import lines_numbered
from ..trials.journal_file import JOURNAL_NAME
from ..workers.executors import dask_client
from .saving import CENTRED_NAME, folder_for
from .suggestions import command
from .summary import print_prices, print_table, print_text

_OPTIONS = (
    *("samples", "probes", "target", "simulations"),
    *("seed", "stale", "workers", "on_error", "retries"),
)
_OF_THE_SIMULATOR = "workers", "dask", "on_error", "retries"


def verify(options: Namespace) -> int:
    """``idmoea verify``."""
    for name in ("target", "simulations"):
        if getattr(options, name) is not None and not options.center:
            raise InputError(f"--{name} is an option of --center: give both, or neither")
    if options.probes is not None and options.center:
        raise InputError("a centred design has left its limits, so --probes would find no price")
    problem = get_problem(options.problem)
    folder = folder_for(options, problem)
    result, is_saved, owns_page = latest_in(folder)
    if options.evaluation is None:
        label, design = _chosen(result, options.design, problem)
    else:
        label = f"number {options.evaluation}"
        design = _numbered(result, options.evaluation, folder)
    if options.design.isdecimal() and not is_saved:
        _check_place(int(options.design), design, result, folder / FRONT_NAME)
    notices = differences(result.problem, definition_of(problem))
    for notice in notices:
        notify(f"{notice} The design is from the old front, and today's problem judges it.")
    found = _simulated(problem, design, journal := beside(folder / JOURNAL_NAME), options)
    if changed := _differences(design, found, problem):
        notices.append(f"The design no longer simulates as it did in the run: {changed}.")
        notify(notices[-1])
    prices = measured_prices(found, "--probes ", _end_of(result, design, options.design, problem))
    label += ", centred" if options.center else ""
    number = 0 if options.center else options.evaluation or number_of(record_of(result), design)
    record_of(result).verified = verified_section(found, label, number, prices, notices)
    centred = folder / CENTRED_NAME
    written = [save_table(found.problem, [found.design], centred)] if options.center else []
    page = (folder if owns_page else folder / RUNNING) / PAGE_NAME
    run = summary_of(result)
    to_verify = command("verify", _how_to_simulate(options), options.problem, out=folder)
    save_verification(result, folder)
    written += [write_page(run, page, price_list(run, None), to_verify), journal]

    print_text(f"{problem.name}: {label}, seed {found.seed}")
    for sentence in [*yield_sentences(found), *cautions(found)]:
        print_text(sentence)
    print()
    if table := yield_table(found):
        print_table(table[0], table[1:])
    print_prices(prices)
    if found.share < 1 and found.samples and found.spreads and not options.center:
        passing = "runs pass" if is_noisy(found.problem) else "parts survive"
        print_text(f"To find a design nearby that more {passing}, add --center.")
    print(f"Wrote {', '.join(map(str, written))}")
    return 3 if misses_target(found) else 0


def _how_to_simulate(options: Namespace) -> Namespace:
    """Those of the options that would serve for any other design too."""
    return Namespace(**{name: getattr(options, name) for name in _OF_THE_SIMULATOR})


def _simulated(problem: Problem, design: Design, journal: Path, options: Namespace) -> Verification:
    given = {name: getattr(options, name) for name in _OPTIONS}
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    function = verifying.center if options.center else verifying.verify
    try:
        with dask_client(options.dask) if options.dask else nullcontext() as executor:
            settings |= {"journal": journal, "executor": executor, "progress": not options.quiet}
            return function(problem, design, **settings)
    except EvaluationError as error:
        error.add_note("To count parts that fail against the share, add --on-error skip.")
        raise


def _end_of(result: Result, design: Design, named: str, problem: Problem) -> str | None:
    """The objective in which a design is the front's best, if any; ``named`` wins a tie."""
    names = [name for name in result.problem["objectives"] if name in problem.objectives]
    ends = [name for name in names if result.front and result.pick({name: 1}) == design]
    return named if named in ends else next(iter(ends), None)


def _differences(then: Design, found: Verification, problem: Problem) -> str:
    """In words, the objectives and limited outputs that have other values now."""
    now = found.start or found.design
    if bool(then.errors) != bool(now.errors):  # a single draw says little beside a mean
        return ""
    pairs = differing(then, now, problem.internals.required.names)
    return listed(
        [f"{title} was {old:.6g} and is {new:.6g}" for title, (old, new) in pairs.items()]
    )


def _chosen(result: Result, name: str, problem: Problem) -> tuple[str, Design]:
    """The knee, the best design in an objective, a row of ``front.csv``, or a table's only row."""
    if Path(name).suffix and name not in result.problem["objectives"] and Path(name).is_file():
        rows, notices = read_rows(name, problem, ReadMode.INITIAL)
        if len(rows) != 1:
            raise InputError(f"{name} must hold one design to verify, and has {len(rows):,}")
        for notice in notices:
            notify(notice)
        return f"the design in {name}", Design(dict(rows[0].variables), {}, 0.0)
    if result.closest and is_noisy(result.problem) and name == "knee":
        return "the closest design", result.closest
    if not result.front:
        raise InputError("the run found no feasible design, so there is none to verify")
    objectives = list(result.problem["objectives"])
    if name in objectives:
        return f"the design with the best {name}", result.pick({name: 1})
    if name == "knee":
        return f"the {list(notable(result))[-1]}", result.knee()
    if name.isdecimal() and 1 <= int(name) <= len(result.front):
        return f"design {name} of the front", result.front[int(name) - 1]
    raise InputError(
        f"--design must be knee, an objective ({listed(objectives)}), a design's place in "
        f"front.csv from 1 to {len(result.front)}, or a table's file, not {name!r}"
    )


def _numbered(result: Result, number: int, folder: Path) -> Design:
    """From the result; or from the journal, which also has failed designs and repeats."""
    record = record_of(result)
    if number > 0:  # known designs all have 0
        table = judged_in(record)
        if rows := np.flatnonzero(table.numbers == number).tolist():
            return design_at(record, table, rows[0])
        if failed := [each for each in record.provenance.failed if each.number == number]:
            return Design(record.encoding.design_with(np.array(failed[0].variables)), {}, 0.0)
    if (run := run_in(folder, saved_in(folder))) and (lines := lines_numbered(run, number)):
        return Design(lines[0]["variables"], {}, 0.0)
    withdrawn = ", or it was withdrawn" if run and run.has_withdrawals else ""
    raise InputError(
        f"the run has no evaluation {number}{withdrawn}: the page and idmoea export list them"
    )


def _check_place(place: int, design: Design, result: Result, table: Path) -> None:
    """Refuse a place in a table that the run has since outdated."""
    if not table.is_file():
        return
    rows, encoding = [], record_of(result).encoding
    with suppress(InputError):  # it may be of other variables
        rows = read_rows(table, problem_of(result.problem), ReadMode.INITIAL)[0][place - 1 : place]
    keys = [checked_key(row.variables, encoding, row.place, bounded=False) for row in rows]
    if keys != [encoding.key_of(design.variables)]:
        raise InputError(
            f"the run has changed since {table} was written, and its design {place} is another "
            "now: give --design knee, an objective, or a table with the row that you mean"
        )
