"""One function per command. Each calls the library, prints, and returns the exit status."""

import sys
from argparse import Namespace
from pathlib import Path

from ..errors import EvaluationError, InputError, StorageError
from ..files.atomic import check_writable
from ..files.names import file_name
from ..formulation.loading import BUILT_IN, get_problem
from ..journal.journal import export_journal
from ..report.outside import read_contest
from ..report.writing import Report, write_report
from ..run.optimization import Interrupted, optimize
from ..run.session import limits, toolbox_for
from ..study.running import run_study
from ..study.store import Store
from ..study.task import load_algorithm
from .summary import print_result, print_table

_JOURNAL = "journal.jsonl"


def problems(options: Namespace) -> int:
    """``idmoea problems``."""
    rows = [
        [
            p.name,
            str(len(p.variables)),
            ", ".join(p.objectives),
            str(len(p.constraints)),
            p.description,
        ]
        for p in map(get_problem, BUILT_IN)
    ]
    print_table(["name", "variables", "objectives", "constraints", "about"], rows)
    print("\nA problem can also be file.py, file.py:name or pymoo:name.")
    return 0


def run(options: Namespace) -> int:
    """``idmoea run``."""
    problem = get_problem(options.problem)
    algorithm = load_algorithm(options.algorithm).get()
    folder = Path(options.out or Path("results", file_name(problem.name)))
    journal = None if options.no_journal else Path(options.journal or folder / _JOURNAL)
    toolbox = toolbox_for(problem, algorithm, options.operators, options.batch)
    budgets = options.generations, options.evaluations, options.time
    stop = limits(toolbox, *budgets, adaptive=not options.no_adaptive_stop)
    check_writable(folder)
    try:
        result = optimize(
            problem,
            algorithm,
            seed=options.seed,
            population=options.population,
            stop=stop,
            operators=options.operators,
            batch=options.batch,
            front_size=options.front_size,
            initial=options.initial,
            journal=journal,
            reuse=not options.no_reuse,
            stale=options.stale,
            workers=options.workers,
            on_error=options.on_error,
            retries=options.retries,
            progress=not options.quiet,
        )
    except Interrupted as interruption:
        result = interruption.result
    except (EvaluationError, StorageError) as error:
        if journal and journal.exists() and "in use" not in str(error):
            error.add_note(f"Finished evaluations are in {journal}; the same command resumes.")
        if isinstance(error, EvaluationError) and options.on_error == "raise":
            error.add_note("To go on past designs that fail, add --on-error skip.")
        raise

    print_result(result)
    if result.stop_reason == "interrupted" and journal and result.reused == result.evaluations:
        written = []  # still replaying: the files of the earlier run are further along
    else:
        written = result.save(folder)
    print(f"\nWrote {', '.join(map(str, written + ([journal] if journal else [])))}")
    if result.stop_reason == "interrupted":
        how = (
            "run the same command again"
            if journal
            else f"use --initial {folder}, as there is no journal"
        )
        print(f"To resume, {how}.")
        return 130
    return 0 if result.front else 3


def study(options: Namespace) -> int:
    """``idmoea study``."""
    return _print_report(
        run_study(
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
            workers=options.workers,
            progress=not options.quiet,
        )
    )


def report(options: Namespace) -> int:
    """``idmoea report``."""
    return _print_report(Store(Path(options.folder)).report())


def assess(options: Namespace) -> int:
    """``idmoea assess``."""
    folder = Path(options.out)
    if (folder / "study.json").exists():
        raise InputError(f"{folder} holds a study, whose report this would replace: choose another")
    contest = read_contest(options.files, options.objectives, options.maximize, options.name)
    counts = ", ".join(f"{name} {len(runs)}" for name, runs in contest.runs.items())
    settings = f"Objectives: {'; '.join(contest.labels)}. Runs: {counts}."
    print(settings)
    return _print_report(write_report([contest], folder, settings))


def export(options: Namespace) -> int:
    """``idmoea export``."""
    journal = Path(options.journal)
    journal = journal / _JOURNAL if journal.is_dir() else journal
    out = options.out or journal.with_suffix(".csv")
    print(f"Wrote {export_journal(journal, out):,} evaluations to {out}")
    return 0


def _print_report(report: Report) -> int:
    print(*report.verdicts, *report.warnings, f"Wrote {report.page}", sep="\n", flush=True)
    if report.complete:
        return 0
    advice = "The study is incomplete. Run the same study command again to make the missing runs."
    print(*report.missing, advice, sep="\n", file=sys.stderr)
    return 1
