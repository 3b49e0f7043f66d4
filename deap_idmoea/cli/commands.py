"""One function per command. Each calls the library, prints, and returns the exit status."""

import dataclasses
import sys
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

from ..errors import EvaluationError, InputError, StorageError, listed, notify
from ..formulation.definition import is_noisy
from ..formulation.loading import BUILT_IN, get_problem
from ..loop import OUT_OF_DESIGNS
from ..report.outside import read_comparison
from ..report.verdicts import check_control
from ..report.writing import Report, write_report
from ..results.folder import latest_in
from ..results.noise import undeclared_noise
from ..results.page.writing import PAGE_NAME, SOME_PROBLEM, write_page
from ..results.prices import price_list
from ..results.result import summary_of
from ..results.summary import INTERRUPTED, RUNNING, WAITING
from ..run import optimization
from ..run.optimization import Interrupted
from ..run.options import Limits, Options
from ..storage.atomic import check_writable
from ..study.running import run_study
from ..study.store import report_on
from ..study.task import load_algorithm
from ..trials.contents import runs_in
from ..trials.export import export_journal
from ..trials.journal_file import JOURNAL_NAME
from ..trials.replicates import notice_of
from ..workers.executors import dask_client
from .saving import LivePage, RunFolder, folder_for, journal_for
from .suggestions import command, same_command, to_continue
from .summary import print_result, print_table, print_text


def problems(options: Namespace) -> int:
    """``idmoea problems``."""
    rows = []
    for problem in map(get_problem, BUILT_IN):
        variables, constraints = str(len(problem.variables)), str(len(problem.constraints))
        objectives = ", ".join(problem.objectives)
        rows.append([problem.name, variables, objectives, constraints, problem.description])
    print_table(["name", "variables", "objectives", "constraints", "about"], rows)
    print("A problem can also be file.py, file.py:name, pymoo:name or 'pymoo:name(arguments)'.")
    return 0


def run(options: Namespace) -> int:
    """``idmoea run``."""
    problem = get_problem(options.problem)
    algorithm = load_algorithm(options.algorithm).get()
    folder = folder_for(options, problem)
    journal = None if options.no_journal else Path(options.journal or folder / JOURNAL_NAME)
    budgets = options.generations, options.evaluations, options.time
    settings = Options.among(
        vars(options),
        stop=Limits(*budgets, adaptive=not options.no_adaptive_stop),
        journal=journal,
        folder=None if journal == folder / JOURNAL_NAME else folder,
        reuse=not options.no_reuse,
        progress=not options.quiet,
    )
    check_writable(folder)
    inputs = filter(None, [options.initial, *(options.known or ()), *(options.guide or ())])
    to_verify = command("verify", options, options.problem, out=folder)
    journalled = bool(journal) and options.stale != "fresh"
    files = RunFolder(folder, inputs, to_verify, journalled=journalled)
    try:
        live = LivePage(files, quiet=options.quiet)
        with dask_client(options.dask) if options.dask else nullcontext() as executor:
            settings = dataclasses.replace(settings, executor=executor, on_step=live)
            result = optimization.run(problem, algorithm, settings)
    except Interrupted as interruption:
        result = interruption.result
    except (EvaluationError, StorageError) as error:
        if journal and journal.exists() and "in use by another run" not in str(error):
            resuming = same_command(options)
            error.add_note(f"Finished evaluations are in {journal}; {resuming} resumes.")
        if isinstance(error, EvaluationError) and options.on_error == "raise":
            error.add_note("To go on past designs that fail, add --on-error skip.")
        raise

    # Saved before anything is printed, since the terminal may have been closed.
    written, prices = files.save(result)
    print_result(result, prices, checked=problem.check is not None)
    if result.stop_reason not in (INTERRUPTED, *OUT_OF_DESIGNS):
        print(f"To take it further:\n  {to_continue(options, result, folder, result.evaluations)}")
    if paths := written + ([journal] if journal else []):
        print(f"Wrote {', '.join(map(str, paths))}")
    if result.stop_reason == INTERRUPTED:
        if journal:
            print(f"To resume, run {same_command(options)}.")
        elif written:
            left = max(1, (options.evaluations or 2 * result.evaluations) - result.evaluations)
            resuming = to_continue(options, result, written[0].parent, left)
            print(f"To go on from what was saved, as there is no journal:\n  {resuming}")
        return 130
    return 0 if result.front else 3


def show(options: Namespace) -> int:
    """``idmoea show``."""
    given = Path(options.folder)
    folder, journal = (given.parent, given) if given.is_file() else (given, None)
    result, _, owns_page = latest_in(folder, journal)
    skipping = {"on_error": "skip"} if result.failures else {}
    summary = summary_of(result)
    to_verify = command("verify", options, SOME_PROBLEM, out=folder, **skipping)
    measuring = None if result.stop_reason == WAITING else to_verify
    prices = price_list(summary, measuring)
    page = write_page(
        summary, (folder if owns_page else folder / RUNNING) / PAGE_NAME, prices, measuring
    )
    print_result(result, prices, checked=True)
    record = summary.record
    means = "" if is_noisy(result.problem) else notice_of(record.replicates, record.named)
    for notice in filter(None, [means, undeclared_noise(record)]):
        notify(notice)
    if result.stop_reason == RUNNING:
        advice = "If it was cut off, the command that started it resumes it, without any --stale."
        print_text(advice)
    elif result.stop_reason not in (*OUT_OF_DESIGNS, WAITING):
        more = f"--evaluations {2 * result.evaluations} --no-adaptive-stop"
        print_text(f"To take it further, run its command again with {more}, and no --stale.")
    print(f"Wrote {page}")
    return 0


def study(options: Namespace) -> int:
    """``idmoea study``."""
    written = run_study(
        options.problems or BUILT_IN,
        options.algorithms,
        options.seeds,
        options.out,
        generations=options.generations,
        evaluations=options.evaluations,
        adaptive_stop=not options.no_adaptive_stop,
        population=options.population,
        operators=options.operators,
        on_error=options.on_error,
        retries=options.retries,
        trace=options.trace,
        control=options.control,
        workers=options.workers,
        progress=not options.quiet,
    )
    return _print_report(written)


def report(options: Namespace) -> int:
    """``idmoea report``."""
    return _print_report(report_on(Path(options.folder), options.control))


def assess(options: Namespace) -> int:
    """``idmoea assess``."""
    folder = Path(options.out)
    if (folder / "study.json").exists():
        raise InputError(f"{folder} holds a study, whose report this would replace: choose another")
    comparison = read_comparison(options.files, options.objectives, options.maximize, options.name)
    check_control(options.control, comparison.runs)
    counts = ", ".join(f"{name} {len(runs)}" for name, runs in comparison.runs.items())
    settings = f"Objectives: {'; '.join(comparison.labels)}. Runs: {counts}."
    if "evaluations" not in comparison.measures:
        settings += " Not all files give their evaluations, so the budgets may be unequal."
    print(settings)
    return _print_report(write_report([comparison], folder, settings, control=options.control))


def export(options: Namespace) -> int:
    """``idmoea export``."""
    given = Path(options.journal)
    journal = journal_for(given)[0] if given.is_dir() else given
    out = options.out or journal.with_suffix(".csv")
    print(f"Wrote {export_journal(journal, out):,} evaluations to {out}")
    if len(runs := runs_in(journal)) > 1:
        names = listed([f"{run.algorithm} with seed {run.seed}" for run in runs])
        notify(f"They are of {len(runs)} runs, each of which numbers its own: {names}.")
    return 0


def _print_report(report: Report) -> int:
    print(*report.verdicts, *report.warnings, f"Wrote {report.page}", sep="\n", flush=True)
    if report.complete:
        return 0
    advice = "The study is incomplete. Run the same study command again to make the missing runs."
    print(*report.missing, advice, sep="\n", file=sys.stderr)
    return 1
