"""``idmoea ask``, ``tell`` and ``withdraw``: a run whose evaluations are made by hand."""

import dataclasses
from argparse import Namespace
from pathlib import Path

from ..errors import InputError, StorageError, listed, notify, whole_number
from ..formulation.definition import is_noisy
from ..formulation.loading import get_problem
from ..formulation.measured import outputs_to_measure
from ..formulation.problem import Problem
from ..formulation.variables import described
from ..results.folder import latest_in
from ..results.result import FRONT_NAME, RESULT_NAME, Result
from ..results.sentences import REASONS
from ..results.summary import WAITING
from ..run.lab import Lab
from ..run.presets import PRESETS
from ..sources.reading import read_rows
from ..sources.reconciling import TellPlan
from ..sources.rows import ReadMode
from ..state import RunState
from ..storage.atomic import check_writable, set_aside, write_csv
from ..study.task import load_algorithm
from ..tables.workbooks import write_workbook
from ..text.notation import counted
from ..trials.contents import StoredRun, last_run_in, runs_in, withdraw_lines
from ..trials.journal_file import JOURNAL_NAME
from ..workers import interrupts
from .saving import RunFolder, folder_for, journal_for
from .suggestions import command
from .summary import print_result, print_text

_WRITERS = {".csv": write_csv, ".xlsx": write_workbook}
_MOST_ASKED = 10_000


def ask(options: Namespace) -> int:
    """``idmoea ask``."""
    problem = get_problem(options.problem)
    count = whole_number("--count", options.count, 0, _MOST_ASKED)
    check_writable(folder := folder_for(options, problem))
    table = Path(options.to or folder / "designs.csv")
    if table.suffix.lower() not in _WRITERS or table.is_dir():
        raise InputError(f"--to needs a file that ends in .csv or .xlsx, not {table}")
    if table.resolve() == (folder / FRONT_NAME).resolve():
        raise InputError(f"{table} is where the result is written: choose another name")
    if not (count or options.open):
        raise InputError("--count 0 leaves nothing to write: raise it, or add --open")
    check_writable(table.parent)
    with _opened(options, problem, folder, *journal_for(folder)) as lab:
        if table.exists():
            _check_told(table, problem, lab)
        earlier = lab.open_numbers
        if count and not lab.done:
            lab.ask(count)
        new = [number for number in lab.open_numbers if number not in earlier]
        if len(new) < count and lab.done:
            notify(f"No further design is left to ask for: {REASONS[lab.result().stop_reason]}.")
        if not (numbers := earlier + new if options.open else new):
            print("There is no design to write.")
            return 1
        try:
            (titles, rows), repeats = lab.sheet(numbers), lab.repeats_among(numbers)
            if table.exists():  # it may have notes
                notify(f"The earlier table is now {set_aside(table)}.")
            _WRITERS[table.suffix.lower()](table, titles, rows)
        except StorageError as error:
            error.add_note("The designs stay open. To write them, use --open --count 0.")
            raise
    print(f"Wrote {counted(len(numbers), 'design')} to {table}.")
    if repeats:
        ids = listed(list(map(str, repeats)), 12)
        print_text(f"Some designs are asked for again, to be made and measured anew: id {ids}.")
    names = [
        f"{name} ({problem.units[name]})" if name in problem.units else name
        for name in outputs_to_measure(problem)
    ]
    print_text(
        f"Fill in {', '.join(names)}. If a design fails, write why under 'failure'; if you won't "
        "make it, write 'cancel' there. Then:"
    )
    print(f"  {command('tell', options, options.problem, str(table), out=folder)}")
    if earlier and not options.open:
        print_text(f"{_still_open(earlier)} To have them in the table too, add --open.")
    return 0


def tell(options: Namespace) -> int:
    """``idmoea tell``."""
    problem = get_problem(options.problem)
    check_writable(folder := folder_for(options, problem))
    rows, notices = read_rows(Path(options.table), problem, ReadMode.SHEET)
    journal, run = journal_for(folder)
    if not journal.is_file() and (any(row.number for row in rows) or not rows):
        raise InputError(
            f"{folder} has no run that could have asked for {options.table}: give --out the folder "
            "that idmoea ask had"
        )
    files = RunFolder(folder, [*(options.known or ()), *(options.guide or ())], journalled=True)
    lab = _opened(options, problem, folder, journal, run)
    if run and (asker := lab.other_run_that_asked(rows)):
        lab.close()
        asked_by = asker.seed, asker.algorithm
        run = next(each for each in runs_in(journal) if (each.seed, each.identity) == asked_by)
        notify(f"{options.table} was asked for by the run of {run.algorithm}, seed {run.seed}.")
        lab = _opened(options, problem, folder, journal, run)
    with lab:
        plan = lab.read_back(rows, replace=options.replace, restore=options.restore)
        plan.notices += notices
        with interrupts.Held():
            lab.take(plan)
        result, waiting = lab.result(), lab.open_numbers
    print_text(f"{_account(plan, options.table)} {_still_open(waiting)}\n")
    if result.evaluations or result.front:
        _save(result, files)
    return 0


def withdraw(options: Namespace) -> int:
    """``idmoea withdraw``."""
    given = Path(options.folder)
    folder, journal, seed, algorithm = given.parent, given, options.seed, options.algorithm
    if not given.is_file():
        folder, (journal, run) = given, journal_for(given)
        if run and journal != folder / JOURNAL_NAME:  # its other runs are other folders'
            seed, algorithm = run.seed, run.algorithm
    for record in withdraw_lines(journal, options.numbers, seed, algorithm):
        print_text(f"Withdrew evaluation {record['n']}: {described(record['variables'])}")
    fate = ", and its design is not evaluated again unless you ask"
    print_text(
        f"Its budget is free again{'' if is_noisy(last_run_in(journal).definition) else fate}.\n"
    )
    if given.is_dir() or journal.name == JOURNAL_NAME:
        _save(latest_in(folder).result, RunFolder(folder, (), journalled=True))
    return 0


def _never(state: RunState) -> bool:
    """The stop rule of a lab, which decides for itself when it has enough."""
    return False


def _opened(
    options: Namespace, problem: Problem, folder: Path, journal: Path, run: StoredRun | None
) -> Lab:
    """The folder's run, whatever made it; or a new one."""
    seed, last = getattr(options, "seed", None), run.identity if run else None
    if run is None and not options.known and (folder / RESULT_NAME).is_file():
        notify(f"The result in {folder} has no journal. To build on it, add --known {folder}.")
    if options.algorithm is None and last not in (None, *PRESETS):
        raise InputError(
            f"the run in {folder} has an algorithm of your own: give it as --algorithm"
        )
    return Lab(
        problem,
        load_algorithm(options.algorithm or last or "surrogate").get(),
        seed=run.seed if run and seed is None else seed,
        stop=_never,
        initial=getattr(options, "initial", None),
        known=options.known,
        guide=options.guide,
        journal=journal,
        reuse=run.reuse if run else True,
        stale=options.stale,
        asynchronous=True,
    )


def _check_told(table: Path, problem: Problem, lab: Lab) -> None:
    """Refuse to write over a table whose results are not in the journal yet."""
    try:
        plan = lab.read_back(read_rows(table, problem, ReadMode.SHEET)[0], replace=False)
    except InputError as error:
        fault = f"can't be read back ({error})"
    else:
        fault = "has results that were not told" if plan.told or plan.cancelled else ""
    if fault:
        raise InputError(f"{table} {fault}. Tell it first, or choose another file with --to")


def _account(plan: TellPlan, table: str) -> str:
    corrected = sum(bool(each.replaces) for each in plan.told)
    counts = {
        "new": len(plan.told) - corrected,
        "corrected or added to": corrected,
        "told before": plan.unchanged,
        "cancelled": len(plan.cancelled),
    }
    parts = [f"{counted(count, 'row')} {words}" for words, count in counts.items() if count]
    return f"{table}: {', '.join(parts) or 'nothing new'}."


def _still_open(numbers: list[int]) -> str:
    ids = listed(list(map(str, numbers)), 12)
    return f"Still open: id {ids}." if numbers else "No design is open."


def _save(result: Result, files: RunFolder) -> None:
    result = dataclasses.replace(result, stop_reason=WAITING, reused=result.evaluations)
    written, prices = files.save(result)
    print_result(result, prices, checked=True)
    print(f"\nWrote {', '.join(map(str, written))}")
