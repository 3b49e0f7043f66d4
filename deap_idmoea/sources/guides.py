"""Guides: evaluations of a like simulator, which only teach the models."""

from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from ..errors import EvaluationError, InputError, listed, notify
from ..formulation.designs import checked_key
from ..formulation.measured import outputs_to_measure
from ..formulation.outcomes import Evaluation, Outcome, State
from ..formulation.outputs import OutputError, is_bad_output
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..trials.journal import Journal
from ..trials.judge import Judge
from ..trials.replicates import mean_outputs
from ..trials.trials import Trials
from .known import Known
from .reading import read_rows
from .rows import ReadMode, joined_outputs

Guide = list[Evaluation]


def given_guide(guide: Known, problem: Problem) -> Guide:
    """The evaluations in ``guide=``. They may lack outputs, but not all."""
    encoding, required = problem.internals[:2]
    rows, notices = read_rows(guide, problem, ReadMode.GUIDE)
    measured, found = outputs_to_measure(problem), []
    for row in rows:
        if row.failure and not is_bad_output(row.failure.cause):
            continue
        key = checked_key(row.variables, encoding, row.place, bounded=False)
        try:
            outputs = required.converted(joined_outputs(row, [*required.names, *measured]))
        except OutputError as error:
            raise InputError(f"{row.place}: {error}") from None
        found.append((key, Outcome(outputs, checked=row.checked or ())))
    evaluations = _judged(found, problem)
    if not evaluations:
        raise InputError(
            f"guide has no values of {listed(measured)}: it needs some of the simulator's outputs. "
            "Designs without outputs go in initial"
        )
    present = {name for each in evaluations for name in each.outputs}
    if lacking := [name for name in required.names if name not in present]:
        notices.append(f"The guide has no {listed(lacking)}, which the search learns unaided.")
    for notice in notices:
        notify(notice)
    return evaluations


def outdated_guide(path: Path, problem: Problem) -> Guide:
    """The evaluations in a journal that ``stale="guide"`` has set aside."""
    if not path.is_file():
        notify(f"The run goes without the guide {path}, which is no longer there.")
        return []
    with closing(Journal(path, problem, writing=False)) as journal:
        trials = Trials(problem.replace(derive=None), journal)
        measured = [each for run in trials.runs.values() for each in run if each.line is not None]
        return _judged(((each.key, trials.outcome_of(each)) for each in measured), problem)


def _judged(outcomes: Iterable[tuple[Key, Outcome]], problem: Problem) -> Guide:
    """One evaluation for each design that has anything to teach."""
    judge, by_design = Judge(problem), dict[Key, list[dict[str, object]]]()
    wanted = {*outputs_to_measure(problem), *problem.internals.required.names}
    for key, outcome in outcomes:
        if wanted.isdisjoint(outputs := outcome.outputs or {}):
            continue
        with suppress(EvaluationError):  # derive need not suit another simulator's arrays
            outputs = outputs | judge(key, [outcome._replace(failure=None)]).outputs
        by_design.setdefault(key, []).append(outputs)
    return [Evaluation(key, State.COMPLETE, mean_outputs(each)) for key, each in by_design.items()]
