"""``idmoea verify``: a design of a saved run, under its tolerances."""

from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..errors import EvaluationError, InputError, listed
from ..files.atomic import write_csv, write_or_beside
from ..files.names import file_name
from ..formulation.loading import get_problem
from ..journal.format import JOURNAL_NAME
from ..results.design import Design
from ..results.front_table import front_table
from ..results.result import Result, notable
from ..results.verification import Verification, sentences_of, table_of
from ..run import verifying
from ..run.evaluating.made_parts import beside
from ..workers.executors import dask_client
from .saving import latest_result
from .tables import print_table, print_text

CENTRED_NAME = "centered.csv"
_OPTIONS = "samples", "seed", "stale", "workers", "on_error", "retries"


def verify(options: Namespace) -> int:
    """``idmoea verify``."""
    if options.target is not None and not options.center:
        raise InputError("--target is what --center aims for: give both, or neither")
    problem = get_problem(options.problem)
    folder = Path(options.out or Path("results", file_name(problem.name)))
    label, design = _chosen(latest_result(folder, folder / JOURNAL_NAME)[0], options.design)
    settings: dict[str, Any] = {name: getattr(options, name) for name in _OPTIONS}
    settings |= {"journal": beside(folder / JOURNAL_NAME), "progress": not options.quiet}
    settings |= {} if options.target is None else {"target": options.target}
    function = verifying.center if options.center else verifying.verify
    try:
        with dask_client(options.dask) if options.dask else nullcontext() as executor:
            found = function(problem, design, executor=executor, **settings)
    except EvaluationError as error:
        error.add_note("To count parts that fail against the share, add --on-error skip.")
        raise
    written = [_saved(found, folder)] if options.center else []

    print_text(f"{problem.name}: {label}{', centred' * options.center}, seed {found.seed}")
    for sentence in sentences_of(found):
        print_text(sentence)
    print()
    header, *rows = table_of(found)
    print_table(header, rows)
    if found.share < 1 and not options.center:
        print_text("To find a design nearby that more parts survive, add --center.")
    print(f"Wrote {', '.join(map(str, [*written, settings['journal']]))}")
    return 3 if found.target is not None and found.interval[1] < found.target else 0


def _chosen(result: Result, name: str) -> tuple[str, Design]:
    """The knee, the best design in an objective, or a row of ``front.csv``; and what to call it."""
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
        f"--design must be knee, an objective ({listed(objectives)}), or a design's place in "
        f"front.csv from 1 to {len(result.front)}, not {name!r}"
    )


def _saved(found: Verification, folder: Path) -> Path:
    header, rows = front_table(found.problem, [(found.design.variables, found.design.outputs)])
    return write_or_beside(folder / CENTRED_NAME, lambda path: write_csv(path, header, rows))
